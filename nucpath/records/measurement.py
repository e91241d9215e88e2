"""Reading a measured or computed impulse response."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.formats.atomic import FileName
from nucpath.formats.reading import naming
from nucpath.formats.sound import is_sound, read_sound
from nucpath.formats.spreadsheet import sheet_rows
from nucpath.formats.text import decode, text_rows
from nucpath.formats.variables import Variables, open_file
from nucpath.records.arrayfiles import columns_of, pick
from nucpath.records.axes import split
from nucpath.records.cells import table_of
from nucpath.records.gaps import clipped
from nucpath.records.table import Column, ColumnKey, Stated, Table
from nucpath.records.timing import on_grid
from nucpath.systems.powers import squeezed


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
    missing: bool = False
    clip: float | None = None
    resample: float | None = None

    def __post_init__(self) -> None:
        for name in ("clip", "resample"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))
        checks.count("skip_rows", self.skip_rows, 0)
        if self.decimal is not None:
            checks.one_of("decimal", self.decimal, (".", ","))
        if self.shape is not None and len([checks.count("shape", n) for n in self.shape]) != 2:
            raise ValueError(f"shape must be (outputs, inputs), got {self.shape}")


@dataclass(frozen=True, eq=False)
class Measurement:
    """A response, and its sampling time in seconds if the file gives one.

    `signal` and `dt_source` say where in the file each was found.
    """

    values: Array
    dt: float | None
    signal: str = ""
    dt_source: str = ""


def load_response(file: FileName, **options: Any) -> Array:
    """Read a response of shape (n,) or (n, outputs, inputs).

    `file` is CSV, TSV, plain text, `.xlsx`, `.npy`, `.npz`, `.mat` or sound. It holds a row,
    a column, a time column and values, or a three-dimensional array. Where the file is
    ambiguous, the error names the option that settles it:

    column       the signal, by name or number from 0; a list gives several outputs
    time_column  the time, by name or number, or "none"
    shape        (outputs, inputs), which the signal columns fill output by output
    variable, sheet, member   a part of a MAT or NumPy file, a workbook or a zip
    delimiter, decimal, encoding, skip_rows   how to read text
    missing      give NaN for empty cells, NaN and skipped rows, which are errors otherwise
    clip         give NaN for samples at or past plus or minus this level
    resample     interpolate uneven times to this step, in seconds

    >>> import pathlib
    >>> _ = pathlib.Path("g.csv").write_text("1\\n0.5\\n0.25\\n")
    >>> load_response("g.csv")
    array([1.  , 0.5 , 0.25])
    """
    return load_measurement(file, **options).values


def load_measurement(file: FileName, **options: Any) -> Measurement:
    """Read as `load_response` does, and keep the sampling time too, in seconds.

    >>> import pathlib
    >>> _ = pathlib.Path("g.csv").write_text("t (ms),y\\n0,1\\n2,0.5\\n4,0.3\\n")
    >>> measured = load_measurement("g.csv")
    >>> measured.values.shape, measured.dt
    ((3,), 0.002)
    """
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
    if is_sound(content):
        samples, rate = read_sound(content)
        channels = checks.real_array("the sound", samples, layout.missing).T
        table = Table(
            [Column("", channel) for channel in channels],
            stated=[Stated("step", 1 / rate, "the sample rate")],
        )
        return _from_table(table, replace(layout, time_column="none"), "channel")
    if content.startswith(b"PK"):
        rows = sheet_rows(content, layout.sheet, layout.skip_rows)
    else:
        text = decode(content, layout.encoding)
        rows = text_rows(text, layout.delimiter, layout.decimal, layout.skip_rows)
    return _from_table(table_of(rows, layout.decimal), layout, "column")


def _from_table(table: Table, layout: Layout, kind: str) -> Measurement:
    checks.checked_length(len(table.columns[0].values))
    signals, axes = split(table, layout.column, layout.time_column)
    if len(signals) > 1 and layout.shape is None and layout.column is None:
        raise ValueError(
            f"{len(signals)} columns may be the signal ({table.listing(signals)}); choose with "
            "column= (--column), or take all with shape=(outputs, inputs) (--shape)"
        )
    shape = tuple(layout.shape or (len(signals), 1))
    if math.prod(shape) != len(signals):
        raise ValueError(f"shape={shape} does not fit {len(signals)} signal columns")
    values = np.column_stack([table.numbers(signal, bool(layout.missing)) for signal in signals])
    timed = layout.time_column is not None
    values, step = on_grid(table, values, axes, timed, layout.missing, layout.resample)
    values = squeezed(values.reshape(-1, *shape))
    return Measurement(
        values if layout.clip is None else clipped(values, layout.clip),
        step.seconds if step else None,
        f"{kind}{'s' * (len(signals) > 1)} {table.listing(signals)}",
        step.source if step else "",
    )


def _from_variables(variables: Variables, layout: Layout) -> Measurement:
    name, array, table = pick(variables, layout.variable, layout.time_column)
    if array.ndim == 3:
        if tuple(layout.shape or ()) != array.shape[1:] and len(array) < max(array.shape):
            raise ValueError(
                f"an array of shape {array.shape} does not seem to be (n, outputs, inputs); put "
                f"time first, or confirm with shape={array.shape[1:]} (--shape)"
            )
        flat = checks.real_array(name, array, bool(layout.missing)).reshape(len(array), -1)
        columns = [Column("", values) for values in flat.T]
        layout = replace(layout, shape=array.shape[1:], column=range(len(columns)))
    else:
        columns = columns_of(name, array, len(variables) > 1, bool(layout.missing))
        if len(columns) == 1 and (layout.variable or table.columns):
            layout = replace(layout, column=layout.column or 0)
            columns = [replace(columns[0], name=columns[0].name * (layout.column != 0))]
    axes = [axis for axis in table.columns if len(axis.values) == len(columns[0].values)]
    found = _from_table(replace(table, columns=columns + axes), layout, "column")
    part = f", {found.signal}" if len(columns) > 1 and array.ndim < 3 else ""
    source = found.dt_source.replace("column", "the variable") if axes else found.dt_source
    return replace(
        found,
        signal=("the array" if name == "array" else f"variable {name!r}") + part,
        dt_source=source,
    )
