"""Digests of the library and of a user's modules. An edit to either reruns the results."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

from nucpath.workflow.cells import parsed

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


def module_files(name: str, folders: list[str] | None) -> list[Path]:
    """Return the files of a top-level module or package in these folders, or else on the path."""
    spec = PathFinder.find_spec(name, folders)
    if spec is None:
        return []
    if spec.submodule_search_locations is None:
        return [Path(spec.origin or "")]
    return sorted(
        f for folder in spec.submodule_search_locations for f in Path(folder).rglob("*.py")
    )


def imports_digest(sources: Iterable[str], beside: Path | None = None) -> str:
    """Return a digest of what the sources import from the project's folder, or from `beside`."""
    folders = [str(folder.resolve()) for folder in (Path(), beside or Path())]
    waiting, seen, total = list(sources), {PACKAGE.name}, hashlib.sha256()
    while waiting:
        for name in sorted(set(_imported(waiting.pop())) - seen):
            seen.add(name)
            for file in module_files(name, folders):
                content = file.read_bytes()
                total.update(file.name.encode() + b"\0" + content)
                waiting.append(content.decode(errors="replace"))
    return total.hexdigest()[:12]


def solver_digest(solver: str) -> str:
    """Return a digest of the module of "module:function", in the project or installed."""
    module = solver.partition(":")[0].partition(".")[0]
    if module_files(module, [str(Path.cwd())]):
        return imports_digest([f"import {module}"])
    installed = b"".join(file.read_bytes() for file in module_files(module, None))
    return hashlib.sha256(installed).hexdigest()[:12]


def _imported(source: str) -> Iterator[str]:
    for node in ast.walk(parsed(source) or ast.parse("")):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
