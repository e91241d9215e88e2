"""The accelerated iteration that the dense and the compressed routes share."""

import math
from dataclasses import replace

import numpy as np

from nucpath.checks import Array
from nucpath.problems.maps import MatrixMap
from nucpath.problems.problem import Problem
from nucpath.problems.spectrum import Spectrum, from_signed, svd, svd_by_gram
from nucpath.solvers.anderson import Anderson
from nucpath.solvers.ball import balancing_factor, step_in_ball
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.solution import Iterate
from nucpath.solvers.thin import HankelPlusThin

COLD_THRESHOLD = 0.35
"""The first τ over the ratio of the expected travels; under 1 for the reason of `BALANCE`."""

WARM_THRESHOLD = 0.6
"""After a jump j in λ, τ is at least this times √j of a cold one: the primal has less far to go."""

LONGEST_WARM_JUMP, LONGEST_TRACKED_JUMP = 0.2, 0.6
"""Past this share of λ a cold start is quicker. A tracked dual holds the noise, which stays."""

FADING = 3
"""A jump j shrinks the dual's inactive singular values by this times j."""

BALANCE = 0.3
"""τ aims at this share of the primal's travel over the dual's, which lags and so needs the lead."""

LEAST_THRESHOLD, LEAST_PER_ROOT_TOL = 0.02, 20
"""τ stays over the smaller of these shares of a cold one, the second times √tol.

A changing basis keeps the dual moving, which unchecked would drive τ to nothing.
"""

GRAM_SHARE = 1e-3
"""An SVD is taken through the Gram matrix if the digits that this loses are this share of tol."""

_LARGEST_CHANGE, _WORTH_A_RESTART = 4, 1.25  # factors on τ; a restart loses Anderson's memory


def cold_start(problem: Problem) -> Iterate:
    """Start from the shrunken data, with a threshold that weighs primal against dual travel.

    The primal will move by about λ‖𝒜x₀‖_F, and the dual by about the root of the
    effective rank, ‖𝒜x₀‖_* / ‖𝒜x₀‖_F.
    """
    values = problem.probe[0].values
    threshold = COLD_THRESHOLD * float(values @ values / values.sum())
    return Iterate(-problem.frame.coordinates(problem.center), np.zeros((0, 0)), threshold)


def warm_start(problem: Problem, previous: Iterate, jump: float) -> Iterate | None:
    """Adapt the iterate of a λ that differs by the share `jump`.

    The dual's singular values under 1 are barely constrained, so no step ever clears out the
    stale ones. They fade here, the more so the further λ has moved. From afar, a cold start is
    quicker, and None is returned.
    """
    if isinstance(previous.dual, HankelPlusThin):
        return previous if jump <= LONGEST_TRACKED_JUMP else None
    if jump > LONGEST_WARM_JUMP:
        return None
    parts = svd(previous.dual, problem.map.symmetric)
    values = np.where(parts.values > 0.999, 1, parts.values * (1 - FADING * jump))
    threshold = cold_start(problem).threshold * WARM_THRESHOLD * math.sqrt(jump)
    return replace(
        previous,
        dual=(parts.left * values) @ parts.right.T,
        threshold=max(previous.threshold, threshold),
    )


class Splitting:
    """ADMM as a fixed-point map on (Y, w), for a map K that is 𝒜 or a compression of it.

    With Y = τZ and τ = 1/ρ, one step is

        Y⁺ = Y + K(x), with singular values clipped at τ,
        w⁺ = argmin over the ball of ½‖w⁺ - w‖²_G + ⟨2Y⁺ - Y, K(x⁺)⟩.

    For G = K*K this is ADMM exactly; any larger G gives its linearized form. The state also
    carries K*(Y), so a step costs one product each way and yields a dual line for free.
    """

    def __init__(self, certificate: Certificate, linear_map: MatrixMap, start: Iterate) -> None:
        self._certificate, self._map = certificate, linear_map
        self._frame = certificate.problem.frame
        share = min(LEAST_THRESHOLD, LEAST_PER_ROOT_TOL * math.sqrt(certificate.tol))
        self._least_threshold = share * cold_start(certificate.problem).threshold
        self.iterate = start
        self._restart()

    def _restart(self) -> None:
        radius = self._certificate.travel
        scaled = self.iterate.core * (self.iterate.threshold * radius)
        pulled = self._frame.dual_coordinates(self._map.adjoint(scaled))
        self._state = np.concatenate([scaled.ravel(), self.iterate.direction * radius, pulled])
        self._anderson = Anderson(self._state.size)

    def _split(self, state: Array) -> tuple[Array, Array, Array]:
        size = self._map.size
        return state[: -2 * size].reshape(self._map.shape), state[-2 * size : -size], state[-size:]

    def _point(self, w: Array) -> Array:
        return self._certificate.problem.center + self._frame.vector(w)

    @property
    def point(self) -> Array:
        """The latest primal point."""
        return self._point(self.iterate.direction * self._certificate.travel)

    def run(self, steps: int) -> Spectrum:
        """Take up to `steps` steps. Return the SVD of the last Y + K(x), in units of τ."""
        certificate, curvature = self._certificate, self._frame.curvature
        threshold, free = self.iterate.threshold * certificate.travel, self._frame.free
        for _ in range(min(steps, certificate.remaining)):
            certificate.iterations += 1
            scaled, w, pulled = self._split(self._state)
            matrix = scaled + self._map.apply(self._point(w))
            left, values, right, doubt = self._factor(matrix, threshold)
            # Built from its factors, and not as a difference, so that ‖Z‖₂ ≤ 1 to rounding.
            clipped = values.clip(-threshold, threshold)
            scaled = (left * clipped) @ right.T
            functional = self._map.adjoint(scaled)
            # On a compression of the map, the dual's further singular values are zero.
            sizes = np.append(np.sort(np.abs(clipped))[::-1] / threshold, 0)
            sizes = np.sqrt(sizes**2 + doubt)
            if free is None:
                certificate.offer_dual(functional / threshold, sizes)
            new_pulled = self._frame.dual_coordinates(functional)
            w = step_in_ball(self._frame, w, 2 * new_pulled - pulled, certificate.radius)

            image = np.concatenate([scaled.ravel(), w, new_pulled])
            residual = image - self._state
            d_scaled, d_w, d_pulled = self._split(residual)
            # The metric in which the step is firmly nonexpansive.
            weighted = np.concatenate([d_scaled.ravel(), curvature * d_w + d_pulled, d_w])
            self._state = self._anderson.propose(image, residual, weighted)
        before = self.iterate
        self.iterate = replace(before, direction=w / certificate.travel, dual=scaled / threshold)
        if free is not None:  # This takes an SVD, so once a round will do.
            certificate.offer_dual(functional / threshold, sizes, self.iterate.core)
        self._rebalance(before)
        return from_signed(left, values / threshold, right)

    def _factor(self, matrix: Array, threshold: float) -> tuple[Array, Array, Array, float]:
        """Return an SVD whose values may be signed and unsorted, which clipping does not mind.

        The fourth result is by how much rounding may have raised the dual's squared values.
        """
        if self._map.symmetric:
            values, vectors = np.linalg.eigh(matrix)
            return vectors, values, vectors, 0.0
        doubt = self._map.rounding * float(np.vdot(matrix, matrix)) / threshold**2
        whole = self._map is self._certificate.problem.map
        if whole and doubt < GRAM_SHARE * self._certificate.tol:
            parts = svd_by_gram(matrix)
        else:
            parts, doubt = svd(matrix), 0.0
        return parts.left, parts.values, parts.right, doubt

    def _rebalance(self, before: Iterate) -> None:
        """Move τ towards the ratio of the distances that primal and dual have just travelled."""
        now = self.iterate
        moved = now.direction - before.direction
        primal = math.sqrt(moved @ (self._frame.curvature * moved))
        dual = float(np.linalg.norm(now.core - before.core))
        if primal > 0 and dual > 1e-12:
            imbalance = BALANCE * primal / dual / now.threshold
            factor = balancing_factor(imbalance, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
            factor = max(factor, self._least_threshold / now.threshold)
            if not 1 / _WORTH_A_RESTART < factor < _WORTH_A_RESTART:
                self.iterate = replace(now, threshold=now.threshold * factor)
                self._restart()
