"""The one search for an order: states are added while they pay."""

import math
from typing import NamedTuple

from nucpath.checks import Array
from nucpath.fitting.criterion import Criterion
from nucpath.fitting.dead_time import retimed
from nucpath.fitting.descent import Fit, descend, first_fit, search_gain
from nucpath.fitting.experiment import Experiment
from nucpath.fitting.moves import (
    best_of,
    delay_line,
    next_order,
    poles_of,
    starts_at,
    without_weakest,
)
from nucpath.fitting.tuning import TUNING

FIRST_STEPS = 2
"""A start gets so many steps, and more if it has then earned much of its penalty."""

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
    # A quarter of the values is never spent on parameters: it is what shows the noise.
    spent = 0.75 * experiment.count - experiment.parameters(0)
    return max(min(int(spent // experiment.per_state), len(experiment.record) // 2), 0)


def search(
    experiment: Experiment, start: Fit | None, orders: tuple[int, int], criterion: Criterion
) -> tuple[Fit, dict[int, Trial]]:
    """Return the fit, of an order within `orders`, whose states all pay, and the orders tried.

    `start` is a fit of a similar experiment, to which states are then only added.
    """
    (fewest, most), gain, finished = orders, search_gain(experiment), criterion.finished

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
        if worth(last, best) > TUNING.much:
            last = finished(last)
            if worth(last, best) > 1:
                best = last
        trials[order] = trial_of(last)
    best = retimed(best, gain, lambda each, stride: each.channel_timings(stride))
    # The ladder skips orders, and a start may have wasted states; shedding modes mends both.
    while best.order > fewest:
        simpler = without_weakest(best, gain, FIRST_STEPS)
        if worth(best, simpler) > 1:
            simpler = finished(simpler)
            if worth(best, simpler) > 1:
                break
        best = finished(simpler)
        trials[best.order] = trial_of(best)
    return best, trials
