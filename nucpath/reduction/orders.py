"""What `reduce` asks of the searches for an order and a delay: a small error, at few states."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nucpath.fitting.dead_time import misfit, retimed
from nucpath.fitting.descent import ROUGH, Fit, descend, first_fit
from nucpath.fitting.experiment import NEGLIGIBLE, Experiment
from nucpath.fitting.search import LOOK_AHEAD, MAX_ORDER, search
from nucpath.fitting.step import starting_level
from nucpath.models.model import Model
from nucpath.problems.noise import is_white, noise_level
from nucpath.reduction.reducer import Reducer

LEAST_PAY, LEAST_GAIN = 0.02, 0.002
"""Unless the residual is white, a state must gain these shares of the error and of the record."""

POOR, PERSEVERE = 0.5, 40
"""A model that leaves over this share of the record, and not as noise, does not fit. Up to this
order that is no reason to stop, as a delay hides the modes."""

ONSET_SHARES = (0.01, 0.05, 0.2)
"""The record may be taken to start where it first passes one of these shares of its peak."""

_ABOVE_NOISE = 4.5

NOISE, NO_PAY = "the residual has reached the noise", "more states no longer pay"


def _leaves_noise(fit: Fit) -> bool:
    return fit.error <= NEGLIGIBLE or is_white(fit.residual.T, fit.experiment.seen)


@dataclass(frozen=True)
class Economy:
    """Schwarz's criterion where the residual is noise, and else a least gain for each state."""

    delay_is_free: bool = False

    def worth(self, fit: Fit, simpler: Fit) -> float:
        count, states = fit.experiment.count, fit.order - simpler.order
        penalty = fit.experiment.per_state * math.log(max(count, 3))
        if _leaves_noise(fit):
            return (misfit(simpler) - misfit(fit)) / (penalty * states)
        cushion = LEAST_GAIN / LEAST_PAY
        gain = math.log((simpler.error + cushion) / (fit.error + cushion))
        return gain / (max(penalty / (2 * count), LEAST_PAY) * states)

    def reach(self, best: Fit) -> float:
        if _leaves_noise(best):
            return best.order + LOOK_AHEAD
        further = 1.4 * best.order + LOOK_AHEAD
        return further if best.error < POOR else max(further, PERSEVERE)

    def finished(self, fit: Fit) -> Fit:
        """Samples before the delay count as error, so a delay cannot gain by hiding them."""

        def moves(experiment: Experiment, stride: int) -> Iterator[Experiment]:
            for delay in (experiment.delay - stride, experiment.delay + stride):
                if 0 <= delay < len(experiment.record) - 2 * fit.order:
                    yield replace(experiment, delay=delay)

        fit = descend(fit, ROUGH)
        return retimed(fit, ROUGH, moves, _score) if self.delay_is_free and fit.order else fit


def _score(fit: Fit) -> float:
    """Of delays that fit alike, the longest leaves no state to be spent on it."""
    return misfit(fit) - math.log1p(fit.experiment.delay)


def _searched(reducer: Reducer, max_order: int, criterion: Economy) -> tuple[Fit, dict[int, float]]:
    count, per_state = reducer.experiment.count, reducer.experiment.per_state
    # Past a third of the values as parameters, any record would seem to be fitted.
    most = min(max_order, max(count // (3 * per_state), min(count // 2, 2), 1))
    if reducer.highest_order <= (len(reducer.response) - reducer.experiment.delay) // 2 - 1:
        most = max(most, reducer.limit(max_order))  # unless it is exactly of low rank
    fit, trials = search(reducer.experiment, None, (1, most), criterion)
    return fit, {order: trials[order].error * reducer.scale for order in sorted(trials) if order}


def chosen_model(reducer: Reducer, max_order: int) -> Model:
    """Return the model of the order that the record calls for, with the reason."""
    fit, errors = _searched(reducer, max_order, Economy())
    model = reducer.at_order(fit.order, first_fit(fit.a, fit.c, reducer.experiment))
    model = replace(model, order_reason=NOISE, order_errors=errors | {model.order: model.error})
    if _leaves_noise(fit):
        return model
    is_cut_short = max(errors) == max_order < Economy().reach(fit)
    # The residual holds modes too, and overstates the noise.
    residual = model.response().reshape(reducer.response.shape) - reducer.response
    noise = noise_level(residual[model.delay :])
    return replace(model, order_reason=MAX_ORDER if is_cut_short else NO_PAY, noise=noise)


def onsets(reducer: Reducer) -> list[int]:
    """Return candidate delays from the record's rise alone, earliest first."""
    experiment, values = reducer.experiment, reducer.whole
    if experiment.has_level:
        values = values - starting_level(values)
    size = np.abs(values * np.isfinite(reducer.response)).max(axis=(1, 2))
    # Noise must not pass for the start, but a broad spectrum must not pass for noise.
    least = min(_ABOVE_NOISE * noise_level(values), size.max() / 2)
    starts = {int(np.argmax(size >= max(share * size.max(), least))) for share in ONSET_SHARES}
    latest = len(size) // 2 if len(size) < 8 else len(size) - 4
    return sorted({min(max(start - experiment.lag, 0), latest) for start in starts})


def with_best_delay(reducer: Reducer, order: int | None, max_order: int) -> Reducer:
    """Return the reducer with the delay at which this order, or else the best one, fits best."""
    guesses, criterion, fits = onsets(reducer), Economy(delay_is_free=True), []
    if order is None:  # Past the onset no state is spent on the delay, so the order shows.
        fits.append(_searched(reducer.delayed(guesses[-1]), max_order, criterion)[0])
        order = fits[0].order
    for shifted in map(reducer.delayed, sorted({0, *guesses})):
        fits.append(shifted.rough(shifted.limit(order)))
    return reducer.delayed(criterion.finished(min(fits, key=_score)).experiment.delay)
