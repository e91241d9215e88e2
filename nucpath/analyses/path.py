"""From a record to its certified path, a choice on it, and the model there."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import nucpath
from nucpath import plots
from nucpath.analyses import path_text
from nucpath.analyses.models import continuous_form
from nucpath.analyses.path_run import PathOptions, PathRun
from nucpath.analyses.raw import RawRecord, preprocessed
from nucpath.analyses.report import Report, refuse_zero
from nucpath.errors import warn
from nucpath.linalg.dense import length
from nucpath.models.findings import fits
from nucpath.models.model import Model
from nucpath.paths.choice import Choice
from nucpath.paths.continuation import Interrupted
from nucpath.paths.lower_end import LowerEnd
from nucpath.paths.path import Path, default_threshold
from nucpath.problems.input_output import InputOutputProblem, problem_of
from nucpath.problems.problem import Problem
from nucpath.progress import progress
from nucpath.records.sources import Source
from nucpath.reduction.advice import raw_signs
from nucpath.systems.samples import LAGUERRE


def path(source: Source, **given: Any) -> Report:
    """Compute the path, choose a point and fit its model. After Ctrl-C, report what there is."""
    options = PathOptions(**given)
    refuse_zero(source)
    raw = _preprocessing(source, options)
    problem = problem_of(raw.response if raw else source.response, source.inputs, options.horizon)
    _check(problem, options)
    report = Report.of(source)
    run = PathRun(problem, options, partial(_model, problem, raw=raw, source=source))
    try:
        run.finish()
    except KeyboardInterrupt as stop:
        if isinstance(stop, Interrupted):
            run.path = stop.path
        if run.path is None:
            raise
        report.is_unfinished = True
    end, found, choice, model = run.end, run.path, run.choice, run.model
    assert found is not None
    report.answer, report.files["path.npz"], report.facts["choice"] = model, found.save, None
    if choice is not None:
        _add_choice(report, problem, choice, model, source)
    report.lines += raw.notes if raw else ()
    if isinstance(problem, InputOutputProblem):
        report.facts["horizon"] = problem.horizon
        report.lines.append(
            f"the horizon is {problem.horizon} samples (--horizon); lambda counts each output less "
            "its mean, in units of its standard deviation"
        )
    threshold = _add_path(report, problem, found, end, options.threshold)
    report.figures["path.png"] = lambda: plots.bands.bands_figure(
        source.name, found, found, threshold=threshold, choice=choice
    )
    return report


def _check(problem: Problem, options: PathOptions) -> None:
    if options.bounds_values and (options.eps or options.algorithm == "cost"):
        raise ValueError("--eps goes with a bound on the cost, and --M with the singular values")
    if options.bounds_values:
        problem.refuse_missing("the guarantee on the singular values")
    if not problem.lambda_max:
        raise ValueError("nothing is left of the record: it is constant")


def _add_path(report: Report, problem: Problem, path: Path, end: LowerEnd, share: float) -> float:
    """Say what the path certifies, and return the threshold of its orders."""
    # The threshold that is printed is the one that is used.
    threshold = float(
        f"{default_threshold(path.grid.singular_values[0, 0], path.max_cost, share):.3g}"
    )
    stretches = path.orders(threshold)
    if end.lam:
        report.lines.append(str(end))
    if report.is_unfinished:
        report.lines.append("interrupted: the path is saved as far as it is certified")
    note = (
        f"this table counts singular values above {threshold:g}, which is "
        f"{100 * share:g}% of the data's largest (--threshold)"
    )
    report.lines += path_text.guarantee(problem, path)
    report.lines += path_text.order_table(path, stretches, note)
    report.facts |= {
        "algorithm": path.algorithm,
        **path.summary(),
        "lam_min": path.lam_min,
        "lam_min_reason": end.reason,
        "max_cost_is_exact": problem.max_cost_is_exact,
        "lambdas": path.lambdas.tolist(),
        "costs": path.grid.cost.tolist(),
        "order_threshold": threshold,
        "orders": [vars(s) | {"relative_error": s.start / path.lambda_max} for s in stretches],
        "interrupted": report.is_unfinished,
    }
    return threshold


def _preprocessing(source: Source, options: PathOptions) -> RawRecord | None:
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


def _model(problem: Problem, choice: Choice, raw: RawRecord | None, source: Source) -> Model | None:
    is_expansion = source.system is not None and LAGUERRE in source.sampling
    if is_expansion or not choice.order:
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


def _add_choice(
    report: Report, problem: Problem, choice: Choice, model: Model | None, source: Source
) -> None:
    fewest, most = choice.order_range
    found: dict[str, Any] = {"lam": choice.lam, "threshold": choice.threshold}
    found |= {"fewest": fewest, "most": most, "reason": choice.reason}
    report.facts["choice"] = found
    report.lines += path_text.choice_lines(problem, choice)
    if model is not None:
        save = partial(model.save, continuous=None if source.system else continuous_form(model))
        report.files |= {"path_model.mat": save, "path_model.npz": save}
        if np.iscomplexobj(model.A):
            report.files["path_lines.csv"] = model.modes.save
        norm, fit_lines = problem.lambda_max, list[str]()
        if isinstance(problem, InputOutputProblem):
            norm = length(problem.unit * problem.x0)
            fit_lines = fits(model, problem.log.outputs, problem.log.inputs, None)[1]
        found |= {"order": model.order, "relative_error": model.error / norm}
        found["modes"] = model.modes.rows()
        error = f"model of order {model.order}: error {model.error / norm:.3g} of the norm"
        report.lines += [error, *fit_lines, repr(model.modes)]
    if source.system is not None:
        report.lines.append(
            "for a model of the system itself, with its true error, use nucpath reduce"
        )
