"""The Bode plot of a system, of a model and of their difference."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from nucpath.checks import Array
from nucpath.drawing.style import BLUE, RED, WIDTH, literal, styled

MOST_CHANNELS = 4


@styled
def bode_figure(
    title: str, frequencies: Array, unit: str, whole: Array, small: Array, order: int
) -> Figure:
    """Draw magnitude and phase of the strongest channels. Axes are (frequency, output, input)."""
    peaks = np.abs(whole).max(axis=0)
    shown = np.sort(np.argsort(-peaks, axis=None)[:MOST_CHANNELS])
    size = (WIDTH if len(shown) == 1 else 3.4 * len(shown), 4.8)
    figure, axes = plt.subplots(
        2, len(shown), figsize=size, squeeze=False, sharex=True, height_ratios=(3, 2)
    )
    system = {"color": "0.65", "linewidth": 2.2, "label": "system"}
    model = {"color": BLUE, "linewidth": 0.9, "label": f"order {order}"}
    for flat, (gain, phase) in zip(shown, axes.T, strict=True):
        row, column = np.unravel_index(flat, peaks.shape)
        given, fitted = whole[:, row, column], small[:, row, column]
        gain.semilogx(frequencies, _decibels(given), **system)
        gain.semilogx(frequencies, _decibels(fitted), **model)
        gain.semilogx(frequencies, _decibels(given - fitted), ":", color=RED, label="difference")
        # The model's phase unwraps cleanly, and the system's is drawn on the turn nearest to it.
        angle = np.unwrap(np.angle(fitted))
        phase.semilogx(frequencies, np.degrees(angle + np.angle(given * fitted.conj())), **system)
        phase.semilogx(frequencies, np.degrees(angle), **model)
        top = _decibels(given).max()
        gain.set_ylim(max(gain.get_ylim()[0], min(_decibels(given - fitted).max(), top) - 70))
        gain.set(ylabel="magnitude (dB)")
        if peaks.size > 1:
            gain.set_title(f"output {row}, input {column}")
        phase.set(xlabel=f"frequency ({unit})", ylabel="phase (degrees)")
    figure.suptitle(literal(title), x=0.01, ha="left", fontsize=10)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _decibels(response: Array) -> Array:
    return 20 * np.log10(np.abs(response).clip(1e-300))
