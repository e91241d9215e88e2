"""A stable system measured in the H2 norm: its coefficients, and its distance from a small one."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from nucpath.checks import EPS, Array
from nucpath.linalg.powers import markov, observability
from nucpath.systems import krylov
from nucpath.systems.gramians import Balancing, Triple, energy_root, observability_root
from nucpath.systems.laguerre import Laguerre, central_basis, modal_shares, shortest_basis
from nucpath.systems.sampling import check_stability, is_large
from nucpath.systems.scaling import balanced
from nucpath.systems.system import System

FEWEST = 101
"""Coefficients that are always taken, as they cost nothing and steady the fit and the floor."""

_BLOCK = 32
USUAL_TAIL = 1e-6
"""A large system gets one LU, and so one basis: the shortest for this share of its norm."""


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Leading coefficients with axes (k, output, input), and the norm of all the later ones.

    `rounding` is the allowance for the norm of their errors.
    """

    basis: Laguerre
    values: Array
    tail: float
    rounding: float


class Expansion(ABC):
    """A system less its D and its delay. With `is_estimated`, its tails are extrapolated."""

    is_estimated: bool
    poles: Array

    def __init__(self, system: System) -> None:
        self.system, self.discrete = system, system.discrete

    @property
    @abstractmethod
    def norm(self) -> float:
        """The H2 norm."""

    @abstractmethod
    def coefficients(self, tail: float, most: int, fewest: int = FEWEST) -> Coefficients:
        """Return the coefficients that leave about this `tail`, within limits on their number."""

    @abstractmethod
    def distance(self, small: Triple) -> float:
        """Return the H2 norm of the difference from a small stable system."""

    @abstractmethod
    def transfer(self, points: Array) -> Array:
        """Return the transfer function at points s or z, with axes (point, output, input)."""

    def _check_poles(self) -> None:
        if check_stability(self.poles, self.discrete):
            raise ValueError(
                "the system is only marginally stable: a pole never decays, so its H2 norm is "
                "infinite; to fit a stretch of its response, give dt and n (--dt, --n)"
            )


class DenseExpansion(Expansion):
    """Tails come from Gramians, and are exact."""

    is_estimated = False

    def __init__(self, system: System) -> None:
        super().__init__(system)
        scaled = system.scaled()
        self.triple = balanced(*scaled.standard(), scaled.C)
        self.poles = np.linalg.eigvals(self.triple[0])
        self._check_poles()
        self._central = central_basis(self.poles, self.discrete)

    @cached_property
    def _expanded(self) -> Triple:
        return self._central.expanded(self.triple)

    @cached_property
    def _observed(self) -> Array:
        """The root of the observability Gramian, which is the same in every basis."""
        f, _, c = self._expanded
        return observability_root(f, c)

    @cached_property
    def norm(self) -> float:
        return float(np.linalg.norm(self._observed @ self.triple[1]))

    @cached_property
    def balancing(self) -> Balancing:
        """Balanced truncation at any order."""
        a, b, c = self.triple
        f, _, reaching = self._central.expanded((a.T, c.T, b.T))
        return Balancing(self.triple, self._observed, observability_root(f, reaching))

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        return modal_shares(self.triple, self.discrete, self.norm)

    def basis_for(self, share: float) -> Laguerre:
        """Return the basis in which a tail of this share of the norm is soonest reached."""
        return shortest_basis(*self._modes, self.discrete, max(share, EPS))

    def coefficients(self, tail: float, most: int, fewest: int = FEWEST) -> Coefficients:
        basis = self.basis_for(tail / self.norm)
        f, state, c = basis.expanded(self.triple)
        rows, leap = observability(f, c, _BLOCK), np.linalg.matrix_power(f, _BLOCK)
        blocks, count = [], 0
        while count <= most and (count <= fewest or np.linalg.norm(self._observed @ state) > tail):
            blocks.append(rows @ state)
            state, count = leap @ state, count + _BLOCK
        # An odd number makes the Hankel matrix square.
        values, spare = np.split(np.concatenate(blocks), [min(count - 1, most)])
        left = math.hypot(np.linalg.norm(self._observed @ state), np.linalg.norm(spare))
        rounding = _rounding(basis, self.triple[0], np.eye(len(f)), len(values)) * self.norm
        return Coefficients(basis, values, left, rounding)

    def distance(self, small: Triple) -> float:
        (f, b, c), (small_f, small_b, small_c) = self._expanded, self._central.expanded(small)
        both = linalg.block_diag(f, small_f), np.vstack([b, small_b]), np.hstack([c, -small_c])
        return energy_root(*both)

    @cached_property
    def _schur(self) -> Triple:
        a, b, c = self.triple
        triangle, rotation = linalg.rsf2csf(*linalg.schur(a))
        return triangle, rotation.conj().T @ b, c @ rotation

    def transfer(self, points: Array) -> Array:
        triangle, b, c = self._schur
        shifted, responses = np.asfortranarray(-triangle), []
        for point in points:
            np.fill_diagonal(shifted, point - triangle.diagonal())
            responses.append(c @ linalg.solve_triangular(shifted, b, check_finite=False))
        return np.array(responses)


class SparseExpansion(Expansion):
    """Each coefficient costs one solve with one sparse LU. Tails are extrapolated."""

    is_estimated = True

    def __init__(self, system: System) -> None:
        super().__init__(system)
        slow = DenseExpansion(krylov.surrogate(system))
        self.poles = slow.poles
        self._basis = slow.basis_for(USUAL_TAIL) if slow.norm else Laguerre(1.0, self.discrete)
        self._pencil = krylov.pencil(system)
        self._forward, backward = self._basis.pencil(*self._pencil)
        self._state, self._c = system.B, self._basis.gain * system.C
        self._transposed = len(system.C) < system.B.shape[1]
        if self._transposed:  # The fewer solves.
            self._forward, backward = self._forward.T, backward.T
            self._state, self._c = self._c.T, self._state.T
        self._solve, self._largest = krylov.solver(backward), np.abs(self._state).max() / EPS
        self._rows: list[Array] = []
        self._extend(FEWEST)

    def _extend(self, count: int) -> None:
        while len(self._rows) < count:
            solved = self._solve(self._state)
            row, self._state = self._c @ solved, self._forward @ solved
            self._rows.append(row.T if self._transposed else row)
            if not np.abs(self._state).max() <= self._largest:
                raise ValueError("the system is unstable: its response grows without bound")

    @property
    def _tail(self) -> float:
        """Continue the fall from the third quarter to the last, or else expect as much again."""
        quarter = len(self._rows) // 4
        third, last = np.linalg.norm(np.reshape(self._rows[-2 * quarter :], (2, -1)), axis=1)
        if last >= third:
            return 2 * float(last)
        return float(last * (last / third) / math.sqrt(1 - (last / third) ** 2))

    @property
    def norm(self) -> float:
        return math.hypot(np.linalg.norm(self._rows), self._tail)

    def coefficients(self, tail: float, most: int, fewest: int = FEWEST) -> Coefficients:
        self._extend(min(fewest, most))
        while self._tail > min(tail, self.norm / 10) and len(self._rows) < most:
            self._extend(min(len(self._rows) * 5 // 4, most))
        values, spare = np.split(np.array(self._rows), [most])
        rounding = _rounding(self._basis, *self._pencil, len(values)) * self.norm
        tail = math.hypot(self._tail, np.linalg.norm(spare))
        return Coefficients(self._basis, values, tail, rounding)

    def distance(self, small: Triple) -> float:
        """Past the coefficients, the two tails are taken to cancel as their last quarters do."""
        f, b, c = self._basis.expanded(small)
        known, quarter = np.array(self._rows), len(self._rows) // 4
        misses = known - markov(f, b, c, len(known))
        own_tail = energy_root(f, np.linalg.matrix_power(f, len(known)) @ b, c)
        share = np.linalg.norm(misses[-quarter:]) / (np.linalg.norm(known[-quarter:]) or 1.0)
        tail = np.clip(share * self._tail, abs(own_tail - self._tail), own_tail + self._tail)
        return math.hypot(np.linalg.norm(misses), tail)

    def transfer(self, points: Array) -> Array:
        return self._basis.transfer(np.array(self._rows), points)


def expand(system: System) -> DenseExpansion | SparseExpansion:
    """Return the expansion that suits the system's size, or refuse one that is not stable."""
    expansion = SparseExpansion(system) if is_large(system) else DenseExpansion(system)
    if not expansion.norm:
        raise ValueError("the response is zero throughout: no input reaches an output")
    return expansion


def _rounding(basis: Laguerre, a: Array, e: Array, count: int) -> float:
    """Each step solves with Q, whose condition is about its norm over that of its shift."""
    size = abs(basis.pencil(a, e)[1]).sum(axis=0).max() / abs(e).sum(axis=0).max()
    return float(count * EPS * size / min(basis.alpha, 1 if basis.discrete else math.inf))
