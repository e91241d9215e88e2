"""Reading a record of samples: a response, or outputs beside their inputs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.formats.atomic import FileName
from nucpath.formats.reading import naming
from nucpath.formats.sound import is_sound, read_sound
from nucpath.formats.spreadsheet import sheet_rows
from nucpath.formats.text import decode
from nucpath.formats.variables import Variables, open_file
from nucpath.linalg.powers import squeezed
from nucpath.records.absent import unclipped
from nucpath.records.arrayfiles import column_of, columns_of, inputs_of, pick
from nucpath.records.axes import columns_named, split
from nucpath.records.cells import table_of
from nucpath.records.layout import Layout
from nucpath.records.long_text import text_table
from nucpath.records.table import Column, Stated, Table
from nucpath.records.timing import on_grid, on_new_grid

__all__ = ["Layout", "Measurement", "find_response", "load_measurement", "load_response"]

FILLERS = (-999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0, -32768.0, 9.9e37)
"""Loggers write such numbers where they have none. One that lies far from the rest is named."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """A response, and its sampling time in seconds if the file gives one.

    `signal` and `dt_source` say where in the file each was found, and `place` where a sample
    stands. If the file has them, `times` are the samples' own in seconds, and `inputs` have the
    shape (n, inputs). `bounds` holds the lower and the upper bounds on clipped samples.
    """

    values: Array
    dt: float | None
    signal: str = ""
    dt_source: str = ""
    times: Array | None = None
    inputs: Array | None = None
    bounds: Array | None = None
    place: Callable[[int], str] = "sample {}".format
    dt_is_stated: bool = False
    output_names: tuple[str, ...] = ()
    input_names: tuple[str, ...] = ()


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
    missing_value   give NaN for this number too, such as -999
    clip         give NaN for samples at or past plus or minus this level
    clip_below, clip_above   the same for one side
    time_unit    the unit of the time column, such as "ms", whatever the file says
    time_last    a three-dimensional array has the axes (outputs, inputs, n)
    input_column, input_variable   the recorded inputs, which `load_measurement` returns
    resample     interpolate uneven times to this step, in seconds; inputs are held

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
        channels = checks.real_array("the sound", samples, layout.has_gaps).T
        table = Table(
            [Column("", channel) for channel in channels],
            stated=[Stated("step", 1 / rate, "the sample rate")],
        )
        return _from_table(table, replace(layout, time_column="none"), "channel")
    if content.startswith(b"PK"):
        rows = sheet_rows(content, layout.sheet, layout.skip_rows)
        table = table_of(rows, layout.decimal, layout.unit_seconds)
    else:
        text = decode(content, layout.encoding)
        table = text_table(
            text, layout.delimiter, layout.decimal, layout.skip_rows, layout.unit_seconds
        )
    return _from_table(table, layout, "column")


def _from_table(
    table: Table, layout: Layout, kind: str, other_inputs: list[Column] | None = None
) -> Measurement:
    if layout.input_variables and other_inputs is None:
        raise ValueError("it has no variables; name its input with input_column= (--input-column)")
    checks.checked_length(len(table.columns[0].values))
    named, inputs = (columns_named(table, keys) for keys in (layout.column, layout.input_column))
    if both := [column for column in named if column in inputs]:
        raise ValueError(f"{kind} {table.listing(both)} is named as an output and as an input")
    signals, axes = split(table, named, inputs, layout.time_column)
    if len(signals) > 1 and layout.shape is None and layout.column is None:
        raise ValueError(
            f"{len(signals)} columns may be the signal ({table.listing(signals)}); choose with "
            "column= (--column), or take all with shape=(outputs, inputs) (--shape)"
        )
    shape = tuple(layout.shape or (len(signals), 1))
    if math.prod(shape) != len(signals):
        raise ValueError(f"shape={shape} does not fit {len(signals)} signal columns")
    if layout.time_unit and not axes:
        raise ValueError("time_unit= (--time-unit) is that of a time column, and it has none")
    read = [*signals, *inputs, *(other_inputs or [])]
    values = np.column_stack([table.numbers(column, layout.has_gaps) for column in read])
    if layout.missing_value is None:
        _warn_of_fillers(table, values.real)
    else:  # The file may hold it in single precision.
        values[np.isclose(values, layout.missing_value, rtol=1e-7, atol=0)] = np.nan
    if layout.resample is not None:
        timed = on_new_grid(table, values, axes, layout.resample, layout.unit_seconds, len(signals))
    else:
        is_named, is_log = layout.time_column is not None, len(read) > len(signals)
        timed = on_grid(table, values, axes, is_named, layout.has_gaps, layout.unit_seconds, is_log)
    values, bounds = squeezed(timed.values[:, : len(signals)].reshape(-1, *shape)), None
    if layout.clip_levels:
        checks.real_array("a record with clip levels", values, True)
        values, bounds = unclipped(values, *layout.clip_levels)
    # The function below outlives this one, and should not keep the table alive.
    rows, place = timed.rows, table.place
    return Measurement(
        values,
        timed.step.seconds if timed.step else None,
        f"{kind}{'s' if signals[1:] else ''} {table.listing(signals)}",
        timed.step.source if timed.step else "",
        timed.times,
        _held(timed.values[:, len(signals) :]) if len(read) > len(signals) else None,
        bounds,
        lambda sample: place(int(rows[: sample + 1].max())),
        bool(timed.step and timed.step.in_header),
        tuple(column.name for column in signals),
        tuple(column.name for column in read[len(signals) :]),
    )


def _warn_of_fillers(table: Table, values: Array) -> None:
    for channel in values.T:
        if (marks := np.isin(channel, FILLERS)).any() and len(rest := channel[~marks]):
            filler = channel[row := int(marks.argmax())]
            if np.nanmin(np.abs(rest - filler)) > np.nanmax(rest) - np.nanmin(rest):
                warn(
                    f"{table.place(row)}: {filler:g} looks like a logger's mark for a missing "
                    f"sample; if it is, pass missing_value={filler:g} (--missing-value={filler:g})",
                    UserWarning,
                )
                return


def _held(inputs: Array) -> Array:
    """Give a missing input its last value: a model cannot be simulated without one."""
    if not (absent := np.isnan(inputs)).any():
        return inputs
    if absent.all(axis=0).any():
        raise ValueError("an input has no values at all")
    warn(f"{absent.sum()} values of the inputs are missing, and are held at the last", UserWarning)
    known = np.where(absent, absent.argmin(axis=0), np.arange(len(inputs))[:, None])
    return np.take_along_axis(inputs, np.maximum.accumulate(known), axis=0)


def _from_variables(variables: Variables, layout: Layout) -> Measurement:
    name, array, table = pick(variables, layout)
    if array.ndim == 3:
        if layout.time_last:
            array = np.moveaxis(array, -1, 0)
        elif tuple(layout.shape or ()) != array.shape[1:] and len(array) < max(array.shape):
            raise ValueError(
                f"an array of shape {array.shape} does not seem to have time first, as in "
                "(n, outputs, inputs); if time comes last, as from python-control, pass "
                f"time_last=True (--time-last); if there are only {len(array)} samples, confirm "
                f"with shape={array.shape[1:]} (--shape)"
            )
        flat = checks.number_array(name, array, layout.has_gaps).reshape(len(array), -1)
        columns = [column_of("", values) for values in flat.T]
        layout = replace(layout, shape=array.shape[1:], column=range(len(columns)))
    else:
        columns = columns_of(name, array, len(variables) > 1, layout)
        if len(columns) == 1 and (layout.variable or table.columns or layout.input_variables):
            layout = replace(layout, column=layout.column or 0)
            if layout.column == 0:
                columns = [replace(columns[0], name="")]
    inputs = inputs_of(variables, layout, len(columns[0].values))
    axes = [axis for axis in table.columns if len(axis.values) == len(columns[0].values)]
    found = _from_table(replace(table, columns=columns + axes), layout, "column", inputs)
    part = f", {found.signal}" if len(columns) > 1 and array.ndim < 3 else ""
    source = found.dt_source.replace("column", "the variable") if axes else found.dt_source
    return replace(
        found,
        signal=("the array" if name == "array" else f"variable {name!r}") + part,
        dt_source=source,
    )
