"""What `reduce` asks of the searches for an order and a delay: a small error, at few states."""

from dataclasses import replace

from nucpath.fitting.criterion import Criterion, leaves_noise
from nucpath.fitting.dead_time import score_of_approximation
from nucpath.fitting.descent import Fit, first_fit
from nucpath.fitting.onset import lead_in
from nucpath.fitting.search import MAX_ORDER, search
from nucpath.fitting.tuning import TUNING
from nucpath.models.model import Model
from nucpath.problems.noise import noise_level
from nucpath.reduction.reducer import Reducer

APPROXIMATION = Criterion(approximates=True)
NOISE, NO_PAY = "the residual has reached the noise", "more states no longer pay"


def _searched(
    reducer: Reducer, max_order: int, moves_delay: bool = False
) -> tuple[Fit, dict[int, float]]:
    count, per_state = reducer.experiment.count, reducer.experiment.per_state
    # Past a third of the values as parameters, any record would seem to be fitted.
    most = min(max_order, max(count // (3 * per_state), min(count // 2, 2), 1))
    if reducer.highest_order <= (len(reducer.response) - reducer.experiment.delay) // 2 - 1:
        most = max(most, reducer.limit(max_order))  # unless it is exactly of low rank
    experiment = (
        replace(reducer.experiment, delay_is_free=True) if moves_delay else reducer.experiment
    )
    fit, trials = search(experiment, None, (1, most), APPROXIMATION)
    return fit, {order: trials[order].error * reducer.scale for order in sorted(trials) if order}


def chosen_model(reducer: Reducer, max_order: int) -> Model:
    """Return the model of the order that the record calls for, with the reason."""
    fit, errors = _searched(reducer, max_order)
    model = reducer.at_order(fit.order, first_fit(fit.a, fit.c, reducer.experiment))
    model = replace(model, order_reason=NOISE, order_errors=errors | {model.order: model.error})
    if leaves_noise(fit):
        return model
    is_cut_short = max(errors) == max_order < APPROXIMATION.reach(fit)
    # The residual holds modes too, and overstates the noise.
    residual = model.response().reshape(reducer.response.shape) - reducer.response
    noise = noise_level(residual[model.delay :])
    return replace(model, order_reason=MAX_ORDER if is_cut_short else NO_PAY, noise=noise)


def onsets(reducer: Reducer) -> list[int]:
    """Return candidate delays, earliest first: the lead-in in the noise, and one that is small."""
    starts = {lead_in(reducer.whole, share) for share in (TUNING.fine, TUNING.least_gain)}
    return sorted({max(start - reducer.experiment.lag, 0) for start in starts})


def with_best_delay(reducer: Reducer, order: int | None, max_order: int) -> Reducer:
    """Return the reducer with the delay at which this order, or else the best one, fits best."""
    guesses, fits = onsets(reducer), []
    if order is None:  # Past the onset no state is spent on the delay, so the order shows.
        fits.append(_searched(reducer.delayed(guesses[-1]), max_order, moves_delay=True)[0])
        order = fits[0].order
    for shifted in map(reducer.delayed, sorted({0, *guesses})):
        fits.append(shifted.rough(shifted.limit(order)))
    best = min(fits, key=score_of_approximation)
    best = replace(best, experiment=replace(best.experiment, delay_is_free=True))
    return reducer.delayed(APPROXIMATION.finished(best).experiment.delay)
