"""What every path offers: solutions, error bounds and certified bands at any λ."""

import math
import os
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from nucpath import checks
from nucpath.checks import EPS, Array
from nucpath.display import Summarized, bound, show
from nucpath.errors import warn
from nucpath.paths.bands import Enclosure, Stretch, band, dual_ceiling
from nucpath.paths.grid import Grid, Point
from nucpath.paths.sandwich import Sandwich
from nucpath.problems.problem import Problem
from nucpath.solvers.solution import RANK_TOLERANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT_VERSION = 5
ORDER_THRESHOLD = 0.01
"""By default, singular values over this share of the data's largest count towards the order."""

_PARTS = 400  # into which a path is cut to bound it over whole intervals
_MOST_DRAWN = 60
GUARANTEES = ("cost", "singular-values")


def default_threshold(largest: float, max_cost: float, share: float = ORDER_THRESHOLD) -> float:
    """Return a share of the largest singular value or, if all are rounding, the bound on those."""
    return float(share * largest or max_cost)


@dataclass(frozen=True, eq=False, repr=False)
class Path(Summarized):
    """An approximate regularization path. It holds all it needs, and not its problem.

    `guarantee` says what `eps` and `error_bound` measure, with x the value of the path and x_λ
    a true solution: ‖𝒜(x)‖_* - J(λ) for "cost", Σ(σᵢ(x) - σᵢ(x_λ))² for "singular-values".
    `eps` holds from `lam_min` to λmax; under it every bound is still true, but wide. With
    `has_gaps` samples were missing, and singular values are bounded from above alone.

    >>> from nucpath import HankelProblem, interpolated_path
    >>> path = interpolated_path(HankelProblem([3.0, 0.0, 4.0]), 0.01)
    >>> lower, upper = path.cost_band(2**0.5)
    >>> lower <= 5 <= upper, path(1.0).shape
    (True, (3,))
    """

    algorithm: ClassVar[str]

    grid: Grid
    eps: float
    guarantee: str
    lambda_max: float
    constant: float
    full_rank: int
    fingerprint: str
    lam_min: float = field(default=0.0, kw_only=True)
    has_gaps: bool = field(default=False, kw_only=True)

    @staticmethod
    def facts(problem: Problem) -> dict[str, Any]:
        """Return the fields that a path copies from its problem."""
        return {
            "lambda_max": problem.lambda_max,
            "constant": problem.constant,
            "full_rank": min(problem.map.shape),
            "fingerprint": problem.fingerprint,
            "has_gaps": problem.missing is not None,
        }

    @property
    def lambdas(self) -> Array:
        """The grid, starting at 0."""
        return self.grid.lam

    @property
    def solves(self) -> int:
        """The grid points that needed a solve: all but 0 and λmax."""
        return int(((self.lambdas > 0) & (self.lambdas < self.lambda_max)).sum())

    @property
    def max_cost(self) -> float:
        """Jmax, the cost at λ = 0, or an upper bound on it where the problem's is one."""
        return float(self.grid.cost[0])

    @property
    @abstractmethod
    def max_error(self) -> float:
        """A bound on `error_bound` from `lam_min` on. It exceeds `eps` only after a warning."""

    @cached_property
    def points(self) -> list[Point]:
        """The solves, one for each grid point."""
        return [self.grid[index] for index in range(len(self.grid))]

    @cached_property
    def sandwich(self) -> Sandwich:
        """The bounds on J."""
        return Sandwich.of(self.points, self.lambda_max)

    def __call__(self, lam: float) -> Array:
        """Return the approximate solution, which is feasible at `lam`."""
        if (lam := checks.non_negative("lam", lam)) >= self.lambda_max:
            return np.zeros_like(self.grid.x[0])
        return self._solution(self.grid.index(lam), lam)

    def error_bound(self, lam: float) -> float:
        """Return the certified error of `path(lam)`, in the units of `eps`."""
        if (lam := checks.non_negative("lam", lam)) >= self.lambda_max:
            return 0.0
        return float(self._error(self.grid.index(lam), lam))

    def cost_band(self, lam: float) -> tuple[float, float]:
        """Return an interval that holds the optimal cost J(λ)."""
        if (lam := checks.non_negative("lam", lam)) >= self.lambda_max:
            return 0.0, 0.0
        upper = self.sandwich.upper(lam)
        return min(self.sandwich.lower(lam), upper), upper

    def singular_value_band(self, lam: float) -> tuple[Array, Array]:
        """Return a lower and an upper bound for each singular value of the true solution."""
        if (lam := checks.non_negative("lam", lam)) >= self.lambda_max:
            return np.zeros(self.full_rank), np.zeros(self.full_rank)
        return self._band(self.grid.index(lam), lam, lam)

    def order_range(self, lam: float, threshold: float) -> tuple[int, int]:
        """Bound the number of singular values of the true solution above `threshold` (absolute)."""
        threshold = checks.non_negative("threshold", threshold)
        lower, upper = self.singular_value_band(lam)
        return int((lower > threshold).sum()), int((upper > threshold).sum())

    def orders(self, threshold: float | None = None) -> list[Stretch]:
        """Return the stretches of λ from `lam_min` on, each with its certified orders.

        `threshold` is as for `order_range`; it defaults to 1% of the data's largest singular value.
        """
        if threshold is None:
            threshold = default_threshold(self.grid.singular_values[0, 0], self.max_cost)
        threshold = checks.non_negative("threshold", threshold)
        if threshold not in self._stretches:
            self._stretches[threshold] = self._orders(threshold)
        return list(self._stretches[threshold])

    @cached_property
    def _stretches(self) -> dict[float, list[Stretch]]:
        return {}

    def _orders(self, threshold: float) -> list[Stretch]:
        stretches: list[Stretch] = []
        for index, cuts in self._intervals():
            bands = [self._band(index, *part) for part in pairwise(cuts)]
            fewest = min(int((lower > threshold).sum()) for lower, _ in bands)
            most = max(int((upper > threshold).sum()) for _, upper in bands)
            start = float(cuts[0])
            if stretches and (stretches[-1].fewest, stretches[-1].most) == (fewest, most):
                start = stretches.pop().start
            stretches.append(Stretch(start, float(cuts[-1]), fewest, most))
        return stretches

    def for_penalty(self, mu: float) -> float:
        """Return the λ at which ½‖x - x₀‖² + `mu` ‖𝒜(x)‖_* is least along the path.

        With a guarantee on the cost, `path(λ)` is within `mu` · `eps` of the least over all x.
        """
        mu, scale = checks.non_negative("mu", mu), self.lambda_max or 1.0
        lambdas = self._penalty_candidates(mu)
        costs = np.interp(lambdas, *self.sandwich.corners)
        with np.errstate(over="ignore"):
            objective = (lambdas / scale) ** 2 / 2 + mu * (costs / scale) / scale
        lam = float(lambdas[objective.argmin()])
        if self.lam_min and mu and lam <= self.lam_min:
            self._warn_of_lower_end(f"mu={mu:g}")
        return lam

    def for_cost(self, budget: float) -> float:
        """Return the least λ at which the cost of `path(λ)` is certified to be within `budget`."""
        budget = checks.non_negative("budget", budget)
        if not (index := int(np.argmax(self.sandwich.cost <= budget))):
            return 0.0
        if self.sandwich.lam[index] <= self.lam_min:
            self._warn_of_lower_end(f"budget={budget:g}")
        return self._first_within(index, budget)

    def plot(
        self, ax: "Axes | None" = None, *, show: str | None = None, count: int | None = None
    ) -> "Axes":
        """Draw the certified bands from `lam_min` on, on `ax` if given, and return the axes.

        `show` is "cost" or "singular-values"; it defaults to the guarantee. Of those it draws the
        first `count`, by default all over 10⁻³ of the largest, and at most 60.
        """
        from nucpath.drawing import bands

        shown = self.lambdas >= self.lam_min
        grid, ends = self.lambdas[shown], (self.lam_min, self.lambda_max)
        # Both sides of each grid point are looked at, as bands jump there.
        inside = [
            np.append(cuts[:-1], math.nextafter(cuts[-1], 0)) for _, cuts in self._intervals()
        ]
        lambdas = np.concatenate(inside or [np.zeros(1)])
        if checks.one_of("show", show or self.guarantee, GUARANTEES) == "cost":
            lower, upper = np.reshape([self.cost_band(lam) for lam in lambdas], (-1, 2)).T
            return bands.draw_cost(
                bands.Bands(lambdas, lower, upper, grid, self.grid.cost[shown], *ends), ax
            )
        solved = self.grid.singular_values[shown]
        if count is None:
            count = int(np.clip((solved[0] > RANK_TOLERANCE * solved[0, 0]).sum(), 1, _MOST_DRAWN))
        count = min(checks.count("count", count), self.full_rank)
        limits = np.array([np.array(self.singular_value_band(lam))[:, :count] for lam in lambdas])
        solved = np.pad(solved, ((0, 0), (0, count)))[:, :count]
        return bands.draw_singular_values(
            bands.Bands(lambdas, limits[:, 0], limits[:, 1], grid, solved, *ends), ax
        )

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the path as plain arrays, for `nucpath.load_path`."""
        from nucpath.formats.saved_paths import save_path

        save_path(self, file)

    def summary(self) -> dict[str, object]:
        return {
            "guarantee": self.guarantee,
            "eps": self.eps,
            "max_error": self.max_error,
            "solves": self.solves,
            "lambda_max": self.lambda_max,
            "max_cost": self.max_cost,
        } | ({"lam_min": self.lam_min} if self.lam_min else {})

    def _shown(self) -> dict[str, str]:
        # Both are upper bounds. Rounded the same way, they stay true and stay in order.
        rounded = {name: bound(getattr(self, name), upper=True) for name in ("eps", "max_error")}
        return super()._shown() | {name: show(value) for name, value in rounded.items()}

    def _solution(self, index: int, lam: float) -> Array:
        return self.grid.x[index].copy()

    @abstractmethod
    def _error(self, index: int, lam: float) -> float: ...

    def _worst_at_ends(self) -> float:
        """Return the largest error of a held solution, which is at the end of its interval."""
        ends = enumerate(np.append(self.lambdas[1:], self.lambda_max))
        return max((self._error(i, end) for i, end in ends if end > self.lam_min), default=0.0)

    def _intervals(self) -> Iterator[tuple[int, Array]]:
        """Yield each interval of the grid from `lam_min` on, cut into parts."""
        knots = self.sandwich.lam
        for index in range(self.grid.index(self.lam_min), len(knots) - 1):
            points = 2 + min(_PARTS // len(knots), 15)
            yield index, np.linspace(knots[index], knots[index + 1], points)

    @cached_property
    def _reserves(self) -> Array:
        """For each dual and each k, a lower bound on Σ_{i ≤ k} (1 - σᵢ(Z))."""
        values = self.grid.dual_values[:, : self.full_rank]
        values = np.pad(values, ((0, 0), (0, self.full_rank - values.shape[1])), mode="edge")
        return np.cumsum(1 - values, axis=1)

    def _band(self, index: int, start: float, stop: float) -> tuple[Array, Array]:
        """Bound the singular values at every λ from `start` to `stop`, within one interval."""
        most = max(self.sandwich.upper(start), self.sandwich.upper(stop))
        gaps = self.sandwich.gaps_of_lines(start, stop)[: len(self.grid)]
        reserves = self._reserves
        if index + 1 < len(self.grid):  # By Ky Fan, a mixed dual has at least the mixed reserves.
            gap, share = self.sandwich.best_mixed_line(index, start, stop)
            mixed = (1 - share) * reserves[index] + share * reserves[index + 1]
            gaps, reserves = np.append(gaps, gap), np.vstack([reserves, mixed])
        ceiling = dual_ceiling(gaps + 8 * EPS * self.max_cost, reserves)
        # No distance is bounded in the missing samples.
        enclosures = [] if self.has_gaps else self._enclosures(index, start, stop)
        least = 0.0 if self.has_gaps else min(self.sandwich.lower(stop), most)
        return band(enclosures, ceiling, least, most)

    def _enclosures(self, index: int, start: float, stop: float) -> list[Enclosure]:
        point = self.points[index]
        distance = math.sqrt(self.constant) * point.distance(stop)
        return [Enclosure(point.singular_values, point.singular_values, distance + point.tail)]

    def _penalty_candidates(self, mu: float) -> Array:
        """A held solution is at its best where it was solved."""
        return self.sandwich.lam

    def _first_within(self, index: int, budget: float) -> float:
        """Return where the cost comes within a budget that grid point `index` is first to meet."""
        return float(self.sandwich.lam[index])

    def _warn_of_lower_end(self, request: str) -> None:
        warn(
            f"{request} leads to the path's lower end, lam_min={self.lam_min:.6g}, or under it, "
            "where eps does not hold; a path with a lower lam_min may do better",
            UserWarning,
        )
