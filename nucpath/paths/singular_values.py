"""Algorithm 2: a piecewise-constant path with a guarantee on the singular values."""

import math
from dataclasses import dataclass

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.linalg.dense import length
from nucpath.paths.continuation import MAX_SOLVES, Continuation
from nucpath.paths.grid import Grid, Point, squared
from nucpath.paths.path import Path
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.solvers.solve import Method


@dataclass(frozen=True, eq=False, repr=False)
class SingularValuePath(Path):
    """The result of Algorithm 2. `ceilings` holds the part of s that is constant in λ."""

    algorithm = "singular-values"

    step_constant: float
    ceilings: Array

    @property
    def max_error(self) -> float:
        return self._worst_at_ends()

    def _error(self, index: int, lam: float) -> float:
        point = self.points[index]
        travelled = math.sqrt(lam - point.lam) * math.sqrt(lam + point.lam)
        exact = squared(math.sqrt(self.step_constant) * travelled)
        inexact = squared(math.sqrt(self.constant) * point.distance(lam))
        return float(min(self.ceilings[index], max(exact, inexact)))


def singular_value_path(
    problem: Problem,
    eps: float,
    *,
    bounds: str = "paper",
    lam_min: float = 0.0,
    tol: float | None = None,
    method: Method = "auto",
    max_iterations: int | None = None,
    max_solves: int = MAX_SOLVES,
) -> SingularValuePath:
    """Hold each solution until Σ(σᵢ* - σᵢ(λ))² may reach `eps`, then solve again.

    The bound is the paper's s(λ), raised wherever an inexact solve calls for it.
    `bounds="tight"` uses the least constant C and the order of the singular values, which
    about halves the solves for a Hankel map. `eps` is in the squared units of the cost; the
    other arguments are as for `cost_path`.

    >>> from nucpath import HankelProblem
    >>> problem = HankelProblem([3.0, 0.0, 4.0])
    >>> path = singular_value_path(problem, problem.singular_value_unit / 16)
    >>> round(float(path.lambdas[1] / problem.lambda_max), 6)
    0.25
    """
    problem, eps = checked_problem(problem), checks.positive("eps", eps)
    problem.refuse_missing("Algorithm 2's bound on the singular values")
    tight = checks.one_of("bounds", bounds, ("paper", "tight")) == "tight"
    constant = problem.constant if tight else problem.paper_constant
    aim = eps * (1 - 1e-10)
    stride = math.sqrt(aim / constant)
    share = min(stride / problem.scale, 1) ** 2
    continuation = Continuation(problem, lam_min, method, max_iterations, max_solves)
    # This bound needs a gap that is small beside the cost, not beside a Jmax full of noise.
    continuation.plan(eps, 1 / max(share, 1e-300) - 1, tol, share / 50 * continuation.signal_share)
    points: list[Point] = []

    def path() -> SingularValuePath:
        return SingularValuePath(
            Grid.of(points),
            eps,
            "singular-values",
            **Path.facts(problem),
            lam_min=continuation.lam_min,
            step_constant=constant,
            ceilings=np.array([_ceiling(point, min(problem.map.shape), tight) for point in points]),
        )

    lam = 0.0
    with (
        progress("Algorithm 2") as report,
        continuation.keeping(lambda: path() if points else None),
    ):
        while not points or lam < problem.lambda_max:
            report((lam / problem.scale) ** 2)
            points.append(point := Point.of(problem, continuation.solve(lam)).condensed())
            if lam < continuation.lam_min:
                lam = continuation.lam_min
                continue
            if _ceiling(point, min(problem.map.shape), tight) <= eps:
                break
            exact = math.hypot(lam, stride)
            inexact = math.hypot(
                point.depth, max(math.sqrt(aim / problem.constant) - point.offset, 0)
            )
            # If the solver gave up, move on, and let error_bound tell the truth.
            lam = min(exact, inexact) if inexact > math.hypot(lam, stride / 8) else exact
    return continuation.finish(path())


def _ceiling(point: Point, full_rank: int, tight: bool) -> float:
    """Bound the error at every later λ, knowing only that the cost cannot rise.

    The error is convex in the later singular values, so it peaks at a vertex of their set:
    zero, or the whole cost in one place (the paper), or shared by the first k (if sorted).
    """
    if point.cost == 0:
        return 0.0
    values = np.pad(point.singular_values, (0, full_rank - len(point.singular_values))) / point.cost
    if tight:
        rise = ((1 - 2 * np.cumsum(values)) / np.arange(1, full_rank + 1)).max()
    else:
        rise = 1 - 2 * values[-1]
    return squared(point.cost * math.sqrt(length(values) ** 2 + max(rise, 0)) + point.tail)
