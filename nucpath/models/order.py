"""The order of an approximation: add states until the residual is noise, or none pays."""

import math
from dataclasses import replace

from nucpath.experiments.experiment import NEGLIGIBLE
from nucpath.models.descent import Fit, first_fit
from nucpath.models.model import Model
from nucpath.models.moves import next_order, without_weakest
from nucpath.models.reducer import Reducer
from nucpath.problems.noise import is_white, noise_level
from nucpath.progress import progress

LEAST_PAY, LEAST_GAIN = 0.02, 0.002
"""Unless the residual is white, a state must gain these shares of the error and of the record."""

POOR = 0.5
"""A model that leaves more than this share of the record, and not as noise, does not fit."""

_BEYOND_NOISE, _BEYOND_PAY = 3, 6  # states tried past the best, as modes may pay only in pairs
_PERSEVERE = 40  # the order up to which a poor fit is no reason to stop: a delay hides the modes

NOISE, NO_PAY, MAX_ORDER = (
    "the residual has reached the noise",
    "more states no longer pay",
    "max_order was reached",
)


def choose_order(reducer: Reducer, max_order: int) -> tuple[Fit, str, dict[int, float]]:
    """Return a rough fit of the best order, the reason, and the error at each order tried."""
    experiment = reducer.experiment
    count, per_state = experiment.count, experiment.per_state
    # Schwarz's criterion, per state and in the logarithm of the error.
    price = per_state * math.log(max(count, 3)) / (2 * count)
    errors: dict[int, float] = {}
    kept: dict[int, Fit] = {}

    def best(white: bool) -> int:
        if white:
            return min(errors, key=lambda r: math.log(max(errors[r], NEGLIGIBLE)) + price * r)
        rate, cushion = max(price, LEAST_PAY), LEAST_GAIN / LEAST_PAY
        return min(errors, key=lambda r: math.log(errors[r] + cushion) + rate * r)

    def note(fit: Fit) -> None:
        if fit.error < errors.get(order := len(fit.a), math.inf):
            errors[order], kept[order] = fit.error, replace(fit, bases=[])

    def is_noise(order: int) -> bool:
        return errors[order] <= NEGLIGIBLE or is_white(kept[order].residual.T, experiment.seen)

    # Past a third of the values as parameters, any record would seem to be fitted.
    most = min(max_order, max(count // (3 * per_state), min(count // 2, 2), 1))
    if reducer.highest_order <= (len(reducer.response) - experiment.delay) // 2 - 1:
        most = max(most, reducer.limit(max_order))  # unless it is exactly of low rank
    order, reason = 0, ""
    with progress("choosing the order") as report:
        while not reason:
            if (higher := reducer.limit(min(next_order(order), most))) <= order:
                reason = MAX_ORDER if order == max_order else NO_PAY
                break
            below = max((r for r in kept if r <= higher - 2), default=None)
            note(reducer.rough(order := higher, kept[below] if below else None))
            report(order / most)
            paying = best(False)
            if errors[order] <= NEGLIGIBLE or (
                order >= best(True) + _BEYOND_NOISE and is_noise(best(True))
            ):
                reason = NOISE
            elif order >= max(paying + _BEYOND_PAY, 1.4 * paying):
                reason = NO_PAY if errors[paying] < POOR or order >= _PERSEVERE else ""
        white = is_noise(best(True))
        # The ladder has gaps, and a start may have wasted states; shedding modes mends both.
        fit = kept[best(white)]
        while fit.order > 1 and (fit := without_weakest(fit)).order:
            note(fit)
            if fit.order < best(white):
                break
    order = best(white)
    if white:
        reason = NOISE
    elif reason != MAX_ORDER or order <= most - _BEYOND_PAY:
        reason = NO_PAY
    return kept[order], reason, {r: errors[r] * reducer.scale for r in sorted(errors)}


def chosen_model(reducer: Reducer, choice: tuple[Fit, str, dict[int, float]]) -> Model:
    """Finish the fit of the order that was chosen."""
    fit, reason, errors = choice
    model = reducer.at_order(len(fit.a), first_fit(fit.a, fit.c, reducer.experiment))
    if reason != NOISE:  # Then the residual holds modes too, and overstates the noise.
        residual = model.response().reshape(reducer.response.shape) - reducer.response
        model = replace(model, noise=noise_level(residual[model.delay :]))
    return replace(model, order_reason=reason, order_errors=errors | {model.order: model.error})
