"""The paper's two kinds of figure: errors in their zones, and singular values with grids."""

import textwrap
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nucpath.checks import Array
from nucpath.drawing.style import BLUE, GRID, RED, WIDTH, ZONE, literal, shades, styled
from nucpath.paths.cost import CostPath
from nucpath.paths.grid import padded
from nucpath.paths.limits import Sweep
from nucpath.paths.path import Path
from nucpath.paths.steps import other_steps

MOST_LINES = 100
"""More grid lines than this would merge, so their density is drawn."""

_LAMBDA = r"$\lambda / \lambda_{\max}$"


def _title(name: str, path: Path, m: float | None) -> str:
    setting = rf"2, $M$ = {m or 0:g}"
    if path.guarantee == "cost":
        setting = rf"1, $\varepsilon / J^{{\max}}$ = {path.eps / path.max_cost:g}"
    title = f"{literal(name)}: Algorithm {setting}, $m$ = {path.solves}"
    if isinstance(path, CostPath):
        count, remark = other_steps(path.subgradients, path.lambdas, path.lam_min)
        if count:
            title += "\n" + textwrap.fill(remark, 60)
    if path.max_error > path.eps:
        title += "\nthe solves were too inexact for this tolerance"
    return title


def _both_sides(path: Path) -> Array:
    ends = np.append(path.lambdas[1:], path.lambda_max) * (1 - 1e-9)
    return np.unique([*np.linspace(0, ends[-1], 400), *path.lambdas, *ends])


@styled
def errors_figure(name: str, sweep: Sweep, first: Path, second: Path, m: float) -> Figure:
    """Draw the true cost and the true singular value error inside the zones that are certified."""
    figure, (top, bottom) = plt.subplots(2, figsize=(WIDTH, 5.4), sharex=True)
    shares = sweep.lambdas / first.lambda_max

    _held_cost(top, name, first)
    top.plot(shares, sweep.costs / first.max_cost, color=RED, label="true path")
    top.legend()

    true = [
        np.sum(
            np.subtract(*padded([second.grid.singular_values[second.grid.index(lam)], row])) ** 2
        )
        for lam, row in zip(sweep.lambdas[:-1], sweep.singular_values, strict=False)
    ]
    _held_values(bottom, name, second, m)
    bottom.plot(shares[1:-1], np.array(true[1:]) / second.eps, ".", color=RED, label="true error")
    bottom.legend(ncols=3, loc="upper right")
    return figure


def _held_cost(ax: Axes, name: str, path: Path) -> None:
    lambdas = _both_sides(path)
    held = np.array([path.grid.cost[path.grid.index(lam)] for lam in lambdas]) / path.max_cost
    errors = np.array([path.error_bound(lam) for lam in lambdas]) / path.max_cost
    shares = lambdas / path.lambda_max
    ax.fill_between(shares, (held - errors).clip(0), held, color=ZONE, label="confidence zone")
    ax.plot(shares, held, "--", color=BLUE, label="approximate path")
    ax.set(ylabel=r"cost / $J^{\max}$", ylim=(0, 1.05), title=_title(name, path, None))


def _held_values(ax: Axes, name: str, path: Path, m: float | None) -> None:
    lambdas = _both_sides(path)
    bounds = [path.error_bound(lam) / path.eps for lam in lambdas]
    ax.fill_between(lambdas / path.lambda_max, 1e-9, bounds, color=ZONE, label="confidence zone")
    ax.axhline(1, color="0.3", linestyle=":", label=r"tolerance $\varepsilon$")
    ax.set(yscale="log", ylim=(1e-5, 8), xlim=(0, 1), xlabel=_LAMBDA, title=_title(name, path, m))
    ax.set_ylabel(r"$\sum_i (\sigma_i^{\lambda^*} - \sigma_i^\lambda)^2 \;/\; \varepsilon$")


@styled
def zone_figure(name: str, path: Path, m: float | None = None) -> Figure:
    """Draw the zone that a path of Algorithm 1 or 2 certifies."""
    figure, ax = plt.subplots(figsize=(WIDTH, 3))
    if path.guarantee == "cost":
        _held_cost(ax, name, path)
    else:
        _held_values(ax, name, path, m)
    ax.set(xlim=(0, 1), xlabel=_LAMBDA)
    ax.legend(ncols=2, loc="upper right")
    return figure


@styled
def sweep_figure(name: str, sweep: Sweep) -> Figure:
    """Draw the true cost, and how far the bound with W = 0 is from it at each solve."""
    figure, ax = plt.subplots(figsize=(WIDTH, 3))
    shares, unit = sweep.lambdas / sweep.lambdas[-1], sweep.costs[0]
    ax.plot(shares, sweep.costs / unit, color=BLUE, label=r"cost $J(\lambda)$")
    ax.plot(shares, sweep.zero_gaps / unit, "--", color=RED, label=r"$d_\lambda(\lambda, W = 0)$")
    ax.axhline(sweep.eps_min / unit, color="0.3", linestyle=":", label=r"$\varepsilon^{\min}$")
    ax.set(xlim=(0, 1), ylim=(0, 1.05), xlabel=_LAMBDA, ylabel=r"share of $J^{\max}$")
    ax.set_title(f"{literal(name)}: the true path")
    ax.legend()
    return figure


@styled
def frank_wolfe_figure(title: str, by_step: Array, dual: float) -> Figure:
    """Draw d / Jmax after each step of Algorithm 3, beside W = 0 and the solver's own dual."""
    figure, ax = plt.subplots(figsize=(WIDTH, 3.2))
    ax.semilogy(by_step, ".", color=GRID, markersize=3, label="Frank-Wolfe: each step")
    ax.semilogy(np.minimum.accumulate(by_step), color=BLUE, label="Frank-Wolfe: the best so far")
    ax.axhline(by_step[0], color=RED, linestyle="--", label="$W = 0$")
    ax.axhline(dual, color="0.2", linestyle=":", label="the solver's own dual")
    ax.set(xlabel="steps", ylabel=r"$d \;/\; J^{\max}$", title=literal(title))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 0.08))
    return figure


@styled
def solves_figure(rows: list[dict[str, Any]]) -> Figure:
    """Draw the solves that each algorithm needed, for the rows of a table that have data."""
    rows = [row for row in rows if "n" in row]
    figure, axes = plt.subplots(1, 2, figsize=(WIDTH, 1 + 0.25 * len(rows)))
    columns = (("m1", "eps", r"$\varepsilon / J^{\max}$"), ("m2", "M", "$M$"))
    for number, (ax, (solves, key, symbol)) in enumerate(zip(axes, columns, strict=True), 1):
        run = [row for row in rows if row.get(solves) is not None]
        labels = [f"{literal(row['name'])}, {symbol} = {row[key]:g}" for row in run]
        bars = ax.barh(range(len(run)), [row[solves] for row in run], color=BLUE)
        ax.bar_label(bars, padding=2)
        ax.set_yticks(range(len(run)), labels)
        ax.set(title=f"Algorithm {number}", xlabel="solves $m$", xticks=[])
        ax.invert_yaxis()
    return figure


@styled
def singular_values_figure(
    name: str,
    sweep: Sweep,
    paths: list[Path],
    m: float | None,
    count: int | None = None,
    show_path: bool = False,
) -> Figure:
    """Draw the first `count` singular values along the sweep, once with each path's grid.

    With `show_path`, the values that each path holds are drawn too.
    """
    values = sweep.singular_values
    count = min(count or min(int((values[0] > 1e-3 * values[0, 0]).sum()), 30), values.shape[1])
    height = 0.5 + (3.1 if show_path else 2.5) * len(paths)
    figure, axes = plt.subplots(len(paths), figsize=(WIDTH, height), sharex=True, squeeze=False)
    for ax, path in zip(axes[:, 0], paths, strict=True):
        _singular_values(ax, sweep, path, count, show_path)
        ax.set_title(_title(name, path, m))
    axes[-1, 0].set_xlabel(_LAMBDA)
    colours = ScalarMappable(Normalize(0.5, count + 0.5), ListedColormap(shades(count)))
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    bar = figure.colorbar(colours, ax=axes, ticks=ticks, label="index $i$", aspect=45, pad=0.02)
    bar.ax.invert_yaxis()
    return figure


def _singular_values(ax: Axes, sweep: Sweep, path: Path, count: int, show_path: bool) -> None:
    values = sweep.singular_values[:, :count]
    bottom = max(values[0, -1] / 4, 1e-7 * values[0, 0])
    bottom = min(bottom, 1e-3 * values[0, 0])
    ax.set(yscale="log", ylim=(bottom, 2.5 * values[0, 0]))
    _grid_points(ax, path)
    if path.lam_min:
        ax.axvspan(0, path.lam_min / path.lambda_max, color=ZONE, label="under the lower end")
    for column, colour in zip(values.T, shades(count), strict=True):
        # A value that has vanished leaves through the bottom. The dot marks the data's own.
        shown = np.maximum(column, bottom / 10)
        ax.plot(sweep.lambdas / path.lambda_max, shown, ".-", color=colour, markevery=[0])
    ax.set(xlim=(-0.015, 1), ylabel=r"singular values $\sigma_i$")
    if not show_path:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), borderpad=0, ncols=2)
        return
    held = padded([*path.grid.singular_values, np.zeros(count)])[:, :count].clip(bottom / 10)
    held[-1] = held[-2]
    shares = np.append(path.lambdas / path.lambda_max, 1)
    steps = ax.step(shares, held, where="post", color="0.1", linewidth=0.7, linestyle=(0, (3, 1)))
    steps[0].set_label("approximate path")
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 1.0),
        ncols=4,
        columnspacing=1,
        fontsize=7,
        frameon=True,
        edgecolor="none",
    )
    ax.set_ylim(top=values[0, 0] * (values[0, 0] / bottom) ** 0.2)


def _grid_points(ax: Axes, path: Path) -> None:
    """Mark each solve by a line, or their density by shade. Those that took the dual are red."""
    grid = path.lambdas[1:] / path.lambda_max
    took_dual = np.zeros(len(grid), bool)
    if isinstance(path, CostPath):
        took_dual = path.subgradients[1:] == "dual"
    kinds = [
        (grid[~took_dual], GRID, "grid points"),
        (grid[took_dual], RED, "with the solver's dual"),
    ]
    edges = np.linspace(0, 1, 41)
    most = np.histogram(grid, edges)[0].max()
    for shares, colour, label in kinds:
        if not len(shares) and colour == RED:
            continue
        place: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": colour}
        if len(grid) <= MOST_LINES:
            ax.vlines(shares, 0, 1, label=label, linestyle="--", linewidth=0.7, **place)
            continue
        # Bars rise from the bottom, and the red ones stand in front of the total.
        counts = np.histogram(shares if colour == RED else grid, edges)[0]
        if colour != RED:
            label = f"density of grid points: up to {most} a bar"
        ax.stairs(0.4 * counts / most, edges, fill=True, alpha=0.35, label=label, **place)
