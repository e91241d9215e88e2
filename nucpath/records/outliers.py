"""Samples that no system gave: spikes, and runs of exact zeros where a recorder dropped out."""

import numpy as np
from scipy import ndimage

from nucpath.checks import Array
from nucpath.problems.noise import noise_level, rounding_step
from nucpath.records.absent import runs

SPIKE = 6.0
"""Standard deviations from which a sample is a spike. Noise gets there once in 500 million."""

WINDOW = 31
"""The samples around it against which it is judged, since a decay's strength varies."""

SHORTEST_DROPOUT = 3
"""Fewer zeros in a row than this may be the signal passing through."""

_MEDIAN_TO_DEVIATION = 1.4826


def stand_out(values: Array, least: Array | float = 0.0) -> Array:
    """Mark the samples that lie far from their neighbours, by Hampel's rule. Time comes first.

    `least` is a standard deviation that each channel is known to have.
    """
    marks = np.zeros((values[0].size, len(values)), bool)
    floors = np.broadcast_to(least, values.shape[1:]).ravel()
    for channel, floor, mark in zip(values.reshape(len(values), -1).T, floors, marks, strict=True):
        if (seen := np.isfinite(channel)).sum() < WINDOW // 2:
            continue
        observed, window = channel[seen], min(WINDOW, (seen.sum() - 1) | 1)
        away = np.abs(observed - ndimage.median_filter(observed, window, mode="reflect"))
        spread = np.maximum(ndimage.median_filter(away, window, mode="reflect"), np.median(away))
        # Where a record rises or falls throughout, each sample is its window's median.
        moves = np.abs(np.diff(observed, append=observed[-2]))
        spread = np.maximum(spread, ndimage.median_filter(moves, window, mode="reflect") / 1.4)
        deviation = np.maximum(_MEDIAN_TO_DEVIATION * spread, max(floor, rounding_step(observed)))
        mark[seen] = away > SPIKE * deviation
    return marks.T.reshape(values.shape)


def dropouts(values: Array) -> Array:
    """Mark the runs of exact zeros into which a channel falls abruptly. Time comes first."""
    marks = np.zeros((values[0].size, len(values)), bool)
    for channel, mark in zip(values.reshape(len(values), -1).T, marks, strict=True):
        gentle = 1e-12 * np.nanmax(np.abs(channel))
        # A rounded record rests at zero too, but gets there by a step or two, or by its noise.
        if step := rounding_step(channel):
            gentle = max(2.5 * step, SPIKE * noise_level(channel))
        for start, stop in runs(channel == 0):
            if start and stop - start >= SHORTEST_DROPOUT and abs(channel[start - 1]) > gentle:
                mark[start:stop] = True
    return marks.T.reshape(values.shape)
