"""Time to a given gap, with every solver's point scored the same way."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import linalg

import nucpath
from benchmarks import solvers
from nucpath.checks import Array

SHARE = 0.3
OWN = {"nucpath": solvers.ours, "nucpath, dense": solvers.ours_dense, "ADMM": solvers.paper_admm}


class Judge:
    """Scores a point by its dense nuclear norm, less a lower bound that is checked densely.

    The dual behind that bound comes from a tight solve, but nothing about it is taken on trust.
    """

    def __init__(self, g0: Array) -> None:
        self.g0, p = g0 / np.linalg.norm(g0), (len(g0) + 1) // 2
        self._sources = np.add.outer(np.arange(p), np.arange(p))
        problem = nucpath.HankelProblem(self.g0)
        dual = nucpath.solve(problem, SHARE, 1e-8, method="dense").iterate.dual.dense()
        a = np.bincount(self._sources.ravel(), dual.ravel()) / linalg.svdvals(dual)[0]
        self._lower = a @ self.g0 - SHARE * np.linalg.norm(a)

    def _cost(self, x: Array) -> float:
        return float(linalg.svdvals(x[self._sources]).sum())

    def gap(self, x: Array) -> float:
        """Return gap / Jmax of the nearest feasible point."""
        x = self.g0 + (x - self.g0) * min(1, SHARE / np.linalg.norm(x - self.g0))
        return (self._cost(x) - self._lower) / self._cost(self.g0)


@dataclass(frozen=True)
class Race:
    """One solver's runs as (seconds, gap). `seconds` is a lower bound unless `status` is "ok"."""

    runs: list[tuple[float, float]]
    seconds: float
    status: str


def race(
    g0: Array, target: float, peers: dict[str, solvers.Solver], limit: float
) -> dict[str, Race]:
    """Run every solver from cold at ever tighter settings, until it reaches the target."""
    judge, results = Judge(g0), {}
    for name, solver in OWN.items():
        # These stop only once they have proved the target, which is a handicap.
        ladder = [tol for tol in (1e-2, 1e-4, 1e-6) if tol >= target]
        runs = [solvers.timed(solver, judge.g0, SHARE, tol) for tol in ladder]
        scored = [(seconds, judge.gap(x)) for seconds, x in runs]
        results[name] = Race(scored, scored[-1][0], "ok" if scored[-1][1] <= target else "missed")
    for name, solver in peers.items():
        scored, status = [], "missed"
        for tol in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9):
            if isinstance(outcome := solvers.limited(solver, judge.g0, SHARE, tol, limit), str):
                status = outcome
                break
            scored.append((outcome[0], judge.gap(outcome[1])))
            if scored[-1][1] <= target:
                status = "ok"
                break
        results[name] = Race(
            scored, limit if status == "time-out" or not scored else scored[-1][0], status
        )
    return results


def svd_seconds(p: int) -> float:
    """Return the median time of `numpy.linalg.svd` on a random p×p matrix."""
    matrix = np.random.default_rng(0).standard_normal((p, p))
    return solvers.timed(lambda *_: np.linalg.svd(matrix)[1], matrix, 0, 0)[0]


def sweep_seconds(g0: Array) -> float:
    """Return the mean time of a solve in a warm sweep of 99 values of λ."""
    began, problem, solution = time.perf_counter(), nucpath.HankelProblem(g0), None
    for share in np.arange(1, 100) / 100:
        solution = nucpath.solve(problem, share * problem.lambda_max, start=solution)
    return (time.perf_counter() - began) / 99
