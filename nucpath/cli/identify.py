"""`nucpath identify`."""

import contextlib
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

import numpy as np

import nucpath
from nucpath.cli.analyse import Outcome, read_source
from nucpath.cli.models import as_json, continuous_line, save
from nucpath.cli.results import Files
from nucpath.identification.identify import UNEXPLAINED
from nucpath.linalg.dense import length
from nucpath.models.findings import findings, fits, peaks_line, process_lines
from nucpath.models.model import Model
from nucpath.models.modes import plain
from nucpath.problems.logs import Log
from nucpath.records.sources import Source
from nucpath.records.validation import held_out

_GIVEN = ("step", "order", "max_order", "onset", "delay", "level", "noise")


def run(source: Source, options: Namespace, files: Files) -> Outcome:
    """Estimate the system, and write its model with its modes and its pictures."""
    if source.system is not None:
        raise ValueError(
            f"{options.file}: it holds a system, not a measurement; use nucpath reduce"
        )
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
    for name in ("channel_noise", "input_level"):
        if (values := getattr(model, name)) is not None:
            found[name] = plain(values)
    percentages, fit_lines = fits(model, y, u, trial)
    if (process := model.process) is not None:
        found |= {"delays": process.delays.tolist(), "gain_error": plain(process.gain_error)}
        found["undetermined"] = process.undetermined.tolist()
        found["disturbances"] = [asdict(disturbance) for disturbance in process.disturbances]
    table = process_lines(model, source.output_names, source.input_names)
    lines = [*findings(model, source.times), *table, *fit_lines]
    lines.append(repr(model.modes) if model.explained else UNEXPLAINED)
    if (diagnosis := model.diagnosis) is not None and diagnosis.cause:
        found |= {
            "unconfirmed_peaks": plain(diagnosis.frequencies),
            "likely_cause": diagnosis.cause,
        }
        lines.append(peaks_line(model))
    if continuous is not None:
        lines.append(continuous_line(continuous))
    return found | percentages, lines


def _draw(
    name: str,
    model: Model,
    y: np.ndarray,
    u: np.ndarray | None,
    trial: Log | None,
    files: Files,
) -> None:
    from nucpath.plots import identified, style

    style.save(identified.model_figure(name, model, y, u, trial), files["model.png"])
    style.save(identified.poles_figure(name, model), files["poles.png"])
