"""What a linear map from samples to matrices offers. A new structure defines its two products."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nucpath.checks import EPS, Array
from nucpath.linalg.dense import herm

_CACHED_FLOATS, _LONG = 1 << 17, 200_000


@dataclass(frozen=True, eq=False)
class LowRankFamily:
    """Points of low rank: `sequences` times any factors, in each of so many `columns` of samples.

    The matrix of every such point has its range within that of the orthonormal `basis`.
    """

    sequences: Array
    columns: int
    basis: Array


class Operator(ABC):
    """A linear map 𝒜 from real vectors of length `size` to matrices of shape `shape`.

    If `dtype` is complex, so are the samples and the matrix. The vector then holds each sample's
    two parts in turn, and ⟨Z, M⟩ = Re tr(ZᴴM).

    An operator that `is_matrix_free` copies each sample into entries. So 𝒜*𝒜 is diagonal, and
    `gram` holds it. For any other, `gram` is a matrix G ⪰ 𝒜*𝒜, or the diagonal of a diagonal one.
    `symmetric` promises that every 𝒜(x) is real and symmetric, and `is_onto` that 𝒜𝒜* = I.
    """

    size: int
    shape: tuple[int, int]
    gram: Array
    dtype: type = float
    symmetric = False
    is_matrix_free = True
    is_onto = False

    @abstractmethod
    def times(self, x: Array, basis: Array, *, transposed: bool = False) -> Array:
        """Return 𝒜(x) · basis, or 𝒜(x)ᴴ · basis."""

    @abstractmethod
    def adjoint_of_product(self, left: Array, right: Array) -> Array:
        """Return 𝒜*(left · rightᴴ)."""

    def adjoints_of_pairs(self, left: Array, right: Array) -> Iterator[Array]:
        """Yield for each left column u the samples of 𝒜*(u vᴴ), in a row for each right one v."""
        for u in left.T:
            products = (self.adjoint_of_product(u[:, None], v[:, None]) for v in right.T)
            yield np.array([self.samples(each) for each in products])

    def batches(self, columns: int) -> list[slice]:
        """Split columns into batches whose transforms stay in the cache, and fill its lanes."""
        width = max(_CACHED_FLOATS // self.size // 4 * 4, 4) if self.size < _LONG else 1
        return [slice(start, start + width) for start in range(0, columns, width)]

    def apply(self, x: Array) -> Array:
        """Return the matrix 𝒜(x)."""
        return self.times(x, np.eye(self.shape[1]))

    def adjoint(self, matrix: Array) -> Array:
        """Return the vector 𝒜*(matrix)."""
        return self.adjoint_of_product(matrix, np.eye(self.shape[1]))

    def squared_norm(self, x: Array) -> float:
        """Return ‖𝒜(x)‖²_F."""
        return float((self.gram * x * x).sum())

    def short_gram(self, x: Array) -> Array:
        """Return MMᴴ for a wide or square M = 𝒜(x), else MᴴM. Only the upper half need be set."""
        is_tall = self.shape[0] > self.shape[1]
        image = self.times(x, np.eye(min(self.shape)), transposed=not is_tall)
        return herm(image) @ image

    def restricted(self, left: Array, right: Array) -> "Operator":
        """Return x ↦ Lᴴ 𝒜(x) R for orthonormal bases. Pass one array twice to keep symmetry."""
        return Restricted(self, left, right)

    def low_rank_family(self, x: Array, left: Array, right: Array) -> LowRankFamily | None:
        """Return points near x of exactly the rank of these, its leading singular vectors."""
        return None

    def finer_remainder(self, x: Array, basis: Array, image: Array, is_tiny: bool) -> float:
        """Bound the nuclear norm of 𝒜(x) - basis · imageᴴ, if that can beat Pythagoras."""
        return math.inf

    def cancellation(self, x: Array) -> float:
        """Bound the Frobenius norm of the rounding in 𝒜(x). Copying samples has none."""
        return 0.0

    def check_unchanged(self) -> None:  # noqa: B027
        """Raise if the map is no longer the one that `gram` was found for."""

    def least_gain(self, free: Array) -> float:
        """Bound ‖𝒜(c)‖_F / ‖c‖ from below, for c that is zero but for these entries."""
        return 1.0

    @property
    def parts(self) -> int:
        """The doubles in one sample."""
        return 2 if self.dtype is complex else 1

    @property
    def rounding(self) -> float:
        """The relative allowance by which every certificate is widened."""
        return (sum(self.shape) + 8) * EPS

    def samples(self, x: Array, like: Array | None = None) -> Array:
        """Return a real vector as flat samples of `dtype`, in the precision of `like`."""
        real = float if like is None else like.real.dtype
        x = np.ascontiguousarray(x, real)
        return x.view(np.result_type(real, np.complex64)) if self.dtype is complex else x


class DenseOperator(Operator):
    """An operator that is defined by `apply` and `adjoint`, and so forms its matrix."""

    is_matrix_free = False

    def times(self, x: Array, basis: Array, *, transposed: bool = False) -> Array:
        return (herm(self.apply(x)) if transposed else self.apply(x)) @ basis

    def adjoint_of_product(self, left: Array, right: Array) -> Array:
        return self.adjoint(left @ herm(right))

    def squared_norm(self, x: Array) -> float:
        return float(np.linalg.norm(self.apply(x)) ** 2)


class Restricted(DenseOperator):
    """x ↦ Lᴴ 𝒜(x) R."""

    def __init__(self, whole: Operator, left: Array, right: Array) -> None:
        self.size, self.gram, self.dtype = whole.size, whole.gram, whole.dtype
        self.shape, self.symmetric = (left.shape[1], right.shape[1]), left is right
        self._whole, self._left, self._right = whole, left, right

    def apply(self, x: Array) -> Array:
        return herm(self._left) @ self._whole.times(x, self._right)

    def adjoint(self, matrix: Array) -> Array:
        return self._whole.adjoint_of_product(self._left @ matrix, self._right)
