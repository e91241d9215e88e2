"""`nucpath reduce` on a system: its true errors, and the model that makes them least."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nucpath import plots
from nucpath.analyses.models import as_json, writers
from nucpath.analyses.report import Report
from nucpath.display import bound
from nucpath.errors import SamplingWarning, warn
from nucpath.linalg.dense import length
from nucpath.models.findings import numbers
from nucpath.models.model import Model
from nucpath.models.modes import plain
from nucpath.records.sources import MECHANICAL, Source
from nucpath.reduction.result import Reduction
from nucpath.reduction.sampled import TRUE_ERRORS, Sampler, true_errors
from nucpath.reduction.system import SystemReducer, check_order
from nucpath.systems.frequency import Band
from nucpath.systems.system import System

FAR_ABOVE, UNNOTICED = 3.0, 1e-9
"""The true error gets a warning from this multiple of that on the samples, rounding aside."""

_OF_SAMPLES = (
    "samples",
    "dt",
    "error",
    "floor",
    "relative_error",
    "delay",
    "gain",
    "estimated_noise",
    "order_errors",
    *"ABCD",
)


def reduce_system(
    source: Source,
    order: int | None,
    share: float | None,
    max_order: int,
    norm: str,
    band: Band | None,
) -> Report:
    """Reduce the system. A stable one in the plain H2 norm also gets its model sampled."""
    assert source.system is not None
    check_order(source.system, order)
    reducer = SystemReducer(source.system, norm, band)
    source, sampler, size = replace(source, sampling=(None, None, "impulse")), None, 0.0
    is_plain = not (
        reducer.kept or reducer.system.is_descriptor or source.summary.startswith(MECHANICAL)
    )
    if is_plain and norm == "h2" and band is None:
        with (
            warnings.catch_warnings(action="ignore", category=SamplingWarning),
            suppress(ValueError),
        ):
            sampler, size = (
                Sampler(source.response, source.dt, source.delay),
                length(source.response),
            )

    def fits_the_samples(small: Reduction) -> bool:
        return sampler is None or share is None or sampler.error(small) <= share * size

    allowed = None if share is None else share * reducer.size
    small = reducer.reduce(order, allowed, max_order, fits_the_samples)
    report = Report(source.summary, dict.fromkeys(_OF_SAMPLES), list(_lines(small)), answer=small)
    report.files = {"reduced.mat": small.save, "reduced.npz": small.save}
    report.figures["model.png"] = lambda: small.plot(source.name)
    if small.tried and small.size:
        tried = list(small.tried.values())
        report.figures["orders.png"] = lambda: plots.models.reductions_figure(
            source.name, tried, small
        )
    if sampler is not None:
        _add_samples(report, source, sampler.model(small), size)
    report.files["modes.csv"] = small.modes.save
    report.facts |= {key: plain(np.array(getattr(small, key))) for key in TRUE_ERRORS}
    report.facts |= {"order": small.order, "modes": small.modes.rows()}
    report.facts |= {"estimated_tail": small.estimated_tail, "reduction": _as_json(small)}
    return report


def _add_samples(report: Report, source: Source, model: Model, size: float) -> None:
    continuous = None if report.answer.system.discrete else report.answer.system
    report.read = source.description
    report.files |= writers(model, continuous)
    report.facts |= Report.of(source).facts | as_json(model, size)
    if continuous is not None:
        report.lines.append(
            "the _reduced files hold this continuous model. The _model files hold it as "
            "Ac, Bc, Cc "
            f"and Dc, and as A, B, C and D sampled at dt = {source.dt:g}, with an error of "
            f"{model.error / size:.3g} on those samples"
        )


def _as_json(small: Reduction) -> dict[str, Any]:
    facts = {
        key: getattr(small, key) for key in ("norm", "size", "error", "floor", "dc_error", "kept")
    }
    return facts | {"band": small.band and plain(np.array(small.band)), "gain": plain(small.gain)}


def _lines(small: Reduction) -> Iterator[str]:
    name, system = small.norm_name, small.system
    if small.kept:
        states = "1 state does" if small.kept == 1 else f"{small.kept} states do"
        yield f"{states} not decay: kept, and counted in the order; errors are of the stable rest"
    if small.size:
        within = ""
        if small.band:
            unit = "rad/sample" if system.discrete and not system.dt else "rad/s"
            within = f" from {small.band[0]:g} to {small.band[1]:g} {unit}"
        whole = f"{name} norm{within}" + (
            ", which leaves out its D" if small.given.direct.any() else ""
        )
        yield _error_line(small.order, name, small.error, small.floor, small.size, whole)
        if small.norm != "hinf" or small.band:
            yield f"H-infinity error, estimated on a grid: {small.hinf_error:.4g}"
        if small.norm == "h2" and not small.band:
            share = small.truncation_error / small.h2_norm
            yield f"balanced truncation has {share:.3g} of that norm"
    gains = "; ".join(map(numbers, small.gain))
    name = "DC gain" if len(small.gain) == 1 else "DC gain, output by output:"
    yield f"{name} {gains}, with a DC error of {small.dc_error:.3g}"
    if moved := length(system.D - small.given.direct):
        yield f"the model's D differs from the system's by {moved:.3g}"
    if small.estimated_tail:
        yield (
            "the system is large, so the tail of its response is only estimated: at "
            f"{small.estimated_tail / small.h2_norm:.2g} of its H2 norm"
        )
    if small.order_reason:
        yield f"order chosen because {small.order_reason}"
    yield repr(small.modes)


def add_true_errors(
    report: Report, system: System, small: System | None, on_samples: float
) -> None:
    """Report the true errors of a model that was fitted to samples, with this relative error."""
    try:
        if small is None:
            raise ValueError("this model has no continuous form")
        errors, doubt = true_errors(system, small)
    except ValueError as cause:
        warn(f"only the error on the samples is known, and not the H2 error: {cause}", UserWarning)
        report.facts |= dict.fromkeys(TRUE_ERRORS)
        return
    if doubt:
        warn(
            f"{doubt}, so the true errors are not to be trusted, and there is no floor", UserWarning
        )
    if (true := errors["h2_error"] / errors["h2_norm"]) > FAR_ABOVE * on_samples + UNNOTICED:
        warn(
            f"the true H2 error, {true:.3g}, is far above the {on_samples:.3g} on the samples, "
            "which miss part of the system; leave out --dt, --n, --delay and --discretization to "
            "fit the system itself",
            UserWarning,
        )
    size, error, floor, peak = errors.values()
    lines = [_error_line(small.order, "H2", error, floor, size, "H2 norm")]
    lines.append(f"H-infinity error, estimated on a grid: {peak:.4g}")
    if moved := length(small.D - system.D):
        lines.append(f"the model's D is off by {moved:.3g}, which that H2 error leaves out")
    report.facts |= errors
    report.lines += [*lines, "on the samples:"]


def _error_line(order: int, name: str, error: float, floor: float, size: float, whole: str) -> str:
    line = f"order {order}: {name} error {error:.4g}, or {error / size:.3g} of the system's {whole}"
    if least := bound(floor / size, upper=False, digits=3):
        line += f"; no system of this order is under {least:g}"
    return line
