"""What a log of inputs and outputs shows without a descent: its dead time, and subspace models."""

import math

import numpy as np
from scipy import linalg

from nucpath.checks import Array
from nucpath.experiments.experiment import NEGLIGIBLE, Pair
from nucpath.linalg.dense import triangular
from nucpath.problems.logs import Log

LONGEST_DELAY = 200
"""The dead time is first looked for up to this many samples, and up to an eighth of the record."""

_ARX_LAGS, _ARX_SAMPLES = 8, 5000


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
        known, past = linalg.orth(np.hstack([self._ones, future_u]), 1e-10), self._past(0)
        past -= known @ (known.T @ past)
        self._foretelling = np.linalg.lstsq(past, future_y, rcond=1e-10)[0]
        self._vectors = np.linalg.svd(past @ self._foretelling, full_matrices=False)[2]
        self.highest = min(len(self._vectors), (horizon - 1) * self._outputs)

    def _past(self, shift: int) -> Array:
        parts = [
            v[:, shift : shift + self._horizon].reshape(len(v), -1) for v in (self._u, self._y)
        ]
        return np.hstack(parts)

    def __call__(self, order: int) -> Pair:
        """Return (A, C) by the shift invariance of the leading vectors."""
        rows = self._vectors[:order].T
        a = np.linalg.lstsq(rows[: -self._outputs], rows[self._outputs :])[0]
        return a, rows[: self._outputs]

    def model(self, order: int, direct: bool) -> tuple[Array, Array, Array, Array]:
        """Return (A, B, C, D) by regression on the states that the past gives, as N4SID does.

        Unless the inputs reach the outputs `direct`, D has no columns.
        """
        weights = self._foretelling @ self._vectors[:order].T
        state, following = (self._past(shift) @ weights for shift in (0, 1))
        u, y = self._u[:, self._horizon], self._y[:, self._horizon]
        step = np.linalg.lstsq(np.hstack([state, u, self._ones]), following)[0].T
        output = np.linalg.lstsq(np.hstack([state, u if direct else u[:, :0], self._ones]), y)[0].T
        return step[:, :order], step[:, order:-1], output[:, :order], output[:, order:-1]


def first_lag(log: Log) -> int:
    """Return the longest delay of the inputs at which an ARX model fits as well as at any."""
    inputs, outputs = log.inputs.shape[1], log.outputs.shape[1]
    shortest = min(span.stop - span.start for span in log.spans)
    lags = min(_ARX_LAGS, shortest // (8 * (inputs + outputs)))
    longest = min(LONGEST_DELAY, shortest // 8)
    if not lags:
        return 0
    samples = _ARX_SAMPLES + longest
    head = Log(
        log.outputs[:samples], log.inputs[:samples], tuple(s for s in log.starts if s < samples)
    )
    u = head.windows(head.inputs, longest + lags + 1)
    y = head.windows(head.outputs, longest + lags + 1)[:, -(lags + 1) * outputs :]
    columns = triangular(np.column_stack([np.ones(len(u)), y, u]))
    past, now, by_lag = np.split(columns, np.cumsum([1 + lags * outputs, outputs]), axis=1)
    scores = []
    for delay in range(longest + 1):
        stop = (longest + lags + 1 - delay) * inputs
        basis = linalg.orth(np.hstack([past, by_lag[:, stop - (lags + 1) * inputs : stop]]), 1e-11)
        misses = np.mean((now - basis @ (basis.T @ now)) ** 2, axis=0)
        scores.append(len(u) * np.log(misses + NEGLIGIBLE**2 * np.mean(now**2) + 1e-300).sum())
    slack = 2 * inputs * outputs * math.log(len(u))
    # From no delay, or from the first that clearly beats it, for as long as nothing is lost.
    delay = int(np.argmax(np.array(scores) <= min(scores) + 2 * slack))
    best = scores[delay]
    while delay < longest and scores[delay + 1] <= best + slack:
        delay += 1
        best = min(best, scores[delay])
    return delay if delay < longest else 0
