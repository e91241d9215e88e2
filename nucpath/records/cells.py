"""From rows of cells to a table of numbers. No row that may be data is passed over."""

import math
import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from nucpath.formats import numbers
from nucpath.formats.rows import Row
from nucpath.records.headers import column_names, stated_times, without_margin
from nucpath.records.table import Column, Table


def table_of(rows: list[Row], decimal: str | None) -> Table:
    """Separate titles and headers from the data, and parse the data."""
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
        if len(row.cells) != width:
            raise ValueError(
                f"{row.place}: {len(row.cells)} cells ({_shown(row)}) where {data[0].place} has "
                f"{width}; mend it, or pass over leading rows with skip_rows= (--skip-rows)"
            )
    names = column_names(rows[:start], width)
    if len(data) == 1 and not any(names):
        data, names, positions = _transposed(data), [""], []
    cells = ((row.place, cell) for row in data for cell in row.cells if isinstance(cell, str))
    decimal = decimal or numbers.decimal_mark(cells)
    columns = [_column(data, index, name, decimal) for index, name in enumerate(names)]
    columns[: len(positions)] = [
        replace(c, number=n) for c, n in zip(columns, positions, strict=False)
    ]
    # Above the first sample, a blank row counts only under a lone name, as a spreadsheet leaves it.
    under_name = (
        width == 1 and start > 0 and rows[start - 1].cells == names and not rows[start - 1].comment
    )
    blanks = [data[0].blanks * under_name, *(row.blanks for row in data[1:])]
    stated = stated_times(rows[:start] + margin, decimal)
    return Table(columns, [row.place for row in data], stated, blanks)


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
    return bool(botched or (cell and numbers.MISSING.fullmatch(cell)) or _seconds(cell) is not None)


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
        if all(values) and not _is_numbered_header(row):
            if start is None and _is_spoilt([r for r in rows[:index] if not r.comment], width):
                return max(i for i in range(index) if not rows[i].comment)
            return index if start is None else start
        if not any(values) or _is_numbered_header(row):
            if start is not None and index - start > 1 and _is_value(rows[start].cells[0]):
                return start
            start = None
        elif start is None and len(row.cells) == width and not _is_sentence(row):
            start = index
        if row is last:
            return index if start is None else start
    raise ValueError("it holds no rows of numbers")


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


def _is_sentence(row: Row) -> bool:
    return isinstance(first := row.cells[0], str) and first.endswith((":", "="))


def _seconds(cell: str) -> float | None:
    """Read an ISO timestamp or a clock time."""
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d(?:\.\d+)?)", cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    if not re.match(r"\d{4}-\d\d-\d\d", cell):
        return None
    try:
        stamp = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return (
        stamp - datetime.fromisoformat("2020-01-01T00:00" + "Z" * bool(stamp.tzinfo))
    ).total_seconds()


def _column(data: list[Row], index: int, name: str, decimal: str) -> Column:
    cells = [row.cells[index] for row in data]
    if isinstance(cells[0], str) and _seconds(cells[0]) is not None:
        parsed, name = [_seconds(str(cell)) for cell in cells], "time (s)"
    else:
        parsed = [numbers.parse(cell, decimal) for cell in cells]
    values = np.array([math.nan if value is None else value for value in parsed])
    return Column(name, values, cells)
