"""Rows of cells from an `.xlsx` workbook."""

import io
import warnings
from typing import Any

from nucpath.formats import numbers
from nucpath.formats.reading import open_zip, parsing
from nucpath.formats.rows import Row


def sheet_rows(content: bytes, sheet: str | None, skip_rows: int) -> list[Row]:
    """Return the rows of the named sheet, or of the only one that holds numbers."""
    from openpyxl import load_workbook

    open_zip(content)
    with parsing("workbook"), warnings.catch_warnings(action="ignore"):
        values, formulas = (
            load_workbook(io.BytesIO(content), read_only=True, data_only=stored)
            for stored in (True, False)
        )
        titles = [page.title for page in values.worksheets]
        sheets = {
            title: _rows(values[title], formulas[title], skip_rows)
            for title in titles
            if sheet in (None, title)
        }
    filled = [
        title
        for title, rows in sheets.items()
        if any(numbers.looks_numeric(cell) for row in rows for cell in row.cells)
    ]
    if len(filled) > 1 or not sheets:
        raise ValueError(f"choose a sheet with sheet= (--sheet), one of {filled or titles}")
    if not filled:
        raise ValueError("it holds no numbers; if it has formulas, open and save it to store them")
    return sheets[filled[0]]


def _rows(values: Any, formulas: Any, skip_rows: int) -> list[Row]:
    # Some writers state a wrong extent, which would cut rows off.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows = []
    for number, pair in enumerate(zip(values.values, formulas.values, strict=True), 1):
        cells = [_cell(value, formula) for value, formula in zip(*pair, strict=True)]
        if number > skip_rows and any(cell != "" for cell in cells):
            rows.append((number, cells))
    width = max((len(cells) for _, cells in rows), default=0)
    above = [skip_rows, *(number for number, _ in rows)]
    return [
        Row(
            f"row {n}",
            cells + [""] * (width - len(cells)),
            False,
            n - m - 1,
            "\t".join(map(str, cells)),
        )
        for m, (n, cells) in zip(above, rows, strict=False)
    ]


def _cell(value: Any, formula: Any) -> str | float:
    if value is None:
        return "" if formula is None else "#UNCALCULATED!"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip().replace("\u2212", "-")
