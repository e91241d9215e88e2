"""Factorizations of matrices that are held whole, real or complex."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from nucpath.checks import EPS, Array
from nucpath.linalg import tall

_TALL = 1 << 15  # entries from which Cholesky's way to a basis beats Householder's


def length(vector: Array) -> float:
    """Return the Euclidean norm, safe from overflow and underflow."""
    return float(linalg.norm(vector.ravel(), check_finite=False))


def herm(matrix: Array) -> Array:
    """Return the conjugate transpose, which for a real matrix is a view."""
    return matrix.conj().T


def as_reals(values: Array) -> Array:
    """Return a flat vector of doubles, with each complex number as its two parts in turn."""
    return np.ascontiguousarray(values, np.result_type(values, float)).reshape(-1).view(float)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Singular triplets of a matrix M, or the leading ones, with leftᴴ M = diag(values) rightᴴ.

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
    return Spectrum(left, values, herm(right))


def svd_by_gram(matrix: Array) -> Spectrum:
    """Return an SVD from the Gram matrix: several times as quick, but its squares are rounded.

    The factors still multiply to the matrix. On the longer side, the vectors of small values are
    not orthonormal.
    """
    if matrix.shape[0] > matrix.shape[1]:
        parts = svd_by_gram(herm(matrix))
        return Spectrum(parts.right, parts.values, parts.left)
    squares, left = np.linalg.eigh(matrix @ herm(matrix))
    values = np.sqrt(squares[::-1].clip(max(EPS * squares[-1], 1e-300)))
    left = np.ascontiguousarray(left[:, ::-1])
    return Spectrum(left, values, herm(herm(left) @ matrix) / values)


def orthonormal(columns: Array, overwrite: bool = False) -> Array:
    """Return an orthonormal basis whose leading columns span the leading given ones.

    With `overwrite`, it may be built in their place.
    """
    # Cholesky's way loses orthogonality with the condition squared, and a second pass mends that.
    # It surely does while that loss is under the root of the precision.
    most_growth = np.finfo(columns.dtype).eps ** -0.25
    for _ in range(2 * (columns.size > _TALL)):
        gram = herm(columns) @ columns
        lengths = np.sqrt(np.diag(gram).real, dtype=float).clip(1e-150)
        gram = gram / np.outer(lengths, lengths)
        potrf, trtri = lapack.get_lapack_funcs(("potrf", "trtri"), (gram,))
        factor, failed = potrf(gram, lower=True)
        inverse = factor if failed else trtri(factor, lower=True)[0]
        if failed or not (growth := np.linalg.norm(inverse, axis=1).max()) < most_growth:
            break
        mixing = herm(inverse / lengths).astype(columns.dtype)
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
        block = orthonormal(block - basis @ (herm(basis) @ block))
    both = np.hstack([basis, block])
    # A block that lay within the basis comes out as arbitrary vectors, which may do so too.
    return both if np.abs(herm(basis) @ block).max(initial=0) < 1e-15 else orthonormal(both)


def skew_of(basis: Array) -> float:
    """Return how far a basis is from orthonormal."""
    return float(np.linalg.norm(herm(basis) @ basis - np.eye(basis.shape[1])))
