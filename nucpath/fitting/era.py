"""Ho and Kalman's realization (ERA) of a response, at any order."""

import numpy as np
from scipy import linalg

from nucpath.checks import EPS, Array
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.dense import Spectrum
from nucpath.operators.hankel import HankelOperator
from nucpath.operators.spectrum import decompose, leading

LARGEST_RADIUS = 1 - 64 * EPS


class Realizer:
    """Holds the leading part of one SVD, from which each order follows by truncation.

    `quick` suits a single use: it takes the whole SVD only of a tiny matrix.
    """

    def __init__(self, response: Array, quick: bool = False) -> None:
        # One or two samples are continued by zeros, so that there is a shift to look at.
        response = np.pad(response, ((0, max(2 - len(response), 0)), (0, 0), (0, 0)))
        self._hankel = HankelOperator(len(response) - 1, *response.shape[1:])
        self._early, self._shifted = response[:-1].ravel(), response[1:].ravel()
        self._exact = min(self._hankel.shape) <= (TUNING.stretch if quick else TUNING.largest_svd)
        self._quick, self._complete = quick, False
        self._parts = Spectrum(*[np.zeros(0)] * 3)

    def look_to(self, order: int) -> None:
        """Find the triplets that this order needs, or all that there are."""
        count = order + TUNING.look_ahead + 1
        if self._complete or count <= len(self._parts.values):
            return
        if not self._quick:  # A search will soon ask for more.
            count = max(2 * count, TUNING.stretch)
        parts = (
            decompose(self._hankel, self._early)
            if self._exact
            else leading(self._hankel, self._early, count)
        )
        self._parts = parts.above(EPS * np.sqrt(sum(self._hankel.shape)) * parts.values[0])
        self._complete = self._exact or len(self._parts.values) < count

    def reaches(self, order: int) -> bool:
        """Say whether the data determines this order."""
        self.look_to(order)
        return order <= len(self._parts.values)

    @property
    def values(self) -> Array:
        """The singular values found, each at most the true one."""
        self.look_to(1)
        return self._parts.values

    @property
    def rank(self) -> int:
        """The numerical rank, or the size of the matrix while no end of its values is in sight."""
        found = len(self.values)
        return found if self._complete else min(self._hankel.shape)

    def __call__(self, order: int) -> tuple[Array, Array, Array]:
        """Return the balanced (A, B, C) of this order, which may be unstable."""
        self.look_to(order)
        parts, (_, outputs, inputs) = self._parts.leading(order), self._hankel.layout
        root = np.sqrt(parts.values)
        a = parts.left.T @ self._hankel.times(self._shifted, parts.right) / np.outer(root, root)
        return a, (parts.right[:inputs] * root).T, parts.left[:outputs] * root


def is_stable(a: Array) -> bool:
    """Say whether every pole is inside the unit circle by more than rounding."""
    return bool(np.abs(np.linalg.eigvals(a)).max(initial=0) < 1 - 16 * EPS)


def stabilized(a: Array, c: Array, radius: float = LARGEST_RADIUS) -> tuple[Array, Array]:
    """Return (A, C) in Schur coordinates, with poles beyond `radius` reflected inside it."""
    schur, rotation = linalg.schur(a)
    start = 0
    while start < len(a):
        width = 2 if start + 1 < len(a) and schur[start + 1, start] else 1
        block = schur[start : start + width, start : start + width]
        if (size := abs(np.linalg.det(block)) ** (1 / width)) > radius:
            block *= min(1 / size, radius) / size
        start += width
    return schur, c @ rotation
