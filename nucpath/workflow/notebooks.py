"""A notebook as a job runs it: as it is, but for the values of our own parameters."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nucpath.workflow import cells
from nucpath.workflow.code import imports_digest
from nucpath.workflow.parameters import PARAMETERS, assignments

DECLARED, INJECTED = "parameters", "injected-parameters"


class Notebook:
    """A notebook's file. Our own parameters are those that `PARAMETERS` lists for its name."""

    def __init__(self, file: str | Path) -> None:
        self.file, self.name = file, Path(file).stem
        self._ours = PARAMETERS.get(self.name, {})
        self._code = [
            (text_of(cell), tags_of(cell))
            for cell in cells_of(file)
            if cell["cell_type"] == "code" and INJECTED not in tags_of(cell)
        ]

    @property
    def digest(self) -> str:
        """A short digest of all that can shape a result: code, tags and imported modules."""
        code = [
            (cells.without(text, self._ours) if DECLARED in tags else text, tags)
            for text, tags in self._code
            if text or DECLARED in tags
        ]
        modules = imports_digest([text for text, _ in self._code], Path(self.file).parent)
        return hashlib.sha256(json.dumps([code, modules]).encode()).hexdigest()[:12]

    def with_parameters(self, given: Mapping[str, Any]) -> Any:
        """Return the notebook with the `given` values, and with our defaults for our others.

        They stand in the cell of parameters, for what it derives from them, and once more in the
        cell after it, as papermill would put them.
        """
        import nbformat

        self._check(given)
        notebook = nbformat.v4.upgrade(nbformat.read(self.file, 4))
        notebook.cells = [cell for cell in notebook.cells if INJECTED not in tags_of(cell)]
        self.show(notebook, given)
        last = max(i for i, cell in enumerate(notebook.cells) if DECLARED in tags_of(cell))
        source = "\n".join(assignments(self.name, given))
        injected = nbformat.v4.new_code_cell(source, metadata={"tags": [INJECTED]})
        notebook.cells.insert(last + 1, injected)
        return notebook

    def show(self, notebook: Any, given: Mapping[str, Any]) -> None:
        """Write the values into the cell of parameters, and put back any of ours that it lacks."""
        values = {name: parameter.default for name, parameter in self._ours.items()} | dict(given)
        declaring = [cell for cell in notebook.cells if DECLARED in tags_of(cell)]
        present = set().union(*(cells.names_set(cell.source) for cell in declaring))
        for cell in declaring:
            cell.source = cells.with_values(cell.source, values)
        lacking = [f"{name} = {values[name]!r}\n" for name in values if name not in present]
        if cells.parsed(declaring[0].source) is not None:
            declaring[0].source = "".join(lacking) + declaring[0].source

    def _check(self, given: Mapping[str, Any]) -> None:
        declaring = [text for text, tags in self._code if DECLARED in tags]
        if not declaring:
            raise ValueError(
                f"{self.file} has no cell with the tag '{DECLARED}'; put that tag back on the cell "
                "that sets them (in JupyterLab: Property Inspector, Cell Tags)"
            )
        known = set(self._ours).union(*map(cells.names_set, declaring))
        if unknown := sorted(set(given) - known):
            raise ValueError(
                f"{self.file} does not declare {', '.join(unknown)} in a cell tagged '{DECLARED}'"
            )


def cells_of(file: str | Path) -> list[dict[str, Any]]:
    """Return the cells of a notebook's file."""
    try:
        return list(json.loads(Path(file).read_bytes())["cells"])
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{file} is no notebook any more; restore it") from None


def text_of(cell: Mapping[str, Any]) -> str:
    """Return what is typed in a cell."""
    return "".join(cell["source"]).strip()


def tags_of(cell: Mapping[str, Any]) -> list[str]:
    """Return a cell's tags."""
    return sorted(cell.get("metadata", {}).get("tags", []))
