"""The noise that shows as a flat floor under a matrix's singular values. It is an estimate."""

import math

import numpy as np

from nucpath.checks import Array
from nucpath.linalg.dense import orthonormal
from nucpath.operators import spectrum
from nucpath.problems.matrix import MatrixProblem
from nucpath.problems.problem import Problem
from nucpath.problems.table_rank import FAINTEST
from nucpath.threads import one_thread

EDGE = 1.5
"""Noise of deviation σ has singular values up to about this times σ(√rows + √columns).

It is 1 for independent entries, and a Hankel matrix repeats them.
"""


def noise_floor(problem: Problem) -> float | None:
    """Estimate the deviation of white noise in complete data; 0 if there is none.

    It is the mean square that the singular values above the noise's edge leave. None says that no
    floor shows among those that were looked at, as for a record of very many modes.
    """
    if not problem.lambda_max:
        return 0.0
    if isinstance(problem, MatrixProblem):
        return problem.rank_and_noise[1]
    operator, values = problem.map, problem.probe[0].values
    if not problem.probe[1] and len(values) < min(operator.shape):
        with one_thread():  # One more pass, as the probe's smaller values are too low.
            image = operator.times(problem.center, problem.probe[0].right)
            values = spectrum.project(operator, problem.center, orthonormal(image)).values
    elif len(values) < min(operator.shape):
        values = problem.spectrum.values
    deviation = _under(problem, values)
    if deviation is None and len(problem.spectrum.values) > len(values):
        return _under(problem, problem.spectrum.values)
    return deviation


def _under(problem: Problem, values: Array) -> float | None:
    operator, (rows, columns), unlisted = problem.map, problem.noise_shape, 0.0
    if len(values) < min(operator.shape):
        unlisted = max(operator.squared_norm(problem.center) - values @ values, 0)
    tails = np.append(np.cumsum(values[::-1] ** 2)[::-1], 0) + unlisted
    rank = most = min(len(values) - 1, min(rows, columns) // 2)
    while True:
        deviation = math.sqrt(tails[rank] / ((rows - rank) * (columns - rank)))
        if deviation * problem.scale * problem.noise_norm < FAINTEST * problem.lambda_max:
            return 0.0
        above = int((values > EDGE * deviation * (rows**0.5 + columns**0.5)).sum())
        if above >= rank:
            return None if rank == most else deviation * problem.scale
        rank = above


def order_threshold(problem: Problem, deviation: float) -> float:
    """Return the level above which a solution's singular values are not those of this noise.

    Noise has about twice this in the data, and the solution has shed nearly all of it. What
    it fills in for missing samples raises the rest.
    """
    observed = 1.0 if problem.missing is None else 1 - problem.missing.mean()
    return deviation * math.sqrt(sum(problem.noise_shape) / observed) / 2
