"""The tracking route, for data of any rank: ADMM that tracks the solution's singular vectors.

ADMM only adds Hankel matrices to its multiplier Y and subtracts thin ones, so Y is held as just
that. It cancels noise of full rank, and only the solution need be thin.
"""

import math

import numpy as np
from numpy.typing import DTypeLike

from nucpath import memory
from nucpath.checks import SINGLE_EPS, Array
from nucpath.problems import tall
from nucpath.problems.hankel import HankelMap
from nucpath.problems.problem import Problem
from nucpath.problems.spectrum import SMALL, orthonormal, svd
from nucpath.solvers.ball import balancing_factor, step_in_ball
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.dual_values import value_bounds
from nucpath.solvers.polish import offer_polished
from nucpath.solvers.solution import Iterate, travel
from nucpath.solvers.splitting import cold_start
from nucpath.solvers.thin import HankelPlusThin

FIRST_THRESHOLD = 1.5
"""τ starts at this multiple of the accelerated routes': a higher τ keeps the dual thinner."""

RELAXATION = 1.6
"""Each step goes this far, of at most 2. It saves about a third of the steps."""

BALANCE = 0.6
"""τ moves towards where the primal's step is 1/BALANCE times the multiplier's."""

LEAST_THRESHOLD = 0.02
"""The share of its start under which τ stays, lest the tracked vectors fall behind."""

SPARE_VECTORS = 8
"""Tracked beyond the solution's rank, so that a rising singular value is seen in time."""

_STEPS_A_ROUND = 5
_PATIENCE, _PROGRESS = 20, 0.8  # rounds to wait for the gap to fall to this share
_STEPS_A_ROUND_OF_PATIENCE, _STEPS_A_ROUND_OF_WAITING = 50, 30  # long solves advance more slowly
_ALWAYS_POLISH = 50  # steps after which a dual that has not settled is not waited for
_LEAST_FACTOR, _MOST_FACTOR = 0.6, 1.5  # on τ in one round: a jump would lose the tracked vectors
_COARSEST, _FINEST = 1e-2, 1e-6  # singular values under which the dual's thin part is dropped
_SETTLING = 30  # points are polished once a round moves the dual by under this many targets
_WORTH_A_PROOF = 0.9  # of the target, which leaves the rest for the excess of the norm


class Tracker:
    """Over-relaxed ADMM, with one step of subspace iteration in place of each SVD.

    `dual` is the latest Z = Y/τ before relaxation; its norm is near 1, but not proved.
    """

    def __init__(self, problem: Problem, radius: float, start: Iterate | None = None) -> None:
        assert isinstance(problem.map, HankelMap)
        self._problem, self._hankel, self._radius = problem, problem.map, radius
        self._travel, self._rng = travel(problem, radius), np.random.default_rng(0)
        cold = cold_start(problem)
        self._threshold = self._first = FIRST_THRESHOLD * cold.threshold * self._travel
        self._state = HankelPlusThin(problem.map, np.zeros(problem.map.size))
        self._w = cold.direction * radius
        self.left = self.right = problem.probe[0].left[:, : 3 * SPARE_VECTORS]
        if start is not None and start.bases and isinstance(start.dual, HankelPlusThin):
            self._state, self.left = start.dual, start.bases[0]
            self._w = start.direction * self._travel
            self._threshold = math.sqrt(self._first * start.threshold * self._travel)
        self._pulled, self._compressed = self._state.adjoint(), self._state.width
        self.dual, self.functional, self.point = self._state, self._pulled, problem.center
        self.rank, self.accuracy, self._moves = self.left.shape[1], _COARSEST, np.zeros(2)

    def advance(self, steps: int) -> None:
        """Take steps, all but the last in single precision if that loses less than `accuracy`.

        The last one clips the dual's singular values anew, and is all that a certificate sees.
        """
        if steps > 1 and SINGLE_EPS * self._state.size < self.accuracy:
            self._cast(np.float32)
        for _ in range(steps - 1):
            self.step()
        self._cast(np.float64)
        self.step()

    def _cast(self, precision: DTypeLike) -> None:
        self._state, self.left = self._state.astype(precision), np.asarray(self.left, precision)

    def step(self) -> None:
        """Shrink the singular values of Y + H(x), and move x within the ball."""
        problem, hankel, frame = self._problem, self._hankel, self._problem.frame
        x = (problem.center + frame.vector(self._w)) / self._threshold
        values = self._follow(self._state.plus(x))
        self.rank = int((values > 1).sum())
        left, right = (
            np.array(side[:, : self.rank], order="F") for side in (self.left, self.right)
        )
        shrunk = values[: self.rank] - 1
        thin = hankel.adjoint_of_product(left, right, shrunk)
        change = hankel.gram * x - thin
        self.dual = self._state.plus(x, (left, -shrunk, right))
        self.functional = self._pulled + change

        slope = frame.dual_coordinates(self.functional + change) * self._threshold
        w = step_in_ball(frame, self._w, slope, self._radius)
        self.point, moved = problem.center + frame.vector(w), w - self._w
        residual = x @ (change - thin) + shrunk @ shrunk
        self._moves = np.array([moved @ (frame.curvature * moved) / self._threshold**2, residual])

        self._w = self._w + RELAXATION * moved
        self._pulled = self._pulled + RELAXATION * change
        self._state = self._state.plus(RELAXATION * x, (left, -RELAXATION * shrunk, right))
        if self._state.width > self._compressed + max(2 * self.rank, self._compressed // 2):
            self._state = self._state.compressed(self.accuracy)
            self._pulled, self._compressed = self._state.adjoint(), self._state.width

    def _follow(self, matrix: HankelPlusThin) -> Array:
        """Bring the tracked vectors up to date, and return their singular values."""
        rows, columns = self._hankel.shape
        width = min(self.rank + SPARE_VECTORS + self.rank // 8, rows, columns)
        work = f"a solution of rank {self.rank} for {self._hankel.layout[0]:,} samples"
        memory.require((rows + columns) * (3 * matrix.width + 5 * width), work, "raise lam")
        # The last two start afresh, so that no direction stays hidden.
        kept = self.left[:, : max(width - 2, self.rank)]
        fresh = self._rng.standard_normal((width - kept.shape[1], rows)).astype(kept.dtype)
        right = matrix.times(tall.side_by_side([kept, fresh.T]), transposed=True)
        right = orthonormal(right, overwrite=True)
        image = matrix.times(right)
        left = orthonormal(image)
        core = svd(left.T @ image)
        self.left = tall.product([left], core.left, out=left)
        self.right = tall.product([right], core.right, out=right)
        return core.values

    def rebalance(self) -> None:
        """Move τ towards the balance of the last step's two moves."""
        primal, dual = self._moves
        if primal > 0 and dual > 0:
            imbalance = BALANCE * math.sqrt(primal / dual)
            factor = balancing_factor(imbalance, _LEAST_FACTOR, _MOST_FACTOR)
            self._threshold = max(self._threshold * factor, LEAST_THRESHOLD * self._first)

    def run(self, steps: int, most: int) -> None:
        """Take steps without a certificate, as a start or a filling needs none, to rank `most`."""
        for done in range(1, steps + 1):
            self.rank = min(self.rank, most)
            self.step()
            if done % _STEPS_A_ROUND == 0:
                self.rebalance()

    @property
    def iterate(self) -> Iterate:
        """Where it stands."""
        direction = self._problem.frame.coordinates(self.point - self._problem.center)
        bases, threshold = (self.left, self.right), self._threshold / self._travel
        return Iterate(direction / self._travel, self.dual, threshold, bases)


def tracking(
    certificate: Certificate, start: Iterate | None, limit: int, must_certify: bool = True
) -> tuple[Iterate, bool]:
    """Iterate until the certificate is finished, the gap stalls, or the rank passes `limit`.

    Also say whether it was the rank. Bounds are then worked out only if it `must_certify`.
    """
    problem, tracker = certificate.problem, Tracker(certificate.problem, certificate.radius, start)
    hope, best_gap, idle, wait = -math.inf, math.inf, 0, 0
    while True:
        if steps := min(_STEPS_A_ROUND, certificate.remaining):
            tracker.advance(steps)
            certificate.iterations += steps
        # What the dual would prove if its norm were 1. A proof is dear, so it waits for that.
        earlier, hope = hope, problem.line(problem.observed(tracker.functional))(certificate.lam)
        if (outgrown := tracker.rank > limit) and not must_certify and certificate.remaining:
            return tracker.iterate, True
        last = (
            outgrown
            or certificate.remaining == 0
            or idle >= _PATIENCE + certificate.iterations / _STEPS_A_ROUND_OF_PATIENCE
        )
        target = max(certificate.target, certificate.rtol * hope)
        warm = start is not None and earlier == -math.inf
        settling = warm or hope - earlier < _SETTLING * target
        if last or settling or certificate.iterations > _ALWAYS_POLISH:
            _offer_points(certificate, tracker, last)
        gap, wait = certificate.cost - hope, wait - 1
        if last or (gap < _WORTH_A_PROOF * target and wait <= 0):
            _prove(certificate, tracker, max(target - gap, target / 10) / max(hope, target), last)
            wait = 1 + certificate.iterations // _STEPS_A_ROUND_OF_WAITING
        if certificate.finished() or last:
            return tracker.iterate, outgrown
        best_gap, idle = (gap, 0) if 0 < gap < _PROGRESS * best_gap else (best_gap, idle + 1)
        # What is dropped from the dual disturbs the gap at about first order in its size.
        tracker.accuracy = min(_COARSEST, max(10 * target / max(hope, target), _FINEST))
        tracker.rebalance()


def _offer_points(certificate: Certificate, tracker: Tracker, last: bool) -> None:
    cost = certificate.cost
    offer_polished(certificate, tracker.point, tracker.left[:, : tracker.rank])
    if certificate.cost == cost:
        if min(certificate.problem.map.shape) <= 4 * SMALL:
            certificate.offer_point(tracker.point)
        elif last:
            certificate.offer_point(tracker.point, tracker.left)


def _prove(certificate: Certificate, tracker: Tracker, room: float, insist: bool) -> None:
    problem, dual = certificate.problem, tracker.dual
    functional = dual.adjoint()
    observed = problem.observed(functional)
    dual = dual.plus((observed - functional) / problem.map.gram)
    values = value_bounds(dual, tracker.right, 1 + room, insist)
    if values is not None and 0 < values[0] < math.inf:
        certificate.offer_dual(observed / values[0], values / values[0])
