"""A completed record, table or grid."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nucpath.checks import Array
from nucpath.display import Summarized

TOO_FEW = "too few samples are observed to hold any out"


@dataclass(frozen=True, eq=False, repr=False)
class Filling(Summarized):
    """A completed record. `filled` is True where `values` were missing.

    The errors are estimates from observed samples that were held out, for `method` and for linear
    interpolation. They are relative to the filled samples' distance from the record's level. Where
    the error cannot be known it is None, and `withheld` says why. `lam_share` is λ over a window's
    norm, as chosen from the noise where most of the energy lies.

    Of a table or a grid, errors are root mean squares in deviations of the columns or the grid.
    `estimated_means_error` is that of their means, and `tried` has that of each method.
    """

    values: Any
    filled: Array
    method: str
    lam_share: float | None = None
    estimated_error: float | None = None
    estimated_linear_error: float | None = None
    withheld: str | None = None
    estimated_means_error: float | None = None
    standardized: bool = False
    tried: dict[str, float] = field(default_factory=dict)

    def summary(self) -> dict[str, object]:
        names: tuple[str, ...] = (
            "method",
            "lam_share",
            "estimated_error",
            "estimated_linear_error",
            "withheld",
        )
        if self.tried:
            names += ("estimated_means_error", "standardized", "tried")
        return {"filled": int(self.filled.sum())} | {name: getattr(self, name) for name in names}


def limited(values: Array, limits: tuple[float, float]) -> Array:
    """Return filled values within the user's limits."""
    if not np.isfinite(limits).any():
        return values
    if np.iscomplexobj(values):
        raise ValueError("complex samples have no order, so they take no bounds or clip levels")
    return values.clip(*limits)
