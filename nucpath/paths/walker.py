"""The solves along a path: warm starts, the limit on their number, and one warning at the end."""

import warnings
from typing import TypeVar

from nucpath import checks, memory
from nucpath.errors import ConvergenceWarning, TooLargeError, warn
from nucpath.paths.path import Path
from nucpath.problems.problem import Problem
from nucpath.solvers.solution import Solution
from nucpath.solvers.solve import METHODS, solve

MAX_SOLVES = 10_000
_FINEST_TOL = 1e-11
AnyPath = TypeVar("AnyPath", bound=Path)


class Walker:
    """Solves one problem at one λ after another, each time starting from the last solution."""

    def __init__(
        self, problem: Problem, method: str, max_iterations: int | None, max_solves: int
    ) -> None:
        self._problem, self._method = problem, checks.one_of("method", method, METHODS)
        self._max_iterations = max_iterations
        self._max_solves = checks.count("max_solves", max_solves)
        self._last: Solution | None = None
        self._solves = self._unconverged = 0
        self.tol = 1e-6

    def plan(self, eps: float, solves: float, tol: float) -> None:
        """Refuse an `eps` that is expected to need too many solves; else adopt `tol`."""
        if solves > self._max_solves:
            raise TooLargeError(
                f"eps={eps:g} would need about {solves:,.0f} solves, and the limit is "
                f"max_solves={self._max_solves}; raise eps or max_solves"
            )
        work = f"a path of about {solves:,.0f} solutions"
        memory.require(2 * solves * self._problem.map.size, work, "raise eps")
        self.tol = max(tol, _FINEST_TOL)

    def solve(self, lam: float) -> Solution:
        """Return the solution at `lam`."""
        self._solves += 0 < lam < self._problem.lambda_max
        if self._solves > self._max_solves:
            raise TooLargeError(
                f"the path is not finished after max_solves={self._max_solves} solves; "
                "raise eps or max_solves"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            solution = solve(
                self._problem,
                lam,
                self.tol,
                method=self._method,
                max_iterations=self._max_iterations,
                start=self._last,
            )
        self._unconverged += not solution.converged and solution.iterations > 0
        if solution.iterate is not None:
            self._last = solution
        return solution

    def finish(self, path: AnyPath) -> AnyPath:
        """Warn of whatever fell short, and return the path."""
        if path.max_error > path.eps:
            warn(
                f"the solves were too inexact for eps={path.eps:g}: the path certifies "
                f"{path.summary()['max_error']:g}, and its bounds are true",
                ConvergenceWarning,
            )
        elif self._unconverged:
            warn(
                f"{self._unconverged} of {self._solves} solves stopped short of tol={self.tol:g}; "
                f"the path allows for that and certifies eps={path.eps:g}",
                ConvergenceWarning,
            )
        return path


def path_tolerance(tol: float | None, default: float, loosest: float) -> float:
    """Return the tolerance for a path's solves: the user's, unless the path could not advance."""
    return min(default, loosest / 10) if tol is None else min(checks.positive("tol", tol), loosest)
