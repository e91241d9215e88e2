"""Singular values and nuclear norms of 𝒜(x), without the matrix where its rank is low."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from nucpath import memory
from nucpath.checks import EPS, Array
from nucpath.problems import tall
from nucpath.problems.hankel import HankelMap
from nucpath.problems.maps import MatrixMap

SMALL = 100
"""Up to this many rows or columns, the dense matrix is the quicker way."""

LARGEST_SVD = 1024
"""Up to this many, one dense SVD takes under a second, and may be spent on an exact Jmax."""

LARGEST_RANK = 512
_TALL = 1 << 15  # entries from which Cholesky's way to a basis beats Householder's


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Singular triplets of 𝒜(x), or the leading ones, with leftᵀ 𝒜(x) = diag(values) rightᵀ.

    Each value is at most the true one.
    """

    left: Array
    values: Array
    right: Array

    def leading(self, rank: int) -> "Spectrum":
        """Return the first `rank` triplets."""
        return Spectrum(self.left[:, :rank], self.values[:rank], self.right[:, :rank])

    def above(self, threshold: float) -> "Spectrum":
        """Return the triplets whose value exceeds `threshold`."""
        return self.leading(int((self.values > threshold).sum()))


def from_signed(left: Array, values: Array, right: Array) -> Spectrum:
    """Turn left · diag(values) · rightᵀ into an SVD, by sorting and moving the signs."""
    order = np.argsort(-np.abs(values), kind="stable")
    signs = np.copysign(1.0, values[order])
    return Spectrum(left[:, order], np.abs(values[order]), right[:, order] * signs)


def svd(matrix: Array, symmetric: bool = False) -> Spectrum:
    """Return the thin SVD, through the cheaper eigendecomposition for a symmetric matrix."""
    if symmetric:
        values, vectors = np.linalg.eigh(matrix)
        return from_signed(vectors, values, vectors)
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # divide and conquer fails on rare matrices; QR iteration doesn't
        left, values, right = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return Spectrum(left, values, right.T)


def svd_by_gram(matrix: Array) -> Spectrum:
    """Return an SVD from the Gram matrix: several times as quick, but its squares are rounded.

    The factors still multiply to the matrix. On the longer side, the vectors of small values are
    not orthonormal.
    """
    if matrix.shape[0] > matrix.shape[1]:
        parts = svd_by_gram(matrix.T)
        return Spectrum(parts.right, parts.values, parts.left)
    squares, left = np.linalg.eigh(matrix @ matrix.T)
    values = np.sqrt(squares[::-1].clip(max(EPS * squares[-1], 1e-300)))
    left = np.ascontiguousarray(left[:, ::-1])
    return Spectrum(left, values, (left.T @ matrix).T / values)


def singular_values(linear_map: MatrixMap, x: Array) -> Array:
    """Return all singular values, from the dense matrix."""
    return np.linalg.svd(linear_map.apply(x), compute_uv=False, hermitian=linear_map.symmetric)


def orthonormal(columns: Array, overwrite: bool = False) -> Array:
    """Return an orthonormal basis whose leading columns span the leading given ones.

    With `overwrite`, it may be built in their place.
    """
    # Cholesky's way loses orthogonality with the condition squared, and a second pass mends that.
    # It surely does while that loss is under the root of the precision.
    most_growth = np.finfo(columns.dtype).eps ** -0.25
    for _ in range(2 * (columns.size > _TALL)):
        gram = columns.T @ columns
        lengths = np.sqrt(np.diag(gram), dtype=float).clip(1e-150)
        factor, failed = lapack.dpotrf(gram / np.outer(lengths, lengths), lower=True)
        inverse = factor if failed else lapack.dtrtri(factor, lower=True)[0]
        if failed or not (growth := np.linalg.norm(inverse, axis=1).max()) < most_growth:
            break
        mixing = (inverse / lengths).T.astype(columns.dtype)
        columns = tall.product([columns], mixing, columns if overwrite else None)
        if growth < 3:
            return columns
        overwrite = True
    return linalg.qr(columns, mode="economic", check_finite=False)[0]


def triangular(columns: Array) -> Array:
    """Return the R of a QR decomposition."""
    return np.asarray(np.linalg.qr(columns, mode="r"))


def extend(basis: Array, block: Array) -> Array:
    """Return an orthonormal basis for the span of an orthonormal `basis` and of `block`."""
    for _ in range(2):
        block = orthonormal(block - basis @ (basis.T @ block))
    both = np.hstack([basis, block])
    # A block that lay within the basis comes out as arbitrary vectors, which may do so too.
    return both if np.abs(basis.T @ block).max(initial=0) < 1e-15 else orthonormal(both)


def rank_limit(hankel: HankelMap) -> int:
    """Return the largest basis that is worth holding in place of the matrix."""
    return min(min(hankel.shape) // 2, LARGEST_RANK)


def subspace_floats(hankel: HankelMap, rank: int) -> int:
    """Return the doubles that work with a basis of this size holds at its peak."""
    samples, outputs, inputs = hankel.layout
    return 8 * samples * max(outputs, inputs) * rank + 100 * hankel.size


def require_subspace(hankel: HankelMap, rank: int) -> None:
    """Refuse a basis that does not fit in memory."""
    work = f"a basis of {rank} vectors for {hankel.layout[0]:,} samples"
    memory.require(subspace_floats(hankel, rank), work)


def sketch(
    hankel: HankelMap, x: Array, accuracy: float, persist: int, most: int = LARGEST_RANK
) -> tuple[Array, bool]:
    """Find a basis for the range of H(x) by random sampling, within `rank_limit` and `most`.

    Also say whether it seems to leave out at most `accuracy` of the Frobenius norm. Past
    `persist` columns, it gives up on a spectrum that is too flat to get there.
    """
    rng, limit = np.random.default_rng(0), min(rank_limit(hankel), most)
    earlier_rank, earlier_missed = 0, math.inf
    target = accuracy * math.sqrt(hankel.squared_norm(x))
    basis = np.empty((hankel.shape[0], 0))
    while True:
        rank = basis.shape[1]
        width = min(max(16, rank // 2), limit - rank)
        require_subspace(hankel, rank + width)
        block = hankel.times(x, rng.standard_normal((hankel.shape[1], width)))
        missed = np.linalg.norm(block - basis @ (basis.T @ block)) / math.sqrt(width)
        basis = extend(basis, block)
        gain = (earlier_missed**2 - missed**2) / max(rank - earlier_rank, 1)
        flat = rank + width >= persist and 3 * gain * (limit - rank) < missed**2 - target**2
        if missed <= target or rank + width == limit or flat:
            return basis, bool(missed <= target)
        earlier_rank, earlier_missed = rank, float(missed)


def project(hankel: HankelMap, x: Array, basis: Array) -> Spectrum:
    """Return the SVD of H(x) projected on an orthonormal basis for its columns."""
    image = hankel.times(x, basis, transposed=True)
    right = orthonormal(image)
    core = svd(image.T @ right)
    left, right = tall.product([basis], core.left), tall.product([right], core.right, out=right)
    return Spectrum(left, core.values, right)


def leading(hankel: HankelMap, x: Array, count: int, passes: int = 2) -> Spectrum:
    """Return about the `count` leading triplets of H(x), by subspace iteration."""
    require_subspace(hankel, count := min(count, *hankel.shape))
    right = np.random.default_rng(0).standard_normal((count, hankel.shape[1])).T
    for _ in range(passes):
        left = orthonormal(hankel.times(x, right), overwrite=True)
        right = orthonormal(hankel.times(x, left, transposed=True), overwrite=True)
    return project(hankel, x, orthonormal(hankel.times(x, right), overwrite=True))


def svd_is_affordable(linear_map: MatrixMap) -> bool:
    """Say whether one dense SVD fits in memory and takes no more than about a second."""
    entries = math.prod(linear_map.shape)
    return entries * min(linear_map.shape) <= 1.01 * LARGEST_SVD**3 and memory.fits(8 * entries)


def decompose(linear_map: MatrixMap, x: Array, accuracy: float = 1e-14) -> Spectrum:
    """Return the SVD of 𝒜(x), short of about `accuracy` of its norm where the rank is low.

    A large matrix of high rank gets only its leading triplets, a hundred or more.
    """
    rows, columns = linear_map.shape
    if isinstance(linear_map, HankelMap) and min(rows, columns) > SMALL:
        if not svd_is_affordable(linear_map):  # Long transforms have a higher floor of rounding.
            accuracy = max(accuracy, linear_map.rounding)
        basis, complete = sketch(linear_map, x, accuracy, persist=128)
        spectrum = project(linear_map, x, basis)
        if complete or spectrum.values[-1] <= 1e-13 * spectrum.values[0]:
            return spectrum
        if not svd_is_affordable(linear_map):
            return project(linear_map, x, orthonormal(linear_map.times(x, spectrum.right)))
    memory.require(8 * rows * columns, f"the SVD of a {rows:,} × {columns:,} matrix")
    return svd(linear_map.apply(x), linear_map.symmetric)
