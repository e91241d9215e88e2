"""A path that mixes its solutions, and needs O(ε^-1/2) solves."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from nucpath import checks
from nucpath.checks import EPS, Array
from nucpath.linalg.dense import length
from nucpath.paths.bands import Enclosure
from nucpath.paths.continuation import MAX_SOLVES, Continuation, Request
from nucpath.paths.grid import Grid, Point, padded, squared
from nucpath.paths.path import GUARANTEES, Path
from nucpath.paths.sandwich import Sandwich
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.solvers.solution import Solution
from nucpath.solvers.solve import Method

ROUGHEST = 1 / 2
"""A solve's gap may take this share of ε. The rest is left for the chords."""


@dataclass(frozen=True, eq=False, repr=False)
class InterpolatedPath(Path):
    """Mixtures of neighbouring solutions. Its grid ends at λmax.

    `turns` bounds, for each interval, how far the singular vectors turn: the root of
    ‖𝒜(Δx)‖²_F - ‖Δσ‖². With it the bands need no SVD of the mixture. `strides` and `swings` are
    those of `Sandwich`. `solved` holds the points with all that a refinement can use.
    """

    algorithm = "interpolated"

    turns: Array
    strides: Array
    swings: Array
    solved: tuple[Point, ...] = field(default=(), kw_only=True)

    @cached_property
    def sandwich(self) -> Sandwich:
        return Sandwich.of(self.points, self.lambda_max, self.strides, self.swings)

    @property
    def max_error(self) -> float:
        intervals = range(self.grid.index(self.lam_min), len(self.grid) - 1)
        errors = (_worst(self.sandwich, i, self.guarantee, self.constant) for i in intervals)
        return max(errors, default=0.0)

    def _solution(self, index: int, lam: float) -> Array:
        x = self.grid.x
        # Steps from x₀, shortened by a hair, stay feasible after rounding.
        share, first, second = self.sandwich.share(index, lam), x[index] - x[0], x[index + 1] - x[0]
        if share == 0:
            return x[index].copy()
        shrink = max(1 - 8 * EPS * self.lambda_max / lam, 0)
        return x[0] + shrink * ((1 - share) * first + share * second)

    def _error(self, index: int, lam: float) -> float:
        if self.guarantee == "cost":
            return self.sandwich.gap(lam)
        return squared(self._distance(index, lam, lam))

    def _distance(self, index: int, start: float, stop: float) -> float:
        """Bound how far the interpolant's singular values are from the true ones."""
        sandwich = self.sandwich
        gap = min(sandwich.best_mixed_line(index, start, stop)[0], sandwich.upper(start))
        gap = min(gap, float(sandwich.gaps_of_lines(start, stop).min()))
        return sandwich.singular_value_distance(index, start, stop, gap, self.constant)

    def _enclosures(self, index: int, start: float, stop: float) -> list[Enclosure]:
        first, second = self.points[index : index + 2]
        shares = [self.sandwich.share(index, lam) for lam in (start, stop)]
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
        lambdas, costs = self.sandwich.corners
        with np.errstate(all="ignore"):
            slopes = np.nan_to_num(-np.diff(costs) / np.diff(lambdas))
            return np.append(np.clip(mu * slopes, lambdas[:-1], lambdas[1:]), lambdas)

    def _first_within(self, index: int, budget: float) -> float:
        lambdas, costs = self.sandwich.corners
        index = int(np.argmax(costs <= budget))
        (start, stop), (high, low) = (v[index - 1 : index + 1] for v in (lambdas, costs))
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
    method: Method = "auto",
    max_iterations: int | None = None,
    max_solves: int = MAX_SOLVES,
    threads: int | None = None,
) -> InterpolatedPath:
    """Interpolate between solutions, adding solves until the error is `eps` from `lam_min` on.

    `guarantee` is "cost" or "singular-values", with `eps` as in Algorithm 1 or 2. `reuse` is
    any earlier path of this problem; its solves are kept. Independent intervals are solved on
    `threads`, by default all allowed cores; the result does not depend on their number. The other
    arguments are as for `cost_path`.

    >>> from nucpath import HankelProblem
    >>> problem = HankelProblem(0.9 ** np.arange(41) + (-0.5) ** np.arange(41))
    >>> coarse = interpolated_path(problem, 1e-2 * problem.max_cost)
    >>> fine = interpolated_path(problem, 1e-4 * problem.max_cost, reuse=coarse)
    >>> set(coarse.lambdas) < set(fine.lambdas)
    True
    """
    problem, eps = checked_problem(problem), checks.positive("eps", eps)
    checks.one_of("guarantee", guarantee, GUARANTEES)
    threads = None if threads is None else checks.count("threads", threads)
    if reuse is not None and getattr(reuse, "fingerprint", None) != problem.fingerprint:
        raise ValueError(f"reuse must be a path of the same data, map and weights, got {reuse!r}")
    continuation = Continuation(problem, lam_min, method, max_iterations, max_solves)
    if guarantee == "cost":
        share = eps / problem.max_cost if problem.max_cost else 1.0
    else:
        problem.refuse_missing("the guarantee on the singular values")
        share = min(math.sqrt(eps / problem.constant) / problem.scale, 1) ** 2 / 10
        share *= continuation.signal_share
    continuation.plan(eps, 1 / math.sqrt(max(share, 1e-300)), tol, ROUGHEST * share)
    points = _points(reuse) if reuse else [Point.of(problem, continuation.solve(0.0))]

    def place(requests: list[Request]) -> None:
        with closing(continuation.solve_all(requests, threads)) as solutions:
            for solution in solutions:
                index = bisect_left(points, solution.lam, key=lambda p: p.lam)
                is_again = any(p.lam == solution.lam for p in points[index : index + 1])
                points[index : index + is_again] = [Point.of(problem, solution)]

    def so_far() -> InterpolatedPath:
        """Return the path from where `eps` holds already, or else with what it does certify."""
        path = through(problem, [point.condensed() for point in points], guarantee)
        errors = [
            _worst(path.sandwich, i, guarantee, path.constant) for i in range(len(points) - 1)
        ]
        start = max((i + 1 for i, error in enumerate(errors) if error > eps), default=0)
        return replace(path, eps=eps, lam_min=points[start].lam) if start < len(errors) else path

    if points[-1].lam < problem.lambda_max:
        place([(problem.lambda_max, [])])
    with progress("interpolated path") as report, continuation.keeping(so_far):
        # A solve too rough for this eps is done again.
        first = {p.lam for p in points if p.gap > ROUGHEST * share * problem.max_cost}
        first |= {continuation.lam_min} - {p.lam for p in points}
        lowest = continuation.lam_min or (0.0 if problem.missing is not None else math.ulp(0))
        place([_request(points, lam) for lam in sorted(first) if lam >= lowest])
        while splits := list(_splits(problem, continuation, points, eps, guarantee)):
            report(len(points) / (len(points) + 2 * len(splits)))
            requests = [_request(points, lam) for lam in splits]
            near = {lam for _, neighbours in requests for lam, _ in neighbours}
            points[:] = [point if point.lam in near else point.condensed() for point in points]
            place(requests)
    path = through(problem, [point.condensed() for point in points], guarantee)
    return continuation.finish(replace(path, eps=eps, lam_min=continuation.lam_min))


def through(problem: Problem, points: list[Point], guarantee: str = "cost") -> InterpolatedPath:
    """Return the path through these points, with the `eps` that holds from the second on."""
    strides, swings = _bends(problem, points)
    path = InterpolatedPath(
        Grid.of(points),
        0.0,
        guarantee,
        **Path.facts(problem),
        turns=np.array([_turn(problem, *pair) for pair in pairwise(points)]),
        strides=strides,
        swings=swings,
        lam_min=points[:2][-1].lam,
        solved=tuple(points),
    )
    return replace(path, eps=path.max_error)


def with_solution(problem: Problem, path: Path, solution: Solution) -> InterpolatedPath:
    """Return a path to reuse, which has one more solve."""
    points = [point for point in _points(path) if point.lam != solution.lam]
    return through(problem, sorted([*points, Point.of(problem, solution)], key=lambda p: p.lam))


def _points(path: Path) -> list[Point]:
    return list(getattr(path, "solved", ()) or path.points)


def _request(points: list[Point], lam: float) -> Request:
    """Start from the solve at this λ if there is one, and else from those on both sides."""
    index = bisect_left(points, lam, key=lambda p: p.lam)
    first = index if points[index].lam == lam else index - 1
    return lam, [(point.lam, point.iterate) for point in points[first : index + 1]]


def _splits(
    problem: Problem, continuation: Continuation, points: list[Point], eps: float, guarantee: str
) -> Iterator[float]:
    """Yield a λ in each interval that needs one. The lowest come first, as they take longest."""
    sandwich = Sandwich.of(points, problem.lambda_max, *_bends(problem, points))
    for index, (first, second) in enumerate(pairwise(points)):
        if first.lam < continuation.lam_min or second.lam - first.lam <= 1e-9 * problem.lambda_max:
            continue
        excess = _worst(sandwich, index, guarantee, problem.constant) / (eps * (1 - 1e-9))
        peak, gap = sandwich.widest(index)
        # No split helps once the gap is that of the solves themselves.
        floor = max(first.gap, second.gap)
        if excess > 1 and not (floor > continuation.tol * problem.max_cost and gap <= 1.5 * floor):
            yield _split(first.lam, peak, second.lam, excess)


def _bends(problem: Problem, points: list[Point]) -> tuple[Array, Array]:
    """Return the strides and the swings between neighbours, lowered by the allowance."""
    strides, swings = np.zeros((2, len(points) - 1))
    for index, (first, second) in enumerate(pairwise(points)):
        strides[index] = problem.norm(second.x - first.x)
        if first.normal is not None and second.normal is not None:
            swings[index] = length(second.normal - first.normal)
    return strides * (1 - problem.rounding), swings * (1 - problem.rounding)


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
    moved = math.sqrt(problem.map.squared_norm(problem.flat(second.x - first.x) / problem.scale))
    before, after = padded([first.singular_values, second.singular_values])
    changed = max(length(after - before) - first.tail - second.tail, 0) / problem.scale
    return math.sqrt(max(moved**2 * (1 + problem.map.rounding) - changed**2, 0)) * problem.scale
