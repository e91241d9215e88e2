"""A large sparse pencil in continuous time: its solves, and poles that have converged."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from nucpath.checks import EPS, TINY, Array
from nucpath.linalg.dense import length
from nucpath.systems.gramians import Triple
from nucpath.systems.stability import SAFETY, WIDEST_SPLIT, rounding_error

BLOCK, SWEEPS = 16, 12
"""Poles near a shift come from so many vectors, after so many solves. A free body has twelve."""

ASIDE = 30
"""Such poles are sought from shifts that lie so many times farther aside, one after the other."""

COARSE = 1e-9
"""Solves that err by more than this share are refined, as are those of a fine mesh."""

RAYLEIGH_STEPS, CONVERGED = 4, 1e-10
"""A pole has converged if its residual falls to this share within so many new shifts.

A matrix that is far from normal has false poles with small residuals, but those do not settle.
"""


class Pencil:
    """sE - A, less the poles that do not decay. `kept` holds those, as small systems."""

    def __init__(self, a: Any, e: Any) -> None:
        self.a, self.e = sparse.csc_array(a), sparse.csc_array(e)
        self.kept: list[Triple] = []  # the poles' A, and right and left bases
        inertia, pattern = abs(self.e).max(axis=1).toarray(), (self.a != 0) + (self.e != 0)
        self.fastest = float((abs(self.a).sum(axis=1)[inertia > 0] / inertia[inertia > 0]).max())
        # Where pivots stay on the diagonal, an ordering of A + Aᵀ halves the factors.
        is_dominant = (2.5 * abs(self.a.diagonal()) >= abs(self.a).sum(axis=0)).all()
        is_symmetric = not (pattern != pattern.T).nnz
        self._ordering = "MMD_AT_PLUS_A" if is_dominant and is_symmetric else "COLAMD"

    def solver(self, point: complex) -> Callable[..., Array]:
        """Factor point·E - A. A point that is a pole to the last digit is moved off it."""
        for nudge in (0, math.sqrt(EPS) * (abs(point) or self.fastest)):
            matrix = ((point if point.imag else point.real) + nudge) * self.e - self.a
            with contextlib.suppress(RuntimeError):
                solve = splu(sparse.csc_array(matrix), permc_spec=self._ordering).solve
                return _refined(solve, matrix)
        raise ValueError("sE - A is singular for every s, so the equations do not fix the states")

    def decaying(self, forces: Array) -> Array:
        """Return right-hand sides without their parts along the poles that are kept."""
        for _, right, left in self.kept:
            forces = forces - self.e @ (right @ (left.T @ forces))
        return forces

    def unseen(self, columns: Array) -> Array:
        """Return the same for the transposed pencil."""
        for _, right, left in self.kept:
            columns = columns - self.e.T @ (left @ (right.T @ columns))
        return columns

    def slowest(self, forces: Array) -> float:
        """Estimate the least |pole| that these forces reach, by inverse iteration."""
        solve, growth = self.solver(EPS**0.75 * self.fastest), []
        force = forces @ np.cos(np.arange(forces.shape[1]))
        for _ in range(SWEEPS):
            force = self.decaying(force)
            force = self.decaying(self.e @ solve(force / (length(force) or 1.0)))
            growth.append(length(force))
        # The two sides of a resonance take turns, so steps are taken in pairs.
        return min(1 / (math.sqrt(growth[-1] * growth[-2]) or TINY), self.fastest)

    def sharpened(self, guess: complex, forces: Array) -> complex | None:
        """Return the pole to which Rayleigh steps from a guess converge, if they do."""
        force = forces @ np.cos(np.arange(forces.shape[1]))
        for _ in range(RAYLEIGH_STEPS):
            solve, before = self.solver(guess), guess
            for _ in range(RAYLEIGH_STEPS):
                earlier = self.decaying(force / (length(force) or 1.0))
                force = self.decaying(self.e @ solve(earlier))
            if not (size := length(force)):
                return None
            guess = before - complex(np.vdot(force / size, earlier)) / size
            if abs(guess - before) <= max(abs(guess.real) / 100, CONVERGED * abs(guess)):
                return guess
        return None

    def keep_near(self, point: complex, nearest: float) -> bool:
        """Take out the poles near a point that do not decay, and say whether there were any.

        They are sought from aside, as a shift on a double pole drowns all else in rounding, and
        one far off does not tell them from their neighbours. The `nearest` is about that far away.
        """
        found, aside = [], 3 * max(nearest, EPS**0.75 * self.fastest)
        while True:
            if part := self._lasting_near(point + aside):
                found.append(part)
            if aside > math.sqrt(EPS) * (abs(point) or self.fastest) * (ASIDE if found else 1):
                break
            aside *= ASIDE

        def merit(part: Triple) -> tuple[int, float]:
            small, right, _ = part
            return len(small), -length(self.a @ right - self.e @ right @ small)

        if found:
            self.kept.append(max(found, key=merit))
        return bool(found)

    def _lasting_near(self, shift: complex) -> Triple | None:
        solve = self.solver(shift)
        right = _dominant(lambda x: solve(self.decaying(self.e @ x)), self.a.shape[0])
        left = _dominant(lambda y: solve(self.unseen(self.e.T @ y), "T"), self.a.shape[0])
        small_a, small_e = (left.T @ (matrix @ right) for matrix in (self.a, self.e))
        poles, lefts, rights = linalg.eig(small_a, small_e, left=True)
        modes = zip(poles, (right @ rights).T, (left.conj() @ lefts).T, strict=True)
        lasts = np.array([self._lasts(*mode, shift) for mode in modes])
        if not lasts.any():
            return None

        def chosen(top: Array, bottom: Array) -> Array:
            with np.errstate(all="ignore"):
                distances = np.abs((top / bottom)[:, None] - poles)
            return lasts[np.nan_to_num(distances, nan=np.inf).argmin(axis=1)]

        spans = []
        for basis, pair in ((right, (small_a, small_e)), (left, (small_a.T, small_e.T))):
            span = basis @ linalg.ordqz(*pair, sort=chosen, output="complex")[-1][:, : lasts.sum()]
            spans.append(linalg.orth(np.hstack([span.real, span.imag]), WIDEST_SPLIT))
        if spans[0].shape != spans[1].shape:
            return None
        right, left = spans[0], spans[1] @ np.linalg.inv(spans[0].T @ (self.e.T @ spans[1]))
        small = left.T @ (self.a @ right)
        return (small, right, left) if length(small) < ASIDE * self.fastest else None

    def _lasts(self, pole: complex, right: Array, left: Array, shift: complex) -> bool:
        if not np.isfinite(pole) or -pole.real > WIDEST_SPLIT * self.fastest:
            return False
        inertia, size = self.e @ right, length(abs(self.a) @ np.abs(right))
        allowed = WIDEST_SPLIT * abs(shift - pole) * length(inertia) + SAFETY**2 * EPS * size
        if length(self.a @ right - pole * inertia) > allowed:
            return False
        return -pole.real <= rounding_error(self.a, self.e, pole, right, left, discrete=False)


def _dominant(step: Callable[[Array], Array], size: int) -> Array:
    basis = np.random.default_rng(0).standard_normal((size, min(BLOCK, size)))
    for _ in range(SWEEPS):
        basis = np.linalg.qr(step(basis))[0]
    return basis


def _refined(solve: Callable[..., Array], matrix: Any) -> Callable[..., Array]:
    """Correct the solves by residuals in extended precision, if a trial shows that they gain."""
    precise = matrix.astype(np.clongdouble if np.iscomplexobj(matrix) else np.longdouble)

    def correction(states: Array, forces: Array, trans: str) -> Array:
        residual = forces - (precise if trans == "N" else precise.T) @ states
        return solve(residual.astype(states.dtype), trans)

    def refining(forces: Array, trans: str = "N") -> Array:
        states = solve(forces, trans)
        for _ in range(2):
            states = states + correction(states, forces, trans)
        return states

    states = solve(forces := np.cos(np.arange(matrix.shape[0])).astype(matrix.dtype))
    share = length(correction(states, forces, "N")) / length(states)
    return refining if COARSE < share < 1 / ASIDE else solve
