"""Starts for the fit of a log, by a subspace method."""

import numpy as np
from scipy import linalg

from nucpath.checks import Array
from nucpath.fitting.experiment import Pair
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.dense import triangular
from nucpath.problems.logs import Log


class Subspace:
    """Verhaegen's PO-MOESP: the part of the future outputs that the past explains.

    The past serves as an instrument, so coloured noise leaves no bias. The log must be complete.
    """

    def __init__(self, log: Log, horizon: int) -> None:
        inputs, self._outputs = log.inputs.shape[1], log.outputs.shape[1]
        u, y = (log.windows(values, 2 * horizon) for values in (log.inputs, log.outputs))
        # Every projection of the columns can be done on their triangle.
        columns = triangular(np.column_stack([np.ones(len(u)), u, y]))
        self._ones, u, y = np.split(columns, [1, 1 + u.shape[1]], axis=1)
        self._u, self._y = u.reshape(len(u), -1, inputs), y.reshape(len(y), -1, self._outputs)
        self._horizon = horizon
        future_u, future_y = (v[:, horizon:].reshape(len(v), -1) for v in (self._u, self._y))
        known, past = linalg.orth(np.hstack([self._ones, future_u]), TUNING.singular), self._past()
        past -= known @ (known.T @ past)
        prediction = np.linalg.lstsq(past, future_y, rcond=TUNING.singular)[0]
        self._vectors = np.linalg.svd(past @ prediction, full_matrices=False)[2]
        self.highest = min(len(self._vectors), (horizon - 1) * self._outputs)

    def _past(self) -> Array:
        return np.hstack([v[:, : self._horizon].reshape(len(v), -1) for v in (self._u, self._y)])

    def __call__(self, order: int) -> Pair:
        """Return (A, C) by the shift invariance of the leading vectors."""
        rows = self._vectors[:order].T
        a = np.linalg.lstsq(rows[: -self._outputs], rows[self._outputs :])[0]
        return a, rows[: self._outputs]
