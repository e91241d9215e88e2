"""HDF5 files: plain ones, and as MATLAB (-v7.3) and Octave (-hdf5) write them.

An attribute of a group is one more of its variables. One of a data set is named `name@attribute`.
"""

import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from nucpath.formats.reading import Unreadable, check_unpacked, model_object, parsing, text_variable

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_UNITS = re.compile(r"(.*?)_?units?", re.IGNORECASE)
_DEEPEST_CELL = 8


class Unmarked(dict[str, Any]):
    """The variables of a file that does not say whether it stores rows or columns first."""


def is_hdf5(content: bytes) -> bool:
    """Recognize HDF5, which may follow a user block of 512 bytes times a power of two."""
    starts = (0, *(512 * 2**power for power in range(22)))
    return any(content.startswith(_SIGNATURE, start) for start in starts)


def read_hdf5(content: bytes) -> dict[str, Any]:
    """Return the variables, with the fields of structs under dotted names."""
    import h5py

    with parsing("HDF5 (MAT v7.3) file"), h5py.File(io.BytesIO(content)) as file:
        names: list[str] = []
        file.visit(names.append)
        items = [file[name] for name in names]
        datasets = [item for item in items if isinstance(item, h5py.Dataset)]
        check_unpacked(sum(float(dataset.nbytes or 0) for dataset in datasets if dataset.shape))
        links: list[Any] = []
        file.visititems_links(lambda _, link: links.append(link))
        if not any(isinstance(link, h5py.ExternalLink) for link in links) and not any(
            dataset.external or dataset.is_virtual for dataset in datasets
        ):
            marks = {"MATLAB_class", "OCTAVE_NEW_FORMAT"}
            is_marked = any(marks & set(item.attrs) for item in items)
            return (dict if is_marked else Unmarked)(_members(file, ""))
    raise ValueError("this HDF5 file keeps data in other files, which are not followed")


def _members(group: Any, prefix: str, above: tuple[Any, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Yield what a group holds, but for links back to the groups `above` it."""
    for name, value in _attributes(group):
        if name not in group:
            yield prefix + name, value
    for name, item in group.items():
        if not name.startswith("#") and item is not None and item not in (*above, group):
            yield from _variable(prefix + name, item, (*above, group))


def _attributes(item: Any) -> Iterator[tuple[str, Any]]:
    """Yield single numbers, and the text of a unit."""
    is_data = not hasattr(item, "items")
    for key in item.attrs:
        if key.startswith(("MATLAB_", "OCTAVE_", "_")) or key in ("scale_factor", "add_offset"):
            continue
        try:
            value = np.asarray(item.attrs[key])
        except (OSError, TypeError):  # It has a type that NumPy lacks.
            continue
        if value.size == 1 and value.dtype.kind in "iuf":
            yield key, value
        elif value.size == 1 and (unit := _UNITS.fullmatch(key)):
            text = text_variable(key, _text(value.item()))
            if unit[1].lower() == "time":
                yield "TimeUnit", text
            elif unit[1]:
                yield f"{unit[1]}@units", text
            elif is_data:
                yield "units", text


def _variable(name: str, item: Any, above: tuple[Any, ...] = ()) -> Iterator[tuple[str, Any]]:
    kind = _text(item.attrs.get("MATLAB_class", ""))
    if "MATLAB_object_decode" in item.attrs or kind in ("ss", "tf", "zpk"):
        yield name, model_object(kind, name)
    elif "MATLAB_sparse" in item.attrs:
        shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
        yield name, _sparse(item, "ir", "jc", shape)
    elif "OCTAVE_NEW_FORMAT" in item.attrs:
        if "OCTAVE_EMPTY_MATRIX" not in {*item.attrs, *item["value"].attrs}:
            yield from _octave_variable(name, _text(item["type"][()]), item["value"])
    elif "pandas_type" in item.attrs:
        yield name, Unreadable(f"{name} is a table that only pandas reads; export it with to_csv")
    elif hasattr(item, "items"):
        yield from _members(item, f"{name}.", above)
    elif getattr(item, "shape", None) is None or "MATLAB_empty" in item.attrs:
        return  # A named type, or a data set without values.
    elif lacking := _lacking_filter(item):
        yield name, Unreadable(f"{name} is packed by the HDF5 filter {lacking}; save it with gzip")
    elif item.dtype.metadata and item.dtype.metadata.get("ref"):
        # A cell, or one field of every element of a struct array.
        struct, _, field = name.rpartition(".")
        references: Any = np.ravel(item[()]) if name.count("{") < _DEEPEST_CELL else []
        for index, reference in enumerate(references, 1):
            part = f"{name}{{{index}}}" if kind == "cell" else f"{struct}({index}).{field}"
            yield from _variable(part, item.file[reference])
    elif kind == "char":
        yield name, text_variable(name, "".join(map(chr, np.ravel(item[()]))))
    elif kind:  # MATLAB stores columns first.
        if (values := _values(item)).dtype.kind in "biufc":
            yield name, values.T
    else:
        yield from _plain(name, item)


def _lacking_filter(dataset: Any) -> str:
    """Name a filter that a data set needs, and that is not installed."""
    from h5py import h5z

    plan = dataset.id.get_create_plist()
    for code, _, _, title in map(plan.get_filter, range(plan.get_nfilters())):
        if not h5z.filter_avail(code):
            return f"{code} {_text(title)}".strip()
    return ""


def _plain(name: str, dataset: Any) -> Iterator[tuple[str, Any]]:
    """Yield a data set as its attributes say to read it, or each field of a compound one."""
    values, attributes = _values(dataset), dataset.attrs
    if values.dtype.names:
        yield from ((f"{name}.{field}", values[field]) for field in values.dtype.names)
        yield from ((f"{name}.{key}", value) for key, value in _attributes(dataset))
        return
    if values.size == 1 and isinstance(values.item(), bytes):
        values = text_variable(name, _text(values.item()))
    elif values.dtype.kind in "biufc":
        fillers = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
        if fillers:
            values = np.where(np.isin(values, np.hstack(fillers)), np.nan, values)
        if {"scale_factor", "add_offset"} & set(attributes):
            scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
            values = values * np.float64(np.ravel(scale)[0]) + np.ravel(offset)[0]
    yield name, values
    yield from ((f"{name}@{key}", value) for key, value in _attributes(dataset))


def _octave_variable(name: str, kind: str, value: Any) -> Iterator[tuple[str, Any]]:
    if "sparse" in kind:
        yield name, _sparse(value, "ridx", "cidx", (int(value["nr"][()]), int(value["nc"][()])))
    elif kind == "scalar struct":
        yield from _members(value, f"{name}.")
    elif kind == "cell":
        for key in sorted(key for key in value if key.startswith("_")):
            yield from _variable(f"{name}{{{int(key[1:]) + 1}}}", value[key])
    elif kind == "struct":
        yield from struct_array(name, _members(value, ""))
    elif kind == "class":
        yield name, model_object("ss", name)
    elif "range" in kind:
        base, limit, step = (float(value[()][key]) for key in ("base", "limit", "increment"))
        yield name, octave_range(base, limit, step)
    elif "string" in kind:
        yield name, text_variable(name, _values(value).tobytes().decode("latin-1").rstrip("\0"))
    elif kind.endswith(("matrix", "scalar", "bool")):
        yield name, _values(value).T


def struct_array(name: str, fields: Iterable[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """Name the elements of an Octave struct array, which is stored as a cell for each field."""
    for field, value in fields:
        yield re.sub(r"^(\w+)\{(\d+)\}", lambda m: f"{name}({m[2]}).{m[1]}", field), value


def octave_range(base: float, limit: float, step: float) -> Any:
    """Expand Octave's base:step:limit."""
    count = np.floor((limit - base) / step + 1e-9) + 1
    check_unpacked(8 * count)
    return base + step * np.arange(max(int(count), 0))[None]


def _sparse(group: Any, rows: str, starts: str, shape: tuple[int, int]) -> Any:
    if "data" not in group:
        return sparse.csc_array(shape)
    indices, pointers = (_values(group[key]).ravel().astype(np.int64) for key in (rows, starts))
    return sparse.csc_array((_values(group["data"]).ravel(), indices, pointers), shape=shape)


def _values(dataset: Any) -> Any:
    values = np.asarray(dataset[()])
    if values.dtype.names == ("real", "imag"):
        return values["real"] + 1j * values["imag"]
    return values


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)
