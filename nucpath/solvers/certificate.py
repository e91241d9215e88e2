"""The best bounds that a solve has reached. Nothing a solver proposes is taken on trust."""

import math
from collections.abc import Callable

import numpy as np

from nucpath.checks import EPS, Array
from nucpath.problems import spectrum
from nucpath.problems.hankel import HankelMap
from nucpath.problems.problem import Problem
from nucpath.solvers.solution import Iterate, Solution


class Certificate:
    """Keeps the cheapest feasible point and the highest dual line at one λ.

    Solvers offer points in the problem's unit scale, where the ball has radius `radius`.
    `watch` is told the iterations so far and the gap, relative to Jmax, at every check.
    """

    def __init__(
        self,
        problem: Problem,
        lam: float,
        tol: float,
        max_iterations: int,
        watch: Callable[[int, float], None],
    ) -> None:
        self.problem, self.lam, self.tol = problem, lam, tol
        self.max_iterations, self._watch = max_iterations, watch
        self.radius = lam / problem.scale
        self.iterations = 0
        # The probe never exceeds Jmax, so a gap within `target` is within tol · Jmax.
        self._unit = float(problem.probe[0].values.sum()) * problem.scale
        self.target = tol * self._unit
        self.line = problem.line(np.zeros(problem.map.size))
        self.cost = math.inf
        self._x, self._values = problem.x0, np.zeros(1)

    @property
    def relative_gap(self) -> float:
        """A bound on gap / Jmax."""
        return (self.cost - self.line(self.lam)) / self._unit

    @property
    def remaining(self) -> int:
        """The iterations left."""
        return self.max_iterations - self.iterations

    def finished(self) -> bool:
        """Say whether the gap is small enough or the iterations have run out."""
        self._watch(self.iterations, self.relative_gap)
        return self.relative_gap <= self.tol or self.remaining <= 0

    def offer_dual(self, functional: Array) -> None:
        """Consider a = 𝒜*(Z), where the caller answers for ‖Z‖₂ ≤ 1."""
        line = self.problem.line(functional)
        if line(self.lam) > self.line(self.lam):
            self.line = line

    def offer_point(self, point: Array, basis: Array | None = None) -> None:
        """Consider a point, measured densely or through an orthonormal basis for its range."""
        problem = self.problem
        x = self._feasible(point)
        point = x / problem.scale
        if basis is None or max(problem.map.shape) <= spectrum.SMALL:
            values, remainder = spectrum.singular_values(problem.map, point), 0.0
        else:
            assert isinstance(problem.map, HankelMap)
            image = problem.map.times(point, basis, transposed=True)
            values = np.linalg.svd(image, compute_uv=False)
            # A fine bound on the remainder is dear, and pays only if it can end the solve.
            excess = values.sum() - self.line(self.lam) / problem.scale
            room = self.target / problem.scale - excess
            enough = room if room > 0 else excess
            remainder = spectrum.remainder_bound(problem.map, point, basis, image, enough)
        cost = (float(values.sum()) + remainder) * problem.scale * (1 + problem.map.rounding)
        if cost < self.cost:
            self.cost, self._x, self._values = cost, x, values * problem.scale

    def _feasible(self, point: Array) -> Array:
        """Return the point in the data's units, moved inside the ball with room for rounding."""
        problem = self.problem
        x0, step = problem.x0.ravel(), (point - problem.center) * problem.scale
        reach, margin = self.lam * (1 - problem.map.rounding), 4 * EPS
        while (distance := problem.norm((x := x0 + step) - x0)) > reach:
            step *= reach / distance * max(1 - margin, 0)
            margin *= 4
        return x

    def solution(self, method: str, iterate: Iterate | None) -> Solution:
        """Return the best point with its bounds."""
        return Solution(
            lam=self.lam,
            x=self._x.reshape(self.problem.x0.shape),
            cost=self.cost,
            line=self.line,
            singular_values=self._values,
            converged=bool(self.relative_gap <= self.tol),
            iterations=self.iterations,
            method=method,
            iterate=iterate,
        )
