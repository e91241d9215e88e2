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
        known = len(enclosure.low)
        lower[:known] = np.maximum(lower[:known], enclosure.low - enclosure.radius)
        upper = np.minimum(upper, _sorted_ceiling(enclosure.high, enclosure.radius, size))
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


def _sorted_ceiling(center: Array, radius: float, size: int) -> Array:
    """Bound the `size` entries of a sorted vector within `radius` of `center`, padded with zeros.

    If entry i is t, the k entries up to it are at least t, so k(t - center[i - k + 1])² ≤ radius².
    """
    # One zero stands for all, since `band` carries each bound on to the later entries.
    center, ceiling, k = np.append(center, 0), np.full(size, np.inf), 1
    while k <= size:
        part = ceiling[k - 1 : k - 1 + len(center)]
        np.minimum(part, center[: len(part)] + radius / math.sqrt(k), out=part)
        k = max(k + 1, k * 5 // 4)
    return ceiling
