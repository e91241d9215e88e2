"""The picture of a reduction that suits its norm."""

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from scipy import linalg

from nucpath.checks import EPS, Array
from nucpath.drawing.bode import bode_figure, step_figure
from nucpath.linalg.powers import observability
from nucpath.reduction.norms.step import StepError
from nucpath.systems.expansion import Expansion
from nucpath.systems.frequency import Resolvent, points_at
from nucpath.systems.parts import stable_truncation

if TYPE_CHECKING:
    from nucpath.reduction.result import Reduction

MARGIN = 30
"""The frequencies reach this factor past the poles and the band."""

TIMES, SETTLED = 1500, 0.003
"""A step is drawn at so many times, until this share of its way to go is left."""


def reduction_figure(title: str, small: "Reduction") -> Figure:
    """Draw the Bode plot with its band, or the step response of the stable part."""
    if small.norm == "step" and small.given.stable is not None:
        return _step(title, small)
    parts, stable = small.given, small.given.stable
    poles = np.append(np.linalg.eigvals(parts.kept[0]), stable.poles if stable else [])
    unit = parts.rate / (small.system.dt or 1.0)
    edges = np.divide(small.band or [], unit)
    frequencies = _frequencies(poles, parts.discrete, edges, parts.integrates)
    own = _frequencies(np.linalg.eigvals(small.stable_part[0]), parts.discrete, edges, False)
    frequencies = np.union1d(frequencies, own.clip(frequencies[0], frequencies[-1]))
    points = points_at(frequencies, parts.discrete)
    with np.errstate(all="ignore"):
        shared = Resolvent(parts.kept)(points) * parts.gain + parts.direct
    whole = shared + (stable.resolvent(points) * parts.gain if stable else 0)
    model = shared + (Resolvent(small.stable_part[:3])(points) + small.stable_part[3]) * parts.gain
    name = "Hz" if small.system.dt or not parts.discrete else "cycles/sample"
    band = small.band and (small.band[0] / math.tau, small.band[1] / math.tau)
    return bode_figure(title, frequencies * unit / math.tau, name, whole, model, small.order, band)


def _frequencies(poles: Array, discrete: bool, edges: Array, integrates: bool) -> Array:
    """Return a grid with points about each resonance."""
    if discrete:
        poles = np.log(poles[np.abs(poles) > EPS].astype(complex))
    rates = np.append(np.abs(poles), edges[np.isfinite(edges) & (edges > 0)])
    if integrates:  # That pole is 0 but for rounding.
        rates = rates[rates > math.sqrt(EPS)]
    rates = rates if len(rates) else np.ones(1)
    top = math.pi if discrete else MARGIN * rates.max()
    grid = np.geomspace(min(rates.min(), top) / MARGIN, top, TIMES)
    ringing = poles[(poles.imag > -poles.real) & (poles.real < 0)]
    around = ringing.imag[:, None] + ringing.real[:, None] * [-1, 0, 1]
    return np.unique([*grid, *around.clip(grid[0], top).ravel()])


def _step(title: str, small: "Reduction") -> Figure:
    parts, norm = small.given, StepError(small.given)
    whole = stable_truncation(norm.whole, norm.whole.balancing.rank, or_whole=True)

    def leap(a: Array, time: float) -> Array:
        return np.linalg.matrix_power(a, round(time)) if parts.discrete else linalg.expm(a * time)

    a, b, c = whole
    span = 16.0 if parts.discrete else 1 / np.abs(norm.whole.poles).max()
    reached, left = leap(a, span), Expansion(whole, parts.discrete)
    while left.with_inputs(reached @ b).norm > SETTLED * left.norm:
        span, reached = 2 * span, reached @ reached
    stride = math.ceil(span / TIMES) if parts.discrete else span / TIMES
    count, curves = round(span / stride), []
    for a, b, c in (whole, norm.viewed(small.stable_part)[:3]):
        to_go = observability(leap(a, stride), c, count) @ b
        curves.append(parts.direct + (parts.dc_gain + to_go) * parts.gain)
    times = np.arange(count) * stride * (small.system.dt or 1.0) / parts.rate
    unit = "s" if small.system.dt or not parts.discrete else "samples"
    title += " (the stable part)" if small.kept else ""
    return step_figure(title, times, unit, curves[0], curves[1], small.order)
