"""Missing and clipped samples: what they leave of a record, and whether that is enough."""

import numpy as np

from nucpath.checks import Array
from nucpath.errors import warn

_FEWEST_OBSERVED = 3
_SPARSEST = 0.1
_FEWEST_CLIPPED = 4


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
    """Warn where a channel runs into a flat extreme more steeply than a smooth peak could."""
    for channel in values.reshape(len(values), -1).T:
        for sign in (1, -1):
            level = np.nanmax(sign * channel, initial=0)
            flat = sign * channel == level
            if level <= 0 or not _FEWEST_CLIPPED <= flat.sum() < len(channel) / 2:
                continue
            # A rounded peak is flat too, but then its neighbours are a step of rounding away.
            resolution = np.diff(np.unique(channel[np.isfinite(channel)])).min(initial=np.inf)
            places = runs(flat)
            inner = places[places[:, 1] < len(channel)]
            drops = level - sign * channel[inner[:, 1]]
            repeated = (np.diff(inner) > 1).any() or len(inner) >= 2 * _FEWEST_CLIPPED
            if (
                repeated
                and level > np.nanmax(-sign * channel) / 2
                and (drops > 10 * resolution).any()
            ):
                warn(
                    f"the record looks clipped: {flat.sum()} samples equal its extreme, "
                    f"{sign * level:.6g}; to treat them as missing, pass --clip {float(level)!r}",
                    UserWarning,
                )
                return
