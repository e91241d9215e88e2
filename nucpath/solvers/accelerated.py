"""A dual that is held as an array, so that Anderson's method can accelerate the steps."""

import numpy as np

from nucpath.checks import Array
from nucpath.linalg.anderson import Anderson
from nucpath.linalg.dense import Spectrum, as_reals, from_signed, herm, svd, svd_by_gram
from nucpath.operators.low_rank import StructuredPlusLowRank
from nucpath.operators.operator import Operator
from nucpath.problems.problem import Problem
from nucpath.solvers.admm import Multiplier
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.polish import offer_polished
from nucpath.solvers.solution import Iterate
from nucpath.solvers.tuning import TUNING


def dense_floats(operator: Operator) -> int:
    """Return the doubles that a dense solve holds at its peak."""
    rows, columns = operator.shape
    entries = operator.parts * rows * columns
    return (2 * TUNING.accelerated_round + 16) * (entries + 2 * operator.size)


class Dense(Multiplier):
    """Z is the whole matrix. `accuracy` is by how much rounding may raise its squared values."""

    name, may_stall = "dense", False
    steps_a_round = TUNING.accelerated_round

    def __init__(self, problem: Problem, start: Iterate | None, accuracy: float = 0.0) -> None:
        self._problem, self._accuracy = problem, accuracy
        zero: Array = np.zeros(problem.map.shape, problem.map.dtype)
        self._hold(problem.map, zero if start is None else start.dual.dense())

    def _hold(self, operator: Operator, dual: Array) -> None:
        self._operator, self._dual = operator, dual
        self.pulled = self._problem.frame.dual_coordinates(operator.adjoint(dual))
        self._anderson = Anderson(as_reals(dual).size + 2 * operator.size, self.steps_a_round)

    def project(self, x: Array) -> tuple[Array, float]:
        self._factors = left, values, right = self._factored(self._dual + self._operator.apply(x))
        # Built from its factors, and not as a difference, so that ‖Z‖₂ ≤ 1 to rounding.
        self._clipped = (left * values.clip(-1, 1)) @ herm(right)
        self._functional = self._operator.adjoint(self._clipped)
        self._new_pulled = self._problem.frame.dual_coordinates(self._functional)
        self._move = as_reals(self._clipped - self._dual)
        return self._new_pulled, float(self._move @ self._move)

    def _factored(self, matrix: Array) -> tuple[Array, Array, Array]:
        """Return an SVD whose values may be signed and unsorted, which clipping does not mind."""
        self._doubt = 0.0
        if self._operator.symmetric:
            values, vectors = np.linalg.eigh(matrix)
            return vectors, values, vectors
        doubt = self._operator.rounding * float(np.vdot(matrix, matrix).real)
        if doubt < self._accuracy:
            parts, self._doubt = svd_by_gram(matrix), doubt
        else:
            parts = svd(matrix)
        return parts.left, parts.values, parts.right

    def extrapolate(self, w: Array, stepped: Array) -> Array:
        moved, pushed, size = stepped - w, self._new_pulled - self.pulled, len(w)
        image = np.concatenate([as_reals(self._clipped), stepped, self._new_pulled])
        residual = np.concatenate([self._move, moved, pushed])
        # The metric in which the step is firmly nonexpansive.
        weighted = np.concatenate(
            [self._move, self._problem.frame.curvature * moved + pushed, moved]
        )
        state = self._anderson.propose(image, residual, weighted)
        self._dual = state[: -2 * size].view(self._operator.dtype).reshape(self._operator.shape)
        self.pulled = state[-size:]
        return state[-2 * size : -size]

    def accepts(self, factor: float) -> bool:
        if 1 / TUNING.least_change < factor < TUNING.least_change:
            return False
        self._anderson.forget()
        return True

    def _triplets(self) -> Spectrum:
        """Return the SVD of the last Z + 𝒜(x), before it was clipped."""
        return from_signed(*self._factors)

    def _offer_dual(self, certificate: Certificate, parts: Spectrum) -> None:
        if self._problem.missing is not None:
            certificate.offer_line(self._problem.line_of(self._clipped))
        else:  # On a restriction of the operator, the dual's further singular values are zero.
            values = np.append(parts.values.clip(max=1), 0)
            certificate.offer_dual(self._functional, np.sqrt(values**2 + self._doubt))

    def offer(self, certificate: Certificate, point: Array, is_last: bool) -> float:
        parts, cost = self._triplets(), certificate.cost
        self._offer_dual(certificate, parts)
        if len((active := parts.above(1)).values) <= min(self._operator.shape) // 2:
            offer_polished(certificate, point, active.left, active.right)
        if certificate.cost == cost and certificate.relative_gap > certificate.tol:
            certificate.offer_point(point)
        return certificate.relative_gap

    def adapt(self, certificate: Certificate, point: Array, idle: int) -> bool:
        return True

    def held(self) -> tuple[StructuredPlusLowRank, Array]:
        parts, operator = self._triplets(), self._problem.map
        term = parts.left, parts.values.clip(max=1), parts.right
        return StructuredPlusLowRank(operator, np.zeros(operator.size), (term,)), parts.left
