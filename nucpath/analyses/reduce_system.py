"""`nucpath reduce` on a system: its true errors, and the model that makes them least."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from nucpath import plots
from nucpath.analyses.models import as_json, continuous_line, writers
from nucpath.analyses.report import Report
from nucpath.display import bound
from nucpath.errors import SamplingWarning, warn
from nucpath.linalg.dense import length
from nucpath.records.sources import Source
from nucpath.reduction.result import Reduction
from nucpath.reduction.sampled import Sampler, true_errors
from nucpath.reduction.system import SystemReducer, check_order
from nucpath.systems.system import System

FAR_ABOVE, UNNOTICED = 3.0, 1e-9
"""The true error gets a warning from this multiple of that on the samples, rounding aside."""

_KEYS = ("h2_norm", "h2_error", "h2_floor", "hinf_error")


def reduce_system(source: Source, order: int | None, share: float | None, max_order: int) -> Report:
    """Reduce the system in the H2 norm. The files hold the model both as it is and sampled."""
    assert source.system is not None
    check_order(source.system, order)
    source = replace(source, sampling=(None, None, "impulse"))
    with warnings.catch_warnings(action="ignore", category=SamplingWarning):
        norm = length(source.response)
    assert source.system is not None
    reducer = SystemReducer(source.system)
    sampler = Sampler(source.response, source.dt, source.delay)

    def fits_the_samples(small: Reduction) -> bool:
        return share is None or sampler.error(small) <= share * norm

    allowed = None if share is None else share * reducer.expansion.norm
    small = reducer.reduce(order, allowed, max_order, fits_the_samples)
    model, continuous = sampler.model(small), None if small.system.discrete else small.system
    report = Report.of(source, small)
    report.files = writers(model, continuous) | {"modes.csv": small.modes.save}
    report.figures["model.png"] = lambda: small.plot(source.name)
    if small.tried:
        tried = list(small.tried.values())
        report.figures["orders.png"] = lambda: plots.models.reductions_figure(
            source.name, tried, small
        )
    errors = {key: getattr(small, key) for key in _KEYS}
    lines = list(_error_lines(small.order, errors))
    lines.append(
        f"balanced truncation has {small.truncation_error / small.h2_norm:.3g} of that norm"
    )
    if small.estimated_tail:
        lines.append(
            "the system is large, so the tail of its response is only estimated: at "
            f"{small.estimated_tail / small.h2_norm:.2g} of that norm"
        )
    if small.order_reason:
        lines.append(f"order chosen because {small.order_reason}")
    lines.append(repr(small.modes))
    if continuous is not None:
        lines.append(
            f"{continuous_line(continuous)}; A, B, C and D are that model sampled at dt = "
            f"{source.dt:g}, with an error of {model.error / norm:.3g} on those samples"
        )
    found = as_json(model, norm) | errors | {"modes": small.modes.rows()}
    report.facts |= found | {"estimated_tail": small.estimated_tail}
    report.lines = lines
    return report


def add_true_errors(
    report: Report, system: System, small: System | None, on_samples: float
) -> None:
    """Report the true errors of a model that was fitted to samples, with this relative error."""
    try:
        if small is None:
            raise ValueError("this model has no continuous form")
        errors = true_errors(system, small)
    except ValueError as cause:
        warn(f"only the error on the samples is known, and not the H2 error: {cause}", UserWarning)
        report.facts |= dict.fromkeys(_KEYS)
        return
    if (true := errors["h2_error"] / errors["h2_norm"]) > FAR_ABOVE * on_samples + UNNOTICED:
        warn(
            f"the true H2 error, {true:.3g}, is far above the {on_samples:.3g} on the samples, "
            "which miss part of the system; leave out --dt, --n, --delay and --discretization to "
            "fit the system itself",
            UserWarning,
        )
    lines = list(_error_lines(small.order, errors))
    if moved := length(small.D - system.D):
        lines.append(f"the model's D is off by {moved:.3g}, which that H2 error leaves out")
    report.facts |= errors
    report.lines += [*lines, "on the samples:"]


def _error_lines(order: int, errors: dict[str, Any]) -> Iterator[str]:
    norm = errors["h2_norm"]
    line = f"order {order}: H2 error {errors['h2_error']:.4g}, or {errors['h2_error'] / norm:.3g}"
    line += " of the system's H2 norm"
    if floor := bound(errors["h2_floor"] / norm, upper=False, digits=3):
        line += f"; no system of this order is under {floor:g}"
    yield line
    yield f"H-infinity error, estimated on a grid: {errors['hinf_error']:.4g}"
