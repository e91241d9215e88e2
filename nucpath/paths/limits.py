"""What the paper proves of its algorithms: the sizes of their grids, and ε_min."""

import math
from dataclasses import dataclass
from time import process_time

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.paths.grid import padded
from nucpath.paths.subgradients import zero_line
from nucpath.problems.hankel import HankelMap
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.solvers.solution import RANK_TOLERANCE
from nucpath.solvers.solve import solve


def cost_grid_bound(problem: Problem, eps: float, *, subgradient: str = "zero") -> int:
    """Return the paper's M for Algorithm 1: ⌊cₙ‖g₀‖/ε⌋ for W = 0, and twice that for any W.

    Here cₙ = ‖H*(1)‖. Other maps and norms take √(C · full rank), which bounds the steepness
    of any line. The paper's proof for W = 0 takes d(λ*, 0) to be zero, which it is not: that
    figure is for comparison, and no guarantee.
    """
    problem, eps = checked_problem(problem), checks.positive("eps", eps)
    checks.one_of("subgradient", subgradient, ("zero", "dual", "frank-wolfe"))
    if isinstance(problem.map, HankelMap) and problem.frame.basis.ndim == 1:
        steepest = float(np.linalg.norm(problem.frame.dual_coordinates(problem.map.gram)))
    else:
        steepest = math.sqrt(problem.constant * min(problem.map.shape))
    return math.floor((1 if subgradient == "zero" else 2) * steepest * problem.lambda_max / eps)


def singular_value_grid_bound(problem: Problem, eps: float) -> int:
    """Return the paper's M for Algorithm 2, ⌊n‖g₀‖²/ε⌋, which assumes exact solves."""
    problem, eps = checked_problem(problem), checks.positive("eps", eps)
    # Without the nudge, an ε made from a whole M could give back M - 1.
    return math.floor(problem.paper_constant * problem.lambda_max**2 / eps * (1 + 1e-14))


@dataclass(frozen=True, eq=False)
class Sweep:
    """Solves at evenly spaced λ from 0 to λmax, with d(λ, W = 0) at each solve's own λ."""

    lambdas: Array
    costs: Array
    lower_bounds: Array
    singular_values: Array
    zero_gaps: Array
    seconds: Array

    @property
    def eps_min(self) -> float:
        """The paper's ε_min: under it, Algorithm 1 with W = 0 can stall."""
        return float(self.zero_gaps[1:-1].max())


def sweep(
    problem: Problem,
    points: int = 99,
    *,
    tol: float = 1e-6,
    method: str = "auto",
    rank_tolerance: float = RANK_TOLERANCE,
) -> Sweep:
    """Solve at both ends and at `points` evenly spaced λ between them, with warm starts.

    Over the last fifth `tol` tightens, since a gap that is small beside Jmax is not small
    beside the solution there, and d depends on the solution's singular vectors.
    """
    problem = checked_problem(problem)
    lambdas = np.linspace(0, problem.lambda_max, checks.count("points", points) + 2)
    rows, values, solution = [], [], None
    with progress("sweep") as report:
        for lam in lambdas:
            report(lam / problem.scale)
            began = process_time()
            finer = min(1, 5 * max(1 - lam / problem.scale, 1e-3)) ** 2
            solution = solve(problem, lam, tol * finer, method=method, start=solution)
            seconds = process_time() - began
            zero_gap = solution.cost - zero_line(problem, solution, rank_tolerance)(lam)
            rows.append((solution.cost, solution.lower_bound, zero_gap, seconds))
            values.append(solution.singular_values)
    costs, lower_bounds, zero_gaps, times = np.array(rows).T
    return Sweep(lambdas, costs, lower_bounds, padded(values), zero_gaps, times)
