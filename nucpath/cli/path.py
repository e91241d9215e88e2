"""`nucpath path`."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path as File
from typing import Any

import numpy as np

import nucpath
from nucpath.cli.analyse import Outcome
from nucpath.cli.results import Files
from nucpath.display import bound
from nucpath.formats.sheets import Heading, Sheet
from nucpath.paths.bands import Stretch
from nucpath.paths.lower_end import SOLVE_SHARE, LowerEnd, default_eps, lower_end
from nucpath.paths.path import Path
from nucpath.paths.walker import Interrupted
from nucpath.problems.input_output import InputOutputProblem, problem_of
from nucpath.problems.problem import Problem
from nucpath.progress import progress
from nucpath.records.sources import Source


def run(source: Source, options: Namespace, files: Files) -> Outcome:
    """Compute the path, and save as much of it as there is after a Ctrl-C."""
    problem = problem_of(source.response, source.inputs, options.horizon)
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
    path.save(files["path.npz"])
    # The threshold that is printed is the one that is used.
    threshold = float(f"{options.threshold * path.grid.singular_values[0, 0]:.3g}")
    stretches = path.orders(threshold)
    with progress("drawing"):
        from nucpath.plots import bands, style

        figure = bands.bands_figure(File(options.file).name, path, path, threshold=threshold)
        style.save(figure, files["path.png"])

    lines, facts = [str(end)] if end.lam else [], {}
    if isinstance(problem, InputOutputProblem):
        facts["horizon"] = problem.horizon
        lines.append(
            f"the horizon is {problem.horizon} samples (--horizon); lambda counts each output less "
            "its mean, in units of its standard deviation"
        )
    if interrupted:
        lines.append("interrupted: the path is saved as far as it is certified")
    lines += [*_guarantee(problem, path), *_costs(path)]
    lines.append(
        f"the order counts singular values above {threshold:g}, which is "
        f"{100 * options.threshold:g}% of the data's largest (--threshold)"
    )
    lines += _answer(path, stretches)
    return {
        "algorithm": path.algorithm,
        **path.summary(),
        **facts,
        "lam_min": path.lam_min,
        "lam_min_reason": end.reason,
        "max_cost_is_exact": problem.max_cost_is_exact,
        "lambdas": path.lambdas.tolist(),
        "costs": path.grid.cost.tolist(),
        "order_threshold": threshold,
        "orders": [vars(s) | {"relative_error": s.start / path.lambda_max} for s in stretches],
        "interrupted": interrupted,
    }, lines


def _compute(problem: Problem, end: LowerEnd, options: Namespace, of_values: bool) -> Path:
    shared: dict[str, Any] = {"max_solves": options.max_solves, "lam_min": end.lam}
    if of_values:
        eps = problem.singular_value_unit / (options.M or 30)
        if options.algorithm == "singular-values":
            return nucpath.singular_value_path(problem, eps, **shared)
        return nucpath.interpolated_path(
            problem, eps, guarantee="singular-values", reuse=end.path, **shared
        )
    highest = end.path.grid.cost[1] if end.path else problem.max_cost
    if options.algorithm == "cost":
        eps = options.eps * problem.max_cost if options.eps else 0.2 * highest
        subgradient = "zero" if problem.missing is None else "dual"
        return nucpath.cost_path(problem, eps, subgradient=subgradient, **shared)
    eps = options.eps * problem.max_cost if options.eps else default_eps(problem, highest)
    # Nothing here will reuse the solves, so they need be no tighter than this eps asks.
    tol = SOLVE_SHARE * eps / problem.max_cost
    return nucpath.interpolated_path(problem, eps, tol=tol, reuse=end.path, **shared)


def _guarantee(problem: Problem, path: Path) -> Iterator[str]:
    size = f"Jmax = {path.max_cost:.6g}"
    if not problem.max_cost_is_exact:
        size = f"Jmax <= {bound(path.max_cost, upper=True):g} (a quick bound, used below)"
    yield f"lambda_max = {path.lambda_max:.6g}, {size}"
    unit, name = problem.max_cost, "Jmax"
    if path.guarantee != "cost":
        unit, name = problem.singular_value_unit, "n |g0|^2"
    reach = "at every lambda"
    if path.lam_min:
        reach = f"from lambda = {bound(path.lam_min, upper=True):g} on"
    yield (
        f"{path.solves} solves certify the {path.guarantee.replace('-', ' ')} to "
        f"{bound(path.max_error / unit, upper=True, digits=3):g} {name} {reach}"
    )


def _costs(path: Path) -> Iterator[str]:
    lowest = path.lam_min / path.lambda_max
    shares = [bound(lowest, upper=True, digits=3)] if 0 < lowest < 1 else []
    yield "lambda/lambda_max   cost/Jmax"
    for share in shares + [s for s in (0.01, 0.05, 0.1, 0.3, 0.5, 0.7) if s > 1.02 * lowest]:
        low, high = np.array(path.cost_band(share * path.lambda_max)) / path.max_cost
        band = f"{bound(low, upper=False, digits=4):g} to {bound(high, upper=True, digits=4):g}"
        yield f"{share:<19g} {band}"


def _answer(path: Path, stretches: list[Stretch]) -> Iterator[str]:
    """List each stretch with its ends rounded inwards, and say what the widest one means."""
    rows = []
    for stretch in stretches:
        start = bound(stretch.start / path.lambda_max, upper=True, digits=3)
        stop = bound(stretch.stop / path.lambda_max, upper=False, digits=3)
        if start < stop:
            rows.append((stop - start, [f"{start:g} to {stop:g}", str(stretch), f"{start:g}"]))
    if not rows:
        return
    titles = ("lambda/lambda_max", "certified order", "error/lambda_max")
    span, order, error = max(rows)[1]
    answer = (
        f"the widest stretch is {span} of lambda_max: the order there is {order}, and it costs an "
        f"error of {error} of the data's norm"
    )
    if not order.isdigit():
        answer += "; a smaller --eps narrows that range"
    headings = [Heading(title, title, title) for title in titles]
    yield Sheet(headings, [cells for _, cells in rows], answer).text()
