"""The Hankel matrix of a log's outputs, less all that its inputs explain directly."""

import math

import numpy as np
from scipy import linalg

from nucpath.checks import EPS, Array
from nucpath.operators.operator import DenseOperator


class ProjectedHankelOperator(DenseOperator):
    """y ↦ H(y) Π, where Π projects away from the columns of `known` and from a column of ones.

    `sources` has the index in y of each entry of H(y). `level` is the size of what was subtracted
    from the samples, in their own units, as its rounding is still in them.
    """

    def __init__(self, sources: Array, size: int, known: Array, level: float) -> None:
        self._sources, self.size, self._level = np.ascontiguousarray(sources), size, level
        self.shape = (sources.shape[0], sources.shape[1])
        # Π only shrinks, so the Hankel map's own Gram matrix bounds this one's.
        self.gram = np.bincount(self._sources.ravel(), minlength=size).astype(float)
        self._basis = linalg.orth(np.column_stack([np.ones(len(known)), known]))
        self.free_columns = self.shape[1] - self._basis.shape[1]

    def _project(self, matrix: Array) -> Array:
        matrix -= (matrix @ self._basis) @ self._basis.T
        return matrix

    def apply(self, x: Array) -> Array:
        return self._project(x.take(self._sources))

    def adjoint(self, matrix: Array) -> Array:
        weights = self._project(np.array(matrix, order="C")).ravel()
        return np.asarray(np.bincount(self._sources.ravel(), weights, self.size), dtype=float)

    def cancellation(self, x: Array) -> float:
        return (self.rounding + 4 * EPS * self._level) * math.sqrt(self.gram @ x**2)
