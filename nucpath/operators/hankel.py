"""The (block) Hankel map, both as a dense matrix and through the FFT."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nucpath.checks import Array
from nucpath.linalg.dense import as_reals, herm, orthonormal
from nucpath.linalg.exponentials import exponentials
from nucpath.linalg.fourier import ComplexFourier, Fourier, Spectra
from nucpath.operators import hankel_remainder
from nucpath.operators.operator import DenseOperator, LowRankFamily, Operator


class HankelOperator(Operator):
    """H(g), whose block (i, j) is the sample g[i + j], with (n + 1) // 2 block rows.

    A flat vector holds the samples of shape (n, outputs, inputs) in C order.
    """

    def __init__(self, samples: int, outputs: int = 1, inputs: int = 1, dtype: type = float):
        self.layout, self.dtype = (samples, outputs, inputs), dtype
        self.block_rows = (samples + 1) // 2
        self.block_columns = samples + 1 - self.block_rows
        self.size = samples * outputs * inputs * self.parts
        self.shape = (self.block_rows * outputs, self.block_columns * inputs)
        self.symmetric = samples % 2 == 1 and self.size == samples
        k = np.arange(samples, dtype=float)
        self.gram = np.repeat(np.minimum(k + 1, samples - k), self.size // samples)
        self.fourier = ComplexFourier(samples) if dtype is complex else Fourier(samples)

    def blocks(self, samples: Array) -> Array:
        """Return a view of the matrix with axes (block row, output, block column, input)."""
        (_, outputs, inputs), item = self.layout, samples.itemsize
        shape, step = (
            (self.block_rows, outputs, self.block_columns, inputs),
            outputs * inputs * item,
        )
        return np.ndarray(shape, samples.dtype, samples.data, 0, (step, inputs * item, step, item))

    def apply(self, x: Array) -> Array:
        return self.blocks(self.samples(x)).copy().reshape(self.shape)

    @cached_property
    def _sources(self) -> NDArray[np.intp]:
        return as_reals(self.apply(np.arange(self.size, dtype=float))).astype(np.intp)

    def adjoint(self, matrix: Array) -> Array:
        entries = as_reals(np.asarray(matrix, self.dtype))
        return np.asarray(np.bincount(self._sources, entries), dtype=float)

    def transform(self, x: Array, like: Array | None = None) -> Spectra:
        """Return the DFT of the samples, with axes (output, input, frequency)."""
        return self.fourier.forward(self.samples(x, like).reshape(self.layout).transpose(1, 2, 0))

    def transform_basis(self, basis: Array, channels: int) -> Spectra:
        """Return the DFT of each column, with axes (column, channel, frequency)."""
        columns = basis.T.reshape(basis.shape[1], len(basis) // channels, channels)
        return np.ascontiguousarray(self.fourier.forward(columns.transpose(0, 2, 1)))

    def samples_of(self, spectra: Spectra) -> Array:
        """Undo `transform`."""
        return as_reals(self.fourier.backward(spectra, self.layout[0]).transpose(2, 0, 1))

    def adjoints_of_pairs(self, left: Array, right: Array) -> Iterator[Array]:
        samples, outputs, inputs = self.layout
        spectra = self.transform_basis(right.conj(), inputs)[:, None]
        for each in self.transform_basis(left, outputs):
            products = self.fourier.backward(each[:, None] * spectra, samples)
            yield products.transpose(0, 3, 1, 2).reshape(len(spectra), -1)

    def adjoint_of_product(self, left: Array, right: Array) -> Array:
        _, outputs, inputs = self.layout
        spectra = np.zeros((outputs, inputs, self.fourier.frequencies), complex)
        for batch in self.batches(left.shape[1]):
            spectra += convolved(
                self.transform_basis(left[:, batch], outputs),
                self.transform_basis(right[:, batch].conj(), inputs),
            )
        return self.samples_of(spectra)

    def times(self, x: Array, basis: Array, *, transposed: bool = False) -> Array:
        """The product has the precision of the basis."""
        spectra, length = self.transform(x, basis), self.block_rows
        if transposed:
            spectra, length = spectra.transpose(1, 0, 2), self.block_columns
        precision = spectra.dtype if self.dtype is complex else basis.dtype
        columns = np.empty((basis.shape[1], length, len(spectra)), precision)
        basis = basis if transposed else basis.conj()
        for batch in self.batches(basis.shape[1]):
            transformed = self.transform_basis(basis[:, batch], spectra.shape[1])
            mixed = mix(spectra, np.conjugate(transformed, out=transformed))
            columns[batch] = self.fourier.backward(mixed, length).transpose(0, 2, 1)
        product = columns.reshape(basis.shape[1], length * len(spectra)).T
        return product.conj() if transposed else product

    def short_gram(self, x: Array) -> Array:
        """Each block is the one before it on its diagonal, less one product and plus another."""
        samples, count = self.samples(x).reshape(self.layout), self.block_rows
        if is_tall := self.shape[0] > self.shape[1]:
            samples, count = samples.conj().swapaxes(1, 2), self.block_columns
        side, step = min(self.shape), samples.shape[1]
        first = self.times(x, np.eye(side, step), transposed=not is_tall)
        gram: Array = np.zeros((side, side), self.dtype)
        gram[:step] = herm(self.times(x, first, transposed=is_tall))
        ends = samples[: count - 1], samples[len(samples) - count + 1 :]
        moved = np.concatenate(ends, axis=2).reshape(side - step, 2 * samples.shape[2])
        signed = np.ascontiguousarray(herm(moved * np.repeat([-1, 1], samples.shape[2])))
        for row in range(0, side - step, step):
            block, below = slice(row, row + step), slice(row + step, row + 2 * step)
            gram[below, row + step :] = gram[block, row:-step] + moved[block] @ signed[:, row:]
        return gram

    def restricted(self, left: Array, right: Array) -> Operator:
        if isinstance(self.fourier, Fourier):
            return RestrictedHankel(self, left, right, self.fourier.parseval)
        return super().restricted(left, right)

    def low_rank_family(self, x: Array, left: Array, right: Array) -> LowRankFamily | None:
        """Sums of exponentials, whose poles come from the shift invariance of the left vectors."""
        samples, outputs, inputs = self.layout
        if not 0 < left.shape[1] <= min(self.shape) - outputs:
            return None
        if (found := exponentials(left, samples, outputs)) is None:
            return None
        # A growing mode fills the last columns of the matrix, and may vanish in the first.
        columns = np.hstack([found[0][: self.shape[0]], found[1][-self.shape[0] :]])
        return LowRankFamily(np.hstack(found), inputs, orthonormal(columns))

    def finer_remainder(self, x: Array, basis: Array, image: Array, is_tiny: bool) -> float:
        if not is_tiny:
            return hankel_remainder.by_columns(self, x, basis, image)
        return hankel_remainder.to_all_digits(self, x, basis, image)


def convolved(left: Spectra, right: Spectra) -> Spectra:
    """Return the transform of H*(L Rᵀ) from the transformed factors."""
    return np.einsum("kaf,kbf->abf", left, right)


def mix(spectra: Spectra, columns: Spectra) -> Spectra:
    """Multiply each transformed column by the matrix `spectra` at every frequency."""
    mixed = spectra[:, 0] * columns[:, :1]
    for channel in range(1, spectra.shape[1]):
        mixed += spectra[:, channel] * columns[:, channel : channel + 1]
    return mixed


class RestrictedHankel(DenseOperator):
    """x ↦ Lᵀ H(x) R for real samples.

    By Parseval's identity the map and its adjoint each cost one real matrix product
    with the transformed bases, and one FFT of the samples.
    """

    def __init__(self, hankel: HankelOperator, left: Array, right: Array, parseval: Array) -> None:
        self.size, self.gram = hankel.size, hankel.gram
        self.shape = (left.shape[1], right.shape[1])
        self.symmetric = left is right
        _, outputs, inputs = hankel.layout
        self._hankel = hankel
        self._left = hankel.transform_basis(left, outputs)
        self._right = self._left if self.symmetric else hankel.transform_basis(right, inputs)
        self._right_conjugate = self._right.conj()
        self._parseval = parseval

    def apply(self, x: Array) -> Array:
        mixed = mix(self._hankel.transform(x) * self._parseval, self._right_conjugate)
        return _real_rows(self._left) @ _real_rows(mixed).T

    def adjoint(self, matrix: Array) -> Array:
        combined = (matrix.T @ _real_rows(self._left)).view(complex)
        left = combined.reshape(-1, *self._left.shape[1:])
        return self._hankel.samples_of(convolved(left, self._right))


def _real_rows(spectra: Spectra) -> Array:
    return np.ascontiguousarray(spectra).reshape(len(spectra), -1).view(float)
