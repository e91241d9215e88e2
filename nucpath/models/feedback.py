"""Whether a log was recorded in a closed loop: whether its outputs foretell an input."""

import numpy as np
from scipy import linalg, special

from nucpath.checks import Array
from nucpath.experiments.experiment import NEGLIGIBLE
from nucpath.problems.logs import Log, standardized

CHANCE, SHARE = 1e-8, 0.05
"""Outputs foretell an input if they explain this share of its changes, and chance could not."""

LAGS, OWN_LAGS = 10, 60
"""The outputs remember older inputs, so an input's own past must reach further back than theirs."""

JUMP = 8.0
"""A change of so many usual ones is a new set point, and would hide what the controller does."""

_SAMPLES, _ROUNDS = 20_000, 4


def feedback_sign(log: Log) -> str:
    """Say what shows feedback, or nothing.

    Past outputs that foretell an input are Granger's test. But a controller also answers the
    present output, and that looks like a direct term of the plant. It is told from one by holding
    exactly between changes of the set point, or by pushing the output the other way afterwards.
    """
    inputs, width = log.inputs.shape[1], log.inputs.shape[1] + log.outputs.shape[1]
    shortest = min(span.stop - span.start for span in log.spans)
    lags = min(LAGS, shortest // (4 * width))
    own = max(lags, min(OWN_LAGS, shortest // (8 * inputs)))
    both = standardized(np.hstack([log.inputs, log.outputs])[: 2 * _SAMPLES])
    head = Log(both, both, tuple(start for start in log.starts if start < len(both)))
    rows = head.windows(both, own + 1)[:_SAMPLES].reshape(-1, own + 1, width)
    rows = rows[np.isfinite(rows[:, -lags - 1 :]).all(axis=(1, 2))]
    if not lags or len(rows) < own * inputs + (lags + 1) * (width - inputs) + 11:
        return ""
    alone = np.column_stack([np.ones(len(rows)), rows[:, :-1, :inputs].reshape(len(rows), -1)])
    past = np.hstack([alone, rows[:, -lags - 1 : -1, inputs:].reshape(len(rows), -1)])
    present = np.hstack([past, rows[:, -1, inputs:]])
    for index, now in enumerate(rows[:, -1, :inputs].T):
        if np.median(np.abs(now - rows[:, -2, index])) == 0:  # It is held, and answers nothing.
            continue
        if share := _foretold(now, alone, past):
            return f"the past outputs foretell {share:.0%} of the changes of input {index}"
        others = np.delete(rows[:, -1, :inputs], index, axis=1)
        before, after = np.hstack([past, others]), np.hstack([present, others])
        calm = _between_jumps(now, after)
        if not _foretold(now[calm], before[calm], after[calm]):
            continue
        is_exact = np.abs(_misses(now[calm], after[calm])).max() < 1000 * NEGLIGIBLE
        if (is_exact and not calm.all()) or _pushes_back(rows, index, inputs, lags, is_exact):
            return f"input {index} answers the outputs within the same sample"
    return ""


def _misses(target: Array, columns: Array) -> Array:
    basis = linalg.orth(columns, 1e-9)
    return target - basis @ (basis.T @ target)


def _foretold(target: Array, fewer: Array, more: Array) -> float:
    """Return the share of what `fewer` columns leave that `more` explain, if it counts; else 0."""
    before, after = (np.sum(_misses(target, c) ** 2) + 1e-10 * len(target) for c in (fewer, more))
    left, added = min(after / before, 1), more.shape[1] - fewer.shape[1]
    chance = special.betainc((len(target) - more.shape[1]) / 2, added / 2, left)
    return float(1 - left) if chance < CHANCE and 1 - left > SHARE else 0.0


def _between_jumps(target: Array, columns: Array) -> Array:
    """Mark the rows that remain when those with far larger misses go, one round after another."""
    calm = np.ones(len(target), bool)
    for _ in range(_ROUNDS):
        misses = np.abs(target - columns @ np.linalg.lstsq(columns[calm], target[calm], 1e-9)[0])
        calm = misses <= max(JUMP * float(np.median(misses)), 1000 * NEGLIGIBLE)
    return calm if calm.sum() > columns.shape[1] + 10 else np.ones(len(target), bool)


def _pushes_back(rows: Array, index: int, inputs: int, lags: int, is_exact: bool) -> bool:
    """Say whether what looks like a direct term is undone afterwards, as a plant's seldom is."""
    recent = rows[:, -lags - 1 :]
    known = np.hstack([recent[:, :-1].reshape(len(rows), -1), recent[:, -1, :inputs]])
    taps = np.linalg.lstsq(np.column_stack([known, np.ones(len(rows))]), recent[:, -1, inputs:])[0]
    history: Array = np.zeros(recent.shape[1:])
    step = np.eye(inputs)[index]
    for _ in range(lags + 1):
        history = np.vstack([history[1:], np.append(step, np.zeros(history.shape[1] - inputs))])
        history[-1, inputs:] = np.append(history[:-1], step) @ taps[:-1]
    at_once, later = history[0, inputs:], history[-1, inputs:]
    onwards = float(later @ at_once / (at_once @ at_once or 1.0))
    # With a set point at rest, all that shows is the controller's inverse, which never goes on.
    return 0 <= onwards < 1.001 if is_exact else onwards < 1
