"""The dense route: the accelerated iteration on the whole matrix."""

from dataclasses import replace

import numpy as np

from nucpath.problems.maps import MatrixMap
from nucpath.solvers.anderson import MEMORY
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.polish import offer_polished
from nucpath.solvers.solution import Iterate
from nucpath.solvers.splitting import Splitting, cold_start

_STEPS_A_ROUND = 10
_NEAR, _EARLY = 100, 30
"""So many tolerances near in the first so many steps, as after a warm start, check more often."""


def dense_floats(linear_map: MatrixMap) -> int:
    """Return the doubles that the dense route holds at its peak."""
    rows, columns = linear_map.shape
    return (2 * MEMORY + 16) * (rows * columns + 2 * linear_map.size)


def dense_splitting(certificate: Certificate, start: Iterate | None = None) -> Splitting:
    """Return the iteration on the whole matrix, from `start` or from cold."""
    problem = certificate.problem
    if start is None:
        start = replace(cold_start(problem), dual=np.zeros(problem.map.shape))
    start = replace(start, dual=start.dense_dual(), bases=None)
    return Splitting(certificate, problem.map, start)


def dense(certificate: Certificate, start: Iterate | None) -> Iterate:
    """Iterate until the certificate is finished."""
    problem, splitting = certificate.problem, dense_splitting(certificate, start)
    while True:
        cost = certificate.cost
        near = (
            certificate.relative_gap <= _NEAR * certificate.tol and certificate.iterations < _EARLY
        )
        active = splitting.run(_STEPS_A_ROUND // 2 if near else _STEPS_A_ROUND).above(1)
        if len(active.values) <= min(problem.map.shape) // 2:
            offer_polished(certificate, splitting.point, active.left)
        if certificate.cost == cost and certificate.relative_gap > certificate.tol:
            certificate.offer_point(splitting.point)
        if certificate.finished():
            return splitting.iterate
