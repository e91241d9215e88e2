"""The paper's ADMM, unaccelerated: the baseline for speed."""

import math

import numpy as np

from nucpath.checks import Array
from nucpath.linalg.dense import herm, svd
from nucpath.operators.low_rank import StructuredPlusLowRank
from nucpath.solvers.ball import step_in_ball
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.solution import Iterate

_CHECK_EVERY = 10
_IMBALANCE = 10.0


def reference_admm(
    certificate: Certificate, start: Iterate | None, residual_tol: tuple[float, float] | None
) -> Iterate:
    """Alternate singular value thresholding, the g-update and the multiplier update.

    It starts from H = g = Z = 0 and ρ = 1 on data of unit norm, and doubles or halves ρ when
    one residual is ten times the other. It stops on the gap or, given `residual_tol` =
    (absolute, relative), on the paper's test of the residuals.
    """
    problem, radius = certificate.problem, certificate.travel
    linear_map, frame, center = problem.map, problem.frame, problem.center
    w, rho = -frame.coordinates(center), 1.0
    dual: Array = np.zeros(linear_map.shape, linear_map.dtype)
    reach = radius if frame.free is None else np.where(frame.free, 1.0, radius)
    if start is not None:
        w, dual, rho = start.direction * reach, start.dual.dense(), 1 / (start.threshold * radius)
    image = low_rank = linear_map.apply(center + frame.vector(w))
    while True:
        certificate.iterations += 1
        previous = low_rank
        parts = svd(image + dual / rho)
        kept = parts.above(1 / rho)
        low_rank = (kept.left * (kept.values - 1 / rho)) @ herm(kept.right)

        slope = frame.dual_coordinates(linear_map.adjoint(image - low_rank + dual / rho))
        w = step_in_ball(frame, w, slope, certificate.radius)
        point = center + frame.vector(w)
        image = linear_map.apply(point)
        dual = dual + rho * (image - low_rank)

        primal_residual = _norm(image - low_rank)
        dual_residual = rho * _norm(linear_map.adjoint(previous - low_rank))
        settled = False
        if residual_tol is not None:
            absolute, relative = residual_tol
            primal_scale = max(_norm(image), _norm(low_rank))
            dual_scale = _norm(linear_map.adjoint(dual))
            settled = (
                primal_residual <= math.sqrt(image.size) * absolute + relative * primal_scale
                and dual_residual <= math.sqrt(point.size) * absolute + relative * dual_scale
            )
        if settled or certificate.iterations % _CHECK_EVERY == 0 or certificate.remaining == 0:
            values = np.minimum(rho * parts.values, 1)
            clipped = (parts.left * values) @ herm(parts.right)
            if problem.missing is None:
                certificate.offer_dual(linear_map.adjoint(clipped), values)
            else:
                certificate.offer_line(problem.line_of(clipped))
            certificate.offer_point(point)
            certified = certificate.finished() and residual_tol is None
            if settled or certified or certificate.remaining == 0:
                parts = svd(dual)
                term = parts.left, parts.values, parts.right
                held = StructuredPlusLowRank(linear_map, np.zeros(linear_map.size), (term,))
                return Iterate("dense", w / reach, 1 / (rho * radius), held, parts.left)

        if primal_residual > _IMBALANCE * dual_residual:
            rho = min(rho * 2, 1e14)
        elif dual_residual > _IMBALANCE * primal_residual:
            rho = max(rho / 2, 1e-14)


def _norm(array: Array) -> float:
    return float(np.linalg.norm(array))
