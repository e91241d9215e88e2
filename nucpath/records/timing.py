"""Putting a table's signals on a uniform grid, and finding its step."""

import math
from dataclasses import dataclass

import numpy as np

from nucpath import checks
from nucpath.checks import IF_MISSING, Array
from nucpath.errors import warn
from nucpath.records.grid import Grid, Uneven, fit_grid, resampled
from nucpath.records.stamps import clock_seconds, dated_seconds, may_be_date
from nucpath.records.table import Column, Stated, Table
from nucpath.records.units import is_duration, names_index, names_time, seconds_in, unit_of


@dataclass(frozen=True, eq=False)
class Timed:
    """Samples on a grid. `rows` has each one's row in the table, or -1, and `times` its seconds."""

    values: Array
    step: Stated | None
    rows: Array
    times: Array | None = None


@dataclass(frozen=True, eq=False)
class _Axis:
    """A column's `times`, and the seconds in their unit. Those of a date are seconds already."""

    column: Column
    where: str
    times: Array
    unit: float
    is_date: bool

    def step(self, grid: Grid) -> float:
        """Return the step in seconds, in no more digits than a date's own rounding leaves."""
        step, digits = grid.step * self.unit, 12
        if self.is_date:
            kept = grid.samples >= 0
            misses = self.times[kept] - self.times[kept][0] - grid.step * grid.samples[kept]
            doubt = min((np.ptp(misses) + np.spacing(self.times[-1])) / kept.sum(), 1e-4 * step)
            digits = next((d for d in range(1, 12) if abs(_kept(step, d) - step) <= doubt), 12)
        return checks.positive("the time step", _kept(step, digits))


def _kept(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _axis(table: Table, column: Column, time_unit: float | None) -> _Axis:
    times, where = table.numbers(column), f"column {table.listing([column])}"
    if column.stamped:
        return _Axis(column, where, times, 1.0, True)
    if names_index(column.name) and not names_time(column.name) and time_unit is None:
        return _Axis(column, where, times, 1.0, False)
    if time_unit is None and not is_duration(unit := unit_of(column.name)):
        if (seconds := dated_seconds(times, column.name, where)) is not None:
            return _Axis(column, where, seconds, 1.0, True)
        if not unit and (seconds := clock_seconds(times, where)) is not None:
            return _Axis(column, where, seconds, 1.0, True)
        if not unit and may_be_date(times[0]) and names_time(column.name):
            warn(
                f"the times in {where} start at {times[0]:.15g}, and are taken for seconds; if "
                "they are dates, give their unit with time_unit= (--time-unit)",
                UserWarning,
            )
    unit_seconds = time_unit or seconds_in(unit_of(column.name), where)
    if may_be_date(times[0]):
        return _Axis(column, where, times * unit_seconds, 1.0, True)
    return _Axis(column, where, times, unit_seconds, False)


def _grid(table: Table, axis: _Axis, missing: bool, is_log: bool) -> Grid:
    try:
        return fit_grid(axis.times - axis.times[0] if axis.is_date else axis.times, missing, is_log)
    except Uneven as uneven:
        advice = IF_MISSING if uneven.skips_rows else "resample it with resample=DT (--resample)"
        raise ValueError(
            f"{table.place(uneven.row)}: {uneven}; {advice}, or pass time_column='none' "
            f"(--time-column) if {axis.where} is not time"
        ) from None


def on_grid(
    table: Table,
    values: Array,
    columns: list[Column],
    timed: bool,
    missing: bool,
    time_unit: float | None,
    is_log: bool = False,
) -> Timed:
    """Return the samples, with NaN for skipped rows, and the step if the file gives one.

    `columns` hold times or an index, and `timed` says that the user named them as time.
    """
    columns, coarse = _without_coarse(columns)
    step: Stated | None = None
    clock: _Axis | None = None
    start = None
    samples = _samples_by_blanks(table, len(values), missing, bool(columns))
    for column in columns if len(values) > 1 else []:
        # The user's unit is that of the most telling column.
        axis = _axis(table, column, time_unit if column is columns[-1] else None)
        grid = _grid(table, axis, missing, is_log)
        if column is columns[0] or grid.samples[-1] + 1 != len(values):
            samples = grid.samples
        known = names_time(column.name) or is_duration(unit_of(column.name))
        is_index = _counts(column) or names_index(column.name) or grid.step == 1
        if timed or axis.is_date or time_unit or (known and not _counts(column)) or not is_index:
            other, step = step, Stated("step", axis.step(grid), axis.where)
            if other and clock and clock.is_date:
                _agreed(step, [other])
            clock = axis
        start = axis.times[0] / grid.step
    step = _agreed(step, [fact for fact in table.stated if fact.kind == "step"])
    for fact in table.stated:
        if fact.kind == "start" and step and not start:
            start = fact.seconds / step.seconds
    rows = np.full(checks.checked_length(samples[-1] + 1), -1)
    rows[samples[samples >= 0]] = np.flatnonzero(samples >= 0)
    if start and 0 < (early := math.ceil(-start - 0.25)) < len(rows):
        warn(
            f"{early} samples lie before t = 0, and are kept as part of the response; to fit from "
            f"t = 0 on, pass delay={early} (--delay {early}) to reduce",
            UserWarning,
        )
    times = None
    if clock:
        kept = np.flatnonzero(rows >= 0)
        times = np.interp(np.arange(len(rows)), kept, clock.times[rows[kept]] * clock.unit)
        if is_log and step and len(times) > 2 and times[0] == times[1] < times[2]:
            times[0] -= step.seconds
        for stamps in coarse:
            _compare(table, stamps, clock)
    elif step and start:
        times = step.seconds * (start + np.arange(len(rows)))
    return Timed(np.where(rows[:, None] < 0, np.nan, values[rows]), step, rows, times)


def _without_coarse(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """Set aside stamps that repeat, if a finer column gives the time; keep one of equal ones."""
    stamps = [c for c in columns if c.stamped]
    copies = [
        c for n, c in enumerate(stamps) if any(c.cells == o.cells for o in stamps[:n] if o.cells)
    ]
    still = [c for c in stamps if len(c.values) > 1 and np.ptp(c.values) == 0]
    coarse = [c for c in stamps if (np.diff(c.values) == 0).any() and c not in copies + still]
    columns = [c for c in columns if c not in copies + still]
    if all(c in coarse or names_index(c.name) for c in columns):
        return columns, []
    return [c for c in columns if c not in coarse], coarse


def _compare(table: Table, stamps: Column, clock: _Axis) -> None:
    """Warn where coarse stamps part from the finer times by more than their last digit."""
    seconds = table.numbers(stamps)
    steps = np.abs(np.diff(seconds))
    ahead = seconds - seconds[0] - (clock.times - clock.times[0]) * clock.unit
    if (parted := np.abs(ahead) > 1.5 * steps[steps > 0].min()).any():
        warn(
            f"at {table.place(int(parted.argmax()))} the stamps in column "
            f"{table.listing([stamps])} part from the times in {clock.where}, which are used; rows "
            "may be missing there",
            UserWarning,
        )


def _counts(axis: Column) -> bool:
    """Recognize time in samples, as in "time (samples)"."""
    return len(unit := unit_of(axis.name)) > 2 and names_index(unit)


def _samples_by_blanks(table: Table, rows: int, missing: bool, has_axis: bool) -> Array:
    """Number the rows. Where no axis can tell, a stray blank row may be a lost sample."""
    blanks = np.asarray(table.blanks, int)
    if has_axis or not blanks.any() or (rows > 1 and blanks[1:].all()):
        return np.arange(rows)
    if missing:
        return np.arange(rows) + np.cumsum(blanks)
    warn(
        f"the blank above {table.place(int(blanks.nonzero()[0][0]))} is taken for spacing, not a "
        f"missing sample; {IF_MISSING}",
        UserWarning,
    )
    return np.arange(rows)


def _agreed(measured: Stated | None, stated: list[Stated]) -> Stated | None:
    """Prefer the column of times to a stated step, and name any clash."""
    if (step := measured or next(iter(stated), None)) is None:
        return None
    for other in stated:
        if not math.isclose(other.seconds, step.seconds, rel_tol=0.01):
            warn(
                f"the time step is taken as {step.seconds:g} from {step.source}, though "
                f"{other.source} gives {other.seconds:g}",
                UserWarning,
            )
    return step


def on_new_grid(
    table: Table,
    values: Array,
    columns: list[Column],
    step: float,
    time_unit: float | None,
    outputs: int,
) -> Timed:
    """Return the samples, interpolated to this step in seconds."""
    columns, _ = _without_coarse(columns)
    if not columns or np.isnan(values).any():
        raise ValueError("resample= (--resample) needs a column of times, and a value at each")
    axis = _axis(table, columns[-1], time_unit)
    times = axis.times * axis.unit
    if times[0] < 0 < times[-1]:
        warn(f"the record starts at t = {times[0]:g}, before t = 0", UserWarning)
    values = resampled(times, values, step, outputs)
    grid = times[0] + step * np.arange(len(values))
    source = Stated("step", step, f"resampling {axis.where} by cubic interpolation")
    return Timed(values, source, np.searchsorted(times, grid).clip(max=len(times) - 1), grid)
