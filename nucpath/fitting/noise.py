"""Coloured noise as an autoregression, held by its reflection coefficients."""

import math
from dataclasses import dataclass, field

import numpy as np

from nucpath.checks import EPS, Array
from nucpath.fitting.schwarz import penalty
from nucpath.fitting.tuning import TUNING


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """`reflections` has a row for each row of a record, or one for all. White noise has none."""

    reflections: Array = field(default_factory=lambda: np.zeros((1, 0)))

    @classmethod
    def guessed(cls, channels: Array) -> "NoiseModel":
        """Guess one lag from the slope of the spectrum's logarithm, which peaks hardly move.

        Taken for white at first, coloured noise would be fitted with modes, and never show.
        """
        window = np.hanning(len(channels) + 2)[1:-1, None]
        power = np.abs(np.fft.rfft((channels - channels.mean(axis=0)) * window, axis=0)[1:]) ** 2
        logarithm = np.log(power + EPS**2).mean(axis=1)
        cosines = np.cos(np.linspace(0, np.pi, 2 * len(power) + 1)[1::2])
        tilt = float(np.mean(logarithm * cosines))
        if tilt <= 2 / math.sqrt(channels.size):
            return cls()
        return cls(np.array([[min(tilt, TUNING.strongest_correlation)]]))

    @classmethod
    def of_one_lag(cls, residual: Array) -> "NoiseModel":
        """Return the model that all channels share. They have a variance of 1, and 0 for a gap."""
        correlation = float(np.sum(residual[1:] * residual[:-1])) / residual.size
        if abs(correlation) < 2 / math.sqrt(residual.size):
            return cls()
        if correlation > 0:
            # False modes take the colour out of a residual's correlation, but not out of its tilt.
            tilt = cls.guessed(residual[residual.any(axis=1)]).correlation.item()
            correlation = max(correlation, tilt)
        limit = TUNING.strongest_correlation
        return cls(np.array([[correlation]]).clip(-limit, limit))

    @classmethod
    def fitted(cls, residual: Array, lags: int) -> "NoiseModel":
        """Fit each channel of (sample, channel) by Burg's method. NaN marks what does not count."""
        rows = [_burg(channel, min(lags, TUNING.stretch)) for channel in residual.T]
        return cls(np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows]))

    @property
    def correlation(self) -> Array:
        """That of neighbours, in each row."""
        return self.reflections[:, :1].sum(axis=1)

    @property
    def innovation(self) -> Array:
        """The share of each row's deviation that its past does not predict."""
        return np.sqrt(np.prod(1 - self.reflections**2, axis=1))

    @property
    def persistence(self) -> Array:
        """Each row's amplitude at the lowest frequencies, over that of its innovations."""
        return 1 / np.prod(1 - self.reflections, axis=1)

    def spectra(self, size: int) -> Array:
        """Return each row's power at the frequencies of a real DFT, for a variance of 1."""
        gains = [np.abs(np.fft.rfft(_filters(row)[-1], size)) for row in self.reflections]
        return (self.innovation[:, None] / np.array(gains)) ** 2

    def whitened(self, sequences: Array, seen: Array | None) -> Array:
        """Whiten sequences with the last axes (row, sample), and zero the samples not `seen`.

        After a missing sample it starts afresh with shorter filters, as Prais and Winsten do.
        """
        if not (order := self.reflections.shape[1]):
            return sequences if seen is None else sequences * seen
        from scipy import ndimage

        seen = np.ones(sequences.shape[-2:], bool) if seen is None else seen
        white, index = np.empty_like(sequences), np.arange(seen.shape[1])
        weights = np.exp(np.log(self.innovation).mean()) / self.innovation
        for row, mask in enumerate(seen):
            reflections = self.reflections[row % len(weights)]
            given, out = sequences[..., row, :], white[..., row, :]
            filters = _filters(reflections) * weights[row % len(weights)]
            ndimage.convolve1d(given, filters[-1], output=out, origin=-((order + 1) // 2))
            known = index - np.maximum.accumulate(np.where(mask, -1, index)) - 1
            early = np.flatnonzero(mask & (known < order))
            recent = given[..., (early[:, None] - np.arange(order + 1)).clip(0)]
            out[..., early] = np.einsum("...kl,kl->...k", recent, filters[known[early]])
            out[..., ~mask] = 0
        return white


def _filters(reflections: Array) -> Array:
    """Return Levinson's filter of each order as a row, scaled to the last one's innovation."""
    filters = np.zeros((len(reflections) + 1,) * 2)
    filters[:, 0] = 1
    for order, reflection in enumerate(reflections, 1):
        earlier = filters[order - 1, : order + 1]
        filters[order, : order + 1] = earlier - reflection * earlier[::-1]
    left = np.append(np.cumprod(1 - reflections[::-1] ** 2)[::-1], 1)
    return filters * np.sqrt(left)[:, None]


def _burg(channel: Array, lags: int) -> Array:
    """Return the reflections up to the order that Schwarz's criterion picks."""
    count, forward, backward = int(np.isfinite(channel).sum()), channel, channel
    reflections: list[float] = []
    scores = [0.0]
    while len(reflections) < min(lags, int(np.argmin(scores)) + TUNING.memory):
        forward, backward = forward[1:], backward[:-1]
        ahead, behind = forward, backward
        if count < len(channel):
            both = np.isfinite(forward + backward)
            ahead, behind = forward[both], backward[both]
        energy = ahead @ ahead + behind @ behind
        if not energy:
            break
        limit = TUNING.strongest_reflection
        reflection = min(max(float(2 * (ahead @ behind) / energy), -limit), limit)
        forward, backward = forward - reflection * backward, backward - reflection * forward
        reflections.append(reflection)
        scores.append(scores[-1] + len(ahead) * math.log(1 - reflection**2) + penalty(1, count))
    return np.array(reflections[: int(np.argmin(scores))])
