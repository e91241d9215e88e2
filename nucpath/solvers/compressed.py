"""The compressed route, for data of low rank: the accelerated iteration inside a moving basis.

Each round holds the dual as Z = L S Rᵀ and iterates on the small S. Such a Z is feasible for
the whole problem, so its lines are true whatever the basis. Between rounds the basis drops the
directions that S hardly uses, and gains those in which the dual is pushed out of it.
"""

import math
from dataclasses import replace

import numpy as np

from nucpath.checks import Array
from nucpath.problems.hankel import CompressedHankelMap, HankelMap
from nucpath.problems.spectrum import Spectrum, extend
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.polish import offer_polished
from nucpath.solvers.solution import Iterate
from nucpath.solvers.splitting import Splitting, cold_start

_STEPS_A_ROUND = 10
_NEW_DIRECTIONS = 20
_PATIENCE = 25  # rounds without halving the gap, and one more for every twenty steps

AIM, COARSEST_AIM = 0.02, 1e-2
"""A round's basis is made fine enough for this share of the present gap, or of the coarsest."""

CUTOFF = 2.5
"""Directions that the dual uses less than this times √aim are dropped.

The gap is quadratic in what the basis leaves out.
"""

FIRST_REACH = 0.2
"""The first basis holds the data's singular values over this share of τ: they soon reach it."""


def compressed(certificate: Certificate, start: Iterate | None, limit: int) -> Iterate:
    """Iterate until the certificate is finished, or stalls with at most `limit` basis vectors."""
    hankel = certificate.problem.map
    assert isinstance(hankel, HankelMap)
    rng = np.random.default_rng(0)
    usable = start is not None and start.bases and isinstance(start.dual, np.ndarray)
    iterate = start if start is not None and usable else _first(certificate, limit)
    best_gap, idle = math.inf, 0
    while True:
        assert iterate.bases is not None
        left, right = iterate.bases
        splitting = Splitting(certificate, CompressedHankelMap(hankel, left, right), iterate)
        parts = splitting.run(_STEPS_A_ROUND)
        iterate, point = splitting.iterate, splitting.point
        del splitting
        parts = Spectrum(left @ parts.left, parts.values, right @ parts.right)

        cost = certificate.cost
        offer_polished(certificate, point, parts.above(1).left)
        stuck = certificate.cost == cost and (idle >= 2 or cost == math.inf)
        if stuck and certificate.relative_gap > certificate.tol:
            # The iterate itself, measured in a basis wide enough for its many small values.
            wider = _grown(hankel, point, left, 2 * _NEW_DIRECTIONS, rng, transposed=False)
            certificate.offer_point(point, wider)
        if certificate.relative_gap < best_gap / 2:
            best_gap, idle = certificate.relative_gap, 0
        else:
            idle += 1
        if certificate.finished() or idle >= _PATIENCE + certificate.iterations / 20:
            return iterate

        aim = max(certificate.tol, min(certificate.relative_gap, COARSEST_AIM) * AIM)
        # A stall calls for a finer basis: quickly down to an eighth, and slowly from there.
        cutoff = CUTOFF * math.sqrt(aim) / 2 ** min(idle / 2, 3 + idle / 20)
        kept = parts.above(min(cutoff, parts.values[0] / 2))
        width = min(_NEW_DIRECTIONS + len(kept.values) // 16, limit - len(kept.values))
        if width <= 0 and limit < max(hankel.shape):
            return iterate
        # The dual is pushed along H(point). The first and last samples count as much as any in
        # its objective but fill few entries, so they are weighted up.
        push = point / np.sqrt(hankel.gram)
        new_left = new_right = _grown(hankel, push, kept.left, width, rng, transposed=False)
        if not hankel.symmetric:
            new_right = _grown(hankel, push, kept.right, width, rng, transposed=True)
        dual = (new_left.T @ left) @ iterate.core @ (right.T @ new_right)
        iterate = replace(iterate, dual=dual, bases=(new_left, new_right))


def _first(certificate: Certificate, limit: int) -> Iterate:
    """Return a cold start on the singular vectors of the data that will reach the threshold."""
    problem = certificate.problem
    start, leading = cold_start(problem), problem.probe[0]
    reaching = leading.above(FIRST_REACH * start.threshold * certificate.radius)
    leading = leading.leading(min(len(reaching.values) + 4, limit))
    rank, left = len(leading.values), leading.left
    bases = (left, left if problem.map.symmetric else leading.right)
    return replace(start, dual=np.zeros((rank, rank)), bases=bases)


def _grown(
    hankel: HankelMap,
    push: Array,
    basis: Array,
    width: int,
    rng: np.random.Generator,
    *,
    transposed: bool,
) -> Array:
    """Add the `width` directions outside `basis` in which H(push) is largest, roughly."""
    if (width := min(width, len(basis) - basis.shape[1])) <= 0:
        return basis
    block = rng.standard_normal((hankel.shape[0 if transposed else 1], width))
    block = hankel.times(push, block, transposed=transposed)
    block -= basis @ (basis.T @ block)
    block = hankel.times(push, block, transposed=not transposed)
    block = hankel.times(push, block, transposed=transposed)
    return extend(basis, block)
