"""The move within the ball: the paper's g-update."""

import math

from nucpath.checks import Array
from nucpath.problems.norms import Frame


def step_in_ball(frame: Frame, w: Array, slope: Array, radius: float) -> Array:
    """Return the w⁺ in the ball that minimizes ½‖w⁺ - w‖²_G + slope·w⁺."""
    if frame.free is None:
        return minimize_in_ball(frame.curvature, frame.curvature * w - slope, radius)
    moved, curvature = w - slope / frame.curvature, frame.curvature.take(frame.counted)
    pull = curvature * moved.take(frame.counted)
    moved[frame.counted] = minimize_in_ball(curvature, pull, radius) if radius else 0
    return moved


def minimize_in_ball(curvature: Array, pull: Array, radius: float) -> Array:
    """Minimize ½ wᵀ diag(curvature) w - pull·w subject to ‖w‖ ≤ radius.

    The minimizer is pull / (curvature + t). If it lies inside the ball, t = 0. Otherwise
    Newton's method on 1/‖w(t)‖, which is concave, climbs to the root from below.
    """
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
