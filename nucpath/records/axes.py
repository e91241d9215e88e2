"""Telling time from signal among the columns of a table."""

import re
from collections.abc import Sequence

import numpy as np

from nucpath.records.table import Column, ColumnKey, Table
from nucpath.records.units import (
    bare,
    is_duration,
    names_axis,
    names_frequency,
    names_index,
    names_time,
    unit_of,
)


def _is_axis(column: Column, first: bool) -> bool:
    """Recognize time or an index by its name or by its even steps, even if some are skipped."""
    if column.stamped or column.imaginary is not None:
        return column.stamped
    if bare(column.name) == "t" and (unit := unit_of(column.name)) and _is_temperature(unit):
        return False
    steps = np.diff(column.values[np.isfinite(column.values)])
    # A short name or a unit may be a signal's too: T for temperature, ms for a latency.
    word = bare(column.name)
    is_unit = is_duration(word) and not re.fullmatch("secs?|seconds?", word)
    if names_time(column.name) and not is_unit and (len(word) > 1 or column.name[0] == "t"):
        return True
    if not len(steps):
        return names_axis(column.name)
    step = np.median(steps)
    even = step != 0 and (np.abs(steps - step) <= 0.02 * abs(step)).mean() > 0.5
    if len(steps) > 1 and even and (first or step > 0):
        return True
    if names_frequency(column.name) and ((steps > 0).all() or (steps < 0).all()):
        return True
    return bool((steps >= 0).all() and step > 0) and (first or names_axis(column.name))


def _may_be_signal(column: Column) -> bool:
    """A capital T stands for temperature as often as for time."""
    is_capital_t = column.name.startswith("T") and bare(column.name) == "t"
    return is_capital_t and not is_duration(unit_of(column.name)) and not column.stamped


def _is_temperature(unit: str) -> bool:
    return re.fullmatch(r"(?:°|º|deg(?:rees?)?)\s*[CF]?|[CFK]", unit) is not None


def columns_named(table: Table, keys: ColumnKey | Sequence[ColumnKey] | None) -> list[Column]:
    """Return the columns of one key or of several."""
    return [table.find(key) for key in ([keys] if isinstance(keys, int | str) else keys or [])]


def split(
    table: Table, signals: list[Column], inputs: list[Column], time_column: ColumnKey | None
) -> tuple[list[Column], list[Column]]:
    """Return the signal columns, and those of time or an index with the most telling last."""
    others = [c for c in table.columns if c not in signals + inputs]
    usable = [c for c in others if np.isfinite(c.values).any() or names_time(c.name)]
    if time_column is not None:
        axes = [] if time_column == "none" else [table.find(time_column)]
    elif len(table.columns) == 1:
        named = [c for c in usable if names_axis(c.name) and not _may_be_signal(c)]
        axes = [c for c in named if _is_axis(c, False)]
    else:
        axes = [c for c in usable if _is_axis(c, c is table.columns[0])]
        if axes[1:] and any(not _may_be_signal(c) and not names_index(c.name) for c in axes):
            axes = [c for c in axes if not _may_be_signal(c)]
        elif axes == usable and axes[1:] and not signals:
            axes = [c for c in axes if not _may_be_signal(c)] or axes
        # A signal may be a ramp too. If nothing else is left, a name for it settles that.
        if axes == usable and not signals and axes[1:] and axes[-1].name:
            axes = axes if names_axis(axes[-1].name) else axes[:-1]
        if any(names_time(axis.name) for axis in axes):
            axes = [axis for axis in axes if not names_frequency(axis.name)]
        elif spectral := [axis for axis in axes if names_frequency(axis.name)]:
            raise ValueError(
                f"its axis {table.listing(spectral)} is frequency, not time, and nucpath takes "
                "time records: transform it to an impulse response first. If it is one, pass "
                "time_column='none' (--time-column) and column= (--column)"
            )
    if not signals:
        _refuse_settings(table)
    signals = signals or [c for c in usable if c not in axes and not c.stamped]
    if not signals:
        for other in others:
            table.numbers(other)
        raise ValueError(
            "every column looks like time or an index; name the signal with column= (--column)"
        )
    return signals, sorted(axes, key=lambda axis: names_time(axis.name))


def _refuse_settings(table: Table) -> None:
    """Refuse rows that each give a different thing a value, as in "Gain: 2"."""
    leading = []
    for column in table.columns:
        if column.cells is None or np.isfinite(column.values).any():
            break
        leading.append(column.cells)
    labels = [" ".join(map(str, cells)) for cells in zip(*leading, strict=True)]
    kinds = {re.sub(r"[\W\d]", "", label) for label in labels}
    assigned = all(re.search(r"[^\W\d]\s*[:=]", label) for label in labels) and len(set(labels)) > 1
    if (
        labels
        and (assigned or len(kinds) == len(labels) > 1)
        and not any(names_axis(column.name) for column in table.columns)
    ):
        raise ValueError(
            f"it holds no samples: its rows look like settings ({labels[0][:30]!r}, …); if they "
            "are samples, name their column with column= (--column)"
        )
