"""Complete a grid: by the path's solution, or by its refit if that foretells better."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from nucpath.errors import warn
from nucpath.filling.result import Filling, limited
from nucpath.fitting.waves import nearest_grid
from nucpath.linalg.dense import length
from nucpath.paths.choice import choose
from nucpath.problems.multilevel import MultilevelHankelProblem
from nucpath.problems.tables import means_and_deviations
from nucpath.threads import one_thread

HELD_SHARE = 0.1
"""This share of the observed samples is held out, to compare the methods."""

MEAN, SOLUTION, REFIT = "the mean", "nuclear norm", "refitted rank"


def fill_grid(given: Any, limits: tuple[float, float]) -> Filling:
    """Complete an array of two or more axes. Errors are relative to the samples' deviation."""
    if sparse.issparse(given):
        raise ValueError("the grid is a sparse matrix; give a dense array, with NaN where it lacks")
    problem = MultilevelHankelProblem(given, missing=True)
    if (absent := problem.missing) is None:
        return Filling(problem.x0.copy(), np.zeros(problem.x0.shape, bool), "nothing was missing")
    seen, held = np.flatnonzero(~absent), np.zeros(absent.shape, bool)
    count = max(round(HELD_SHARE * len(seen)), 1)
    held.flat[np.random.default_rng(1).choice(seen, count, replace=False)] = True
    # A large level would be most of the norm, and drown the waves.
    mean, deviation = means_and_deviations(problem.x0[~absent, None])
    level = mean if abs(mean) > deviation else 0.0
    problem = MultilevelHankelProblem(problem.data - level, missing=True)
    rest = MultilevelHankelProblem(np.where(held, np.nan, problem.data), missing=True)
    with one_thread(), warnings.catch_warnings(action="ignore", category=UserWarning):
        choice = choose(rest)
        grids = {MEAN: np.full(absent.shape, mean - level), SOLUTION: choice.solution.x}
        grids[REFIT] = nearest_grid(rest, choice.solution.x, choice.order)
        unit = float(deviation[0]) * math.sqrt(count)
        errors = {name: length((x - problem.x0)[held]) / unit for name, x in grids.items()}
        method = min(errors, key=lambda name: errors[name])
        if method == REFIT:
            grids[method] = nearest_grid(problem, grids[method], choice.order)
    if method == MEAN:
        warn("the mean did as well as any method on held-out samples, so it is used", UserWarning)
    values = np.where(absent, limited(grids[method] + level, limits), np.asarray(given))
    means_error = errors.pop(MEAN)
    error = errors.get(method, means_error)
    return Filling(
        values,
        absent,
        method,
        estimated_error=error,
        estimated_means_error=means_error,
        tried=errors,
    )
