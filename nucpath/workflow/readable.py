"""Making an executed notebook safe and plain for a reader who changes it and runs it again."""

import ast
from collections.abc import Mapping
from typing import Any


def merge_parameters(notebook: Any, shown: Mapping[str, Any]) -> None:
    """Write the `shown` values into the cell of parameters, and drop papermill's own cell.

    The reader then finds each parameter once. Those not shown fall back to their defaults, so
    leaving out the files that a rule owns keeps a run by hand from writing them.
    """
    notebook.cells = [cell for cell in notebook.cells if not _has_tag(cell, "injected-parameters")]
    for cell in notebook.cells:
        if _has_tag(cell, "parameters"):
            cell.source = _with_values(cell.source, shown)


def _has_tag(cell: Any, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def _with_values(source: str, values: Mapping[str, Any]) -> str:
    """Replace what is assigned to these names, and keep the comments."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:  # IPython's own syntax: the values then follow the cell's text.
        statements = []
    lines, left = source.encode().split(b"\n"), dict(values)
    for statement in reversed(statements):
        if not isinstance(statement, ast.Assign):
            continue
        name, old = ast.unparse(statement.targets[0]), statement.value
        if name in left and old.end_lineno is not None:
            before = lines[old.lineno - 1][: old.col_offset]
            after = lines[old.end_lineno - 1][old.end_col_offset :]
            lines[old.lineno - 1 : old.end_lineno] = [
                before + repr(left.pop(name)).encode() + after
            ]
    added = [f"{name} = {value!r}" for name, value in left.items()]
    return "\n".join([b"\n".join(lines).decode(), *added])
