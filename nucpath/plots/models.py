"""Reduced models beside the response they came from."""

from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nucpath.checks import Array
from nucpath.drawing.style import BLUE, RED, WIDTH, literal, styled
from nucpath.models.model import Model

_MOST_CHANNELS = 4


@styled
def orders_figure(name: str, models: list[Model], era: list[float], norm: float) -> Figure:
    """Draw the error against the order, beside plain ERA and the floor."""
    figure, ax = plt.subplots(figsize=(WIDTH, 3.4))
    orders = [model.order for model in models]
    ax.semilogy(orders, np.array(era) / norm, "s--", color=RED, fillstyle="none", label="ERA")
    ax.semilogy(orders, [m.error / norm for m in models], ".-", color=BLUE, label="nucpath")
    floors = [model.floor / norm or np.nan for model in models]
    ax.semilogy(orders, floors, ":", color="0.2", label="floor for any model")
    ax.set(xlabel="order", ylabel=r"error / $\|g_0\|$", title=literal(name))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()
    return figure


@styled
def response_figure(name: str, response: Array, model: Model) -> Figure:
    """Draw impulse responses and Bode plots, in one column for each of the first four channels.

    Both Bode curves are transforms of the same n samples, scaled by dt.
    """
    full, reduced = (g.reshape(len(response), -1) for g in (response, model.response()))
    shown, inputs, dt = min(full.shape[1], _MOST_CHANNELS), model.B.shape[1], model.dt or 1.0
    size = (WIDTH if shown == 1 else 3.0 * shown, 6.4)
    figure, axes = plt.subplots(3, shown, figsize=size, squeeze=False)
    length, unit = max(len(full), 4), "s" if model.dt else "sample"
    frequencies = 2 * np.pi * np.fft.rfftfreq(length, dt)[1:]
    curves = (
        (full, {"color": "0.65", "linewidth": 2.2, "label": "full"}),
        (reduced, {"color": BLUE, "linewidth": 0.9, "ls": "--", "label": f"order {model.order}"}),
    )
    for channel, (impulse, gain, phase) in enumerate(axes.T):
        for samples, style in curves:
            spectrum = dt * np.fft.rfft(samples[:, channel], length)[1:]
            impulse.plot(dt * np.arange(len(samples)), samples[:, channel], **style)
            gain.semilogx(frequencies, 20 * np.log10(np.abs(spectrum).clip(1e-300)), **style)
            phase.semilogx(frequencies, _phase(spectrum), **style)
        where = (
            f": output {channel // inputs}, input {channel % inputs}" if full.shape[1] > 1 else ""
        )
        impulse.set(title=literal(name) + where, xlabel=f"time ({unit})", ylabel="impulse response")
        gain.set(xlabel=f"frequency (rad/{unit})", ylabel="magnitude (dB)")
        phase.set(xlabel=f"frequency (rad/{unit})", ylabel="phase (degrees)")
    axes[0, 0].legend()
    return figure


def _phase(spectrum: Any) -> Array:
    """Unwrap the phase outwards from the peak, where two similar responses agree on it."""
    phase, peak = np.unwrap(np.angle(spectrum)), np.abs(spectrum).argmax()
    return np.degrees(phase - phase[peak] + np.angle(spectrum[peak]))
