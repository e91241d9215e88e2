"""Linear maps that users supply as a pair of functions."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from nucpath import checks
from nucpath.checks import Array
from nucpath.linalg.dense import length
from nucpath.operators.operator import DenseOperator

LARGEST_FULL_GRAM = 2000
_MISMATCH = 1e-11
LEAST_GAIN = 1e-4
"""Missing entries must reach the matrix by this share of the map's norm, or rounding hides them."""


class LinearMap(DenseOperator):
    """A linear map from arrays of shape `input_shape` to matrices, with its adjoint.

    Linearity and the adjoint are checked on random arguments. The certificates need
    a constant C with ‖𝒜(x)‖²_F ≤ C‖x‖². It is bounded here from one call of each function
    for every entry of x. Giving `constant` saves those calls; it is then refused if a
    power iteration exceeds it, and trusted otherwise.

    >>> identity = LinearMap(lambda x: x, lambda z: z, input_shape=(3, 4))
    >>> identity.shape
    (3, 4)
    """

    def __init__(
        self,
        apply: Callable[[Array], ArrayLike],
        adjoint: Callable[[Array], ArrayLike],
        input_shape: int | tuple[int, ...],
        *,
        constant: float | None = None,
    ) -> None:
        if not (callable(apply) and callable(adjoint)):
            raise ValueError(f"apply and adjoint must be functions, got {apply!r} and {adjoint!r}")
        self._apply, self._adjoint = apply, adjoint
        lengths = input_shape if isinstance(input_shape, tuple | list) else (input_shape,)
        self.input_shape = tuple(checks.count("input_shape", length) for length in lengths)
        self.size = math.prod(self.input_shape)
        self._check_pair(np.random.default_rng(0))
        self._images = self._probed()
        if constant is None:
            self.gram = self._bounded_gram()
        else:
            self.gram = np.full(self.size, self._checked(checks.positive("constant", constant)))

    # Both pass copies and return copies, because users' functions may return or alter their input.
    def apply(self, x: Array) -> Array:
        return np.array(self._apply(x.reshape(self.input_shape).copy()), dtype=float)

    def adjoint(self, matrix: Array) -> Array:
        return np.array(self._adjoint(matrix.copy()), dtype=float).ravel()

    def cancellation(self, x: Array) -> float:
        largest = self.gram.max() if self.gram.ndim == 1 else np.abs(self.gram).sum(axis=1).max()
        return self.rounding * math.sqrt(largest) * float(np.linalg.norm(x))

    def check_unchanged(self) -> None:
        for now, before in zip(self._probed(), self._images, strict=True):
            if now.shape != before.shape or length(now - before) > _MISMATCH * length(before):
                raise ValueError(
                    "the map has changed since its LinearMap was made, so its constant and its "
                    "bounds would be stale; make a new LinearMap, and a new Problem with it"
                )

    def _probed(self) -> tuple[Array, Array]:
        """Return what both functions make of a fixed argument."""
        rng = np.random.default_rng(0)
        return self.apply(rng.standard_normal(self.size)), self.adjoint(
            rng.standard_normal(self.shape)
        )

    def least_gain(self, free: Array) -> float:
        """Entries that the map ignores do not count. Many entries get Gershgorin's bound."""
        indices, rows, margins = np.flatnonzero(free), [], []
        for place, row in enumerate(self._gram_rows(indices)):
            margins.append(
                2 * row[indices[place]] - np.abs(row[free]).sum() if row.any() else np.inf
            )
            if len(indices) <= LARGEST_FULL_GRAM:
                rows.append(row[free])
        least, used = min(margins), np.isfinite(margins)
        if rows and used.any():
            least = np.linalg.eigvalsh(np.array(rows)[np.ix_(used, used)])[0]
        if least < LEAST_GAIN**2 * self.gram.max():
            raise ValueError(
                "no bound can be proved with these entries missing: some combination of them "
                "leaves the matrix almost unchanged; give a value to more of them"
            )
        return math.sqrt(least)

    def _check_pair(self, rng: np.random.Generator) -> None:
        image = checks.real_array("apply(x)", self._apply(rng.standard_normal(self.input_shape)))
        if image.ndim != 2:
            raise ValueError(f"apply must return a matrix, got shape {image.shape}")
        self.shape = (image.shape[0], image.shape[1])
        back = checks.real_array("adjoint(Z)", self._adjoint(image))
        if back.shape not in (self.input_shape, (self.size,)):
            raise ValueError(f"adjoint must return shape {self.input_shape}, got {back.shape}")
        for _ in range(3):
            x, y = rng.standard_normal((2, self.size))
            z, image = rng.standard_normal(self.shape), self.apply(x)
            defect = np.linalg.norm(self.apply(x - 2 * y) - image + 2 * self.apply(y))
            if defect > _MISMATCH * np.linalg.norm(image) * 10:
                raise ValueError(
                    f"apply is not linear: 𝒜(x - 2y) - 𝒜(x) + 2𝒜(y) has norm {defect:.3g}"
                )
            forward, backward = np.vdot(image, z), x @ self.adjoint(z)
            if abs(forward - backward) > _MISMATCH * np.linalg.norm(image) * np.linalg.norm(z):
                raise ValueError(
                    f"adjoint is not the adjoint of apply: for random x and Z, ⟨𝒜(x), Z⟩ is "
                    f"{forward:.12g} but ⟨x, 𝒜*(Z)⟩ is {backward:.12g}"
                )

    def _gram_rows(self, indices: Array | None = None) -> Iterator[Array]:
        for index in range(self.size) if indices is None else indices:
            yield self.adjoint(self.apply(np.eye(1, self.size, index).ravel()))

    def _bounded_gram(self) -> Array:
        if self.size <= LARGEST_FULL_GRAM:
            gram = np.array(list(self._gram_rows()))
            diagonal = np.diag(gram).copy()
            return diagonal if np.count_nonzero(gram) == np.count_nonzero(diagonal) else gram
        # Gershgorin: the absolute row sums dominate the matrix, and equal a diagonal one.
        return np.array([np.abs(row).sum() for row in self._gram_rows()])

    def _checked(self, constant: float) -> float:
        x = np.random.default_rng(0).standard_normal(self.size)
        for _ in range(100):
            x = self.adjoint(self.apply(x / (np.linalg.norm(x) or 1.0)))
        if (reached := float(np.linalg.norm(x))) > constant * (1 + 1e-12):
            raise ValueError(
                f"constant={constant:g} is too small: ‖𝒜(x)‖²_F / ‖x‖² reaches {reached:.12g}"
            )
        return constant
