"""Whether a log was recorded in a closed loop: whether its outputs predict an input."""

import math

import numpy as np
from scipy import linalg, special

from nucpath.checks import Array
from nucpath.fitting.preprocessing import HARMLESS
from nucpath.fitting.schwarz import penalty
from nucpath.fitting.tuning import TUNING
from nucpath.problems.logs import Log, standardized

CHANCE = 1e-8
"""Outputs predict an input if they explain a share of its changes that has this chance or less."""


JUMP = 8.0
"""A change of so many usual ones is a new set point, and would hide what the controller does."""

LAW_SHARE = 0.9
"""A controller's law gives this share of what the outputs tell of an input. Rounding and a set
point that moves smoothly take the rest. The inverse of a plant needs far more terms."""


def feedback_sign(log: Log) -> str:
    """Say what shows feedback, or nothing.

    Past outputs that predict an input are Granger's test. But a controller also answers the
    present output, and that looks like a direct term of the plant. It is told from one by the
    few terms of its law.
    """
    inputs, width = log.inputs.shape[1], log.inputs.shape[1] + log.outputs.shape[1]
    shortest = min(span.stop - span.start for span in log.spans)
    lags = min(TUNING.memory, shortest // (4 * width))
    # The outputs remember older inputs, so an input's own past must reach further back.
    own = max(lags, min(2 * TUNING.stretch, shortest // (TUNING.shortest * inputs)))
    both = standardized(np.hstack([log.inputs, log.outputs])[: TUNING.long_record])
    head = Log(both, both, tuple(start for start in log.starts if start < len(both)))
    rows = head.windows(both, own + 1).reshape(-1, own + 1, width)
    rows = rows[np.isfinite(rows[:, -lags - 1 :]).all(axis=(1, 2))]
    if not lags or len(rows) < own * inputs + (lags + 1) * (width - inputs) + TUNING.memory:
        return ""
    alone = np.column_stack([np.ones(len(rows)), rows[:, :-1, :inputs].reshape(len(rows), -1)])
    past = np.hstack([alone, rows[:, -lags - 1 : -1, inputs:].reshape(len(rows), -1)])
    for index, now in enumerate(rows[:, -1, :inputs].T):
        if np.median(np.abs(now - rows[:, -2, index])) == 0:  # It is held, and answers nothing.
            continue
        share = _predicted(now, alone, past)
        if share:
            return f"the past outputs predict {share:.0%} of the changes of input {index}"
        others, outputs = np.split(np.delete(rows[:, -lags - 1 :], index, axis=2), [inputs - 1], 2)
        if lags > 2 and _is_controlled(rows[:, :, index], outputs, others):
            return f"input {index} answers the outputs within the same sample"
    return ""


def _energy_left(target: Array, columns: Array) -> float:
    """Return what the columns leave of the target, with a floor under which fits are alike."""
    basis = linalg.orth(columns, TUNING.singular)
    return float(np.sum((target - basis @ (basis.T @ target)) ** 2)) + TUNING.singular * len(target)


def _predicted(target: Array, fewer: Array, more: Array) -> float:
    """Return the share of what `fewer` columns leave that `more` explain, if it counts; else 0."""
    before, after = _energy_left(target, fewer), _energy_left(target, more)
    left, added = min(after / before, 1), more.shape[1] - fewer.shape[1]
    chance = special.betainc((len(target) - more.shape[1]) / 2, added / 2, left)
    return float(1 - left) if chance < CHANCE and 1 - left > TUNING.small else 0.0


def _between_jumps(target: Array, columns: Array) -> Array:
    """Mark the rows that remain when those with far larger misses go, one round after another."""
    calm = np.ones(len(target), bool)
    for _ in range(TUNING.rounds):
        misses = np.abs(
            target - columns @ np.linalg.lstsq(columns[calm], target[calm], TUNING.singular)[0]
        )
        calm = misses <= max(JUMP * float(np.median(misses)), HARMLESS)
    return calm if calm.sum() > columns.shape[1] + TUNING.memory else np.ones(len(target), bool)


def _is_controlled(u: Array, y: Array, others: Array) -> bool:
    """Say whether a P or PID law tells as much of an input as the outputs can tell at all.

    Each row holds a stretch of samples, the present one last. In an open loop the input follows
    from its own past, and with a direct term from the plant's inverse, given the `others` too.
    """
    latest = np.column_stack([np.ones(len(u)), y[:, -4:].reshape(len(y), -1)])
    calm = _between_jumps(np.diff(u, 2)[:, -1], latest)
    u, y, both = u[calm], y[calm], np.concatenate([y, others], axis=2)[calm]
    count, lags, now, ones = len(u), y.shape[1] - 1, u[:, -1], np.ones((len(u), 1))

    def schwarz(target: Array, own_lags: int, samples: int, seen: Array = y) -> float:
        recent = seen[:, seen.shape[1] - samples :].reshape(count, -1)
        columns = np.hstack([ones, u[:, u.shape[1] - 1 - own_lags : -1], recent])
        return count * math.log(_energy_left(target, columns)) + penalty(columns.shape[1], count)

    alone = [schwarz(now, own, 0) for own in {0, 1, 2, 4, lags, u.shape[1] - 1} if own < u.shape[1]]
    inverse = [schwarz(now, own, own + 1, both) for own in range(lags + 1)]
    # A set point that rests drops out of the first differences, and its integral of the second.
    laws = [schwarz(now, 0, 1)]
    for times in (1, 2):
        laws += [schwarz(np.diff(u, times)[:, -1], 0, times + more) for more in (1, 2)]
    # If a white input only mirrors the output, a static plant is the simpler account.
    white = schwarz(now, 0, 0)
    if white == min(alone) and laws[0] == min(laws) < white - count:
        return False
    gain, most = min(alone) - min(laws), min(alone) - min(inverse)
    return gain > max(LAW_SHARE * most, penalty(1, count) / 2)
