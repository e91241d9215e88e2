"""A file with one row for each case, or an array. No line is a comment, and text is kept whole."""

import csv
import io
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.formats import numbers
from nucpath.formats.atomic import FileName
from nucpath.formats.reading import naming
from nucpath.formats.sheets import as_csv_cell
from nucpath.formats.spreadsheet import sheet_rows
from nucpath.formats.text import decode
from nucpath.formats.variables import Variables, open_file, unknown_variable
from nucpath.problems.tables import Table
from nucpath.records.layout import Layout

_SKIP = "pass over any title with --skip-rows"

Cells = list[list[str | float]]


@dataclass(frozen=True, eq=False)
class Cases:
    """`values` are the columns at the `places` of the `rows`. An array has no rows of text."""

    values: Array
    header: list[str | float] | None = None
    rows: Cells | None = None
    places: tuple[int, ...] = ()

    @property
    def summary(self) -> str:
        """What was read."""
        words = f"{' × '.join(map(str, self.values.shape))} numbers"
        words += f", of which {np.isnan(self.values).sum()} are missing"
        if self.rows and (others := len(self.rows[0]) - len(self.places)):
            words += f", and {others} more {'column' if others == 1 else 'columns'} of text"
        return words + (", under a header" if self.header else "")

    def csv(self, values: Array) -> str:
        """Return the table with these numbers, with commas between cells and decimal points."""
        rows = [[as_csv_cell(str(cell)) for cell in row] for row in self.rows or values.tolist()]
        for row, numbers_of_row in zip(rows, values.tolist(), strict=True):
            for place, number in zip(self.places or range(len(row)), numbers_of_row, strict=True):
                if numbers.parse(row[place], ".") != number:
                    row[place] = repr(number)
        text = io.StringIO()
        header = [[as_csv_cell(str(cell)) for cell in self.header]] if self.header else []
        csv.writer(text, lineterminator="\n").writerows([*header, *rows])
        return text.getvalue()


def load_cases(file: FileName, layout: Layout) -> Cases:
    """Read delimited text, a workbook, or the one array of a NumPy or MAT file."""
    with naming(file):
        content = open_file(file, layout.member)
        if isinstance(content, dict):
            cases = Cases(_only_array(content, layout.variable))
        elif content.startswith(b"PK"):
            cases = _of_cells(
                [r.cells for r in sheet_rows(content, layout.sheet, layout.skip_rows)], layout
            )
        else:
            cases = _of_cells(_split(decode(content, layout.encoding), layout), layout)
    cases.values[cases.values == layout.missing_value] = np.nan
    return cases


def _only_array(variables: Variables, name: str | None) -> Array:
    arrays = [n for n, v in variables.items() if sum(s > 1 for s in getattr(v, "shape", ())) > 1]
    if name is not None and name not in arrays:
        unknown_variable(name, variables, arrays)
    if name is None and len(arrays) != 1:
        found = f"it holds {', '.join(arrays)}; choose one with --variable"
        raise ValueError(found if arrays else "it holds no array of two or more axes")
    value = variables[name or arrays[0]]
    return (
        Table.of(value, True).entries
        if value.ndim == 2
        else checks.number_array("the grid", value, True)
    )


def _split(text: str, layout: Layout) -> Cells:
    """Take the delimiter under which the most lines have one width. A comma may be a decimal."""
    lines = text.splitlines(keepends=True)[layout.skip_rows :]
    if lines and lines[0].lower().startswith("sep=") and len(lines[0].strip("\n")) == 5:
        layout, lines = replace(layout, delimiter=lines[0][4]), lines[1:]

    def cells(mark: str) -> Cells:
        given = [line.strip() + "\n" for line in lines] if mark == " " else lines
        try:
            return [
                list(row)
                for row in csv.reader(given, delimiter=mark, skipinitialspace=True)
                if len(row) > 1 or "".join(row).strip()
            ]
        except csv.Error as error:
            raise ValueError(f"this is no delimited text: {error}") from None

    def evenness(rows: Cells) -> int:
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(layout.delimiter or "", layout.delimiter)
    if mark is not None and len(mark) != 1:
        raise ValueError(f"the delimiter must be one character, got {mark!r}")
    return max(map(cells, mark or "\t;,| "), key=evenness)


def _is_absent(cell: str | float) -> bool:
    return isinstance(cell, str) and numbers.MISSING.fullmatch(cell.strip()) is not None


def _is_text(cell: str | float) -> bool:
    return (
        isinstance(cell, str) and not _is_absent(cell) and not numbers.looks_numeric(cell.strip())
    )


def _of_cells(rows: Cells, layout: Layout) -> Cases:
    width = max(map(len, rows), default=0)
    if min(width, len(rows)) < 2:
        raise ValueError("a table needs at least two rows and two columns")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"row {number} has {len(row)} cells, and the first has {len(rows[0])}; {_SKIP}"
            )
    columns, places = list(zip(*rows[1:], strict=True)), []
    for place, column in enumerate(columns):
        texts = [cell for cell in column if _is_text(cell)]
        count = len(column) - len(texts) - sum(map(_is_absent, column))
        if count and not texts:
            places.append(place)
        elif count > len(texts):
            warn(
                f"column {place} holds the text {texts[0]!r}, so it passes through unfilled",
                UserWarning,
            )
        elif not texts:
            warn(f"nothing is observed in column {place}, so it stays empty", UserWarning)
    if not places:
        raise ValueError(f"no column holds numbers alone; {_SKIP}")
    # pandas heads the columns of a bare array by counting them.
    counts = [str(rows[0][place]) for place in places if rows[0][place] != ""]
    has_header = any(_is_text(rows[0][p]) for p in places) or counts == list(
        map(str, range(len(counts)))
    )
    header, rows = (rows[0], rows[1:]) if has_header else (None, rows)
    given = [
        (f"row {number}", cell.strip() if isinstance(cell := row[place], str) else cell)
        for number, row in enumerate(rows, 1 + has_header)
        for place in places
    ]
    decimal = layout.decimal or numbers.decimal_mark((n, c) for n, c in given if isinstance(c, str))
    values: Array = np.full(len(given), np.nan)
    for index, (where, cell) in enumerate(given):
        if not _is_absent(cell):
            if (value := numbers.parse(cell, decimal)) is None:
                raise ValueError(
                    f"{where}: {cell!r} is no number with the decimal mark {decimal!r}"
                )
            values[index] = value
    values = values.reshape(len(rows), -1)
    if (
        len(rows) > 2
        and values[-1].any()
        and np.allclose(np.nansum(values[:-1], 0), values[-1], 1e-3, 0)
    ):
        warn(
            "the last row is the total of the others, and counts as a case; remove it", UserWarning
        )
    return Cases(values, header, rows, tuple(places))
