"""The best bounds that a solve has reached. Nothing a solver proposes is taken on trust."""

import math
from collections.abc import Callable

import numpy as np

from nucpath.checks import EPS, Array
from nucpath.linalg.dense import herm, orthonormal
from nucpath.operators import spectrum
from nucpath.operators.remainder import remainder_bound
from nucpath.problems.lines import DualLine
from nucpath.problems.problem import Problem
from nucpath.solvers.solution import Iterate, Solution, travel


def leading_cost(problem: Problem) -> float:
    """Return a quick sum of the data's leading singular values, never above `max_cost`."""
    return float(problem.probe[0].values.sum()) * problem.scale


class Certificate:
    """Keeps the cheapest feasible point and the highest dual line at one λ.

    Solvers offer points in the problem's unit scale, where the ball has radius `radius`.
    `watch` is told the iterations so far and the gap, relative to Jmax, at every check. A gap of
    `tol` · Jmax is small enough, and so is one of `rtol` times the cost.
    """

    def __init__(
        self,
        problem: Problem,
        lam: float,
        tol: float,
        max_iterations: int,
        watch: Callable[[int, float], None] = lambda *_: None,
        rtol: float = 0.0,
    ) -> None:
        self.problem, self.lam, self.rtol = problem, lam, rtol
        self.max_iterations, self._watch = max_iterations, watch
        self.radius = lam / problem.scale
        self.travel, self.iterations = travel(problem, self.radius), 0
        # `max_cost` can take an SVD. That pays only where noise puts it far above the quick sum,
        # and `tol` is what will end the solve.
        quick = problem.probe[1] or rtol > 0
        self._tol, self.unit = tol, (quick and leading_cost(problem)) or problem.max_cost
        self.line = problem.line(np.zeros(problem.map.size))
        self.cost = math.inf
        self._x, self._values = problem.flat(problem.x0), np.zeros(1)

    @property
    def tol(self) -> float:
        """The `relative_gap` that is small enough."""
        return max(self._tol, self.rtol * self.line(self.lam) / self.unit)

    @property
    def target(self) -> float:
        """The same in the units of the cost."""
        return self.tol * self.unit

    @property
    def relative_gap(self) -> float:
        """A bound on gap / Jmax."""
        return (self.cost - self.line(self.lam)) / self.unit

    @property
    def remaining(self) -> int:
        """The iterations left."""
        return self.max_iterations - self.iterations

    def finished(self) -> bool:
        """Say whether the gap is small enough or the iterations have run out."""
        self._watch(self.iterations, self.relative_gap)
        return self.relative_gap <= self.tol or self.remaining <= 0

    def offer_dual(self, functional: Array, values: Array) -> None:
        """Consider a = 𝒜*(Z). The caller answers for `values`, which bound Z's singular values."""
        norm = max(float(values[0]), 1.0)
        self.offer_line(self.problem.line(functional / norm, values / norm))

    def offer_line(self, line: DualLine) -> None:
        """Consider a line that the problem has proved."""
        if line(self.lam) > self.line(self.lam):
            self.line = line

    def offer_point(
        self, point: Array, basis: Array | None = None, below: float | None = None
    ) -> None:
        """Consider a point, measured densely or through an orthonormal basis for its range.

        `below` is what the lower bound is expected to be, if it is not proved yet.
        """
        problem, operator = self.problem, self.problem.map
        x = self._feasible(point)
        point = x / problem.scale
        if basis is None or max(operator.shape) <= spectrum.SMALL:
            values, remainder = spectrum.singular_values(operator, point), 0.0
        else:
            image = operator.times(point, basis, transposed=True)
            values = np.linalg.svd(herm(orthonormal(image)) @ image, compute_uv=False)
            # A fine bound on the remainder is dear, and pays only if it can end the solve.
            excess = (
                values.sum() - (self.line(self.lam) if below is None else below) / problem.scale
            )
            target = max(self.target / problem.scale, self.rtol * values.sum())
            enough = (target - excess) / 2 if target > excess else excess
            remainder = remainder_bound(operator, point, basis, image, enough)
        error = operator.cancellation(point)
        total = float(values.sum()) + remainder + error * math.sqrt(len(values))
        if (cost := total * problem.scale * (1 + operator.rounding)) < self.cost:
            self.cost, self._x, self._values = cost, x, (values - error).clip(0) * problem.scale

    def _feasible(self, point: Array) -> Array:
        """Return the point in the data's units, moved inside the ball with room for rounding."""
        problem = self.problem
        x0, step = problem.flat(problem.x0), (point - problem.center) * problem.scale
        reach, margin = self.lam * (1 - problem.rounding), 4 * EPS
        while (distance := problem.frame.norm((x := x0 + step) - x0)) > reach:
            counted = problem.observed(step)
            step = (step - counted) + counted * (reach / distance * max(1 - margin, 0))
            margin *= 4
        return x

    def solution(self, method: str, iterate: Iterate | None) -> Solution:
        """Return the best point with its bounds."""
        return Solution(
            lam=self.lam,
            x=self.problem.shaped(self._x),
            cost=self.cost,
            line=self.line,
            singular_values=self._values,
            converged=bool(self.relative_gap <= self.tol),
            iterations=self.iterations,
            method=method,
            iterate=iterate,
        )
