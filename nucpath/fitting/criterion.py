"""What makes a state pay: its likelihood ratio must pass the experiment's penalty."""

import math
from dataclasses import dataclass

from nucpath.fitting.dead_time import misfit, plain_moves, retimed, score_of_approximation
from nucpath.fitting.descent import Fit, descend, search_gain
from nucpath.fitting.likelihood import Noise
from nucpath.fitting.tuning import TUNING
from nucpath.problems.noise import is_white

POOR, PERSEVERE = 0.5, 40
"""A model that leaves over this share of the record, and not as noise, does not fit. Up to this
order that is no reason to stop, as a delay hides the modes."""


def leaves_noise(fit: Fit) -> bool:
    """Say whether a fit's residual is white noise, or nothing."""
    return fit.error <= TUNING.negligible or is_white(fit.residual.T, fit.experiment.seen)


@dataclass(frozen=True)
class Criterion:
    """`evident` is an order that shows without any fit.

    A measurement's noise has the colour that its residual shows. A search that `approximates` its
    record takes all colour for signal, and would never end on a real one. There, a state must also
    gain a least share of the error.
    """

    evident: int = 0
    approximates: bool = False

    def worth(self, fit: Fit, simpler: Fit) -> float:
        """Return what a fit's further states gain, over their penalty."""
        states = fit.order - simpler.order
        if not self.approximates:
            return Noise(fit).over(simpler) / (states * fit.experiment.penalty)
        worth = (misfit(simpler) - misfit(fit)) / (states * fit.experiment.penalty)
        if leaves_noise(fit):
            return worth
        cushion = TUNING.rough / TUNING.least_gain  # so that a tiny error is not chased for ever
        gain = math.log((simpler.error + cushion) / (fit.error + cushion))
        return min(worth, gain / (states * TUNING.least_gain))

    def reach(self, best: Fit) -> float:
        """Return the order up to which it is worth looking, while this fit is the best."""
        if not self.approximates or leaves_noise(best):
            return max(best.order + TUNING.look_ahead, self.evident)
        further = TUNING.growth**2 * best.order + TUNING.look_ahead
        return further if best.error < POOR else max(further, PERSEVERE)

    def finished(self, fit: Fit) -> Fit:
        """Return a promising fit after its descent, at the dead time that suits it best."""
        if not self.approximates:
            gain = search_gain(fit.experiment)
            return retimed(descend(fit, gain, TUNING.steps), gain)
        # Samples before the delay count as error, so a delay cannot gain by hiding them.
        fit = descend(fit, TUNING.rough)
        return retimed(fit, TUNING.rough, plain_moves, score_of_approximation) if fit.order else fit
