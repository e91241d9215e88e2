"""The convex path J between the costs of mixed solutions and the lines of mixed duals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nucpath.checks import EPS, Array
from nucpath.paths.grid import Point

PARTS = 16
"""The curves between two solves are bounded by so many chords and lines, which loses about 1%."""

_SHARES = np.linspace(0, 1, PARTS + 1)


@dataclass(frozen=True, eq=False)
class Sandwich:
    """Bounds on J from solves at `lam`, which runs from 0 to λmax. Proofs: docs/method.md.

    For each interval, `strides` and `swings` are at most the distances between its two solutions
    and between the normals of its two lines. Zero is always true, and gives straight bounds.
    """

    lam: Array
    cost: Array
    intercept: Array
    steepness: Array
    strides: Array
    swings: Array

    @classmethod
    def of(
        cls,
        points: Sequence[Point],
        lambda_max: float,
        strides: Array | None = None,
        swings: Array | None = None,
    ) -> "Sandwich":
        """Collect the bounds of `points`, and the known end J(λmax) = 0."""
        rows = [(point.lam, point.cost, point.intercept, point.steepness) for point in points]
        if rows[-1][0] < lambda_max:
            rows.append((lambda_max, 0.0, 0.0, 0.0))
        lam, cost, intercept, steepness = np.array(rows).T.copy()
        straight = np.zeros(len(rows) - 1)
        bends = (straight if given is None else given for given in (strides, swings))
        return cls(lam, cost, intercept, steepness, *bends)

    @cached_property
    def _bends(self) -> Array:
        """By how much each stride's square exceeds that of the width, in units of the upper λ.

        It is capped where exact solves end, so that the distance from x₀ only rises on the way.
        """
        ratios, strides = self.lam[:-1] / self.lam[1:], self.strides / self.lam[1:]
        bends = np.clip(strides**2 - (1 - ratios) ** 2, 0, 2 * ratios * (1 - ratios))
        return np.where(np.diff(self.cost) < 0, bends, 0.0)

    def share(self, index: int, lam: float) -> float:
        """Return the θ at which (1 - θ)xᵢ + θxᵢ₊₁ has come `lam` away from x₀."""
        start, stop, bend = *self.lam[index : index + 2], self._bends[index]
        if not bend or lam <= start:
            return float((lam - start) / (stop - start))
        width, ahead = (stop - start) / stop, (lam - start) / stop * ((lam + start) / stop)
        linear = max(2 * start / stop * width - bend, 0)
        return min(2 * ahead / (linear + math.sqrt(linear**2 + 4 * (width**2 + bend) * ahead)), 1)

    @cached_property
    def _chords(self) -> tuple[Array, Array]:
        """The distance and the cost of each mixed solution, with one row for each interval."""
        straight = _mixed(self.lam) / self.lam[1:, None]
        squares = straight**2 - _SHARES * (1 - _SHARES) * self._bends[:, None]
        places = np.sqrt(squares) * self.lam[1:, None] * (1 + 4 * EPS)
        places[:, 0], places[:, -1] = self.lam[:-1], self.lam[1:]
        return places.clip(self.lam[:-1, None], self.lam[1:, None]), _mixed(self.cost)

    @cached_property
    def corners(self) -> tuple[Array, Array]:
        """The λ and the costs between which the upper bound is straight."""
        places, costs = self._chords
        return np.append(places[:, :-1], self.lam[-1]), np.append(costs[:, :-1], self.cost[-1])

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        """The intercept and the steepness of each mixed dual, with one row for each interval."""
        straight = _mixed(self.steepness)
        bends = (self.swings**2 - np.diff(self.steepness) ** 2).clip(0)
        squares = straight**2 * (1 + 8 * EPS) - _SHARES * (1 - _SHARES) * bends[:, None]
        return _mixed(self.intercept), np.minimum(np.sqrt(squares.clip(0)), straight)

    def upper(self, lam: float) -> float:
        """Return a bound on J, and on the cost of the mixed solution at this distance."""
        return float(np.interp(lam, *self.corners))

    def lower(self, lam: float) -> float:
        """Return the highest dual line, or zero."""
        intercepts, slopes = self._lines
        return float((intercepts - slopes * lam).max(initial=0.0))

    def gap(self, lam: float) -> float:
        """Return the distance between the two."""
        return max(self.upper(lam) - self.lower(lam), 0.0)

    def widest(self, index: int) -> tuple[float, float]:
        """Return where the gap peaks on one interval, and a bound on it over the whole interval.

        Against the interval's own lines and zero the gap is piecewise linear, so it peaks at a
        corner or where two lines cross. Further lines can only narrow it.
        """
        corners, costs = (rows[index] for rows in self._chords)
        intercepts, slopes = (np.append(rows[index], 0.0) for rows in self._lines)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            crossings = (intercepts[:, None] - intercepts) / (slopes[:, None] - slopes)
        places = np.append(crossings[(corners[0] < crossings) & (crossings < corners[-1])], corners)
        below = (intercepts[:, None] - slopes[:, None] * places).max(axis=0)
        gaps = np.interp(places, corners, costs) - below
        return float(places[gaps.argmax()]), max(float(gaps.max()), 0.0)

    def least_slope(self, index: int) -> float:
        """Bound -J′ from below on one interval, by the secants to later grid points."""
        stop, later = self.lam[index + 1], slice(index + 2, None)
        secants = (self.lower(stop) - self.cost[later]) / (self.lam[later] - stop)
        return float(secants.max(initial=0.0))

    def gaps_of_lines(self, start: float, stop: float) -> Array:
        """Bound the gap to each solve's line, on a part of one interval."""
        return self._gaps(self.intercept, self.steepness, start, stop)

    def best_mixed_line(self, index: int, start: float, stop: float) -> tuple[float, float]:
        """Return the same for the best of the interval's mixed lines, and its share θ."""
        gaps = self._gaps(self._lines[0][index], self._lines[1][index], start, stop)
        return float(gaps.min()), float(_SHARES[gaps.argmin()])

    def _gaps(self, intercepts: Array, slopes: Array, start: float, stop: float) -> Array:
        """The upper bound is convex on an interval, so its distance from a line peaks at an end."""
        ends = [self.upper(lam) - (intercepts - slopes * lam) for lam in (start, stop)]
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


def _mixed(values: Array) -> Array:
    return (1 - _SHARES) * values[:-1, None] + _SHARES * values[1:, None]
