"""The samples on which a model of a log is tried: the end of that log, or another file."""

import math
from collections.abc import Callable

from nucpath.checks import Array, share_of
from nucpath.problems.logs import Log
from nucpath.records.sources import Source

FEWEST_HELD_OUT = 10
"""On fewer samples than this, the initial state alone would make the fit."""


def held_out(
    source: Source, validate: str | float | None, read: Callable[[str], Source]
) -> tuple[Array, Array | None, Log | None]:
    """Return the outputs and the inputs to fit, and the log to try the model on, if any."""
    y, u = source.response.reshape(len(source.response), -1), source.inputs
    if validate is None:
        return y, u, None
    if u is None:
        raise ValueError(
            "validate (--validate) simulates the model from a recorded input; name that with "
            "input_column (--input-column) or input_variable (--input-variable)"
        )
    if (share := share_of(validate)) is not None:
        first = len(y) - round(share * len(y))
        y, u, trial = y[:first], u[:first], Log(y[first:], u[first:])
    else:
        other = read(str(validate))
        if source.dt and other.dt and not math.isclose(source.dt, other.dt, rel_tol=0.01):
            raise ValueError(f"{validate}: its time step is {other.dt:g}, not {source.dt:g}")
        assert other.inputs is not None
        trial = Log(other.response.reshape(len(other.response), -1), other.inputs)
    if len(trial.outputs) < FEWEST_HELD_OUT:
        raise ValueError(
            f"too few samples to validate on: it takes {FEWEST_HELD_OUT}, and {validate} gives "
            f"{len(trial.outputs)}"
        )
    return y, u, trial
