"""A response that the user hands over as an array, or as another library's object."""

from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.linalg.powers import squeezed


def checked_response(g0: Any, missing: bool = False) -> Array:
    """Return a response as an array of shape (n,) or (n, outputs, inputs).

    python-control's time responses and nucpath's own measurements are taken as they are.
    """
    response = checks.number_array("the response", samples_of(g0), bool(missing))
    if response.ndim not in (1, 3):
        raise ValueError(
            f"the response must have shape (n,) or (n, outputs, inputs), got {response.shape}; "
            + _advice(response)
        )
    if len(response) < response.size / len(response):
        warn(
            f"the response of shape {response.shape} has more channels than samples, and time must "
            "come first; from (outputs, inputs, time), use np.moveaxis(g0, -1, 0)",
            UserWarning,
        )
    return response


def samples_of(g0: Any) -> Any:
    """Return the samples that such an object holds, or else `g0` itself."""
    if _is_time_response(g0):
        return _from_control(g0)
    return g0.values if hasattr(g0, "dt") and hasattr(g0, "values") else g0


def step_of(g0: Any) -> float | None:
    """Return the time step that such an object carries, if it does."""
    if not _is_time_response(g0):
        return getattr(g0, "dt", None) if isinstance(getattr(g0, "dt", None), float) else None
    return float(g0.t[-1] - g0.t[0]) / (len(g0.t) - 1) if len(g0.t) > 1 else None


def _is_time_response(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("t", "y", "ntraces"))


def _from_control(response: Any) -> Array:
    """Its `y` has the axes (output, trace, time), with a trace for each input, or no such axis."""
    steps = np.diff(response.t)
    if len(steps) and np.ptp(steps) > 1e-6 * steps.mean():
        raise ValueError("the response's times are not evenly spaced; simulate it on an even grid")
    values = np.asarray(response.y)
    return squeezed(np.moveaxis(values.reshape(len(values), -1, len(response.t)), -1, 0))


def _advice(array: Array) -> str:
    if array.ndim != 2:
        return "put time first"
    if 1 in array.shape:
        return "use g0.ravel()"
    wide = array.shape[0] < array.shape[1]
    if (np.diff(array[0] if wide else array[:, 0]) > 0).all():
        return f"it seems to start with times; pass the values, as g0[{'' if wide else ':, '}1]"
    return f"for several outputs use g0{'.T' * wide}[:, :, None]"
