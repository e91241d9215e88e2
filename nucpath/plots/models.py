"""Reduced models beside the record they came from."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nucpath.checks import Array
from nucpath.drawing.style import BLUE, RED, WIDTH, literal, styled
from nucpath.models.model import Model
from nucpath.reduction.result import Reduction

MOST_CHANNELS = 4
LIGHT_DAMPING = 0.1
"""If modes damped less than this hold a third of the energy, frequency is drawn linearly."""

_SHOWN_ENERGY = 0.999
_RECORD = {"color": "0.65", "linewidth": 1.8, "label": "record"}


@styled
def orders_figure(name: str, models: list[Model], era: list[float], norm: float) -> Figure:
    """Draw the error against the order, beside plain ERA and the floor."""
    figure, ax = plt.subplots(figsize=(WIDTH, 3.4))
    orders = [model.order for model in models]
    ax.semilogy(orders, np.array(era) / norm, "s--", color=RED, fillstyle="none", label="ERA")
    ax.semilogy(orders, [m.error / norm for m in models], ".-", color=BLUE, label="nucpath")
    floors = [model.floor / norm or np.nan for model in models]
    ax.semilogy(orders, floors, ":", color="0.2", label="floor for any model")
    _order_axes(ax, literal(name))
    return figure


@styled
def reductions_figure(name: str, tried: list[Reduction], chosen: Reduction) -> Figure:
    """Draw the true error against the order, beside the floor and, in H2, balanced truncation."""
    figure, ax = plt.subplots(figsize=(WIDTH, 3.4))
    orders, norm = [small.order for small in tried], chosen.size
    ours, truncated = np.transpose([(s.error / norm, s.truncation_error / norm) for s in tried])
    floors = chosen.lower_floors | {small.order: small.floor for small in tried}
    if chosen.norm == "h2" and not chosen.band:
        ax.semilogy(
            orders, truncated, "s--", color=RED, fillstyle="none", label="balanced truncation"
        )
    ax.semilogy(orders, ours, ".-", color=BLUE, label="nucpath")
    shares = [floor / norm or np.nan for floor in floors.values()]
    if any(floors.values()):
        ax.semilogy(list(floors), shares, "_:", color="0.2", label="floor for any system")
    ax.axvline(chosen.order, color="0.8", zorder=0, label=f"order {chosen.order}")
    _order_axes(ax, literal(name))
    label = f"{chosen.norm_name} error / {chosen.norm_name} norm" + (
        ", in the band" if chosen.band else ""
    )
    ax.set(ylabel=label, xlim=(min(floors) - 1, max(orders) + 1))
    return figure


@styled
def choice_figure(name: str, response: Array, model: Model) -> Figure:
    """Draw the error at each order that was tried, with the one chosen and the noise."""
    figure, ax = plt.subplots(figsize=(WIDTH, 3.4))
    seen = response[np.isfinite(response)]
    norm, errors = np.linalg.norm(seen), model.order_errors or {model.order: model.error}
    # A quick fit that a lower order beats says nothing of its own order.
    errors = {r: e for r, e in errors.items() if all(e <= x for q, x in errors.items() if q < r)}
    shares = (np.array(list(errors.values())) / norm).clip(1e-17)
    ax.semilogy(list(errors), shares, ".-", color=BLUE, label="orders tried")
    ax.plot(
        model.order,
        max(model.error / norm, 1e-17),
        "o",
        color=RED,
        fillstyle="none",
        ms=9,
        label=f"order {model.order}",
    )
    if model.noise:
        ax.axhline(
            model.noise * np.sqrt(seen.size) / norm, ls=":", color="0.2", label="noise (estimated)"
        )
    _order_axes(ax, literal(name) + f": {model.order_reason}" * bool(model.order_reason))
    return figure


def _order_axes(ax: Axes, title: str) -> None:
    ax.set(xlabel="order", ylabel=r"error / $\|g_0\|$", title=title)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()


@styled
def response_figure(name: str, response: Array, model: Model) -> Figure:
    """Draw record, residual and Bode plots, in one column for each of the first four channels.

    Both Bode curves are transforms of the same n samples, scaled by dt; of a step, of its
    differences. The model stands in for missing samples there. The delay is taken out of the phase.
    """
    full, reduced = (g.reshape(len(response), -1) for g in (response, model.response()))
    shown, inputs, dt = min(full.shape[1], MOST_CHANNELS), model.B.shape[1], model.dt or 1.0
    size = (WIDTH if shown == 1 else 3.4 * shown, 7.2)
    figure, axes = plt.subplots(4, shown, figsize=size, squeeze=False, height_ratios=(3, 1.5, 3, 2))
    times = dt * np.arange(len(full))
    fit = {"color": BLUE, "linewidth": 0.7, "label": f"order {model.order}"}
    for channel, (top, rest, gain, phase) in enumerate(axes.T):
        record, fitted = full[:, channel], reduced[:, channel]
        whole = np.where(np.isnan(record), fitted, record)
        end = len(times) if model.step else max(int(1.2 * _span(whole**2)[1]) + 1, 2)
        top.plot(times[:end], record[:end], **_RECORD)
        top.plot(times[:end], fitted[:end], **fit)
        rest.plot(times[:end], (record - fitted)[:end], color=RED, linewidth=0.6)
        where = f": output {channel // inputs}, input {channel % inputs}" * (full.shape[1] > 1)
        top.set(
            title=literal(name) + where, ylabel=f"{'step' if model.step else 'impulse'} response"
        )
        rest.set(xlabel=f"time ({'s' if model.dt else 'samples'})", ylabel="residual")
        rest.sharex(top)
        top.tick_params(labelbottom=False)
        pulses = [
            np.diff(g, prepend=g[0]) / model.step if model.step else dt * g for g in (whole, fitted)
        ]
        _bode(gain, phase, pulses, model, fit)
    axes[0, 0].legend(loc="lower right" if model.step else "upper right", ncols=2)
    return figure


def _span(energy: Array) -> tuple[int, int]:
    """Return between which indices nearly all the energy lies."""
    total = np.cumsum(energy)
    first, last = np.searchsorted(total, np.array([1 - _SHOWN_ENERGY, _SHOWN_ENERGY]) * total[-1])
    return int(first), int(last)


def _bode(
    gain: Axes, phase: Axes, pulses: list[Array], model: Model, fit: dict[str, object]
) -> None:
    length, modes = max(len(pulses[0]), 4), model.modes
    cycles = np.fft.rfftfreq(length)[1:]
    turn = np.exp(2j * np.pi * cycles * model.delay)
    record, fitted = (np.fft.rfft(pulse, length)[1:] * turn for pulse in pulses)
    frequencies = cycles / (model.dt or 1.0)
    linear = modes.energy[modes.damping < LIGHT_DAMPING].sum() > 1 / 3
    strong = modes.frequency[(modes.energy > 1e-3) & (modes.damping < 1)].max(initial=0)
    top = max(frequencies[_span(np.abs(fitted) ** 2)[1]], strong) * (1.2 if linear else 4)
    shown = frequencies <= max(top, frequencies[:8][-1])
    frequencies, record, fitted = frequencies[shown], record[shown], fitted[shown]
    # The model's phase unwraps cleanly, and the record's is drawn on the turn nearest to it.
    peak, angle = np.abs(fitted).argmax(), np.unwrap(np.angle(fitted))
    angle += np.angle(fitted[peak]) - angle[peak]
    levels = [20 * np.log10(np.abs(spectrum).clip(1e-300)) for spectrum in (record, fitted)]
    angles = (angle + np.angle(record * fitted.conj()), angle)
    for level, radians, style in zip(levels, angles, (_RECORD, fit), strict=True):
        gain.plot(frequencies, level, **style)  # type: ignore[arg-type]
        phase.plot(frequencies, np.degrees(radians), **style)  # type: ignore[arg-type]
    marked = modes.frequency[
        (frequencies[0] <= modes.frequency) & (modes.frequency <= frequencies[-1])
    ]
    heights = np.interp(marked, frequencies, levels[1]) + 3
    (marks,) = gain.plot(marked, heights, "v", color=RED, markersize=4, label="modes")
    gain.legend(handles=[marks], loc="lower right", bbox_to_anchor=(1, 0.96), borderpad=0)
    gain.set(ylabel="magnitude (dB)", xscale="linear" if linear else "log")
    gain.set_ylim(bottom=max(gain.get_ylim()[0], levels[0].max() - 100))
    gain.tick_params(labelbottom=False)
    phase.set(xscale=gain.get_xscale(), xlim=gain.get_xlim())
    unit = "Hz" if model.dt else "cycles/sample"
    phase.set(
        xlabel=f"frequency ({unit})",
        ylabel="phase (degrees)" + "\nless the delay" * bool(model.delay),
    )
