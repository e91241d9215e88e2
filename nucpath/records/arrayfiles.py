"""The response among a file's named arrays, and the time that belongs to it."""

import math
import re
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.formats.reading import Unreadable, check_unpacked
from nucpath.formats.variables import Variables, refuse_unreadable, unknown_variable
from nucpath.records.layout import Layout
from nucpath.records.stamps import kind_of, numpy_seconds, stamped_seconds
from nucpath.records.table import Column, Stated, Table
from nucpath.records.units import (
    is_duration,
    names_axis,
    names_frequency,
    names_index,
    names_rate,
    stated,
    unit_of,
)
from nucpath.systems.loading import system_kind
from nucpath.systems.scaling import dense

_TIME_UNITS = ("TimeUnit", "time_unit", "time_units")


def _field(name: str) -> str:
    return re.sub(r"\{\d+\}$", "", re.split("[.@]", name)[-1])


def _struct(name: str) -> str:
    return name[: name.rfind(".") + 1]


def pick(variables: Variables, layout: Layout) -> tuple[str, Any, Table]:
    """Return the response's name and array, and a table of the axes and steps that go with it."""
    variable, time_column = layout.variable, layout.time_column
    arrays = {
        name: value
        for name, value in ((n, _as_times(n, v, layout)) for n, v in variables.items())
        if not isinstance(value, Unreadable)
        and (value.dtype.kind in "biufcmM" or value.dtype.names)
        and name not in layout.input_variables
    }
    series = [name for name in arrays if math.prod(arrays[name].shape) > 1]
    axes = [n for n in series if n == time_column or _is_axis(_field(n), arrays[n])]
    if axes[1:]:  # Beside another axis, T is a temperature.
        axes = [name for name in axes if _field(name) != "T" or name == time_column] or axes
    kind = system_kind(variables)
    if kind and (variable is None or _field(variable).lower() in ("num", "den")):
        raise ValueError(
            f"it holds {kind}, not samples; read it with nucpath.load_system, and sample it with "
            "nucpath.impulse_response, or name a response with variable= (--variable)"
        )
    candidates = [n for n in series if n not in axes] or [
        n for n in series if not names_axis(_field(n))
    ]
    if not series and variable is None:  # A lone number is no stand-in for what cannot be read.
        refuse_unreadable(variables)
    name = _chosen(variables, variable, candidates or series or list(arrays))
    check_unpacked(8 * math.prod(arrays[name].shape))
    array = dense(arrays[name])
    length = max(array.shape, default=1)
    if array.ndim == 3 or (layout.time_last and array.ndim):
        length = array.shape[-1 if layout.time_last else 0]
    axes = [
        a
        for a in axes
        if a != name and math.prod(arrays[a].shape) == length == max(arrays[a].shape)
    ]
    if time_column not in axes:
        axes = _nearest(axes, name, set(series) - set(axes))
    else:
        axes = [str(time_column)]
    columns = [
        _column(a if a == time_column else _field(a), dense(arrays[a]).ravel(), _unit(variables, a))
        for a in axes
    ]
    scalars = [n for n, v in arrays.items() if math.prod(v.shape) == 1 and v.dtype.kind in "iuf"]
    attributes = [n for n in scalars if n.partition("@")[0] == name != n]
    beside = _nearest([n for n in scalars if "@" not in n], name, set(series), every_level=True)
    facts = {
        n: Stated(*fact, f"the variable {n}")
        for n in attributes + beside
        if (fact := stated(_field(n), float(dense(arrays[n]).item()), _unit(variables, n)))
    }
    closest = max((len(_struct(n)) for n in facts if name.startswith(_struct(n))), default=None)
    own = [fact for n, fact in facts.items() if closest is None or _struct(n) == name[:closest]]
    own.sort(key=lambda fact: fact.source.endswith((" rate", ".rate")))  # the vaguest name
    return name, array, Table(columns, stated=own)


def _as_times(name: str, value: Any, layout: Layout) -> Any:
    """Return stamps in text as durations, and anything else as it is."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "OSU" or value.size < 2:
        return value
    cells = [c.decode("latin-1") if isinstance(c, bytes) else str(c) for c in value.flat]
    if not kind_of(cells[0]) - {"half"}:
        return value
    return (1e9 * stamped_seconds(cells, name, layout.unit_seconds)).round().astype("m8[ns]")


def _unit(variables: Variables, name: str) -> str:
    """Return a variable's unit, as in "ms" or "hours since 2024-01-01".

    It stands in an attribute or beside the variable, or else is the unit of time of what holds it.
    """
    places = [f"{name}@units", f"{name}_units", f"{name}_unit"]
    if not (unit_of(_field(name)) or names_rate(_field(name)) or names_index(_field(name))):
        holders = (f"{name.partition('@')[0]}@", _struct(name), "")
        places += [holder + key for holder in holders for key in _TIME_UNITS]
    texts = (getattr(variables.get(place), "text", None) for place in places)
    return str(next(filter(None, texts), "")).partition(" since ")[0].strip()


def _column(name: str, values: Any, unit: str = "") -> Column:
    if values.dtype.kind in "mM":
        return Column(name, numpy_seconds(values), stamped=True)
    return Column(f"{name} ({unit})" if unit else name, checks.real_array(name, values))


def inputs_of(variables: Variables, layout: Layout, samples: int) -> list[Column]:
    """Return the columns of the variables that hold the inputs."""
    columns = []
    for name in layout.input_variables:
        name = _chosen(variables, name, list(variables))
        columns += columns_of(name, dense(variables[name]), True, layout)
        if len(columns[-1].values) != samples:
            raise ValueError(
                f"the lengths differ: the input {name} has {len(columns[-1].values)} samples, and "
                f"the output has {samples}"
            )
    return columns


def _is_axis(field: str, array: Any) -> bool:
    """A word for frequency or a bare unit names an axis only if it rises: f may be a force."""
    if array.dtype.kind in "mM":
        return True
    if names_frequency(field) or is_duration(field):
        return array.dtype.kind in "iuf" and bool(np.all(np.diff(dense(array).ravel()) > 0))
    return names_axis(field)


def _chosen(variables: Variables, variable: str | None, candidates: list[str]) -> str:
    if variable in variables:
        refuse_unreadable({"": variables[variable]})
        return variable
    if variable is not None:  # A struct or a cell stands for the one vector in it.
        within = [n for n in candidates if re.match(rf"{re.escape(variable)}[.({{]", n)]
        candidates = within or unknown_variable(variable, variables, candidates)
    else:  # What is packed in cells yields to a plain variable.
        candidates = [name for name in candidates if "{" not in name] or candidates
    if not candidates:
        refuse_unreadable(variables)
        raise ValueError("it holds no numbers")
    if len(candidates) > 1:
        raise ValueError(
            f"choose the response with variable= (--variable), one of {candidates[:24]}"
        )
    return candidates[0]


def _nearest(
    names: list[str], signal: str, series: set[str], every_level: bool = False
) -> list[str]:
    """Keep what stands beside the signal, above it, or in a struct with no signal of its own."""
    above = [name for name in names if signal.startswith(_struct(name))]
    # A struct belongs to another signal if one stands in it, or anywhere under its top.
    taken = {name.partition(".")[0] for name in series if name != signal and "." in name}
    aside = [name for name in names if name not in above and name.partition(".")[0] not in taken]
    if every_level:
        return above + aside
    depth = max((len(_struct(name)) for name in above), default=0)
    return [name for name in above if len(_struct(name)) == depth] or aside


def columns_of(name: str, array: Any, named: bool, layout: Layout) -> list[Column]:
    """Return the columns of a matrix, whose longer side is time, or of a record array."""
    if array.dtype.names:
        return [columns_of(field, array[field], True, layout)[0] for field in array.dtype.names]
    if array.dtype.kind in "mM":
        return [_column(_field(name), array.ravel())]
    if array.ndim > 2:
        raise ValueError(f"{name} must have at most 3 dimensions, got shape {array.shape}")
    checks.checked_length(max([*array.shape, 1]))
    matrix = np.atleast_2d(checks.number_array(name, array, layout.has_gaps))
    if len(matrix) >= matrix.shape[1] and not layout.time_last:
        matrix = matrix.T
    return [column_of(_field(name) if named and len(matrix) == 1 else "", row) for row in matrix]


def column_of(name: str, values: Any) -> Column:
    """Return a column of numbers, which is real unless one has an imaginary part."""
    imaginary = np.nan_to_num(values.imag)
    real = np.where(np.isnan(values), np.nan, values.real)
    return Column(name, real, imaginary=imaginary if imaginary.any() else None)
