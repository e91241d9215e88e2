"""What stands above and beside the numbers of a table: names, units, and a stated time step."""

import re
from collections.abc import Iterator
from dataclasses import replace

from nucpath.formats import numbers
from nucpath.formats.rows import Row
from nucpath.records.table import Stated
from nucpath.records.units import is_duration, names_axis, names_frequency, stated

_MOST_NOTES = 8
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_LABEL_FIRST = re.compile(
    rf"([^\W\d][^:=,;\t|]*?)(?:\s*[:=,;\t]\s*|\s+)\"?({_NUMBER})(?![\d:.])\"?[ ]*([^\W\d][\w/]*)?"
)
_NUMBER_FIRST = re.compile(rf"\s*({_NUMBER})\s+(?:#|%|//)\s*(.+)")


def without_margin(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Take out a header that stands at the side of the numbers, and return it as rows of its own.

    That is a column of labels that is empty in most rows, with the columns that only it fills.
    """
    numeric = [
        row for row in rows if not row.comment and any(map(numbers.looks_numeric, row.cells))
    ]
    margin: list[int] = []
    labels, labelled = None, set[int]()
    for index in range(max((len(row.cells) for row in numeric), default=0)):
        cells = {
            n: row.cells[index]
            for n, row in enumerate(numeric)
            if row.cells[index : index + 1] not in ([], [""])
        }
        words = [
            not numbers.looks_numeric(cell) and not numbers.MISSING.fullmatch(str(cell))
            for cell in cells.values()
        ]
        if labels is not None and cells.keys() <= labelled and (cells or labels in margin):
            margin += [index] if labels in margin else [labels, index]
        else:
            is_labels = 0 < len(cells) < 0.8 * len(numeric) and all(words)
            labels, labelled = index if is_labels else None, set(cells)
    if not margin:
        return rows, []
    notes = [
        Row(
            row.place,
            [],
            text="\t".join(str(cell) for i, cell in enumerate(row.cells) if i in margin),
        )
        for row in numeric
        if any(row.cells[i] != "" for i in margin if i < len(row.cells))
    ]
    cleared = [
        row
        if row.comment
        else replace(row, cells=["" if i in margin else c for i, c in enumerate(row.cells)])
        for row in rows
    ]
    return [
        new for new, old in zip(cleared, rows, strict=True) if new == old or set(new.cells) != {""}
    ], notes


def column_names(preamble: list[Row], width: int) -> list[str]:
    """Return the header, joined with a row of units if one follows it.

    Notes may stand between it and the numbers, if it names an axis.
    """
    plain = [row for row in preamble if not row.comment]
    nearest = _with_units(plain or preamble, width)
    for rows in (plain, preamble):
        for end in range(len(rows), max(len(rows) - _MOST_NOTES, 0), -1):
            names = _with_units(rows[:end], width)
            telling = any(names_axis(n) or names_frequency(n) or _timed(n) for n in names)
            if telling and (names == nearest or not any(map(numbers.looks_numeric, names))):
                return names if width > 1 else nearest
    if not any(nearest) and width > 1 and preamble:
        # However the rest is written, a first name with its unit must not be lost.
        lead = re.match(r"\W*(\w+\s*[(\[][^)\]]*[)\]])", preamble[-1].text)
        nearest[0] = lead[1] if lead and (_timed(lead[1]) or names_axis(lead[1])) else ""
    return nearest


def _with_units(rows: list[Row], width: int) -> list[str]:
    """Read the last row as names, or as the units of the names above it."""
    if not rows or (names := _as_header(rows[-1], width)) is None:
        return [""] * width
    above = _as_header(rows[-2], width) if rows[1:] else None
    if not above or not all(above) or not all(map(_is_unit, names)):
        return names
    if (width == 1 and " " in above[0]) or (rows[-2].comment and not any(map(is_duration, names))):
        return names
    units = (unit.strip("()[] ") for unit in names)
    return [f"{name} ({unit})" if unit else name for name, unit in zip(above, units, strict=True)]


def _timed(name: str) -> bool:
    return any(is_duration(unit) for unit in re.findall(r"[(\[](.*?)[)\]]", name))


def _as_header(row: Row, width: int) -> list[str] | None:
    """Return a row as one name for each column, however it is spaced, or None."""
    cells, text = [str(cell) for cell in row.cells], row.text.strip(" #%/!*")
    if len(cells) == width - 1 > 0 and any(map(names_axis, cells)):
        return ["", *cells]  # R leaves the column of row names without a header.
    if len(cells) == width:
        return cells
    for spaced in (re.split(r"\s{2,}|\t", text.strip()), re.split(r"\s+(?![(\[/])", text.strip())):
        if len(spaced) == width > 1:
            return spaced
    # An oscilloscope adds its settings to the right of the names.
    cells = ["" if numbers.looks_numeric(cell) else cell for cell in cells]
    return (
        cells[:width]
        if len(cells) > width > 1 and re.search("[,;\t]", text) and all(cells[:2])
        else None
    )


def _is_unit(cell: str) -> bool:
    word = cell.strip("()[] ")
    return (
        is_duration(word) or word.lower() == "sequence" or (len(word) <= 6 and not names_axis(word))
    )


def stated_times(preamble: list[Row], decimal: str) -> list[Stated]:
    """Return the step and the start wherever the header gives them."""
    found = []
    for place, label, number, unit in _labelled_numbers(preamble):
        value = numbers.parse(number, decimal)
        value = float(number.replace(",", ".")) if value is None else value
        if fact := stated(label.strip(" \"'"), value, unit):
            found.append(Stated(*fact, f"{label.strip()!r} in {place}", in_header=True))
    return found


def _labelled_numbers(rows: list[Row]) -> Iterator[tuple[str, str, str, str]]:
    """Yield each number with the label that stands before it, behind it, or above it."""
    for above, row in zip([None, *rows], rows, strict=False):
        if match := _NUMBER_FIRST.fullmatch(row.text):
            yield row.place, match[2], match[1], ""
            continue
        for label, number, unit in _LABEL_FIRST.findall(row.text):
            # In "dt,0,5" a comma parts the cells, and is no decimal mark.
            yield (
                row.place,
                label,
                number if f"{label},{number}" not in row.text else number.split(",")[0],
                unit,
            )
        for label, cell in zip(above.cells if above else [], row.cells, strict=False):
            if isinstance(label, str) and re.fullmatch(_NUMBER, str(cell)):
                yield row.place, label, str(cell), ""
