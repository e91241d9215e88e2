"""The path through a user's own grid, held or interpolated."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from nucpath import checks
from nucpath.display import bound
from nucpath.errors import ConvergenceWarning, warn
from nucpath.paths.grid import Grid, Point
from nucpath.paths.interpolated import through
from nucpath.paths.path import Path
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.solvers.solution import Solution
from nucpath.solvers.solve import Method, Solver, is_of
from nucpath.solvers.starts import Neighbour


@dataclass(frozen=True, eq=False, repr=False)
class HeldPath(Path):
    """Each solution is held until the next one, and is judged by the duals of all."""

    algorithm = "held"

    @property
    def max_error(self) -> float:
        return self._worst_at_ends()

    def _error(self, index: int, lam: float) -> float:
        return max(float(self.grid.cost[index]) - self.sandwich.lower(lam), 0.0)


def path_through(
    problem: Problem,
    lambdas: Iterable[float | Solution],
    *,
    interpolate: bool = True,
    tol: float = 1e-6,
    method: Method = "auto",
    max_iterations: int | None = None,
) -> Path:
    """Return the path through a grid of your own. Its `max_error` is what that grid certifies.

    `lambdas` are in the data's units and in any order; 0 and λmax are added. A `Solution` may stand
    in place of a λ, and its point is then measured anew. Neighbours are mixed as in
    `interpolated_path`, or with `interpolate=False` each is held until the next, as in the paper.
    `tol`, `method` and `max_iterations` go to `solve`.

    >>> from nucpath import HankelProblem
    >>> problem = HankelProblem([3.0, 0.0, 4.0])
    >>> held = path_through(problem, [1, 2, 3, 4], interpolate=False)
    >>> held.solves, path_through(problem, [1, 2, 3, 4]).max_error < held.max_error
    (4, True)
    """
    problem, tol = checked_problem(problem), checks.positive("tol", tol)
    given = _by_lambda(problem, lambdas)
    solver = Solver(problem, method, max_iterations, earlier=list(filter(None, given.values())))
    points: list[Point] = []
    neighbours: list[Neighbour] = []
    with progress("your grid") as report:
        for lam, known in sorted(given.items()):
            report(len(points) / len(given))
            if known is None:
                solution = solver(lam, tol, neighbours=neighbours)
            else:
                solution = _measured(problem, known, tol)
            neighbours = [(lam, solution.iterate)]
            points.append(Point.of(problem, solution).condensed())
    if interpolate:
        path: Path = replace(through(problem, points), lam_min=0.0)
    else:
        path = HeldPath(Grid.of(points), 0.0, "cost", **Path.facts(problem))
    path = replace(path, eps=path.max_error)
    gap = max((point.gap for point in points[1:]), default=0.0)
    if gap > max(tol * problem.max_cost, path.eps / 2):
        warn(
            f"the solves leave a gap of up to {bound(gap, upper=True, digits=3):g}, which is over "
            f"half of the {bound(path.eps, upper=True, digits=3):g} that the path certifies; its "
            "bounds are true",
            ConvergenceWarning,
        )
    return path


def _by_lambda(problem: Problem, lambdas: Any) -> dict[float, Solution | None]:
    """Return the distinct λ from 0 to λmax, each with the solution that was given for it."""
    if isinstance(lambdas, str) or not isinstance(lambdas, Iterable):
        raise ValueError(f"lambdas must be a list of numbers or of solutions, got {lambdas!r:.60}")
    grid: dict[float, Solution | None] = {0.0: None, problem.lambda_max: None}
    for entry in lambdas:
        is_solved = isinstance(entry, Solution)
        lam = checks.non_negative("each of lambdas", entry.lam if is_solved else entry)
        if is_solved and not (
            is_of(entry, problem) and problem.norm(entry.x - problem.x0) <= lam * (1 + 1e-9)
        ):
            raise ValueError(f"the solution at lam={lam:g} is not one of this problem")
        if lam < problem.lambda_max and grid.get(lam) is None:
            grid[lam] = entry if is_solved else None
    return grid


def _measured(problem: Problem, known: Solution, tol: float) -> Solution:
    """Its bounds may be those of other data, so only its point is taken, as from a solver."""
    tol = max(tol, known.gap / problem.max_cost / 10)
    solver = Solver(problem, lambda problem, lam: known.x)
    return solver(known.lam, tol, neighbours=[(known.lam, known.iterate)])
