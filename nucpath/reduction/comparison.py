"""A system and a model side by side, on frequencies that resolve every pole of both."""

import math
from functools import cached_property

import numpy as np

from nucpath.checks import TINY, Array
from nucpath.systems.delays import Matrices
from nucpath.systems.expansion import Expansion
from nucpath.systems.frequency import Band, Resolvent, gains, points_at, quadrature

PEAKS, ZOOMS, POINTS_A_ZOOM = 12, 3, 9
"""So many of the highest peaks are looked at so many times, each four times closer."""


class Comparison:
    """`whole` and `small` are the responses at `frequencies`, and `weights` integrate over those.

    `delay` is by how much the model's dead time exceeds the system's, and `direct` is a D of both.
    """

    def __init__(
        self,
        system: Expansion,
        model: Matrices,
        band: Band | None = None,
        delay: float = 0.0,
        direct: Array | float = 0.0,
    ) -> None:
        self._system, self._model, self._direct = system, Resolvent(model[:3]), model[3]
        self._delay, self._shared, self.discrete = delay, direct, system.discrete
        poles = np.append(system.poles, self._model.poles)
        self.frequencies, self.weights = quadrature(poles, self.discrete, band)
        self.points = points_at(self.frequencies, self.discrete)
        self.whole, self.small = self._at(self.frequencies)
        low, high = band or (0, math.inf)
        self._ends = low, min(high, math.pi if self.discrete else self.frequencies[-1] * 2)

    @cached_property
    def errors(self) -> Array:
        """The model less the system, with axes (frequency, output, input)."""
        return self.small - self.whole

    def peak(self) -> tuple[float, float]:
        """Return the largest singular value of the error, and its frequency."""
        grid = np.concatenate([self._ends[:1], self.frequencies, self._ends[1:]])
        sizes = np.pad(gains(self.errors), 2)
        tops = np.flatnonzero((sizes[1:-1] >= sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))
        tops = tops[np.argsort(-sizes[1:-1][tops])[:PEAKS]]
        low, high = grid[(tops - 1).clip(0)], grid[(tops + 1).clip(max=len(grid) - 1)]
        for _ in range(ZOOMS):
            near = np.linspace(low, high, POINTS_A_ZOOM).T
            sizes = gains(np.subtract(*self._at(near.ravel()))).reshape(near.shape)
            rows, best = np.arange(len(near)), sizes.argmax(axis=1)
            low = near[rows, (best - 1).clip(0)]
            high = near[rows, (best + 1).clip(max=POINTS_A_ZOOM - 1)]
        return float(sizes.max()), float(near.flat[sizes.argmax()])

    def _at(self, frequencies: Array) -> tuple[Array, Array]:
        points = points_at(frequencies, self.discrete)
        late = np.exp(-1j * self._delay * frequencies)[:, None, None]
        small = (self._model(points) + self._direct) * late + self._shared * (late - 1)
        return self._system.resolvent(points), small


def squares(responses: Array) -> Array:
    """Return the squared Frobenius norm at each frequency."""
    return (np.abs(responses) ** 2).sum(axis=(1, 2))


def sample(count: int, *densities: Array) -> tuple[Array, Array]:
    """Choose up to `count` nodes, as each density would by equal shares.

    Also return the factors with which a sum over those stands for the sum over all.
    """
    chance = np.mean([each / max(each.sum(), TINY) for each in densities], axis=0)
    if count >= len(chance):
        return np.arange(len(chance)), np.ones(len(chance))
    chance /= chance.sum()
    draws = np.searchsorted(chance.cumsum(), (np.arange(count) + 0.5) / count)
    chosen, times = np.unique(draws, return_counts=True)
    return chosen, times / (count * chance[chosen])
