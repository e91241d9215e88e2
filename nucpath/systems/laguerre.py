"""A system as its Laguerre coefficients: a sequence with the same order and the same H2 norm.

The facts are proved in docs/method.md, under "Laguerre coefficients".
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from nucpath.checks import EPS, Array
from nucpath.systems.gramians import Triple


@dataclass(frozen=True)
class Laguerre:
    """The basis of time scale 1/`alpha`, in which g[k] = gain · C Q⁻¹ (P Q⁻¹)ᵏ B.

    In continuous time P = αE + A and Q = αE - A. In discrete time A - E and A + E stand for A
    and E, so that α = 1 gives the pulse response itself.
    """

    alpha: float
    discrete: bool

    @property
    def gain(self) -> float:
        """The factor that makes the basis orthonormal."""
        return math.sqrt((4 if self.discrete else 2) * self.alpha)

    def pencil(self, a: Any, e: Any) -> tuple[Any, Any]:
        """Return P and Q, for matrices or for poles with e = 1."""
        if self.discrete:
            a, e = a - e, a + e
        return self.alpha * e + a, self.alpha * e - a

    def expanded(self, triple: Triple) -> Triple:
        """Return the (F, b, c) with g[k] = c Fᵏ b."""
        a, b, c = triple
        p, q = self.pencil(a, np.eye(len(a)))
        solved = np.linalg.solve(q.T, np.vstack([p, self.gain * c]).T).T
        return solved[: len(a)], b, solved[len(a) :]

    def system_of(self, triple: Triple) -> Triple:
        """Undo `expanded`. A stable F gives a stable system."""
        f, b, c = triple
        identity = np.eye(len(f))
        (p0, q0), (p1, q1) = self.pencil(0, 1), self.pencil(1, 0)
        a = np.linalg.solve(q1 * f - p1 * identity, p0 * identity - q0 * f)
        return a, b, c @ self.pencil(a, identity)[1] / self.gain

    def on_circle(self, points: Array) -> Array:
        """Return the points of the unit circle that stand for these s or z."""
        p, q = self.pencil(points, 1)
        return p / q

    def pulses(self, coefficients: Array) -> Array:
        """Return the pulse response of the system on the unit circle, which has its Hankel norm."""
        p, q = self.pencil(1, 0)
        return (p * coefficients[:-1] - q * coefficients[1:]) / self.gain

    def bilinear(self, triple: Triple) -> tuple[Array, Array, Array, Array]:
        """Return the (A, B, C, D) whose value at a point is c (w - F)⁻¹ b at its `on_circle` w."""
        f, b, c = triple
        (p0, q0), (p1, q1) = self.pencil(0, 1), self.pencil(1, 0)
        inverse = np.linalg.inv(p1 * np.eye(len(f)) - q1 * f)
        a = inverse @ (q0 * f - p0 * np.eye(len(f)))
        return a, inverse @ b, c @ (q0 * np.eye(len(f)) + q1 * a), q1 * c @ inverse @ b


def rates(poles: Array, discrete: bool) -> Array:
    """Return for each pole the α at which its coefficients die away soonest."""
    return np.abs((poles - 1) / (poles + 1) if discrete else poles)


def central_basis(poles: Array, discrete: bool) -> Laguerre:
    """Return the basis that treats the slowest and the fastest pole alike."""
    speeds = rates(poles, discrete)
    return Laguerre(math.sqrt(speeds.min()) * math.sqrt(speeds.max()), discrete)


def shortest_basis(poles: Array, shares: Array, discrete: bool, tail: float) -> Laguerre:
    """Return the basis that needs the fewest coefficients to leave a share `tail` of the norm.

    `shares` are the energies of the modes, each taken alone, over that of the system.
    """
    speeds, lengths = rates(poles, discrete), np.geomspace(1, 1e9, 300)[:, None]

    def needed(basis: Laguerre) -> float:
        p, q = basis.pencil(poles, 1)
        decay = 2 * np.log(np.abs(p / q).clip(1e-9))
        left = np.log(np.exp((lengths * decay).clip(-700)) @ shares + 1e-300)
        return float(np.interp(-2 * math.log(tail), -left, np.log(lengths[:, 0])))

    alphas = np.geomspace(speeds.min(), speeds.max(), 40)
    return min((Laguerre(float(alpha), discrete) for alpha in alphas), key=needed)


def modal_shares(triple: Triple, modes: tuple[Array, Array], discrete: bool, norm: float) -> Array:
    """Return the energy of each mode, given as poles and eigenvectors, over `norm` squared."""
    (_, b, c), (poles, vectors) = triple, modes
    fed = linalg.lstsq(vectors, b, len(vectors) * EPS, lapack_driver="gelsy")[0]
    residues = np.linalg.norm(c @ vectors, axis=0) * np.linalg.norm(fed, axis=1) / norm
    return residues**2 / (1 - np.abs(poles) ** 2 if discrete else -2 * poles.real)
