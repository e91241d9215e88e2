"""The plant behind a log. A state belongs to it only if the input drives it."""

from dataclasses import replace

import numpy as np

from nucpath.checks import Array
from nucpath.fitting.descent import Fit, descend, first_fit, search_gain
from nucpath.fitting.likelihood import Noise
from nucpath.fitting.log import MERE_DRIFT, LogPreprocessing
from nucpath.fitting.moves import loss, poles_of, restricted, span_of
from nucpath.fitting.schwarz import penalty
from nucpath.fitting.tuning import TUNING
from nucpath.identification.confirm import (
    Verdict,
    exponents,
    is_lasting,
    judge,
    pole_errors,
    ratio_of_loss,
)
from nucpath.identification.estimate import Estimate, Searched, polished, settled
from nucpath.problems.logs import standardized

FEW_STEPS = 4
"""With no more steps than this, a slow mode cannot be told from an unknown first state."""


def estimate_plant(
    preprocessing: LogPreprocessing, orders: tuple[int, int], start: Fit | None = None
) -> Estimate:
    """Return the best estimate of an order within `orders`, from a `start` if there is one."""
    excerpt = preprocessing.excerpt()
    found = [_plant(each, start, orders) for each in excerpt.alternatives()]
    # Where one dead time leaves white noise, there is nothing for several to explain.
    if not found or found[0][0].noise_model.reflections.any():
        found.append(_plant(excerpt, start, orders))
    best, fit, trials = min(found, key=_schwarz)
    wanders = (
        len(best.outputs) >= TUNING.short_log
        and (best.noise_model.persistence > TUNING.wander).any()
    )
    if start is None and wanders:
        # The first search took the noise for white, and spent its states on the wander.
        fresh = replace(excerpt, noise=best.noise, noise_model=best.noise_model)
        best, fit, trials = min((best, fit, trials), _plant(fresh, None, orders), key=_schwarz)
    verdict = judge(fit, Noise(fit))
    if excerpt is preprocessing:
        return Estimate(best, fit, verdict, trials)
    # The bases of a long record are large, and the first fit's are not needed again.
    whole = preprocessing.as_found_in(best)
    preprocessing, full = polished(
        whole, replace(first_fit(fit.a, fit.c, whole.experiment()), bases=[])
    )
    errors = pole_errors(full, Noise(full)) if full.order else None
    nearest = [int(np.abs(poles_of(fit) - pole).argmin()) for pole in poles_of(full)]
    return Estimate(
        preprocessing, full, Verdict(verdict.confirmed[nearest], verdict.explained, errors), trials
    )


def _schwarz(found: Searched[LogPreprocessing]) -> float:
    preprocessing, fit, _ = found
    samples, noise = (
        len(preprocessing.outputs),
        preprocessing.noise * preprocessing.noise_model.innovation,
    )
    parameters = fit.experiment.parameters(fit.order) + np.count_nonzero(preprocessing.extra_delays)
    return float(2 * samples * np.log(noise).sum() + penalty(TUNING.caution * parameters, samples))


def _plant(
    preprocessing: LogPreprocessing, start: Fit | None, orders: tuple[int, int]
) -> Searched[LogPreprocessing]:
    first = preprocessing
    preprocessing, fit, trials = settled(first, start, orders)
    if not fit.order:  # Caution guards a model from spare states, and must not leave none at all.
        preprocessing, fit, trials = settled(replace(first, schwarz_multiple=1.0), start, orders)
    for _ in range(TUNING.rounds):
        if not fit.order:
            break
        growth = exponents(poles_of(fit)).real * len(preprocessing.outputs)
        if _may_be_at_rest(preprocessing, fit):
            preprocessing = replace(preprocessing, at_rest=True)
            if not np.ptp(preprocessing.log.inputs[preprocessing.unknown_past :], axis=0).all():
                preprocessing = replace(preprocessing, unknown_past=0)
        elif (undriven := _undriven(preprocessing, fit)).any():
            poles = np.append(preprocessing.disturbances, poles_of(fit)[undriven])
            preprocessing = replace(preprocessing, disturbances=poles)
            fit = restricted(fit, span_of(fit, ~undriven))
        elif preprocessing.growth > MERE_DRIFT and _runs_away(
            preprocessing, fit, growth > MERE_DRIFT
        ):
            preprocessing = replace(preprocessing, growth=MERE_DRIFT)
        elif simpler := _without_slowest(preprocessing, fit, orders):
            preprocessing, fit, more = simpler
            trials = trials | more
            continue
        else:
            break
        preprocessing, fit, more = settled(preprocessing, fit, orders)
        trials = trials | more
    return preprocessing, fit, trials


def _without_slowest(
    preprocessing: LogPreprocessing, fit: Fit, orders: tuple[int, int]
) -> Searched[LogPreprocessing] | None:
    """Give the work of modes that outlast the log to a drift and the noise, if that is as good.

    After one lone step, a ramp and an integrator look alike, and the integrator stays.
    """
    slow = is_lasting(fit)
    if _moves(preprocessing) < 2 or slow.all() or not slow.any() or orders[0] == orders[1]:
        return None
    rest = restricted(fit, span_of(fit, ~slow))
    drift = np.append(poles_of(fit)[slow], 1)
    other = replace(preprocessing, disturbances=np.union1d(preprocessing.disturbances, drift))
    rest = descend(
        first_fit(rest.a, rest.c, other.experiment()), search_gain(fit.experiment), TUNING.steps
    )
    found = settled(*polished(other, rest), (orders[0], rest.order))
    # Coloured noise can take over a true slow mode too, but the residual then grows.
    is_as_quiet = (found[0].noise < (1 + TUNING.small) * preprocessing.noise).all()
    loss_of_fit = _schwarz(found) - _schwarz((preprocessing, fit, {}))
    return found if is_as_quiet and loss_of_fit < fit.experiment.penalty else None


def _moves(preprocessing: LogPreprocessing) -> int:
    return int(np.diff(preprocessing.log.inputs, axis=0).any(axis=1).sum())


def _moves_only_at_first(preprocessing: LogPreprocessing) -> bool:
    """The answer to such an input, as to a hammer, cannot be told from an initial state."""
    changes = np.diff(standardized(preprocessing.log.inputs), axis=0) ** 2
    return bool(changes[: int(TUNING.small * len(changes))].sum() > changes.sum() / 2)


def _may_be_at_rest(preprocessing: LogPreprocessing, fit: Fit) -> bool:
    """Say whether a start at rest fits as well. A step at the start shows its gain only so."""
    if (
        preprocessing.at_rest
        or len(preprocessing.log.starts) > 1
        or _moves(preprocessing) > FEW_STEPS
    ):
        return False
    experiment = replace(preprocessing, at_rest=True).experiment()
    rested = descend(first_fit(fit.a, fit.c, experiment), search_gain(experiment), TUNING.steps)
    freed = (fit.experiment.drives - experiment.drives) * fit.order
    return Noise(fit).over(rested) < penalty(freed, experiment.count)


def _undriven(preprocessing: LogPreprocessing, fit: Fit) -> Array:
    """Mark the modes that would serve as well if no input reached them."""
    poles, inputs = poles_of(fit), preprocessing.log.inputs.shape[1]
    if preprocessing.at_rest or _moves_only_at_first(preprocessing):
        return np.zeros(len(poles), bool)
    noise, price = Noise(fit), penalty(TUNING.caution * inputs, fit.experiment.count)
    ratios = np.zeros((2, len(poles)))
    for mode, others in enumerate(~np.eye(len(poles), dtype=bool)):
        span = span_of(fit, others)
        ratios[:, mode] = [ratio_of_loss(fit, noise, loss(fit, span, n)) for n in (inputs, None)]
    penalties = price * np.where(poles.imag, 2, 1)
    undriven = (ratios[0] < penalties) & (ratios[1] - ratios[0] > penalties / inputs)
    # Beside an integrator, a ramp only says at which input the plant rests.
    is_ramp = np.abs(exponents(poles)) * len(preprocessing.outputs) < MERE_DRIFT
    return undriven & ~is_ramp if (is_ramp & ~undriven).any() else undriven


def _runs_away(preprocessing: LogPreprocessing, fit: Fit, grows: Array) -> bool:
    """The model will be simulated on other inputs, where a spurious growing mode would run away."""
    if not grows.any():
        return False
    return bool((grows & ~judge(fit, Noise(fit)).confirmed).any())
