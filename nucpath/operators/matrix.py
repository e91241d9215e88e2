"""The identity: the samples are the entries of the matrix."""

import math

import numpy as np

from nucpath.checks import Array
from nucpath.linalg.dense import as_reals, herm
from nucpath.operators.operator import LowRankFamily, Operator


class MatrixOperator(Operator):
    """The matrix itself, by rows."""

    is_onto = True

    def __init__(self, shape: tuple[int, int], dtype: type = float) -> None:
        self.shape, self.dtype = shape, dtype
        self.size = math.prod(shape) * self.parts
        self.gram = np.ones(self.size)

    def apply(self, x: Array) -> Array:
        return self.samples(x).reshape(self.shape).copy()

    def adjoint(self, matrix: Array) -> Array:
        return as_reals(np.array(matrix, self.dtype))

    def squared_norm(self, x: Array) -> float:
        return float(x @ x)

    def times(self, x: Array, basis: Array, *, transposed: bool = False) -> Array:
        matrix = self.samples(x).reshape(self.shape)
        return herm(herm(basis) @ matrix) if transposed else matrix @ basis

    def adjoint_of_product(self, left: Array, right: Array) -> Array:
        return as_reals(np.asarray(left @ herm(right), self.dtype))

    def short_gram(self, x: Array) -> Array:
        matrix = self.samples(x).reshape(self.shape)
        return herm(matrix) @ matrix if self.shape[0] > self.shape[1] else matrix @ herm(matrix)

    def low_rank_family(self, x: Array, left: Array, right: Array) -> LowRankFamily | None:
        """The projection of x on the left vectors, and the direction in which it shrinks."""
        if not left.shape[1]:
            return None
        projection = left @ herm(self.times(x, left, transposed=True))
        pair = np.array([projection.ravel(), (left @ herm(right)).ravel()])
        return LowRankFamily(pair.T, 1, left)

    def finer_remainder(self, x: Array, basis: Array, image: Array, is_tiny: bool) -> float:
        rank = min(self.shape[0] - basis.shape[1], self.shape[1])
        return math.sqrt(rank) * float(np.linalg.norm(self.apply(x) - basis @ herm(image)))
