"""A notebook as a job sees it: its code, without what a reader has run or set in it."""

import ast
import contextlib
import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nucpath.workflow.parameters import PARAMETERS, assignments


class Notebook:
    """The cells of a file, less their outputs and metadata.

    Of the cell of parameters only `own` is kept: what a user's code needs and no job sets.
    """

    def __init__(self, file: str | Path) -> None:
        self.file, self.name = file, Path(file).stem
        self._cells: list[tuple[str, str]] = []
        declared = []
        for cell in cells_of(file):
            tags = cell.get("metadata", {}).get("tags", [])
            if "parameters" in tags:
                declared.append(text_of(cell))
                self._cells.append(("parameters", ""))
            elif text_of(cell) and "injected-parameters" not in tags:
                self._cells.append((cell["cell_type"], text_of(cell)))
        self._code = [text for kind, text in self._cells if kind == "code"]
        self._declared = _assigned("\n".join(declared))
        used = set(re.findall(r"\w+", "\n".join(self._code))) - set(PARAMETERS.get(self.name, {}))
        self.own = {name: line for name, line in self._declared.items() if name in used}

    @property
    def digest(self) -> str:
        """A short digest of all that can shape a result."""
        return hashlib.sha256(json.dumps([self._code, self.own]).encode()).hexdigest()[:12]

    def cell_of_parameters(self, given: Mapping[str, Any]) -> str:
        """Return that cell for these values. One that the notebook does not declare is an error."""
        if unknown := sorted(set(given) - {*self._declared, *PARAMETERS.get(self.name, {})}):
            raise ValueError(
                f"{self.file} does not declare {', '.join(unknown)} in a cell tagged 'parameters'"
            )
        own = [line for name, line in self.own.items() if name not in given]
        return "\n".join([*assignments(self.name, given), *own])

    def with_parameters(self, given: Mapping[str, Any]) -> Any:
        """Return a clean notebook of nbformat that runs with these values."""
        from nbformat import v4

        cells, parameters = [], self.cell_of_parameters(given)
        for kind, text in self._cells or [("parameters", "")]:
            if kind == "parameters":
                cells.append(v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}))
            else:
                cells.append(getattr(v4, f"new_{kind}_cell")(text))
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        return v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def cells_of(file: str | Path) -> list[dict[str, Any]]:
    """Return the cells of a notebook's file."""
    try:
        return list(json.loads(Path(file).read_bytes())["cells"])
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{file} is no notebook any more; restore it") from None


def text_of(cell: Mapping[str, Any]) -> str:
    """Return what is typed in a cell."""
    return "".join(cell["source"]).strip()


def _assigned(source: str) -> dict[str, str]:
    """Return the statement that sets each name. What a reader has left half typed sets none."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:
        statements = []
        for line in source.splitlines():
            with contextlib.suppress(SyntaxError):
                statements += ast.parse(line).body
    found = {}
    for statement in statements:
        if isinstance(statement, ast.Assign):
            found[ast.unparse(statement.targets[0])] = ast.unparse(statement)
        elif isinstance(statement, ast.AnnAssign):
            found[ast.unparse(statement.target)] = ast.unparse(statement)
    return found
