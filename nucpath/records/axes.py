"""Telling time from signal among columns of numbers, and checking the time step."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nucpath import checks
from nucpath.checks import Array

_TIME = (
    r"t|times?|time[ _-]?stamps?|zeit|temps|tiempo|tempo|tid|czas|date ?time|elapsed|secs?|seconds?"
)
_INDEX = r"k|n|i|idx|index|samples?|step|no|nr|row|unnamed: 0"
_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_SECONDS |= {"msec": 1e-3, "usec": 1e-6, "milliseconds": 1e-3, "minutes": 60.0, "hours": 3600.0}
ColumnKey = int | str


@dataclass(frozen=True, eq=False)
class Column:
    """Values under a name. NaN marks a cell that is no number; `cells` has its text."""

    name: str
    values: Array
    cells: Sequence[str | float] | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. `places` says where each row stands in its file."""

    columns: list[Column]
    places: Sequence[str] | None = None

    def place(self, row: int) -> str:
        """Point a user to a row."""
        return self.places[row] if self.places else f"row {row + 1}"

    def find(self, key: ColumnKey) -> Column:
        """Return a column by its name, with or without the unit, or its number from 0."""
        for spell in (str.strip, _bare):
            named = [column for column in self.columns if spell(column.name) == spell(str(key))]
            if len(named) == 1:
                return named[0]
        if str(key).isdecimal() and int(key) < len(self.columns):
            return self.columns[int(key)]
        raise ValueError(
            f"no single column is {key!r}; the columns are {self.listing(self.columns)}"
        )

    def listing(self, columns: Sequence[Column]) -> str:
        """Name columns as `find` takes them."""
        return ", ".join(repr(c.name or self.columns.index(c)) for c in columns[:12])

    def numbers(self, column: Column) -> Array:
        """Return a column that has no hole."""
        if (bad := ~np.isfinite(column.values)).any():
            row = int(bad.argmax())
            cell = column.values[row].item() if column.cells is None else column.cells[row]
            cause = "a value is missing" if cell == "" else f"{cell!r} is not a finite number"
            raise ValueError(f"{self.place(row)}: {cause}; mend it, for no sample may be left out")
        return column.values


def _bare(name: str) -> str:
    return re.sub(r"\s*[(\[/].*", "", name).strip().lower()


def _names(pattern: str, name: str) -> bool:
    return re.fullmatch(rf"(?:{pattern})(?:[ _](?:in )?[^\W\d]{{1,3}})?", _bare(name)) is not None


def names_axis(name: str) -> bool:
    """Say whether a header is a word for time or for an index."""
    return _names(f"{_TIME}|{_INDEX}", name)


def _is_axis(column: Column, first: bool) -> bool:
    """Recognize time or an index by its name or by its even steps, even if they have gaps."""
    steps = np.diff(column.values[np.isfinite(column.values)])
    # A short name may be a signal's too: T for temperature, i for current.
    if _names(_TIME, column.name) and (len(_bare(column.name)) > 1 or column.name[0] == "t"):
        return True
    if not len(steps):
        return names_axis(column.name)
    step = np.median(steps)
    even = step != 0 and (np.abs(steps - step) <= 0.02 * abs(step)).mean() > 0.5
    if len(steps) > 1 and even and (first or step > 0):
        return True
    return bool((steps >= 0).all() and step > 0) and (first or names_axis(column.name))


def split(
    table: Table, column: ColumnKey | Sequence[ColumnKey] | None, time_column: ColumnKey | None
) -> tuple[list[Column], float | None]:
    """Return the signal columns and, if a time column gives one, the step in seconds."""
    keys = [column] if isinstance(column, int | str) else list(column or [])
    signals = [table.find(key) for key in keys]
    others = [c for c in table.columns if c not in signals]
    usable = [c for c in others if np.isfinite(c.values).any() or _names(_TIME, c.name)]
    if time_column is not None:
        axes = [] if time_column == "none" else [table.find(time_column)]
    elif len(table.columns) == 1:
        named = [c for c in usable if names_axis(c.name)]
        axes = [c for c in named if _is_axis(c, False)]
    else:
        axes = [c for c in usable if _is_axis(c, c is table.columns[0])]
        # A signal may be a ramp too. If nothing else is left, a name for it settles that.
        if axes == usable and not signals and axes[1:] and axes[-1].name:
            axes = axes if names_axis(axes[-1].name) else axes[:-1]
    signals = signals or [c for c in usable if c not in axes]
    if not signals:
        for other in others:
            table.numbers(other)
        raise ValueError(
            "every column looks like time or an index; name the signal with column= (--column)"
        )
    axes.sort(key=lambda axis: _names(_TIME, axis.name))
    steps = [(axis, _step(table, axis)) for axis in axes]
    timed = time_column is not None
    known = [
        step
        for axis, step in steps
        if timed or _names(_TIME, axis.name) or not (step == 1 or _names(_INDEX, axis.name))
    ]
    return signals, known[-1] if known else None


def _step(table: Table, axis: Column) -> float | None:
    times = table.numbers(axis)
    if len(times) < 2:
        return None
    steps = np.diff(times)
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    # Rounded times take two neighbouring steps, which is no unevenness.
    slack = 1e-3 * abs(usual) + min(_resolution(times), abs(usual) / 4)
    spread = np.maximum.accumulate(steps) - np.minimum.accumulate(steps)
    if (uneven := (np.abs(steps - usual) > slack) | (spread > slack) | (steps <= 0)).any():
        row = int(uneven.argmax())
        cause = f"the time step changes from {usual:.6g} to {steps[row]:.6g}"
        if usual <= 0:
            cause = f"time goes from {times[row]:.6g} to {times[row + 1]:.6g}, and must rise"
        raise ValueError(
            f"{table.place(row + 1)}: {cause}; resample to a uniform step, or pass "
            f"time_column='none' (--time-column) if column {table.listing([axis])} is not time"
        )
    unit = re.findall(r"[^\W\d_]+", axis.name.lower())[1:]
    step = (times[-1] - times[0]) / len(steps) * _SECONDS.get(unit[-1] if unit else "", 1.0)
    return checks.positive("the time step", float(f"{step:.12g}"))


def _resolution(times: Array) -> float:
    """Return the unit of the last digit that the times were written with."""
    size = np.abs(times).max()
    for digits in range(10):
        if np.abs(np.round(times, digits) - times).max() <= 1e-14 * size:
            return max(10.0**-digits, 1e-5 * size)
    return float(1e-5 * size)
