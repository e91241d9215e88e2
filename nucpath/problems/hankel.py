"""The paper's problem: the Hankel matrix of a response."""

import numpy as np
from numpy.typing import ArrayLike

from nucpath.linalg.dense import length
from nucpath.operators.hankel import HankelOperator
from nucpath.problems.missing import check_missing
from nucpath.problems.problem import Problem, dtype_of
from nucpath.problems.responses import checked_response


class HankelProblem(Problem):
    """The problem for the Hankel matrix of a response of shape (n,) or (n, outputs, inputs).

    The samples may be complex. Every one is used: the matrix has (n + 1) // 2 block rows.
    `weights` and `missing` are as for `Problem`.

    >>> problem = HankelProblem([3.0, 0.0, 4.0])
    >>> problem.lambda_max, round(problem.max_cost, 9)
    (5.0, 7.0)
    """

    map: HankelOperator

    def __init__(
        self, g0: ArrayLike, *, weights: ArrayLike | None = None, missing: bool = False
    ) -> None:
        response = checked_response(g0, missing)
        if (unknown := np.isnan(response)).any():
            check_missing(unknown)
        samples, outputs, inputs = (*response.shape, 1, 1)[:3]
        operator = HankelOperator(samples, outputs, inputs, dtype_of(response))
        super().__init__(response, operator, weights=weights, missing=missing)

    @property
    def paper_constant(self) -> float:
        return self.constant / self.map.block_rows * self.map.layout[0]

    @property
    def steepest(self) -> float:
        if self.frame.basis.ndim == 2:
            return super().steepest
        return length(self.frame.dual_coordinates(self.map.gram))
