"""Bounds on the nuclear norm of what a basis leaves out of 𝒜(x). Proofs: docs/method.md."""

import math

import numpy as np

from nucpath.checks import EPS, Array
from nucpath.problems.hankel import HankelMap
from nucpath.problems.maps import MatrixMap
from nucpath.problems.spectrum import triangular

LARGEST_STREAMED = 10_000_000
"""The entries of a matrix up to which a remainder may be summed one by one."""

_STRIP = 1 << 20


def remainder_bound(
    linear_map: MatrixMap, x: Array, basis: Array, image: Array, enough: float
) -> float:
    """Bound ‖E‖_* from above, where E = 𝒜(x) - basis · imageᵀ and image = 𝒜(x)ᵀ basis.

    The bound is √rank(E) · ‖E‖_F. Pythagoras gives ‖E‖_F at once, but only to half the
    digits. If that is not `enough`, a second bound is tried that suits the size of E.
    """
    rank = min(linear_map.shape[0] - basis.shape[1], linear_map.shape[1])
    if not isinstance(linear_map, HankelMap) or basis.shape[1] >= min(linear_map.shape):
        return math.sqrt(rank) * float(np.linalg.norm(linear_map.apply(x) - basis @ image.T))
    total = linear_map.squared_norm(x)
    skew = float(np.linalg.norm(basis.T @ basis - np.eye(basis.shape[1])))
    missed, doubt = total - np.vdot(image, image), (256 * EPS + 2 * skew) * total
    quick = math.sqrt(rank * max(missed + doubt, 0))
    if quick <= enough:
        return quick
    if missed > 100 * doubt:
        return min(quick, _by_columns(linear_map, x, image, skew))
    square = _streamed if math.prod(linear_map.shape) <= LARGEST_STREAMED else _by_shifts
    return min(quick, math.sqrt(rank * square(linear_map, x, basis, image)))


def _by_columns(hankel: HankelMap, x: Array, image: Array, skew: float) -> float:
    """Sum the lengths of E's columns, which is far less where a record dies away."""
    energies = (x.reshape(hankel.layout) ** 2).sum(axis=1)
    later = np.pad(np.cumsum(energies[::-1], axis=0)[::-1], ((0, 1), (0, 0)))
    whole = (later[: hankel.block_columns] - later[hankel.block_rows :]).ravel()
    doubt = 4 * (hankel.rounding + skew) * energies.sum()
    return float(np.sqrt((whole - np.einsum("ij,ij->i", image, image)).clip(0) + doubt).sum())


def _streamed(hankel: HankelMap, x: Array, basis: Array, image: Array) -> float:
    """Return ‖E‖²_F, summed in strips."""
    blocks, outputs = hankel.blocks(x), hankel.layout[1]
    step = max(1, min(_STRIP // (outputs * hankel.shape[1]), 64 // outputs))
    total = 0.0
    for start in range(0, len(blocks), step):
        strip = basis[start * outputs : (start + step) * outputs] @ image.T
        exact = blocks[start : start + step]
        strip.reshape(exact.shape)[...] -= exact
        total += np.vdot(strip, strip)
    return total


def _by_shifts(hankel: HankelMap, x: Array, basis: Array, image: Array) -> float:
    """Bound ‖E‖²_F by E's means along the anti-diagonals and its steps along them.

    H(x) has no such steps, so they form a thin product, whose norm QR gives to full accuracy.
    """
    _, outputs, inputs = hankel.layout
    means = hankel.squared_norm(x - hankel.adjoint_of_product(basis, image) / hankel.gram)
    left = triangular(np.hstack([basis[outputs:], basis[:-outputs]]))
    right = triangular(np.hstack([image[:-inputs], -image[inputs:]]))
    steps = np.linalg.norm(left @ right.T) + 16 * EPS * np.linalg.norm(image)
    return float(means + (steps / (2 * math.sin(math.pi / (2 * hankel.block_rows)))) ** 2)
