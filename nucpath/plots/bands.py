"""Certified bands of a path."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nucpath.drawing.style import BLUE, WIDTH, literal, styled
from nucpath.paths.path import Path

ORDER_THRESHOLDS = (0.05, 0.01)
"""Singular values are counted above these shares of the data's largest."""


def plot_bands(path: Path, ax: Axes | None, show: str, count: int | None) -> Axes:
    """Draw as `Path.plot` does."""
    return path.plot(ax, show=show, count=count)


@styled
def bands_figure(name: str, cost: Path, values: Path, count: int | None = None) -> Figure:
    """Draw the cost of one path, above the singular values and orders of another, or the same."""
    heights = [2.2] if values.has_gaps else [1.1, 2.6, 1.3]
    size, ratios = (WIDTH, 1 + 1.35 * sum(heights)), {"height_ratios": heights}
    figure, axes = plt.subplots(
        len(heights), figsize=size, sharex=True, squeeze=False, gridspec_kw=ratios
    )
    cost.plot(axes[0, 0], show="cost").set_title(f"{literal(name)}: cost, {cost.solves} solves")
    if not values.has_gaps:
        values.plot(axes[1, 0], show="singular-values", count=count)
        axes[1, 0].set_title(f"singular values of {values.solves} solves, numbered at the left")
        _orders(axes[2, 0], values)
    for ax in axes[:-1, 0]:
        ax.set_xlabel("")
    return figure


def _orders(ax: Axes, path: Path) -> None:
    """Draw how many singular values count. A long flat stretch is a good order."""
    shown = path.lambdas >= path.lam_min
    lambdas, values = path.lambdas[shown], path.grid.singular_values[shown]
    largest, highest = path.grid.singular_values[0, 0], 1
    for share, style in zip(ORDER_THRESHOLDS, ("o-", ".:"), strict=True):
        counts = (values > share * largest).sum(axis=1)
        highest, label = max(highest, counts.max()), f"solves' values over {share:.0%}"
        ax.plot(lambdas, counts, style, color=BLUE, markersize=3, label=label)
    fewest, most = np.array(
        [path.order_range(lam, ORDER_THRESHOLDS[0] * largest) for lam in lambdas]
    ).T
    label = f"certified range, over {ORDER_THRESHOLDS[0]:.0%}"
    ax.fill_between(lambdas, fewest, most, color=BLUE, alpha=0.15, linewidth=0, label=label)
    ax.set(xlabel=r"$\lambda$", ylabel="order", ylim=(0, 1.25 * highest + 1))
    ax.set_title("order: singular values over a share of the data's largest")
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.legend(loc="upper right")


@styled
def solves_figure(name: str, paths: dict[str, dict[float, Path]]) -> Figure:
    """Draw the solves that each algorithm needed against ε/Jmax."""
    figure, ax = plt.subplots(figsize=(WIDTH, 3.4))
    for (label, by_eps), marker in zip(paths.items(), ("s--", "o-", "^:"), strict=False):
        ax.loglog(list(by_eps), [path.solves for path in by_eps.values()], marker, label=label)
    ax.set(xlabel=r"$\varepsilon / J^{\max}$", ylabel="solves", title=literal(name))
    ax.invert_xaxis()
    ax.grid(color="0.92")
    ax.legend()
    return figure
