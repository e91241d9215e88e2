"""Where a response begins."""

import numpy as np

from nucpath.checks import Array

PEAK_SHARE = 0.9
"""Whatever held or drove the system has ended by the last sample at this share of the peak."""


QUIET_COST, WORST_MISS = 4.0, 16.0
"""In variances of the noise: the most that a sample costs before the onset, and after it.

So the onset moves back over what the model explains to two deviations, and passes a lone spike.
"""


SHORTEST = 8
"""The samples that an onset must leave."""


def last_peak(channels: Array) -> int:
    """Return the last sample at `PEAK_SHARE` of the peak. The axes are (sample, channel)."""
    away = channels - np.median(channels[len(channels) // 2 :], axis=0)
    size = np.linalg.norm(away / (np.abs(away).max() or 1.0), axis=1)
    return int(np.flatnonzero(size >= PEAK_SHARE * size.max())[-1])


def end_of_quiet(channels: Array, peak: int) -> int:
    """Return the first sample after a quiet lead-in, or 0 if there is none.

    The channels are in units of their noise. The record up to a little past its `peak` is cut
    where two variances describe it best, and the first part must be as quiet as the record's end.
    """
    head = channels[: peak + 2 * SHORTEST] - channels[0]
    counts = np.arange(1, len(head))[:, None]

    def variances(values: Array) -> Array:
        means = np.cumsum(values, axis=0)[:-1] / counts
        return (np.cumsum(values**2, axis=0)[:-1] / counts - means**2).clip(1)

    before, after = variances(head), variances(head[::-1])[::-1]
    cost = (counts * np.log(before) + counts[::-1] * np.log(after)).sum(axis=1)
    cut = int(cost[: max(min(peak, len(channels) - SHORTEST), 1)].argmin())
    end = channels[-max(len(channels) // 5, SHORTEST) :].var(axis=0).clip(1)
    gain = len(head) * np.log(head.var(axis=0).clip(1)).sum() - cost[cut]
    is_quiet = (before[cut] <= QUIET_COST * end).all() and (2 * before[cut] < after[cut]).any()
    return cut + 1 if is_quiet and gain > WORST_MISS else 0


def best_onset(channels: Array, fitted: Array, latest: int) -> int:
    """Return the sample from which `fitted` explains the channels better than their level does.

    Both are in units of the noise and less the level; missing samples are NaN.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        as_quiet = np.minimum(channels**2, QUIET_COST)
        as_fitted = np.fmin((channels - fitted) ** 2, WORST_MISS)
    gains = np.nansum(as_quiet - as_fitted, axis=1)
    return int(np.cumsum(gains[::-1])[::-1][: latest + 1].argmax())
