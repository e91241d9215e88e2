"""Where a response begins. Without a model the onset is only bracketed, and a fit then fixes it.

Channels have the axes (sample, channel).
"""

import numpy as np

from nucpath.checks import TINY, Array
from nucpath.fitting.tuning import TUNING
from nucpath.problems.noise import noise_level

PEAK_SHARE = 0.9
"""Whatever held or drove the system has ended by the last sample at this share of the peak."""


def latest_onset(channels: Array) -> int:
    """Return the last sample that is still about as far from the record's end value as any."""
    away = channels - np.median(channels[len(channels) // 2 :], axis=0)
    size = np.linalg.norm(away / (np.abs(away).max() or 1.0), axis=1)
    return int(np.flatnonzero(size >= PEAK_SHARE * size.max())[-1])


def earliest_onset(channels: Array) -> int:
    """Return the first sample after a quiet lead-in, or 0 if there is none.

    The channels are in units of their noise. The record up to a little past its peak is cut where
    two variances describe it best, and the first part must be as quiet as the record's end.
    """
    peak, shortest = latest_onset(channels), TUNING.shortest
    head = channels[: peak + 2 * shortest] - channels[0]
    counts = np.arange(1, len(head))[:, None]

    def variances(values: Array) -> Array:
        means = np.cumsum(values, axis=0)[:-1] / counts
        return (np.cumsum(values**2, axis=0)[:-1] / counts - means**2).clip(1)

    before, after = variances(head), variances(head[::-1])[::-1]
    cost = (counts * np.log(before) + counts[::-1] * np.log(after)).sum(axis=1)
    cut = int(cost[: max(min(peak, len(channels) - shortest), 1)].argmin())
    end = channels[-max(len(channels) // shortest, shortest) :].var(axis=0).clip(1)
    gain = len(head) * np.log(head.var(axis=0).clip(1)).sum() - cost[cut]
    is_quiet = (before[cut] <= TUNING.clearly**2 * end).all()
    is_louder = (TUNING.clearly * before[cut] < after[cut]).any()
    return cut + 1 if is_quiet and is_louder and gain > TUNING.margin else 0


def lead_in(record: Array, least_noise: float) -> int:
    """Return the `earliest_onset` of a record, whose noise is at least a share of its span."""
    channels = record.reshape(len(record), -1)
    if len(channels) < 2 * TUNING.shortest:
        return int(channels.any(axis=1).argmax())  # Only exact zeros are known to be quiet.
    noise = noise_level(channels - np.median(channels, axis=0))
    return earliest_onset(channels / max(noise, least_noise * np.ptp(channels), TINY**2))


def fitted_onset(channels: Array, fitted: Array, latest: int) -> int:
    """Return the sample from which `fitted` explains the channels better than their level does.

    Both are in units of the noise and less the level; missing samples are NaN. Each sample's cost
    is capped, so the onset moves back over what the model explains, and passes a lone spike.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        as_quiet = np.minimum(channels**2, TUNING.clearly**2)
        as_fitted = np.fmin((channels - fitted) ** 2, TUNING.margin)
    gains = np.nansum(as_quiet - as_fitted, axis=1)
    return int(np.cumsum(gains[::-1])[::-1][: latest + 1].argmax())
