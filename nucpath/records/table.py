"""Columns of numbers with their names, and what a file states beside them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from nucpath.checks import IF_MISSING, Array
from nucpath.formats.numbers import MISSING
from nucpath.records.units import bare, unit_of

ColumnKey = int | str


@dataclass(frozen=True, eq=False)
class Column:
    """Values under a name. NaN marks a cell that is no number; `cells` has its text.

    `number` is where it stands in its file, from 0, if empty columns were left out before it.
    A `stamped` column held dates or clocks, and now holds seconds. A complex one has its real
    part in `values`, and the other in `imaginary`.
    """

    name: str
    values: Array
    cells: Sequence[str | float] | None = None
    number: int | None = None
    stamped: bool = False
    imaginary: Array | None = None


@dataclass(frozen=True)
class Stated:
    """The "step" or the "start" in seconds, as a header or a neighbouring variable gives it."""

    kind: str
    seconds: float
    source: str
    in_header: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length.

    `place` says where a row stands in its file, and `blanks` how many blank rows lie above each.
    """

    columns: list[Column]
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    stated: list[Stated] = field(default_factory=list)
    blanks: Sequence[int] | Array = ()

    def _number(self, column: Column) -> int:
        return self.columns.index(column) if column.number is None else column.number

    def find(self, key: ColumnKey) -> Column:
        """Return a column by its name, with or without the unit, or its number from 0."""
        for spell, wanted in (
            (str.strip, str(key).strip()),
            (bare, bare(str(key))),
            (unit_of, key),
        ):
            if len(named := [c for c in self.columns if c.name and spell(c.name) == wanted]) == 1:
                return named[0]
        for column in self.columns:
            if str(self._number(column)) == str(key):
                return column
        if bare(str(key)) == "time" and (stamps := [c for c in self.columns if c.stamped]):
            return stamps[0]
        raise ValueError(
            f"no single column is {key!r}; the columns are {self.listing(self.columns)}"
        )

    def listing(self, columns: Sequence[Column]) -> str:
        """Name columns as `find` takes them."""
        names = [column.name for column in self.columns]
        return ", ".join(
            repr(c.name if c.name and names.count(c.name) == 1 else self._number(c))
            for c in columns[:12]
        )

    def numbers(self, column: Column, missing: bool | None = None) -> Array:
        """Return a column that has no hole or, with `missing`, none but empty cells and NaN."""
        for row in np.flatnonzero(~np.isfinite(column.values)).tolist():
            cell = column.values[row].item() if column.cells is None else column.cells[row]
            absent = MISSING.fullmatch(str(cell)) and "inf" not in str(cell).lower()
            if not (missing and absent):
                cause = f"{cell!r} is not a {'date or time' if column.stamped else 'finite number'}"
                if cell == "":
                    cause = "a value is missing"
                advice = f", or {IF_MISSING}" if absent and missing is False else ""
                raise ValueError(f"{self.place(row)}: {cause}; mend it{advice}")
        return column.values if column.imaginary is None else column.values + 1j * column.imaginary
