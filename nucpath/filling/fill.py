"""Filling a record's missing samples, with an error that is estimated and not certified."""

import logging
import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.filling.grids import fill_grid
from nucpath.filling.result import TOO_FEW, Filling
from nucpath.filling.tables import fill_table
from nucpath.filling.trials import (
    LINEAR,
    PLAIN,
    REWEIGHTED,
    TRIAL_WINDOWS,
    completed,
    error_of_start,
    held_out_errors,
    most_telling,
)
from nucpath.filling.windows import end_of_lead_in, windows_of
from nucpath.linalg.dense import length
from nucpath.linalg.powers import with_channels
from nucpath.problems.missing import check_missing
from nucpath.problems.responses import checked_response
from nucpath.progress import progress
from nucpath.records.completion import is_long, share_of_noise, unbounded, within
from nucpath.threads import one_thread

STRUCTURES = ("hankel", "matrix", "multilevel")

CLEARLY_BETTER, NOTICEABLE = 0.8, 0.01
"""One norm clearly beats the other if its held-out error is this share, and less by so much."""

POOR = 0.5
"""An estimated error over this gets a warning."""

LOST_START = "the start of the response is lost, and no later sample is as hard to fill"
CLIPPED_END = (
    "the record ends in a clipped run, so one cannot tell how far it goes on past the clip level"
)
_RUN = 2


def fill(
    g0: Any,
    *,
    bounds: Any = None,
    at_least: float | None = None,
    at_most: float | None = None,
    structure: str = "hankel",
) -> Any:
    """Return `g0`, of shape (n,) or (n, outputs, inputs), with a value in place of each NaN.

    It may be complex. The observed samples are unchanged. The estimated error goes to the logger
    "nucpath", and `fill_report` returns it too. A warning says if it is large, or if straight lines
    did better and were used. `bounds` are those on clipped samples, as `load_measurement` returns
    them. No filled value is under `at_least` or over `at_most`.

    `structure="matrix"` completes a table with a row for each case, which may be a DataFrame, and
    `structure="multilevel"` a grid.

    >>> g0 = np.cos(0.5 * np.arange(60))
    >>> filled = fill(np.where(np.arange(60) // 5 == 4, np.nan, g0))
    >>> bool(np.abs(filled - g0).max() < 1e-3)
    True
    """
    return fill_report(
        g0, bounds=bounds, at_least=at_least, at_most=at_most, structure=structure
    ).values


def fill_report(
    g0: Any,
    *,
    clipped: bool = False,
    bounds: Any = None,
    at_least: float | None = None,
    at_most: float | None = None,
    structure: str = "hankel",
) -> Filling:
    """Fill as `fill` does, and return the result with its method and its estimated error.

    Without `bounds`, `clipped` says that every missing sample lies past the observed ones. Its
    side is then guessed.

    >>> report = fill_report(np.where(np.arange(60) // 5 == 4, np.nan, np.cos(0.5 * np.arange(60))))
    >>> int(report.filled.sum()), report.estimated_error < report.estimated_linear_error
    (5, True)
    """
    low = -math.inf if at_least is None else checks.real_number("at_least", at_least)
    high = math.inf if at_most is None else checks.real_number("at_most", at_most)
    if low > high:
        raise ValueError(f"at_least={low:g} (--at-least) is over at_most={high:g} (--at-most)")
    is_limited = at_least is not None or at_most is not None
    if checks.one_of("structure", structure, STRUCTURES) != "hankel":
        if clipped or bounds is not None:
            raise ValueError(f'bounds and clip levels are for a record, not for a "{structure}"')
        return (fill_table if structure == "matrix" else fill_grid)(g0, (low, high))
    response = checked_response(g0, missing=True)
    if not (absent := np.isnan(response)).any():
        return Filling(response, absent, "nothing was missing")
    check_missing(absent)
    if np.iscomplexobj(response) and (clipped or is_limited or bounds is not None):
        raise ValueError("complex samples have no order, so they take no bounds or clip levels")
    if bounds is None:
        bounds = _guessed_bounds(response) if clipped else unbounded(response)
    bounds = np.asarray(bounds, dtype=float)
    if bounds.shape != (2, *response.shape) or not (bounds[0] < bounds[1]).all():
        raise ValueError(
            f"bounds must have shape {(2, *response.shape)}, with each lower bound under its upper"
        )
    with one_thread():
        filling = _filling(response, np.where(absent, bounds, unbounded(response)))
    if is_limited:
        filling = _limited(filling, low, high)
    if (absent[-1] & np.isfinite(bounds[:, -1]).any(axis=0) & absent[-_RUN:].all(axis=0)).any():
        warn(CLIPPED_END, UserWarning)
        filling = replace(
            filling, estimated_error=None, estimated_linear_error=None, withheld=CLIPPED_END
        )
    logging.getLogger("nucpath").info("%r", filling)
    if (error := filling.estimated_error) is not None and error > POOR:
        miss = f"{error:.0%}" if error < 10 else "over ten times their size"
        warn(
            f"the missing samples are poorly determined: held-out samples are off by {miss}",
            UserWarning,
        )
    return filling


def _limited(filling: Filling, low: float, high: float) -> Filling:
    """Move the filled values into a range, and add what that costs on the observed ones."""
    observed = filling.values[~filling.filled]
    cost = length(observed.clip(low, high) - observed) / (
        length(observed - np.median(observed)) or 1
    )
    errors = [filling.estimated_error, filling.estimated_linear_error]
    if cost > max(errors[0] or 0, NOTICEABLE):
        warn(
            f"{np.mean((observed < low) | (observed > high)):.0%} of the observed samples lie past "
            "at_least or at_most (--at-least, --at-most), so those limits spoil the filled ones",
            UserWarning,
        )
    error, linear_error = (None if each is None else math.hypot(each, cost) for each in errors)
    values = np.where(filling.filled, filling.values.clip(low, high), filling.values)
    return replace(
        filling, values=values, estimated_error=error, estimated_linear_error=linear_error
    )


def _guessed_bounds(response: Array) -> Array:
    """Put each missing sample past the observed ones, on the side to which a free fill tends."""
    low, high = np.nanmin(response, axis=0), np.nanmax(response, axis=0)
    with one_thread(), warnings.catch_warnings(action="ignore"):
        above = _filling(response, unbounded(response)).values > (low + high) / 2
    return np.stack([np.where(above, high, -np.inf), np.where(above, np.inf, low)])


def _level(record: Array, bounds: Array) -> Array:
    """Return the median of each channel's later half, with clipped samples at their bounds."""
    if np.iscomplexobj(record):
        return _level(record.real, bounds) + 1j * _level(
            np.where(np.isnan(record), np.nan, record.imag), bounds
        )
    known = np.select(list(np.isfinite(bounds)), list(bounds), record)
    channels = (c[np.isfinite(c)] for c in known.reshape(len(known), -1).T)
    return np.reshape([np.median(c[len(c) // 2 :]) for c in channels], record.shape[1:])


def _filling(response: Array, given: Array) -> Filling:
    absent, record = np.isnan(response), with_channels(response)
    level = _level(record, bounds := given.reshape(2, *record.shape))
    record, bounds = record - level, bounds - level.real
    values, onset = record.copy(), end_of_lead_in(record, bounds)
    windows = windows_of(np.isnan(record), onset)
    stretches = [(record[window], bounds[:, window]) for window, _ in windows]
    trials = [(*stretches[i], n) for i, n in most_telling([s for s, _ in stretches]).items()]
    with progress("filling") as report:
        starts = [s for s, (w, _) in zip(stretches, windows, strict=True) if w.start == onset]
        is_lost = bool(starts) and error_of_start(LINEAR, *starts[-1], min(onset, 1)) is None
        method, errors = _chosen(trials, bool(np.isfinite(bounds).any()), len(windows))
        if is_lost and method == PLAIN:  # That norm shrinks a lost start, and no trial shows it.
            method = REWEIGHTED
        for done, (window, core) in enumerate(windows):
            report(done / len(windows))
            kept = slice(core.start - window.start, core.stop - window.start)
            values[core] = completed(method, *stretches[done])[kept]
        error, withheld = errors.get(method), None if errors else TOO_FEW
        if error is not None and starts:
            # The last quiet sample is observed, and the response begins after it.
            if (start := error_of_start(method, *starts[-1], min(onset, 1))) is None:
                error, withheld = None, LOST_START
            else:
                error = math.hypot(error, start / (length(values[np.isnan(record)]) or 1.0))
    filled = within((values + level).reshape(response.shape), given)
    return Filling(
        np.where(absent, filled, response),
        absent,
        _as_used(method, [is_long(stretch) for stretch, _ in stretches]),
        share_of_noise(trials[0][0]),
        error,
        None if withheld else errors[LINEAR],
        withheld,
    )


def _chosen(
    trials: list[tuple[Array, Array, int]], clipped: bool, windows: int
) -> tuple[str, dict[str, float]]:
    """Return the method that does best on held-out samples, and the errors of those tried."""
    if clipped:  # The others know no bounds, and would leave a peak at its clip level.
        return REWEIGHTED, held_out_errors(trials, [REWEIGHTED, LINEAR])
    if not (errors := held_out_errors(trials, [PLAIN, REWEIGHTED, LINEAR])):
        return REWEIGHTED, errors
    norm = _better_norm(errors[PLAIN], errors[REWEIGHTED], windows)
    if errors[LINEAR] < errors[norm]:
        warn(
            f"linear interpolation does better on the held-out samples ({errors[LINEAR]:.2g} "
            f"against {errors[norm]:.2g}), as it can on a short transient or a smooth, noisy "
            "record, so it is used",
            UserWarning,
        )
        return LINEAR, errors
    return norm, errors


def _better_norm(plain: float, reweighted: float, windows: int) -> str:
    """Keep the plain norm unless it clearly loses; on many windows, the quicker reweighting."""
    if windows > TRIAL_WINDOWS:
        return PLAIN if plain < CLEARLY_BETTER * reweighted - NOTICEABLE else REWEIGHTED
    # Errors too small to differ noticeably must differ tenfold.
    bar = min(CLEARLY_BETTER * plain, max(plain - NOTICEABLE, plain / 10))
    return REWEIGHTED if reweighted < bar else PLAIN


def _as_used(method: str, long: list[bool]) -> str:
    """Name what filled the windows, of which the `long` ones are never reweighted."""
    if method != REWEIGHTED or not any(long):
        return method
    return PLAIN if all(long) else f"{method}, and the plain one around long runs"
