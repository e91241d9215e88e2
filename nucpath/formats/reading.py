"""What all readers share: limits on size, and errors that name the file."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from nucpath.errors import TooLargeError
from nucpath.formats.atomic import FileName

MAX_FILE_BYTES = 2 * 2**30
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_TEXT_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Unreadable:
    """Stands for a variable that cannot be used; `reason` is shown if nothing else serves."""

    reason: str
    text: str | None = None


def text_variable(name: str, text: str) -> Unreadable:
    """Describe a string, which may hold a unit but never the data."""
    return Unreadable(f"{name} is text, not numbers", text)


def model_object(kind: str, name: str) -> Unreadable:
    """Describe a MATLAB or Octave object, with the line that exports what nucpath needs of it."""
    if kind in ("string", "categorical", "function_handle"):
        return text_variable(name, "")
    export = "Save its numbers as plain arrays"
    if kind in ("ss", "tf", "zpk", "idss", "idtf", "idpoly", "idproc", "genss", "pid"):
        export = (
            f"Export it with: [A,B,C,D] = ssdata({name}); Ts = {name}.Ts; "
            "save('model.mat','A','B','C','D','Ts')"
        )
    elif kind in ("table", "timetable"):
        export = f"Export it with: write{kind}({name}, 'record.csv')"
    elif kind == "timeseries":
        export = f"Export it with: t = {name}.Time; y = {name}.Data; save('record.mat','t','y')"
    return Unreadable(f"{name} is a MATLAB {kind} object, which only MATLAB can read. {export}")


@contextmanager
def naming(file: FileName) -> Iterator[None]:
    """Put the file's name before any `ValueError` from the block."""
    try:
        yield
    except ValueError as error:
        joint = ", " if str(error).startswith(("line ", "row ")) else ": "
        kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
        raise kind(f"{file}{joint}{error}") from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on damaged input into one message."""
    try:
        yield
    except TooLargeError:
        raise
    except Exception as error:  # Parsers report damage with exceptions of every type.
        detail = str(error).strip()[:200] or type(error).__name__
        raise ValueError(f"this {kind} is truncated or corrupt ({detail})") from None


def check_size(size: float, limit: int, what: str) -> None:
    """Refuse a size over its limit."""
    if size > limit:
        raise TooLargeError(
            f"{what} is {size / 2**20:,.0f} MiB, over the limit of {limit / 2**20:,.0f} MiB"
        )


def check_unpacked(size: float) -> None:
    """Refuse content that would unpack to more than the limit."""
    check_size(size, MAX_UNPACKED_BYTES, "the unpacked size")


def read_bytes(file: FileName) -> bytes:
    """Return a file's content, unpacked if it is gzipped."""
    path = Path(file)
    try:
        if not path.is_file():
            raise ValueError("this is not a regular file" if path.exists() else "no such file")
        check_size(path.stat().st_size, MAX_FILE_BYTES, "the file")
        content = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read it ({error.strerror})") from None
    if not content:
        raise ValueError("the file is empty")
    if content.startswith(b"\x1f\x8b"):
        with parsing("gzip file"):
            return inflate(content)
    return content


def parts(file: FileName) -> list[Path]:
    """List the files behind a name, which may be a folder or one of a Matrix Market set."""
    if (path := Path(file)).is_dir():
        return sorted(part for part in path.iterdir() if part.is_file())
    return sorted(path.parent.glob(f"*{path.suffix}")) if path.suffix in (".mtx", ".mm") else [path]


def digest(file: FileName) -> str:
    """Return the SHA-256 of those files."""
    return hashlib.sha256(b"".join(part.read_bytes() for part in parts(file))).hexdigest()


def inflate(content: bytes) -> bytes:
    """Unpack a zlib or gzip stream, stopping at the limit."""
    stream = zlib.decompressobj(wbits=47)
    pieces, size = [], 0
    while not stream.eof:
        pieces.append(stream.decompress(content, 2**26))
        content, size = stream.unconsumed_tail, size + len(pieces[-1])
        check_unpacked(size)
        if not (pieces[-1] or stream.eof):
            raise ValueError("the compressed data ends early")
    if stream.unused_data.startswith(b"\x1f\x8b"):
        raise ValueError("it holds several gzip streams; unpack it first")
    return b"".join(pieces)


def open_zip(content: bytes) -> zipfile.ZipFile:
    """Open an archive whose members are within the limit. Nothing is extracted to disk."""
    with parsing("zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    return archive
