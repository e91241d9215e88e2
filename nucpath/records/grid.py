"""From a column of times to a uniform grid: exact, rounded, jittered, or with rows skipped."""

from dataclasses import dataclass

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import warn

JITTER, LONG_JITTER = 0.26, 0.45
"""The share of a step by which a time may miss its grid point; more once 30 times fix the grid."""

_NOTABLE = 0.02
_CLOCK_DRIFT = 2.5e-4  # of the record: as far as a step that changes by a thousandth strays


class Uneven(ValueError):
    """Times that fit no uniform grid. `row` is the first out of step."""

    def __init__(self, cause: str, row: int, skips_rows: bool) -> None:
        super().__init__(cause)
        self.row, self.skips_rows = row, skips_rows


@dataclass(frozen=True, eq=False)
class Grid:
    """A step in the times' own unit, and the sample that each row is; -1 for a row left out."""

    step: float
    samples: Array


def fit_grid(times: Array, missing: bool, is_log: bool = False) -> Grid:
    """Fit two or more times, or raise `Uneven`. Whatever is assumed on the way is said."""
    rows, steps = np.arange(len(times)), np.diff(times)
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    # Rounded times take two neighbouring steps, which is no unevenness.
    slack = 1e-3 * abs(usual) + min(_resolution(times), abs(usual) / 4)
    spread = np.maximum.accumulate(steps) - np.minimum.accumulate(steps)
    uneven = (np.abs(steps - usual) > slack) | (spread > slack) | (steps <= 0)
    if not uneven.any():
        _refuse_a_new_rate(times)
        return Grid(float((times[-1] - times[0]) / len(steps)), rows)
    skipping = _with_skips(times)
    # Times that lie exactly on a finer grid have lost rows, however few they are.
    lost = skipping and skipping.samples[-1] > rows[-1] and _miss(times, skipping) <= _NOTABLE
    jittered = None if lost else _jittered(times, rows)
    if grid := jittered or (skipping if missing else None) or _rounded(times):
        if grid.samples[-1] == len(times) - 1:
            _say_how_well(times, grid)
        return grid
    # A logger may write the state before and after an event under the same first time.
    if steps[0] == 0 and len(times) > 3 and (steps[1:] > 0).all():
        try:
            rest = fit_grid(times[1:], missing)
        except Uneven:
            pass
        else:
            if is_log:  # The row before a step is all that shows where the input came from.
                return Grid(rest.step, np.append(0, rest.samples + 1))
            warn(f"the first time, {times[0]:g}, repeats; only its second row is kept", UserWarning)
            return Grid(rest.step, np.append(-1, rest.samples))
    row = int(uneven.argmax())
    cause = f"the time step changes from {usual:.6g} to {steps[row]:.6g}"
    if skipping and (skipped := round(steps[row] / skipping.step) - 1) > 0:
        cause += f", as if {skipped} {'row was' if skipped == 1 else 'rows were'} missing"
    if usual <= 0:
        cause = f"time goes from {times[row]:.6g} to {times[row + 1]:.6g}, and must rise"
    raise Uneven(cause, row + 1, skipping is not None)


def _refuse_a_new_rate(times: Array) -> None:
    """Rounding mixes two steps evenly, so the times stay within a digit of one line."""
    rows, span = np.arange(len(times)), times[-1] - times[0]
    misses = np.abs(times - times[0] - span * rows / rows[-1])
    if misses.max() > 2 * _resolution(times) + _CLOCK_DRIFT * span:
        row = int(misses.argmax())
        before, after = (times[row] - times[0]) / row, (times[-1] - times[row]) / (rows[-1] - row)
        raise Uneven(f"the time step changes from {before:.6g} to {after:.6g}", row + 1, False)


def _line(times: Array, samples: Array) -> tuple[float, Array]:
    """Return the step that fits best, and how far each time lies from its grid point."""
    centred, elapsed = samples - samples.mean(), times - times[0]
    step = float(centred @ elapsed / (centred @ centred))
    return step, elapsed - elapsed.mean() - step * centred


def _jittered(times: Array, samples: Array) -> Grid | None:
    step, misses = _line(times, samples)
    allowed = LONG_JITTER if len(times) >= 30 else JITTER
    # One skipped row leaves misses of half a step too, but they jump by a whole one.
    fits = np.abs(misses).max() <= allowed * step and np.abs(np.diff(misses)).max() < 0.7 * step
    return Grid(step, samples) if step > 0 and fits else None


def _rounded(times: Array) -> Grid | None:
    """Fit times whose last digit is about a step or more, so that they repeat or stutter."""
    rows, steps = np.arange(len(times)), np.diff(times)
    if steps.min() < 0 or len(times) < 20 or (steps > 0).sum() < 4:
        return None
    digit, (step, misses) = steps[steps > 0].min(), _line(times, rows)
    # Rare steps of 0 or 2 digits are repeated or skipped rows, not rounding.
    common = np.mean(np.abs(steps - digit) > digit / 2) > 0.1
    return Grid(step, rows) if common and np.abs(misses).max() <= 0.6 * digit else None


def _with_skips(times: Array) -> Grid | None:
    if (steps := np.diff(times)).min() <= 0:
        return None
    step = steps[steps < 1.6 * np.quantile(steps, 0.02, method="lower")].mean()
    if not (times[-1] - times[0]) / step < checks.MAX_SAMPLES:
        return None
    counts = np.round(steps / step).clip(1)
    for longest in (3, 10, 100):  # A long gap is counted with the step that the short ones give.
        step = steps[counts <= longest].sum() / counts[counts <= longest].sum()
        counts = np.round(steps / step).clip(1)
    return _jittered(times, np.append(0, np.cumsum(counts)).astype(int))


def _miss(times: Array, grid: Grid) -> float:
    return float(np.abs(_line(times, grid.samples)[1]).max() / grid.step)


def _say_how_well(times: Array, grid: Grid) -> None:
    if (miss := _miss(times, grid)) > _NOTABLE:
        warn(
            f"the times are taken for a uniform step of {grid.step:.6g} with rounding or jitter: "
            f"they lie up to {miss:.2g} of a step from it",
            UserWarning,
        )


def _resolution(times: Array) -> float:
    """Return the unit of the last digit that the times were written with."""
    size = np.abs(times).max()
    for digits in range(10):
        if np.abs(np.round(times, digits) - times).max() <= 1e-14 * size:
            return max(10.0**-digits, 1e-5 * size)
    return float(1e-5 * size)


def resampled(times: Array, values: Array, step: float, outputs: int) -> Array:
    """Return the columns at a uniform step: the first `outputs` by a spline, the inputs held."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    if (np.diff(times) < 0).any() or times[-1] - times[0] < step:
        raise ValueError(f"to resample, time must rise and span at least one step of {step:g}")
    kept = np.append(np.diff(times) > 0, True)
    count = checks.checked_length(np.floor((times[-1] - times[0]) / step * (1 + 1e-12)) + 1)
    if step > 2 * (usual := np.median(np.diff(times[kept]))):
        warn(
            f"resampling at {step:g} is coarser than the file's usual step of {usual:.3g}, and "
            "nothing is filtered, so faster content is aliased",
            UserWarning,
        )
    grid = times[0] + step * np.arange(count)
    last = np.searchsorted(times, grid + 1e-9 * step, side="right") - 1
    # A log's rows may be written only on a change, and a spline would swing through the pauses.
    spline = CubicSpline if outputs == values.shape[1] else PchipInterpolator
    splined = spline(times[kept], values[kept, :outputs])(grid)
    return np.hstack([splined, values[last, outputs:]])
