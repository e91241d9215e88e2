"""Finer bounds on E = H(x) - basis · imageᴴ, from the Hankel structure. Proofs: docs/method.md."""

import math
from typing import TYPE_CHECKING

import numpy as np

from nucpath.checks import EPS, Array
from nucpath.linalg.dense import herm, skew_of, triangular

if TYPE_CHECKING:
    from nucpath.operators.hankel import HankelOperator

LARGEST_STREAMED = 10_000_000
"""The entries of a matrix up to which a remainder may be summed one by one."""

_STRIP = 1 << 20


def to_all_digits(hankel: "HankelOperator", x: Array, basis: Array, image: Array) -> float:
    """Bound ‖E‖_* where E is too small for a difference of squares."""
    square = _streamed if math.prod(hankel.shape) <= LARGEST_STREAMED else _by_shifts
    rank = min(hankel.shape[0] - basis.shape[1], hankel.shape[1])
    return math.sqrt(rank * square(hankel, x, basis, image))


def by_columns(hankel: "HankelOperator", x: Array, basis: Array, image: Array) -> float:
    """Sum the lengths of E's columns, which is far less where a record dies away."""
    energies = (np.abs(hankel.samples(x).reshape(hankel.layout)) ** 2).sum(axis=1)
    later = np.pad(np.cumsum(energies[::-1], axis=0)[::-1], ((0, 1), (0, 0)))
    whole = (later[: hankel.block_columns] - later[hankel.block_rows :]).ravel()
    doubt = 4 * (hankel.rounding + skew_of(basis)) * energies.sum()
    kept = np.einsum("ij,ij->i", image, image.conj()).real
    return float(np.sqrt((whole - kept).clip(0) + doubt).sum())


def _streamed(hankel: "HankelOperator", x: Array, basis: Array, image: Array) -> float:
    """Return ‖E‖²_F, summed in strips."""
    blocks, outputs = hankel.blocks(hankel.samples(x)), hankel.layout[1]
    step = max(1, min(_STRIP // (outputs * hankel.shape[1]), 64 // outputs))
    total = 0.0
    for start in range(0, len(blocks), step):
        strip = basis[start * outputs : (start + step) * outputs] @ herm(image)
        exact = blocks[start : start + step]
        strip.reshape(exact.shape)[...] -= exact
        total += np.vdot(strip, strip).real
    return total


def _by_shifts(hankel: "HankelOperator", x: Array, basis: Array, image: Array) -> float:
    """Bound ‖E‖²_F by E's means along the anti-diagonals and its steps along them.

    H(x) has no such steps, so they form a product of low rank, whose norm QR gives to full
    accuracy.
    """
    _, outputs, inputs = hankel.layout
    means = hankel.squared_norm(x - hankel.adjoint_of_product(basis, image) / hankel.gram)
    left = triangular(np.hstack([basis[outputs:], basis[:-outputs]]))
    right = triangular(np.hstack([image[:-inputs], -image[inputs:]]))
    steps = np.linalg.norm(left @ herm(right)) + 16 * EPS * np.linalg.norm(image)
    return float(means + (steps / (2 * math.sin(math.pi / (2 * hankel.block_rows)))) ** 2)
