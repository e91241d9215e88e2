"""The stretches of a long record that are completed one at a time."""

import math
from collections.abc import Iterator

import numpy as np

from nucpath.checks import Array
from nucpath.records.absent import runs

WINDOW, MARGIN = 801, 100
"""Samples are filled from this many, of which a margin on each side is only looked at."""

QUIET = 0.05
"""A lead-in under this share of the peak is filled apart: the modes do not reach back into it."""

_FEWEST = 4


def windows_of(absent: Array, onset: int) -> list[tuple[slice, slice]]:
    """Return each stretch to complete, with the core of it that is kept. None spans the onset."""
    return [*_windows(absent, 0, onset + 1), *_windows(absent, onset, len(absent))]


def end_of_lead_in(record: Array, bounds: Array) -> int:
    """Return the last sample of a quiet lead-in that is observed in every channel, or 0."""
    size = np.abs(record).reshape(len(record), -1)
    is_clipped = np.isfinite(bounds).any(axis=0).reshape(size.shape)
    loud = int(np.argmax((is_clipped | (size > QUIET * np.nanmax(size))).any(axis=1)))
    quiet = np.flatnonzero(np.isfinite(size[:loud]).all(axis=1))
    enough = len(quiet) >= _FEWEST and np.isfinite(size[loud:]).sum(axis=0).min() >= _FEWEST
    return int(quiet[-1]) if enough else 0


def _windows(absent: Array, first: int, end: int) -> Iterator[tuple[slice, slice]]:
    """Yield each stretch to complete from `first` to `end`, with the core of it that is kept."""
    absent = absent[first:end] & (end > 1)
    samples, spans = len(absent), runs(np.asarray(absent.any(axis=(1, 2))))
    width = max(WINDOW // math.isqrt(absent[0].size), 3 * MARGIN) | 1
    whole = samples <= 1.25 * width  # Two windows would mostly overlap.
    while len(spans):
        near = spans[: max(np.searchsorted(spans[:, 1], spans[0, 0] + width - 2 * MARGIN), 1)]
        near = spans if whole else near
        core = slice(near[0, 0], near[-1, 1])
        margin = max(MARGIN, 3 * int(np.diff(near).max()) // 2)
        size = samples if whole else max(width, core.stop - core.start + 2 * margin) | 1
        while True:
            start = int(np.clip((core.start + core.stop - size) // 2, 0, max(samples - size, 0)))
            window = slice(start, start + size)
            if size >= samples or (~absent[window]).sum(axis=0).min() >= MARGIN // 2:
                break
            size = 2 * size + 1
        yield (
            slice(first + start, min(first + window.stop, end)),
            slice(first + core.start, first + core.stop),
        )
        spans = spans[len(near) :]
