"""Certified bands of a path."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nucpath import checks
from nucpath.drawing.style import BLUE, WIDTH, literal, shades, styled
from nucpath.paths.interpolated import GUARANTEES
from nucpath.paths.path import Path


@styled
def plot_bands(path: Path, ax: Axes | None, show: str, count: int) -> Axes:
    """Draw the band of the cost, or those of the first `count` singular values."""
    checks.one_of("show", show, GUARANTEES)
    count = min(checks.count("count", count), path.full_rank)
    if ax is None:
        _, ax = plt.subplots(figsize=(WIDTH, 3.4))
    # Bands jump at grid points, so both sides of each are drawn.
    grid = np.append(path.lambdas[:: 1 + len(path.lambdas) // 300], path.lambda_max)
    within = np.linspace(0, 1 - 1e-9, max(7, 400 // len(grid)))
    lambdas = (grid[:-1, None] + np.diff(grid)[:, None] * within).ravel()
    if show == "cost":
        lower, upper = np.array([path.cost_band(lam) for lam in lambdas]).T
        ax.fill_between(lambdas, lower, upper, color=BLUE, alpha=0.35, label="certified band")
        ax.plot(path.lambdas, path.grid.cost, "o", color=BLUE, markersize=3, label="grid points")
        ax.set_ylabel(r"cost $J(\lambda)$")
    else:
        bands = np.array([np.array(path.singular_value_band(lam))[:, :count] for lam in lambdas])
        solved = np.pad(path.grid.singular_values, ((0, 0), (0, count)))
        for i, colour in enumerate(shades(count)):
            ax.fill_between(lambdas, *bands[:, :, i].T, color=colour, alpha=0.3, linewidth=0)
            label = rf"$\sigma_{{{i + 1}}}$"
            marker = "osD^v<>"[i % 7]
            ax.plot(path.lambdas, solved[:, i], marker, color=colour, markersize=2.5, label=label)
        ax.set_ylabel("singular values and their bands")
    ax.set(xlabel=r"$\lambda$", xlim=(0, path.lambda_max or 1), ylim=(0, None))
    ax.legend(ncols=1 + (count > 3 and show != "cost"), loc="upper right")
    return ax


@styled
def bands_figure(name: str, cost: Path, values: Path, count: int = 4) -> Figure:
    """Draw the cost band of one path above the singular value bands of another, or the same."""
    figure, axes = plt.subplots(2, figsize=(WIDTH, 5.4), sharex=True)
    for ax, path, show in zip(axes, (cost, values), GUARANTEES, strict=True):
        plot_bands(path, ax, show, count)
        ax.set_title(f"{literal(name)}: {show.replace('-', ' ')}, {path.solves} solves")
    axes[0].set_xlabel("")
    return figure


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
