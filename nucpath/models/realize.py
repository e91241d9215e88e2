"""Ho and Kalman's realization (ERA) of a response, at any order."""

import numpy as np
from scipy import linalg

from nucpath.checks import EPS, Array
from nucpath.problems.hankel import HankelMap
from nucpath.problems.spectrum import decompose

LARGEST_RADIUS = 1 - 64 * EPS


class Realizer:
    """Holds one SVD, from which every order follows by truncation."""

    def __init__(self, response: Array) -> None:
        # One or two samples are continued by zeros, so that there is a shift to look at.
        response = np.pad(response, ((0, max(2 - len(response), 0)), (0, 0), (0, 0)))
        self._hankel = HankelMap(len(response) - 1, *response.shape[1:])
        self._shifted = response[1:].ravel()
        parts = decompose(self._hankel, response[:-1].ravel())
        self._parts = parts.above(EPS * np.sqrt(sum(self._hankel.shape)) * parts.values[0])

    @property
    def rank(self) -> int:
        """The numerical rank: the highest order that the data determines."""
        return len(self._parts.values)

    def __call__(self, order: int) -> tuple[Array, Array, Array]:
        """Return the balanced (A, B, C) of this order, which may be unstable."""
        parts, (_, outputs, inputs) = self._parts.leading(order), self._hankel.layout
        root = np.sqrt(parts.values)
        a = parts.left.T @ self._hankel.times(self._shifted, parts.right) / np.outer(root, root)
        return a, (parts.right[:inputs] * root).T, parts.left[:outputs] * root


def is_stable(a: Array) -> bool:
    """Say whether every pole is inside the unit circle by more than rounding."""
    return bool(np.abs(np.linalg.eigvals(a)).max() < 1 - 16 * EPS)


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
