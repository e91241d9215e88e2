"""The convex path J between its chords and its dual lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nucpath.checks import Array
from nucpath.paths.grid import Point


@dataclass(frozen=True, eq=False)
class Sandwich:
    """Bounds on J from solves at `lam`, which runs from 0 to λmax. Proofs: docs/method.md."""

    lam: Array
    cost: Array
    intercept: Array
    steepness: Array

    @classmethod
    def of(cls, points: Sequence[Point], lambda_max: float) -> "Sandwich":
        """Collect the bounds of `points`, and the known end J(λmax) = 0."""
        rows = [(point.lam, point.cost, point.intercept, point.steepness) for point in points]
        if rows[-1][0] < lambda_max:
            rows.append((lambda_max, 0.0, 0.0, 0.0))
        return cls(*np.array(rows).T.copy())

    def upper(self, lam: float) -> float:
        """Return the chord, which also bounds the cost of the interpolated solutions."""
        return float(np.interp(lam, self.lam, self.cost))

    def lower(self, lam: float) -> float:
        """Return the highest dual line, or zero."""
        return float((self.intercept - self.steepness * lam).max(initial=0.0))

    def gap(self, lam: float) -> float:
        """Return the distance between the two."""
        return max(self.upper(lam) - self.lower(lam), 0.0)

    def widest(self, index: int) -> tuple[float, float]:
        """Return where the gap peaks on one interval, and a bound on it over the whole interval.

        Against the lines of the two ends and zero, the gap is concave and piecewise linear,
        so it peaks at an end or where two lines cross. Further lines can only narrow it.
        """
        ends = slice(index, index + 2)
        start, stop = self.lam[ends]
        intercepts = np.append(self.intercept[ends], 0.0)
        slopes = np.append(self.steepness[ends], 0.0)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            crossings = (intercepts - np.roll(intercepts, 1)) / (slopes - np.roll(slopes, 1))
        places = np.append(crossings[(start < crossings) & (crossings < stop)], [start, stop])
        below = (intercepts[:, None] - slopes[:, None] * places).max(axis=0)
        gaps = np.interp(places, self.lam, self.cost) - below
        return float(places[gaps.argmax()]), max(float(gaps.max()), 0.0)

    def least_slope(self, index: int) -> float:
        """Bound -J′ from below on one interval, by the secants to later grid points."""
        stop, later = self.lam[index + 1], slice(index + 2, None)
        secants = (self.lower(stop) - self.cost[later]) / (self.lam[later] - stop)
        return float(secants.max(initial=0.0))

    def gaps_of_lines(self, start: float, stop: float) -> Array:
        """Bound the distance from the chord to each line, on a part of one interval."""
        ends = [self.upper(lam) - (self.intercept - self.steepness * lam) for lam in (start, stop)]
        return np.maximum(*ends).clip(0)

    def singular_value_distance(
        self, index: int, start: float, stop: float, gap: float, constant: float
    ) -> float:
        """Bound ‖σ(x) - σ(x_λ)‖ for a feasible x with this gap, on a part of one interval."""
        by_size = max(self.upper(start), self.upper(stop))
        if (slope := self.least_slope(index)) == 0:
            return by_size
        # A product of roots, since the square can leave the range of a double.
        return min(by_size, math.sqrt(2 * constant / slope) * math.sqrt(stop) * math.sqrt(gap))
