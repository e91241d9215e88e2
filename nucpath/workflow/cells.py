"""The cell of parameters as Python: where it sets our own parameters, and all else that it does."""

import ast
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

_MAGIC = re.compile(r"^([ \t]*)([%!].*)$", re.MULTILINE)


def parsed(source: str) -> ast.Module | None:
    """Return a cell's syntax, with IPython's magics as strings; None if it is no Python."""
    for text in (source, _MAGIC.sub(lambda found: found[1] + repr(found[2]), source)):
        try:
            return ast.parse(text)
        except (SyntaxError, ValueError):
            continue
    return None


def names_set(source: str) -> set[str]:
    """Return the names to which a cell assigns."""
    nodes = ast.walk(parsed(source) or ast.parse(""))
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}


def with_values(source: str, values: Mapping[str, Any]) -> str:
    """Return the cell with these values wherever it sets their names, and otherwise as typed."""
    tree, text = parsed(source), source.encode()
    if tree is None:
        return source
    starts = [0, *(found.end() for found in re.finditer(rb"\r\n|\r|\n", text))]
    places = sorted(_places(tree, values), key=lambda place: (place[1].lineno, place[1].col_offset))
    for name, node in reversed(places):
        first = starts[node.lineno - 1] + node.col_offset
        last = starts[node.end_lineno - 1] + node.end_col_offset
        typed = f"{name} = {values[name]!r}" if isinstance(node, ast.stmt) else repr(values[name])
        text = text[:first] + typed.encode() + text[last:]
    return text.decode()


def without(source: str, names: Collection[str]) -> str:
    """Return what the cell does but for setting these names, in a form that ignores its layout."""
    tree = parsed(with_values(source, dict.fromkeys(names)))
    if tree is None:
        return source
    kept = [each for each in tree.body if not _sets_only(each, names)]
    return "\n".join(map(ast.unparse, kept))


def _sets_only(statement: ast.stmt, names: Collection[str]) -> bool:
    is_assignment = isinstance(statement, ast.Assign | ast.AnnAssign)
    return (
        is_assignment
        and bool(set_here := names_set(ast.unparse(statement)))
        and set_here <= set(names)
    )


def _places(tree: ast.Module, names: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Yield each name with the expression that gives its value, or with its `name *= ...`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.AugAssign) and getattr(node.target, "id", None) in names:
            yield ast.unparse(node.target), node
        elif isinstance(node, ast.AnnAssign) and node.value is not None:
            yield from _paired(node.target, node.value, names)
        elif isinstance(node, ast.Assign):
            # In `a = b = 1` the targets share one value.
            pairs = (list(_paired(target, node.value, names)) for target in node.targets)
            yield from next(filter(None, pairs), [])


def _paired(target: ast.expr, value: ast.expr, names: Collection[str]) -> Iterator[tuple[str, Any]]:
    if isinstance(target, ast.Name) and target.id in names:
        yield target.id, value
    elif (
        isinstance(target, ast.Tuple | ast.List)
        and isinstance(value, ast.Tuple | ast.List)
        and len(target.elts) == len(value.elts)
    ):
        for pair in zip(target.elts, value.elts, strict=True):
            yield from _paired(*pair, names)
