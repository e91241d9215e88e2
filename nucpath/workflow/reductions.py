"""A known system in a notebook: its models at every order, and the path of its coefficients."""

import warnings
from dataclasses import dataclass
from typing import Any

from nucpath.errors import SamplingWarning
from nucpath.models.model import Model
from nucpath.paths.interpolated import interpolated_path
from nucpath.paths.lower_end import default_eps, lower_end
from nucpath.paths.path import Path
from nucpath.problems.hankel import HankelProblem
from nucpath.records.sources import load_source
from nucpath.reduction.result import Reduction
from nucpath.reduction.sampled import Sampler
from nucpath.reduction.system import SystemReducer, check_order
from nucpath.systems.samples import LAGUERRE
from nucpath.workflow import responses
from nucpath.workflow.measurements import example


@dataclass(frozen=True, eq=False)
class Study:
    """The model at each order, the one chosen, and that one as a discrete `model`."""

    tried: list[Reduction]
    chosen: Reduction
    model: Model


def system_behind(benchmark: str | None, file: str | None) -> dict[str, Any] | None:
    """Return the arguments that read the system, or None if only a response is at hand."""
    if benchmark is None:
        return {"file": example("plant.npz")}
    made = responses.project() / f"results/responses/{benchmark}.npz"
    reading = responses.load(benchmark, file or (made if made.exists() else None)).system
    return reading and reading | {"file": str(responses.project() / reading["file"])}


def study(reading: dict[str, Any], highest: int, share: float, options: dict[str, Any]) -> Study:
    """Take the order in `options`, or the lowest within a `share` of the norm, or the `highest`."""
    with warnings.catch_warnings(action="ignore", category=SamplingWarning):
        source = load_source(**reading)
        sampler = Sampler(source.response, source.dt, source.delay)
    assert source.system is not None
    check_order(source.system, options.get("order"))
    reducer, highest = SystemReducer(source.system), options.get("max_order", highest)
    tried = []
    for order in range(1, min(highest, source.system.order) + 1):
        if (small := reducer.at_order(order)).order < order:
            break
        tried.append(small)
    chosen = next((s for s in tried if s.h2_error <= share * s.h2_norm), tried[-1])
    if "order" in options:
        chosen = reducer.reduce(options["order"], None, highest)
    return Study(tried, chosen, sampler.model(chosen))


def coefficient_path(reading: dict[str, Any]) -> tuple[str, Path]:
    """Return what was read, and the path of the system's Laguerre coefficients."""
    unsampled = {key: value for key, value in reading.items() if key not in ("dt", "n")}
    unsampled["discretization"] = LAGUERRE
    source = load_source(**unsampled)
    end = lower_end(problem := HankelProblem(source.response))
    eps = default_eps(problem, end.path.grid.cost[1] if end.path else problem.max_cost)
    return source.description, interpolated_path(problem, eps, lam_min=end.lam, reuse=end.path)
