"""The best bounds that a solve has reached. Nothing a solver proposes is taken on trust."""

import math
from collections.abc import Callable

import numpy as np

from nucpath.checks import EPS, Array
from nucpath.problems import spectrum
from nucpath.problems.hankel import HankelMap
from nucpath.problems.problem import Problem
from nucpath.problems.remainder import remainder_bound
from nucpath.solvers.solution import Iterate, Solution, travel

_MOST_CORRECTIONS = 200


def leading_cost(problem: Problem) -> float:
    """Return a quick sum of the data's leading singular values, never above `max_cost`."""
    return float(problem.probe[0].values.sum()) * problem.scale


def _without_gaps(problem: Problem, matrix: Array, functional: Array) -> Array | None:
    """Return Z - 𝒜(c), whose adjoint vanishes in the gaps; None if no such c is found.

    c lies in the gaps, and solves 𝒜*𝒜 c = 𝒜*(Z) there by conjugate gradients. For a Hankel matrix
    𝒜*𝒜 is the diagonal `gram`, and one step does it.
    """
    linear_map, free = problem.map, problem.frame.free
    assert free is not None
    rest, allowed = functional * free, linear_map.rounding * np.linalg.norm(functional)
    direction, earlier = np.zeros_like(rest), 1.0
    for _ in range(_MOST_CORRECTIONS):
        if np.linalg.norm(rest) <= allowed:
            return matrix
        scaled = rest / linear_map.gram
        direction, earlier = scaled + (rest @ scaled) / earlier * direction, rest @ scaled
        image = linear_map.apply(direction)
        if not (size := np.vdot(image, image)):
            break
        matrix = matrix - earlier / size * image
        rest = linear_map.adjoint(matrix) * free
    return None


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
        self._tol, self._unit = tol, leading_cost(problem) if quick else problem.max_cost
        self.line = problem.line(np.zeros(problem.map.size))
        self.cost = math.inf
        self._x, self._values = problem.x0, np.zeros(1)

    @property
    def tol(self) -> float:
        """The `relative_gap` that is small enough."""
        return max(self._tol, self.rtol * self.line(self.lam) / self._unit)

    @property
    def target(self) -> float:
        """The same in the units of the cost."""
        return self.tol * self._unit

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

    def offer_dual(self, functional: Array, values: Array, matrix: Array | None = None) -> None:
        """Consider a = 𝒜*(Z). The caller answers for `values`, which bound Z's singular values.

        With gaps a must vanish in them. Given Z itself as `matrix`, it is made to.
        """
        problem, norm = self.problem, max(float(values[0]), 1.0)
        if problem.missing is not None and matrix is not None:
            if (corrected := _without_gaps(problem, matrix, functional)) is None:
                return
            functional = problem.observed(problem.map.adjoint(corrected))
            values = np.linalg.svd(corrected, compute_uv=False)
            norm = float(values[0]) or 1.0
        line = problem.line(functional / norm, values / norm)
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
            values = np.linalg.svd(spectrum.orthonormal(image).T @ image, compute_uv=False)
            # A fine bound on the remainder is dear, and pays only if it can end the solve.
            excess = values.sum() - self.line(self.lam) / problem.scale
            target = max(self.target / problem.scale, self.rtol * values.sum())
            enough = target - excess if target > excess else excess
            if self.line.steepness == 0:  # No line is proved yet, so the excess says nothing.
                enough = target / 5
            remainder = remainder_bound(problem.map, point, basis, image, enough)
        cost = (float(values.sum()) + remainder) * problem.scale * (1 + problem.map.rounding)
        if cost < self.cost:
            self.cost, self._x, self._values = cost, x, values * problem.scale

    def _feasible(self, point: Array) -> Array:
        """Return the point in the data's units, moved inside the ball with room for rounding."""
        problem = self.problem
        x0, step = problem.x0.ravel(), (point - problem.center) * problem.scale
        reach, margin = self.lam * (1 - problem.map.rounding), 4 * EPS
        while (distance := problem.norm((x := x0 + step) - x0)) > reach:
            counted = problem.observed(step)
            step = (step - counted) + counted * (reach / distance * max(1 - margin, 0))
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
