"""Move an iterate onto the responses of exactly its rank.

An iterate's Hankel matrix has many tiny singular values, and they add to its cost at first
order in its error. Among sums of r exponentials the cost is smooth and the solution is
stationary, so there the excess is of second order: six digits of gap need about three of x.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgees, dgesv

from nucpath.checks import Array
from nucpath.problems.hankel import HankelMap
from nucpath.problems.norms import Frame
from nucpath.problems.spectrum import orthonormal
from nucpath.solvers.certificate import Certificate
from nucpath.systems.powers import observability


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
    if (modes := _modes(range_basis, samples, outputs)) is None:
        return
    nearest, fitted = _fits(problem.frame, np.hstack(modes), inputs, problem.center, point)
    # Slightly inside the ball, so that the certificate need not move the point off the manifold.
    radius = max(certificate.radius * (1 - 4 * hankel.rounding) - 1e-15, 0)
    room = radius**2 - problem.frame.norm(nearest - problem.center) ** 2
    if room > 0 and (distance := problem.frame.norm(fitted - nearest)) > 0:
        polished = nearest + (fitted - nearest) * (math.sqrt(room) / distance)
        # A growing mode fills the last columns of the matrix, and may vanish in the first.
        columns = np.hstack([modes[0][: hankel.shape[0]], modes[1][-hankel.shape[0] :]])
        certificate.offer_point(polished, orthonormal(columns))


def _fits(frame: Frame, modes: Array, inputs: int, data: Array, point: Array) -> list[Array]:
    """Return the sums of the modes that are nearest to the data, and to the point."""
    if frame.inverse.ndim == 2:
        basis = orthonormal(frame.coordinates(np.kron(modes, np.eye(inputs))))
        return [frame.vector(basis @ (basis.T @ frame.coordinates(x))) for x in (data, point)]
    basis, data, point = orthonormal(modes), data.reshape(-1, inputs), point.reshape(-1, inputs)
    nearest, fitted = basis.T @ data, basis.T @ point
    if frame.free is not None or (frame.inverse != frame.inverse[0]).any():
        weights = frame.inverse**2 * (1 if frame.free is None else ~frame.free)
        # From the point's fit, so that what the gaps leave open stays as the point has it.
        for column, weight in enumerate(weights.reshape(-1, inputs).T):
            weighted, miss = basis.T * weight, data[:, column] - basis @ fitted[:, column]
            step = np.linalg.lstsq(weighted @ basis, weighted @ miss, rcond=1e-13)[0]
            nearest[:, column] = fitted[:, column] + step
    return [(basis @ nearest).ravel(), (basis @ fitted).ravel()]


def _modes(range_basis: Array, samples: int, outputs: int) -> list[Array] | None:
    """Return real bases of the decaying and of the growing sequences that the range follows.

    Schur vectors stay well-conditioned where poles cluster, as a delay's do. Growing modes run
    backwards from the last sample, so that nothing overflows.
    """
    early, late = range_basis[:-outputs], range_basis[outputs:]
    *_, shift, singular = dgesv(early.T @ early, early.T @ late)
    if singular or not np.isfinite(shift).all():
        return None
    modes = [np.empty((samples * outputs, 0))] * 2
    for growing in (False, True):
        schur, count, *_, vectors, _, failed = dgees(
            lambda real, imag, side=growing: (math.hypot(real, imag) > 1) == side, shift, sort_t=1
        )
        if failed:
            return None
        if count:
            a, ends = schur[:count, :count], range_basis[-outputs:] if growing else early[:outputs]
            rows = observability(
                np.linalg.inv(a) if growing else a, ends @ vectors[:, :count], samples
            )
            modes[growing] = rows[:: -1 if growing else 1].reshape(-1, count)
        if count == len(shift):
            break
    return modes if all(np.isfinite(part).all() for part in modes) else None
