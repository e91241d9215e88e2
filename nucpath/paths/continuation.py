"""The solves along a path: warm starts, threads, the limit on their number, and one warning."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from typing import TypeVar

from nucpath import checks, memory
from nucpath.beside import stop_signal
from nucpath.display import bound
from nucpath.errors import ConvergenceWarning, TooLargeError, warn
from nucpath.operators.spectrum import SMALL
from nucpath.paths.path import Path
from nucpath.problems.problem import Problem
from nucpath.solvers.certificate import leading_cost
from nucpath.solvers.solution import Solution
from nucpath.solvers.solve import Method, Solver, at_data
from nucpath.solvers.starts import Neighbour
from nucpath.threads import allowed_cores, one_thread

MAX_SOLVES = 10_000
_USUAL_TOL, _FINEST_TOL = 1e-6, 1e-11
AnyPath = TypeVar("AnyPath", bound=Path)
Request = tuple[float, Sequence[Neighbour]]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a path. `path` holds the solves so far, and its bounds are true."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path


class Continuation:
    """Solves one problem at many λ, each from the solves nearby."""

    def __init__(
        self,
        problem: Problem,
        lam_min: float,
        method: Method,
        max_iterations: int | None,
        max_solves: int,
    ) -> None:
        self._problem, self._solver = problem, Solver(problem, method, max_iterations)
        self._max_solves = checks.count("max_solves", max_solves)
        self._last: list[Neighbour] = []
        self._solves = self._unconverged = 0
        self.lam_min, self.tol = checked_lower_end(problem, lam_min), _USUAL_TOL
        self.noisy = min(problem.map.shape) > SMALL and not problem.probe[1]

    @property
    def signal_share(self) -> float:
        """The share of Jmax in the leading singular values of a noisy record; else 1."""
        if self.noisy and (unit := leading_cost(self._problem)):
            return unit / self._problem.max_cost
        return 1.0

    def plan(self, eps: float, solves: float, tol: float | None, loosest: float) -> None:
        """Refuse an `eps` that is expected to need too many solves, and settle their tolerance.

        That is the user's `tol`, unless it is over `loosest`, where the path could not advance.
        By default solves are tight enough to reuse, but on noisy data that would cost too much.
        """
        usual = 0.7 * loosest if self.noisy else min(_USUAL_TOL, loosest / 10)
        tol = usual if tol is None else min(checks.positive("tol", tol), loosest)
        self.tol = max(tol, _FINEST_TOL)
        if self.lam_min:  # The estimate is for a whole path, whose lowest part takes the most.
            return
        if solves > self._max_solves:
            raise TooLargeError(
                f"eps={eps:g} would need about {solves:,.0f} solves, and the limit is "
                f"max_solves={self._max_solves}; raise eps or max_solves"
            )
        work = f"a path of about {solves:,.0f} solutions"
        memory.require(2 * solves * self._problem.map.size, work, "raise eps")

    def solve(self, lam: float) -> Solution:
        """Return the solution at `lam`, from the last one. Under the lower end, the data serves."""
        if lam == 0 < self.lam_min:
            return at_data(self._problem)
        self._count([lam])
        solution = self._noted(self._solver(lam, self.tol, neighbours=self._last))
        self._last = [(lam, solution.iterate)]
        return solution

    def solve_all(
        self, requests: Sequence[Request], threads: int | None
    ) -> Generator[Solution, None, None]:
        """Yield independent solves as they end. None depends on the number of threads."""
        self._count([lam for lam, _ in requests])
        is_stopped, is_interrupted = threading.Event(), stop_signal()

        def watch(*_: float) -> None:
            if is_interrupted.is_set():
                raise KeyboardInterrupt
            if is_stopped.is_set():
                raise InterruptedError

        def solved(request: Request) -> Solution:
            return self._solver(request[0], self.tol, neighbours=request[1], watch=watch)

        # Small solves hold the interpreter's lock, and a user's solver may not be made for threads.
        is_serial = sum(self._problem.map.shape) < 4 * SMALL or callable(self._solver.method)
        workers = 1 if is_serial else min(threads or allowed_cores(), len(requests))
        with one_thread(), ThreadPoolExecutor(max(workers, 1)) as pool:
            try:
                if workers <= 1:
                    yield from map(self._noted, map(solved, requests))
                else:
                    for done in as_completed([pool.submit(solved, r) for r in requests]):
                        yield self._noted(done.result())
            finally:
                is_stopped.set()
                pool.shutdown(cancel_futures=True)

    def _count(self, lambdas: Sequence[float]) -> None:
        self._solves += sum(0 < lam < self._problem.lambda_max for lam in lambdas)
        if self._solves > self._max_solves:
            raise TooLargeError(
                f"the path is not finished after max_solves={self._max_solves} solves; "
                "raise eps or max_solves"
            )

    def _noted(self, solution: Solution) -> Solution:
        self._unconverged += not solution.converged and solution.iterations > 0
        return solution

    @staticmethod
    @contextmanager
    def keeping(so_far: Callable[[], Path | None]) -> Iterator[None]:
        """Hand the path so far to whoever catches a Ctrl-C in the block."""
        try:
            yield
        except KeyboardInterrupt:
            if (path := so_far()) is None:
                raise
            raise Interrupted(path) from None

    def finish(self, path: AnyPath) -> AnyPath:
        """Warn of whatever fell short, and return the path."""
        if path.max_error > path.eps:
            warn(
                f"the solves were too inexact for eps={path.eps:g}: the path certifies "
                f"{bound(path.max_error, upper=True):g}, and its bounds are true",
                ConvergenceWarning,
            )
        elif self._unconverged:
            warn(
                f"{self._unconverged} of {self._solves} solves stopped short of tol={self.tol:g}; "
                f"the path allows for that and certifies eps={path.eps:g}",
                ConvergenceWarning,
            )
        return path


def checked_lower_end(problem: Problem, lam_min: float) -> float:
    """Return a `lam_min` that lies on the path."""
    if (lam_min := checks.non_negative("lam_min", lam_min)) and lam_min >= problem.lambda_max:
        raise ValueError(
            f"lam_min is in the data's units and must be under lambda_max={problem.lambda_max:g}, "
            f"got {lam_min:g}"
        )
    return lam_min
