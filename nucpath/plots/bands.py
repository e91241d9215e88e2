"""Certified bands of a path."""

from itertools import cycle

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nucpath.drawing.style import BLUE, GREEN, RED, WIDTH, literal, styled
from nucpath.paths.bands import Stretch
from nucpath.paths.choice import Choice
from nucpath.paths.path import Path, default_threshold


def plot_bands(path: Path, ax: Axes | None, show: str, count: int | None) -> Axes:
    """Draw as `Path.plot` does."""
    return path.plot(ax, show=show, count=count)


@styled
def bands_figure(
    name: str,
    cost: Path,
    values: Path,
    count: int | None = None,
    threshold: float | None = None,
    choice: Choice | None = None,
) -> Figure:
    """Draw the cost of one path, above the singular values and orders of another, or the same."""
    if threshold is None:
        threshold = default_threshold(values.grid.singular_values[0, 0], values.max_cost)
    figure, axes = plt.subplots(3, figsize=(WIDTH, 7.6), sharex=True, height_ratios=(1.1, 2.4, 1.5))
    cost.plot(axes[0], show="cost").set_title(f"{literal(name)}: cost, {cost.solves} solves")
    values.plot(axes[1], show="singular-values", count=count)
    axes[1].set_title(f"singular values of {values.solves} solves, numbered at the left")
    axes[1].axhline(threshold, color=RED, linestyle=":", linewidth=0.9)
    _orders(axes[2], values, threshold)
    if choice is not None and choice.lam >= values.lam_min:
        label = f"choice: order {Stretch(0, 0, *choice.order_range)} above {choice.threshold:.2g}"
        for ax in axes:
            ax.axvline(choice.lam, color=GREEN, linewidth=1.4, label=label)
        axes[0].legend(loc="upper right")
    for ax in axes[:-1]:
        ax.set_xlabel("")
    return figure


def _orders(ax: Axes, path: Path, threshold: float) -> None:
    """Draw the stretches that `Path.orders` certifies. A long flat one is a good order."""
    shown = path.lambdas >= path.lam_min
    counts = (path.grid.singular_values[shown] > threshold).sum(axis=1)
    stretches = path.orders(threshold)
    ends = [lam for stretch in stretches for lam in (stretch.start, stretch.stop)]
    fewest = np.repeat([stretch.fewest for stretch in stretches], 2)
    most = np.repeat([stretch.most for stretch in stretches], 2)
    ax.fill_between(ends, fewest, most, color=BLUE, alpha=0.2, lw=0, label="certified range")
    ax.plot(ends, most, color=BLUE, label="certified highest order")
    ax.plot(path.lambdas[shown], counts, ".", color=RED, markersize=4, label="order of each solve")
    # Under the noise the order soars, and would flatten the stretches that matter.
    top = min(counts.max(), 3 * np.median(counts) + 3)
    top = max(top, np.median(most) if stretches else 0)
    ax.set(xlabel=r"$\lambda$", ylabel="order", ylim=(0, 1.4 * top + 1))
    ax.set_title(f"order: the number of singular values over {threshold:.3g}, the dotted line")
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.legend(loc="upper right", ncols=3, columnspacing=1, borderaxespad=0)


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


@styled
def errors_figure(name: str, paths: dict[str, Path]) -> Figure:
    """Draw the error in the cost that each path certifies, against λ."""
    figure, ax = plt.subplots(figsize=(WIDTH, 4))
    for (label, path), line in zip(paths.items(), cycle(("-", "--", "-.", ":"))):
        shares = np.linspace(0, 1, 1500, endpoint=False)
        errors = [path.error_bound(share * path.lambda_max) / path.max_cost for share in shares]
        ax.semilogy(shares, errors, line, linewidth=1, label=f"{label}: {path.solves} solves")
    least = min(path.max_error / path.max_cost for path in paths.values())
    ax.set(xlabel=r"$\lambda / \lambda_{\max}$", ylabel=r"certified error / $J^{\max}$")
    ax.set(xlim=(0, 1), title=literal(name))
    ax.set_ylim(bottom=least / 30)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
