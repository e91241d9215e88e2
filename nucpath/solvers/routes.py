"""Which route a solve takes, and when it hands over to the next."""

from contextlib import AbstractContextManager, nullcontext

from nucpath import memory
from nucpath.problems.hankel import HankelMap
from nucpath.problems.problem import Problem
from nucpath.problems.spectrum import LARGEST_RANK, LARGEST_SVD, SMALL, subspace_floats
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.compressed import compressed
from nucpath.solvers.dense import dense, dense_floats
from nucpath.solvers.solution import Iterate, Solution
from nucpath.solvers.splitting import warm_start
from nucpath.solvers.thin import HankelPlusThin
from nucpath.solvers.tracking import tracking
from nucpath.threads import one_thread

LONG = 2000
"""Rows from which the tracking route is the quicker on data of low rank too, unless `TIGHT`."""

TIGHT = 1e-5
"""A tolerance under this pays for Anderson's acceleration, which the tracking route lacks."""

THIN_SHARE, THIN_RANK = 1 / 4, 200
"""A solution is thin up to this share of the rows, and at most this rank."""

_MOST_THIN_STEPS = 150


def require_dense(problem: Problem, advice: str) -> None:
    """Refuse a dense solve that does not fit in memory."""
    rows, columns = problem.map.shape
    memory.require(dense_floats(problem.map), f"a dense {rows:,} × {columns:,} solve", advice)


def threads_for(problem: Problem) -> AbstractContextManager[None]:
    """Allow BLAS threads in a dense solve only where the matrix is large enough to use them."""
    return one_thread() if min(problem.map.shape) <= LARGEST_SVD // 2 else nullcontext()


def routed(certificate: Certificate, method: str, start: Solution | None) -> tuple[str, Iterate]:
    """Go matrix-free for as long as the solution is thin, and densely from there.

    Also return the `method` that ended it. "subspace" stands for both matrix-free routes, the
    compressed and the tracking one.
    """
    problem = certificate.problem
    with one_thread():
        iterate = _warm(certificate, start)
        was_dense = iterate is not None and iterate.bases is None
        large = isinstance(problem.map, HankelMap) and min(problem.map.shape) > SMALL
        if method == "subspace" or (method == "auto" and large and not was_dense):
            iterate, hand_over = _matrix_free(certificate, iterate, method == "auto")
            if certificate.finished() or not hand_over:
                return "subspace", iterate
    require_dense(
        problem,
        f"the solution at lam={certificate.lam:.4g} is of high rank, as it is under the noise, so "
        "raise lam (for a path, lam_min) or use fewer samples",
    )
    with threads_for(problem):
        return "dense", dense(certificate, iterate)


def thin_solution(
    problem: Problem, lam: float, rtol: float, limit: int, start: Solution | None = None
) -> Solution | None:
    """Solve to `rtol` of the cost, or give up once the rank passes `limit`."""
    certificate = Certificate(problem, lam, 0.0, _MOST_THIN_STEPS, rtol=rtol)
    with one_thread():
        iterate, _ = tracking(certificate, _warm(certificate, start), limit, must_certify=False)
    solution = certificate.solution("subspace", iterate)
    return solution if solution.converged else None


def _warm(certificate: Certificate, start: Solution | None) -> Iterate | None:
    if start is None or start.iterate is None:
        return None
    jump = abs(certificate.lam - start.lam) / (max(certificate.lam, start.lam) or 1.0)
    return warm_start(certificate.problem, start.iterate, jump)


def _matrix_free(
    certificate: Certificate, iterate: Iterate | None, may_hand_over: bool
) -> tuple[Iterate, bool]:
    """Return where it ended, and whether the dense route should go on from there."""
    problem, hankel = certificate.problem, certificate.problem.map
    assert isinstance(hankel, HankelMap)
    side, tight = min(hankel.shape), max(certificate.tol, certificate.rtol) < TIGHT
    rescue = may_hand_over and side <= LARGEST_SVD and memory.fits(dense_floats(hankel))
    low_rank = problem.missing is None and (problem.probe[1] or side <= SMALL)
    tracked = iterate is not None and isinstance(iterate.dual, HankelPlusThin)
    if low_rank and (side < LONG or tight) and not tracked:
        limit = min(max(hankel.shape), LARGEST_RANK)
        while limit > 16 and not memory.fits(subspace_floats(hankel, limit)):
            limit = limit * 3 // 4
        iterate = compressed(certificate, iterate, min(limit, side * 2 // 3) if rescue else limit)
        if certificate.finished() or rescue:
            return iterate, rescue
    limit = min(int(side * THIN_SHARE), THIN_RANK) if may_hand_over else LARGEST_RANK
    iterate, outgrown = tracking(certificate, iterate, limit, must_certify=not may_hand_over)
    return iterate, rescue or (may_hand_over and outgrown)
