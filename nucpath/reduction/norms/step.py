"""The step response's error. Its way to go is the impulse response of (A, A⁻¹B, C)."""

import math

import numpy as np

from nucpath.checks import EPS, Array
from nucpath.linalg.dense import length
from nucpath.reduction.norms.energy import Energy
from nucpath.reduction.norms.norm import TRUNCATION
from nucpath.systems.delays import Matrices
from nucpath.systems.gramians import Triple
from nucpath.systems.parts import Parts, stable_truncation
from nucpath.systems.stability import SAFETY, decays

PERTURBATION = "singular perturbation"


class StepError(Energy):
    """The energy of the step response's error, which is finite only with the exact DC gain."""

    name = "step"

    @property
    def unit(self) -> float:
        return self.parts.gain / math.sqrt(self.parts.rate)

    @property
    def source(self) -> Parts:
        return self.parts.stepped

    def viewed(self, small: Matrices) -> Matrices:
        a, b, c, d = small
        return a, np.linalg.solve(self.parts.rates(a), b), c, 0 * d

    def restored(self, triple: Triple) -> Matrices:
        a, b, c = triple
        return a, self.parts.rates(a) @ b, c, self.parts.dc_gain + c @ b

    def own_response(self, points: Array) -> tuple[Array, Array]:
        values, noise = self.parts.own_response(points)
        offsets, gain = points - self.parts.origin, self.parts.dc_gain
        noise = (noise + SAFETY * EPS * length(gain)) / np.abs(offsets)
        return (values - gain) / offsets[:, None, None], noise

    def starts(self, order: int) -> list[tuple[str, Triple]]:
        """Singular perturbation is the truncation of the system in 1/s."""
        if not order:
            return [(PERTURBATION, self.no_model[:3])]
        truncated = stable_truncation(self.whole, order)
        order, balancing = len(truncated[0]), self.stable.balancing
        starts = [(TRUNCATION, truncated)]
        if order <= balancing.rank:
            a, b, c = balancing(balancing.rank)
            inverse = np.linalg.inv(self.parts.rates(a))
            rates = np.linalg.pinv(inverse[:order, :order], 0)
            small = rates + self.parts.origin * np.eye(order)
            if decays(small, self.parts.discrete):
                starts.append(
                    (PERTURBATION, (small, inverse[:order] @ b, c @ inverse[:, :order] @ rates))
                )
        return starts
