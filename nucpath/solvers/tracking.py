"""For data of any rank: a dual that is never formed, beside the solution's singular vectors.

ADMM only adds structured matrices to Z and subtracts ones of low rank, so Z is held as just that.
It cancels noise of full rank, and only the solution need be of low rank.
"""

import math
from collections.abc import Iterator

import numpy as np

from nucpath import memory
from nucpath.checks import EPS, SINGLE_EPS, Array
from nucpath.linalg import tall
from nucpath.linalg.dense import herm, orthonormal, svd
from nucpath.operators.low_rank import StructuredPlusLowRank, Term, cast
from nucpath.operators.spectrum import svd_is_affordable
from nucpath.operators.value_bounds import value_bounds
from nucpath.problems.problem import Problem
from nucpath.solvers.admm import Multiplier
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.polish import offer_polished
from nucpath.solvers.solution import Iterate
from nucpath.solvers.tuning import TUNING


class Tracked(Multiplier):
    """Over-relaxed steps, with one of subspace iteration in place of each SVD.

    `dual` is the latest Z⁺; its norm is near 1, but not proved. No more than about `most` vectors
    are tracked. Singular values of the low-rank part under `accuracy` are dropped.
    """

    name = "tracked"
    steps_a_round = TUNING.tracked_round

    def __init__(self, problem: Problem, start: Iterate | None, most: float = math.inf) -> None:
        self._problem, self._operator, self._most = problem, problem.map, most
        self._rng, self.accuracy = np.random.default_rng(0), TUNING.roughest
        self._state = StructuredPlusLowRank(problem.map, np.zeros(problem.map.size))
        self.left = self.right = problem.probe[0].left[:, : 3 * TUNING.spare_vectors]
        if start is not None:
            self._state, self.left = start.dual, start.vectors
        self._settle()
        self.dual, self._functional, self.rank = self._state, self._adjoint, self.left.shape[1]
        self._earlier = self._functional

    def _settle(self) -> None:
        self._adjoint, self._merged_width = self._state.adjoint(), self._state.width
        self.pulled = self._problem.frame.dual_coordinates(self._adjoint)

    def round(self, steps: int) -> Iterator[int]:
        """Take all but the last step in single precision, if that loses less than `accuracy`.

        The last one clips the dual's singular values anew, and is all that a certificate sees.
        """
        if steps > 1 and SINGLE_EPS * self._state.size < self.accuracy:
            self._cast(np.float32)
        yield from range(steps - 1)
        self._cast(np.float64)
        yield steps - 1

    def _cast(self, real: type) -> None:
        self._state, self.left = self._state.in_precision(real), cast(self.left, real)

    def project(self, x: Array) -> tuple[Array, float]:
        left, values, right = self.above(self._state.plus(x), 1.0)
        excess = values - 1
        clipped_off = self._operator.adjoint_of_product(left * excess, right)
        self._change = self._operator.gram * x - clipped_off
        self._functional = self._adjoint + self._change
        self._step = StructuredPlusLowRank(self._operator, x, ((left, -excess, right),))
        self.dual = self._state.plus(self._step.samples, *self._step.terms)
        squared_move = x @ (self._change - clipped_off) + excess @ excess
        return self._problem.frame.dual_coordinates(self._functional), float(squared_move)

    def above(self, matrix: StructuredPlusLowRank, threshold: float) -> Term:
        """Return the singular triplets over the threshold, as far as one more step finds them."""
        values = self._follow(matrix)
        self.rank = int((values > threshold).sum())
        left, right = (np.array(v[:, : self.rank], order="F") for v in (self.left, self.right))
        return left, values[: self.rank], right

    def hold(self, samples: Array) -> None:
        """Take 𝒜(samples) for the dual."""
        self.dual = StructuredPlusLowRank(self._operator, samples)
        self._functional = self.dual.adjoint()

    def _follow(self, matrix: StructuredPlusLowRank) -> Array:
        """Bring the tracked vectors up to date, and return their singular values."""
        (rows, columns), rank = self._operator.shape, int(min(self.rank, self._most))
        width = min(rank + TUNING.spare_vectors + rank // TUNING.spare_vectors, rows, columns)
        floats = self._operator.parts * (rows + columns) * (3 * matrix.width + 5 * width)
        work = f"a solution of rank {rank} for {self._problem.x0.size:,} samples"
        memory.require(floats, work, "raise lam")
        # The last two start afresh, so that no direction stays hidden.
        kept = self.left[:, : min(max(width - 2, rank), width)]
        fresh = self._rng.standard_normal((width - kept.shape[1], rows)).astype(kept.dtype)
        fresh -= (fresh @ kept.conj()) @ kept.T  # or their images would be all but dependent
        right = matrix.times(tall.side_by_side([kept, fresh.T]), transposed=True)
        right = orthonormal(right, overwrite=True)
        image = matrix.times(right)
        left = orthonormal(image)
        core = svd(herm(left) @ image)
        self.left = tall.product([left], core.left, out=left)
        self.right = tall.product([right], core.right, out=right)
        return core.values

    def extrapolate(self, w: Array, stepped: Array) -> Array:
        step = self._step * TUNING.relaxation
        self._state = self._state.plus(step.samples, *step.terms)
        self._adjoint = self._adjoint + TUNING.relaxation * self._change
        self.pulled = self._problem.frame.dual_coordinates(self._adjoint)
        # Merging costs the square of the width, so it waits until that has grown by a share.
        if self._state.width > self._merged_width + max(2 * self.rank, self._merged_width // 2):
            self._state = self._state.compressed(self.accuracy)
            self._settle()
        return w + TUNING.relaxation * (stepped - w)

    def accepts(self, factor: float) -> bool:
        return True

    def offer(self, certificate: Certificate, point: Array, is_last: bool) -> float:
        """Go by what the dual would prove if its norm were 1, as the proof is dear."""
        earlier, unproved = (
            self._problem.line(self._problem.observed(functional))(certificate.lam)
            for functional in (self._earlier, self._functional)
        )
        self._earlier = self._functional
        target = max(certificate.target, certificate.rtol * unproved, EPS * certificate.unit)
        self._share = target / max(unproved, target)
        if is_last or abs(unproved - earlier) < TUNING.settled * abs(unproved) + target:
            self._offer_point(certificate, point, unproved)
        gap = certificate.cost - unproved
        if is_last or gap < TUNING.worth_a_proof * target:
            room = max(1 - gap / target, 1 - TUNING.worth_a_proof) * self._share
            self._prove(certificate, room, is_last)
        return gap / certificate.unit

    def _offer_point(self, certificate: Certificate, point: Array, unproved: float) -> None:
        cost, active = certificate.cost, slice(self.rank)
        offer_polished(certificate, point, self.left[:, active], self.right[:, active], unproved)
        if certificate.cost == cost:
            is_small = svd_is_affordable(self._operator, seconds=0.05)
            certificate.offer_point(point, None if is_small else self.left, unproved)

    def _prove(self, certificate: Certificate, room: float, insist: bool) -> None:
        functional = self.dual.adjoint()
        observed = self._problem.observed(functional)
        dual = self.dual.plus((observed - functional) / self._operator.gram)
        values = value_bounds(dual, self.right, 1 + room, insist)
        if values is not None and 0 < values[0] < math.inf:
            certificate.offer_dual(observed / values[0], values / values[0])

    def adapt(self, certificate: Certificate, point: Array, idle: int) -> bool:
        """What is dropped from the dual disturbs the gap at about first order in its size."""
        self.accuracy = min(TUNING.roughest, max(10 * self._share, TUNING.tight / 10))
        return True

    def held(self) -> tuple[StructuredPlusLowRank, Array]:
        return self.dual, self.left
