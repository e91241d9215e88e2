"""One digest of the library. It is a parameter of every rule, so an edit reruns the results."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]

# Rule files of nucpath 0.2, which users may have edited, import these as lists of further inputs.
SAMPLING = READING = SOLVING = DRAWING = REDUCING = TABULATING = list[str]()


@cache
def library_digest() -> str:
    """Return a short digest of the names and contents of the library's modules."""
    total = hashlib.sha256()
    for file in sorted(PACKAGE.rglob("*.py")):
        total.update(file.relative_to(PACKAGE).as_posix().encode() + b"\0" + file.read_bytes())
    return total.hexdigest()[:12]
