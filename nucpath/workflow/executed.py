"""Executed notebooks, and the hidden copies from which those that a reader saved are restored.

Read-only files would not do: they do not bind root, and a reader could not keep an edit.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from nucpath.formats.atomic import unused_name, write_bytes
from nucpath.workflow.notebooks import cells_of, text_of

EXECUTED, EDITED = Path("results/notebooks"), Path("results/edited")


def kept_copy(file: str | Path) -> Path:
    """Return where the copy of an executed notebook lies."""
    return Path(file).parent / ".kept" / f"{Path(file).name}.json"


def write(file: str, content: bytes) -> None:
    """Write an executed notebook and its copy."""
    write_bytes(kept_copy(file), content)
    write_bytes(file, content)


def restore() -> Iterator[str]:
    """Put back each notebook as its job left it, and say where a reader's edits have gone."""
    for copy in sorted(kept_copy(EXECUTED / "*").parent.glob("*.json")):
        file, content = EXECUTED / copy.stem, copy.read_bytes()
        if not file.exists() or file.read_bytes() == content:
            continue
        if _typed(file) != _typed(copy):
            write_bytes(aside := unused_name(EDITED / file.name), file.read_bytes())
            yield f"{file} is again as its job left it; your edited copy is {aside}"
        write_bytes(file, content)


def _typed(file: Path) -> list[str] | None:
    with contextlib.suppress(KeyError, ValueError):
        return [text for cell in cells_of(file) if (text := text_of(cell))]
    return None
