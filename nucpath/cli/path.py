"""`nucpath path`."""

import contextlib
from argparse import Namespace
from dataclasses import replace
from pathlib import Path as File
from typing import Any

import numpy as np

import nucpath
from nucpath.analyses.raw import RawRecord, preprocessed, raw_signs
from nucpath.cli import path_text
from nucpath.cli.analyse import Outcome
from nucpath.cli.results import Files
from nucpath.errors import warn
from nucpath.linalg.dense import length
from nucpath.models.findings import fits
from nucpath.models.model import Model
from nucpath.paths.choice import Choice, choose_above
from nucpath.paths.continuation import Interrupted
from nucpath.paths.interpolated import with_solution
from nucpath.paths.lower_end import SOLVE_SHARE, LowerEnd, default_eps, lower_end
from nucpath.paths.path import Path, default_threshold
from nucpath.problems.input_output import InputOutputProblem, problem_of
from nucpath.problems.problem import Problem
from nucpath.progress import progress
from nucpath.records.sources import LAGUERRE, Source


def run(source: Source, options: Namespace, files: Files) -> Outcome:
    """Compute the path, choose a point and fit its model. A Ctrl-C saves what there is."""
    raw = _preprocessing(source, options)
    problem = problem_of(raw.response if raw else source.response, source.inputs, options.horizon)
    of_values = options.M is not None or options.algorithm == "singular-values"
    if of_values and (options.eps or options.algorithm == "cost"):
        raise ValueError("--eps goes with a bound on the cost, and --M with the singular values")
    if of_values:
        problem.refuse_missing("the guarantee on the singular values")
    if not problem.lambda_max:
        raise ValueError("nothing is left of the record: it is constant")
    end, path, choice, model, interrupted = LowerEnd(0.0), None, None, None, False
    try:
        end = lower_end(problem, options.lam_min)
        path = _compute(problem, end, options, of_values)
        choice = _choice(problem, end, options)
        if choice and 0 < choice.lam < path.lam_min and options.algorithm == "interpolated":
            path = _down_to(problem, path, choice)
            end = replace(end, lam=choice.lam, reason="the choice, just above the noise")
        model = _model(problem, choice, raw, source, options) if choice else None
    except KeyboardInterrupt as stop:
        path, interrupted = stop.path if isinstance(stop, Interrupted) else path, True
        if path is None:
            raise
    path.save(files["path.npz"])
    # The threshold that is printed is the one that is used.
    threshold = default_threshold(path.grid.singular_values[0, 0], path.max_cost, options.threshold)
    stretches = path.orders(threshold := float(f"{threshold:.3g}"))
    with progress("drawing"):
        from nucpath.plots import bands, style

        name = File(options.file).name
        figure = bands.bands_figure(name, path, path, threshold=threshold, choice=choice)
        style.save(figure, files["path.png"])

    chosen, lines = _answer(problem, choice, model, source, files)
    lines += raw.notes if raw else ()
    facts = {}
    if isinstance(problem, InputOutputProblem):
        facts["horizon"] = problem.horizon
        lines.append(
            f"the horizon is {problem.horizon} samples (--horizon); lambda counts each output less "
            "its mean, in units of its standard deviation"
        )
    if end.lam:
        lines.append(str(end))
    if interrupted:
        lines.append("interrupted: the path is saved as far as it is certified")
    note = (
        f"this table counts singular values above {threshold:g}, which is "
        f"{100 * options.threshold:g}% of the data's largest (--threshold)"
    )
    lines += [*path_text.guarantee(problem, path), *path_text.order_table(path, stretches, note)]
    return {
        "algorithm": path.algorithm,
        **path.summary(),
        **facts,
        "choice": chosen,
        "lam_min": path.lam_min,
        "lam_min_reason": end.reason,
        "max_cost_is_exact": problem.max_cost_is_exact,
        "lambdas": path.lambdas.tolist(),
        "costs": path.grid.cost.tolist(),
        "order_threshold": threshold,
        "orders": [vars(s) | {"relative_error": s.start / path.lambda_max} for s in stretches],
        "interrupted": interrupted,
    }, lines


def _preprocessing(source: Source, options: Namespace) -> RawRecord | None:
    """Return None for what is no real response."""
    level = "auto" if options.level == ["auto"] else options.level
    is_asked = any(value is not None for value in (level, options.onset, options.step))
    is_raw = source.system is None and source.inputs is None and np.isrealobj(source.response)
    if is_asked and not is_raw:
        raise ValueError(
            "--level, --onset and --step are for a real record of a decay or a step; a log's level "
            "is removed anyway"
        )
    if source.inputs is not None or np.iscomplexobj(source.response):
        return None
    raw = preprocessed(source.response, level, options.onset, options.step)
    if is_raw and options.step is None:
        for sign in raw_signs(raw.response, level is not None, options.onset is not None):
            warn(sign, UserWarning)
    return raw


def _choice(problem: Problem, end: LowerEnd, options: Namespace) -> Choice | None:
    try:
        return choose_above(problem, end, None, options.noise)
    except ValueError as cause:
        warn(f"no lambda is chosen: {cause}", UserWarning)
        return None


def _down_to(problem: Problem, path: Path, choice: Choice) -> Path:
    reuse, tol = with_solution(problem, path, choice.solution), SOLVE_SHARE * path.eps
    options: dict[str, Any] = {"guarantee": path.guarantee, "lam_min": choice.lam, "reuse": reuse}
    return nucpath.interpolated_path(problem, path.eps, tol=tol / problem.max_cost, **options)


def _model(
    problem: Problem, choice: Choice, raw: RawRecord | None, source: Source, options: Namespace
) -> Model | None:
    is_expansion = source.system is not None and options.discretization == LAGUERRE
    if is_expansion or np.iscomplexobj(problem.x0) or not choice.order:
        return None
    try:
        with progress("fitting the model"):
            if raw is None:
                return nucpath.realize(problem, choice.solution, dt=source.dt)
            model = raw.model(choice.solution.x, choice.order, source.dt)
    except ValueError as cause:
        warn(f"no model of order {choice.order} is fitted: {cause}", UserWarning)
        return None
    return model if source.system is None else replace(model, pole_errors=None)


def _answer(
    problem: Problem, choice: Choice | None, model: Model | None, source: Source, files: Files
) -> tuple[dict[str, Any] | None, list[str]]:
    """Save the model, and return the choice as JSON and as the leading lines."""
    if choice is None:
        return None, []
    fewest, most = choice.order_range
    found: dict[str, Any] = {"lam": choice.lam, "threshold": choice.threshold}
    found |= {"fewest": fewest, "most": most, "reason": choice.reason}
    lines = list(path_text.choice_lines(problem, choice))
    if model is not None:
        continuous, norm = None, problem.lambda_max
        with contextlib.suppress(ValueError):
            continuous = model.to_continuous() if source.system is None else None
        for ending in ("path_model.mat", "path_model.npz"):
            model.save(files[ending], continuous)
        if isinstance(problem, InputOutputProblem):
            norm = length(problem.unit * problem.x0)
        found |= {"order": model.order, "relative_error": model.error / norm}
        found["modes"] = model.modes.rows()
        lines.append(f"model of order {model.order}: error {model.error / norm:.3g} of the norm")
        if isinstance(problem, InputOutputProblem):
            lines += fits(model, problem.log.outputs, problem.log.inputs, None)[1]
        lines.append(repr(model.modes))
    if source.system is not None:
        lines.append("for a model of the system itself, with its true error, use nucpath reduce")
    return found, lines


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
