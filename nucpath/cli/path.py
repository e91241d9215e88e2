"""`nucpath path`."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path as File
from typing import Any

import numpy as np

import nucpath
from nucpath.cli.analyse import Outcome
from nucpath.display import bound
from nucpath.paths.lower_end import LowerEnd, lower_end
from nucpath.paths.path import Path
from nucpath.paths.walker import Interrupted
from nucpath.problems.problem import HankelProblem
from nucpath.progress import progress
from nucpath.records.sources import Source


def run(source: Source, options: Namespace, files: list[File]) -> Outcome:
    """Compute the path, and save as much of it as there is after a Ctrl-C."""
    problem = HankelProblem(source.response, missing=True)
    of_values = options.M is not None or options.algorithm == "singular-values"
    if of_values and (options.eps or options.algorithm == "cost"):
        raise ValueError("--eps goes with a bound on the cost, and --M with the singular values")
    if of_values:
        problem.refuse_gaps("the guarantee on the singular values")
    end, interrupted = LowerEnd(0.0), False
    try:
        end = lower_end(problem, options.lam_min)
        path = _compute(problem, end, options, of_values)
    except Interrupted as stop:
        path, interrupted = stop.path, True
    path.save(files[0])
    with progress("drawing"):
        from nucpath.plots import bands, style

        style.save(bands.bands_figure(File(options.file).name, path, path), files[1])

    exact = problem.max_cost_is_exact
    of_cost = path.guarantee == "cost"
    unit = problem.max_cost if of_cost else problem.singular_value_unit
    name = "Jmax" if of_cost else "n |g0|^2"
    size = f"Jmax = {path.max_cost:.6g}"
    if not exact:
        size = f"Jmax <= {bound(path.max_cost, upper=True):g} (a quick bound, used below)"
    reach = (
        f"from lambda = {bound(path.lam_min, upper=True):g} on"
        if path.lam_min
        else "at every lambda"
    )
    lines = [
        *[str(end)] * bool(end.lam),
        *["interrupted: the path is saved as far as it is certified"] * interrupted,
        f"lambda_max = {path.lambda_max:.6g}, {size}",
        f"{path.solves} solves certify the {path.guarantee.replace('-', ' ')} to "
        f"{bound(path.max_error / unit, upper=True, digits=3):g} {name} {reach}",
        *_table(path),
    ]
    facts = {"lam_min": path.lam_min, "lam_min_reason": end.reason, "max_cost_is_exact": exact}
    grid = {"lambdas": path.lambdas.tolist(), "costs": path.grid.cost.tolist()}
    return {
        "algorithm": path.algorithm,
        **path.summary(),
        **facts,
        **grid,
        "interrupted": interrupted,
    }, lines


def _compute(problem: HankelProblem, end: LowerEnd, options: Namespace, of_values: bool) -> Path:
    shared: dict[str, Any] = {"max_solves": options.max_solves, "lam_min": end.lam}
    if of_values:
        eps = problem.singular_value_unit / (options.M or 30)
        if options.algorithm == "singular-values":
            return nucpath.singular_value_path(problem, eps, **shared)
        return nucpath.interpolated_path(
            problem, eps, guarantee="singular-values", reuse=end.path, **shared
        )
    # Noise can swell Jmax until a share of it says nothing, so the defaults look at the cost too.
    highest = end.path.grid.cost[1] if end.path else problem.max_cost
    if options.algorithm == "cost":
        eps = options.eps * problem.max_cost if options.eps else 0.2 * highest
        subgradient = "zero" if problem.missing is None else "dual"
        return nucpath.cost_path(problem, eps, subgradient=subgradient, **shared)
    eps = (
        options.eps * problem.max_cost
        if options.eps
        else min(1e-3 * problem.max_cost, 1e-2 * highest)
    )
    # Nothing here will reuse the solves, so they need be no tighter than this eps asks.
    tol = None if end.path else eps / problem.max_cost / 30
    return nucpath.interpolated_path(problem, eps, tol=tol, reuse=end.path, **shared)


def _table(path: Path) -> Iterator[str]:
    threshold = 0.05 * float(path.grid.singular_values[0, 0])
    lowest = path.lam_min / path.lambda_max
    orders = f"singular values above {threshold:.3g}, about 5% of the data's largest"
    yield "lambda/lambda_max   cost/Jmax          " + (
        "(singular values are not certified with gaps)" if path.has_gaps else orders
    )
    shares = [bound(lowest, upper=True, digits=3)] * (0 < lowest < 1)
    for share in shares + [s for s in (0.01, 0.05, 0.1, 0.3, 0.5, 0.7) if s > 1.02 * lowest]:
        low, high = np.array(path.cost_band(share * path.lambda_max)) / path.max_cost
        band = f"{bound(low, upper=False, digits=4):g} to {bound(high, upper=True, digits=4):g}"
        count = ""
        if not path.has_gaps:
            fewest, most = path.order_range(share * path.lambda_max, float(f"{threshold:.3g}"))
            count = f"{fewest}" + f" to {most}" * (most > fewest)
        yield f"{share:<19g} {band:<18} {count}".rstrip()
