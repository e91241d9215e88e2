"""Coloured noise as an autoregression, held by its reflection coefficients."""

import math
from dataclasses import dataclass, field

import numpy as np

from nucpath.checks import Array

MOST_LAGS, SAMPLES_A_LAG = 24, 100
"""Limits on the order of an autoregression. On a short log, more lags would mimic the plant."""

STRONGEST = 0.9999
"""A reflection stays under this, or whitening would take the level out of the record."""


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """`reflections` has a row for each row of a record, or one for all. White noise has none."""

    reflections: Array = field(default_factory=lambda: np.zeros((1, 0)))

    @classmethod
    def of_correlation(cls, correlation: float) -> "NoiseModel":
        """Return the model of order 1 in which neighbours have this correlation."""
        return cls(np.array([[correlation]])) if correlation else cls()

    @classmethod
    def fitted(cls, residual: Array) -> "NoiseModel":
        """Fit each channel of (sample, channel) by Burg's method. NaN marks what does not count."""
        rows = [_burg(channel) for channel in residual.T]
        return cls(np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows]))

    @property
    def correlation(self) -> Array:
        """That of neighbours, in each row."""
        return self.reflections[:, :1].sum(axis=1)

    @property
    def innovation(self) -> Array:
        """The share of each row's deviation that its past does not foretell."""
        return np.sqrt(np.prod(1 - self.reflections**2, axis=1))

    @property
    def persistence(self) -> Array:
        """Each row's amplitude at the lowest frequencies, over that of its innovations."""
        return 1 / np.prod(1 - self.reflections, axis=1)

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


def _burg(channel: Array) -> Array:
    """Return the reflections up to the order that Schwarz's criterion picks."""
    count, forward, backward = int(np.isfinite(channel).sum()), channel, channel
    reflections, scores = [], [0.0]
    for _ in range(min(MOST_LAGS, count // SAMPLES_A_LAG)):
        forward, backward = forward[1:], backward[:-1]
        both = np.isfinite(forward + backward)
        energy = forward[both] @ forward[both] + backward[both] @ backward[both]
        if not energy:
            break
        reflection = float(
            np.clip(2 * forward[both] @ backward[both] / energy, -STRONGEST, STRONGEST)
        )
        forward, backward = forward - reflection * backward, backward - reflection * forward
        reflections.append(reflection)
        scores.append(scores[-1] + both.sum() * math.log(1 - reflection**2) + math.log(count))
    return np.array(reflections[: int(np.argmin(scores))])
