"""The peak error: Hankel-norm approximation, and Lawson's reweighting of a fit to frequencies."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import optimize

from nucpath.checks import EPS, Array
from nucpath.fitting.descent import descend
from nucpath.fitting.tuning import TUNING
from nucpath.operators.hankel import HankelOperator
from nucpath.operators.spectrum import leading
from nucpath.reduction.comparison import Comparison, sample
from nucpath.reduction.norms.band import LIMITED, InBand
from nucpath.reduction.norms.norm import TAIL_SHARE, TRUNCATION, Candidate
from nucpath.systems.delays import Matrices
from nucpath.systems.frequency import Resolvent, gains
from nucpath.systems.laguerre import Laguerre
from nucpath.systems.stability import SAFETY, parted

HANKEL = "Hankel-norm approximation"

ROUNDS, PATIENCE, STEPS_A_ROUND = 40, 6, 2
"""Reweighting ends after so many rounds, or so many in a row without a gain."""

NODES_A_STATE, FEWEST_NODES = 10, 120
"""A round fits so many frequencies, which are drawn by their weights."""

UNSEEN = 1e-4
"""States with this share of the next Hankel singular value cannot move an approximation."""


class Peak(InBand):
    """The largest singular value of the error, over all frequencies or a band. D may change."""

    name, is_peak = "peak", True
    tail_share = TAIL_SHARE / 10  # A tail adds to a peak in full.

    def error(self, small: Matrices) -> float:
        return self.compared(small).peak()[0]

    def weight(self, poles: Array) -> Array:
        heights = np.abs(poles.imag)
        distances = np.hypot(poles.real, heights - heights.clip(*self.edges))
        return 2 * np.abs(poles.real) / distances.clip(EPS) ** 2

    def expected(self, order: int) -> float:
        if self.band:
            return super().expected(order)
        return float(np.append(self.stable.balancing.values, np.zeros(order + 1))[order])

    def floors(self, error: float) -> Callable[[int], float]:
        """No model is nearer than the next Hankel singular value, or than that of a section."""
        if self.band:
            return super().floors(error)
        values, share = self.stable.balancing.values, SAFETY * len(self.stable.poles) * EPS
        if self.parts.stand_in is not None:
            count, tail = (
                int((values > TAIL_SHARE * error).sum()),
                TAIL_SHARE**2 * error / values[0],
            )
            coefficients = self.stable.coefficients(tail * self.stable.norm, self.affordable(1))
            pulses = coefficients.basis.pulses(self.parts.true_coefficients(coefficients))
            values = leading(HankelOperator(*pulses.shape), pulses.ravel(), count + 1).values
            share = coefficients.rounding / self.stable.norm
        lower = (values - share * values[0]).clip(0)
        return lambda order: float(lower[order]) if order < len(lower) else 0.0

    def candidates(self, order: int) -> Iterator[Candidate]:
        starts = {TRUNCATION: self.truncated(order)}
        order = len(starts[TRUNCATION][0])
        if self.band:
            energy = InBand(self.parts, self.band)
            fits = [model for _, model in energy.candidates(order)]
            starts[LIMITED] = min(fits, key=self.error)
        if hankel := self._hankel(order):
            starts[HANKEL] = hankel
        for name, small in starts.items():
            yield name, small
            if order < len(self.stable.poles):
                nodes = self.compared(small)
                yield name, _with_best_direct(small, nodes.errors)
                yield name, self._reweighted(small, nodes)

    def _reweighted(self, small: Matrices, nodes: Comparison) -> Matrices:
        count = min(FEWEST_NODES + NODES_A_STATE * len(small[0]), self.affordable(len(small[0])))
        best, errors, weights = small, nodes.errors, np.ones(len(nodes.points))
        least, idle = gains(errors).max(), 0
        for _ in range(ROUNDS):
            chosen, factors = sample(count, weights, np.sqrt(weights), np.ones(len(weights)))
            experiment = self.experiment(nodes, chosen, weights[chosen] * factors)
            small = self.model_of(descend(self.start(small[:3], experiment), steps=STEPS_A_ROUND))
            missed = Resolvent(small[:3])(nodes.points) + small[3] - nodes.whole
            sizes = gains(missed)
            idle = 0 if sizes.max() < (1 - TUNING.fair) * least else idle + 1
            if sizes.max() < least:
                best, errors, least = small, missed, sizes.max()
            weights = weights * sizes
            if idle == PATIENCE or not weights.any():
                break
            weights = (weights / weights.max()).clip(EPS)
        return _with_best_direct(best, errors)

    def _hankel(self, order: int) -> Matrices | None:
        """Return the stable part of Glover's all-pass dilation."""
        values, rank = self.stable.balancing.values, self.stable.balancing.rank
        if not 0 < order < rank:
            return None
        level, tustin = values[order], Laguerre(1.0, False)
        values = values[:rank][values[:rank] > UNSEEN * level]
        a, b, c = self.stable.balancing(len(values))
        if self.parts.discrete:
            a, b, c, _ = tustin.bilinear((a, math.sqrt(2) * b, c / math.sqrt(2)))
        tied = np.isclose(values, level, rtol=math.sqrt(EPS), atol=0)
        turn = -level * np.linalg.pinv(c[:, tied].T) @ b[tied]
        a, b, c, values = a[~tied][:, ~tied], b[~tied], c[:, ~tied], values[~tied]
        gaps = values**2 - level**2
        right = 1 / np.sqrt(np.abs(gaps))
        left = (np.sign(gaps) * right)[:, None]
        dilated = (
            left * (level**2 * a.T + values[:, None] * a * values - c.T @ turn @ b.T) * right,
            left * (values[:, None] * b + c.T @ turn),
            (c * values + turn @ b.T) * right,
        )
        a, b, c = parted(dilated, lambda pole: pole.real < 0)[0]
        if self.parts.discrete:
            a, b, c = tustin.expanded((a, b, c))
            b = (b + a @ b) / math.sqrt(2)
        return (a, b, c, self.no_model[3]) if len(a) == order else None


def _with_best_direct(small: Matrices, errors: Array) -> Matrices:
    """Move D to where the peak of these errors is least, which is a convex problem."""
    scale = gains(errors).max() or 1.0
    errors, shift = errors / scale, np.zeros(errors[0].size)

    def smoothed(shift: Array, power: int) -> tuple[float, Array]:
        moved = errors + shift.reshape(errors.shape[1:])
        sizes = gains(moved)
        near = moved[sizes >= sizes.max() * UNSEEN ** (1 / power)]
        left, values, right = np.linalg.svd(near, full_matrices=False)
        shares = (values / (values.max() or 1.0)) ** (power - 1)
        total = (shares * values).sum() / (values.max() or 1.0) or 1.0
        slope = np.einsum("kor,kr,kri->oi", left, shares, right).real
        return values.max() * total ** (1 / power), slope.ravel() / total ** (1 - 1 / power)

    for power in (40, 1000):
        shift = optimize.minimize(smoothed, shift, (power,), jac=True, tol=TUNING.fair).x
    if gains(errors + shift.reshape(errors.shape[1:])).max() >= 1:
        return small
    return *small[:3], small[3] + scale * shift.reshape(errors.shape[1:])
