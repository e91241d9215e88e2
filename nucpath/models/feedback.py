"""Whether a log was recorded in a closed loop."""

import numpy as np
from scipy import linalg, special

from nucpath.errors import warn
from nucpath.problems.logs import Log, standardized

FEEDBACK_CHANCE, FEEDBACK_SHARE = 1e-8, 0.05
"""Feedback is named if past outputs foretell this share of an input, and chance could not."""

_FEEDBACK_LAGS, _OWN_LAGS = 10, 60
"""The outputs remember older inputs, so an input's own past must reach further back than theirs."""

_FEEDBACK_SAMPLES = 20_000


def warn_of_feedback(log: Log) -> None:
    """Warn if past outputs foretell an input better than its own past does: Granger's test."""
    inputs, width = log.inputs.shape[1], log.inputs.shape[1] + log.outputs.shape[1]
    shortest = min(span.stop - span.start for span in log.spans)
    lags = min(_FEEDBACK_LAGS, shortest // (4 * width))
    own = max(lags, min(_OWN_LAGS, shortest // (8 * inputs)))
    both = standardized(np.hstack([log.inputs, log.outputs])[: 2 * _FEEDBACK_SAMPLES])
    head = Log(both, both, tuple(start for start in log.starts if start < len(both)))
    rows = head.windows(both, own + 1)[:_FEEDBACK_SAMPLES].reshape(-1, own + 1, width)
    rows = rows[np.isfinite(rows[:, -lags - 1 : -1]).all(axis=(1, 2))]
    if not lags or (freedom := len(rows) - own * inputs - lags * (width - inputs) - 1) < 10:
        return
    misses, past = [], np.ones((len(rows), 1))
    for more in (rows[:, :-1, :inputs], rows[:, -lags - 1 : -1, inputs:]):
        past = np.hstack([past, more.reshape(len(rows), -1)])
        basis, now = linalg.orth(past, 1e-7), rows[:, -1, :inputs]
        misses.append(np.sum((now - basis @ (basis.T @ now)) ** 2, axis=0) + 1e-10 * len(rows))
    left = (misses[1] / misses[0]).clip(max=1)
    chance = special.betainc(freedom / 2, lags * (width - inputs) / 2, left)
    if (fed := np.flatnonzero((chance < FEEDBACK_CHANCE) & (1 - left > FEEDBACK_SHARE))).size:
        warn(
            f"input {fed[0]} seems to be fed back from the outputs: their past foretells "
            f"{1 - left[fed[0]]:.0%} of its changes. In a closed loop the model can be biased",
            UserWarning,
        )
