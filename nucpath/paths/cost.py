"""Algorithm 1: a piecewise-constant path with a guarantee on the cost."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nucpath import checks
from nucpath.checks import Array
from nucpath.paths.grid import Grid, Point
from nucpath.paths.path import Path
from nucpath.paths.subgradients import frank_wolfe, zero_line
from nucpath.paths.walker import MAX_SOLVES, Walker, path_tolerance
from nucpath.problems.lines import DualLine
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.solvers.solution import RANK_TOLERANCE, Solution

SUBGRADIENTS = ("zero", "dual", "frank-wolfe")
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
        return max(self._error(index, end) for index, end in enumerate(self._ends()))

    def _error(self, index: int, lam: float) -> float:
        below = self.step_intercept[index] - self.step_steepness[index] * lam
        return float(max(self.grid.cost[index] - below, 0.0))


def cost_path(
    problem: Problem,
    eps: float,
    *,
    subgradient: str = "zero",
    rank_tolerance: float = RANK_TOLERANCE,
    tol: float | None = None,
    method: str = "auto",
    max_iterations: int | None = None,
    max_solves: int = MAX_SOLVES,
) -> CostPath:
    """Hold each solution until its cost may be `eps` above the optimum, then solve again.

    The bound is d(λ, W), with W = 0 as in the paper, the solver's own "dual", or W from
    "frank-wolfe". Where the chosen W would stall or crawl, that step takes the dual, and
    `path.subgradients` says so. `tol`, `method` and `max_iterations` go to `solve`; a `tol`
    too loose for `eps` is tightened. About Jmax/`eps` solves are needed.
    """
    problem, eps = checked_problem(problem), checks.positive("eps", eps)
    checks.one_of("subgradient", subgradient, SUBGRADIENTS)
    checks.fraction("rank_tolerance", rank_tolerance)
    share = eps / problem.max_cost if problem.max_cost else 1.0
    walker = Walker(problem, method, max_iterations, max_solves)
    walker.plan(eps, problem.max_cost / eps - 1, path_tolerance(tol, 1e-6, share / 2))
    aim = eps - 1e-14 * min(problem.max_cost, 1e13 * eps)
    points: list[Point] = []
    lines, names, lam = [], [], 0.0
    with progress("Algorithm 1") as report:
        while not points or lam < problem.lambda_max:
            report(lam / problem.scale)
            solution = walker.solve(lam)
            name, line = _choose(problem, solution, aim, subgradient, rank_tolerance)
            points.append(Point.of(problem, solution))
            lines.append((line.intercept, line.steepness))
            names.append(name)
            if solution.gap < 0.75 * eps:
                lam = next_grid_point(line, solution.cost, aim)
            else:  # The solver gave up; move on, and let error_bound tell the truth.
                lam += problem.lambda_max * share / 2
    intercepts, slopes = np.array(lines).T.copy()
    path = CostPath(
        Grid.of(points),
        eps,
        "cost",
        **Path.facts(problem),
        subgradients=np.array(names),
        step_intercept=intercepts,
        step_steepness=slopes,
    )
    return walker.finish(path)


def next_grid_point(line: DualLine, cost: float, eps: float) -> float:
    """Return the λ up to which `cost` stays within `eps` of the line."""
    if line.steepness == 0:
        return math.inf if cost - line.intercept <= eps else -math.inf
    return (line.intercept - cost + eps) / line.steepness


def _choose(
    problem: Problem, solution: Solution, eps: float, subgradient: str, rank_tolerance: float
) -> tuple[str, DualLine]:
    dual = solution.line
    if dual(solution.lam) < 0:
        dual = problem.line(np.zeros(problem.map.size))
    if subgradient == "dual" or solution.cost == 0:
        return "dual", dual
    reach = min(next_grid_point(dual, solution.cost, eps), problem.lambda_max)
    if subgradient == "zero":
        line = zero_line(problem, solution, rank_tolerance)
    else:
        target = max(reach, solution.lam)
        line = frank_wolfe(problem, solution, target, rank_tolerance=rank_tolerance)
    step = next_grid_point(line, solution.cost, eps) - solution.lam
    return (subgradient, line) if step >= CRAWL * (reach - solution.lam) else ("dual", dual)
