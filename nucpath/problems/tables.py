"""A table's numbers apart from its labels and its text, so that pandas need not be imported."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from nucpath import checks
from nucpath.checks import Array


@dataclass(frozen=True, eq=False)
class Table:
    """`entries` are the numbers. Of a DataFrame, they are the columns at the `places`."""

    entries: Array
    frame: Any = None
    places: tuple[int, ...] = ()

    @classmethod
    def of(cls, table: Any, missing: bool) -> "Table":
        """Read an array or a DataFrame."""
        if sparse.issparse(table):
            raise ValueError(
                "the table is a sparse matrix, whose empty entries may be zeros or missing; give a "
                "dense array, with NaN at each missing entry"
            )
        frame, places = None, tuple[int, ...]()
        if hasattr(table, "iloc") and hasattr(table, "columns"):
            columns = [table.iloc[:, place] for place in range(table.shape[1])]
            frame, places = table, tuple(p for p, each in enumerate(columns) if _is_numeric(each))
            if not places:
                raise ValueError("the table has no column of numbers")
            kind = complex if any(columns[p].dtype.kind == "c" for p in places) else float
            table = np.transpose([columns[p].to_numpy(kind, na_value=np.nan) for p in places])
        entries = checks.number_array("the table", table, missing)
        if entries.ndim != 2:
            raise ValueError(f"the table must be a matrix, got shape {entries.shape}")
        return cls(entries, None if frame is None else frame.copy(), places)

    def name(self, column: int) -> str:
        """Return how a message calls a column of `entries`."""
        return repr(column if self.frame is None else self.frame.columns[self.places[column]])

    def labelled(self, values: Array) -> Any:
        """Return values in the form in which the table was given."""
        if self.frame is None:
            return values
        frame = self.frame.copy()
        for place, new, old in zip(self.places, values.T, self.entries.T, strict=True):
            if not np.array_equal(new, old):
                is_nullable = not isinstance(frame.dtypes.iloc[place], np.dtype)
                frame.isetitem(place, new)
                if is_nullable:
                    frame.isetitem(place, frame.iloc[:, place].astype("Float64"))
        return frame


def _is_numeric(column: Any) -> bool:
    if column.dtype == object:
        values = column.dropna()
        is_number = (isinstance(v, numbers.Real) and not isinstance(v, bool) for v in values)
        return len(values) > 0 and all(is_number)
    return column.dtype.kind in "biufc"


def means_and_deviations(entries: Array) -> tuple[Array, Array]:
    """Return those of each column's observed entries. A constant column has the deviation 1."""
    seen, size = ~np.isnan(entries), np.abs(np.nan_to_num(entries)).max(axis=0)
    counts, size = seen.sum(axis=0).clip(1), np.where(size > 0, size, 1)
    means = np.nansum(entries / size, axis=0) / counts
    deviations = np.sqrt(np.nansum(np.abs(entries / size - means) ** 2, axis=0) / counts)
    return means * size, np.where(deviations > len(entries) * checks.EPS, deviations * size, 1.0)
