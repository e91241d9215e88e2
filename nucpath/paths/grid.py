"""The solves of a path as plain arrays, and the bounds on J that follow from them."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from nucpath.checks import Array
from nucpath.linalg.dense import length
from nucpath.problems.problem import Problem
from nucpath.solvers.solution import Iterate, Solution


@dataclass(frozen=True, eq=False)
class Point:
    """What a path keeps of one solve.

    Every solution at λ ≥ `lam` lies within `offset` + √(λ² - `depth`²) of `x`. `dual_values`
    are those of the solve's `DualLine`. Its `normal` and the `iterate` serve to refine a path, and
    are not saved.
    """

    lam: float
    x: Array
    cost: float
    intercept: float
    steepness: float
    singular_values: Array
    depth: float
    offset: float
    dual_values: Array
    normal: Array | None = None
    iterate: Iterate | None = None

    @classmethod
    def of(cls, problem: Problem, solution: Solution) -> "Point":
        """Condense a solution.

        Whatever costs no more than x lies beyond a plane at distance `depth` from x₀, with the
        dual's normal. `offset` is the distance from x to the foot of that plane.
        """
        line, depth = solution.line, 0.0
        step = problem.observed(problem.frame.coordinates(problem.flat(solution.x - problem.x0)))
        if line.intercept > solution.cost:
            depth = min((line.intercept - solution.cost) / line.steepness, solution.lam)
            step = step + line.normal * (depth / length(line.normal))
        return cls(
            solution.lam,
            solution.x,
            solution.cost,
            line.intercept,
            line.steepness,
            solution.singular_values,
            depth,
            length(step),
            line.dual_values,
            line.normal,
            solution.iterate,
        )

    def condensed(self) -> "Point":
        """Return the point without its iterate, which is large."""
        return replace(self, iterate=None)

    @property
    def gap(self) -> float:
        """The gap of the solve."""
        return self.cost - max(self.intercept - self.steepness * self.lam, 0.0)

    @property
    def tail(self) -> float:
        """A bound on the distance of `singular_values` from all the true ones of 𝒜(x)."""
        return max(self.cost - float(self.singular_values.sum()), 0.0)

    def distance(self, lam: float) -> float:
        """Bound the distance from `x` to any solution at `lam` ≥ `self.lam`."""
        return self.offset + math.sqrt(lam - self.depth) * math.sqrt(lam + self.depth)


@dataclass(frozen=True, eq=False)
class Grid:
    """The saved fields of `Point`, stacked in order of λ.

    Singular values are padded with zeros, and the bounds on the duals' with their last.
    """

    lam: Array
    x: Array
    cost: Array
    intercept: Array
    steepness: Array
    singular_values: Array
    depth: Array
    offset: Array
    dual_values: Array

    def __post_init__(self) -> None:
        for field in fields(self):
            getattr(self, field.name).flags.writeable = False

    @classmethod
    def of(cls, points: Sequence[Point]) -> "Grid":
        """Stack points."""
        columns = {f.name: [getattr(point, f.name) for point in points] for f in fields(Grid)}
        columns["singular_values"] = list(padded(columns["singular_values"]))
        width = max(map(len, columns["dual_values"]))
        columns["dual_values"] = [
            np.pad(values, (0, width - len(values)), mode="edge")
            for values in columns["dual_values"]
        ]
        return cls(**{name: np.array(column) * 1.0 for name, column in columns.items()})

    def __len__(self) -> int:
        return len(self.lam)

    def __getitem__(self, index: int) -> Point:
        return Point(**{f.name: getattr(self, f.name)[index] for f in fields(Grid)})

    def index(self, lam: float) -> int:
        """Return the last grid point at or before `lam`."""
        return int(np.searchsorted(self.lam, lam, side="right")) - 1


def padded(vectors: Sequence[Array]) -> Array:
    """Stack vectors as rows, filling the shorter ones with zeros."""
    rows = np.zeros((len(vectors), max(map(len, vectors))))
    for row, vector in zip(rows, vectors, strict=True):
        row[: len(vector)] = vector
    return rows


def squared(distance: float) -> float:
    """Square a bound, so that it stays one where the square underflows or overflows."""
    distance = float(distance)
    return max(distance * distance, sys.float_info.min) if distance else 0.0
