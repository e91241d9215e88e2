"""Move an iterate onto the responses of exactly its rank.

An iterate's Hankel matrix has many tiny singular values, and they add to its cost at first
order in its error. Among sums of r exponentials the cost is smooth and the solution is
stationary, so there the excess is of second order: six digits of gap need about three of x.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nucpath.checks import Array
from nucpath.problems.hankel import HankelMap
from nucpath.problems.spectrum import orthonormal
from nucpath.solvers.certificate import Certificate


def offer_polished(certificate: Certificate, point: Array, range_basis: Array) -> None:
    """Offer the sum of exponentials that is nearest to `point` and on the ball's surface.

    Its poles come from the shift invariance of `range_basis`, the leading left singular
    vectors. Nothing is offered if there is no such point.
    """
    problem, hankel = certificate.problem, certificate.problem.map
    if not isinstance(hankel, HankelMap):
        return
    samples, outputs, inputs = hankel.layout
    if not 0 < range_basis.shape[1] <= min(hankel.shape) - outputs:
        return
    modes = _modes(range_basis, samples, outputs)
    if modes is None:
        return
    weights = problem.frame.inverse
    if weights.ndim == 1 and (weights == weights[0]).all():
        basis = orthonormal(modes)
        nearest, fitted = (
            (basis @ (basis.T @ x.reshape(-1, inputs))).ravel() for x in (problem.center, point)
        )
    else:
        basis = orthonormal(problem.frame.coordinates(np.kron(modes, np.eye(inputs))))
        nearest, fitted = (
            problem.frame.vector(basis @ (basis.T @ problem.frame.coordinates(x)))
            for x in (problem.center, point)
        )
    # Slightly inside the ball, so that the certificate need not move the point off the manifold.
    radius = certificate.radius * (1 - 4 * hankel.rounding) - 1e-15
    room = radius**2 - problem.frame.norm(nearest - problem.center) ** 2
    if room > 0 and (distance := problem.frame.norm(fitted - nearest)) > 0:
        polished = nearest + (fitted - nearest) * (math.sqrt(room) / distance)
        certificate.offer_point(polished, orthonormal(modes[: hankel.shape[0]]))


def _modes(range_basis: Array, samples: int, outputs: int) -> Array | None:
    """Return a real basis of the exponentials cᵢzᵢᵏ that the range follows, or None."""
    early, late = range_basis[:-outputs], range_basis[outputs:]
    try:
        poles, vectors = np.linalg.eig(np.linalg.solve(early.T @ early, early.T @ late))
    except np.linalg.LinAlgError:
        return None
    poles, vectors = poles[poles.imag >= 0].astype(complex), vectors[:, poles.imag >= 0]
    growing = np.abs(poles) > 1
    # Growing modes run backwards from the last sample, so that nothing overflows.
    powers = _powers(np.divide(1, poles, out=poles.copy(), where=growing), samples)
    powers[growing] = powers[growing, ::-1]
    if outputs > 1:
        ends = np.where(growing, range_basis[-outputs:] @ vectors, range_basis[:outputs] @ vectors)
        powers = (powers[:, :, None] * ends.T[:, None, :]).reshape(len(poles), -1)
    return np.vstack([powers.real, powers[poles.imag > 0].imag]).T


def _powers(poles: NDArray[np.complex128], samples: int) -> NDArray[np.complex128]:
    powers = np.repeat(poles[:, None], samples, axis=1)
    powers[:, 0] = 1
    # Decayed modes would otherwise fill the array with subnormal numbers, which are slow.
    lifetimes = -130 / np.log(np.clip(np.abs(poles), 1e-300, 1 - 1e-12))
    powers[np.arange(samples) > lifetimes[:, None] + 1] = 0
    return np.cumprod(powers, axis=1, out=powers)
