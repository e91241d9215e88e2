"""What the paper proves of its algorithms: the sizes of their grids, and ε_min."""

import math
import os
import warnings
from dataclasses import asdict, dataclass
from time import process_time

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import ConvergenceWarning
from nucpath.paths.continuation import checked_lower_end
from nucpath.paths.cost import SUBGRADIENTS
from nucpath.paths.grid import padded
from nucpath.paths.subgradients import zero_line
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.solvers.solution import RANK_TOLERANCE, Solution
from nucpath.solvers.solve import Method, at_data, solve


def cost_grid_bound(problem: Problem, eps: float, *, subgradient: str = "zero") -> int:
    """Return the paper's M for Algorithm 1: ⌊cₙ‖g₀‖/ε⌋ for W = 0, and twice that for any W.

    Here cₙ = ‖H*(1)‖. Other maps and norms take √(C · full rank), which bounds the steepness
    of any line. The paper's proof for W = 0 takes d(λ*, 0) to be zero, which it is not: that
    figure is for comparison, and no guarantee. `eps` is in the units of the cost.

    >>> from nucpath import HankelProblem
    >>> cost_grid_bound(HankelProblem([3.0, 0.0, 4.0]), eps=1.0)
    12
    """
    problem, eps = checked_problem(problem), checks.positive("eps", eps)
    problem.refuse_missing("the paper's bound on the size of the grid")
    checks.one_of("subgradient", subgradient, SUBGRADIENTS)
    factor = 1 if subgradient == "zero" else 2
    return math.floor(factor * problem.steepest * problem.lambda_max / eps)


def singular_value_grid_bound(problem: Problem, eps: float) -> int:
    """Return the paper's M for Algorithm 2, ⌊n‖g₀‖²/ε⌋, which assumes exact solves.

    `eps` is in the squared units of the cost.

    >>> from nucpath import HankelProblem
    >>> singular_value_grid_bound(HankelProblem([3.0, 0.0, 4.0]), eps=5.0)
    15
    """
    problem, eps = checked_problem(problem), checks.positive("eps", eps)
    problem.refuse_missing("the paper's bound on the size of the grid")
    # Without the nudge, an ε made from a whole M could give back M - 1.
    return math.floor(problem.singular_value_unit / eps * (1 + 1e-14))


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

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the arrays as `.npz`."""
        from nucpath.formats.atomic import write_arrays

        write_arrays(file, asdict(self))

    @classmethod
    def load(cls, file: str | os.PathLike[str]) -> "Sweep":
        """Read what `save` wrote."""
        with np.load(file) as arrays:
            return cls(**arrays)


def sweep(
    problem: Problem,
    points: int = 99,
    *,
    lam_min: float = 0.0,
    tol: float = 1e-6,
    method: Method = "auto",
    rank_tolerance: float = RANK_TOLERANCE,
) -> Sweep:
    """Solve at both ends and at `points` evenly spaced λ between them, with warm starts.

    d depends on the rank, which an inexact solve can overstate. So wherever d is largest the
    solve is repeated a thousand times as tightly, until the largest comes from such a solve.
    With `lam_min`, in the data's units, the points start there and that repeat is left out.

    >>> from nucpath import HankelProblem
    >>> sweep(HankelProblem([3.0, 0.0, 4.0]), points=4).lambdas
    array([0., 1., 2., 3., 4., 5.])
    """
    problem, points = checked_problem(problem), checks.count("points", points)
    problem.refuse_missing("the sweep's bound d with W = 0")
    lambdas = np.linspace(0, problem.lambda_max, points + 2)
    if lam_min := checked_lower_end(problem, lam_min):
        lambdas[1:] = np.linspace(lam_min, problem.lambda_max, points + 1)
    costs, lower_bounds, zero_gaps, seconds = np.zeros((4, len(lambdas)))
    values: dict[int, Array] = {}

    def record(index: int, solution: Solution) -> None:
        costs[index], lower_bounds[index] = solution.cost, solution.lower_bound
        skipped = solution.lam < lam_min
        line = solution.line if skipped else zero_line(problem, solution, rank_tolerance)
        zero_gaps[index], values[index] = (
            solution.cost - line(solution.lam),
            solution.singular_values,
        )

    solution, confirmed = None, set()
    with progress("sweep") as report:
        for index, lam in enumerate(lambdas):
            report(lam / problem.scale)
            began = process_time()
            solution = (
                at_data(problem)
                if lam < lam_min
                else solve(problem, lam, tol, method=method, start=solution)
            )
            seconds[index] = process_time() - began
            record(index, solution)
        while not lam_min and (index := 1 + int(zero_gaps[1:-1].argmax())) not in confirmed:
            confirmed.add(index)
            # Falling short of this extra accuracy breaks no promise made to the caller.
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                tight = solve(problem, lambdas[index], max(tol / 1000, 1e-10), method=method)
            if tight.gap <= costs[index] - lower_bounds[index]:
                record(index, tight)
    return Sweep(lambdas, costs, lower_bounds, padded(list(values.values())), zero_gaps, seconds)
