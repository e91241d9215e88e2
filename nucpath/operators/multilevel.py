"""The multilevel Hankel operator: a Hankel structure along every axis of an array."""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from nucpath.checks import Array
from nucpath.linalg.dense import as_reals, orthonormal
from nucpath.linalg.exponentials import shift_matrix
from nucpath.operators.operator import LowRankFamily, Operator


class MultilevelHankelOperator(Operator):
    """Entry (i, j) is the sample at i + j, where i and j are indices with one part for each axis.

    Along an axis of n samples, i takes (n + 1) // 2 values.
    """

    def __init__(self, grid: tuple[int, ...], dtype: type = float) -> None:
        self._grid, self.dtype = grid, dtype
        self._rows = tuple((n + 1) // 2 for n in grid)
        self._columns = tuple(n + 1 - rows for n, rows in zip(grid, self._rows, strict=True))
        self.size = math.prod(grid) * self.parts
        self.shape = (math.prod(self._rows), math.prod(self._columns))
        self.symmetric = dtype is float and self._rows == self._columns
        counts = [np.minimum(np.arange(1.0, n + 1), np.arange(n, 0, -1)) for n in grid]
        self.gram = np.repeat(reduce(np.multiply.outer, counts).ravel(), self.parts)
        self._lengths = [fft.next_fast_len(n, real=dtype is float) for n in grid]

    def _forward(self, columns: Array, shape: tuple[int, ...]) -> Array:
        """Transform one axis after another, so that no padding is transformed for nothing."""
        last = fft.fft if self.dtype is complex else fft.rfft
        spectra = last(columns.T.reshape(-1, *shape), self._lengths[-1])
        for axis in reversed(range(1, len(shape))):
            spectra = fft.fft(spectra, self._lengths[axis - 1], axis)
        return spectra

    def _backward(self, spectra: Array, shape: tuple[int, ...]) -> Array:
        for axis, kept in enumerate(shape[:-1], 1):
            spectra = fft.ifft(spectra, axis=axis, overwrite_x=True)
            spectra = spectra[(slice(None),) * axis + (slice(kept),)]
        last = fft.ifft if self.dtype is complex else fft.irfft
        return last(spectra, self._lengths[-1])[..., : shape[-1]].reshape(len(spectra), -1).T

    def times(self, x: Array, basis: Array, *, transposed: bool = False) -> Array:
        samples = self.samples(x, basis)
        spectrum = self._forward(samples, self._grid)
        inner, outer = (self._rows, self._columns) if transposed else (self._columns, self._rows)
        product = np.empty((math.prod(outer), basis.shape[1]), samples.dtype, "F")
        basis = basis if transposed else basis.conj()
        for batch in self.batches(basis.shape[1]):
            spectra = self._forward(basis[:, batch], inner)
            product[:, batch] = self._backward(spectrum * np.conjugate(spectra, out=spectra), outer)
        return product.conj() if transposed else product

    def adjoint_of_product(self, left: Array, right: Array) -> Array:
        total = self._forward(np.zeros(self.shape[0]), self._rows)
        for batch in self.batches(left.shape[1]):
            spectra = self._forward(left[:, batch], self._rows)
            total += (spectra * self._forward(right[:, batch].conj(), self._columns)).sum(axis=0)
        return as_reals(self._backward(total, self._grid))

    def adjoints_of_pairs(self, left: Array, right: Array) -> Iterator[Array]:
        spectra = self._forward(right.conj(), self._columns)
        for each in self._forward(left, self._rows):
            yield self._backward(each * spectra, self._grid).T

    def apply(self, x: Array) -> Array:
        windows = sliding_window_view(self.samples(x).reshape(self._grid), self._columns)
        return np.array(windows).reshape(self.shape)

    def adjoint(self, matrix: Array) -> Array:
        total: Array = np.zeros(self._grid, self.dtype)
        for start, row in zip(np.ndindex(self._rows), matrix, strict=True):
            window = tuple(slice(s, s + n) for s, n in zip(start, self._columns, strict=True))
            total[window] += row.reshape(self._columns)
        return as_reals(total)

    def exponents(self, left: Array) -> tuple[Array, Array] | None:
        """Return the plane waves that these vectors span, by (axis, wave), and a pole for each.

        One mixture of the axes' shifts has their eigenvectors, and its poles tell pairs apart.
        """
        if not (rank := left.shape[1]) or min(self._rows) < 2:
            return None
        shifts = []
        for axis in range(len(self._grid)):
            along = np.moveaxis(left.reshape(*self._rows, rank), axis, 0)
            shift = shift_matrix(along[:-1].reshape(-1, rank), along[1:].reshape(-1, rank))
            if shift is None:
                return None
            shifts.append(shift)
        poles, vectors = np.linalg.eig(np.tensordot(np.cos(np.arange(len(shifts))), shifts, 1))
        ratios = np.einsum("ij,aji->ai", np.linalg.pinv(vectors), shifts @ vectors)
        return np.log(ratios + 1e-30 + 0j), poles

    def low_rank_family(self, x: Array, left: Array, right: Array) -> LowRankFamily | None:
        """Sums of damped plane waves."""
        if (found := self.exponents(left)) is None:
            return None
        poles, waves = found[1], np.ones((1, rank := left.shape[1]), complex)
        for exponents, n in zip(found[0], self._grid, strict=True):
            steps = np.arange(n)[:, None] - (n - 1) * (exponents.real > 0)  # so none overflows
            waves = (waves[:, None] * np.exp(steps * exponents)).reshape(-1, rank)
        corners = waves.reshape(*self._grid, rank)[tuple(map(slice, self._rows))].reshape(-1, rank)
        if self.dtype is float:
            waves, corners = (np.where(poles.imag < 0, w.imag, w.real) for w in (waves, corners))
        return LowRankFamily(waves, 1, orthonormal(corners))
