"""From a reading of a measurement to a fit with its confirmed modes."""

from dataclasses import dataclass, replace

import numpy as np

from nucpath.checks import Array
from nucpath.experiments.readings import MERE_DRIFT, Reading
from nucpath.models.confirm import (
    Verdict,
    cancels,
    exponents,
    half_widths,
    judge,
    outlasts,
    pole_errors,
)
from nucpath.models.descent import FINE, Fit, descend, first_fit
from nucpath.models.evidence import Noise
from nucpath.models.moves import poles_of, restricted, span_of
from nucpath.models.plain import better_plain
from nucpath.models.search import STEPS, Trial, search

MOST_SEARCHES = 3
"""Each search revises the reading that the next starts from. They seldom differ after two."""

CLEARLY_QUIETER, AS_QUIET = 0.8, 1.05
"""Two readings' residuals differ for a cause at the first ratio, and by chance at the second."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit, with the verdict on its modes, and the orders tried. Their errors are relative."""

    reading: Reading
    fit: Fit
    verdict: Verdict
    trials: dict[int, Trial]
    start: str = "search"

    @property
    def confirmed(self) -> Array:
        """True for each of the fit's `poles_of` that is a mode of the system."""
        return self.verdict.confirmed

    @property
    def merit(self) -> int:
        """The modes that are confirmed, less those that patch something."""
        return int(self.confirmed.sum() - (~self.confirmed).sum())

    def beats(self, other: "Estimate") -> bool:
        """Say whether this leaves clearly less noise, or gains modes or samples at no loss."""
        if (self.reading.noise < CLEARLY_QUIETER * other.reading.noise).all():
            return bool(self.confirmed.sum() > other.confirmed.sum())
        explains_more = self.fit.experiment.count > other.fit.experiment.count and bool(
            (self.reading.noise < AS_QUIET * other.reading.noise).all()
        )
        is_better = self.merit > other.merit or not other.confirmed.any()
        is_better = is_better or (self.merit == other.merit and explains_more)
        return is_better and self.keeps_the_modes_of(other) and not cancels(self.fit)

    def keeps_the_modes_of(self, other: "Estimate") -> bool:
        """Say whether each of the other's confirmed modes has one of these within its peak."""
        ours, theirs = (exponents(poles_of(e.fit)[e.confirmed]) for e in (self, other))
        widths = 2 * half_widths(theirs, len(other.fit.experiment.record))
        return bool((np.abs(theirs[:, None] - ours).min(axis=1, initial=np.inf) <= widths).all())


def estimate(reading: Reading, orders: tuple[int, int], start: Fit | None = None) -> Estimate:
    """Return the best estimate of an order within `orders`, from a `start` if there is one."""
    excerpt = reading.excerpt()
    best = _settled(excerpt, start, orders)
    has_room = best.fit.order < orders[1] or orders[0] == orders[1]
    for other_reading in best.reading.alternatives() if has_room else []:
        other = _settled(other_reading, best.fit if other_reading.builds_on_fit else None, orders)
        if other.beats(best):
            best = replace(other, trials=best.trials | other.trials)
    grows = exponents(poles_of(best.fit)).real * len(best.fit.experiment.record) > MERE_DRIFT
    if (grows & ~best.confirmed).any() and (restrained := best.reading.restrained()):
        best = _settled(restrained, best.fit, orders)
    if reading.is_extrapolated:
        best = _without_lasting_patches(best, orders[0])
    if excerpt is not reading:
        return _on_all(reading, best)
    if (plain := better_plain(best.fit, orders)) is None:
        return best
    normal = first_fit(plain.a, plain.c, plain.experiment)
    verdict = judge(normal, Noise(normal, "noise" in reading.known))
    verdict = replace(verdict, confirmed=verdict.confirmed[_counterparts(plain, normal)])
    trials = {
        order: Trial(trial.error * best.fit.error / plain.error, trial.poles)
        for order, trial in best.trials.items()
    }
    return Estimate(best.reading, plain, verdict, trials, "subspace")


def _without_lasting_patches(best: Estimate, fewest: int) -> Estimate:
    """Drop the states that outlast the record unconfirmed. They then count as coloured noise."""
    patches = outlasts(best.fit) & ~best.confirmed
    if not (patches.any() and best.confirmed.any()):
        return best
    fit = restricted(best.fit, span_of(best.fit, ~patches))
    if fit.order < fewest:
        return best
    simpler = _settled(best.reading, fit, (fewest, fit.order))
    return replace(simpler, trials=best.trials | simpler.trials)


def _on_all(reading: Reading, best: Estimate) -> Estimate:
    """Fit the model of an excerpt to the whole reading."""
    names = ("event", "noise", "colour", "jumps", "growth")
    reading = replace(reading, **{name: getattr(best.reading, name) for name in names})
    # The bases of a long record are large, and the first fit's are not needed again.
    fit = replace(first_fit(best.fit.a, best.fit.c, reading.experiment()), bases=[])
    reading, fit = _polished(reading, fit)
    errors = pole_errors(fit, Noise(fit, "noise" in reading.known)) if fit.order else None
    verdict = Verdict(best.confirmed[_counterparts(fit, best.fit)], best.verdict.explained, errors)
    return Estimate(reading, fit, verdict, best.trials)


def _counterparts(fit: Fit, other: Fit) -> list[int]:
    """Return for each pole of a fit the index of the nearest in another."""
    return [int(np.abs(poles_of(other) - pole).argmin()) for pole in poles_of(fit)]


def _settled(reading: Reading, fit: Fit | None, orders: tuple[int, int]) -> Estimate:
    known_noise, trials = "noise" in reading.known, dict[int, Trial]()
    for searches_left in reversed(range(MOST_SEARCHES)):
        fit, tried = search(reading.experiment(), fit, orders, known_noise)
        trials |= {r: Trial(t.error / (fit.error or 1.0), t.poles) for r, t in tried.items()}
        revised = reading.revised(fit.experiment, fit.a, fit.c, fit.solution)
        if not (searches_left and revised.differs_from(reading)):
            break
        reading = revised
    assert fit is not None
    reading, fit = _polished(reading, fit)
    return Estimate(reading, fit, judge(fit, Noise(fit, known_noise)), trials)


def _polished(reading: Reading, fit: Fit) -> tuple[Reading, Fit]:
    reading = reading.revised(fit.experiment, fit.a, fit.c, fit.solution)
    experiment = reading.experiment()
    least_gain = max(FINE, 0.02 / experiment.count)
    return reading, descend(first_fit(fit.a, fit.c, experiment), least_gain, 2 * STEPS)
