"""The contestants. Each maps (data of unit norm, λ, its own tolerance) to a point."""

import multiprocessing
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection

import numpy as np
from scipy import sparse

import nucpath
from benchmarks.timing import median_time
from nucpath.checks import Array

Solver = Callable[[Array, float, float], Array]


def ours(g0: Array, lam: float, tol: float) -> Array:
    return nucpath.solve(nucpath.HankelProblem(g0), lam, tol).x


def ours_dense(g0: Array, lam: float, tol: float) -> Array:
    return nucpath.solve(nucpath.HankelProblem(g0), lam, tol, method="dense").x


def paper_admm(g0: Array, lam: float, tol: float) -> Array:
    return nucpath.solve(nucpath.HankelProblem(g0), lam, tol, method="admm").x


def _stacking(n: int) -> tuple[int, sparse.csc_array]:
    """Return p and the matrix that takes g to the entries of its p×p Hankel matrix."""
    p = (n + 1) // 2
    sources = np.add.outer(np.arange(p), np.arange(p)).ravel()
    return p, sparse.csc_array((np.ones(p * p), (np.arange(p * p), sources)))


def cvxpy_scs(g0: Array, lam: float, tol: float) -> Array:
    import cvxpy as cp

    (p, stacking), g = _stacking(len(g0)), cp.Variable(len(g0))
    cost = cp.normNuc(cp.reshape(stacking @ g, (p, p), order="C"))
    with warnings.catch_warnings(action="ignore"):
        cp.Problem(cp.Minimize(cost), [cp.norm(g - g0) <= lam]).solve(solver="SCS", eps=tol)
    return g.value


def scs_cone(g0: Array, lam: float, tol: float) -> Array:
    """Minimize t over (g, t), with SCS's own cone for ‖H(g)‖_* ≤ t."""
    import scs

    n, (p, stacking) = len(g0), _stacking(len(g0))
    blocks = [
        [sparse.csc_array((1, n)), None],
        [sparse.eye_array(n), None],
        [None, sparse.eye_array(1)],
        [stacking, None],
    ]
    data = {
        "A": -sparse.csc_matrix(sparse.block_array(blocks)),
        "b": np.concatenate([[lam], -g0, np.zeros(1 + p * p)]),
        "c": np.eye(1, n + 1, n).ravel(),
    }
    cone = {"q": [n + 1], "nuc_m": [p], "nuc_n": [p]}
    return scs.solve(data, cone, eps_abs=tol, eps_rel=tol, verbose=False)["x"][:n]


def has_scs_cone() -> bool:
    """Say whether the installed SCS was built with its spectral cones."""
    return isinstance(limited(scs_cone, np.array([0.6, 0.0, 0.8]), 0.3, 1e-4, 30), tuple)


def timed(solver: Solver, g0: Array, lam: float, tol: float) -> tuple[float, Array]:
    """Return the median seconds and the point, after a warm-up."""
    solver(np.array([0.6, 0.0, 0.8]), 0.3, 1e-3)
    return median_time(lambda: solver(g0, lam, tol), fewest=1)


def _report(pipe: Connection, solver: Solver, *arguments: object) -> None:
    solver(np.array([0.6, 0.0, 0.8]), 0.3, 1e-3)
    pipe.send("ready")
    pipe.send(timed(solver, *arguments))


def _quietly(pipe: Connection, solver: Solver, *arguments: object) -> None:
    try:
        _report(pipe, solver, *arguments)
    except Exception as error:  # A peer's failure is a result, to be reported.
        pipe.send(f"failed: {error}")


def limited(
    solver: Solver, g0: Array, lam: float, tol: float, limit: float
) -> tuple[float, Array] | str:
    """Run `timed` in a process of its own. Without a point, return "time-out" or the failure."""
    context = multiprocessing.get_context("spawn")
    mine, theirs = context.Pipe()
    process = context.Process(target=_quietly, args=(theirs, solver, g0, lam, tol))
    process.start()
    theirs.close()
    try:
        if (status := mine.recv()) != "ready":
            return status
        return mine.recv() if mine.poll(limit) else "time-out"
    except EOFError:
        return "failed: the process died"
    finally:
        process.kill()
        process.join()
