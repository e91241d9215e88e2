"""Text to a table. Of a long file only the head is studied, and NumPy parses the rest."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.formats.rows import Row
from nucpath.formats.text import numbered_lines, text_rows
from nucpath.records.cells import Body, body_of, check_width, decimal_of, table_of
from nucpath.records.columns import parsed_columns
from nucpath.records.headers import stated_times
from nucpath.records.table import Table

HEAD_LINES, BLOCK_CHARACTERS = 1000, 200_000
"""The layout is found on so many lines. A block that NumPy refuses is read cell by cell."""

_NUMBERS = re.compile(r"^[^#%!*/\n\d]*\d", re.MULTILINE)


def text_table(
    text: str, delimiter: str | None, decimal: str | None, skip_rows: int, time_unit: float | None
) -> Table:
    """Return the table in a text whose lines end in a line feed."""
    checks.checked_length(max(text.count("\n") - HEAD_LINES, 1))
    end = 0
    for _ in range(skip_rows + HEAD_LINES):
        end = text.find("\n", end) + 1 or len(text)
    if (end := _end_of_row(text, 0, end - 1)) < len(text):
        head = numbered_lines(text[:end])[skip_rows:]
        rows, mark = text_rows(head, delimiter, decimal)
        if body := _plain_body(rows):
            return _long_table(text, end, head, body, mark, decimal, time_unit)
    rows, _ = text_rows(numbered_lines(text)[skip_rows:], delimiter, decimal)
    return table_of(rows, decimal, time_unit)


def _plain_body(rows: list[Row]) -> Body | None:
    """Return the head's data if most of it is rows that hold their columns and nothing else."""
    try:
        body = body_of(rows)
    except ValueError:  # The whole file will say what is wrong, if anything is.
        return None
    is_whole = body.data[-1].cells == _without_last_empties(rows[-1].cells, len(body.names))
    return body if is_whole and 2 * len(body.data) > len(rows) else None


def _without_last_empties(cells: list[str | float], width: int) -> list[str | float]:
    return cells if any(cells[width:]) else cells[:width]


def _end_of_row(text: str, start: int, least: int) -> int:
    """Return where the next row of numbers ends, or a later line that closes its quotes.

    Blank lines then stay with the row below them, which counts them.
    """
    row = _NUMBERS.search(text, text.rfind("\n", 0, least) + 1)
    end = (text.find("\n", row.end()) + 1 or len(text)) if row else len(text)
    if text.count('"', start, end) % 2 and (closing := text.find('"', end)) >= 0:
        return text.find("\n", closing) + 1 or len(text)
    return end


def _blocks(text: str, start: int) -> Iterator[tuple[int, str]]:
    """Yield whole rows at a time, with the number of their first line."""
    number = text.count("\n", 0, start) + 1
    while start < len(text):
        end = _end_of_row(text, start, start + BLOCK_CHARACTERS)
        yield number, text[start:end]
        number, start = number + text.count("\n", start, end), end


def _quickly(block: str, delimiter: str, decimal: str, width: int) -> Array | None:
    """Return a block's columns if each of its lines is a row of plain numbers."""
    if decimal == ",":
        if "." in block or delimiter == ",":
            return None
        block = block.replace(",", ".")
    try:
        with warnings.catch_warnings(action="ignore"):  # that a block is empty
            matrix = np.loadtxt(
                io.StringIO(block), delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2
            )
    except ValueError:
        return None
    return matrix.T if matrix.shape == (block.rstrip("\n").count("\n") + 1, width) else None


def _long_table(
    text: str,
    start: int,
    head: list[tuple[int, str]],
    body: Body,
    delimiter: str,
    decimal: str | None,
    time_unit: float | None,
) -> Table:
    first, width = body.data[0], len(body.names)
    # With the header above it, a block's comments and page headers are known for what they are.
    header = [line for line in head if line[0] <= first.line]
    mark, slow = decimal or decimal_of(body.data), list(body.data)
    pieces = [_as_piece(body.data)]
    for number, block in _blocks(text, start):
        if (columns := _quickly(block, delimiter, mark, width)) is not None:
            pieces.append((number + np.arange(columns.shape[1]), list(columns)))
            continue
        rows = [
            replace(row, cells=_without_last_empties(row.cells, width))
            for row in text_rows(header + numbered_lines(block, number), delimiter, decimal)[0]
            if row.line >= number and not row.comment
        ]
        for row in rows:
            check_width(row, first)
        slow += rows
        pieces += [_as_piece(rows)] if rows else []
    mark = decimal or decimal_of(slow)
    lines = np.concatenate([numbers for numbers, _ in pieces])
    cells = [_joined([columns[index] for _, columns in pieces], mark) for index in range(width)]
    blanks = np.zeros(len(lines), int)
    for row in slow[1:]:
        if row.blanks:  # Those at the top of a block were counted from the header.
            index = int(np.searchsorted(lines, row.line))
            blanks[index] = min(row.blanks, row.line - lines[index - 1] - 1)
    blanks[0] = body.first_blanks
    columns_found = parsed_columns(cells, body.names, body.positions, mark, time_unit)
    return Table(
        columns_found, lambda row: f"line {lines[row]}", stated_times(body.notes, mark), blanks
    )


def _as_piece(rows: list[Row]) -> tuple[Array, list[Array | list[str | float]]]:
    columns = zip(*(row.cells for row in rows), strict=True)
    return np.array([row.line for row in rows]), [list(column) for column in columns]


def _joined(parts: list[Array | list[str | float]], decimal: str) -> Array | list[str | float]:
    """Join a column's pieces: as an array if all are plain numbers, and else as cells."""
    arrays = []
    for part in parts:
        if isinstance(part, list):
            parsed = _quickly("\n".join(map(str, part)), ";", decimal, 1)
            if parsed is None or parsed.shape[1] != len(part):
                return list(chain(*(p if isinstance(p, list) else p.tolist() for p in parts)))
            part = parsed[0]
        arrays.append(part)
    return np.concatenate(arrays)
