"""Algorithm 1: a piecewise-constant path with a guarantee on the cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import ConvergenceWarning, warn
from nucpath.paths.continuation import MAX_SOLVES, Continuation
from nucpath.paths.grid import Grid, Point
from nucpath.paths.path import Path
from nucpath.paths.subgradients import frank_wolfe, zero_line
from nucpath.problems.lines import DualLine
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.solvers.own import own_line
from nucpath.solvers.solution import RANK_TOLERANCE, Solution
from nucpath.solvers.solve import Method

SUBGRADIENTS = ("zero", "dual", "frank-wolfe")
OwnSubgradient = Callable[[Problem, Solution], Any]
CRAWL = 0.25
"""A step under this share of the one that the solver's dual allows gives way to it."""


@dataclass(frozen=True, eq=False, repr=False)
class CostPath(Path):
    """The result of Algorithm 1. `subgradients` names the W that each step took."""

    algorithm = "cost"

    subgradients: NDArray[np.str_]
    step_intercept: Array
    step_steepness: Array

    @property
    def max_error(self) -> float:
        return self._worst_at_ends()

    def _error(self, index: int, lam: float) -> float:
        below = self.step_intercept[index] - self.step_steepness[index] * lam
        return float(max(self.grid.cost[index] - below, 0.0))


def cost_path(
    problem: Problem,
    eps: float,
    *,
    subgradient: str | OwnSubgradient = "zero",
    rank_tolerance: float = RANK_TOLERANCE,
    lam_min: float = 0.0,
    tol: float | None = None,
    method: Method = "auto",
    max_iterations: int | None = None,
    max_solves: int = MAX_SOLVES,
) -> CostPath:
    """Hold each solution until its cost may be `eps` above the optimum, then solve again.

    The bound is d(λ, W), with W = 0 as in the paper, the solver's own "dual", or W from
    "frank-wolfe". A function of (problem, solution) may also return the whole UVᵀ + W, which is
    not trusted. Where the chosen W would stall or crawl, that step takes the dual, and
    `path.subgradients` says so. `tol`, `method` and `max_iterations` go to `solve`; a `tol`
    too loose for `eps` is tightened. About Jmax/`eps` solves are needed. `eps` is in the units of
    the cost, and holds from `lam_min` on, which is in those of the data.

    >>> from nucpath import HankelProblem
    >>> path = cost_path(HankelProblem([3.0, 0.0, 4.0]), eps=2.0)
    >>> path.solves, path.max_error <= 2
    (4, True)
    """
    problem, eps = checked_problem(problem), checks.positive("eps", eps)
    if not callable(subgradient):
        checks.one_of("subgradient", subgradient, SUBGRADIENTS)
    checks.fraction("rank_tolerance", rank_tolerance)
    if subgradient in ("zero", "frank-wolfe"):
        problem.refuse_missing(f"the bound with subgradient={subgradient!r}")
    share = eps / problem.max_cost if problem.max_cost else 1.0
    continuation = Continuation(problem, lam_min, method, max_iterations, max_solves)
    continuation.plan(eps, problem.max_cost / eps - 1, tol, share / 2)
    aim = eps - 1e-14 * min(problem.max_cost, 1e13 * eps)
    steps: list[tuple[Point, str, DualLine]] = []

    def path() -> CostPath:
        points, names, lines = zip(*steps, strict=True)
        return CostPath(
            Grid.of(points),
            eps,
            "cost",
            **Path.facts(problem),
            lam_min=continuation.lam_min,
            subgradients=np.array(names),
            step_intercept=np.array([line.intercept for line in lines]),
            step_steepness=np.array([line.steepness for line in lines]),
        )

    lam = 0.0
    with progress("Algorithm 1") as report, continuation.keeping(lambda: path() if steps else None):
        while not steps or lam < problem.lambda_max:
            report(lam / problem.scale)
            solution, skipped = continuation.solve(lam), lam < continuation.lam_min
            name, line = _choose(
                problem, solution, aim, "dual" if skipped else subgradient, rank_tolerance
            )
            steps.append((Point.of(problem, solution).condensed(), name, line))
            if skipped:
                lam = continuation.lam_min
            elif solution.gap < 0.75 * eps:
                lam = next_grid_point(line, solution.cost, aim)
                while math.isfinite(lam) and solution.cost - line(lam) > eps:  # by rounding
                    lam = math.nextafter(lam, 0)
            else:  # The solver gave up; move on, and let error_bound tell the truth.
                lam += problem.lambda_max * share / 2
    fallen = sum(name != "own" for point, name, _ in steps if point.lam >= continuation.lam_min)
    if callable(subgradient) and fallen:
        warn(
            f"your subgradient proved too little at {fallen} of {len(steps)} steps, which took the "
            "solver's own dual instead; the bounds are true",
            ConvergenceWarning,
        )
    return continuation.finish(path())


def next_grid_point(line: DualLine, cost: float, eps: float) -> float:
    """Return the λ up to which `cost` stays within `eps` of the line."""
    if line.steepness == 0:
        return math.inf if cost - line.intercept <= eps else -math.inf
    return (line.intercept - cost + eps) / line.steepness


def _choose(
    problem: Problem,
    solution: Solution,
    eps: float,
    subgradient: str | OwnSubgradient,
    rank_tolerance: float,
) -> tuple[str, DualLine]:
    dual = solution.line
    if dual(solution.lam) < 0:
        dual = problem.line(np.zeros(problem.map.size))
    if subgradient == "dual" or solution.cost == 0:
        return "dual", dual
    reach = min(next_grid_point(dual, solution.cost, eps), problem.lambda_max)
    if callable(subgradient):
        # A copy, so that the function cannot change the point that is certified.
        answer = subgradient(problem, replace(solution, x=solution.x.copy()))
        line, subgradient = own_line(problem, answer, "the subgradient"), "own"
    elif subgradient == "zero":
        line = zero_line(problem, solution, rank_tolerance)
    else:
        target = max(reach, solution.lam)
        line = frank_wolfe(problem, solution, target, rank_tolerance=rank_tolerance)
    step = next_grid_point(line, solution.cost, eps) - solution.lam
    return (subgradient, line) if step >= CRAWL * (reach - solution.lam) else ("dual", dual)
