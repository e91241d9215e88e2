"""Two systems along the frequency axis, and an estimate of their distance in the H∞ norm."""

import math

import numpy as np

from nucpath.checks import Array
from nucpath.systems.expansion import DenseExpansion, Expansion
from nucpath.systems.system import System

_GRID, _PEAKS_REFINED, _REFINEMENTS, _POINTS_A_PEAK = 300, 6, 4, 9


class Comparison:
    """Both responses on a grid that holds every resonance, in rad/s or else in rad/sample.

    `delay` is by how much the small system's dead time exceeds the other's.
    """

    def __init__(self, given: Expansion, small: System, delay: float = 0.0) -> None:
        self._systems, self._delay = (given, DenseExpansion(small)), delay
        poles = np.concatenate([system.poles for system in self._systems]).astype(complex)
        if small.discrete:
            poles = np.log(np.where(np.abs(poles) < 1e-9, 1e-9, poles))
        top = math.pi if small.discrete else 30 * np.abs(poles).max()
        grid = np.geomspace(min(np.abs(poles).min(), top) / 30, top, _GRID)
        ringing = poles[poles.imag > -poles.real]
        around = ringing.imag[:, None] + ringing.real[:, None] * [-1, 0, 1]
        self._frequencies = np.unique([0, *grid, *around.clip(0, top).ravel()])
        self._responses = self._at(self._frequencies)

    @property
    def curves(self) -> tuple[Array, Array, Array]:
        """The frequencies above 0, and both responses with axes (frequency, output, input)."""
        return self._frequencies[1:], self._responses[0][1:], self._responses[1][1:]

    @property
    def peak(self) -> float:
        """The largest singular value of the difference that is found."""
        grid, errors = self._frequencies, _size(*self._responses)
        padded, best = np.pad(errors, 1), float(errors.max())
        peaks = np.flatnonzero((errors >= padded[:-2]) & (errors >= padded[2:]))
        for index in peaks[np.argsort(-errors[peaks])[:_PEAKS_REFINED]]:
            near, top = grid, index
            for _ in range(_REFINEMENTS):
                ends = near[max(top - 1, 0)], near[min(top + 1, len(near) - 1)]
                sizes = _size(*self._at(near := np.linspace(*ends, _POINTS_A_PEAK)))
                top, best = sizes.argmax(), max(best, float(sizes.max()))
        return best

    def _at(self, frequencies: Array) -> tuple[Array, Array]:
        points = np.exp(1j * frequencies) if self._systems[0].discrete else 1j * frequencies
        whole, small = (system.transfer(points) + system.system.D for system in self._systems)
        return whole, small * np.exp(-1j * self._delay * frequencies)[:, None, None]


def _size(whole: Array, small: Array) -> Array:
    return np.linalg.norm(whole - small, 2, axis=(1, 2))
