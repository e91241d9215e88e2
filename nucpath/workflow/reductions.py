"""A known system in a notebook: its models at every order, and the path of its coefficients."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from nucpath.checks import EPS
from nucpath.errors import SamplingWarning, warn
from nucpath.models.model import Model
from nucpath.paths.interpolated import interpolated_path
from nucpath.paths.lower_end import default_eps, lower_end
from nucpath.paths.path import Path
from nucpath.problems.hankel import HankelProblem
from nucpath.records.sources import load_source
from nucpath.reduction.result import Reduction
from nucpath.reduction.sampled import Sampler
from nucpath.reduction.system import SystemReducer, check_order, norm_of, reduce_system
from nucpath.systems.frequency import Band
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


def study(
    reading: dict[str, Any],
    highest: int,
    share: float,
    options: dict[str, Any],
    norm: str = "h2",
    band: Band | None = None,
) -> Study:
    """Take the order in `options`, or the lowest within a `share` of the norm, or the `highest`."""
    with warnings.catch_warnings(action="ignore", category=SamplingWarning):
        source = load_source(**reading)
        sampler = Sampler(source.response, source.dt, source.delay)
    assert source.system is not None
    check_order(source.system, options.get("order"))
    reducer, highest = SystemReducer(source.system, norm, band), options.get("max_order", highest)
    tried = []
    for order in range(max(reducer.kept, 1), min(highest, source.system.order) + 1):
        if (small := reducer.at_order(order)).order < order:
            break
        tried.append(small)
    wanted = options.get("order") or next(
        (s.order for s in tried if s.error <= share * s.size), None
    )
    if wanted is None:
        wanted = min(tried, key=lambda small: small.error).order
        warn(f"no order up to {highest} is within max_error; raise highest_order", UserWarning)
    chosen = reducer.reduce(wanted, None, highest)
    return Study(tried, chosen, sampler.model(chosen))


def in_every_norm(chosen: Reduction) -> dict[str, Reduction]:
    """Reduce the same system to the same order in each norm. A band is made up if there is none."""
    system, band = chosen.given.given, chosen.band
    if band is None:
        middle = math.tau * float(np.nanmedian(chosen.modes.frequency.clip(max=1 / EPS)))
        middle = min(middle, math.pi / (system.dt or 1.0)) if system.discrete else middle
        band = float(f"{middle / 2:.2g}"), float(f"{middle * 2:.2g}")
    requests: dict[str, Any] = {"H2": ("h2", None), "peak": ("hinf", None), "step": ("step", None)}
    requests[f"H2 from {band[0]:g} to {band[1]:g} rad/s"] = "h2", band
    return {
        name: reduce_system(system, chosen.order, norm=norm, band=within)
        for name, (norm, within) in requests.items()
    }


def error_table(models: dict[str, Reduction]) -> str:
    """Return Markdown of each model's error in each norm, as a share of the system's size in it."""
    norms = [norm_of(each.given, each.norm, each.band) for each in models.values()]
    rows = [["model for", *models], ["---"] * (len(models) + 1)]
    for name, small in models.items():
        cells = []
        for norm, own in zip(norms, models.values(), strict=True):
            error = norm.error(small.stable_part) * norm.unit
            if own.norm == "h2" and own.band is None:
                error = small.h2_error
            elif own.norm == "step" and small.norm != "step":
                error = math.inf
            cell = f"{error / own.size:.3g}".replace("inf", "∞")
            cells.append(f"**{cell}**" if own is small else cell)
        rows.append([name, *cells])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def coefficient_path(reading: dict[str, Any]) -> tuple[str, Path]:
    """Return what was read, and the path of the system's Laguerre coefficients."""
    unsampled = {key: value for key, value in reading.items() if key not in ("dt", "n")}
    unsampled["discretization"] = LAGUERRE
    source = load_source(**unsampled)
    end = lower_end(problem := HankelProblem(source.response))
    eps = default_eps(problem, end.path.grid.cost[1] if end.path else problem.max_cost)
    return source.description, interpolated_path(problem, eps, lam_min=end.lam, reuse=end.path)
