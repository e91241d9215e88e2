"""Lines that lie below the whole path."""

from dataclasses import dataclass, field

import numpy as np

from nucpath.checks import Array


@dataclass(frozen=True, eq=False)
class DualLine:
    """J(λ) ≥ intercept - steepness · λ for every λ.

    It comes from a = 𝒜*(Z) with ‖Z‖₂ ≤ 1: the intercept is a·x₀, the steepness is the
    dual norm of a, and `normal` is a in the coordinates where the ball is round.
    `dual_values` bound Z's singular values from above; the last holds for all later ones too.
    """

    intercept: float
    steepness: float
    normal: Array
    dual_values: Array = field(default_factory=lambda: np.ones(1))

    def __call__(self, lam: float) -> float:
        return self.intercept - self.steepness * lam
