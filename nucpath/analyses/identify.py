"""The system behind a measurement: its model, its modes and its gains."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

import nucpath
from nucpath import plots
from nucpath.analyses.models import as_json, continuous_form, continuous_line, writers
from nucpath.analyses.report import Report, refuse_zero
from nucpath.checks import Array
from nucpath.identification.identify import UNEXPLAINED
from nucpath.linalg.dense import length
from nucpath.models.findings import findings, fits, peaks_line, process_lines
from nucpath.models.model import Model
from nucpath.models.modes import plain
from nucpath.records.sources import Source, load_source
from nucpath.records.validation import held_out


def identify(
    source: Source,
    validate: str | float | None = None,
    read: Callable[[str], Source] = load_source,
    **given: Any,
) -> Report:
    """Estimate the system, with the options of `nucpath.identify`. `read` opens `validate`."""
    if source.system is not None:
        raise ValueError(f"{source.file}: it holds a system, not a measurement; use nucpath reduce")
    refuse_zero(source)
    y, u, trial = held_out(source, validate, read)
    model = nucpath.identify(y, u, dt=source.dt, missing=True, place=source.place, **given)
    continuous, report = continuous_form(model), Report.of(source, model)
    percentages, fit_lines = fits(model, y, u, trial)
    report.facts |= _facts(model, y) | percentages
    report.lines += findings(model, source.times)
    report.lines += process_lines(model, source.output_names, source.input_names)
    report.lines += [*fit_lines, repr(model.modes) if model.explained else UNEXPLAINED]
    if model.diagnosis is not None and model.diagnosis.cause:
        report.lines.append(peaks_line(model))
    if continuous is not None:
        report.lines.append(continuous_line(continuous))
    report.files = writers(model, continuous)
    report.figures = {
        "model.png": lambda: plots.identified.model_figure(source.name, model, y, u, trial),
        "poles.png": lambda: plots.identified.poles_figure(source.name, model),
    }
    return report


def _facts(model: Model, y: Array) -> dict[str, Any]:
    facts = as_json(model, length(np.nan_to_num(y - np.nanmedian(y, axis=0))) or 1.0)
    facts |= {"onset": model.onset, "explained": model.explained}
    for name in ("channel_noise", "input_level"):
        if getattr(model, name) is not None:
            facts[name] = plain(getattr(model, name))
    if model.process is not None:
        facts |= {"delays": model.delays.tolist(), "gain_error": plain(model.gain_error)}
        facts["undetermined"] = model.process.undetermined.tolist()
        facts["disturbances"] = [asdict(each) for each in model.process.disturbances]
    if model.diagnosis is not None and model.diagnosis.cause:
        facts["unconfirmed_peaks"] = plain(model.diagnosis.frequencies)
        facts["likely_cause"] = model.diagnosis.cause
    return facts
