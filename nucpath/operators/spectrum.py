"""Singular values and nuclear norms of 𝒜(x), without the matrix where its rank is low."""

import math

import numpy as np

from nucpath import memory
from nucpath.checks import Array
from nucpath.linalg import tall
from nucpath.linalg.dense import Spectrum, extend, herm, orthonormal, svd
from nucpath.operators.operator import Operator

SMALL = 100
"""Up to this many rows or columns, the dense matrix is the quicker way."""

LARGEST_SVD = 1024
"""Up to this many, one dense SVD takes under a second, and may be spent on an exact Jmax."""

LARGEST_RANK = 512


def singular_values(operator: Operator, x: Array) -> Array:
    """Return all singular values, from the dense matrix."""
    return np.linalg.svd(operator.apply(x), compute_uv=False, hermitian=operator.symmetric)


def rank_limit(operator: Operator) -> int:
    """Return the largest basis that is worth holding in place of the matrix."""
    return min(min(operator.shape) // 2, LARGEST_RANK)


def subspace_floats(operator: Operator, rank: int) -> int:
    """Return the doubles that work with a basis of this size holds at its peak."""
    return 16 * max(operator.shape) * rank * operator.parts + 100 * operator.size


def require_subspace(operator: Operator, rank: int) -> None:
    """Refuse a basis that does not fit in memory."""
    work = f"a basis of {rank} vectors for {operator.size // operator.parts:,} samples"
    memory.require(subspace_floats(operator, rank), work)


def sketch(
    operator: Operator, x: Array, accuracy: float, persist: int, most: int = LARGEST_RANK
) -> tuple[Array, bool]:
    """Find a basis for the range of 𝒜(x) by random sampling, within `rank_limit` and `most`.

    Also say whether it seems to leave out at most `accuracy` of the Frobenius norm. Past
    `persist` columns, it gives up on a spectrum that is too flat to get there.
    """
    rng, limit = np.random.default_rng(0), min(rank_limit(operator), most)
    earlier_rank, earlier_missed = 0, math.inf
    target = accuracy * math.sqrt(operator.squared_norm(x))
    basis: Array = np.empty((operator.shape[0], 0), operator.dtype)
    while True:
        rank = basis.shape[1]
        width = min(max(16, rank // 2), limit - rank)
        require_subspace(operator, rank + width)
        block = operator.times(x, rng.standard_normal((operator.shape[1], width)))
        missed = np.linalg.norm(block - basis @ (herm(basis) @ block)) / math.sqrt(width)
        basis = extend(basis, block)
        gain = (earlier_missed**2 - missed**2) / max(rank - earlier_rank, 1)
        flat = rank + width >= persist and 3 * gain * (limit - rank) < missed**2 - target**2
        if missed <= target or rank + width == limit or flat:
            return basis, bool(missed <= target)
        earlier_rank, earlier_missed = rank, float(missed)


def project(operator: Operator, x: Array, basis: Array) -> Spectrum:
    """Return the SVD of 𝒜(x) projected on an orthonormal basis for its columns."""
    image = operator.times(x, basis, transposed=True)
    right = orthonormal(image)
    core = svd(herm(image) @ right)
    left, right = tall.product([basis], core.left), tall.product([right], core.right, out=right)
    return Spectrum(left, core.values, right)


def leading(operator: Operator, x: Array, count: int, passes: int = 2) -> Spectrum:
    """Return about the `count` leading triplets of 𝒜(x), by subspace iteration."""
    require_subspace(operator, count := min(count, *operator.shape))
    right = np.random.default_rng(0).standard_normal((count, operator.shape[1])).T
    for _ in range(passes):
        left = orthonormal(operator.times(x, right), overwrite=True)
        right = orthonormal(operator.times(x, left, transposed=True), overwrite=True)
    return project(operator, x, orthonormal(operator.times(x, right), overwrite=True))


def svd_is_affordable(operator: Operator, seconds: float = 1.0) -> bool:
    """Say whether one dense SVD fits in memory and takes no more than about so many seconds."""
    entries = math.prod(operator.shape) * operator.parts
    return entries * min(operator.shape) <= 1.01 * seconds * LARGEST_SVD**3 and memory.fits(
        8 * entries
    )


def decompose(operator: Operator, x: Array, accuracy: float = 1e-14) -> Spectrum:
    """Return the SVD of 𝒜(x), short of about `accuracy` of its norm where the rank is low.

    A large matrix of high rank gets only its leading triplets, a hundred or more.
    """
    rows, columns = operator.shape
    if operator.is_matrix_free and min(rows, columns) > SMALL:
        if not svd_is_affordable(operator):  # Long transforms have a higher floor of rounding.
            accuracy = max(accuracy, operator.rounding)
        basis, complete = sketch(operator, x, accuracy, persist=128)
        spectrum = project(operator, x, basis)
        if complete or spectrum.values[-1] <= 1e-13 * spectrum.values[0]:
            return spectrum
        if not svd_is_affordable(operator):
            return project(operator, x, orthonormal(operator.times(x, spectrum.right)))
    memory.require(
        8 * operator.parts * rows * columns, f"the SVD of a {rows:,} × {columns:,} matrix"
    )
    return svd(operator.apply(x), operator.symmetric)
