"""`nucpath identify`."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import nucpath
from nucpath.cli.analyse import Outcome, read_source
from nucpath.cli.models import as_json, continuous_line, duration, numbers, save
from nucpath.models.identify import UNEXPLAINED
from nucpath.models.model import Model
from nucpath.models.modes import plain
from nucpath.models.simulation import fit_percent
from nucpath.problems.norms import length
from nucpath.records.logs import Log
from nucpath.records.sources import Source
from nucpath.records.validation import held_out

_GIVEN = ("step", "order", "max_order", "onset", "delay", "level", "noise")


def run(source: Source, options: Namespace, files: list[Path]) -> Outcome:
    """Estimate the system, and write its model with its modes and its pictures."""
    if source.system is not None:
        raise ValueError(f"{options.file}: it holds a system, not a measurement; use nucpath reduce")
    y, u, trial = held_out(source, options.validate, lambda file: read_source(file, options))
    given = {name: getattr(options, name) for name in _GIVEN}
    model = nucpath.identify(y, u, dt=source.dt, missing=True, place=source.place, **given)

    continuous = None
    with contextlib.suppress(ValueError):
        continuous = model.to_continuous()
    save(model, continuous, files)
    _draw(Path(options.file).name, model, y, u, trial, files)

    found = as_json(model, length(np.nan_to_num(y - np.nanmedian(y, axis=0))) or 1.0)
    found |= {"onset": model.onset, "explained": model.explained}
    lines = list(_findings(model, source))
    for name in ("channel_noise", "input_level"):
        if (values := getattr(model, name)) is not None:
            found[name] = plain(values)
    if u is not None:
        found["fit"] = plain(fits := fit_percent(y, model.follow(y, u)))
        lines.append(f"fit on the {len(y)} samples that were fitted: {_percent(fits)}")
    if trial is not None:
        found["validation_fit"] = plain(fits := model.compare(trial.outputs, trial.inputs))
        lines.append(f"fit on {len(trial.outputs)} held-out samples: {_percent(fits)}")
    lines.append(repr(model.modes) if model.explained else UNEXPLAINED)
    if continuous is not None:
        lines.append(continuous_line(continuous))
    return found, lines


def _draw(
    name: str,
    model: Model,
    y: np.ndarray,
    u: np.ndarray | None,
    trial: Log | None,
    files: list[Path],
) -> None:
    from nucpath.plots import identified, style

    style.save(identified.model_figure(name, model, y, u, trial), files[2])
    style.save(identified.poles_figure(name, model), files[4])


def _findings(model: Model, source: Source) -> Iterator[str]:
    assert model.level is not None
    assert model.channel_noise is not None
    reason = f"chosen because {model.order_reason}" if model.order_reason else "as given"
    yield f"order {model.order}, {reason}; all that follows is estimated"
    if model.onset is not None:
        onset = f"onset at sample {model.onset}"
        if source.times is not None:
            onset += f" (t = {source.times[model.onset]:.10g} s)"
        yield onset
    else:
        yield f"delay {duration(model, model.delay)}; gain {numbers(model.gain)}"
    levels = f"level {numbers(model.level)}"
    if model.input_level is not None:
        levels += f", with the input at {numbers(model.input_level)}"
    yield f"{levels}; noise {numbers(model.channel_noise, 3)} a sample"


def _percent(fits: np.ndarray) -> str:
    return ", ".join(f"{fit:.1f}%" if np.isfinite(fit) else "none (it is constant)" for fit in fits)
