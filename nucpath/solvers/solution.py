"""A solution with its certificate."""

from dataclasses import dataclass

from nucpath.checks import Array
from nucpath.display import Summarized, bound
from nucpath.problems.lines import DualLine
from nucpath.problems.problem import Problem
from nucpath.solvers.thin import HankelPlusThin

_LEAST_TRAVEL = 0.05

RANK_TOLERANCE = 1e-3
"""Singular values under this share of the largest do not count towards a rank."""


def travel(problem: Problem, radius: float) -> float:
    """Return about how far the primal has to move: λ/λmax, but gaps fill even at λ = 0."""
    return radius if problem.missing is None else max(radius, _LEAST_TRAVEL)


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where a solver stood: enough to resume it, or to start it at a nearby λ.

    The primal point is center + T·travel·direction, and `threshold` is 1/ρ in units of `travel`.
    An array `dual` stands for Z = left · dual · rightᵀ, or for itself without bases. Beside a
    `HankelPlusThin`, the bases are its leading singular vectors.
    """

    direction: Array
    dual: Array | HankelPlusThin
    threshold: float
    bases: tuple[Array, Array] | None = None

    @property
    def core(self) -> Array:
        """The dual of the accelerated routes, which is an array."""
        assert not isinstance(self.dual, HankelPlusThin)
        return self.dual

    def dense_dual(self) -> Array:
        """Return Z as a full matrix."""
        if isinstance(self.dual, HankelPlusThin):
            return self.dual.dense()
        return self.dual if self.bases is None else self.bases[0] @ self.dual @ self.bases[1].T


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Summarized):
    """A feasible `x` with `lower_bound` ≤ J(λ) ≤ ‖𝒜(x)‖_* ≤ `cost`, converged or not.

    `singular_values` are those of 𝒜(x), largest first. If only the leading ones are listed,
    `tail_bound` bounds the sum of the rest, together with any shortfall of the listed ones.
    `line` lies below J at every λ, and `method` names the route that was taken.
    """

    lam: float
    x: Array
    cost: float
    line: DualLine
    singular_values: Array
    converged: bool
    iterations: int
    method: str
    iterate: Iterate | None = None

    @property
    def lower_bound(self) -> float:
        """A value that J(λ) cannot lie under."""
        return min(max(self.line(self.lam), 0.0), self.cost)

    @property
    def gap(self) -> float:
        """How far `cost` can be from the optimum."""
        return self.cost - self.lower_bound

    @property
    def tail_bound(self) -> float:
        """A bound on Σ|σᵢ - singular_values[i]|, with zeros for the values not listed."""
        return max(self.cost - float(self.singular_values.sum()), 0.0)

    @property
    def rank(self) -> int:
        """The number of singular values above 10⁻³ of the largest."""
        return int((self.singular_values > RANK_TOLERANCE * self.singular_values[0]).sum())

    def summary(self) -> dict[str, object]:
        return {
            "lam": self.lam,
            "cost": bound(self.cost, upper=True),
            "lower_bound": bound(self.lower_bound, upper=False),
            "gap": bound(self.gap, upper=True, digits=2),
            "rank": self.rank,
            "converged": self.converged,
            "iterations": self.iterations,
            "method": self.method,
        }
