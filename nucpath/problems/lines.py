"""Lines that lie below the whole path."""

from dataclasses import dataclass

from nucpath.checks import Array


@dataclass(frozen=True, eq=False)
class DualLine:
    """J(λ) ≥ intercept - steepness · λ for every λ.

    It comes from a = 𝒜*(Z) with ‖Z‖₂ ≤ 1: the intercept is a·x₀, the steepness is the
    dual norm of a, and `normal` is a in the coordinates where the ball is round.
    """

    intercept: float
    steepness: float
    normal: Array

    def __call__(self, lam: float) -> float:
        return self.intercept - self.steepness * lam
