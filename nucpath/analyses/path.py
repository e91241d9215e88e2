"""From a record to its certified path, a choice on it, and the model there."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import nucpath
from nucpath import plots
from nucpath.analyses import path_text
from nucpath.analyses.models import continuous_form
from nucpath.analyses.raw import RawRecord, preprocessed
from nucpath.analyses.report import Report, refuse_zero
from nucpath.errors import warn
from nucpath.linalg.dense import length
from nucpath.models.findings import fits
from nucpath.models.model import Model
from nucpath.paths.choice import Choice, choose_above
from nucpath.paths.continuation import MAX_SOLVES, Interrupted
from nucpath.paths.interpolated import with_solution
from nucpath.paths.lower_end import SOLVE_SHARE, LowerEnd, default_eps, lower_end
from nucpath.paths.path import ORDER_THRESHOLD, Path, default_threshold
from nucpath.problems.input_output import InputOutputProblem, problem_of
from nucpath.problems.problem import Problem
from nucpath.progress import progress
from nucpath.records.sources import Source
from nucpath.reduction.advice import raw_signs
from nucpath.systems.samples import LAGUERRE


@dataclass(frozen=True)
class PathOptions:
    """The options of `nucpath path`, whose help explains them."""

    algorithm: str = "interpolated"
    eps: float | None = None
    M: float | None = None
    max_solves: int = MAX_SOLVES
    lam_min: float | None = None
    threshold: float = ORDER_THRESHOLD
    horizon: int | None = None
    level: Any = None
    onset: int | str | None = None
    step: float | None = None
    noise: float | None = None

    @property
    def bounds_values(self) -> bool:
        """Whether the guarantee is on the singular values, and not on the cost."""
        return self.M is not None or self.algorithm == "singular-values"


def path(source: Source, **given: Any) -> Report:
    """Compute the path, choose a point and fit its model. After Ctrl-C, report what there is."""
    options = PathOptions(**given)
    refuse_zero(source)
    raw = _preprocessing(source, options)
    problem = problem_of(raw.response if raw else source.response, source.inputs, options.horizon)
    _check(problem, options)
    report = Report.of(source)
    end, found, choice, model = LowerEnd(0.0), None, None, None
    try:
        end = lower_end(problem, options.lam_min)
        found = _compute(problem, end, options)
        choice = _choice(problem, end, options)
        if choice and 0 < choice.lam < found.lam_min and options.algorithm == "interpolated":
            found = _down_to(problem, found, choice)
            end = replace(end, lam=choice.lam, reason="the choice, just above the noise")
        model = _model(problem, choice, raw, source) if choice else None
    except KeyboardInterrupt as stop:
        if isinstance(stop, Interrupted):
            found = stop.path
        if found is None:
            raise
        report.is_unfinished = True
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


def _choice(problem: Problem, end: LowerEnd, options: PathOptions) -> Choice | None:
    try:
        return choose_above(problem, end, None, options.noise)
    except ValueError as cause:
        warn(f"no lambda is chosen: {cause}", UserWarning)
        return None


def _down_to(problem: Problem, path: Path, choice: Choice) -> Path:
    reuse, tol = with_solution(problem, path, choice.solution), SOLVE_SHARE * path.eps
    options: dict[str, Any] = {"guarantee": path.guarantee, "lam_min": choice.lam, "reuse": reuse}
    return nucpath.interpolated_path(problem, path.eps, tol=tol / problem.max_cost, **options)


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


def _compute(problem: Problem, end: LowerEnd, options: PathOptions) -> Path:
    shared: dict[str, Any] = {"max_solves": options.max_solves, "lam_min": end.lam}
    if options.bounds_values:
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
