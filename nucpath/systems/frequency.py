"""Systems along the frequency axis, in rad/s or else in rad/sample, and integrals over it."""

import math

import numpy as np
from scipy import linalg, sparse

from nucpath.checks import EPS, TINY, Array
from nucpath.systems.gramians import Triple
from nucpath.systems.pencil import Pencil
from nucpath.systems.scaling import dense
from nucpath.systems.system import System

Band = tuple[float, float]

WELL_CONDITIONED = 1e4
"""Eigenvectors of no greater condition leave a sum over the modes with twelve digits."""

BEYOND = 1e6
"""The axis ends this far past the fastest pole, which leaves a millionth of an integral."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_CLEAR = 1.5  # half widths from a panel's middle to a pole, which leave five digits
_TURN = 4.0  # radians of phase in half a panel, which six nodes still follow
_BATCH = 2_000_000  # numbers in one array


def points_at(frequencies: Array, discrete: bool) -> Array:
    """Return s or z."""
    return np.exp(1j * frequencies) if discrete else 1j * frequencies


def quadrature(poles: Array, discrete: bool, band: Band | None = None) -> tuple[Array, Array]:
    """Return rising frequencies and weights for ∫ dω/π, on panels that narrow towards each pole."""
    rates = np.abs(poles - 1 if discrete else poles).clip(TINY) if len(poles) else np.ones(1)
    top = math.pi if discrete else BEYOND * max(rates.max(), band[0] if band else 0)
    low, high = band or (0, top)
    high = min(high, top) if discrete or math.isinf(high) else high
    edges = high / 3.0 ** np.arange(math.log(high / min(rates.min(), high), 3) + 2)
    edges = np.unique([low, *edges.clip(low)])
    halves = np.diff(edges) / 2
    centres, done = edges[:-1] + halves, []
    inside = 1 - np.abs(poles) ** 2 if discrete else -2 * poles.real
    while len(centres):
        distances = np.abs(points_at(centres, discrete)[:, None] - poles).clip(TINY)
        turning = (np.abs(inside) / distances**2).sum(axis=1)
        is_fine = (_CLEAR * halves <= distances.min(axis=1, initial=np.inf)) & (
            halves * turning <= _TURN
        )
        is_fine |= halves <= 1e3 * EPS * centres
        done.append((centres[is_fine], halves[is_fine]))
        centres, halves = centres[~is_fine], halves[~is_fine] / 2
        centres, halves = np.append(centres - halves, centres + halves), np.tile(halves, 2)
    centres, halves = (np.concatenate(part)[:, None] for part in zip(*done, strict=True))
    frequencies, weights = (centres + halves * _NODES).ravel(), (halves * _WEIGHTS).ravel()
    rising = np.argsort(frequencies)
    return frequencies[rising], weights[rising] / math.pi


class Resolvent:
    """C (z - A)⁻¹ B of a dense system at many points, by its modes or else by its Schur form."""

    def __init__(self, triple: Triple, modes: tuple[Array, Array] | None = None) -> None:
        a, b, c = triple
        self.poles, self._basis = modes or np.linalg.eig(a)
        self._triangle = None
        if not len(a) or np.linalg.cond(self._basis, 1) < WELL_CONDITIONED * len(a):
            self._b = np.linalg.solve(self._basis, b)
        else:
            self._triangle, self._basis = linalg.rsf2csf(*linalg.schur(a))
            self._b = self._basis.conj().T @ b
        self._c = c @ self._basis

    def __call__(self, points: Array) -> Array:
        """Return the transfer function, with axes (point, output, input)."""
        if self._triangle is not None:
            return self._mixed(self._c, points)
        residues = np.einsum("or,ri->roi", self._c, self._b)
        parts = np.array_split(points, len(points) * len(self.poles) // _BATCH + 1)
        return np.concatenate(
            [np.tensordot(1 / (p[:, None] - self.poles), residues, 1) for p in parts]
        )

    def states(self, points: Array) -> Array:
        """Return (z - A)⁻¹ B, with axes (point, state, input)."""
        return self._mixed(self._basis, points)

    def _mixed(self, rows: Array, points: Array) -> Array:
        parts = np.array_split(points, len(points) * self._b.size // _BATCH + 1)
        mixed = [np.tensordot(rows, self._solved(part), 1) for part in parts]
        return np.concatenate(mixed, axis=1).swapaxes(0, 1)

    def _solved(self, points: Array) -> Array:
        """Substitute back for all points at once. The axes are (state, point, input)."""
        if self._triangle is None:
            return self._b[:, None] / (points - self.poles[:, None])[:, :, None]
        triangle, block = self._triangle, 32
        states = np.repeat(self._b[:, None] + 0j, len(points), axis=1)
        flat = states.reshape(len(states), -1)
        for stop in range(len(states), 0, -block):
            start = max(stop - block, 0)
            for k in reversed(range(start, stop)):
                flat[k] += triangle[k, k + 1 : stop] @ flat[k + 1 : stop]
                states[k] /= (points - triangle[k, k])[:, None]
            flat[:start] += triangle[:start, start:stop] @ flat[start:stop]
        return states


def solved_directly(system: System, points: Array) -> Array:
    """Return the transfer function from the system as it was given, by one solve for each point."""
    if system.ratios is not None:
        return np.array([[ratio(points) for ratio in row] for row in system.ratios]).transpose(
            2, 0, 1
        )
    a, b = system.A, system.B + 0j
    if sparse.issparse(a) and a.nnz < system.order**2 / 20:
        pencil = Pencil(a, sparse.eye_array(system.order) if system.E is None else system.E)
        solved = (pencil.solver(point)(b if point.imag else system.B) for point in points)
    else:
        a, e = dense(a), np.eye(system.order) if system.E is None else dense(system.E)
        solved = (np.linalg.solve(point * e - a, b) for point in points)
    return np.array([system.C @ states for states in solved]) + system.D


def gains(responses: Array) -> Array:
    """Return the largest singular value at each point."""
    if min(responses.shape[1:]) == 1:
        return np.linalg.norm(responses, axis=(1, 2))
    wide = responses if responses.shape[1] <= responses.shape[2] else responses.swapaxes(1, 2)
    return np.sqrt(np.linalg.eigvalsh(wide @ wide.conj().swapaxes(1, 2))[:, -1].clip(0))
