"""A solution with its certificate."""

import math
from dataclasses import dataclass

from nucpath.checks import Array
from nucpath.display import Summarized, bound
from nucpath.operators.low_rank import StructuredPlusLowRank
from nucpath.problems.lines import DualLine
from nucpath.problems.problem import Problem

RANK_TOLERANCE = 1e-3
"""Singular values under this share of the largest do not count towards a rank."""


def travel(problem: Problem, radius: float) -> float:
    """Return about how far the primal has to move, over λmax. Missing samples start from 0."""
    observed = len(problem.frame.counted)
    return max(radius, math.sqrt((problem.map.size - observed) / observed) / 2)


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where a solver stood: enough to resume it, or to start it at a nearby λ.

    The primal point is center + T·direction, times `travel` where it is observed, and `threshold`
    is 1/ρ in units of `travel`. `vectors` are the leading left singular vectors of the `dual`.
    """

    solver: str
    direction: Array
    threshold: float
    dual: StructuredPlusLowRank
    vectors: Array


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Summarized):
    """A feasible `x` with `lower_bound` ≤ J(λ) ≤ ‖𝒜(x)‖_* ≤ `cost`, converged or not.

    `singular_values` are those of 𝒜(x), largest first. If only the leading ones are listed,
    `tail_bound` bounds the sum of the rest, together with any shortfall of the listed ones.
    `line` lies below J at every λ, and `method` names the solver. A solution from `choose` has the
    `threshold` above which its singular values count towards the order.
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
    threshold: float | None = None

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
