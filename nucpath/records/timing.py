"""Putting a table's signals on a uniform grid, and finding its step."""

import math

import numpy as np

from nucpath import checks
from nucpath.checks import IF_MISSING, Array
from nucpath.errors import warn
from nucpath.records.grid import Uneven, fit_grid, resampled
from nucpath.records.table import Column, Stated, Table
from nucpath.records.units import is_duration, names_index, names_time, seconds_in, unit_of


def on_grid(
    table: Table,
    values: Array,
    axes: list[Column],
    timed: bool,
    missing: bool,
    resample: float | None,
) -> tuple[Array, Stated | None]:
    """Return the samples, with NaN for skipped rows, and the step if the file gives one.

    `timed` says that the user named the axis as time.
    """
    if resample is not None:
        return _resample(table, values, axes, resample)
    step, start, samples = None, None, _samples_by_blanks(table, len(values), missing, bool(axes))
    for axis in axes if len(values) > 1 else []:
        times, where = table.numbers(axis), f"column {table.listing([axis])}"
        try:
            grid = fit_grid(times, missing)
        except Uneven as uneven:
            advice = (
                IF_MISSING if uneven.skips_rows else "resample it with resample=DT (--resample)"
            )
            raise ValueError(
                f"{table.place(uneven.row)}: {uneven}; {advice}, or pass time_column='none' "
                f"(--time-column) if {where} is not time"
            ) from None
        if axis is axes[0] or grid.samples[-1] + 1 != len(values):
            samples = grid.samples
        known = (names_time(axis.name) or is_duration(unit_of(axis.name))) and not _counts(axis)
        if timed or known or not (grid.step == 1 or names_index(axis.name)):
            seconds = grid.step * seconds_in(unit_of(axis.name), where)
            step = Stated("step", checks.positive("the time step", float(f"{seconds:.12g}")), where)
        start = times[0] / grid.step
    step = _agreed(step, [fact for fact in table.stated if fact.kind == "step"])
    for fact in table.stated:
        if fact.kind == "start" and step and not start:
            start = fact.seconds / step.seconds
    placed = np.full((checks.checked_length(samples[-1] + 1), values.shape[1]), np.nan)
    placed[samples[samples >= 0]] = values[samples >= 0]
    if start and 0 < (early := math.ceil(-start - 0.25)) < len(placed):
        warn(
            f"{early} samples lie before t = 0, and are kept as part of the response; to fit from "
            f"t = 0 on, pass delay={early} (--delay {early}) to reduce",
            UserWarning,
        )
    return placed, step


def _counts(axis: Column) -> bool:
    """Recognize time in samples, as in "time (samples)"."""
    return len(unit := unit_of(axis.name)) > 2 and names_index(unit)


def _samples_by_blanks(table: Table, rows: int, missing: bool, has_axis: bool) -> Array:
    """Number the rows. Where no axis can tell, a stray blank row may be a lost sample."""
    blanks = np.array(table.blanks, int)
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


def _resample(table: Table, values: Array, axes: list[Column], step: float) -> tuple[Array, Stated]:
    if not axes or np.isnan(values).any():
        raise ValueError("resample= (--resample) needs a column of times, and a value at each")
    where = f"column {table.listing(axes[-1:])}"
    times = table.numbers(axes[-1]) * seconds_in(unit_of(axes[-1].name), where)
    if times[0] < 0 < times[-1]:
        warn(f"the record starts at t = {times[0]:g}, before t = 0", UserWarning)
    return resampled(times, values, step), Stated(
        "step", step, f"resampling {where} by a cubic spline"
    )
