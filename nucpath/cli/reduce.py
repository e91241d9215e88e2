"""`nucpath reduce`."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import nucpath
from nucpath.cli import reduce_system
from nucpath.cli.analyse import Outcome, asks_for_samples
from nucpath.cli.models import as_json, continuous_line, save
from nucpath.cli.results import Files
from nucpath.display import bound
from nucpath.fitting.step import starting_level
from nucpath.linalg.dense import length
from nucpath.models.findings import duration, numbers
from nucpath.models.model import Model
from nucpath.records.sources import Source


def run(source: Source, options: Namespace, files: Files) -> Outcome:
    """Fit a model, and write it with its modes and its pictures."""
    response, system, method = source.response, source.system, options.discretization or "impulse"
    if system is not None and (options.feedthrough or options.step is not None):
        raise ValueError(
            "--feedthrough and --step are for a response; a system's own D is kept as it is"
        )
    if system is not None and not asks_for_samples(options):
        return reduce_system.run(source, options, files)
    level = 0.0 if options.step is None else starting_level(response)
    norm = length(np.nan_to_num(response - level)) or 1.0
    model = nucpath.reduce(
        response,
        options.order,
        max_error=options.max_error and options.max_error * norm,
        max_order=options.max_order,
        dt=source.dt,
        feedthrough=options.feedthrough,
        delay=source.delay if options.delay is None and system is not None else options.delay,
        step=options.step,
        missing=True,
    )
    if system is not None:  # It has no noise, and so its modes have no standard errors.
        model = replace(model, pole_errors=None)
    _draw(Path(options.file).name, response, model, files)

    continuous = None
    sampled_impulse = system is not None and not system.discrete and method == "impulse"
    if source.direct is not None and not sampled_impulse:
        model = replace(model, D=source.direct)
    if system is None or not system.discrete:
        with contextlib.suppress(ValueError):
            continuous = model.to_continuous(method=method if system else None)
            if sampled_impulse:
                continuous = replace(continuous, D=source.direct)
    save(model, continuous, files)

    lines = list(_lines(model, norm, bool(np.isnan(response).any())))
    if continuous is not None:
        lines.append(continuous_line(continuous))
    elif sampled_impulse and system is not None and system.D.any():
        lines.append("this model has no continuous form, so the system's D is not in the files")
    if system is None:
        return as_json(model, norm), lines
    small = model.to_system() if system.discrete else continuous
    errors, leading = reduce_system.judged(system, small, model.error / norm)
    return as_json(model, norm) | errors, leading + lines


def _draw(name: str, response: np.ndarray, model: Model, files: Files) -> None:
    from nucpath.plots import models, style

    style.save(models.response_figure(name, response, model), files["model.png"])
    if model.order_errors:
        style.save(models.choice_figure(name, response, model), files["orders.png"])


def _lines(model: Model, norm: float, has_gaps: bool) -> Iterator[str]:
    whole = "|g0 - its starting level|" if model.step else "|g0|"
    kind = "order and delay" if model.delay else "order"
    least = bound(model.floor / norm, upper=False, digits=3)
    floor = f"no model of this {kind} is under {least:g} of {whole}"
    if has_gaps:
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
