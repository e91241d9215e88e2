"""The problem of samples on a grid."""

from numpy.typing import ArrayLike

from nucpath import checks, memory
from nucpath.operators.multilevel import MultilevelHankelOperator
from nucpath.problems.problem import Problem, dtype_of


class MultilevelHankelProblem(Problem):
    """The problem for an array of two or more axes, with a Hankel structure along each.

    The array may be complex. A sum of r damped plane waves gives a matrix of rank r, or 2r if they
    are real. `weights` and `missing` are as for `Problem`.

    >>> import numpy as np
    >>> wave = np.exp(1j * np.add.outer(0.3 * np.arange(5), 0.8 * np.arange(7)))
    >>> problem = MultilevelHankelProblem(wave)
    >>> problem.map.shape, round(problem.max_cost, 6)
    ((12, 12), 12.0)
    """

    def __init__(
        self, grid: ArrayLike, *, weights: ArrayLike | None = None, missing: bool = False
    ) -> None:
        samples = checks.number_array("the grid", grid, bool(missing))
        if samples.ndim < 2:
            raise ValueError(
                f"the grid must have two or more axes, got shape {samples.shape}; for one axis, "
                "use nucpath.HankelProblem"
            )
        memory.require(100 * samples.size, f"a grid of shape {samples.shape}")
        operator = MultilevelHankelOperator(samples.shape, dtype_of(samples))
        super().__init__(samples, operator, weights=weights, missing=missing)
