"""What every path offers: solutions, error bounds and certified bands at any λ."""

import math
import os
from abc import abstractmethod
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.display import Summarized, bound, show
from nucpath.formats.atomic import write_arrays
from nucpath.paths.grid import Grid, Point
from nucpath.paths.sandwich import Sandwich
from nucpath.problems.problem import NOT_WITH_GAPS, Problem
from nucpath.solvers.solution import RANK_TOLERANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT_VERSION = 2
_MOST_DRAWN = 60
GUARANTEES = ("cost", "singular-values")


@dataclass(frozen=True, eq=False, repr=False)
class Path(Summarized):
    """An approximate regularization path. It holds all it needs, and not its problem.

    `guarantee` says what `eps` and `error_bound` measure, with x the value of the path and x_λ
    a true solution: ‖𝒜(x)‖_* - J(λ) for "cost", Σ(σᵢ(x) - σᵢ(x_λ))² for "singular-values".
    `eps` holds from `lam_min` to λmax; under it every bound is still true, but wide. With
    `has_gaps` samples were missing, and only the cost is certified.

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
        if self.has_gaps:
            raise ValueError(NOT_WITH_GAPS.format("the band of the singular values"))
        least, most = self.cost_band(lam)
        lower, upper = np.zeros(self.full_rank), most / np.arange(1, self.full_rank + 1)
        if most == 0:
            return lower, upper
        for values, radius in self._enclosures(self.grid.index(lam), lam):
            center = np.pad(values, (0, self.full_rank - len(values)))
            lower = np.maximum(lower, center - radius)
            # Values are sorted, so if the i-th is high then so are all before it.
            upper = np.minimum(upper, _sorted_ceiling(center, radius))
        # The values share the cost: none can take what the others are known to hold.
        spare = most * (1 + 1e-14) - lower.sum()
        upper = np.minimum.accumulate(np.minimum(upper, lower + spare))
        lower[0] = max(lower[0], least / self.full_rank)
        return lower, np.maximum(upper, lower)

    def order_range(self, lam: float, threshold: float) -> tuple[int, int]:
        """Bound the number of singular values of the true solution above `threshold` (absolute)."""
        threshold = checks.non_negative("threshold", threshold)
        lower, upper = self.singular_value_band(lam)
        return int((lower > threshold).sum()), int((upper > threshold).sum())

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
        # Bands jump at grid points, so both sides of each are drawn.
        knots = np.append(grid[:: 1 + len(grid) // 300], self.lambda_max)
        within = np.linspace(0, 1 - 1e-9, max(4, 200 // len(knots)))
        lambdas = (knots[:-1, None] + np.diff(knots)[:, None] * within).ravel()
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
        arrays = {"format_version": FORMAT_VERSION, "algorithm": self.algorithm}
        arrays |= {f.name: getattr(self, f.name) for f in fields(self) if f.name != "grid"}
        arrays |= {f"grid_{f.name}": getattr(self.grid, f.name) for f in fields(Grid)}
        write_arrays(file, arrays)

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

    def _enclosures(self, index: int, lam: float) -> list[tuple[Array, float]]:
        """Return balls (center, radius) that hold the vector of true singular values."""
        point = self.points[index]
        distance = math.sqrt(self.constant) * point.distance(lam)
        return [(point.singular_values, distance + point.tail)]


def _sorted_ceiling(center: Array, radius: float) -> Array:
    """Bound each entry of a sorted vector that lies within `radius` of the sorted `center`.

    If entry i is t, the k entries up to it are at least t, so k(t - center[i - k + 1])² ≤ radius².
    """
    ceiling, k = center + radius, 2
    while k <= len(center):
        reach = center[: len(center) - k + 1] + radius / math.sqrt(k)
        ceiling[k - 1 :] = np.minimum(ceiling[k - 1 :], reach)
        k = max(k + 1, k * 5 // 4)
    return ceiling
