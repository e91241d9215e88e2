"""From a preprocessing of a measurement to a fit with its confirmed modes."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from nucpath.checks import Array
from nucpath.fitting.criterion import Criterion
from nucpath.fitting.descent import Fit, descend, first_fit
from nucpath.fitting.likelihood import Noise
from nucpath.fitting.moves import poles_of, restricted, span_of
from nucpath.fitting.preprocessing import Preprocessing
from nucpath.fitting.search import Trial, highest_order, search
from nucpath.fitting.tuning import TUNING
from nucpath.identification.confirm import (
    Verdict,
    cancels,
    exponents,
    half_widths,
    is_lasting,
    judge,
)

Kind = TypeVar("Kind", bound=Preprocessing)
Searched = tuple[Kind, Fit, dict[int, Trial]]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit, with the verdict on its modes, and the orders tried. Their errors are relative."""

    preprocessing: Preprocessing
    fit: Fit
    verdict: Verdict
    trials: dict[int, Trial]

    @property
    def confirmed(self) -> Array:
        """True for each of the fit's `poles_of` that is a mode of the system."""
        return self.verdict.confirmed

    @property
    def merit(self) -> int:
        """The modes that are confirmed, less those that are spurious."""
        return int(self.confirmed.sum() - (~self.confirmed).sum())

    def beats(self, other: "Estimate") -> bool:
        """Say whether this leaves clearly less noise, or gains modes or samples at no loss."""
        if (self.preprocessing.noise < (1 - TUNING.much) * other.preprocessing.noise).all():
            return bool(self.confirmed.sum() > other.confirmed.sum())
        explains_more = self.fit.experiment.count > other.fit.experiment.count and bool(
            (self.preprocessing.noise < (1 + TUNING.small) * other.preprocessing.noise).all()
        )
        is_better = self.merit > other.merit or not other.confirmed.any()
        is_better = is_better or (self.merit == other.merit and explains_more)
        return is_better and self.keeps_the_modes_of(other) and not cancels(self.fit)

    def keeps_the_modes_of(self, other: "Estimate") -> bool:
        """Say whether each of the other's confirmed modes has one of these within its peak."""
        ours, theirs = (exponents(poles_of(e.fit)[e.confirmed]) for e in (self, other))
        widths = 2 * half_widths(theirs, len(other.fit.experiment.record))
        return bool((np.abs(theirs[:, None] - ours).min(axis=1, initial=np.inf) <= widths).all())


def estimate(preprocessing: Preprocessing, orders: tuple[int, int]) -> Estimate:
    """Return the best estimate of a decay or a step, of an order within `orders`."""
    best = _judged(preprocessing, None, orders)
    has_room = best.fit.order < orders[1] or orders[0] == orders[1]
    for alternative in best.preprocessing.alternatives() if has_room else []:
        other = _judged(alternative, best.fit if alternative.builds_on_fit else None, orders)
        if other.beats(best):
            best = replace(other, trials=best.trials | other.trials)
    return _without_lasting_spurious(best, orders[0]) if preprocessing.is_extrapolated else best


def _without_lasting_spurious(best: Estimate, fewest: int) -> Estimate:
    """Drop the states that outlast the record unconfirmed. They then count as coloured noise."""
    spurious = is_lasting(best.fit) & ~best.confirmed
    if not (spurious.any() and best.confirmed.any()):
        return best
    fit = restricted(best.fit, span_of(best.fit, ~spurious))
    if fit.order < fewest:
        return best
    simpler = _judged(best.preprocessing, fit, (fewest, fit.order))
    return replace(simpler, trials=best.trials | simpler.trials)


def _judged(preprocessing: Preprocessing, start: Fit | None, orders: tuple[int, int]) -> Estimate:
    preprocessing, fit, trials = settled(preprocessing, start, orders)
    return Estimate(preprocessing, fit, judge(fit, Noise(fit)), trials)


def settled(preprocessing: Kind, fit: Fit | None, orders: tuple[int, int]) -> Searched[Kind]:
    """Search for the order, and revise the preprocessing by the fit, until the two agree."""
    trials: dict[int, Trial] = {}
    for searches_left in reversed(range(TUNING.rounds)):
        experiment = preprocessing.experiment()
        criterion = Criterion(experiment.evident_order if fit is None else 0)
        most = min(orders[1], highest_order(experiment))
        fit, tried = search(experiment, fit, (orders[0], most), criterion)
        trials |= {r: Trial(t.error / (fit.error or 1.0), t.poles) for r, t in tried.items()}
        revised = preprocessing.revised(fit.experiment, fit.a, fit.c, fit.solution)
        if not (searches_left and revised.differs_from(preprocessing)):
            break
        preprocessing = revised
    assert fit is not None
    return *polished(preprocessing, fit), trials


def polished(preprocessing: Kind, fit: Fit) -> tuple[Kind, Fit]:
    """Revise the preprocessing once more, and finish the descent."""
    preprocessing = preprocessing.revised(fit.experiment, fit.a, fit.c, fit.solution)
    experiment = preprocessing.experiment()
    least_gain = max(TUNING.fine, TUNING.least_gain / experiment.count)
    return preprocessing, descend(first_fit(fit.a, fit.c, experiment), least_gain, 2 * TUNING.steps)
