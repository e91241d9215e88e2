"""The one place that measures a reduction, and checks each figure by a second route.

The first route is the norm's own, on the working realization. The second integrates over frequency,
and corrects that integral by direct solves of the system as it was given.
"""

import math
from dataclasses import dataclass

import numpy as np

from nucpath.checks import TINY
from nucpath.reduction.comparison import sample, squares
from nucpath.reduction.norms.norm import Norm
from nucpath.systems.delays import Matrices
from nucpath.systems.frequency import Resolvent, gains, points_at
from nucpath.systems.standin import FINEST

AGREEMENT = 0.01
"""The share by which the two routes may differ."""

ROUNDING = 1e-11
"""Under this share of the system's own size, errors are rounding and cannot be told apart."""

FEWEST_SOLVES, MOST_SOLVES, SOLVED_ENTRIES = 9, 60, 300_000
"""One check takes `SOLVED_ENTRIES` over the entries of A as direct solves, within these limits."""


@dataclass(frozen=True)
class Verdict:
    """The figures in the user's units. With a `doubt`, which says why, the floor is 0."""

    size: float
    error: float
    floor: float
    doubt: str = ""


def judge(norm: Norm, small: Matrices) -> Verdict:
    """Measure a stable model of the stable part."""
    size, error = norm.size, norm.error(small)
    other_size, other_error = _second_route(norm, small)
    floor, unit, doubt = norm.floor(len(small[0])), norm.unit, ""
    # A few solves see a stand-in's tail in full, though it all but cancels in the integral.
    tail = norm.source.tail(norm.weight)
    for what, first, second in (("norm", size, other_size), ("error", error, other_error)):
        if not doubt and not abs(first - second) <= AGREEMENT * first + tail + ROUNDING * size:
            doubt = (
                f"the {norm.name} {what} is {first * unit:.4g} by one route and "
                f"{second * unit:.4g} "
                "by direct solves"
            )
    if not doubt and floor > (1 + AGREEMENT) * error + ROUNDING * size:
        doubt = f"the {norm.name} floor came out above the model's own error"
    if not doubt and tail > 2 * norm.tail_share * error + FINEST * size:
        doubt = f"the {norm.name} error leaves out a tail of about {tail * unit:.2g}"
    # A floor that the model attains may pass the error as measured, by the last digits.
    floor = 0.0 if doubt else max(min(floor, error, other_error) - ROUNDING * size, 0.0)
    return Verdict(size * unit, error * unit, floor * unit, doubt)


def _second_route(norm: Norm, small: Matrices) -> tuple[float, float]:
    """Return the norm and the error. The solves go where either is large, and all over."""
    nodes = norm.compared(small)
    count = int(np.clip(SOLVED_ENTRIES // norm.parts.given.A.size, FEWEST_SOLVES, MOST_SOLVES))
    densities = [nodes.weights * squares(each) for each in (nodes.whole, nodes.errors)]
    if norm.is_peak:
        densities = [squares(each) for each in (nodes.whole, nodes.errors)]
    chosen, factors = sample(count, *densities, np.ones(len(nodes.points)))
    points = nodes.points[chosen]
    if norm.is_peak:
        tops = [both.peak()[1] for both in (norm.compared(norm.no_model), nodes)]
        if len(norm.parts.kept[0]):  # A kept pole may lie at either end.
            tops = list(np.clip(tops, nodes.frequencies[0], nodes.frequencies[-1]))
        points = np.append(points, points_at(np.array(tops), nodes.discrete))
    working, (direct, noise) = norm.whole.resolvent(points), norm.own_response(points)
    # Only what the solves' own rounding cannot explain counts against the first route.
    apart = np.sqrt(squares(direct - working)).clip(TINY)
    direct = working + (direct - working) * (1 - noise / apart).clip(0)[:, None, None]
    a, b, c, d = norm.viewed(small)
    model = Resolvent((a, b, c))(points) + d
    if norm.is_peak:
        return float(gains(direct).max()), float(gains(direct - model).max())
    changes = squares(direct) - squares(working), squares(direct - model) - squares(working - model)
    size, error = (
        math.sqrt(abs(density.sum() + (nodes.weights[chosen] * factors) @ change))
        for density, change in zip(densities, changes, strict=True)
    )
    return size, error
