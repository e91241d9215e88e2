"""A stable, dense system in the H2 norm: its coefficients, and its distance from another."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from nucpath.checks import EPS, Array
from nucpath.linalg.dense import length
from nucpath.linalg.powers import observability
from nucpath.systems.frequency import Resolvent
from nucpath.systems.gramians import Balancing, Triple, energy_root, observability_root
from nucpath.systems.laguerre import Laguerre, central_basis, modal_shares, shortest_basis

FEWEST = 101
"""Coefficients that are always taken, as they cost nothing and steady the fit and the floor."""

_BLOCK = 32


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Leading coefficients with axes (k, output, input), and the norm of all the later ones.

    `rounding` is the allowance for the norm of their errors.
    """

    basis: Laguerre
    values: Array
    tail: float
    rounding: float


class Expansion:
    """A balanced (A, B, C) with at least one state. Its tails come from Gramians, and are exact.

    `modes` and the `roots` of the two Gramians are taken if they are known already.
    """

    def __init__(
        self,
        triple: Triple,
        discrete: bool,
        modes: tuple[Array, Array] | None = None,
        roots: tuple[Array | None, Array | None] = (None, None),
    ):
        self.triple, self.discrete, self._roots = triple, discrete, roots
        self.poles, self._vectors = modes or np.linalg.eig(triple[0])
        self._distances: dict[bytes, float] = {}
        self.central = central_basis(self.poles, discrete)

    @cached_property
    def resolvent(self) -> Resolvent:
        """The transfer function."""
        return Resolvent(self.triple, (self.poles, self._vectors))

    @cached_property
    def _expanded(self) -> Triple:
        return self.central.expanded(self.triple)

    @cached_property
    def _observed(self) -> Array:
        """The root of the observability Gramian, which is the same in every basis."""
        f, _, c = self._expanded
        return observability_root(f, c) if self._roots[0] is None else self._roots[0]

    @cached_property
    def norm(self) -> float:
        """The H2 norm."""
        return length(self._observed @ self.triple[1])

    @cached_property
    def balancing(self) -> Balancing:
        """Balanced truncation at any order."""
        a, b, c = self.triple
        if (reached := self._roots[1]) is None:
            f, _, reaching = self.central.expanded((a.T, c.T, b.T))
            reached = observability_root(f, reaching)
        return Balancing(self.triple, self._observed, reached)

    @cached_property
    def _shares(self) -> Array:
        return modal_shares(self.triple, (self.poles, self._vectors), self.discrete, self.norm)

    def with_inputs(self, b: Array) -> "Expansion":
        """Return the expansion of the same A and C with another B."""
        return Expansion(
            (self.triple[0], b, self.triple[2]),
            self.discrete,
            (self.poles, self._vectors),
            (self._observed, None),
        )

    def coefficients(
        self, tail: float, most: int, fewest: int = FEWEST, basis: Laguerre | None = None
    ) -> Coefficients:
        """Return the coefficients that leave about this `tail`, within limits on their number.

        By default they are in the basis that reaches that tail soonest.
        """
        basis = basis or shortest_basis(
            self.poles, self._shares, self.discrete, max(tail / self.norm, EPS)
        )
        f, state, c = basis.expanded(self.triple)
        rows, leap = observability(f, c, _BLOCK), np.linalg.matrix_power(f, _BLOCK)
        blocks, count = [], 0
        while count <= most and (count <= fewest or np.linalg.norm(self._observed @ state) > tail):
            blocks.append(rows @ state)
            state, count = leap @ state, count + _BLOCK
        # An odd number makes the Hankel matrix square.
        values, spare = np.split(np.concatenate(blocks), [min(count - 1, most)])
        left = math.hypot(np.linalg.norm(self._observed @ state), np.linalg.norm(spare))
        # Each step solves with Q, and errs by Skeel's condition number of it.
        q = basis.pencil(self.triple[0], np.eye(len(f)))[1]
        condition = (np.abs(np.linalg.inv(q)) @ np.abs(q).sum(axis=1)).max()
        return Coefficients(basis, values, left, len(values) * EPS * condition * self.norm)

    def distance(self, small: Triple) -> float:
        """Return the H2 norm of the difference from a small stable system."""
        key = b"".join(matrix.tobytes() for matrix in small)
        if key not in self._distances:
            (f, b, c), (small_f, small_b, small_c) = self._expanded, self.central.expanded(small)
            both = linalg.block_diag(f, small_f), np.vstack([b, small_b]), np.hstack([c, -small_c])
            self._distances[key] = energy_root(*both)
        return self._distances[key]
