"""What the routes' ADMM steps share: the move within the ball, and the balancing of τ."""

import math

from nucpath.checks import Array
from nucpath.problems.norms import Frame


def step_in_ball(frame: Frame, w: Array, slope: Array, radius: float) -> Array:
    """Return the w⁺ in the ball that minimizes ½‖w⁺ - w‖²_G + slope·w⁺: the paper's g-update."""
    return minimize_in_ball(frame.curvature, frame.curvature * w - slope, radius, frame.free)


def balancing_factor(imbalance: float, least: float, most: float) -> float:
    """Return the factor on τ that undoes a third of an imbalance, in its logarithm."""
    return min(max(imbalance ** (1 / 3), least), most)


def minimize_in_ball(
    curvature: Array, pull: Array, radius: float, free: Array | None = None
) -> Array:
    """Minimize ½ wᵀ diag(curvature) w - pull·w subject to ‖w‖ ≤ radius, not counting `free`.

    The minimizer is pull / (curvature + t). If it lies inside the ball, t = 0. Otherwise
    Newton's method on 1/‖w(t)‖, which is concave, climbs to the root from below.
    """
    if free is not None:
        w = pull / curvature
        w[~free] = minimize_in_ball(curvature[~free], pull[~free], radius) if radius else 0
        return w
    size = math.sqrt(pull @ pull)
    # By Jensen's inequality ‖w(t)‖ ≥ size / (t + the mean curvature along pull).
    shift = max(0.0, size / radius - (pull @ (curvature * pull)) / size**2) if size**2 else 0.0
    for _ in range(100):
        shifted = curvature + shift
        w = pull / shifted
        norm = math.sqrt(w @ w)
        if norm <= radius * (1 + 1e-12):
            break
        shift += (norm / radius - 1) * norm**2 / (w @ (w / shifted))
    return w * (radius / norm) if norm > radius else w
