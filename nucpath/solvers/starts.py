"""Where a solve starts, given the solves at one nearby λ or on both sides."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nucpath.linalg.dense import Spectrum, extend, herm, svd
from nucpath.operators.low_rank import StructuredPlusLowRank
from nucpath.problems.problem import Problem
from nucpath.solvers.admm import cold_threshold
from nucpath.solvers.solution import Iterate
from nucpath.solvers.tuning import TUNING

Neighbour = tuple[float, Iterate | None]
"""A λ, and where its solve ended."""


def warm_start(problem: Problem, lam: float, neighbours: Sequence[Neighbour]) -> Iterate | None:
    """Return a start, or None where a cold one is quicker."""
    known = [(at, iterate) for at, iterate in neighbours if iterate is not None]
    if not known:
        return None
    known.sort(key=lambda neighbour: abs(neighbour[0] - lam))
    (near, first), (far, second) = known[0], known[-1]
    jump, cold = abs(lam - near) / (max(lam, near) or 1.0), cold_threshold(problem)
    is_between = first.solver == second.solver and (near - lam) * (far - lam) < 0
    is_tracked = first.solver == "tracked"
    # A start from below carries too high a rank.
    longest = TUNING.longest_tracked_jump if is_tracked and near > lam else TUNING.longest_jump
    if not is_between and jump > longest:
        return None
    start = _between(first, second, (lam - near) / (far - near)) if is_between else first
    if is_tracked:
        return replace(start, threshold=math.sqrt(cold * start.threshold))
    ((left, values, right),) = start.dual.terms
    if not is_between:
        values = np.where(values < 1, values * (1 - TUNING.fading * jump), 1)
    # After a jump the primal has less far to go than from cold.
    threshold = max(start.threshold, cold * math.sqrt(jump) / 2)
    return replace(
        start, dual=replace(start.dual, terms=((left, values, right),)), threshold=threshold
    )


def _between(first: Iterate, second: Iterate, share: float) -> Iterate:
    """Mix two iterates, with this share of the second."""
    other = second.dual * share
    dual = (first.dual * (1 - share)).plus(other.samples, *other.terms)
    vectors = max(first.vectors, second.vectors, key=lambda v: v.shape[1])
    if first.solver == "tracked":
        dual = dual.compressed(TUNING.roughest)
    else:
        parts = _triplets(dual).leading(vectors.shape[1] + TUNING.spare_vectors)
        dual = replace(dual, terms=((parts.left, parts.values, parts.right),))
    direction = (1 - share) * first.direction + share * second.direction
    threshold = first.threshold ** (1 - share) * second.threshold**share
    return Iterate(first.solver, direction, threshold, dual, vectors)


def _triplets(dual: StructuredPlusLowRank) -> Spectrum:
    """Return the SVD of the sum of two terms."""
    (left, _, _), (more, _, _) = dual.terms
    if 2 * left.shape[1] >= min(dual.operator.shape):
        return svd(dual.dense(), dual.operator.symmetric)
    left = extend(left, more)
    image = dual.times(left, transposed=True)
    if dual.operator.symmetric:
        core = svd(herm(left) @ image, symmetric=True)
        return Spectrum(left @ core.left, core.values, left @ core.right)
    core = svd(herm(image))
    return Spectrum(left @ core.left, core.values, core.right)
