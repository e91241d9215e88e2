"""Proximal steps for completing a matrix, on which ADMM's are many and dear.

The solution of ½‖x - x₀‖² + μ‖x‖_* solves the problem at its own distance from x₀, and its
residual over μ is the dual. So each step shrinks singular values, and moves μ towards that λ.
"""

import numpy as np

from nucpath.checks import Array
from nucpath.linalg.dense import herm, length
from nucpath.operators.low_rank import StructuredPlusLowRank
from nucpath.problems.problem import Problem
from nucpath.solvers.admm import Admm
from nucpath.solvers.solution import Iterate
from nucpath.solvers.tracking import Tracked
from nucpath.solvers.tuning import TUNING


def suits_proximal(problem: Problem, radius: float) -> bool:
    """Say whether entries of a plain matrix are missing, and all others count alike."""
    is_completion = problem.map.is_onto and problem.missing is not None
    return is_completion and problem.weights is None and radius > 0


class Proximal(Admm):
    """Barzilai and Borwein's step lengths, in ADMM's loop."""

    multiplier: Tracked

    def __init__(
        self, problem: Problem, radius: float, multiplier: Tracked, start: Iterate | None = None
    ) -> None:
        super().__init__(problem, radius, multiplier, start)
        self._x: Array = np.zeros(problem.map.size)
        self._penalty, self._length = problem.probe[0].values[0] / TUNING.largest_change, 1.0
        # A step makes up the observed share of what is missing. A faster μ would swell the rank.
        observed = len(problem.frame.counted) / problem.map.size
        self._largest_change = min(1 + 2 * observed, TUNING.largest_change)
        if start is not None:
            self._x = self.point
            self._penalty = radius / length(problem.observed(start.dual.adjoint()))
        self._residual = problem.observed(problem.center - self._x)

    def advance(self, steps: int) -> None:
        problem, tracked = self._problem, self.multiplier
        for _ in range(steps):
            shrinkage = self._length * self._penalty
            moved = StructuredPlusLowRank(problem.map, self._x + self._length * self._residual)
            left, values, right = tracked.above(moved, shrinkage)
            x = problem.map.adjoint_of_product(left * (values - shrinkage), right)
            residual = problem.observed(problem.center - x)
            if change := np.linalg.norm(residual - self._residual):
                self._length = float(np.linalg.norm(x - self._x) / change) ** 2
            self._x, self._residual, used = x, residual, self._penalty
            factor = self._radius / (float(np.linalg.norm(residual)) or self._radius)
            self._penalty *= min(max(factor, 1 / self._largest_change), self._largest_change)
        self._stepped = self._x - problem.center
        # The dual is scaled by its largest singular value that is known, so as not to flatter it.
        block = herm(tracked.left) @ problem.map.times(residual, tracked.right)
        tracked.hold(residual / (float(np.linalg.norm(block, 2)) or used))

    def rebalance(self, tol: float) -> None:
        """Each step has moved μ already."""
