"""From columns of cells to columns of numbers, with the parts of a stamp joined into one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nucpath.formats import numbers
from nucpath.records.stamps import kind_of, stamped_seconds
from nucpath.records.table import Column

_PARTS = ("date", "clock", "half")
_LOOKED_AT = 5


def parsed_columns(
    cells: Sequence[Any], names: list[str], positions: list[int], decimal: str, unit: float | None
) -> list[Column]:
    """Parse each sequence of cells, unless it is an array already. `unit` is that of the times."""
    kinds = [set().union(*map(kind_of, column[:_LOOKED_AT])) for column in cells]
    first = {part: kinds.index({part}) for part in _PARTS if {part} in kinds}
    # A date in a column of its own goes with the clock, and so does AM or PM.
    joined = list(first.values()) if "clock" in first else []
    columns = []
    for index, (column, name, position) in enumerate(zip(cells, names, positions, strict=True)):
        if isinstance(column, np.ndarray):
            columns.append(Column(name, column, None, position))
        elif kinds[index] - {"half"}:
            parts = [cells[part] for part in joined] if index in joined else [column]
            texts = [" ".join(map(str, row)) for row in zip(*parts, strict=True)]
            columns.append(Column(name, stamped_seconds(texts, name, unit), texts, position, True))
        else:
            parsed = (numbers.parse(cell, decimal) for cell in column)
            values = np.array([math.nan if value is None else value for value in parsed])
            columns.append(Column(name, values, column, position))
    return columns
