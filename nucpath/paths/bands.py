"""Bounds on the singular values of the true solutions. Proofs: docs/method.md, under "Bands"."""

import math
from dataclasses import dataclass

import numpy as np

from nucpath.checks import Array


@dataclass(frozen=True)
class Enclosure:
    """The true singular values lie within `radius` of a sorted vector between `low` and `high`."""

    low: Array
    high: Array
    radius: float


@dataclass(frozen=True)
class Stretch:
    """At every λ from `start` to `stop`, the true solution's order is from `fewest` to `most`."""

    start: float
    stop: float
    fewest: int
    most: int

    def __str__(self) -> str:
        if self.fewest == self.most:
            return str(self.most)
        return f"{self.fewest} to {self.most}" if self.fewest else f"at most {self.most}"


def band(
    enclosures: list[Enclosure], ceiling: Array, least_cost: float, most_cost: float
) -> tuple[Array, Array]:
    """Intersect the enclosures with a ceiling on each value, and with the bounds on their sum."""
    size = len(ceiling)
    lower, upper = np.zeros(size), np.minimum(ceiling, most_cost / np.arange(1, size + 1))
    for enclosure in enclosures:
        low, high = (np.pad(v, (0, size - len(v))) for v in (enclosure.low, enclosure.high))
        lower = np.maximum(lower, low - enclosure.radius)
        upper = np.minimum(upper, _sorted_ceiling(high, enclosure.radius))
    # The values share the cost: none can take what the others are known to hold.
    spare = most_cost * (1 + 1e-14) - lower.sum()
    upper = np.minimum.accumulate(np.minimum(upper, lower + spare))
    lower[0] = max(lower[0], least_cost / size)
    return lower, np.maximum(upper, lower)


def dual_ceiling(gaps: Array, reserves: Array) -> Array:
    """Return the least gap / Σ_{i ≤ k} (1 - σᵢ(Z)) over the duals, for each k."""
    ceilings = np.full(reserves.shape, np.inf)
    with np.errstate(over="ignore"):
        np.divide(gaps[:, None], reserves, out=ceilings, where=reserves > 0)
    return ceilings.min(axis=0)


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
