"""A stable model of low order: of a response, of a system's samples, or of the system itself."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import nucpath
from nucpath import plots
from nucpath.analyses.models import as_json, continuous_form, continuous_line, writers
from nucpath.analyses.reduce_system import add_true_errors, reduce_system
from nucpath.analyses.report import Report, refuse_zero
from nucpath.display import bound
from nucpath.fitting.step import starting_level
from nucpath.linalg.dense import length
from nucpath.models.findings import duration, numbers
from nucpath.models.model import Model
from nucpath.records.sources import Source
from nucpath.systems.frequency import Band
from nucpath.systems.samples import LAGUERRE
from nucpath.systems.system import System


def reduce(
    source: Source,
    *,
    order: int | None = None,
    max_error: float | None = None,
    max_order: int = 100,
    delay: int | str | None = None,
    step: float | None = None,
    feedthrough: bool = False,
    by_samples: bool = False,
    norm: str = "h2",
    band: Band | None = None,
) -> Report:
    """Fit a model. `max_error` is a share of the norm. A system may be fitted `by_samples`."""
    system = source.system
    if system is not None and (feedthrough or step is not None):
        raise ValueError(
            "--feedthrough and --step are for a response; a system's own D is kept as it is"
        )
    if system is not None and not by_samples:
        return reduce_system(source, order, max_error, max_order, norm, band)
    if norm != "h2" or band:
        cause = "this file holds a response"
        if system is not None:
            cause = "--dt, --n, --delay and --discretization fit its samples"
        raise ValueError(f"--norm and --band are for a known system, and {cause}")
    if LAGUERRE in source.sampling and system is not None:
        raise ValueError("--dt, --n and --delay are about samples, and laguerre takes none")
    refuse_zero(source)
    response = source.response
    level = 0.0 if step is None else starting_level(response)
    size = length(np.nan_to_num(response - level)) or 1.0
    model = nucpath.reduce(
        response,
        order,
        max_error=max_error and max_error * size,
        max_order=max_order,
        dt=source.dt,
        feedthrough=feedthrough,
        delay=source.delay if delay is None and system is not None else delay,
        step=step,
        missing=True,
    )
    report = Report.of(source)
    report.figures["model.png"] = lambda: plots.models.response_figure(source.name, response, model)
    if model.order_errors:
        report.figures["orders.png"] = lambda: plots.models.choice_figure(
            source.name, response, model
        )
    saved, continuous = _of_system(source, model) if system else (model, continuous_form(model))
    report.answer, report.files = saved, writers(saved, continuous)
    report.facts |= as_json(saved, size)
    if system is not None:
        add_true_errors(
            report, system, saved.to_system() if system.discrete else continuous, saved.error / size
        )
    report.lines += _lines(saved, size, bool(np.isnan(response).any()))
    if continuous is not None:
        report.lines.append(continuous_line(continuous))
    elif system is not None and system.D.any() and not saved.D.any():
        report.lines.append(
            "this model has no continuous form, so the system's D is not in the files"
        )
    return report


def _of_system(source: Source, model: Model) -> tuple[Model, System | None]:
    """Return the model of a system's samples with that system's D, and its continuous form."""
    system, method = source.system, source.sampling[2]
    assert system is not None
    assert source.direct is not None
    model = replace(model, pole_errors=None)  # There is no noise.
    if system.discrete or method != "impulse":
        model = replace(model, D=source.direct)
        return model, None if system.discrete else continuous_form(model, method)
    continuous = continuous_form(model, method)  # An impulse response holds no D.
    return model, continuous and replace(continuous, D=source.direct)


def _lines(model: Model, norm: float, lacks_samples: bool) -> Iterator[str]:
    whole = "|g0 - its starting level|" if model.step else "|g0|"
    kind = "order and delay" if model.delay else "order"
    least = bound(model.floor / norm, upper=False, digits=3)
    floor = f"no model of this {kind} is under {least:g} of {whole}"
    if lacks_samples:
        floor = "that is on the observed samples, and the floor on it needs all of them"
    error = f"error {model.error:.4g}, or {model.error / norm:.3g} of {whole}"
    yield f"order {model.order}: {error}; {floor}"
    if model.order_reason:
        noise = f"the noise is estimated at {model.noise:.3g} a sample"
        yield f"order chosen because {model.order_reason}; {noise}"
    parts = [_meaning(model)]
    if model.delay:
        parts.append(f"delay: {duration(model, model.delay)}")
    yield "; ".join([*parts, f"start: {model.start}"])
    yield repr(model.modes)


def _meaning(model: Model) -> str:
    if model.level is not None:
        step = f"a step of {model.step:g} from the level {numbers(model.level)}"
        return f"{step}: the gain is {numbers(model.gain)}"
    if model.feedthrough:
        return f"D is g0[{model.delay}], and C A^k B approximates g0[k+{model.delay + 1}]"
    if model.delay:
        return f"C A^k B approximates g0[k+{model.delay}]"
    return "C A^k B approximates g0[k]"
