"""The (block) Hankel map, both as a dense matrix and through the FFT."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nucpath.checks import Array
from nucpath.problems.fourier import Fourier, Spectra
from nucpath.problems.maps import MatrixMap

_CACHED_FLOATS = 1 << 17


class HankelMap(MatrixMap):
    """H(g), whose block (i, j) is the sample g[i + j], with (n + 1) // 2 block rows.

    A flat vector holds the samples of shape (n, outputs, inputs) in C order.
    """

    def __init__(self, samples: int, outputs: int = 1, inputs: int = 1) -> None:
        self.layout = (samples, outputs, inputs)
        self.block_rows = (samples + 1) // 2
        self.block_columns = samples + 1 - self.block_rows
        self.size = samples * outputs * inputs
        self.shape = (self.block_rows * outputs, self.block_columns * inputs)
        self.symmetric = samples % 2 == 1 and outputs == inputs == 1
        k = np.arange(samples, dtype=float)
        self.gram = np.repeat(np.minimum(k + 1, samples - k), outputs * inputs)
        self.fourier = Fourier(samples)

    def blocks(self, x: Array) -> Array:
        """Return a view of H(x) with axes (block row, output, block column, input)."""
        _, outputs, inputs = self.layout
        shape = (self.block_rows, outputs, self.block_columns, inputs)
        sample = 8 * outputs * inputs
        values = np.ascontiguousarray(x, dtype=float)
        return np.ndarray(shape, float, values.data, strides=(sample, 8 * inputs, sample, 8))

    def apply(self, x: Array) -> Array:
        return self.blocks(x).copy().reshape(self.shape)

    @cached_property
    def _sources(self) -> NDArray[np.intp]:
        return self.apply(np.arange(self.size, dtype=float)).ravel().astype(np.intp)

    def adjoint(self, matrix: Array) -> Array:
        return np.asarray(np.bincount(self._sources, matrix.ravel()), dtype=float)

    def squared_norm(self, x: Array) -> float:
        return float((self.gram * x * x).sum())

    def transform(self, x: Array) -> Spectra:
        """Return the DFT of the samples, with axes (output, input, frequency)."""
        return self.fourier.forward(x.reshape(self.layout).transpose(1, 2, 0))

    def transform_basis(self, basis: Array, channels: int) -> Spectra:
        """Return the DFT of each column, with axes (column, channel, frequency)."""
        columns = basis.T.reshape(basis.shape[1], len(basis) // channels, channels)
        return np.ascontiguousarray(self.fourier.forward(columns.transpose(0, 2, 1)))

    def samples_of(self, spectra: Spectra) -> Array:
        """Undo `transform`."""
        return self.fourier.backward(spectra, self.layout[0]).transpose(2, 0, 1).ravel()

    def _batches(self, columns: int) -> list[slice]:
        """Split columns into batches whose transforms stay in the cache, and fill its lanes."""
        width = 1 if self.fourier.folded else max(_CACHED_FLOATS // self.size // 4 * 4, 4)
        return [slice(start, start + width) for start in range(0, columns, width)]

    def adjoint_of_product(self, left: Array, right: Array, values: Array | None = None) -> Array:
        """Return H*(left · diag(values) · rightᵀ)."""
        _, outputs, inputs = self.layout
        spectra = np.zeros((outputs, inputs, self.fourier.frequencies), complex)
        for batch in self._batches(left.shape[1]):
            scaled = left[:, batch] if values is None else left[:, batch] * values[batch]
            spectra += convolved(
                self.transform_basis(scaled, outputs), self.transform_basis(right[:, batch], inputs)
            )
        return self.samples_of(spectra)

    def times(self, x: Array, basis: Array, *, transposed: bool = False) -> Array:
        """Return H(x) · basis, or H(x)ᵀ · basis, without forming H(x), in the basis's precision."""
        spectra, length = self.transform(x.astype(basis.dtype, copy=False)), self.block_rows
        if transposed:
            spectra, length = spectra.transpose(1, 0, 2), self.block_columns
        columns = np.empty((basis.shape[1], length, len(spectra)), basis.dtype)
        for batch in self._batches(basis.shape[1]):
            transformed = self.transform_basis(basis[:, batch], spectra.shape[1])
            mixed = mix(spectra, np.conjugate(transformed, out=transformed))
            columns[batch] = self.fourier.backward(mixed, length).transpose(0, 2, 1)
        return columns.reshape(basis.shape[1], length * len(spectra)).T


def convolved(left: Spectra, right: Spectra) -> Spectra:
    """Return the transform of H*(L Rᵀ) from the transformed factors."""
    return np.einsum("kaf,kbf->abf", left, right)


def mix(spectra: Spectra, columns: Spectra) -> Spectra:
    """Multiply each transformed column by the matrix `spectra` at every frequency."""
    mixed = spectra[:, 0] * columns[:, :1]
    for channel in range(1, spectra.shape[1]):
        mixed += spectra[:, channel] * columns[:, channel : channel + 1]
    return mixed


class CompressedHankelMap(MatrixMap):
    """x ↦ Lᵀ H(x) R for orthonormal bases L and R; pass one array twice to keep symmetry.

    By Parseval's identity the map and its adjoint each cost one real matrix product
    with the transformed bases, and one FFT of the samples.
    """

    def __init__(self, hankel: HankelMap, left: Array, right: Array) -> None:
        self.size, self.gram = hankel.size, hankel.gram
        self.shape = (left.shape[1], right.shape[1])
        self.symmetric = left is right
        _, outputs, inputs = hankel.layout
        self._hankel = hankel
        self._left = hankel.transform_basis(left, outputs)
        self._right = self._left if self.symmetric else hankel.transform_basis(right, inputs)
        self._right_conjugate = self._right.conj()
        self._parseval = hankel.fourier.parseval

    def apply(self, x: Array) -> Array:
        mixed = mix(self._hankel.transform(x) * self._parseval, self._right_conjugate)
        return _real_rows(self._left) @ _real_rows(mixed).T

    def adjoint(self, matrix: Array) -> Array:
        combined = (matrix.T @ _real_rows(self._left)).view(complex)
        left = combined.reshape(-1, *self._left.shape[1:])
        return self._hankel.samples_of(convolved(left, self._right))


def _real_rows(spectra: Spectra) -> Array:
    return np.ascontiguousarray(spectra).reshape(len(spectra), -1).view(float)
