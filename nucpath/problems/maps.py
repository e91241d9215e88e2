"""The interface that every linear map from vectors to matrices offers the solvers."""

from abc import ABC, abstractmethod

from nucpath.checks import EPS, Array


class MatrixMap(ABC):
    """A linear map 𝒜 from flat vectors of length `size` to matrices of shape `shape`.

    `gram` is a matrix G ⪰ 𝒜*𝒜, or the diagonal of a diagonal one.
    `symmetric` promises that every 𝒜(x) is a symmetric matrix.
    """

    size: int
    shape: tuple[int, int]
    gram: Array
    symmetric: bool = False

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """Return the matrix 𝒜(x)."""

    @abstractmethod
    def adjoint(self, matrix: Array) -> Array:
        """Return the vector 𝒜*(matrix)."""

    def adjoint_of_product(self, left: Array, right: Array) -> Array:
        """Return 𝒜*(left · rightᵀ)."""
        return self.adjoint(left @ right.T)

    def squared_norm(self, x: Array) -> float:
        """Return ‖𝒜(x)‖²_F."""
        return float((self.apply(x) ** 2).sum())

    @property
    def rounding(self) -> float:
        """The relative allowance by which every certificate is widened."""
        return (sum(self.shape) + 8) * EPS
