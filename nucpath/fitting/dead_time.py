"""The one search for a dead time. Each sample of it would otherwise cost a state."""

import math
from collections.abc import Callable, Iterable

from nucpath.fitting.descent import Fit, descend, first_fit
from nucpath.fitting.experiment import Experiment
from nucpath.fitting.schwarz import penalty
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.dense import length

GENTLENESS, STILL_DEAD = 20.0, 0.02
"""What the score of a dead time gains if the response starts gently. But a first sample under this
share of the second is more dead time: even four lags in a row start faster."""


Moves = Callable[[Experiment, int], Iterable[Experiment]]


def misfit(fit: Fit) -> float:
    """Return twice the negative logarithm of the likelihood, but for a constant."""
    count = fit.experiment.count
    return count * math.log(max(fit.error**2 / count, fit.experiment.faintest))


def score_of_measurement(fit: Fit) -> float:
    """Return Schwarz's criterion, at twice its penalty: a feedthrough can hide a fast mode.

    A zero can stand in for some dead time. Of fits that are alike, the one that starts most gently
    has none, and gets the last term's favour.
    """
    experiment = fit.experiment
    b = experiment.split(fit.solution, fit.order)[0]
    start = length(fit.c @ b[0]) / (length(fit.c @ fit.a @ b[0]) or 1.0)
    if start < STILL_DEAD:
        start = 1
    price = penalty(TUNING.caution * experiment.timing_parameters, experiment.count)
    return misfit(fit) + price + GENTLENESS * min(start, 1)


def score_of_approximation(fit: Fit) -> float:
    """Of delays that fit alike, the longest leaves no state to be spent on it."""
    return misfit(fit) - math.log1p(fit.experiment.delay)


def plain_moves(experiment: Experiment, stride: int) -> Iterable[Experiment]:
    """Return the `timings` that keep the feedthrough as it is."""
    return (e for e in experiment.timings(stride) if e.feedthrough == experiment.feedthrough)


def retimed(
    fit: Fit,
    least_gain: float,
    moves: Moves = Experiment.timings,
    score: Callable[[Fit], float] = score_of_measurement,
) -> Fit:
    """Move the dead time while the score falls, by strides that double then, and else halve."""

    def key(experiment: Experiment) -> str:
        return f"{experiment.delay} {experiment.timing}"

    stride, tried = 1, {key(fit.experiment)}
    while stride:
        best, untried = fit, (e for e in moves(fit.experiment, stride) if key(e) not in tried)
        others = [first_fit(fit.a, fit.c, experiment) for experiment in untried]
        for other in sorted(others, key=score)[: TUNING.trial_steps]:
            tried.add(key(other.experiment))
            best = min(best, descend(other, least_gain, TUNING.trial_steps), key=score)
        if best is fit:
            stride //= 2
        else:
            fit, stride = descend(best, least_gain), 2 * stride
    return fit
