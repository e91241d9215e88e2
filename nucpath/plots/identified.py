"""Models from `identify`, beside the measurements that they came from."""

from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nucpath.checks import Array
from nucpath.drawing.style import BLUE, RED, WIDTH, literal, styled
from nucpath.identification.confirm import exponents, half_widths
from nucpath.models.findings import without_left_out
from nucpath.models.model import Model
from nucpath.models.simulation import fit_percent
from nucpath.plots.models import MOST_CHANNELS
from nucpath.problems.logs import Log, channels

_RECORD: dict[str, Any] = {"color": "0.65", "linewidth": 1.6, "label": "record"}
_FIT: dict[str, Any] = {"color": BLUE, "linewidth": 0.7, "label": "model"}
_ABOVE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 0.97), "ncols": 5}
_MOST_ROWS, _MOST_LABELS = 6, 12


@styled
def model_figure(
    name: str, model: Model, y: Any, u: Any = None, held_out: Log | None = None
) -> Figure:
    """Draw a model beside the outputs `y` and the inputs `u` that `identify` was given.

    A decay or a step gets its fit, residual and spectrum, for the first four outputs. A log gets
    its first six outputs and inputs, and after them those that were `held_out`.
    """
    outputs = channels("y", y, missing=True)
    if u is None:
        return _response_figure(literal(name), model, outputs)
    log = Log(without_left_out(model, outputs), channels("u", u))
    return _log_figure(literal(name), model, log, held_out)


def _response_figure(name: str, model: Model, outputs: Array) -> Figure:
    shown, first = min(outputs.shape[1], MOST_CHANNELS), model.onset or 0
    size = (WIDTH if shown == 1 else 4.2 * shown, 6)
    figure, axes = plt.subplots(3, shown, figsize=size, squeeze=False, height_ratios=(3, 1.5, 3))
    times, fits = _times(model, len(outputs)), model.response().reshape(outputs.shape)
    left_out = np.zeros(outputs.shape, bool) if model.left_out is None else model.left_out
    for index, (top, rest, spectrum) in enumerate(axes.T):
        marks, fitted = left_out[:, index], fits[first:, index]
        record = np.where(marks, np.nan, outputs[:, index])
        top.plot(times, record, **_RECORD)
        top.plot(times[first:], fitted, **_FIT)
        event = "dead time" if model.step else "onset"
        top.axvline(times[first + model.delay], color=RED, ls="--", lw=0.8, label=event)
        if marks.any():
            # A spike is drawn at the edge, or it would flatten all else.
            heights = outputs[marks, index].clip(np.nanmin(record), np.nanmax(record))
            top.plot(times[marks], heights, "x", color=RED, ms=4, label="left out")
        top.set_ylabel(f"output {index}" if outputs.shape[1] > 1 else "output")
        top.tick_params(labelbottom=False)
        rest.sharex(top)
        rest.plot(times[first:], record[first:] - fitted, color=RED, linewidth=0.6)
        rest.set(xlabel=_time_label(model), ylabel="residual")
        whole = np.where(np.isnan(record[first:]), fitted, record[first:])
        _spectrum(spectrum, model, whole - fitted[-1], fitted - fitted[-1])
    axes[0, -1].legend(**_ABOVE)
    figure.suptitle(f"{name}: order {model.order}", x=0.01, ha="left", size=9)
    return figure


def _spectrum(ax: Axes, model: Model, record: Array, fitted: Array) -> None:
    """Draw both spectra from the onset on; of a step, those of its differences."""
    if model.step:
        record, fitted = np.diff(record), np.diff(fitted)
    size, modes = max(len(record), 64), model.modes
    frequencies = np.fft.rfftfreq(size, model.dt or 1.0)[1:]
    shown = frequencies <= _highest_frequency(model)
    levels = [20 * np.log10(np.abs(np.fft.rfft(g, size))[1:] + 1e-300) for g in (record, fitted)]
    ax.plot(frequencies[shown], levels[0][shown], **_RECORD)
    ax.plot(frequencies[shown], levels[1][shown], **_FIT)
    marked = modes.frequency[modes.confirmed]
    heights = np.interp(marked, frequencies, levels[1]) + 4
    (marks,) = ax.plot(marked, heights, "v", color=RED, markersize=4, label="confirmed modes")
    for frequency, height in (
        zip(marked, heights, strict=True) if len(marked) <= _MOST_LABELS else ()
    ):
        place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 7}
        ax.annotate(f"{frequency:.4g}", (frequency, height), (0, 4), **place)
    bottom = max(np.quantile(levels[0][shown], 0.02) - 10, levels[0].max() - 140)
    ax.set(ylabel="spectrum (dB)", ylim=(bottom, levels[0].max() + 14))
    _frequency_axis(ax, model)
    if len(marked):
        ax.legend(handles=[marks], **_ABOVE)


def _log_figure(name: str, model: Model, log: Log, held_out: Log | None) -> Figure:
    outputs, inputs = (min(v.shape[1], _MOST_ROWS) for v in (log.outputs, log.inputs))
    heights = [1.7] * outputs + [0.8] * inputs
    figure, axes = plt.subplots(
        len(heights), figsize=(1.2 * WIDTH, sum(heights) + 0.9), sharex=True, height_ratios=heights
    )
    parts = {"fit": log} if held_out is None else {"fit": log, "held out": held_out}
    titles, first = [[f"output {index}"] for index in range(outputs)], 0
    for label, part in parts.items():
        times = _times(model, first + len(part.outputs))[first:]
        fitted = model.follow(part.outputs, part.inputs)
        for index, fit in enumerate(fit_percent(part.outputs, fitted)[:outputs]):
            axes[index].plot(times, part.outputs[:, index], **_RECORD | {"label": "measured"})
            axes[index].plot(times, fitted[:, index], **_FIT | {"label": "simulated"})
            titles[index].append(f"{label} {fit:.1f}%")
        for ax, signal in zip(axes[outputs:], part.inputs.T, strict=False):
            ax.step(times, signal, where="post", color="0.25", linewidth=0.7)
        for ax in axes if part is held_out else []:
            ax.axvspan(times[0], times[-1], color=RED, alpha=0.08, lw=0, label="held out")
        first += len(times)
    for ax, title in zip(axes, titles, strict=False):
        ax.set_title(", ".join(title))
    for index, ax in enumerate(axes[outputs:]):
        ax.set_ylabel(f"input {index}")
    handles = {handle.get_label(): handle for handle in axes[0].get_legend_handles_labels()[0]}
    axes[0].legend(handles=handles.values(), **_ABOVE)
    axes[-1].set_xlabel(_time_label(model))
    order = model.order if model.process is None else len(model.process.core[0])
    delays = " to ".join(map(str, sorted({model.delays.min(), model.delays.max()})))
    figure.suptitle(f"{name}: order {order}, delay {delays}", x=0.01, ha="left", size=9)
    return figure


@styled
def poles_figure(name: str, model: Model) -> Figure:
    """Draw the frequencies of the fit at each order that was tried: a stabilization diagram.

    A pole stays put if it lies within its half-width of one at the order before.
    """
    figure, ax = plt.subplots(figsize=(WIDTH, 3.8))
    turn, before = 2 * np.pi * (model.dt or 1.0), np.zeros(0, complex)
    points = []
    for order, poles in sorted(model.order_poles.items()):
        s = exponents(poles)
        nearest = np.abs(s[:, None] - before).min(axis=1, initial=np.inf)
        stays = nearest <= half_widths(s, model.samples)
        points += [(abs(pole) / turn, order, put) for pole, put in zip(s, stays, strict=True)]
        before = s
    frequencies, orders, steady = np.reshape(points, (-1, 3)).T
    for index, frequency in enumerate(model.modes.frequency[model.modes.confirmed]):
        ax.axvline(frequency, color=RED, lw=0.7, label=None if index else "confirmed mode")
    ax.axhline(model.order, color="0.2", ls=":", lw=0.8, label=f"order {model.order}")
    ax.plot(frequencies[steady == 1], orders[steady == 1], "o", color=BLUE, ms=4, label="stays put")
    ax.plot(frequencies[steady == 0], orders[steady == 0], "x", color="0.5", ms=4, label="new")
    ax.set(ylabel="order", ylim=(0, orders.max(initial=1) + 1))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    _frequency_axis(ax, model)
    ax.legend(**_ABOVE)
    figure.suptitle(f"{literal(name)}: poles against the order", x=0.01, ha="left", size=9)
    return figure


def _rings(model: Model) -> bool:
    modes = model.modes
    return not modes.confirmed.any() or bool((modes.damping[modes.confirmed] < 0.3).any())


def _highest_frequency(model: Model) -> float:
    nyquist, confirmed = 0.5 / (model.dt or 1.0), model.modes.frequency[model.modes.confirmed]
    if not (len(confirmed) and _rings(model)):
        return nyquist
    return min(max(2 * confirmed.max(), 40 * nyquist / model.samples), nyquist)


def _frequency_axis(ax: Axes, model: Model) -> None:
    """Resonances are read on a linear axis, and lags on a logarithmic one."""
    ax.set_xlabel(f"frequency ({'Hz' if model.dt else 'cycles/sample'})")
    if _rings(model):
        ax.set_xlim(-0.01 * _highest_frequency(model), _highest_frequency(model))
    else:
        slowest = min(model.modes.frequency[model.modes.confirmed].min(), 1 / model.duration)
        ax.set(
            xscale="log", xlim=(max(slowest / 2, 1e-3 / model.duration), _highest_frequency(model))
        )


def _times(model: Model, samples: int) -> Array:
    return (model.dt or 1.0) * np.arange(samples)


def _time_label(model: Model) -> str:
    return f"time from the first sample ({'s' if model.dt else 'samples'})"
