"""MAT files of versions 4 to 7."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat, matlab

from nucpath.formats.reading import check_unpacked, inflate, model_object, parsing, text_variable

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE_CLASS, _COMPLEX_FLAG = 5, 0x800


def is_version_5(content: bytes) -> bool:
    """Recognize the format of MATLAB's -v6 and -v7."""
    return content[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def is_version_4(content: bytes) -> bool:
    """Recognize the first header of MATLAB's -v4, in either byte order."""
    headers = [struct.unpack(f"{order}5I", content[:20].ljust(20)) for order in "<>"]
    return any(kind < 2000 and imag < 2 and 0 < name < 256 for kind, _, _, imag, name in headers)


def read_mat(content: bytes) -> dict[str, Any]:
    """Return the variables, with the fields of structs under dotted names."""
    with parsing("MAT file"), warnings.catch_warnings(action="ignore"):
        if is_version_5(content):
            _check_elements(memoryview(content)[128:], "<" if content[126:128] == b"IM" else ">")
        loaded = loadmat(io.BytesIO(content), spmatrix=False)
        named = [(name, value) for name, value in loaded.items() if not name.startswith("__")]
        return dict(pair for name, value in named for pair in _flattened(name, value))


def _check_elements(data: memoryview, order: str) -> int:
    """Walk the tags and return the unpacked size. SciPy trusts them, and can crash on bad ones."""
    total = 0
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            check_unpacked(total + _declared_size(body, order))
            total += _check_elements(memoryview(inflate(bytes(body))), order)
        elif kind == _MATRIX and body:
            _check_matrix(body, order)
            total += _check_elements(body, order)
        elif kind in _DATA_TYPES or kind == _MATRIX:
            total += len(body)
        else:
            raise ValueError(f"unknown element type {kind}")
        check_unpacked(total)
    return total


def _check_matrix(body: memoryview, order: str) -> None:
    parts = list(_elements(body, order))
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    array_class, kinds = flags & 0xFF, [kind for kind, _ in parts]
    if 4 <= array_class <= 15:
        expected = (6 if array_class == _SPARSE_CLASS else 4) + bool(flags & _COMPLEX_FLAG)
        if len(parts) != expected or not _DATA_TYPES.issuperset(kinds):
            raise ValueError("an array lacks some of its parts")
    elif array_class <= 3:
        check_unpacked(8 * np.frombuffer(parts[1][1], f"{order}i4").prod(dtype=float))


def _declared_size(body: memoryview, order: str) -> int:
    return int(struct.unpack(f"{order}2I", zlib.decompressobj().decompress(body[:4096], 8))[1])


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}2I", data, position)
        if kind >> 16:  # A short element packs its size and data into the tag.
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            size = 0
        elif position + 8 + size > len(data):
            raise ValueError("a variable runs past the end")
        else:
            yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, matlab.MatlabOpaque):
        words = [part.decode() if isinstance(part, bytes) else part for part in value[0].item()]
        words = [word for word in words if isinstance(word, str) and word and word != "MCOS"]
        name = words[0] if name == "None" and len(words) > 1 else name
        yield name, model_object(words[-1] if words else "ss", name)
    elif isinstance(value, matlab.MatlabObject):
        yield name, model_object(value.classname, name)
    elif sparse.issparse(value):
        yield name, value
    elif isinstance(value, np.ndarray) and value.dtype.names:
        for index, record in enumerate(value.ravel("F"), 1):
            prefix = name if value.size == 1 else f"{name}({index})"
            for field in value.dtype.names:
                yield from _flattened(f"{prefix}.{field}", record[field])
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield name, value
    elif isinstance(value, np.ndarray) and value.dtype.kind == "O":
        for index, item in enumerate(value.ravel("F"), 1):
            yield from _flattened(f"{name}{{{index}}}", item)
    elif isinstance(value, np.ndarray) and value.dtype.kind == "U":
        yield name, text_variable(name, " ".join(value.flat))
