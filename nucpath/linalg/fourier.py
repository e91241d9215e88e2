"""DFTs for convolutions. Frequencies come in no particular order, as products need none."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from nucpath.checks import Array

Spectra = NDArray[np.complex128]

FOLDED_FROM, _FOLDS = 200_000, 500
"""From this length on, a sequence is folded into so many rows."""


class Fourier:
    """Transforms along the last axis, padded with zeros to at least `samples`.

    A long sequence is folded into a matrix, whose columns and then rows are transformed (Bailey's
    four steps, less the transposition). Each of those fits in the cache, as the whole does not.
    """

    def __init__(self, samples: int) -> None:
        self.folded = samples >= FOLDED_FROM
        self._rows = _FOLDS if self.folded else fft.next_fast_len(samples, real=True)
        self._columns = fft.next_fast_len(math.ceil(samples / self._rows))
        self.length = self._rows * self._columns
        self.frequencies = (self._rows // 2 + 1) * self._columns

    @cached_property
    def parseval(self) -> Array:
        """The weights with which xᵀy is the sum of Re(X Ȳ) over the frequencies."""
        is_own_mirror = 2 * np.arange(self._rows // 2 + 1) % self._rows == 0
        return np.repeat(np.where(is_own_mirror, 1, 2) / self.length, self._columns)

    @cached_property
    def _twiddles(self) -> dict[type, tuple[Spectra, Spectra]]:
        """The factors for each direction, in both precisions, as a mixed product is slow."""
        turns = np.outer(np.arange(self._rows // 2 + 1), np.arange(self._columns)) / self.length
        forward = np.exp(-2j * np.pi * turns)
        return {
            precision: (forward.astype(precision), forward.conj().astype(precision))
            for precision in (np.complex64, np.complex128)
        }

    def forward(self, sequences: Array) -> Spectra:
        """Return the spectra of real sequences."""
        if not self.folded:
            return fft.rfft(sequences, self.length)
        *others, samples = sequences.shape
        padded = np.zeros((*others, self.length), sequences.dtype)
        padded[..., :samples] = sequences
        spectra = fft.rfft(padded.reshape(*others, self._rows, self._columns), axis=-2)
        spectra *= self._twiddles[spectra.dtype.type][0]
        return fft.fft(spectra, overwrite_x=True).reshape(*others, self.frequencies)

    def backward(self, spectra: Spectra, samples: int) -> Array:
        """Return the first `samples` of the sequences. The spectra are overwritten."""
        if not self.folded:
            return fft.irfft(spectra, self.length)[..., :samples]
        others, twiddles = spectra.shape[:-1], self._twiddles[spectra.dtype.type][1]
        folded = fft.ifft(spectra.reshape(*others, *twiddles.shape), overwrite_x=True)
        folded *= twiddles
        return fft.irfft(folded, self._rows, axis=-2).reshape(*others, self.length)[..., :samples]


class ComplexFourier:
    """The same transforms of complex sequences, which have no mirrored half to leave out."""

    folded = False

    def __init__(self, samples: int) -> None:
        self.length = self.frequencies = fft.next_fast_len(samples)

    def forward(self, sequences: Array) -> Spectra:
        """Return the spectra."""
        return fft.fft(sequences, self.length)

    def backward(self, spectra: Spectra, samples: int) -> Array:
        """Return the first `samples` of the sequences. The spectra are overwritten."""
        return fft.ifft(spectra, overwrite_x=True)[..., :samples]
