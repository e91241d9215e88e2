"""`nucpath reduce`."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import nucpath
from nucpath.cli.analyse import Outcome
from nucpath.display import bound
from nucpath.models.model import Model
from nucpath.problems.norms import length
from nucpath.records.sources import Source


def run(source: Source, options: Namespace, files: list[Path]) -> Outcome:
    """Fit a model, and write it with its modes and its pictures."""
    response, system, method = source.response, source.system, options.discretization or "impulse"
    if system is not None and (options.feedthrough or options.step is not None):
        raise ValueError(
            "--feedthrough and --step are for a response; a system's own D is kept as it is"
        )
    norm = length(np.nan_to_num(response))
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
    for file in files[:2]:
        model.save(file, continuous)
    model.modes.save(files[3])

    lines = list(_lines(model, norm, bool(np.isnan(response).any())))
    if continuous is not None:
        late = f", to be delayed by {continuous.delay:g} s" * bool(model.delay)
        lines.append(f"the files also hold the continuous model, as Ac, Bc, Cc and Dc{late}")
    elif sampled_impulse and system is not None and system.D.any():
        lines.append("this model has no continuous form, so the system's D is not in the files")
    found = {
        "relative_error": model.error / norm,
        "delay": model.delay,
        "gain": model.gain.tolist(),
    }
    found |= {
        "modes": model.modes.rows(),
        "estimated_noise": model.noise,
        "order_errors": model.order_errors,
    }
    found |= {"level": model.level.tolist()} if model.level is not None else {}
    return model.summary() | found | {name: getattr(model, name).tolist() for name in "ABCD"}, lines


def _draw(name: str, response: np.ndarray, model: Model, files: list[Path]) -> None:
    from nucpath.plots import models, style

    style.save(models.response_figure(name, response, model), files[2])
    if model.order_errors:
        style.save(models.choice_figure(name, response, model), files[4])
    else:
        del files[4]


def _lines(model: Model, norm: float, has_gaps: bool) -> Iterator[str]:
    floor = f"no model of this order{' and delay' * bool(model.delay)} is under "
    floor += f"{bound(model.floor / norm, upper=False, digits=3):g} of |g0|"
    if has_gaps:
        floor = "that is on the observed samples, and the floor on it does not hold with gaps"
    error = f"error {model.error:.4g}, or {model.error / norm:.3g} of |g0|"
    yield f"order {model.order}: {error}; {floor}"
    if model.order_reason:
        noise = f"the noise is estimated at {model.noise:.3g} a sample"
        yield f"order chosen because {model.order_reason}; {noise}"
    first = model.delay + model.feedthrough
    meaning = (
        f"D is g0[{model.delay}], and " * model.feedthrough
        + f"C A^k B approximates g0[k{f'+{first}' * bool(first)}]"
    )
    if model.level is not None:
        meaning = f"a step of {model.step:g} from the level {_numbers(model.level)}"
        meaning += f": the gain is {_numbers(model.gain)}"
    seconds = f" ({model.delay * model.dt:.4g} s)" if model.dt else ""
    yield (
        meaning
        + f"; delay: {model.delay} samples{seconds}" * bool(model.delay)
        + f"; start: {model.start}"
    )
    yield repr(model.modes)


def _numbers(matrix: np.ndarray) -> str:
    return ", ".join(f"{value:.5g}" for value in matrix.flat)
