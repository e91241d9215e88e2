"""The one search for an order: states are added while they pay, by some criterion."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from nucpath.checks import Array
from nucpath.fitting.dead_time import retimed
from nucpath.fitting.descent import ROUGH, Fit, descend, first_fit
from nucpath.fitting.experiment import Experiment
from nucpath.fitting.likelihood import Noise
from nucpath.fitting.moves import (
    best_of,
    delay_line,
    next_order,
    poles_of,
    starts_at,
    without_weakest,
)

LOOK_AHEAD = 4
"""States tried past the best order, since two close modes may pay only together."""

FIRST_STEPS, STEPS, PROMISING = 2, 10, 0.3
"""A start gets a few steps of descent, and more if it has then earned this share of its penalty."""

SPARE_SHARE = 1 / 4
"""This share of the values is never spent on parameters: it is what shows the noise."""

MAX_ORDER = "max_order was reached"


class Trial(NamedTuple):
    """What is kept of the fit at one order."""

    error: float
    poles: Array


def trial_of(fit: Fit) -> Trial:
    """Return the error and the poles of a fit."""
    return Trial(fit.error, poles_of(fit))


def highest_order(experiment: Experiment) -> int:
    """Return the highest order that the samples can tell."""
    spent = (1 - SPARE_SHARE) * experiment.count - experiment.parameters(0)
    return max(min(int(spent // experiment.per_state), len(experiment.record) // 2), 0)


def least_gain(experiment: Experiment) -> float:
    """Return the share of the error at which a search's descents end: about one noise power."""
    return min(max(0.5 / experiment.count, ROUGH / 4), ROUGH)


class Criterion(Protocol):
    """What makes a state pay."""

    def worth(self, fit: Fit, simpler: Fit) -> float:
        """Return what a fit's further states gain, over their penalty."""

    def reach(self, best: Fit) -> float:
        """Return the order up to which it is worth looking, while this fit is the best."""

    def finished(self, fit: Fit) -> Fit:
        """Return a promising fit after its descent, at the dead time that suits it best."""


@dataclass(frozen=True)
class AboveNoise:
    """The criterion for a measurement. `evident` is an order that shows without any fit."""

    known_noise: bool
    evident: int = 0

    def worth(self, fit: Fit, simpler: Fit) -> float:
        ratio = Noise(fit, self.known_noise).over(simpler)
        return ratio / (fit.order - simpler.order) / fit.experiment.penalty

    def reach(self, best: Fit) -> float:
        return max(best.order + LOOK_AHEAD, self.evident)

    def finished(self, fit: Fit) -> Fit:
        gain = least_gain(fit.experiment)
        return retimed(descend(fit, gain, STEPS), gain)


def search(
    experiment: Experiment, start: Fit | None, orders: tuple[int, int], criterion: Criterion
) -> tuple[Fit, dict[int, Trial]]:
    """Return the fit, of an order within `orders`, whose states all pay, and the orders tried.

    `start` is a fit of a similar experiment, to which states are then only added.
    """
    (fewest, most), gain, finished = orders, least_gain(experiment), criterion.finished

    def worth(fit: Fit, simpler: Fit) -> float:
        return math.inf if simpler.order < fewest else criterion.worth(fit, simpler)

    pair = delay_line(experiment, 0) if start is None else (start.a, start.c)
    best = last = below = finished(first_fit(*pair, experiment))
    trials = {best.order: trial_of(best)}
    while last.order < max(min(most, criterion.reach(best)), fewest):
        if best.order >= fewest and best.error**2 <= experiment.faintest * experiment.count:
            break
        order = min(next_order(last.order), max(most, fewest))
        if order - last.order > 1:
            below = last
        starts = starts_at(experiment, order, below, afresh=start is None)
        below, last = last, best_of(descend(fit, gain, FIRST_STEPS) for fit in starts)
        if worth(last, best) > PROMISING and worth(last := finished(last), best) > 1:
            best = last
        trials[order] = trial_of(last)
    best = retimed(best, gain, lambda each, stride: each.channel_timings(stride))
    # The ladder skips orders, and a start may have wasted states; shedding modes mends both.
    while best.order > fewest:
        simpler = without_weakest(best, gain, FIRST_STEPS)
        if worth(best, simpler) > 1 and worth(best, simpler := finished(simpler)) > 1:
            break
        best = finished(simpler)
        trials[best.order] = trial_of(best)
    return best, trials
