"""A piecewise-linear path that needs O(ε^-1/2) solves."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from nucpath import checks
from nucpath.checks import EPS, Array
from nucpath.paths.bands import Enclosure
from nucpath.paths.grid import Grid, Point, padded, squared
from nucpath.paths.path import GUARANTEES, Path
from nucpath.paths.sandwich import Sandwich
from nucpath.paths.walker import MAX_SOLVES, Walker
from nucpath.problems.norms import length
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress

ROUGHEST = 1 / 2
"""A solve's gap may take this share of ε. The rest is left for the chords."""


@dataclass(frozen=True, eq=False, repr=False)
class InterpolatedPath(Path):
    """Straight lines between solutions. Its grid ends at λmax.

    `turns` bounds, for each interval, how far the singular vectors turn: the root of
    ‖𝒜(Δx)‖²_F - ‖Δσ‖². With it the bands need no SVD of the interpolant.
    """

    algorithm = "interpolated"

    turns: Array

    @property
    def max_error(self) -> float:
        intervals = range(self.grid.index(self.lam_min), len(self.grid) - 1)
        errors = (_worst(self.sandwich, i, self.guarantee, self.constant) for i in intervals)
        return max(errors, default=0.0)

    def _share(self, index: int, lam: float) -> float:
        start, stop = self.lambdas[index : index + 2]
        return float((lam - start) / (stop - start))

    def _solution(self, index: int, lam: float) -> Array:
        x = self.grid.x
        # Steps from x₀, shortened by a hair, stay feasible after rounding.
        share, first, second = self._share(index, lam), x[index] - x[0], x[index + 1] - x[0]
        if share == 0:
            return x[index].copy()
        shrink = max(1 - 2 * EPS * self.lambda_max / lam, 0)
        return x[0] + shrink * ((1 - share) * first + share * second)

    def _error(self, index: int, lam: float) -> float:
        if self.guarantee == "cost":
            return self.sandwich.gap(lam)
        return squared(self._distance(index, lam, lam))

    def _distance(self, index: int, start: float, stop: float) -> float:
        """Bound how far the interpolant's singular values are from the true ones."""
        sandwich = self.sandwich
        gap = min(float(sandwich.gaps_of_lines(start, stop).min()), sandwich.upper(start))
        return sandwich.singular_value_distance(index, start, stop, gap, self.constant)

    def _enclosures(self, index: int, start: float, stop: float) -> list[Enclosure]:
        first, second = self.points[index : index + 2]
        shares = [self._share(index, lam) for lam in (start, stop)]
        centers = [(1 - s) * first.singular_values + s * second.singular_values for s in shares]
        middle = min(max(0.5, shares[0]), shares[1])
        radius = (
            self._distance(index, start, stop)
            + math.sqrt(middle * (1 - middle)) * self.turns[index]
            + max(first.tail, second.tail)
        )
        own = Enclosure(np.minimum(*centers), np.maximum(*centers), radius)
        return [*super()._enclosures(index, start, stop), own]

    def _penalty_candidates(self, mu: float) -> Array:
        # Along a chord of slope -s, ½λ² + μ·cost is least at λ = μs.
        slopes = -np.diff(self.grid.cost) / np.diff(self.lambdas)
        with np.errstate(over="ignore"):
            inner = np.clip(mu * slopes, self.lambdas[:-1], self.lambdas[1:])
        return np.append(inner, self.lambdas)

    def _first_within(self, index: int, budget: float) -> float:
        (start, stop), (high, low) = (
            v[index - 1 : index + 1] for v in (self.lambdas, self.grid.cost)
        )
        budget -= 8 * EPS * self.full_rank * self.max_cost  # for the rounding of the interpolant
        lam = float(start + (stop - start) * ((high - budget) / (high - low)))
        nudge = EPS * stop
        while lam < stop and self.sandwich.upper(lam) > budget:  # by rounding
            lam, nudge = lam + nudge, 2 * nudge
        return min(lam, float(stop))


def interpolated_path(
    problem: Problem,
    eps: float,
    *,
    guarantee: str = "cost",
    lam_min: float = 0.0,
    reuse: Path | None = None,
    tol: float | None = None,
    method: str = "auto",
    max_iterations: int | None = None,
    max_solves: int = MAX_SOLVES,
) -> InterpolatedPath:
    """Interpolate between solutions, adding solves until the error is `eps` from `lam_min` on.

    `guarantee` is "cost" or "singular-values", with `eps` as in Algorithm 1 or 2. `reuse` is
    any earlier path of this problem; its solves are kept. The other arguments are as for
    `cost_path`.

    >>> from nucpath import HankelProblem
    >>> problem = HankelProblem(0.9 ** np.arange(41) + (-0.5) ** np.arange(41))
    >>> coarse = interpolated_path(problem, 1e-2 * problem.max_cost)
    >>> fine = interpolated_path(problem, 1e-4 * problem.max_cost, reuse=coarse)
    >>> set(coarse.lambdas) < set(fine.lambdas)
    True
    """
    problem, eps = checked_problem(problem), checks.positive("eps", eps)
    checks.one_of("guarantee", guarantee, GUARANTEES)
    if reuse is not None and getattr(reuse, "fingerprint", None) != problem.fingerprint:
        raise ValueError(f"reuse must be a path of the same data, map and weights, got {reuse!r}")
    walker = Walker(problem, lam_min, method, max_iterations, max_solves)
    if guarantee == "cost":
        share = eps / problem.max_cost if problem.max_cost else 1.0
    else:
        problem.refuse_gaps("the guarantee on the singular values")
        share = min(math.sqrt(eps / problem.constant) / problem.scale, 1) ** 2 / 10
        share *= walker.signal_share
    walker.plan(eps, 1 / math.sqrt(max(share, 1e-300)), tol, ROUGHEST * share)
    points = list(reuse.points) if reuse else [Point.of(problem, walker.solve(0.0))]

    def place(lam: float) -> None:
        point = Point.of(problem, walker.solve(lam))
        index = bisect_left(points, lam, key=lambda p: p.lam)
        points[index : index + any(p.lam == lam for p in points)] = [point]

    def so_far() -> InterpolatedPath:
        """Return the path from where `eps` holds already, or else with what it does certify."""
        path = through(problem, points, guarantee)
        errors = [
            _worst(path.sandwich, i, guarantee, path.constant) for i in range(len(points) - 1)
        ]
        start = max((i + 1 for i, error in enumerate(errors) if error > eps), default=0)
        return replace(path, eps=eps, lam_min=points[start].lam) if start < len(errors) else path

    if points[-1].lam < problem.lambda_max:
        place(problem.lambda_max)
    with progress("interpolated path") as report, walker.keeping(so_far):
        # A solve too rough for this eps is done again.
        rough = [p.lam for p in points if p.gap > ROUGHEST * share * problem.max_cost]
        for lam in sorted({walker.lam_min} - {p.lam for p in points} | set(rough)):
            if lam >= walker.lam_min and (lam > 0 or problem.missing is not None):
                place(lam)
        for lam in _splits(problem, walker, points, eps, guarantee):
            report(1 - lam / problem.scale)
            place(lam)
    return walker.finish(
        replace(through(problem, points, guarantee), eps=eps, lam_min=walker.lam_min)
    )


def through(problem: Problem, points: list[Point], guarantee: str = "cost") -> InterpolatedPath:
    """Return the path through these points, with the `eps` that holds from the second on."""
    turns = np.array([_turn(problem, *pair) for pair in pairwise(points)])
    grid, lowest = Grid.of(points), points[:2][-1].lam
    path = InterpolatedPath(
        grid, 0.0, guarantee, **Path.facts(problem), turns=turns, lam_min=lowest
    )
    return replace(path, eps=path.max_error)


def _splits(
    problem: Problem, walker: Walker, points: list[Point], eps: float, guarantee: str
) -> Iterator[float]:
    """Yield each λ to add to `points`, from λmax down, so that what is done reaches to λmax.

    A split adds a line and a secant, so the intervals already passed stay within `eps`.
    """
    index, sandwich = len(points) - 2, Sandwich.of(points, problem.lambda_max)
    while index >= 0 and points[index].lam >= walker.lam_min:
        first, second = points[index : index + 2]
        excess = _worst(sandwich, index, guarantee, problem.constant) / (eps * (1 - 1e-9))
        peak, gap = sandwich.widest(index)
        # No split helps once the gap is that of the solves themselves.
        floor = max(first.gap, second.gap)
        inexact = floor > walker.tol * problem.max_cost and gap <= 1.5 * floor
        if excess <= 1 or inexact or second.lam - first.lam <= 1e-9 * problem.lambda_max:
            index -= 1
            continue
        yield _split(first.lam, peak, second.lam, excess)
        index, sandwich = index + 1, Sandwich.of(points, problem.lambda_max)


def _worst(sandwich: Sandwich, index: int, guarantee: str, constant: float) -> float:
    if guarantee == "cost":
        return sandwich.widest(index)[1]
    start, stop = sandwich.lam[index : index + 2]
    gap = sandwich.widest(index)[1]
    return squared(sandwich.singular_value_distance(index, start, stop, gap, constant))


def _split(start: float, peak: float, stop: float, excess: float) -> float:
    """Choose the next λ. The gap falls with the square of the width, so √excess pieces will do.

    Cutting off a whole number of those pieces wastes fewer solves than halving.
    """
    pieces = max(2, math.ceil(math.sqrt(min(1.1 * excess, 1e18))))
    margin = (stop - start) / 10
    peak = min(max(peak, start + margin), stop - margin)
    return start + (peak - start) * 2 * (pieces // 2) / pieces


def _turn(problem: Problem, first: Point, second: Point) -> float:
    moved = math.sqrt(problem.map.squared_norm((second.x - first.x).ravel() / problem.scale))
    before, after = padded([first.singular_values, second.singular_values])
    changed = max(length(after - before) - first.tail - second.tail, 0) / problem.scale
    return math.sqrt(max(moved**2 * (1 + problem.map.rounding) - changed**2, 0)) * problem.scale
