"""Weighted norms, held as the change of coordinates that makes them Euclidean."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from nucpath import checks, memory
from nucpath.checks import EPS, Array
from nucpath.linalg.dense import length

WORST_CONDITION = 1e12


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates w, with x = T w, in which ‖x‖_W = ‖w‖ and Tᵀ G T = diag(curvature).

    G is the map's Gram matrix. A diagonal T and its inverse are held as vectors, and the identity
    as 1. `free` marks the missing samples, if there are any; the norm does not count them.
    `rounding` is the relative allowance for a norm that is taken through a full T.
    """

    basis: Array
    inverse: Array
    curvature: Array
    free: Array | None = None
    rounding: float = 0.0

    @cached_property
    def counted(self) -> Array:
        """The indices of the samples that are not missing."""
        return np.arange(len(self.curvature)) if self.free is None else np.flatnonzero(~self.free)

    @property
    def is_uniform(self) -> bool:
        """Whether the norm counts every sample alike."""
        return self.inverse.ndim < 2 and not np.ptp(self.inverse)

    def vector(self, coordinates: Array) -> Array:
        """Return T w."""
        return _times(self.basis, coordinates)

    def coordinates(self, vector: Array) -> Array:
        """Return T⁻¹ x, for a vector or for each column of a matrix."""
        return _times(self.inverse, vector)

    def dual_coordinates(self, functional: Array) -> Array:
        """Return Tᵀ a, whose length is the dual norm of a."""
        return _times(self.basis.T, functional)

    def norm(self, vector: Array) -> float:
        """Return ‖x‖_W."""
        coordinates = self.coordinates(vector)
        return length(coordinates if self.free is None else coordinates.take(self.counted))


def _times(matrix: Array, operand: Array) -> Array:
    if matrix.ndim == 0:
        return operand
    return (matrix * operand.T).T if matrix.ndim == 1 else matrix @ operand


def make_frame(gram: Array, weights: Array, free: Array | None = None) -> Frame:
    """Diagonalize the Gram matrix and the weights together; either may be a diagonal."""
    rounding = 0.0
    if free is not None and gram.ndim == 2:  # Missing samples need axes of their own: Gershgorin.
        gram = np.abs(gram).sum(axis=1)
    if gram.ndim == weights.ndim == 1 and (weights == 1).all():
        basis, inverse, curvature = np.array(1.0), np.array(1.0), gram
    elif gram.ndim == weights.ndim == 1:
        basis, inverse, curvature = weights**-0.5, weights**0.5, gram / weights
    elif free is not None:
        raise ValueError("missing samples go with one weight a sample, not with a weight matrix")
    else:
        memory.require(8 * len(gram) ** 2, f"a full weight matrix for {len(gram)} values")
        gram, weights = (np.diag(m) if m.ndim == 1 else m for m in (gram, weights))
        factor = _accurate_cholesky(weights)
        whitening = linalg.solve_triangular(factor, np.eye(len(gram)))
        curvature, rotation = np.linalg.eigh(whitening.T @ gram @ whitening)
        basis, inverse = whitening @ rotation, rotation.T @ factor
        rounding = EPS * float(np.linalg.norm(factor) * np.linalg.norm(whitening))
    # A floor keeps the solvers' steps finite along the map's null space.
    curvature = np.maximum(curvature, 1e-14 * (curvature.max() or 1.0))
    return Frame(basis, inverse, curvature, free, rounding)


def _accurate_cholesky(weights: Array) -> Array:
    """Return an F whose ‖Fx‖ errs by the root of W's condition number, and not by all of it.

    It is corrected by the residual W - FᵀF. That comes out to more than double precision, as the
    products of F's leading bits are exact.
    """
    factor = linalg.cholesky(weights)
    bits = (53 - len(factor).bit_length()) // 2
    unit = 2.0 ** (np.frexp(np.abs(factor).max(axis=0))[1] - bits)
    leading = np.round(factor / unit) * unit
    rest = factor - leading
    residual = (weights - leading.T @ leading) - leading.T @ rest - rest.T @ factor
    for _ in range(2):
        residual = linalg.solve_triangular(factor, residual, trans="T").T
    return linalg.cholesky(np.eye(len(factor)) + residual) @ factor


def checked_weights(weights: Any, shape: tuple[int, ...]) -> Array:
    """Return flat positive weights or a positive definite matrix for data of this shape."""
    size = int(np.prod(shape))
    if weights is None:
        return np.ones(size)
    array = checks.real_array("weights", weights)
    if array.shape in (shape, (size,), shape[:1]):
        if array.min() <= 0:
            index = int(array.argmin())
            raise ValueError(f"weights must be positive, got {array.min()} at index {index}")
        return np.repeat(array.ravel(), size // array.size)
    if array.shape != (size, size):
        raise ValueError(
            f"weights must have the data's shape {shape}, one value a sample, or the shape "
            f"{(size, size)} of a matrix; got {array.shape}"
        )
    if (skew := np.abs(array - array.T).max()) > 1e-10 * np.abs(array).max():
        raise ValueError(f"the weight matrix must be symmetric, but W - Wᵀ reaches {skew:.3g}")
    array = (array + array.T) / 2
    values = np.linalg.eigvalsh(array)
    if values[0] * WORST_CONDITION <= abs(values[-1]):
        raise ValueError(
            f"the weight matrix must be positive definite with a condition number under "
            f"{WORST_CONDITION:g}, but its eigenvalues run from {values[0]:.3g} to {values[-1]:.3g}"
        )
    return array
