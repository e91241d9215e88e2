"""For data of low rank: the accelerated iteration inside a moving basis.

Each round holds the dual as Z = L S Rᴴ and iterates on the small S. Such a Z is feasible for
the whole problem, so its lines are true whatever the basis. Between rounds the basis drops the
directions that S hardly uses, and gains those in which the dual is pushed out of it.
"""

import math

import numpy as np

from nucpath.checks import Array
from nucpath.linalg.dense import Spectrum, extend, herm
from nucpath.problems.problem import Problem
from nucpath.solvers.accelerated import Dense
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.polish import offer_polished
from nucpath.solvers.solution import Iterate
from nucpath.solvers.tuning import TUNING


class Compressed(Dense):
    """Z within bases of at most `limit` vectors.

    From cold they hold the data's singular vectors whose values are over `reach`.
    """

    name, may_stall = "compressed", True

    def __init__(self, problem: Problem, start: Iterate | None, limit: int, reach: float) -> None:
        self._problem, self._accuracy, self._limit = problem, 0.0, limit
        self._rng, self._idle = np.random.default_rng(0), 0
        if start is None:
            leading = problem.probe[0]
            count = len(leading.above(reach).values) + TUNING.spare_vectors // 2
            parts = leading.leading(min(count, limit))
            parts = Spectrum(parts.left, 0 * parts.values, parts.right)
        else:
            parts = Spectrum(*start.dual.terms[0])
        self._move_to(parts.left, parts.right, parts)

    def _move_to(self, left: Array, right: Array, dual: Spectrum) -> None:
        self._left, self._right = left, left if self._problem.map.symmetric else right
        core = (herm(self._left) @ dual.left * dual.values) @ (herm(dual.right) @ self._right)
        self._hold(self._problem.map.restricted(self._left, self._right), core)

    def _triplets(self) -> Spectrum:
        parts = super()._triplets()
        return Spectrum(self._left @ parts.left, parts.values, self._right @ parts.right)

    def offer(self, certificate: Certificate, point: Array, is_last: bool) -> float:
        self._parts, cost = self._triplets(), certificate.cost
        self._offer_dual(certificate, self._parts)
        active = self._parts.above(1)
        offer_polished(certificate, point, active.left, active.right)
        is_stuck = certificate.cost == cost and (self._idle > 1 or cost == math.inf)
        if is_stuck and certificate.relative_gap > certificate.tol:
            # The iterate itself, measured in a basis wide enough for its many small values.
            wider = self._grown(point, self._left, 2 * TUNING.new_directions, transposed=False)
            certificate.offer_point(point, wider)
        return certificate.relative_gap

    def adapt(self, certificate: Certificate, point: Array, idle: int) -> bool:
        operator, parts, self._idle = self._problem.map, self._parts, idle
        # A stall calls for a finer basis.
        cutoff = TUNING.cutoff * math.sqrt(min(certificate.relative_gap, TUNING.roughest))
        kept = parts.above(min(cutoff / (1 + idle), parts.values[0] / 2))
        width = min(TUNING.new_directions, self._limit - len(kept.values))
        if width <= 0 and self._limit < max(operator.shape):
            return False
        # The dual is pushed along 𝒜(point). The first and last samples count as much as any in
        # its objective but fill few entries, so they are weighted up.
        push = point / np.sqrt(operator.gram)
        left = right = self._grown(push, kept.left, width, transposed=False)
        if not operator.symmetric:
            right = self._grown(push, kept.right, width, transposed=True)
        self._move_to(left, right, Spectrum(parts.left, parts.values.clip(max=1), parts.right))
        return True

    def _grown(self, push: Array, basis: Array, width: int, *, transposed: bool) -> Array:
        """Add the `width` directions outside `basis` in which 𝒜(push) is largest, roughly."""
        operator = self._problem.map
        if (width := min(width, len(basis) - basis.shape[1])) <= 0:
            return basis
        block = self._rng.standard_normal((operator.shape[0 if transposed else 1], width))
        block = operator.times(push, block, transposed=transposed)
        block -= basis @ (herm(basis) @ block)
        block = operator.times(push, block, transposed=not transposed)
        return extend(basis, operator.times(push, block, transposed=transposed))
