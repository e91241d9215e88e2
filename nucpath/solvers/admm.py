"""The one ADMM: its step, the rule for its penalty, and the loop that runs it.

With τ = 1/ρ and x = x₀ + T w, a step is

    Z⁺ = Z + 𝒜(x)/τ, with its singular values clipped at 1,
    w⁺ = argmin over the ball of ½‖w⁺ - w‖²_G + τ⟨2Z⁺ - Z, 𝒜(x⁺)⟩.

For G = 𝒜*𝒜 this is ADMM exactly, and any larger G gives its linearized form. Solvers differ only
in how they hold Z.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from nucpath.checks import Array
from nucpath.operators.low_rank import StructuredPlusLowRank
from nucpath.problems.problem import Problem
from nucpath.solvers.ball import step_in_ball
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.solution import Iterate, travel
from nucpath.solvers.tuning import TUNING


class Multiplier(ABC):
    """The dual Z in some form. `pulled` is 𝒜*(Z) in the coordinates where the ball is round."""

    name: str
    steps_a_round: int
    pulled: Array
    may_stall = True
    """Whether the form itself can keep a solve from converging."""
    rank: int = 0
    """The number of singular values that the last step clipped."""

    def round(self, steps: int) -> Iterator[int]:
        """Count the steps of a round."""
        yield from range(steps)

    @abstractmethod
    def project(self, x: Array) -> tuple[Array, float]:
        """Clip Z + 𝒜(x). Return `pulled` for that Z⁺, and ‖Z⁺ - Z‖²_F."""

    @abstractmethod
    def extrapolate(self, w: Array, stepped: Array) -> Array:
        """Move Z to Z⁺ or past it, and return the matching move from `w` to `stepped`."""

    @abstractmethod
    def offer(self, certificate: Certificate, point: Array, is_last: bool) -> float:
        """Offer the point and Z⁺. Return the gap as far as it is known, over Jmax."""

    @abstractmethod
    def adapt(self, certificate: Certificate, point: Array, idle: int) -> bool:
        """Prepare the next round, after so many without progress. Say whether there can be one."""

    @abstractmethod
    def accepts(self, factor: float) -> bool:
        """Say whether τ may change by this factor, and allow for it if so."""

    @abstractmethod
    def held(self) -> tuple[StructuredPlusLowRank, Array]:
        """Return Z⁺, and its leading left singular vectors."""


def cold_threshold(problem: Problem) -> float:
    """Weigh the primal's travel, about λ‖𝒜x₀‖_F, against the dual's, about ‖𝒜x₀‖_*/‖𝒜x₀‖_F."""
    values = problem.probe[0].values
    return TUNING.first_threshold * float(values @ values / values.sum()) if values[0] else 1.0


class Admm:
    """The iteration at one radius, in the problem's unit scale. `point` is always feasible."""

    def __init__(
        self, problem: Problem, radius: float, multiplier: Multiplier, start: Iterate | None = None
    ) -> None:
        self._problem, self._radius, self.multiplier = problem, radius, multiplier
        self._travel = travel(problem, radius)
        self._threshold = self._cold = cold_threshold(problem) * self._travel
        # Missing samples do not move with λ, so a start holds them as they are.
        free = problem.frame.free
        self._reach = self._travel if free is None else np.where(free, 1.0, self._travel)
        self._w = -problem.frame.coordinates(problem.center) * radius
        if start is not None:
            self._w, self._threshold = (
                start.direction * self._reach,
                start.threshold * self._travel,
            )
        self._stepped, self._moves = self._w, (0.0, 0.0)

    @property
    def point(self) -> Array:
        """The latest primal point."""
        return self._problem.center + self._problem.frame.vector(self._stepped)

    @property
    def iterate(self) -> Iterate:
        """Where it stands."""
        direction, threshold = self._stepped / self._reach, self._threshold / self._travel
        return Iterate(self.multiplier.name, direction, threshold, *self.multiplier.held())

    def advance(self, steps: int) -> None:
        """Take the steps of one round."""
        problem, multiplier, threshold = self._problem, self.multiplier, self._threshold
        for _ in multiplier.round(steps):
            w, before = self._w, multiplier.pulled
            x = (problem.center + problem.frame.vector(w)) / threshold
            after, dual_move = multiplier.project(x)
            slope = threshold * (2 * after - before)
            self._stepped = step_in_ball(problem.frame, w, slope, self._radius)
            self._w = threshold * multiplier.extrapolate(w / threshold, self._stepped / threshold)
        moved = (self._stepped - w) / threshold
        self._moves = float(moved @ (problem.frame.curvature * moved)), dual_move

    def rebalance(self, tol: float) -> None:
        """Undo a third of the imbalance between the last step's two moves, in its logarithm."""
        primal, dual = self._moves
        if primal > 0 and dual > 0:
            factor = (TUNING.balance * math.sqrt(primal / dual)) ** (1 / 3)
            factor = min(max(factor, 1 / TUNING.largest_change), TUNING.largest_change)
            least = TUNING.least_threshold * math.sqrt(min(tol, TUNING.roughest / 10)) * self._cold
            if self.multiplier.accepts(factor := max(factor, least / self._threshold)):
                self._threshold *= factor

    def run(self, certificate: Certificate, highest_rank: float, must_certify: bool = True) -> None:
        """Step, measure the gap and stop: at the tolerance, at a stall or at too high a rank.

        At too high a rank, bounds are worked out only if it `must_certify`.
        """
        multiplier, best, idle = self.multiplier, math.inf, 0
        while True:
            self.advance(steps := min(multiplier.steps_a_round, certificate.remaining))
            certificate.iterations += steps
            is_outgrown = multiplier.rank > highest_rank
            if is_outgrown and certificate.remaining and not must_certify:
                return
            is_stalled = idle >= TUNING.patience + certificate.iterations / TUNING.patience
            is_last = (
                is_outgrown or (is_stalled and multiplier.may_stall) or not certificate.remaining
            )
            gap = multiplier.offer(certificate, point := self.point, is_last)
            best, idle = (gap, 0) if 0 < gap < TUNING.progress * best else (best, idle + 1)
            if certificate.finished() or is_last or not multiplier.adapt(certificate, point, idle):
                return
            self.rebalance(max(certificate.tol, certificate.rtol))
