"""What `identify` found, in words."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.linalg.dense import length
from nucpath.models.model import Model
from nucpath.models.modes import plain
from nucpath.models.simulation import fit_percent
from nucpath.problems.logs import Log


def findings(model: Model, times: Array | None) -> Iterator[str]:
    """Yield lines on the order, the event, the levels and the noise."""
    assert model.level is not None
    assert model.channel_noise is not None
    reason = f"chosen because {model.order_reason}" if model.order_reason else "as given"
    order = model.order if model.process is None else len(model.process.core[0])
    yield f"order {order}, {reason}; all that follows is estimated"
    if model.onset is not None:
        onset = f"onset at sample {model.onset}"
        if times is not None:
            onset += f" (t = {times[model.onset]:.13g} s)"
        yield onset
    elif model.process is None:
        yield f"delay {duration(model, model.delay)}; gain {numbers(model.gain)}"
    levels = f"level {numbers(model.level)}"
    if model.input_level is not None:
        levels += f", with the input at {numbers(model.input_level)}"
    yield f"{levels}; noise {numbers(model.channel_noise, 3)} a sample"


def peaks_line(model: Model) -> str:
    """Name the dominant frequencies of a decay with a `diagnosis`."""
    assert model.diagnosis is not None
    unit = "Hz" if model.dt else "cycles a sample"
    peaks = f"{numbers(model.diagnosis.frequencies, 4)} {unit}"
    if model.modes.confirmed.any():
        return f"the mode at {peaks} has spurious ones beside it, so its damping is only an average"
    return f"dominant in the spectrum, and not confirmed: {peaks}"


def process_lines(model: Model, outputs: Sequence[str], inputs: Sequence[str]) -> Iterator[str]:
    """Yield a log's table of gains and dead times, and its disturbances."""
    if (process := model.process) is None:
        return
    rows = [("input", "output", "gain ± standard error", "delay")]
    for o, i in np.ndindex(process.gain.shape):
        gain = f"{process.gain[o, i]:.5g} ± {process.gain_error[o, i]:.2g}"
        if process.undetermined[o, i]:
            gain = "undetermined"
        elif np.isinf(process.gain[o, i]):
            gain = f"{process.gain[o, i]} (it integrates)"
        delay = duration(model, int(process.delays[o, i]))
        rows.append((_named(inputs, i, "input"), _named(outputs, o, "output"), gain, delay))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    if model.D.any():
        yield f"direct term {numbers(model.D, 3)}"
    if held := model.order - len(process.core[0]):
        yield f"{held} more states hold the unequal dead times, in the saved model"
    if process.starts_at_rest:
        yield "the plant is taken to be at rest where the log begins, which fits as well as not"
    if process.disturbances:
        unit = "Hz" if model.dt else "cycles a sample"
        named = (
            f"{d.kind} at {d.frequency:.4g} {unit}" if d.frequency else d.kind
            for d in process.disturbances
        )
        yield f"disturbances, which no input drives and the model leaves out: {', '.join(named)}"


def _named(names: Sequence[str], index: int, kind: str) -> str:
    return (index < len(names) and names[index]) or f"{kind} {index}"


def without_left_out(model: Model, outputs: Array) -> Array:
    """Return the outputs that the model was fitted to, with NaN for its spikes and dropouts."""
    return outputs if model.left_out is None else np.where(model.left_out, np.nan, outputs)


def fits(
    model: Model, y: Array, u: Array | None, trial: Log | None
) -> tuple[dict[str, Any], list[str]]:
    """Return the fit on a log and on the samples held out, as plain numbers and as lines."""
    found, lines = {}, []
    if u is not None:
        y = without_left_out(model, y)
        found["fit"] = plain(percent := fit_percent(y, model.follow(y, u)))
        lines.append(f"fit on the {len(y)} samples that were fitted: {_spelled(percent)}")
    if trial is not None:
        found["validation_fit"] = plain(percent := model.compare(trial.outputs, trial.inputs))
        lines.append(f"fit on {len(trial.outputs)} held-out samples: {_spelled(percent)}")
    return found, lines


def _spelled(percent: Array) -> str:
    return ", ".join(f"{p:.1f}%" if np.isfinite(p) else "none (it is constant)" for p in percent)


def duration(model: Model, samples: int) -> str:
    """Spell a number of samples, with its seconds if the step is known."""
    text = f"{samples} {'sample' if samples == 1 else 'samples'}"
    return f"{text} ({samples * model.dt:.4g} s)" if model.dt else text


def numbers(values: Array, digits: int = 5) -> str:
    """Spell a few numbers."""
    return ", ".join(f"{value:.{digits}g}" for value in values.flat)


def warn_if_extrapolated(model: Model) -> None:
    """Warn if a step's gain lies far beyond the end of the record."""
    if model.step:
        rise = model.response().reshape(-1, *model.D.shape)[-1] - model.level
        if length(model.step * model.gain - rise) > 0.1 * length(rise):
            warn(
                "the model has not settled by the end of the record, so its gain is extrapolated "
                "and may be far off; record for longer, or try a lower order",
                UserWarning,
            )
