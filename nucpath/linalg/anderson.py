"""Safeguarded Anderson acceleration of a fixed-point iteration."""

import numpy as np
from scipy.linalg.lapack import dgesv

from nucpath.checks import Array

_ALLOWED_GROWTH = 2.0
_RIDGE = 1e-8


class Anderson:
    """Proposes the mix of recent images whose mixed residual is least.

    A proposal whose own residual turns out much larger than the best so far is given up for
    the plain step, under which the residual of an averaged map cannot grow.
    """

    def __init__(self, size: int, memory: int) -> None:
        self._memory, self._ridge, self._ones = memory, _RIDGE * np.eye(memory), np.ones(memory)
        self._images = np.empty((memory, size))
        self._residuals = np.empty((memory, size))
        self._gram = np.empty((memory, memory))
        self.forget()

    def forget(self) -> None:
        """Start afresh, as the map has changed."""
        self._steps, self._least = 0, np.inf

    def propose(self, image: Array, residual: Array, weighted: Array) -> Array:
        """Return the next point. `weighted` is the residual times the metric's matrix."""
        square = float(residual @ weighted)
        if not square > 0:
            self._steps = 0
            return image
        if self._steps > 1 and square > _ALLOWED_GROWTH * self._least:
            retreat = self._images[(self._steps - 1) % self._memory].copy()
            self.forget()
            return retreat
        self._least = min(self._least, square)
        slot, used = self._steps % self._memory, min(self._steps + 1, self._memory)
        self._steps += 1
        self._images[slot], self._residuals[slot] = image, residual
        self._gram[slot, :used] = self._gram[:used, slot] = self._residuals[:used] @ weighted
        gram = self._gram[:used, :used] / square + self._ridge[:used, :used]
        _, _, mix, singular = dgesv(gram, self._ones[:used])
        total = mix.sum()
        return (mix / total) @ self._images[:used] if total > 0 and not singular else image
