"""Filling a record's gaps, window by window, with an error that is estimated and not certified."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nucpath.checks import Array
from nucpath.display import Summarized
from nucpath.errors import warn
from nucpath.filling.completion import by_lines, by_path, by_reweighting, is_long, share_of_noise
from nucpath.problems.norms import length
from nucpath.progress import progress
from nucpath.records.arrays import checked_response
from nucpath.records.gaps import check_gaps, runs
from nucpath.systems.powers import with_channels
from nucpath.threads import one_thread

WINDOW, MARGIN = 801, 100
"""Gaps are filled from this many samples, of which a margin on each side is only looked at."""

HELD_SHARE = 0.15
"""At most this share of a window's observed samples is held out."""

CLEARLY_BETTER, NOTICEABLE = 0.8, 0.01
"""One method clearly beats the other if its held-out error is this share, and less by so much."""

QUIET = 0.05
"""A lead-in under this share of the peak is filled apart: the modes do not reach back into it."""

POOR = 0.5
_TRIAL_WINDOWS, _FEWEST = 4, 4
_METHODS: dict[str, Callable[[Array], Array]] = {
    "nuclear norm": by_path,
    "reweighted nuclear norm": by_reweighting,
    "linear": by_lines,
}


@dataclass(frozen=True, eq=False, repr=False)
class Filling(Summarized):
    """A completed record. `filled` is True where `values` were missing.

    The errors are relative ones on observed samples that were held out, for `method` and for linear
    interpolation; None if too few could be spared. `lam_share` is λ over a window's norm, as chosen
    from the noise where most of the energy lies.
    """

    values: Array
    filled: Array
    method: str
    lam_share: float | None = None
    estimated_error: float | None = None
    estimated_linear_error: float | None = None

    def summary(self) -> dict[str, object]:
        names = ("method", "lam_share", "estimated_error", "estimated_linear_error")
        return {"filled": int(self.filled.sum())} | {name: getattr(self, name) for name in names}


def fill(g0: Any) -> Array:
    """Return `g0`, of shape (n,) or (n, outputs, inputs), with a value in place of each NaN.

    The observed samples are unchanged. The estimated error goes to the logger "nucpath", and
    `fill_report` returns it too. A warning says if it is large, or if interpolation does better.

    >>> g0 = np.cos(0.5 * np.arange(60))
    >>> filled = fill(np.where(np.arange(60) // 5 == 4, np.nan, g0))
    >>> bool(np.abs(filled - g0).max() < 1e-3)
    True
    """
    return fill_report(g0).values


def fill_report(g0: Any, *, clipped: bool = False) -> Filling:
    """Fill as `fill` does, and return the result with its method and its estimated error.

    `clipped` says that the gaps are the record's peaks, so that peaks are held out too.

    >>> report = fill_report(np.where(np.arange(60) // 5 == 4, np.nan, np.cos(0.5 * np.arange(60))))
    >>> int(report.filled.sum()), report.estimated_error < report.estimated_linear_error
    (5, True)
    """
    response = checked_response(g0, missing=True)
    if not (gaps := np.isnan(response)).any():
        return Filling(response, gaps, "nothing was missing")
    check_gaps(gaps)
    record = with_channels(response)
    values, onset = record.copy(), _onset(record)
    windows = [
        *_windows(np.isnan(record), 0, onset + 1),
        *_windows(np.isnan(record), onset, len(record)),
    ]
    with one_thread(), progress("filling") as report:
        trials = _most_telling([record[window] for window, _ in windows])
        errors = _held_out_errors(trials, clipped)
        method, linear = _better(errors, len(windows)), errors.get("linear")
        for done, (window, core) in enumerate(windows):
            report(done / len(windows))
            values[core] = _METHODS[method](record[window])[
                core.start - window.start : core.stop - window.start
            ]
    error = errors.get(method)
    method = _as_used(method, [is_long(record[window]) for window, _ in windows])
    filling = Filling(
        values.reshape(response.shape), gaps, method, share_of_noise(trials[0][0]), error, linear
    )
    logging.getLogger("nucpath").info("%r", filling)
    if error is not None and linear is not None and linear < error:
        warn(
            f"plain linear interpolation does better on the held-out samples ({linear:.2g} against "
            f"{error:.2g}), as it can on a short transient or a smooth, noisy record",
            UserWarning,
        )
    elif error is not None and error > POOR:
        warn(
            f"the gaps are poorly determined: held-out samples are off by {error:.0%}", UserWarning
        )
    return filling


def _better(errors: dict[str, float], windows: int) -> str:
    """Keep the plain norm unless it clearly loses; on many windows, the quicker reweighting."""
    plain, reweighted, _ = _METHODS
    if not errors:
        return reweighted
    if windows > _TRIAL_WINDOWS:
        plain_wins = errors[plain] < CLEARLY_BETTER * errors[reweighted] - NOTICEABLE
        return plain if plain_wins else reweighted
    # Errors too small to differ noticeably must differ tenfold.
    bar = min(CLEARLY_BETTER * errors[plain], max(errors[plain] - NOTICEABLE, errors[plain] / 10))
    return reweighted if errors[reweighted] < bar else plain


def _as_used(method: str, long: list[bool]) -> str:
    """Name what filled the windows, of which the `long` ones are never reweighted."""
    plain, *_ = _METHODS
    if method == plain or all(long):
        return plain
    return f"{method}, and the plain one around long gaps" if any(long) else method


def _onset(record: Array) -> int:
    """Return the last sample of a quiet lead-in that is observed in every channel, or 0."""
    size = np.abs(record).reshape(len(record), -1)
    loud = int(np.argmax((size > QUIET * np.nanmax(size)).any(axis=1)))
    quiet = np.flatnonzero(np.isfinite(size[:loud]).all(axis=1))
    enough = len(quiet) >= _FEWEST and np.isfinite(size[loud:]).sum(axis=0).min() >= _FEWEST
    return int(quiet[-1]) if enough else 0


def _windows(gaps: Array, first: int, end: int) -> Iterator[tuple[slice, slice]]:
    """Yield each stretch to complete from `first` to `end`, with the core of it that is kept."""
    gaps = gaps[first:end] & (end > 1)
    samples, spans = len(gaps), runs(np.asarray(gaps.any(axis=(1, 2))))
    width = max(WINDOW // math.isqrt(gaps[0].size), 3 * MARGIN) | 1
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
            if size >= samples or (~gaps[window]).sum(axis=0).min() >= MARGIN // 2:
                break
            size = 2 * size + 1
        yield (
            slice(first + start, min(first + window.stop, end)),
            slice(first + core.start, first + core.stop),
        )
        spans = spans[len(near) :]


def _most_telling(stretches: list[Array]) -> list[tuple[Array, int]]:
    """Draw a few stretches in proportion to their energy in the gaps, each with its weight."""
    size = max(np.abs(np.nan_to_num(stretch)).max() for stretch in stretches) or 1.0
    energy = np.cumsum([np.nanmean((s / size) ** 2) * np.isnan(s).sum() for s in stretches])
    drawn = np.searchsorted(energy, (np.arange(_TRIAL_WINDOWS) + 0.5) / _TRIAL_WINDOWS * energy[-1])
    return [
        (stretches[i], int(n)) for i, n in zip(*np.unique(drawn, return_counts=True), strict=True)
    ]


def _held_out_errors(trials: list[tuple[Array, int]], clipped: bool) -> dict[str, float]:
    squares, total = dict.fromkeys(_METHODS, 0.0), 0
    for stretch, weight in trials:
        channels = stretch.reshape(len(stretch), -1).T
        held = np.column_stack([_like_gaps(c, clipped) for c in channels]).reshape(stretch.shape)
        if size := length(stretch[held]):
            for name, complete in _METHODS.items():
                miss = (complete(np.where(held, np.nan, stretch)) - stretch)[held]
                squares[name] += weight * (length(miss) / size) ** 2
            total += weight
    return {name: math.sqrt(square / total) for name, square in squares.items() if total}


def _like_gaps(channel: Array, clipped: bool) -> Array:
    """Mark observed samples that resemble the gaps: runs as long and near by, or the next peaks."""
    gaps, held = np.isnan(channel), np.zeros(len(channel), bool)
    if (most := int(HELD_SHARE * (~gaps).sum())) < 1:
        return held
    if clipped:
        held[np.argsort(-np.abs(channel))[: min(most, gaps.sum())]] = True
        return held
    rng = np.random.default_rng(0)
    # A few short gaps are copied several times, or the estimate would rest on a sample or two.
    copies = rng.permutation(np.tile(runs(gaps), (1 + 20 // max(gaps.sum(), 1), 1)))
    # The first gap is copied closely, as a record's first samples are the hardest to fill.
    for turn, (start, stop) in enumerate([*runs(gaps)[:1], *copies]):
        span = min(stop - start, 2 * most)
        offset = span // 2 + (rng.integers(1, 12) if turn else 1)
        first = (
            stop + offset
            if stop + offset + span < len(channel) or start == 0
            else start - offset - span
        )
        held[max(first, 0) : max(first + span, 0)] = True
        if (held := held & ~gaps).sum() >= most:
            break
    return held
