"""Move an iterate onto points of exactly its rank.

An iterate's matrix has many tiny singular values, and they add to its cost at first order in its
error. Among points of rank r the cost is smooth and the solution is stationary, so there the
excess is of second order: six digits of gap need about three of x.
"""

import math

import numpy as np

from nucpath.checks import Array
from nucpath.linalg.dense import as_reals, herm, orthonormal
from nucpath.operators.operator import LowRankFamily
from nucpath.problems.problem import Problem
from nucpath.solvers.certificate import Certificate


def offer_polished(
    certificate: Certificate, point: Array, left: Array, right: Array, below: float | None = None
) -> None:
    """Offer the point of low rank that is nearest to `point` and on the ball's surface.

    `left` and `right` are its leading singular vectors. Nothing is offered if there is no such
    point. `below` is as for `Certificate.offer_point`.
    """
    problem = certificate.problem
    if (family := problem.map.low_rank_family(point, left, right)) is None:
        return
    nearest, fitted = _fits(problem, family, point)
    # Slightly inside the ball, so that the certificate need not move the point off the manifold.
    radius = max(certificate.radius * (1 - 4 * problem.rounding) - 1e-15, 0)
    room = radius**2 - problem.frame.norm(nearest - problem.center) ** 2
    if room > 0 and (distance := problem.frame.norm(fitted - nearest)) > 0:
        polished = nearest + (fitted - nearest) * (math.sqrt(room) / distance)
        certificate.offer_point(polished, family.basis, below)


def _fits(problem: Problem, family: LowRankFamily, point: Array) -> list[Array]:
    """Return the members of the family that are nearest to the data, and to the point."""
    frame, operator, count = problem.frame, problem.map, family.columns
    if frame.inverse.ndim == 2:
        units = np.kron(np.eye(count), [1, 1j][: operator.parts])
        members = np.kron(family.sequences, units)
        basis = orthonormal(frame.coordinates(np.array([as_reals(m) for m in members.T]).T))
        ends = (frame.coordinates(x) for x in (problem.center, point))
        return [frame.vector(basis @ (basis.T @ x)) for x in ends]
    basis = orthonormal(family.sequences)
    data, point = (operator.samples(x).reshape(-1, count) for x in (problem.center, point))
    nearest, fitted = herm(basis) @ data, herm(basis) @ point
    if frame.free is not None or not frame.is_uniform:
        weights = problem.observed(frame.inverse**2 * np.ones(operator.size))[:: operator.parts]
        # From the point's fit, so that what the missing samples leave open stays as it has it.
        for column, weight in enumerate(weights.reshape(-1, count).T):
            weighted, miss = herm(basis) * weight, data[:, column] - basis @ fitted[:, column]
            step = np.linalg.lstsq(weighted @ basis, weighted @ miss, rcond=1e-13)[0]
            nearest[:, column] = fitted[:, column] + step
    return [as_reals(basis @ nearest), as_reals(basis @ fitted)]
