"""The public solver: validation, the cases with a closed form, and the choice of route."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nucpath import checks
from nucpath.display import bound
from nucpath.errors import ConvergenceWarning, warn
from nucpath.problems.hankel import HankelMap
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.solvers.admm import admm
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.routes import require_dense, routed, threads_for
from nucpath.solvers.solution import Solution

METHODS = ("auto", "dense", "subspace", "admm")


def solve(
    problem: Problem,
    lam: float,
    tol: float = 1e-6,
    *,
    rtol: float = 0.0,
    method: str = "auto",
    max_iterations: int | None = None,
    start: Solution | None = None,
    residual_tol: tuple[float, float] | None = None,
    callback: Callable[[int, float], None] | None = None,
) -> Solution:
    """Minimize ‖𝒜(x)‖_* subject to ‖x - x₀‖ ≤ `lam`, to a gap of `tol` · `problem.max_cost`.

    `lam` is in the data's units. A gap of `rtol` times the cost ends the solve too; that suits
    noisy data, whose `max_cost` is mostly noise. The solution's `x` has the shape of the data.

    `method` is "dense", the matrix-free "subspace", "auto" to choose between them, or the
    paper's "admm". `start` is a solution of the same problem at a nearby λ. `max_iterations`
    defaults to 5,000, or 50,000 for "admm". `residual_tol` = (absolute, relative) makes "admm"
    stop on the paper's residual test. `callback(iterations, relative_gap)` follows the solve.

    If `tol` is not certified, a `ConvergenceWarning` gives the gap that was. The bounds of
    the solution are true either way.

    >>> from nucpath import HankelProblem
    >>> solution = solve(HankelProblem([3.0, 0.0, 4.0]), 2**0.5)
    >>> round(solution.cost, 4), solution.converged
    (5.0, True)
    """
    problem = checked_problem(problem)
    lam, tol = checks.non_negative("lam", lam), checks.positive("tol", tol)
    rtol = checks.non_negative("rtol", rtol)
    checks.one_of("method", method, METHODS)
    if max_iterations is None:
        max_iterations = 50_000 if method == "admm" else 5000
    max_iterations = checks.count("max_iterations", max_iterations)
    _check_options(problem, method, start, residual_tol)
    if method in ("dense", "admm") and 0 < lam < problem.lambda_max:
        require_dense(problem, 'use method="auto"')
    with progress("solving") as report:
        if (solution := _closed_form(problem, lam, tol)) is None:

            def watch(iterations: int, gap: float) -> None:
                report(math.log(max(gap, tol)) / math.log(min(tol, 0.5)))
                if callback is not None:
                    callback(iterations, gap)

            certificate = Certificate(problem, lam, tol, max_iterations, watch, rtol)
            iterate = None if start is None else start.iterate
            if method == "admm":
                with threads_for(problem):
                    iterate = admm(certificate, iterate, residual_tol)
            else:
                method, iterate = routed(certificate, method, start)
            solution = certificate.solution(method, iterate)
    # A solve aims at a lower bound on Jmax, and may fall short of that and still keep its word.
    if not solution.converged and solution.gap <= tol * problem.max_cost:
        solution = replace(solution, converged=True)
    if not solution.converged and (residual_tol is None or solution.iterations == max_iterations):
        reached = bound(solution.gap / problem.max_cost, upper=True, digits=2)
        cause = "max_iterations" if solution.iterations == max_iterations else "no more progress"
        warn(
            f"the solve at lam={lam:.6g} certified a gap of {reached:g} of max_cost, not "
            f"tol={tol:g}, in {solution.iterations} iterations ({cause}); its bounds are true",
            ConvergenceWarning,
        )
    return solution


def _check_options(
    problem: Problem, method: str, start: Solution | None, residual_tol: tuple[float, float] | None
) -> None:
    if start is not None and not (
        isinstance(start, Solution) and start.x.shape == problem.x0.shape
    ):
        raise ValueError(f"start must be a solution of the same problem, got {start!r:.60}")
    if method == "subspace" and not isinstance(problem.map, HankelMap):
        raise ValueError('method="subspace" needs a HankelProblem; use "auto" or "dense"')
    if residual_tol is not None:
        if method != "admm" or np.shape(residual_tol) != (2,):
            raise ValueError(
                f'residual_tol is a pair (absolute, relative) for method="admm"; got '
                f"{residual_tol!r} with method={method!r}"
            )
        for value in residual_tol:
            checks.non_negative("residual_tol", value)


def _closed_form(problem: Problem, lam: float, tol: float) -> Solution | None:
    """Return x = 0 from λmax on, and x = x₀ where λ is lost in rounding or x₀ costs nothing."""
    if lam >= problem.lambda_max:
        line = problem.line(np.zeros(problem.map.size))
        return Solution(lam, np.zeros_like(problem.x0), 0.0, line, np.zeros(1), True, 0, "exact")
    if problem.missing is None and (
        lam <= 1e-14 * problem.lambda_max or not problem.probe[0].values[0]
    ):
        return at_data(problem, lam, tol)
    return None


def at_data(problem: Problem, lam: float = 0.0, tol: float = 1e-6) -> Solution:
    """Return x₀ itself with its bounds. It is the solution at λ = 0 unless samples are missing."""
    values = problem.spectrum.values
    # Vectors of negligible singular values would only make the line steeper.
    tails = np.cumsum(values[::-1])[::-1]
    leading = problem.spectrum.leading(max(1, int((tails > 1e-13 * tails[0]).sum())))
    functional = problem.map.adjoint_of_product(leading.left, leading.right)
    line = problem.line(
        functional * (problem.missing is None), np.append(np.ones(len(leading.values)), 0)
    )
    cost = problem.max_cost
    converged = bool(cost - max(line(lam), 0) <= tol * cost)
    return Solution(
        lam, problem.x0.copy(), cost, line, values * problem.scale, converged, 0, "exact"
    )
