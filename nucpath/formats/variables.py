"""Any container of named arrays, recognized by its content."""

import io
import math
import re
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, NoReturn

import numpy as np
from scipy.io import mminfo, mmread

from nucpath.formats import hdf5, matlab, octave
from nucpath.formats.atomic import FileName
from nucpath.formats.foreign import refuse_foreign
from nucpath.formats.reading import Unreadable, check_unpacked, open_zip, parsing, read_bytes
from nucpath.formats.schemas import suggesting

Variables = dict[str, Any]
_MARKET_NAME = re.compile(r"(?:(.*)[._-])?([A-E])(?:\.(?:mtx|mm))?(?:\.gz)?", re.IGNORECASE)


def open_file(file: FileName, member: str | None = None) -> Variables | bytes:
    """Return the named arrays of a file or folder, or its bytes if it is no such container.

    A zip archive stands for the one file or Matrix Market set in it, or for `member`.
    """
    path = Path(file)
    if path.is_dir():
        return _market_set({p.name: p for p in sorted(path.iterdir())}, read_bytes, None)
    refuse_foreign(content := read_bytes(path), path.suffix)
    if _is_market(content):
        if not (match := _MARKET_NAME.fullmatch(path.name)):
            raise ValueError("name the Matrix Market files of a system model.A.mtx, model.B.mtx, …")
        siblings = {p.name: p for p in sorted(path.parent.iterdir())}
        return _market_set(siblings, read_bytes, match[1] or "")
    opened = _unzipped(content, member) if content.startswith(b"PK") else _recognized(content)
    # MATLAB's -ascii writes plain text under the name .mat, so text is let through.
    binary = isinstance(opened, bytes) and re.match(rb"(?s)MATLAB|[\x80\x93]|.{0,200}\0", opened)
    if binary and path.suffix.lower() in (".mat", ".npy", ".npz"):
        raise ValueError(f"this {path.suffix} file is truncated, corrupt or of another format")
    return opened


def _recognized(content: bytes) -> Variables | bytes:
    if content.startswith(b"\x93NUMPY"):
        return {"array": _read_npy(content)}
    for recognizes, read in (
        (hdf5.is_hdf5, hdf5.read_hdf5),
        (octave.is_octave_binary, octave.read_octave_binary),
        (matlab.is_version_5, matlab.read_mat),
        (matlab.is_version_4, matlab.read_mat),
        (octave.is_octave_text, octave.read_octave_text),
    ):
        if recognizes(content):
            return read(content)
    return content


def _unzipped(content: bytes, member: str | None) -> Variables | bytes:
    archive = open_zip(content)
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]
    if "xl/workbook.xml" in names:
        return content

    def read(name: str) -> bytes:
        with parsing("zip archive"):
            return archive.read(name)

    if member is None and names and all(name.endswith(".npy") for name in names):
        return read_npz(content)
    if member is None:
        by_name = {name.replace("/", "."): name for name in names}
        if any(_MARKET_NAME.fullmatch(name) for name in by_name):
            return _market_set(by_name, read, None)
        tables = (".csv", ".tsv", ".xlsx", ".wav", ".flac")
        for suffixes in ((".mat", ".npz", ".npy"), tables, ("",)):
            if found := [name for name in names if name.lower().endswith(suffixes)]:
                member = found[0] if len(found) == 1 else None
                break
    if member not in names:
        raise ValueError(f"choose one file of the archive with member= (--member): {names[:12]}")
    refuse_foreign(content := read(member), PurePosixPath(member).suffix)
    return read_npz(content) if member.endswith(".npz") else _recognized(content)


def read_npz(content: bytes) -> Variables:
    """Return the arrays of an `.npz` archive."""
    archive = open_zip(content)
    with parsing("NumPy archive"):
        members = {name: archive.read(name) for name in archive.namelist()}
    return {name.removesuffix(".npy"): _read_npy(data) for name, data in members.items()}


def _read_npy(content: bytes) -> Any:
    stream, layout = io.BytesIO(content), np.lib.format
    with parsing("NumPy file"):
        old = layout.read_magic(stream) == (1, 0)
        shape, _, dtype = (layout.read_array_header_1_0 if old else layout.read_array_header_2_0)(
            stream
        )
        if dtype.hasobject:
            return Unreadable("it holds pickled objects, which are never loaded; save plain arrays")
        check_unpacked(math.prod(shape) * dtype.itemsize)
        return np.load(io.BytesIO(content), allow_pickle=False)


def _is_market(content: bytes) -> bool:
    return content[:20].lower().removeprefix(b"\xef\xbb\xbf").startswith(b"%%matrixmarket")


def _market_set(files: dict[str, Any], read: Callable[[Any], bytes], stem: str | None) -> Variables:
    variables = {}
    for name, handle in files.items():
        if not (match := _MARKET_NAME.fullmatch(name)) or stem not in (None, match[1] or ""):
            continue
        content = read(handle).removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
        if not _is_market(content):
            raise ValueError(f"{name} is not a Matrix Market file")
        with parsing(f"Matrix Market file, {name},"):
            _check_market_entries(content)
            check_unpacked(8 * mminfo(io.BytesIO(content))[2])
            key = f"{match[1]}.{match[2]}" if match[1] else match[2]
            variables[key] = mmread(io.BytesIO(content + b"\n"), spmatrix=False)
    if not variables:
        raise ValueError("found no Matrix Market set, such as A.mtx, B.mtx and C.mtx")
    return variables


def _check_market_entries(content: bytes) -> None:
    """Refuse what SciPy would read only in part, such as 1,5 or 1D3."""
    body = re.sub(rb"(?m)^%.*$", b"", content)
    if stray := re.search(rb"[^-+.0-9eE\s]", body):
        line = body.count(b"\n", 0, stray.start()) + 1
        raise ValueError(f"line {line} has the character {stray[0].decode('latin-1')!r}")


def refuse_unreadable(variables: Variables) -> None:
    """Raise the reason of the first variable that could not be read; text counts only if alone."""
    for value in variables.values():
        if isinstance(value, Unreadable) and (value.text is None or len(variables) == 1):
            raise ValueError(value.reason)


def unknown_variable(name: str, variables: Variables, suitable: list[str]) -> NoReturn:
    """Say that there is no such variable, and which there are."""
    known = suitable or list(variables)
    raise ValueError(f"it has no variable {suggesting(name, known[:24]) if known else repr(name)}")
