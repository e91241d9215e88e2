"""Reading a measured or computed impulse response."""

import io
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.io import wavfile

from nucpath import checks
from nucpath.checks import Array, checked_length
from nucpath.formats.atomic import FileName
from nucpath.formats.reading import Unreadable, check_unpacked, naming, parsing
from nucpath.formats.spreadsheet import sheet_rows
from nucpath.formats.text import decode, text_rows
from nucpath.formats.variables import Variables, open_file, refuse_unreadable
from nucpath.records.axes import Column, ColumnKey, Table, names_axis, split
from nucpath.records.cells import table_of
from nucpath.systems.powers import squeezed
from nucpath.systems.system import dense


@dataclass(frozen=True)
class Layout:
    """The options that settle what a response file leaves open; see `load_response`."""

    column: ColumnKey | Sequence[ColumnKey] | None = None
    time_column: ColumnKey | None = None
    shape: Sequence[int] | None = None
    variable: str | None = None
    sheet: str | None = None
    member: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int = 0

    def __post_init__(self) -> None:
        checks.count("skip_rows", self.skip_rows, 0)
        if self.decimal is not None:
            checks.one_of("decimal", self.decimal, (".", ","))
        if self.shape is not None and len([checks.count("shape", n) for n in self.shape]) != 2:
            raise ValueError(f"shape must be (outputs, inputs), got {self.shape}")


@dataclass(frozen=True, eq=False)
class Measurement:
    """A response, and its sampling time in seconds if the file gives one."""

    values: Array
    dt: float | None


def load_response(file: FileName, **options: Any) -> Array:
    """Read a response of shape (n,) or (n, outputs, inputs).

    `file` is CSV, TSV, plain text, `.xlsx`, `.npy`, `.npz`, `.mat` or `.wav`. It holds a row,
    a column, a time column and values, or a three-dimensional array. Where the file is
    ambiguous, the error names the option that settles it:

    column       the signal, by name or number from 0; a list gives several outputs
    time_column  the time, by name or number, or "none"
    shape        (outputs, inputs), which the signal columns fill output by output
    variable, sheet, member   a part of a MAT or NumPy file, a workbook or a zip
    delimiter, decimal, encoding, skip_rows   how to read text
    """
    return load_measurement(file, **options).values


def load_measurement(file: FileName, **options: Any) -> Measurement:
    """Read as `load_response` does, and keep the sampling time too."""
    known = [field.name for field in fields(Layout)]
    for option in options:
        checks.one_of("an option", option, known)
    layout = Layout(**options)
    with naming(file):
        return find_response(open_file(file, layout.member), layout)


def find_response(content: Variables | bytes, layout: Layout) -> Measurement:
    """Read the response in an opened file."""
    if isinstance(content, dict):
        return _from_variables(content, layout)
    if content.startswith((b"RIFF", b"RIFX", b"RF64")):
        return _from_sound(content, layout)
    if content.startswith(b"PK"):
        rows = sheet_rows(content, layout.sheet, layout.skip_rows)
    else:
        text = decode(content, layout.encoding)
        rows = text_rows(text, layout.delimiter, layout.decimal, layout.skip_rows)
    return _from_table(table_of(rows, layout.decimal), layout, layout.time_column, None)


def _from_table(
    table: Table, layout: Layout, time_column: ColumnKey | None, dt: float | None
) -> Measurement:
    checked_length(len(table.columns[0].values))
    signals, step = split(table, layout.column, time_column)
    if len(signals) > 1 and layout.shape is None and layout.column is None:
        raise ValueError(
            f"{len(signals)} columns may be the signal ({table.listing(signals)}); choose with "
            "column= (--column), or take all with shape=(outputs, inputs) (--shape)"
        )
    shape = tuple(layout.shape or (len(signals), 1))
    if math.prod(shape) != len(signals):
        raise ValueError(f"shape={shape} does not fit {len(signals)} signal columns")
    values = np.column_stack([table.numbers(signal) for signal in signals])
    return Measurement(squeezed(values.reshape(-1, *shape)), step or dt)


def _from_sound(content: bytes, layout: Layout) -> Measurement:
    with parsing("WAV file"), warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", message="Reached EOF|Incomplete")
        rate, samples = wavfile.read(io.BytesIO(content))
        dt = 1 / rate
    values = checks.real_array("the sound", samples).reshape(len(samples), -1)
    if samples.dtype.kind in "iu":
        full_scale = 2.0 ** (8 * samples.dtype.itemsize - 1)
        values = values / full_scale - (samples.dtype.kind == "u")
    return _from_table(Table([Column("", channel) for channel in values.T]), layout, "none", dt)


def _from_variables(variables: Variables, layout: Layout) -> Measurement:
    arrays = {
        name: value
        for name, value in variables.items()
        if not isinstance(value, Unreadable) and (value.dtype.kind in "biufc" or value.dtype.names)
    }
    field = {name: name.rpartition(".")[2] for name in arrays}
    scalars = {
        field[n].lower(): dense(v).item() for n, v in arrays.items() if math.prod(v.shape) == 1
    }
    dt = scalars.get("dt") or scalars.get("ts") or (scalars.get("fs") and 1 / scalars["fs"])
    dt = float(dt) if isinstance(dt, int | float) and 0 < dt < math.inf else None
    series = [name for name in arrays if math.prod(arrays[name].shape) > 1] or list(arrays)
    axes = [name for name in series if names_axis(field[name]) or name == layout.time_column]
    candidates = [name for name in series if name not in axes] or series
    name = layout.variable or (candidates[0] if len(candidates) == 1 else None)
    if name not in arrays:
        refuse_unreadable(variables)
        raise ValueError(f"choose the response with variable= (--variable), one of {candidates}")
    check_unpacked(8 * math.prod(arrays[name].shape))
    array = dense(arrays[name])
    if array.ndim == 3:
        return _from_cube(checks.real_array(name, array), layout, dt)
    columns = _columns(name, array, len(arrays) > 1 and layout.variable is None)
    found = [_columns(axis, dense(arrays[axis]), True) for axis in axes if axis != name]
    times = [t[0] for t in found if len(t) == 1 and len(t[0].values) == len(columns[0].values)]
    return _from_table(Table(columns + times), layout, layout.time_column, dt)


def _columns(name: str, array: Any, named: bool) -> list[Column]:
    if array.dtype.names:
        return [_columns(field, array[field], True)[0] for field in array.dtype.names]
    if array.ndim > 2:
        raise ValueError(f"{name} must have at most 3 dimensions, got shape {array.shape}")
    checked_length(max([*array.shape, 1]))
    matrix = np.atleast_2d(checks.real_array(name, array))
    matrix = matrix if len(matrix) < matrix.shape[1] else matrix.T
    label = name.rpartition(".")[2] if named and len(matrix) == 1 else ""
    return [Column(label, values) for values in matrix]


def _from_cube(array: Array, layout: Layout, dt: float | None) -> Measurement:
    if tuple(layout.shape or ()) != array.shape[1:] and len(array) < max(array.shape):
        raise ValueError(
            f"an array of shape {array.shape} does not seem to be (n, outputs, inputs); put time "
            f"first, or confirm with shape={array.shape[1:]} (--shape)"
        )
    checked_length(len(array))
    return Measurement(squeezed(array), dt)
