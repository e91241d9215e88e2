"""From a point of a path to a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.answers.lines import complex_model
from nucpath.checks import Array
from nucpath.fitting.descent import descend, first_fit
from nucpath.fitting.era import Realizer
from nucpath.fitting.experiment import Pair
from nucpath.identification.identify import identified_from
from nucpath.linalg.dense import svd
from nucpath.models.model import Model
from nucpath.operators.spectrum import decompose
from nucpath.problems.hankel import HankelProblem
from nucpath.problems.input_output import InputOutputProblem
from nucpath.problems.noise_floor import noise_floor, order_threshold
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.reduction.reducer import Reducer
from nucpath.solvers.solution import RANK_TOLERANCE, Solution
from nucpath.threads import one_thread


def realize(
    problem: Problem, point: Any, order: int | None = None, *, dt: float | None = None
) -> Model:
    """Return the model behind a `Solution` or a `path(lam)`, of a response or of a log.

    The point is shrunken, so it only gives the poles to start from, and the model is fitted to
    the data. The order is that of the point, unless `order` is given: the number of its singular
    values above the threshold of `choose`. `dt` gives the modes their units.
    Complex samples give a complex model, whose modes are lines with signed frequencies.

    >>> from nucpath import HankelProblem, choose
    >>> k, rng = np.arange(200), np.random.default_rng(0)
    >>> problem = HankelProblem(0.98**k * np.cos(k) + 0.02 * rng.normal(size=200))
    >>> realize(problem, choose(problem).solution, dt=0.01).modes.frequency.round(1)
    array([15.9])
    """
    problem = checked_problem(problem)
    if not isinstance(problem, HankelProblem | InputOutputProblem):
        raise ValueError(
            "realize needs a HankelProblem or an InputOutputProblem; for a table or a "
            "grid, use refit"
        )
    x = checked_point(problem, point)
    dt = None if dt is None else checks.positive("dt", dt)
    with one_thread(), progress("realizing"):
        order = order_of(problem, point, x) if order is None else checks.count("order", order, 0)
        if isinstance(problem, InputOutputProblem):
            return identified_from(problem.log, _pair_of_a_log(problem, x, order), dt)
        if np.iscomplexobj(x):
            return replace(complex_model(problem.data, x, order), dt=dt)
        return replace(fitted_from(Reducer(problem.data), x, order), dt=dt)


def fitted_from(reducer: Reducer, x: Array, order: int) -> Model:
    """Fit a response from the singular vectors of a point x, among the engine's other starts."""
    experiment = reducer.experiment
    if not order:
        return reducer.without_states()
    era = Realizer(x.reshape(len(x), *reducer.response.shape[1:]), quick=True)
    if not era.reaches(order) or reducer.limit(order) < order:
        return reducer.at_order(order)
    start = first_fit(*experiment.pair(era, order), experiment)
    fit, name, errors = reducer.best_fit(order, [("path", descend(start))])
    return replace(model := reducer.model(fit, name), start_errors=errors | {name: model.error})


def checked_point(problem: Problem, point: Any) -> Array:
    """Return the samples of a `Solution`, or the array itself."""
    read = checks.number_array if np.iscomplexobj(problem.x0) else checks.real_array
    x = read("the point", point.x if isinstance(point, Solution) else point)
    if x.shape != problem.x0.shape:
        raise ValueError(f"the point must have the data's shape {problem.x0.shape}, got {x.shape}")
    return x.astype(problem.x0.dtype)


def order_of(problem: Problem, point: Any, x: Array) -> int:
    """Count a point's singular values above the threshold of `choose`."""
    if isinstance(point, Solution):
        values, threshold = point.singular_values, point.threshold
    else:
        values = decompose(problem.map, problem.flat(x) / problem.scale).values * problem.scale
        values, threshold = values - problem.cancellation * problem.scale, None
    if threshold is None:
        noise = noise_floor(problem) if problem.missing is None else None
        threshold = max(order_threshold(problem, noise or 0.0), RANK_TOLERANCE * values[0], 0)
    return int((values > threshold).sum())


def _pair_of_a_log(problem: InputOutputProblem, x: Array, order: int) -> Pair:
    """The leading left singular vectors are C, CA, CA², … in some basis of the states."""
    outputs = len(problem.unit)
    if order > (most := (problem.horizon - 1) * outputs):
        raise ValueError(f"order={order} is over {most}, the most that this horizon can show")
    left = svd(problem.matrix(x)).left[:, :order]
    return np.linalg.lstsq(left[:-outputs], left[outputs:])[0], left[:outputs]
