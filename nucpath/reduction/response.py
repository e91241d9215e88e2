"""Reduce a response to a model of a given order or error, or of the order that it needs."""

from dataclasses import replace
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.linalg.powers import with_channels
from nucpath.models.findings import warn_if_extrapolated
from nucpath.models.model import Model
from nucpath.problems.hankel import HankelProblem
from nucpath.problems.missing import check_missing
from nucpath.problems.responses import checked_response, step_of
from nucpath.progress import progress
from nucpath.reduction.advice import advise, warn_if_poor
from nucpath.reduction.orders import chosen_model, with_best_delay
from nucpath.reduction.reducer import Reducer
from nucpath.threads import one_thread


def reduce(
    g0: Any,
    order: int | None = None,
    *,
    max_error: float | None = None,
    dt: float | None = None,
    feedthrough: bool = False,
    max_order: int = 100,
    delay: int | str | None = None,
    step: float | None = None,
    missing: bool = False,
) -> Model:
    """Return a real, stable model of `g0`, which has shape (n,) or (n, outputs, inputs).

    It has the given `order`, or the lowest found within `max_error` (in the data's units), or else
    the one that the record calls for, up to `max_order`; `model.order_reason` then says why. A
    request that cannot be met raises a `ValueError` with the best that can.

    C Aᵏ B approximates g₀[delay + k]. `delay` is a number of samples or "auto"; by default it is
    0, with a hint if one would pay. With `feedthrough=True`, g₀[delay] is D and the rest comes one
    sample later. With `step`, g₀ answers a step of that size at its first sample, from any level.
    With `missing=True`, NaN marks samples that the fit leaves out. `dt`, in seconds, gives the
    modes their units.

    >>> model = reduce(3 * 0.5 ** np.arange(20))
    >>> model.order, round(float(model.A[0, 0]), 12), model.error < 1e-14
    (1, 0.5, True)
    """
    response = with_channels(_samples(g0, missing))
    if order is not None and max_error is not None:
        raise ValueError(f"give either order or max_error, got {order=} and {max_error=}")
    dt = step_of(g0) if dt is None else checks.positive("dt", dt)
    order = None if order is None else checks.count("order", order)
    max_error = None if max_error is None else checks.positive("max_error", max_error)
    max_order = checks.count("max_order", max_order)
    step = _checked_step(step, feedthrough)
    late = 0 if delay is None or delay == "auto" else _checked_delay(delay)
    if len(response) < (needed := late + 1 + bool(feedthrough) + 2 * bool(step)):
        raise ValueError(
            f"{delay=}, {feedthrough=} and {step=} need at least {needed} samples, "
            f"got {len(response)}"
        )
    with one_thread(), progress("reducing"):
        reducer = Reducer(response, late, step)
        if delay == "auto":
            reducer = with_best_delay(reducer, order, max_order)
        if feedthrough:
            late = reducer.experiment.delay
            if np.isnan(response[late]).any():
                raise ValueError(f"feedthrough=True takes D from sample {late}, which is missing")
            reducer = Reducer(np.delete(response, late, axis=0), late)
        if order is not None:
            model = reducer.at_order(order)
        elif max_error is not None:
            model = reducer.within(max_error, max_order)
        else:
            model = chosen_model(reducer, max_order)
            warn_if_poor(model, reducer)
        warn_if_extrapolated(model)
        advise(model, reducer, delay is None)
    direct = response[late] if feedthrough else model.D
    return replace(model, D=direct, dt=dt, feedthrough=bool(feedthrough), samples=len(response))


def _samples(g0: Any, missing: bool) -> Array:
    if not isinstance(g0, HankelProblem):
        response = checks.real_array("the response", checked_response(g0, missing), True)
        if (absent := np.isnan(response)).any():
            check_missing(absent)
        return response
    if not g0.frame.is_uniform:
        warn("reduce does not use the problem's weights: it fits every sample alike", UserWarning)
    return checks.real_array("the response", g0.data, True)


def _checked_delay(delay: Any) -> int:
    if isinstance(delay, str):
        raise ValueError(f'delay must be a number of samples or "auto", got {delay!r}')
    return checks.count("delay", delay, 0)


def _checked_step(step: Any, feedthrough: bool) -> float | None:
    if step is None:
        return None
    if (size := checks.real_number("step", step)) == 0:
        raise ValueError("step is the size of the step in the input, and cannot be 0")
    if feedthrough:
        raise ValueError("with step, a feedthrough cannot be told from the starting level")
    return size
