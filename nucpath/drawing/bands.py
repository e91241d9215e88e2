"""Bands that hold a cost, or singular values, against λ."""

from dataclasses import dataclass

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from nucpath.checks import Array
from nucpath.drawing.style import BLUE, RED, WIDTH, shades, styled

MOST_BANDS, WIDEST_BAND = 6, 2
"""So many bands are drawn, where their edges lie within this factor of each other."""


@dataclass(frozen=True)
class Bands:
    """`lower` and `upper` have a row for each of `lambdas`; `solved` has one for each of `grid`."""

    lambdas: Array
    lower: Array
    upper: Array
    grid: Array
    solved: Array
    lam_min: float
    lambda_max: float


@styled
def draw_cost(bands: Bands, ax: Axes | None) -> Axes:
    """Draw the band of the cost, and the solves."""
    ax = ax or plt.subplots(figsize=(WIDTH, 3.4))[1]
    ax.fill_between(
        bands.lambdas, bands.lower, bands.upper, color=BLUE, alpha=0.35, label="certified band"
    )
    ax.plot(bands.grid, bands.solved, "o", color=BLUE, markersize=3, label="grid points")
    ax.set(ylabel=r"cost $J(\lambda)$", ylim=(0, None))
    _lambda_axis(bands, ax)
    ax.legend(loc="upper right")
    return ax


@styled
def draw_singular_values(bands: Bands, ax: Axes | None) -> Axes:
    """Draw the solves' singular values on a log scale, each in its band if they are few."""
    ax = ax or plt.subplots(figsize=(WIDTH, 4.2))[1]
    count, top = bands.solved.shape[1], float(bands.solved.max()) or 1.0
    bottom = min(max(bands.solved[0, -1] / 3, 1e-4 * top), top / 100)
    lower, upper = _never_rising(bands)
    labelled = False
    for index, colour in enumerate(shades(count)):
        # A value that has vanished leaves through the bottom.
        shown = np.maximum(bands.solved[:, index], bottom / 3)
        ax.plot(bands.grid, shown, ".-", color=colour, linewidth=0.9, markersize=2.5)
        # A wide band says little, and would merge with its neighbours into one blot.
        is_narrow = upper[:, index] < WIDEST_BAND * lower[:, index]
        if index < MOST_BANDS and is_narrow.any():
            label = None if labelled else f"certified bands, where within a factor of {WIDEST_BAND}"
            edges = bands.lambdas, lower[:, index], upper[:, index]
            ax.fill_between(*edges, where=is_narrow, color=colour, alpha=0.25, lw=0, label=label)
            labelled = True
    ax.set(yscale="log", ylim=(bottom, 3 * top), ylabel=r"singular values $\sigma_i$")
    _lambda_axis(bands, ax)
    _name_curves(bands, ax, bottom)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", ncols=2)
    return ax


def _never_rising(bands: Bands) -> tuple[Array, Array]:
    """Widen the bands until they never rise with λ. They narrow at each solve, like a comb."""
    lower = np.minimum.accumulate(bands.lower)
    upper = np.maximum.accumulate(bands.upper[::-1])[::-1]
    return lower, upper


def _name_curves(bands: Bands, ax: Axes, bottom: float) -> None:
    """Number the curves above the widest gaps first: each number is then a candidate order."""
    values, named = np.append(bands.solved[0], 0).clip(bottom), list[float]()
    clear = 0.04 * np.log(ax.get_ylim()[1] / bottom)
    for index in np.argsort(np.diff(np.log(values))):
        if values[index] > bottom and all(abs(np.log(values[index] / v)) > clear for v in named):
            named.append(values[index])
            place = (bands.grid[0], values[index])
            ax.annotate(
                str(index + 1),
                place,
                (-3, 0),
                textcoords="offset points",
                ha="right",
                va="center",
                fontsize=7,
            )


def _lambda_axis(bands: Bands, ax: Axes) -> None:
    top = bands.lambda_max or 1.0
    ax.set_xlabel(r"$\lambda$")
    if not bands.lam_min:
        ax.set_xlim(-0.04 * top, top)
    else:
        ax.set(xscale="log", xlim=(bands.lam_min * (bands.lam_min / top) ** 0.05 * 0.999, top))
        ticks = [
            m * 10.0**e
            for e in range(*np.log10([bands.lam_min / 10, top * 100]).astype(int))
            for m in (1, 2, 5)
        ]
        ax.set_xticks([tick for tick in ticks if ax.get_xlim()[0] <= tick <= top])
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.axvline(bands.lam_min, color=RED, ls="--", lw=0.9, label="lower end of the path")
