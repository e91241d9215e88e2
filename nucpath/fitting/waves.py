"""The grid of a given rank that is nearest to the observed samples."""

import numpy as np

from nucpath.checks import Array
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.dense import length, orthonormal
from nucpath.operators.multilevel import MultilevelHankelOperator
from nucpath.operators.spectrum import leading, project
from nucpath.problems.problem import Problem


def nearest_grid(problem: Problem, point: Array, rank: int) -> Array:
    """Alternate projections from a point, and then fit plane waves if those do as well."""
    if not rank:
        return np.zeros_like(problem.x0)
    operator, x = problem.map, problem.flat(point) / problem.scale
    assert isinstance(operator, MultilevelHankelOperator)
    parts = leading(operator, x, rank + TUNING.memory)
    is_seen = problem.observed(np.ones(operator.size)) > 0
    # At first the observed samples are put back in each round. The rest is Cadzow's method.
    for puts_back in (True, False):
        for _ in range(TUNING.most_steps):
            whole = np.where(is_seen, problem.center, x) if puts_back else x
            parts = project(operator, whole, orthonormal(operator.times(whole, parts.right)))
            kept, before = parts.leading(rank), x
            x = operator.adjoint_of_product(kept.left * kept.values, kept.right) / operator.gram
            if length(x - before) <= TUNING.fine * length(x):
                break
    grids = [problem.shaped(x)]
    if (exponents := operator.exponents(kept.left)) is not None:
        grids.append(_fitted_waves(problem, exponents[0]))
    return problem.scale * min(
        grids, key=lambda grid: problem.norm(grid - problem.x0 / problem.scale)
    )


def _fitted_waves(problem: Problem, exponents: Array) -> Array:
    """Take Gauss and Newton's steps on the exponents, which have the axes (axis, wave)."""
    shape, data = problem.x0.shape, problem.x0.ravel() / problem.scale
    places = np.indices(shape).reshape(len(shape), -1).T - (np.array(shape) - 1) / 2
    weights = problem.entry_weights.ravel() ** 0.5

    def fitted(exponents: Array) -> tuple[float, Array, Array]:
        powers = places @ exponents
        waves = np.exp(powers - powers.real.max(axis=0))
        amplitudes = np.linalg.lstsq(weights[:, None] * waves, weights * data)[0]
        return length(weights * (data - waves @ amplitudes)), waves, amplitudes

    error, waves, amplitudes = fitted(exponents)
    for _ in range(TUNING.steps):
        slopes = np.hstack([waves * amplitudes * axis[:, None] for axis in places.T] + [waves])
        step = np.linalg.lstsq(weights[:, None] * slopes, weights * (data - waves @ amplitudes))[0]
        moves = (step[: exponents.size].reshape(exponents.shape) / 4**k for k in range(3))
        trials = ((fitted(exponents + move), move) for move in moves)
        better = next((t for t in trials if t[0][0] < (1 - TUNING.fine) * error), None)
        if better is None:
            break
        (error, waves, amplitudes), exponents = better[0], exponents + better[1]
    grid = (waves @ amplitudes).reshape(shape)
    return grid if np.iscomplexobj(data) else grid.real
