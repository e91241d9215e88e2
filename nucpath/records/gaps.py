"""Missing and clipped samples: what they leave of a record, and whether that is enough."""

import numpy as np

from nucpath.checks import Array
from nucpath.errors import warn

_FEWEST_OBSERVED = 3
_SPARSEST = 0.1
_FEWEST_CLIPPED, _FEWEST_LEVELS = 3, 10


def runs(marked: Array) -> Array:
    """Return the start and the end (exclusive) of each run of True, one run a row."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def check_gaps(gaps: Array) -> None:
    """Refuse a record with too little observed, and warn where the gaps are not determined."""
    by_channel = gaps.reshape(len(gaps), -1).T
    for index, channel in enumerate(by_channel):
        name = f"channel {index}" if len(by_channel) > 1 else "the record"
        observed = np.flatnonzero(~channel)
        if not len(observed):
            raise ValueError(
                f"nothing is observed in {name}: all {len(channel)} samples are missing"
            )
        if len(observed) < min(_FEWEST_OBSERVED, len(channel) - 1):
            raise ValueError(
                f"too little is observed in {name}: {len(observed)} of {len(channel)} samples, "
                f"and it takes {_FEWEST_OBSERVED} to tell even one decay from another"
            )
        if len(observed) < _SPARSEST * len(channel):
            warn(
                f"only {len(observed)} of {len(channel)} samples of {name} are observed, which is "
                "too little to determine more than a few modes",
                UserWarning,
            )
    stride = int(np.gcd.reduce(np.diff(np.flatnonzero(~by_channel.all(axis=0)))))
    if stride > 1:
        warn(
            f"the observed samples all lie multiples of {stride} apart, so a frequency cannot be "
            "told from its aliases and the gaps are not determined; treat it as a record with a "
            f"time step {stride} times as long",
            UserWarning,
        )


def clipped(values: Array, level: float) -> Array:
    """Return the record with NaN for each sample at or past ±`level`."""
    return np.where(np.abs(values) >= level, np.nan, values)


def warn_if_clipped(values: Array) -> None:
    """Warn where a channel's extreme is piled up with samples that run into it steeply."""
    for channel in values.reshape(len(values), -1).T:
        seen = channel[np.isfinite(channel)]
        for side in (np.abs(seen), seen, -seen):
            levels, counts = np.unique(side, return_counts=True)
            if len(levels) < _FEWEST_LEVELS or counts[-1] < max(
                _FEWEST_CLIPPED, 3 * counts[-3:-1].max()
            ):
                continue
            # A rounded peak or a plateau is flat too, but is left by one step of rounding.
            ends = runs(side == levels[-1])[:, 1]
            drop = levels[-1] - side[ends[ends < len(side)]].min(initial=levels[-1])
            if drop > 10 * np.diff(levels).min() and levels[-1] > np.abs(seen).max() / 2:
                warn(
                    f"the record looks clipped: {counts[-1]} samples lie at its extreme; to treat "
                    f"them as missing, pass --clip {float(levels[-1])!r}",
                    UserWarning,
                )
                return
