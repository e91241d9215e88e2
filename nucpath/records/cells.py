"""From rows of cells to a table of numbers. No row that may be data is passed over."""

import re
from dataclasses import dataclass, replace

import numpy as np

from nucpath.formats import numbers
from nucpath.formats.rows import Row
from nucpath.records.columns import parsed_columns
from nucpath.records.headers import column_names, stated_times, without_margin
from nucpath.records.stamps import kind_of
from nucpath.records.table import Table
from nucpath.records.units import names_axis


@dataclass(frozen=True)
class Body:
    """The rows of `data`, the `notes` above and beside them, and each column's name and position.

    `first_blanks` counts the blank rows above the first sample that may be missing samples.
    """

    data: list[Row]
    notes: list[Row]
    names: list[str]
    positions: list[int]
    first_blanks: int


def table_of(rows: list[Row], decimal: str | None, time_unit: float | None = None) -> Table:
    """Separate titles and headers from the data, and parse the data."""
    body = body_of(rows)
    data, cells = body.data, list(zip(*(row.cells for row in body.data), strict=True))

    def place(row: int) -> str:
        return data[row].place

    decimal = decimal or decimal_of(data)
    columns = parsed_columns(cells, body.names, body.positions, decimal, time_unit)
    blanks = np.array([body.first_blanks, *(row.blanks for row in data[1:])])
    return Table(columns, place, stated_times(body.notes, decimal), blanks)


def decimal_of(data: list[Row]) -> str:
    """Return the decimal mark that these rows use."""
    cells = ((row.place, cell) for row in data for cell in row.cells if isinstance(cell, str))
    return numbers.decimal_mark(cells)


def body_of(rows: list[Row]) -> Body:
    """Find where the data starts, and which way it runs."""
    rows, margin = without_margin(rows)
    rows, positions = _trimmed(rows)
    body = [row for row in rows if not row.comment]
    if not any(numbers.looks_numeric(cell) for row in body for cell in row.cells):
        raise ValueError("it holds no numbers")
    if _runs_sideways(body):
        margin += [row for row in rows if row.comment or len(row.cells) != len(body[-1].cells)]
        rows = body = _transposed([row for row in body if len(row.cells) == len(body[-1].cells)])
        positions = []
    last = next(row for row in reversed(body) if any(map(_is_value, row.cells)))
    start = _first_data_row(rows, last)
    data = [row for row in rows[start:] if not row.comment]
    width = len(data[0].cells)
    for row in data:
        check_width(row, data[0])
    names = column_names(rows[:start], width)
    if len(data) == 1 and not any(names):
        data, names, positions = _transposed(data), [""], []
    # Above the first sample, a blank row counts only under a lone name, as a spreadsheet leaves it.
    under_name = (
        width == 1 and start > 0 and rows[start - 1].cells == names and not rows[start - 1].comment
    )
    positions = positions[: len(names)] or list(range(len(names)))
    return Body(data, rows[:start] + margin, names, positions, data[0].blanks if under_name else 0)


def check_width(row: Row, first: Row) -> None:
    """Refuse a row that has more or fewer cells than the first."""
    if len(row.cells) != len(first.cells):
        raise ValueError(
            f"{row.place}: {len(row.cells)} cells ({_shown(row)}) where {first.place} has "
            f"{len(first.cells)}; mend it, or pass over leading rows with skip_rows= (--skip-rows)"
        )


def _shown(row: Row) -> str:
    return repr(" ".join(map(str, row.cells))[:50])


def _trimmed(rows: list[Row]) -> tuple[list[Row], list[int]]:
    """Drop the columns that are empty throughout, and say where the others stood."""
    used = {i for row in rows if not row.comment for i, cell in enumerate(row.cells) if cell != ""}
    return [
        replace(row, cells=[cell for i, cell in enumerate(row.cells) if i in used])
        if not row.comment
        else row
        for row in rows
    ], sorted(used)


def _runs_sideways(body: list[Row]) -> bool:
    """Recognize series written as rows: each behind a label, or two with time on top."""
    numeric = [row for row in body if sum(map(numbers.looks_numeric, row.cells)) > 2]
    width = len(body[-1].cells)
    if not numeric or width <= len(numeric) + 1 or body[-len(numeric) :] != numeric:
        return False
    if any(len(row.cells) != width for row in numeric):
        return False
    if any(len(row.cells) == width and all(row.cells) for row in body[: -len(numeric)]):
        return False
    return len(numeric) == 2 or not any(_is_value(row.cells[0]) for row in numeric)


def _transposed(rows: list[Row]) -> list[Row]:
    rows = [row for row in rows if any(map(_is_value, row.cells[1:]))] or rows
    columns = enumerate(zip(*(row.cells for row in rows), strict=True), 1)
    return [Row(f"{rows[0].place}, cell {number}", list(cells)) for number, cells in columns]


def _is_value(cell: str | float) -> bool:
    """Say whether a cell is a number, a time, or a botched or missing number."""
    if not isinstance(cell, str) or numbers.looks_numeric(cell):
        return True
    botched = re.fullmatch(r"[-+.(<>~]*\d\S*", cell) and not re.search(r"[^\W\d]{3}", cell)
    return bool(botched or (cell and numbers.MISSING.fullmatch(cell)) or kind_of(cell) - {"half"})


def _first_data_row(rows: list[Row], last: Row) -> int:
    """Return where the data starts: after the last header, or at the first row that may be data.

    A row such as "rate, 100" is a note only if a header of pure text follows it.
    """
    width, start = len(last.cells), None
    body = [row for row in rows if not row.comment]
    live = {
        i
        for row in [*body[len(body) // 2 :][-500:], last]
        for i, cell in enumerate(row.cells)
        if cell != ""
    }
    for index, row in enumerate(rows):
        if row.comment:
            continue
        # Beside text, a dash is the unit of a pure number and no missing value.
        cells = [cell for cell in row.cells if cell not in ("", "-")] or row.cells
        values = [_is_value(cell) or row.cells == [""] for cell in cells]
        if not all(values) and not any(_is_value(row.cells[i]) for i in live if i < len(row.cells)):
            values = [False]  # Its numbers stand beside the data, as an instrument's settings do.
        if len(row.cells) != width and all(map(kind_of, cells)):
            values = [False]  # It is the date of the test.
        if start is None and index and _is_row_of_no_units(row, rows[index - 1]):
            values = [False]
        if all(values) and not _is_numbered_header(row):
            if start is None and _is_spoilt([r for r in rows[:index] if not r.comment], width):
                return max(i for i in range(index) if not rows[i].comment)
            return index if start is None else start
        if not any(values) or _is_numbered_header(row):
            if start is not None and index - start > 1 and _is_value(rows[start].cells[0]):
                return start
            start = None
        elif start is None and len(row.cells) == width and not _is_note(row, last):
            start = index
        if row is last:
            return index if start is None else start
    raise ValueError("it holds no rows of numbers")


def _is_row_of_no_units(row: Row, above: Row) -> bool:
    """Recognize dashes under a header. A missing sample would still have its time."""
    is_dashes = len(row.cells) > 1 and "-" in row.cells and set(row.cells) <= {"", "-"}
    return is_dashes and any(names_axis(str(cell)) for cell in above.cells)


def _is_spoilt(above: list[Row], width: int) -> bool:
    """Say whether the row just above the data may be a sample with words mixed into it."""
    if not above or _is_numbered_header(row := above[-1]) or re.search("[:=]", _shown(row)):
        return False
    words = [word for cell in row.cells for word in str(cell).split()]
    if not any(map(numbers.looks_numeric, words)):
        return False
    under_header = len(above) > 1 and len(above[-2].cells) == width
    return numbers.looks_numeric(words[0]) or (under_header and width == 1 and "." in _shown(row))


def _is_numbered_header(row: Row) -> bool:
    """Recognize the header ",0,1" that pandas writes for unnamed columns."""
    return len(row.cells) > 1 and row.cells == ["", *map(str, range(len(row.cells) - 1))]


def _is_note(row: Row, last: Row) -> bool:
    """Recognize "rate: 100", unless the rows of data carry the same label."""
    first = row.cells[0]
    return isinstance(first, str) and first.endswith((":", "=")) and first != last.cells[0]
