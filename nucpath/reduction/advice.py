"""What `reduce` and `path` tell a user whose record is not the clean response they assume."""

from collections.abc import Iterator

import numpy as np

from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.fitting.criterion import POOR
from nucpath.fitting.onset import latest_onset, lead_in
from nucpath.fitting.search import MAX_ORDER
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.dense import length
from nucpath.linalg.powers import with_channels
from nucpath.models.model import Model
from nucpath.problems.noise import noise_level
from nucpath.records.completion import by_lines
from nucpath.records.outliers import stand_out
from nucpath.reduction.orders import NO_PAY, NOISE, onsets
from nucpath.reduction.reducer import Reducer

_IDENTIFY = "for the modes behind a raw measurement, use identify (nucpath identify)"


def advise(model: Model, reducer: Reducer, delay_is_open: bool) -> None:
    """Warn of the first sign of a raw measurement: a spike, a level or a late start."""
    sign = _spike(model, reducer)
    if not sign and not model.step:
        sign = level_sign(reducer.response)
    if not sign and delay_is_open:
        sign = _quiet_start(model, reducer) or _late_decay(model, reducer)
    if sign:
        warn(f"{sign}; {_IDENTIFY}", UserWarning)


def _spike(model: Model, reducer: Reducer) -> str:
    """A spike stands out of its neighbours, and stays in the residual long after the start."""
    residual = reducer.response - model.response().reshape(reducer.response.shape)
    marks = stand_out(reducer.response) & stand_out(residual)
    size = np.where(marks, 0, np.abs(reducer.whole)).max(axis=(1, 2))
    marks[: np.argmax(size >= TUNING.small * size.max()) + 1] = False
    if (
        model.error <= TUNING.negligible * reducer.scale
        or length(residual[marks]) < model.error / 2
    ):
        return ""
    worst = int(np.where(marks, np.abs(residual), 0).max(axis=(1, 2)).argmax())
    return f"sample {worst} looks like a spike, and is fitted like any other"


def level_sign(response: Array) -> str:
    """Say so if a record settles away from zero."""
    for channel in response.reshape(len(response), -1).T:
        seen = channel[np.isfinite(channel)]
        if len(seen) < TUNING.memory or not (peak := np.abs(seen).max()):
            continue
        end = seen[-len(seen) // 5 :] / peak
        first, second = (abs(half.mean()) for half in np.array_split(end, 2))
        # Still on its way to zero is not settled; a level far from zero that hardly moves is.
        scatter = noise_level(end) / np.sqrt(len(end))
        falling = first - second > TUNING.least_gain * abs(end.mean()) + TUNING.deviations * scatter
        if abs(end.mean()) > max(TUNING.least_gain, TUNING.clearly * end.std()) and not falling:
            sign = f"the record settles at {end.mean() * peak:.4g}, not at zero"
            away = seen / peak - end.mean()
            # A step comes from one side, where a decay rings around its level.
            if abs(away.mean()) > np.abs(away).mean() / 2 and away[0] * end.mean() < 0:
                return f"{sign}, as a step's answer does; if it is one, pass step= (--step)"
            return f"{sign}, and states are spent on that level"
    return ""


def _quiet_start(model: Model, reducer: Reducer) -> str:
    delay, negligible = onsets(reducer)[-1], TUNING.negligible * reducer.scale
    order, bar = model.order, (1 - TUNING.much) * model.error
    if model.order_reason and model.order > delay >= TUNING.look_ahead:
        # A chosen order may have bought the delay with states, and left no error to show it.
        order, bar = order - delay // 2, (1 + TUNING.least_gain) * model.error + negligible
    if not delay or bar <= negligible:
        return ""
    shifted = reducer.delayed(delay)
    order = shifted.limit(order)
    if (error := shifted.rough(order).error) * reducer.scale >= bar:
        return ""
    return (
        f"the record starts late: with a delay of {delay} samples, order {order} leaves "
        f"{error:.2g} of it, where this model of order {model.order} leaves "
        f'{model.error / reducer.scale:.2g}; pass delay="auto" (--delay auto), or delay=0 to keep '
        "it as it is"
    )


def _late_decay(model: Model, reducer: Reducer) -> str:
    """A record that was held or driven at first is fitted far better from its last peak on."""
    start = latest_onset(reducer.whole.reshape(len(reducer.whole), -1))
    if model.step or not model.order_reason:
        return ""
    if not TUNING.memory <= start < (1 - TUNING.much) * len(reducer.whole):
        return ""
    late = Reducer(reducer.response[start:], whole=reducer.whole[start:])
    order = late.limit(max(model.order // 2, 2))
    error = late.rough(order).error * late.scale
    misfit = (model.response().reshape(reducer.response.shape) - reducer.response)[start:]
    # With half the states, about the same error is a gain too.
    share = 1 + TUNING.small if 2 * order <= model.order else 1 - TUNING.much
    if error + TUNING.negligible * reducer.scale >= share * length(np.nan_to_num(misfit)):
        return ""
    return f"the free decay seems to begin only near sample {start}, and states are spent before it"


def warn_if_poor(model: Model, reducer: Reducer) -> None:
    """Warn if the chosen model leaves most of the record that follows its delay."""
    misfit = model.response().reshape(reducer.response.shape) - reducer.response
    counted = length(reducer.experiment.values[..., model.delay :]) * reducer.scale
    share = length(np.nan_to_num(misfit[model.delay :])) / (counted or 1.0)
    if share > (1 - TUNING.least_gain if model.order_reason == NOISE else POOR):
        least = share * min(model.order_errors.values()) / model.error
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


def raw_signs(response: Array, has_level: bool, has_onset: bool) -> Iterator[str]:
    """Yield what shows that a response is still a raw record, with the option that mends it."""
    response = with_channels(response)
    if not has_level and (sign := level_sign(response)):
        yield sign if "--step" in sign else f"{sign}; pass --level auto, or its value"
    quiet = lead_in(by_lines(response), TUNING.fine)
    # A shorter wait costs few states, and may be the system's own.
    if not has_onset and quiet >= TUNING.look_ahead:
        yield (
            f"the record starts late, near sample {quiet}, and states are spent on the wait; "
            "pass --onset auto, or that sample"
        )
