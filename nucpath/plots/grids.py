"""The paper's two kinds of figure: errors in their zones, and singular values with grids."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nucpath.checks import Array
from nucpath.drawing.style import BLUE, GRID, RED, WIDTH, ZONE, literal, shades, styled
from nucpath.paths.grid import padded
from nucpath.paths.limits import Sweep
from nucpath.paths.path import Path

_LAMBDA = r"$\lambda / \lambda_{\max}$"


def _title(name: str, path: Path, m: float | None) -> str:
    setting = rf"2, $M$ = {m or 0:g}"
    if path.guarantee == "cost":
        setting = rf"1, $\varepsilon / J^{{\max}}$ = {path.eps / path.max_cost:g}"
    return f"{literal(name)}: Algorithm {setting}, $m$ = {path.solves}"


def _both_sides(path: Path) -> Array:
    ends = np.append(path.lambdas[1:], path.lambda_max) * (1 - 1e-9)
    return np.unique([*np.linspace(0, ends[-1], 400), *path.lambdas, *ends])


@styled
def errors_figure(name: str, sweep: Sweep, first: Path, second: Path, m: float) -> Figure:
    """Draw the true cost and the true singular value error inside the zones that are certified."""
    figure, (top, bottom) = plt.subplots(2, figsize=(WIDTH, 5.4), sharex=True)
    scale, shares = first.lambda_max, sweep.lambdas / first.lambda_max

    lambdas = _both_sides(first)
    held = np.array([first.grid.cost[first.grid.index(lam)] for lam in lambdas]) / first.max_cost
    errors = np.array([first.error_bound(lam) for lam in lambdas]) / first.max_cost
    top.fill_between(
        lambdas / scale, (held - errors).clip(0), held, color=ZONE, label="confidence zone"
    )
    top.plot(lambdas / scale, held, "--", color=BLUE, label="approximate path")
    top.plot(shares, sweep.costs / first.max_cost, color=RED, label="true path")
    top.set(ylabel=r"cost / $J^{\max}$", ylim=(0, 1.05), title=_title(name, first, None))
    top.legend()

    lambdas = _both_sides(second)
    bounds = [second.error_bound(lam) / second.eps for lam in lambdas]
    true = [
        np.sum(
            np.subtract(*padded([second.grid.singular_values[second.grid.index(lam)], row])) ** 2
        )
        for lam, row in zip(sweep.lambdas[:-1], sweep.singular_values, strict=False)
    ]
    bottom.fill_between(lambdas / scale, 1e-9, bounds, color=ZONE, label="confidence zone")
    bottom.plot(shares[1:-1], np.array(true[1:]) / second.eps, ".", color=RED, label="true error")
    bottom.axhline(1, color="0.3", linestyle=":", label=r"tolerance $\varepsilon$")
    bottom.set(yscale="log", ylim=(1e-5, 8), xlim=(0, 1), xlabel=_LAMBDA)
    bottom.set_ylabel(r"$\sum_i (\sigma_i^{\lambda^*} - \sigma_i^\lambda)^2 \;/\; \varepsilon$")
    bottom.set_title(_title(name, second, m))
    bottom.legend(ncols=3, loc="upper right")
    return figure


@styled
def singular_values_figure(
    name: str, sweep: Sweep, paths: list[Path], m: float | None, count: int | None = None
) -> Figure:
    """Draw the first `count` singular values along the sweep, once with each path's grid."""
    values = sweep.singular_values
    count = min(count or min(int((values[0] > 1e-3 * values[0, 0]).sum()), 30), values.shape[1])
    height = 0.5 + 2.5 * len(paths)
    figure, axes = plt.subplots(len(paths), figsize=(WIDTH, height), sharex=True, squeeze=False)
    for ax, path in zip(axes[:, 0], paths, strict=True):
        _singular_values(ax, sweep, path, count)
        ax.set_title(_title(name, path, m))
    axes[-1, 0].set_xlabel(_LAMBDA)
    colours = ScalarMappable(Normalize(0.5, count + 0.5), ListedColormap(shades(count)))
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    bar = figure.colorbar(colours, ax=axes, ticks=ticks, label="index $i$", aspect=45, pad=0.02)
    bar.ax.invert_yaxis()
    return figure


def _singular_values(ax: Axes, sweep: Sweep, path: Path, count: int) -> None:
    values = sweep.singular_values[:, :count]
    bottom = max(values[0, -1] / 4, 1e-7 * values[0, 0])
    bottom = min(bottom, 1e-3 * values[0, 0])
    grid = path.lambdas[1:] / path.lambda_max
    lines = {"color": GRID, "linestyle": "--", "linewidth": 0.7}
    ax.vlines(grid, 0, 1, transform=ax.get_xaxis_transform(), label="grid points", **lines)  # type: ignore[arg-type]
    if path.lam_min:
        ax.axvspan(0, path.lam_min / path.lambda_max, color=ZONE, label="under the lower end")
    for column, colour in zip(values.T, shades(count), strict=True):
        # A value that has vanished leaves through the bottom. The dot marks the data's own.
        shown = np.maximum(column, bottom / 10)
        ax.semilogy(sweep.lambdas / path.lambda_max, shown, ".-", color=colour, markevery=[0])
    ax.set(
        xlim=(-0.015, 1), ylim=(bottom, 2.5 * values[0, 0]), ylabel=r"singular values $\sigma_i$"
    )
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), borderpad=0, ncols=2)
