"""How well each way of filling does on observed samples that are held out."""

import math

import numpy as np

from nucpath.checks import Array
from nucpath.linalg.dense import length
from nucpath.records.absent import runs
from nucpath.records.completion import by_lines, by_path, by_reweighting, within

PLAIN, REWEIGHTED, LINEAR = "nuclear norm", "reweighted nuclear norm", "linear interpolation"

HELD_SHARE, FEWEST_HELD = 0.15, 3
"""At most this share of a window's observed samples is held out. Under so many tell nothing."""

TRIAL_WINDOWS = 4
"""Windows in which samples are held out, at most."""

START, START_SHARE = 8, 0.5
"""Among so many first samples, one that is missing is judged by the first two that are observed.
Their error counts by this share only, since holding them out makes the start harder still."""

LONGEST_LOST_START = 4
"""If more samples than this are lost from the very start, no observed sample stands for them."""


def completed(method: str, values: Array, bounds: Array) -> Array:
    """Return a stretch as this method fills it, within its bounds."""
    if method == REWEIGHTED:
        return within(by_reweighting(values, bounds), bounds)
    return within(by_path(values) if method == PLAIN else by_lines(values), bounds)


def most_telling(stretches: list[Array]) -> dict[int, int]:
    """Draw a few stretches by their missing energy, and return each index with its weight."""
    size = max(np.abs(np.nan_to_num(stretch)).max() for stretch in stretches) or 1.0
    energy = np.cumsum([np.nanmean(np.abs(s / size) ** 2) * np.isnan(s).sum() for s in stretches])
    drawn = np.searchsorted(energy, (np.arange(TRIAL_WINDOWS) + 0.5) / TRIAL_WINDOWS * energy[-1])
    return {int(i): int(n) for i, n in zip(*np.unique(drawn, return_counts=True), strict=True)}


def held_out_errors(trials: list[tuple[Array, Array, int]], methods: list[str]) -> dict[str, float]:
    """Return each method's relative error over stretches with their bounds and weights, if any."""
    squares, total = dict.fromkeys(methods, 0.0), 0
    for values, bounds, weight in trials:
        held, limits = _hold_out(values, bounds)
        if held.sum() >= FEWEST_HELD and (size := length(values[held])):
            for method in methods:
                miss = (completed(method, np.where(held, np.nan, values), limits) - values)[held]
                squares[method] += weight * (length(miss) / size) ** 2
            total += weight
    return {method: math.sqrt(square / total) for method, square in squares.items() if total}


def error_of_start(method: str, values: Array, bounds: Array, first: int) -> float | None:
    """Return the norm of the error near sample `first`, where a transient begins, if known.

    Nothing before those samples says what they were, so they are harder to fill than any others.
    """
    is_clipped = np.isfinite(bounds[:, first]).any()
    absent, held = np.isnan(values).reshape(len(values), -1), np.zeros(values.shape, bool)
    count = 0
    for channel, marks in zip(absent.T, held.reshape(absent.shape).T, strict=True):
        observed = first + np.flatnonzero(~channel[first:])
        if is_clipped or len(observed) < START or observed[0] - first > LONGEST_LOST_START:
            return None if channel[first] or is_clipped else 0.0
        if channel[first : first + START].any():
            marks[observed[:2]] = True
            count += channel[first : observed[1] + 3].sum()
    if not count:
        return 0.0
    miss = (completed(method, np.where(held, np.nan, values), bounds) - values)[held]
    return START_SHARE * length(miss) * math.sqrt(count / len(miss))


def _hold_out(values: Array, bounds: Array) -> tuple[Array, Array]:
    """Mark observed samples that resemble the missing ones, and return the bounds on both.

    A clipped channel is clipped further, and runs of blanks are copied to places near by.
    """
    channels = values.reshape(len(values), -1).T
    held, limits = np.zeros(channels.shape, bool), bounds.reshape(2, len(values), -1).copy()
    for index, channel in enumerate(channels):
        lower, upper = limits[:, :, index]
        above, below = np.isfinite(lower), np.isfinite(upper)
        most = int(HELD_SHARE * np.isfinite(channel).sum())
        held[index] = _like_blanks(np.isnan(channel) & ~above & ~below, most) & np.isfinite(channel)
        for sign, clipped, limit in ((1, above, lower), (-1, below, upper)):
            if count := min(clipped.sum(), most * clipped.sum() // max((above | below).sum(), 1)):
                peaks = np.argsort(-sign * channel)[: count + 1]
                held[index, peaks[:-1]], limit[peaks[:-1]] = True, channel[peaks[-1]]
    return held.T.reshape(values.shape), limits.reshape(bounds.shape)


def _like_blanks(absent: Array, most: int) -> Array:
    held = np.zeros(len(absent), bool)
    if not most:
        return held
    rng = np.random.default_rng(0)
    # A few short runs are copied several times, or the estimate would rest on a sample or two.
    copies = rng.permutation(np.tile(runs(absent), (1 + 20 // max(absent.sum(), 1), 1)))
    # The first gap is copied closely, as a record's first samples are the hardest to fill.
    for turn, (start, stop) in enumerate([*runs(absent)[:1], *copies]):
        span = min(stop - start, 2 * most)
        offset = span // 2 + (rng.integers(1, 12) if turn else 1)
        first = (
            stop + offset
            if stop + offset + span < len(absent) or start == 0
            else start - offset - span
        )
        held[max(first, 0) : max(first + span, 0)] = True
        if (held := held & ~absent).sum() >= most:
            break
    return held
