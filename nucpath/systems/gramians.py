"""Gramians of a small dense system, held as their roots so that no digit is lost to squaring."""

import numpy as np

from nucpath.checks import EPS, Array

Triple = tuple[Array, Array, Array]
"""The matrices (A, B, C)."""


def observability_root(a: Array, c: Array) -> Array:
    """Return an R with RᵀR = Σ (C Aᵏ)ᵀ C Aᵏ, for a stable discrete pair, by doubling."""
    root, power = c, a
    for _ in range(60):
        root, power = np.vstack([root, root @ power]), power @ power
        if len(root) > len(a):
            root = np.asarray(np.linalg.qr(root, mode="r"))
        if not 1e-14 < np.abs(power).max(initial=0) < 1e30:
            break
        power[np.abs(power) < 1e-80] = 0  # subnormal numbers are slow
    return root


def energy_root(a: Array, b: Array, c: Array) -> float:
    """Return the norm of the whole sequence C Aᵏ B."""
    if b.shape[1] < len(c):
        a, b, c = a.T, c.T, b.T
    return float(np.linalg.norm(observability_root(a, c) @ b))


class Balancing:
    """Balanced truncation by the square-root method, from the roots of both Gramians."""

    def __init__(self, triple: Triple, observed: Array, reached: Array) -> None:
        self._triple = triple
        left, self.values, right = np.linalg.svd(observed @ reached.T, full_matrices=False)
        self._left, self._right = observed.T @ left, reached.T @ right.T
        self.rank = int((self.values > 4 * EPS * self.values[0]).sum())

    def __call__(self, order: int) -> Triple:
        """Return the first `order` states of the balanced realization."""
        (a, b, c), roots = self._triple, np.sqrt(self.values[:order])
        left, right = self._left[:, :order] / roots, self._right[:, :order] / roots
        return left.T @ a @ right, left.T @ b, c @ right

    def passed_on(self, order: int) -> float:
        """Return about the H2 error of a truncation: the energy that its dropped states carry."""
        dropped = self._left[:, order : self.rank].T @ self._triple[1]
        return float(np.linalg.norm(dropped))
