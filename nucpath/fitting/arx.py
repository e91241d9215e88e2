"""A first look at a log, by regression on its own past: the dead times, and what none explains."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from nucpath.checks import Array
from nucpath.fitting.schwarz import penalty
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.dense import triangular
from nucpath.problems.logs import Log

LONGEST_DELAY = 200
"""A dead time is first looked for up to this many samples, and up to an eighth of the record."""


@dataclass(frozen=True, eq=False)
class Lags:
    """The dead time of each pair (output, input), and whether the least serves them all as well."""

    delays: Array
    may_be_equal: bool


def _memory(log: Log) -> int:
    shortest = min(span.stop - span.start for span in log.spans)
    return min(TUNING.shortest, shortest // (TUNING.shortest * (log.inputs.shape[1] + 1)))


def first_lags(log: Log) -> Lags:
    """Return for each pair the longest delay at which an ARX model fits as well as at any."""
    inputs, outputs, lags = log.inputs.shape[1], log.outputs.shape[1], _memory(log)
    longest = min(
        LONGEST_DELAY, min(span.stop - span.start for span in log.spans) // TUNING.shortest
    )
    if not lags:
        return Lags(np.zeros((outputs, inputs), int), True)
    samples, reach = 2 * TUNING.short_record + longest, longest + lags + 1
    starts = tuple(start for start in log.starts if start < samples)
    head = Log(log.outputs[:samples], log.inputs[:samples], starts)
    u, y = head.windows(head.inputs, reach), head.windows(head.outputs, reach)
    columns = triangular(np.column_stack([np.ones(len(u)), y[:, -(lags + 1) * outputs :], u]))
    ones, y, by_lag = np.split(columns, np.cumsum([1, (lags + 1) * outputs]), axis=1)
    y, by_lag = y.reshape(len(y), -1, outputs), by_lag.reshape(len(y), -1, inputs)[:, ::-1]
    windows, slack = sliding_window_view(by_lag, lags + 1, axis=1), penalty(TUNING.caution, len(u))

    def scores(output: int, column: int, delays: Array) -> Array:
        """The fit at each delay of one input, and last without it. The others keep theirs."""
        others = [windows[:, d, i] for i, d in enumerate(delays) if i != column and d >= 0]
        basis = linalg.orth(np.hstack([ones, y[:, :-1, output], *others]), TUNING.singular)
        now, own = (v - basis @ (basis.T @ v) for v in (y[:, -1, output], by_lag[:, :, column]))
        bases, values, _ = np.linalg.svd(
            sliding_window_view(own, lags + 1, axis=1).swapaxes(0, 1), full_matrices=False
        )
        explained = np.sum(
            (now @ bases * (values > TUNING.singular * math.sqrt(len(u)))) ** 2, axis=1
        )
        misses = np.append((now @ now - explained).clip(0), now @ now)
        return len(u) * np.log(misses + TUNING.negligible**2 * len(u))

    delays = np.full((outputs, inputs), -1)
    for output, row in enumerate(delays):
        for column in [*range(inputs)] * min(inputs, 2):
            row[column] = _longest(scores(output, column, row), slack, lags)
    least = int(delays[delays >= 0].min()) if (delays >= 0).any() else 0
    delays[delays < 0] = least
    loss = sum(
        scores(output, 0, np.full(inputs, least))[least] - scores(output, 0, row)[row[0]]
        for output, row in enumerate(delays)
    )
    return Lags(delays, bool(loss <= slack * delays.size))


def _longest(scores: Array, slack: float, lags: int) -> int:
    """Go from the first delay that is about the best, for as long as nothing is lost.

    Return -1 if the input does not show at any.
    """
    scores, without = scores[:-1], scores[-1]
    if without - scores.min() < slack * (lags + 1) / 2:
        return -1
    delay = int(np.argmax(scores <= scores.min() + 2 * slack))
    best = scores[delay]
    while delay + 1 < len(scores) and scores[delay + 1] <= best + slack:
        delay += 1
        best = min(best, scores[delay])
    return delay if delay + 1 < len(scores) else 0


def prediction_errors(log: Log, delays: Array) -> Array:
    """Return what each output's last samples and the inputs leave of it, as (sample, output)."""
    lags, samples = _memory(log), len(log.outputs)

    def recent(values: Array, delay: int, count: int) -> Array:
        padded = np.pad(values, (delay + count, 0), mode="edge")
        return sliding_window_view(padded, count)[1 : samples + 1]

    misses = np.empty_like(log.outputs)
    for output, now in enumerate(log.outputs.T):
        known = [recent(u, d, lags + 1) for u, d in zip(log.inputs.T, delays[output], strict=True)]
        columns = np.hstack([np.ones((samples, 1)), recent(now, 1, lags), *known])
        taps = np.linalg.lstsq(columns.T @ columns, columns.T @ now)[0]
        misses[:, output] = now - columns @ taps
    return misses
