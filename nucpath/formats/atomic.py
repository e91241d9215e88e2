"""Writing a file so that a failure leaves the earlier one whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

FileName = str | os.PathLike[str]


@contextmanager
def replacing(file: FileName) -> Iterator[BinaryIO]:
    """Yield a stream whose content takes the place of `file` only if all goes well."""
    target = Path(os.path.realpath(file))
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".nucpath-{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(file: FileName, content: bytes) -> None:
    """Write bytes atomically."""
    with replacing(file) as stream:
        stream.write(content)


def write_text(file: FileName, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(file, text.encode())


def write_arrays(file: FileName, arrays: dict[str, Any]) -> None:
    """Write an `.npz` of plain arrays atomically, under exactly the name given."""
    with replacing(file) as stream:
        np.savez(stream, allow_pickle=False, **arrays)


def unused_name(file: Path, suffix: str | None = None) -> Path:
    """Return a free name: this one, or else with -2, -3 and so on before the `suffix`."""
    suffix = file.suffix if suffix is None else suffix
    stem, number = file.name.removesuffix(suffix), 1
    while os.path.lexists(file):
        number += 1
        file = file.with_name(f"{stem}-{number}{suffix}")
    return file
