"""What a log of inputs and outputs shows without a descent: its dead time, and starts for (A, C)."""

import math

import numpy as np
from scipy import linalg

from nucpath.experiments.experiment import NEGLIGIBLE, Pair
from nucpath.problems.spectrum import triangular
from nucpath.records.logs import Log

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
        ones, past_u, future_u, past_y, future_y = np.split(
            columns, np.cumsum([1, horizon * inputs, horizon * inputs, horizon * self._outputs]), 1
        )
        known = linalg.orth(np.hstack([ones, future_u]), 1e-10)
        past = np.hstack([past_u, past_y])
        past = linalg.orth(past - known @ (known.T @ past), 1e-10)
        _, values, self._vectors = np.linalg.svd(past.T @ future_y, full_matrices=False)
        self.highest = min(len(values), (horizon - 1) * self._outputs)

    def __call__(self, order: int) -> Pair:
        """Return (A, C) by the shift invariance of the leading vectors."""
        rows = self._vectors[:order].T
        a = np.linalg.lstsq(rows[: -self._outputs], rows[self._outputs :])[0]
        return a, rows[: self._outputs]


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
