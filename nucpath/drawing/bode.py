"""The Bode plot and the step response of a system, of a model and of their difference."""

from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from nucpath.checks import Array
from nucpath.drawing.style import BLUE, RED, WIDTH, literal, styled

MOST_CHANNELS = 4

_SYSTEM: dict[str, Any] = {"color": "0.65", "linewidth": 2.2, "label": "system"}


@styled
def bode_figure(
    title: str,
    frequencies: Array,
    unit: str,
    whole: Array,
    small: Array,
    order: int,
    band: tuple[float, float] | None = None,
) -> Figure:
    """Draw magnitude and phase of the strongest channels. Axes are (frequency, output, input)."""
    figure, columns = _panels(title, whole)
    model: dict[str, Any] = {"color": BLUE, "linewidth": 0.9, "label": f"order {order}"}
    for (row, column), (gain, phase) in columns:
        if band:
            edges = np.clip(band, frequencies[0], frequencies[-1])
            for ax in (gain, phase):
                ax.axvspan(*edges, color=BLUE, alpha=0.1, linewidth=0, label="band")
        given, fitted = whole[:, row, column], small[:, row, column]
        gain.semilogx(frequencies, _decibels(given), **_SYSTEM)
        gain.semilogx(frequencies, _decibels(fitted), **model)
        gain.semilogx(frequencies, _decibels(given - fitted), ":", color=RED, label="difference")
        # The model's phase unwraps cleanly, and the system's is drawn on the turn nearest to it.
        angle = np.unwrap(np.angle(fitted))
        phase.semilogx(frequencies, np.degrees(angle + np.angle(given * fitted.conj())), **_SYSTEM)
        phase.semilogx(frequencies, np.degrees(angle), **model)
        top = _decibels(given).max()
        gain.set_ylim(max(gain.get_ylim()[0], min(_decibels(given - fitted).max(), top) - 70))
        gain.set(ylabel="magnitude (dB)")
        phase.set(xlabel=f"frequency ({unit})", ylabel="phase (degrees)")
    return _with_legend(figure)


@styled
def step_figure(
    title: str, times: Array, unit: str, whole: Array, small: Array, order: int
) -> Figure:
    """Draw the strongest channels after a unit step. Axes are (time, output, input)."""
    figure, columns = _panels(title, whole)
    for (row, column), (step, miss) in columns:
        given, fitted = whole[:, row, column], small[:, row, column]
        step.plot(times, given, **_SYSTEM)
        step.plot(times, fitted, color=BLUE, linewidth=0.9, label=f"order {order}")
        miss.plot(times, given - fitted, color=RED, linewidth=0.9)
        step.set(ylabel="step response")
        miss.set(xlabel=f"time ({unit})", ylabel="difference")
    return _with_legend(figure)


def _panels(title: str, whole: Array) -> tuple[Figure, list[tuple[Any, Any]]]:
    """Return two axes for each of the strongest channels."""
    peaks = np.abs(whole).max(axis=0)
    shown = np.sort(np.argsort(-peaks, axis=None)[:MOST_CHANNELS])
    size = (WIDTH if len(shown) == 1 else 3.4 * len(shown), 4.8)
    figure, axes = plt.subplots(
        2, len(shown), figsize=size, squeeze=False, sharex=True, height_ratios=(3, 2)
    )
    channels = [np.unravel_index(flat, peaks.shape) for flat in shown]
    if peaks.size > 1:
        for (row, column), ax in zip(channels, axes[0], strict=True):
            ax.set_title(f"output {row}, input {column}")
    figure.suptitle(literal(title), x=0.01, ha="left", fontsize=10)
    return figure, list(zip(channels, axes.T, strict=True))


def _with_legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _decibels(response: Array) -> Array:
    return 20 * np.log10(np.abs(response).clip(1e-300))
