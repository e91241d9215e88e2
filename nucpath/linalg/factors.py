"""The matrix of a given rank that is nearest to the entries that count."""

import numpy as np

from nucpath.checks import TINY, Array
from nucpath.linalg.dense import Spectrum, herm, orthonormal, svd

SWEEPS, INNER_STEPS, SETTLED = 200, 6, 1e-3
"""Sweeps end once one gains this share of the squared error. Each row gets so many steps in one."""


def nearest_of_rank(table: Array, weights: Array, start: Spectrum) -> Spectrum:
    """Alternate least squares between the two factors. `weights` are 0 at missing entries.

    A factor is held back as if it were of its typical size, or else a row with few entries could
    take any values at all. That fades with the noise.
    """
    parts, error, rank = start, np.inf, len(start.values)
    freedom = max(int(np.count_nonzero(weights)) - rank * (sum(table.shape) - rank), 1)
    for _ in range(SWEEPS if rank else 0):
        before, error = error, misfit(table, weights, parts)
        if not error < (1 - SETTLED) * before:
            break
        for _ in range(2):
            ridge = error / freedom * len(table) / parts.values.clip(TINY) ** 2
            left = _rows(table, weights, parts.left * parts.values, parts.right, ridge)
            core = svd(herm(left) @ (basis := orthonormal(left)))
            parts = Spectrum(parts.right @ core.left, core.values, basis @ core.right)
            table, weights = herm(table), weights.T
    return parts


def product(parts: Spectrum) -> Array:
    """Return the matrix."""
    return (parts.left * parts.values) @ herm(parts.right)


def misfit(table: Array, weights: Array, parts: Spectrum) -> float:
    """Return the weighted sum of squares that is left."""
    return float(np.sum(weights * np.abs(table - product(parts)) ** 2))


def _rows(table: Array, weights: Array, left: Array, right: Array, ridge: Array) -> Array:
    """Improve every row of `left` at once, by conjugate gradients."""
    ridge = ridge.clip(max=weights.max())
    residual = (weights * (table - left @ herm(right))) @ right - ridge * left
    direction, size = residual, np.sum(np.abs(residual) ** 2, axis=1, keepdims=True)
    for _ in range(min(left.shape[1], INNER_STEPS)):
        image = (weights * (direction @ herm(right))) @ right + ridge * direction
        step = size / np.sum((direction.conj() * image).real, axis=1, keepdims=True).clip(TINY**2)
        left, residual = left + step * direction, residual - step * image
        before, size = size, np.sum(np.abs(residual) ** 2, axis=1, keepdims=True)
        direction = residual + size / before.clip(TINY**2) * direction
    return left
