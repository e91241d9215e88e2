"""A singular E: the finite poles of a proper system, and the constant that the others add."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from nucpath import memory
from nucpath.checks import EPS, Array
from nucpath.linalg.dense import length
from nucpath.systems.delays import Matrices
from nucpath.systems.scaling import dense, is_singular, similar, state_scales, unit_diagonal
from nucpath.systems.stability import parted

_BLOCK = 200  # columns that are eliminated at once
GROWTH = 1e-6
"""A term that grows with s is rounding if it stays under this share of the rest up to the poles."""


@dataclass(frozen=True, eq=False)
class IndexOne:
    """A system whose algebraic equations give its algebraic states. The others come first.

    `b` and `c` touch only those `dynamic` others, and `d` is what the algebraic ones add to D.
    """

    a: Any
    e: Any
    b: Array
    c: Array
    d: Array
    dynamic: int
    solve: Callable[..., Array]

    @classmethod
    def of(cls, a: Any, b: Array, c: Array, e: Any) -> "IndexOne | None":
        """Return None unless E is singular by rows and columns of zeros alone, and of index 1."""
        a, e = sparse.csr_array(a), sparse.csr_array(e)
        empty_rows, empty_columns = (abs(e).sum(axis=axis) == 0 for axis in (1, 0))
        count = int((~empty_rows).sum())
        if count != (~empty_columns).sum() or not 0 < count < len(b):
            return None
        rows, columns = (np.argsort(each, kind="stable") for each in (empty_rows, empty_columns))
        a, e, b, c = a[rows][:, columns], e[rows][:, columns], b[rows], c[:, columns]
        if is_singular(e[:count, :count]) or is_singular(a[count:, count:]):
            return None
        solve = splu(sparse.csc_array(a[count:, count:])).solve
        pushed, seen = solve(b[count:]), solve(c[:, count:].T, "T")
        new_b, new_c = np.zeros_like(b), np.zeros_like(c)
        new_b[:count] = b[:count] - a[:count, count:] @ pushed
        new_c[:, :count] = c[:, :count] - (a[count:, :count].T @ seen).T
        return cls(a, e, new_b, new_c, -c[:, count:] @ pushed, count, solve)

    def scaled(self) -> "IndexOne":
        """Return the same system with the units taken out of its dynamic states and equations."""
        count, others = self.dynamic, np.ones(len(self.b) - self.dynamic)
        rows = unit_diagonal(self.e[:count, :count])
        a, e = (rows @ matrix[:count, :count] for matrix in (self.a, self.e))
        scales = np.append(state_scales(a, e, rows @ self.b[:count], self.c[:, :count]), others)
        rows = sparse.block_diag([rows, sparse.diags_array(others)])
        a, e = (similar(rows @ matrix, scales) for matrix in (self.a, self.e))
        return replace(self, a=a, e=e, b=rows @ self.b / scales[:, None], c=self.c * scales)

    def eliminated(self) -> Matrices:
        """Return the dense system of the dynamic states."""
        count = self.dynamic
        memory.require(8 * count**2, f"a dense model of {count:,} states", "use reduce_system")
        a = dense(self.a[:count, :count])
        for first in range(0, count, _BLOCK):
            part = slice(first, min(first + _BLOCK, count))
            a[:, part] -= self.a[:count, count:] @ self.solve(dense(self.a[count:, part]))
        solve = splu(sparse.csc_array(self.e[:count, :count])).solve
        return solve(a), solve(self.b[:count]), self.c[:, :count], self.d


def proper_part(a: Any, b: Array, c: Array, e: Any) -> Matrices:
    """Return (A, B, C, D) of C (sE - A)⁻¹ B, with one state for each finite pole."""
    simple = IndexOne.of(a, b, c, e)
    if simple is not None:
        return simple.eliminated()
    work = f"a singular E of {len(b):,} states that is not of index 1"
    memory.require(20 * len(b) ** 2, work, "eliminate its constraints first")
    a, b, c, e, shift = _equilibrated(dense(a), b, c, dense(e))
    if is_singular(shift * e - a):
        raise ValueError("sE - A is singular for every s, so the equations do not fix the states")
    # G(s) = C (I + (s - shift) M)⁻¹ F. An infinite pole is a zero eigenvalue of M.
    m, fed = np.split(np.linalg.solve(shift * e - a, np.hstack([e, b])), [len(a)], axis=1)
    cut = _widest_gap(np.abs(np.linalg.eigvals(m)), len(a) - np.linalg.matrix_rank(e), 1 / shift)
    finite, (n, far_b, far_c) = parted((m, fed, c), lambda value: abs(value) > cut)
    inverse = np.linalg.inv(finite[0])
    proper = shift * np.eye(len(inverse)) - inverse, inverse @ finite[1], finite[2]
    # What is cut off is a polynomial in s, whose terms are C Nᵏ B (shift - s)ᵏ.
    fastest = np.abs(np.linalg.eigvals(proper[0])).max(initial=shift)
    size = max(length(finite[2] @ finite[1]), length(far_c @ far_b))
    noise, term = math.sqrt(EPS) * length(far_c) * length(far_b), far_b
    for _ in range(2):
        term, noise = fastest * n @ term, noise * fastest * np.abs(n).max(initial=0)
        if length(far_c @ term) > max(GROWTH * size, EPS**0.25 * noise):
            raise ValueError(
                "the system is improper: E is singular, and the response grows with the frequency "
                "without bound, so no state-space model matches it"
            )
    return *proper, far_c @ far_b


def _equilibrated(
    a: Array, b: Array, c: Array, e: Array
) -> tuple[Array, Array, Array, Array, float]:
    """Scale the equations and the states by powers of two, and choose a shift among the poles."""
    for _ in range(4):
        # The irrational factor keeps the shift off any pole that was typed in.
        shift = math.e / 2 * np.abs(a).max() / (np.abs(e).max() or 1.0)
        rows = 2.0 ** -np.frexp(np.maximum(np.abs(a), shift * np.abs(e)).max(axis=1))[1][:, None]
        a, e, b = a * rows, e * rows, b * rows
        columns = 2.0 ** -np.frexp(np.maximum(np.abs(a), shift * np.abs(e)).max(axis=0))[1]
        a, e, c = a * columns, e * columns, c * columns
    return a, b, c, e, float(shift)


def _widest_gap(sizes: Array, fewest: int, unit: float) -> float:
    """Return the size that parts the eigenvalues of rounding, at least `fewest`, from the rest."""
    top = max(sizes.max(), unit)
    ranked = np.append(np.sort(sizes), top).clip(EPS * top)[max(fewest, 1) - 1 :]
    # Rounding lifts a zero of index k to the k-th root of the precision.
    gaps = np.where(ranked[:-1] < EPS**0.25 * top, ranked[1:] / ranked[:-1], 0)
    index = int(gaps.argmax())
    return math.sqrt(ranked[index] * ranked[index + 1])
