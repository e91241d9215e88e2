"""Reduce a response to a model of a given order or error, or of the order that it needs."""

from dataclasses import replace
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.models.delay import best_delay, onsets
from nucpath.models.model import Model
from nucpath.models.order import (
    MAX_ORDER,
    NEGLIGIBLE,
    NO_PAY,
    NOISE,
    POOR,
    choose_order,
    chosen_model,
)
from nucpath.models.reducer import Reducer
from nucpath.problems.norms import length
from nucpath.problems.problem import HankelProblem
from nucpath.progress import progress
from nucpath.records.arrays import checked_response, step_of
from nucpath.records.gaps import check_gaps
from nucpath.systems.powers import with_channels
from nucpath.threads import one_thread

__all__ = ["Reducer", "reduce"]

WORTH_A_HINT = 0.7
"""A delay is pointed out if it takes the error under this share of what it is without."""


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
    if step is None:
        _warn_if_settled(response)
    with one_thread(), progress("reducing"):
        reducer = Reducer(response, late, step)
        if delay == "auto":
            reducer = _with_best_delay(reducer, order, max_order)
        if feedthrough:
            late = reducer.target.delay
            if np.isnan(response[late]).any():
                raise ValueError(f"feedthrough=True takes D from sample {late}, which is missing")
            reducer = Reducer(np.delete(response, late, axis=0), late)
        if order is not None:
            model = reducer.at_order(order)
        elif max_error is not None:
            model = reducer.within(max_error, max_order)
        else:
            model = chosen_model(reducer, choose_order(reducer, max_order))
            _warn_if_poor(model, reducer)
        _warn_if_extrapolated(model)
        if delay is None:
            _hint_at_delay(model, reducer)
    direct = response[late] if feedthrough else model.D
    return replace(model, D=direct, dt=dt, feedthrough=bool(feedthrough), samples=len(response))


def _samples(g0: Any, missing: bool) -> Array:
    if not isinstance(g0, HankelProblem):
        if (gaps := np.isnan(response := checked_response(g0, missing))).any():
            check_gaps(gaps)
        return response
    if g0.frame.inverse.ndim == 2 or np.ptp(g0.frame.inverse) > 0:
        warn("reduce does not use the problem's weights: it fits every sample alike", UserWarning)
    return g0.x0 if g0.missing is None else np.where(g0.missing, np.nan, g0.x0)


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


def _with_best_delay(reducer: Reducer, order: int | None, max_order: int) -> Reducer:
    if order is None:  # Past the onset no state is spent on the delay, so the order shows.
        order = len(choose_order(reducer.delayed(onsets(reducer)[-1]), max_order)[0].a)
    return best_delay(reducer, order)


def _hint_at_delay(model: Model, reducer: Reducer) -> None:
    delay = onsets(reducer)[:2][-1]
    # A chosen order may have bought the delay with states, and left no error to show it.
    spare = delay // 2 * (bool(model.order_reason) and model.order > delay > 3)
    if not delay or (model.error <= NEGLIGIBLE * reducer.scale and not spare):
        return
    shifted = reducer.delayed(delay)
    error = shifted.rough(order := shifted.limit(model.order - spare)).error * reducer.scale
    if error < (1.01 if spare else WORTH_A_HINT) * model.error + NEGLIGIBLE * reducer.scale * spare:
        warn(
            f"the record starts late: with a delay of {delay} samples, order {order} leaves "
            f"{error / reducer.scale:.2g} of it, where this model of order {model.order} leaves "
            f"{model.error / reducer.scale:.2g}; pass "
            'delay="auto" (--delay auto), or delay=0 to keep it as it is',
            UserWarning,
        )


def _warn_if_settled(response: Array) -> None:
    for channel in response.reshape(len(response), -1).T:
        seen = channel[np.isfinite(channel)]
        if len(seen) < 10 or not (peak := np.abs(seen).max()):
            continue
        end = seen[-len(seen) // 5 :] / peak
        halves = np.array_split(end, 2)
        # Still on its way to zero is not settled; a level far from zero that hardly moves is.
        falling = abs(halves[0].mean()) - abs(halves[1].mean()) > 0.02 * abs(end.mean())
        if abs(end.mean()) > max(0.1, 2 * end.std()) and not falling:
            warn(
                f"the record settles at {end.mean() * peak:.4g}, not at zero, but is fitted as an "
                "impulse response; if it answers a step, pass its size as step= (--step)",
                UserWarning,
            )
            return


def _warn_if_extrapolated(model: Model) -> None:
    if model.step:
        rise = model.response().reshape(-1, *model.D.shape)[-1] - model.level
        if length(model.step * model.gain - rise) > 0.1 * length(rise):
            warn(
                "the model has not settled by the end of the record, so its gain is extrapolated "
                "and may be far off; record for longer, or try a lower order",
                UserWarning,
            )


def _warn_if_poor(model: Model, reducer: Reducer) -> None:
    least = min(model.order_errors.values()) / reducer.scale
    if (share := model.error / reducer.scale) > (0.98 if model.order_reason == NOISE else POOR):
        cause = {
            NOISE: "That is usual for noise alone",
            NO_PAY: "That is usual for a room's echo, or other dense modes",
            MAX_ORDER: "A higher max_order may do better",
        }[model.order_reason]
        warn(
            f"no model of low order fits this record: order {model.order} leaves {share:.0%} of "
            f"it, and the best up to order {max(model.order_errors)} leaves {least:.0%}. {cause}; "
            "do not read these modes as the system's",
            UserWarning,
        )
