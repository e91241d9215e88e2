"""Runs of missing samples, and clipped ones."""

import numpy as np

from nucpath.checks import Array
from nucpath.errors import warn

_FEWEST_CLIPPED, _FEWEST_LEVELS = 3, 10


def runs(marked: Array) -> Array:
    """Return the start and the end (exclusive) of each run of True, one run a row."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def unclipped(values: Array, low: float, high: float) -> tuple[Array, Array]:
    """Return the record with NaN at or past either level, and the bounds on those samples.

    The bounds have a first axis more, for the lower and the upper. They are infinite elsewhere.
    """
    below, above = values <= low, values >= high
    bounds = np.stack([np.where(above, high, -np.inf), np.where(below, low, np.inf)])
    return np.where(below | above, np.nan, values), bounds


def warn_if_clipped(values: Array) -> None:
    """Warn where a channel's extreme is piled up with samples that run into it steeply."""
    for channel in values.reshape(len(values), -1).T if np.isrealobj(values) else []:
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
