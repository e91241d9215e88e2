"""The problem of a plain matrix: denoising and completion."""

import numpy as np
from numpy.typing import ArrayLike

from nucpath import checks, memory
from nucpath.errors import warn
from nucpath.operators.matrix import MatrixOperator
from nucpath.problems.problem import Problem, dtype_of


class MatrixProblem(Problem):
    """Minimize the nuclear norm of a matrix, real or complex, within λ of this `table`.

    With `missing=True`, NaN marks the entries to complete. `weights` are as for `Problem`.

    >>> from nucpath import solve
    >>> problem = MatrixProblem([[4.0, 2.0], [2.0, np.nan]], missing=True)
    >>> solve(problem, 0).x.round(2).tolist()
    [[4.0, 2.0], [2.0, 1.0]]
    """

    def __init__(
        self, table: ArrayLike, *, weights: ArrayLike | None = None, missing: bool = False
    ) -> None:
        entries = checks.number_array("the table", table, bool(missing))
        if entries.ndim != 2:
            raise ValueError(f"the table must be a matrix, got shape {entries.shape}")
        memory.require(30 * entries.size, f"a matrix of shape {entries.shape}")
        operator = MatrixOperator((entries.shape[0], entries.shape[1]), dtype_of(entries))
        super().__init__(entries, operator, weights=weights, missing=missing)
        for axis, kind in enumerate(("column", "row")):
            if len(empty := np.flatnonzero(np.isnan(entries).all(axis=axis))):
                warn(
                    f"nothing is observed in {kind} {empty[0]} ({len(empty)} in all), so the "
                    "solution is zero there",
                    UserWarning,
                )
