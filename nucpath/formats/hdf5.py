"""HDF5 files as MATLAB (-v7.3) and Octave (-hdf5) write them."""

import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from nucpath.formats.reading import check_unpacked, model_object, parsing

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(content: bytes) -> bool:
    """Recognize HDF5, with or without MATLAB's 512-byte header."""
    return _SIGNATURE in (content[:8], content[512:520])


def read_hdf5(content: bytes) -> dict[str, Any]:
    """Return the variables, with the fields of structs under dotted names."""
    import h5py

    with parsing("HDF5 (MAT v7.3) file"), h5py.File(io.BytesIO(content)) as file:
        names: list[str] = []
        file.visit(names.append)
        datasets = [item for name in names if isinstance(item := file[name], h5py.Dataset)]
        check_unpacked(sum(float(dataset.nbytes or 0) for dataset in datasets if dataset.shape))
        links: list[Any] = []
        file.visititems_links(lambda _, link: links.append(link))
        if any(isinstance(link, h5py.ExternalLink) for link in links) or any(
            dataset.external or dataset.is_virtual for dataset in datasets
        ):
            raise ValueError("it keeps data in other files, which are not followed")
        return dict(_members(file, ""))


def _members(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, item in group.items():
        if not name.startswith("#") and item is not None:
            yield from _variable(prefix + name, item)


def _variable(name: str, item: Any) -> Iterator[tuple[str, Any]]:
    kind = _text(item.attrs.get("MATLAB_class", ""))
    if "MATLAB_object_decode" in item.attrs or kind in ("ss", "tf", "zpk"):
        yield name, model_object(kind, name)
    elif "MATLAB_sparse" in item.attrs:
        shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
        yield name, _sparse(item, "ir", "jc", shape)
    elif "OCTAVE_NEW_FORMAT" in item.attrs:
        yield from _octave_variable(name, _text(item["type"][()]), item["value"])
    elif hasattr(item, "items"):
        yield from _members(item, f"{name}.")
    elif item.dtype.metadata and item.dtype.metadata.get("ref") and name.count("{") < 8:
        # A cell, or one field of every element of a struct array.
        struct, _, field = name.rpartition(".")
        for index, reference in enumerate(np.ravel(item[()]), 1):
            part = f"{name}{{{index}}}" if kind == "cell" else f"{struct}({index}).{field}"
            yield from _variable(part, item.file[reference])
    elif kind not in ("char", "cell") and "MATLAB_empty" not in item.attrs:
        values = _values(item)
        if values.dtype.kind in "biufc":
            # MATLAB stores columns first; a file without its marks is taken as it stands.
            yield name, values.T if kind else values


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
    elif kind.endswith(("matrix", "scalar", "bool")) and "OCTAVE_EMPTY_MATRIX" not in value.attrs:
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
