"""A free decay: the system is left to itself from some sample on, in an unknown state."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import fft, linalg

from nucpath.checks import Array
from nucpath.experiments.experiment import Pair
from nucpath.experiments.responses import Pulse

PEAK_SHARE = 0.9
"""Whatever held or drove the system has ended by the last sample at this share of the peak."""

UNEXPLAINED, WORST_MISS = 4.0, 16.0
"""In variances of the noise: the most that a sample costs before the onset, and after it.

So the onset moves back over what the model explains to two deviations, and passes a lone spike.
"""

SHORTEST = 8
"""The samples that an onset must leave."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Decay(Pulse):
    """The record begins at sample `onset` of a measurement; its outputs are the columns."""

    onset: int = 0

    @property
    def slowest(self) -> float:
        """Half a cycle, or a fall to a twentieth, must lie within the record."""
        return math.pi / len(self.record)

    def later(self, samples: int) -> Self:
        arrays = {name: getattr(self, name)[samples:] for name in ("record", "whole", "left_out")}
        return replace(self, **arrays, onset=self.onset + samples)

    def additions(self, residual: Array, states: int) -> Pair:
        """Take the strongest damped sinusoids, one after another. ERA misses weak, brief ones."""
        rest, blocks = residual[:, 0].T.copy(), []
        for size in [2] * (states // 2) + [1] * (states % 2):
            s = _strongest(rest, real=size == 1)
            wave = np.exp(s * np.arange(rest.shape[1]))
            basis = linalg.orth(np.column_stack([wave.real, wave.imag]))
            rest -= (rest @ basis) @ basis.T
            pole = np.exp(s)
            blocks.append(np.array([[pole.real, pole.imag], [-pole.imag, pole.real]])[:size, :size])
        return linalg.block_diag(*blocks), np.ones((1, states))

    def fields(self, a: Array, c: Array, solution: Array) -> dict[str, Any]:
        level = self.level(solution, len(a))[:, 0]
        return super().fields(a, c, solution) | {"onset": self.onset, "level": level}


def _strongest(channels: Array, real: bool) -> complex:
    """Return the s at which exp(s k) takes the most energy from the channels, on a grid."""
    best, found, life = -1.0, 0j, 2.0 * channels.shape[1]
    while life > 0.5:
        window = np.exp(-np.arange(min(channels.shape[1], math.ceil(4 * life))) / life)
        size = fft.next_fast_len(2 * len(window) + 2, real=True)
        spectra = fft.rfft(channels[:, : len(window)] * window, size)
        power = np.sum(spectra.real**2 + spectra.imag**2, axis=0) / (window @ window)
        peak = 0 if real else 1 + int(power[1:-1].argmax())
        if power[peak] > best:
            best, found = power[peak], complex(-1 / life, 2 * math.pi * peak / size)
        life /= 3
    return found


def last_peak(channels: Array) -> int:
    """Return the last sample at `PEAK_SHARE` of the peak. The axes are (sample, channel)."""
    away = channels - np.median(channels[len(channels) // 2 :], axis=0)
    size = np.linalg.norm(away / (np.abs(away).max() or 1.0), axis=1)
    return int(np.flatnonzero(size >= PEAK_SHARE * size.max())[-1])


def end_of_quiet(channels: Array, peak: int) -> int:
    """Return the first sample after a quiet lead-in, or 0 if there is none.

    The channels are in units of their noise. The record up to a little past its `peak` is cut
    where two variances describe it best, and the first part must be as quiet as the record's end.
    """
    head = channels[: peak + 2 * SHORTEST] - channels[0]
    counts = np.arange(1, len(head))[:, None]

    def variances(values: Array) -> Array:
        means = np.cumsum(values, axis=0)[:-1] / counts
        return (np.cumsum(values**2, axis=0)[:-1] / counts - means**2).clip(1)

    before, after = variances(head), variances(head[::-1])[::-1]
    cost = (counts * np.log(before) + counts[::-1] * np.log(after)).sum(axis=1)
    cut = int(cost[: max(min(peak, len(channels) - SHORTEST), 1)].argmin())
    end = channels[-max(len(channels) // 5, SHORTEST) :].var(axis=0).clip(1)
    gain = len(head) * np.log(head.var(axis=0).clip(1)).sum() - cost[cut]
    is_quiet = (before[cut] <= UNEXPLAINED * end).all() and (2 * before[cut] < after[cut]).any()
    return cut + 1 if is_quiet and gain > WORST_MISS else 0


def best_onset(channels: Array, fitted: Array, latest: int) -> int:
    """Return the sample from which `fitted` explains the channels better than their level does.

    Both are in units of the noise and less the level; missing samples are NaN.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        as_quiet = np.minimum(channels**2, UNEXPLAINED)
        as_fitted = np.fmin((channels - fitted) ** 2, WORST_MISS)
    gains = np.nansum(as_quiet - as_fitted, axis=1)
    return int(np.cumsum(gains[::-1])[::-1][: latest + 1].argmax())
