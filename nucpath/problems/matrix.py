"""The problem of a plain matrix: denoising and completion."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nucpath import memory
from nucpath.errors import warn
from nucpath.operators.matrix import MatrixOperator
from nucpath.problems.problem import Problem, dtype_of
from nucpath.problems.table_rank import table_rank
from nucpath.problems.tables import Table, means_and_deviations
from nucpath.progress import progress
from nucpath.threads import one_thread


class MatrixProblem(Problem):
    """Minimize the nuclear norm of a matrix, real or complex, within λ of this `table`.

    With `missing=True`, NaN marks the entries to complete. `weights` are as for `Problem`. Of a
    DataFrame, the columns of numbers are taken. `standardize=True` brings each column to a mean of
    0 and a deviation of 1; x, λ and the noise are then in those units, and `refit` undoes them.

    >>> from nucpath import solve
    >>> problem = MatrixProblem([[4.0, 2.0], [2.0, np.nan]], missing=True)
    >>> solve(problem, 0).x.round(2).tolist()
    [[4.0, 2.0], [2.0, 1.0]]
    """

    def __init__(
        self,
        table: Any,
        *,
        weights: ArrayLike | None = None,
        missing: bool = False,
        standardize: bool = False,
    ) -> None:
        self.table, self.standardize = Table.of(table, bool(missing)), bool(standardize)
        entries = self.table.entries
        self.means, self.deviations = np.zeros(entries.shape[1]), np.ones(entries.shape[1])
        if standardize:
            self.means, self.deviations = means_and_deviations(entries)
            entries = (entries - self.means) / self.deviations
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

    @cached_property
    def rank_and_noise(self) -> tuple[int, float]:
        """Estimates of the rank under the noise, and of that noise's deviation."""
        with one_thread(), progress("looking at the data"):
            return table_rank(self.data)
