"""A record with its filled samples."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from nucpath.checks import Array
from nucpath.drawing.style import BLUE, RED, WIDTH, literal, styled
from nucpath.filling.result import Filling
from nucpath.plots.models import MOST_CHANNELS
from nucpath.records.absent import runs

_CLOSE_UP = 120


@styled
def completions_figure(cases: dict[str, tuple[Array, Array]]) -> Figure:
    """Draw the real part of each observed array, above its completion."""
    figure, axes = plt.subplots(2, len(cases), figsize=(3.4 * len(cases), 4.8), squeeze=False)
    for (name, pair), column in zip(cases.items(), axes.T, strict=True):
        top, image = np.abs(pair[1].real).max(), None
        for ax, values, title in zip(column, pair, (name, "completed"), strict=True):
            if values.ndim == 1:
                ax.plot(values.real, ".-", color=BLUE, linewidth=0.6, markersize=2)
                ax.set(xlabel="sample", ylabel="real part", ylim=(-1.2 * top, 1.2 * top))
            else:
                colours = plt.get_cmap("RdBu").with_extremes(bad="0.6")
                image = ax.imshow(values.real, cmap=colours, vmin=-top, vmax=top, aspect="auto")
            ax.set_title(literal(title))
        if image is not None:
            figure.colorbar(image, ax=column, shrink=0.6, label="real part; grey is missing")
    return figure


@styled
def filled_figure(
    name: str, filling: Filling, dt: float | None = None, times: Array | None = None
) -> Figure:
    """Draw each of the first four channels whole, and closely around its largest filled sample."""
    values, filled = (
        a.reshape(len(a), -1).T[:MOST_CHANNELS] for a in (filling.values.real, filling.filled)
    )
    size = (WIDTH if len(values) == 1 else 3.4 * len(values), 4.6)
    figure, axes = plt.subplots(2, len(values), figsize=size, squeeze=False)
    label = "real part" if np.iscomplexobj(filling.values) else "response"
    if times is None:
        times = (dt or 1.0) * np.arange(values.shape[1])
    for index, (channel, absent) in enumerate(zip(values, filled, strict=True)):
        width = max(_CLOSE_UP, 2 * np.diff(runs(absent)).max(initial=0))
        start = max(int(np.abs((channel - np.median(channel)) * absent).argmax()) - width // 2, 0)
        for ax, part, dots in zip(
            axes[:, index], (slice(None), slice(start, start + width)), (1.5, 4), strict=True
        ):
            t, y, missing = times[part], channel[part], absent[part]
            ax.plot(t, y, color="0.8", linewidth=0.6)
            ax.plot(t[~missing], y[~missing], ".", color=BLUE, ms=dots, label="observed")
            ax.plot(t[missing], y[missing], "x", color=RED, ms=dots, mew=dots / 4, label="filled")
            ax.set(xlabel=f"time ({'s' if dt else 'samples'})", ylabel=label)
        axes[0, index].set_title(literal(f"{name}: channel {index}" if len(values) > 1 else name))
        axes[1, index].set_title("close-up")
    axes[1, 0].legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2)
    return figure
