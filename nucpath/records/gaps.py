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


def unclipped(values: Array, low: float, high: float) -> tuple[Array, Array]:
    """Return the record with NaN at or past either level, and the bounds on those samples.

    The bounds have a first axis more, for the lower and the upper. They are infinite elsewhere.
    """
    below, above = values <= low, values >= high
    bounds = np.stack([np.where(above, high, -np.inf), np.where(below, low, np.inf)])
    return np.where(below | above, np.nan, values), bounds


def warn_if_clipped(values: Array) -> None:
    """Warn where a channel's extreme is piled up with samples that run into it steeply."""
    for channel in values.reshape(len(values), -1).T:
        seen = channel[np.isfinite(channel)]
        if len(np.unique(seen)) < _FEWEST_LEVELS:
            continue
        low, high = float(seen.min()), float(seen.max())
        counts = {
            f"--clip-below {low!r}": _piled_up(-seen),
            f"--clip-above {high!r}": _piled_up(seen),
        }
        if low == -high and (both := _piled_up(np.abs(seen))):
            counts = {f"--clip {high!r}": both}
        if options := [option for option, count in counts.items() if count]:
            warn(
                f"the record looks clipped: {sum(counts.values())} samples lie at its extreme; to "
                f"treat them as missing, pass {' '.join(options)}",
                UserWarning,
            )
            return


def _piled_up(values: Array) -> int:
    """Return how many samples lie at the highest value, if they look clipped there, or else 0."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < _FEWEST_LEVELS or counts[-1] < max(_FEWEST_CLIPPED, 3 * counts[-3:-1].max()):
        return 0
    # A rounded peak or a plateau is flat too, but is left by one step of rounding.
    ends = runs(values == levels[-1])[:, 1]
    drop = levels[-1] - values[ends[ends < len(values)]].min(initial=levels[-1])
    # A record may rest at its extreme, but it then has no swings around a middle.
    is_far = levels[-1] - np.median(values) > np.ptp(values) / 5
    return int(counts[-1]) if drop > 10 * np.diff(levels).min() and is_far else 0
