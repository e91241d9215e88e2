"""What `identify` found, in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from nucpath.checks import Array
from nucpath.models.model import Model
from nucpath.models.modes import plain
from nucpath.models.simulation import fit_percent
from nucpath.problems.logs import Log


def findings(model: Model, times: Array | None) -> Iterator[str]:
    """Yield lines on the order, the event, the levels and the noise."""
    assert model.level is not None
    assert model.channel_noise is not None
    reason = f"chosen because {model.order_reason}" if model.order_reason else "as given"
    yield f"order {model.order}, {reason}; all that follows is estimated"
    if model.onset is not None:
        onset = f"onset at sample {model.onset}"
        if times is not None:
            onset += f" (t = {times[model.onset]:.13g} s)"
        yield onset
    else:
        yield f"delay {duration(model, model.delay)}; gain {numbers(model.gain)}"
    levels = f"level {numbers(model.level)}"
    if model.input_level is not None:
        levels += f", with the input at {numbers(model.input_level)}"
    yield f"{levels}; noise {numbers(model.channel_noise, 3)} a sample"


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
