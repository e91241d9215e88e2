"""Octave's own formats: text, which a plain `save` writes, and binary."""

import io
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from nucpath.formats.hdf5 import octave_range, struct_array
from nucpath.formats.reading import model_object, parsing, text_variable

_STORED_TYPES = ("u1", "u2", "u4", "i1", "i2", "i4", "f4", "f8", "u8", "i8")
_NAME = re.compile(r"^[#%] name: *(.*)\n(?=[#%] type:)", re.MULTILINE)


def is_octave_text(content: bytes) -> bool:
    """Recognize the header of a first variable."""
    return re.search(rb"^[#%] name: .*\n[#%] type: ", content[:2000], re.MULTILINE) is not None


def read_octave_text(content: bytes) -> dict[str, Any]:
    """Return the numeric variables, with the fields of structs under dotted names."""
    pieces = _NAME.split(re.sub(r"[ \t\r]+\n", "\n", content.decode("latin-1")))[1:]
    blocks = iter(zip(pieces[::2], pieces[1::2], strict=True))
    with parsing("Octave text file"):
        if not content.endswith(b"\n"):
            raise ValueError("its last line is cut off")
        return dict(pair for name, text in blocks for pair in _text_variable(name, text, blocks))


def _text_variable(
    name: str, text: str, later: Iterator[tuple[str, str]]
) -> Iterator[tuple[str, Any]]:
    header = dict(re.findall(r"^[#%] (\w+): *(.*)$", text, re.MULTILINE))
    kind = header["type"].removeprefix("global ")
    if "string" in kind:
        yield name, text_variable(name, re.sub(r"(?m)^[#%].*$", "", text).strip())
        return
    words = re.sub(r"^[#%].*$", "", text, flags=re.MULTILINE).split()
    shape = [int(word) for word in words[: int(header.get("ndims", 0))]]
    words = words[len(shape) :]
    if "rows" in header:
        shape = [int(header["rows"]), int(header["columns"])]
    if kind in ("scalar struct", "struct", "class", "cell"):
        count = math.prod(shape) if kind == "cell" else int(header["length"])
        members = [
            pair
            for index, (field, block) in zip(range(1, count + 1), later, strict=False)
            for pair in _text_variable(
                f"{name}{{{index}}}" if kind == "cell" else field, block, later
            )
        ]
        if kind == "class":
            yield name, model_object(header["classname"], name)
        elif kind == "scalar struct":
            yield from ((f"{name}.{field}", value) for field, value in members)
        else:
            yield from members if kind == "cell" else struct_array(name, members)
    elif kind.endswith(("matrix", "scalar", "bool", "range")) and "permutation" not in kind:
        values = np.array([_text_number(word) for word in words])
        yield name, _text_array(kind, header, shape, values)


def _text_number(word: str) -> float | complex:
    if word.startswith("("):
        return complex(*map(float, word.strip("()").split(",")))
    return math.nan if word == "NA" else float(word)


def _text_array(kind: str, header: dict[str, str], shape: list[int], values: Any) -> Any:
    if "range" in kind:
        return octave_range(*values[:3])
    if "sparse" in kind:
        rows, columns, data = values.reshape(int(header["nnz"]), 3).T
        places = (rows.real.astype(int) - 1, columns.real.astype(int) - 1)
        return sparse.coo_array((data, places), shape=shape)
    if "diagonal" in kind:
        return sparse.diags_array(values.reshape(min(shape)), shape=shape)
    return values.reshape(shape or (1, 1), order="C" if "rows" in header else "F")


def is_octave_binary(content: bytes) -> bool:
    """Recognize Octave's -binary and -float-binary."""
    return content.startswith(b"Octave-1-L")


def read_octave_binary(content: bytes) -> dict[str, Any]:
    """Return the numeric variables, with the fields of structs under dotted names."""
    reader, variables = _BinaryReader(content[11:]), {}
    with parsing("Octave binary file"):
        while reader.stream.tell() < len(content) - 11:
            variables.update(reader.variable())
    return variables


class _BinaryReader:
    def __init__(self, content: bytes) -> None:
        self.stream = io.BytesIO(content)

    def take(self, dtype: str, count: int = 1) -> Any:
        size = np.dtype(dtype).itemsize * count
        if size < 0 or len(data := self.stream.read(size)) != size:
            raise ValueError("a variable runs past the end")
        return np.frombuffer(data, np.dtype(dtype).newbyteorder("<"))

    def integer(self) -> int:
        return int(self.take("i4")[0])

    def text(self) -> str:
        return str(self.take("u1", self.integer()).tobytes().decode("latin-1"))

    def shape(self) -> list[int]:
        return [int(size) for size in self.take("i4", -self.integer())]

    def numbers(self, kind: str, count: int) -> Any:
        if whole := re.match(r"u?int\d+|bool|sparse bool", kind):
            return self.take("u1" if "bool" in kind else whole[0], count)
        stored = _STORED_TYPES[self.take("u1")[0]]
        if "complex" in kind:
            return self.take(stored, 2 * count).astype(float).view(complex)
        return self.take(stored, count)

    def variable(self, known_as: str = "") -> dict[str, Any]:
        name, _documentation, _flags = self.text(), self.text(), self.take("u1", 2)
        name, kind = known_as or name, self.text()
        if kind == "class":
            kind = self.text()
            for _ in range(self.integer()):
                self.variable()
            return {name: model_object(kind, name)}
        if kind == "scalar struct":
            fields = [self.variable() for _ in range(self.integer())]
            return {f"{name}.{key}": value for field in fields for key, value in field.items()}
        if kind in ("cell", "struct"):
            count = math.prod(self.shape())
            if kind == "cell":
                items = [self.variable(f"{name}{{{index + 1}}}") for index in range(count)]
                return {key: value for item in items for key, value in item.items()}
            fields = [self.variable() for _ in range(self.integer())]
            return dict(struct_array(name, (pair for field in fields for pair in field.items())))
        if "string" in kind:
            letters = self.take("u1", math.prod(self.shape())).tobytes()
            return {name: text_variable(name, letters.decode("latin-1"))}
        return {name: self.array(kind)}

    def array(self, kind: str) -> Any:
        if "range" in kind:
            return octave_range(*self.numbers(kind, 3))
        if "sparse" in kind:
            _, rows, columns, count = (int(size) for size in self.take("i4", 4))
            pointers, indices = self.take("i4", columns + 1).copy(), self.take("i4", count).copy()
            data = self.numbers(kind, count).copy()
            return sparse.csc_array((data, indices, pointers), shape=(rows, columns))
        if "diagonal" in kind:
            shape = [self.integer(), self.integer()]
            return sparse.diags_array(self.numbers(kind, min(shape)) * 1.0, shape=shape)
        if not kind.endswith(("matrix", "scalar", "bool")) or "permutation" in kind:
            raise ValueError(f"a variable of type {kind!r} cannot be skipped; save with -v7")
        shape = self.shape() if kind.endswith("matrix") else [1, 1]
        return self.numbers(kind, math.prod(shape)).reshape(shape, order="F")
