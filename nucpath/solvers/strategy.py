"""How a solve holds its dual, and when it hands over to the next form."""

import math
from contextlib import AbstractContextManager, nullcontext

from nucpath import memory
from nucpath.operators.spectrum import LARGEST_RANK, LARGEST_SVD, SMALL, subspace_floats
from nucpath.problems.problem import Problem
from nucpath.solvers.accelerated import Dense, dense_floats
from nucpath.solvers.admm import Admm, Multiplier, cold_threshold
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.compressed import Compressed
from nucpath.solvers.proximal import Proximal, suits_proximal
from nucpath.solvers.solution import Iterate
from nucpath.solvers.tracking import Tracked
from nucpath.solvers.tuning import TUNING
from nucpath.threads import one_thread


def require_dense(problem: Problem, advice: str) -> None:
    """Refuse a dense solve that does not fit in memory."""
    rows, columns = problem.map.shape
    memory.require(dense_floats(problem.map), f"a dense {rows:,} × {columns:,} solve", advice)


def threads_for(problem: Problem) -> AbstractContextManager[None]:
    """Allow BLAS threads in a dense solve only where the matrix is large enough to use them."""
    return one_thread() if min(problem.map.shape) <= LARGEST_SVD // 2 else nullcontext()


def low_rank_limit(problem: Problem) -> int:
    """Return the highest rank at which tracking beats a dense solve."""
    return min(int(min(problem.map.shape) * TUNING.low_rank_share), TUNING.highest_rank)


def automatic(certificate: Certificate, start: Iterate | None) -> Iterate:
    """Go matrix-free for as long as the solution is of low rank, and densely from there."""
    operator = certificate.problem.map
    was_dense = start is not None and start.solver == Dense.name
    if operator.is_matrix_free and min(operator.shape) > SMALL and not was_dense:
        start, hand_over = _matrix_free(certificate, start, may_hand_over=True)
        if certificate.finished() or not hand_over:
            return start
    return dense(certificate, start)


def subspace(certificate: Certificate, start: Iterate | None) -> Iterate:
    """Never form the matrix."""
    return _matrix_free(certificate, start, may_hand_over=False)[0]


def dense(certificate: Certificate, start: Iterate | None) -> Iterate:
    """Iterate on the whole matrix."""
    problem = certificate.problem
    require_dense(
        problem,
        f"the solution at lam={certificate.lam:.4g} is of high rank, as it is under the noise, so "
        "raise lam (for a path, lam_min) or use fewer samples",
    )
    with threads_for(problem):
        # Rounding in an SVD by the Gram matrix is harmless far under the tolerance.
        multiplier = Dense(problem, start, max(certificate.tol, certificate.rtol) / 1000)
        return _run(certificate, multiplier, start)


def tracked(
    certificate: Certificate, start: Iterate | None, highest_rank: int, must_certify: bool
) -> tuple[Iterate, bool]:
    """Track the solution's singular vectors. Also say whether its rank passed the highest."""
    start = start if start is not None and start.solver == Tracked.name else None
    problem = certificate.problem
    with one_thread():
        for kind in (Proximal, Admm) if suits_proximal(problem, certificate.radius) else (Admm,):
            multiplier = Tracked(problem, start)
            steps = kind(problem, certificate.radius, multiplier, start)
            steps.run(certificate, highest_rank, must_certify)
            start = steps.iterate
            if multiplier.rank > highest_rank or certificate.finished():
                break
    assert start is not None
    return start, multiplier.rank > highest_rank


def _run(certificate: Certificate, multiplier: Multiplier, start: Iterate | None) -> Iterate:
    admm = Admm(certificate.problem, certificate.radius, multiplier, start)
    admm.run(certificate, math.inf)
    return admm.iterate


def _matrix_free(
    certificate: Certificate, start: Iterate | None, may_hand_over: bool
) -> tuple[Iterate, bool]:
    """Return where it ended, and whether a dense solve should go on from there."""
    problem, operator = certificate.problem, certificate.problem.map
    side, is_tight = min(operator.shape), max(certificate.tol, certificate.rtol) < TUNING.tight
    rescue = may_hand_over and side <= LARGEST_SVD and memory.fits(dense_floats(operator))
    is_low_rank = problem.missing is None and (problem.probe[1] or side <= SMALL)
    was_tracked = start is not None and start.solver == Tracked.name
    if is_low_rank and (side < TUNING.long or is_tight) and not was_tracked:
        limit = min(max(operator.shape), LARGEST_RANK)
        while limit > TUNING.new_directions and not memory.fits(subspace_floats(operator, limit)):
            limit = limit * 3 // 4
        limit = min(limit, side * 2 // 3) if rescue else limit
        start = start if start is not None and start.solver == Compressed.name else None
        # Singular values of the data within a fifth of τ soon reach it.
        reach = cold_threshold(problem) * certificate.radius / 5
        with one_thread():
            start = _run(certificate, Compressed(problem, start, limit, reach), start)
        if certificate.finished() or rescue:
            return start, rescue
    highest = low_rank_limit(problem) if may_hand_over else LARGEST_RANK
    iterate, is_outgrown = tracked(certificate, start, highest, must_certify=not may_hand_over)
    return iterate, rescue or (may_hand_over and is_outgrown)
