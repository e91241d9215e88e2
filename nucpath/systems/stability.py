"""Which poles decay. Each is judged against its own error of rounding."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import linalg, sparse

from nucpath.checks import EPS, Array
from nucpath.systems.gramians import Triple

SAFETY = 8.0
"""A pole's error is taken as this multiple of what rounding each entry once would do."""

WIDEST_SPLIT = EPS**0.25
"""Rounding moves a pole of multiplicity up to four by no more than this share of the norm."""


@dataclass(frozen=True, eq=False)
class Poles:
    """The poles of a dense A with their eigenvectors, and which of them last or even grow."""

    values: Array
    vectors: Array
    lasting: Array
    growing: Array

    @classmethod
    def of(cls, a: Array, discrete: bool) -> "Poles":
        """Judge the poles of a balanced A."""
        values, left, right = linalg.eig(a, left=True)
        size, margins = np.linalg.norm(a, 1), margin(values, discrete)
        errors = np.zeros(len(a))
        for index in np.flatnonzero(np.abs(margins) <= WIDEST_SPLIT * size):
            pair = right[:, index], left[:, index]
            errors[index] = rounding_error(a, None, values[index], *pair, discrete)
        doubtful = np.abs(margins) <= errors

        @cache
        def is_pole(point: complex) -> bool:
            return np.linalg.cond(a - point * np.eye(len(a))) * SAFETY * len(a) * EPS > 1

        # The eigenvectors of a matrix that is far from normal can overstate an error without bound.
        for index in np.flatnonzero(doubtful & (np.abs(margins) > math.sqrt(EPS) * size)):
            pole = values[index]
            doubtful[index] = is_pole(pole / abs(pole) if discrete else 1j * pole.imag)
        return cls(values, right, doubtful | (margins <= 0), (margins < 0) & ~doubtful)


def margin(poles: Any, discrete: bool) -> Any:
    """Return how far each pole lies inside the region of stability."""
    return 1 - np.abs(poles) if discrete else -np.real(poles)


def decays(a: Array, discrete: bool) -> bool:
    """Say whether every pole of a small model lies inside, by more than the rounding of 1."""
    return bool((margin(np.linalg.eigvals(a), discrete) > (16 * EPS if discrete else 0)).all())


def rounding_error(
    a: Any, e: Any, pole: complex, right: Array, left: Array, discrete: bool
) -> float:
    """Return how far rounding may have moved a pole's margin, to first order.

    That in a stiffness moves a resonance along the axis, and not across it, so only the outward
    part counts. But a pole that cannot be told from an integrator's may have gone any way.
    """
    inertia = right if e is None else e @ right
    overlap = np.vdot(left, inertia)
    if not overlap:
        return math.inf
    weights = left.conj() / overlap
    entries = sparse.coo_array(a)
    moves = SAFETY * EPS * entries.data * weights[entries.row] * right[entries.col]
    residual = SAFETY / 2 * weights @ (a @ right - pole * inertia)
    whole = float(np.abs(moves).sum() + abs(residual))
    if abs(pole - 1 if discrete else pole) <= whole:
        return whole
    outward = pole.conjugate() / abs(pole) if discrete and pole else 1
    return float(np.abs((moves * outward).real).sum() + abs((residual * outward).real))


def parted(triple: Triple, is_first: Callable[[complex], bool]) -> tuple[Triple, Triple]:
    """Return two systems that add up to this one: that of the poles chosen, and the rest."""
    a, b, c = triple
    schur, rotation, count = linalg.schur(a, sort=lambda real, imag: is_first(complex(real, imag)))
    b, c = rotation.T @ b, c @ rotation
    first, second = schur[:count, :count], schur[count:, count:]
    coupling = np.zeros((count, len(a) - count))
    if coupling.size:
        coupling = linalg.solve_sylvester(first, -second, -schur[:count, count:])
    return (
        (first, b[:count] - coupling @ b[count:], c[:, :count]),
        (second, b[count:], c[:, count:] + c[:, :count] @ coupling),
    )


def instability(poles: Array, discrete: bool) -> str:
    """Name the pole that grows fastest, with the likely slip if there is one."""
    pole = complex(poles[margin(poles, discrete).argmin()])
    where = "outside the unit circle" if discrete else "in the right half-plane"
    shown = f"{pole:.4g}" if pole.imag else f"{pole.real:.4g}"
    hint = wrong_time(poles, discrete)
    return f"the system is unstable: its pole {shown} lies {where}" + (f"; {hint}" if hint else "")


def wrong_time(poles: Array, discrete: bool) -> str:
    """Say so if an unstable system would be stable in the other kind of time."""
    if discrete and poles.real.max() < 0:
        return "all its poles are in the left half-plane, so it may be continuous"
    if not discrete and np.abs(poles).max() <= 1:
        return (
            "all its poles are inside the unit circle, so it looks like a discrete-time model: "
            "load it with discrete=True (--discrete)"
        )
    return ""
