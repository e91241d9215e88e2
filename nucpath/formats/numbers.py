"""Numbers as people write them: decimal commas, digit groups and Fortran exponents."""

import re
from collections.abc import Iterable

_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_SPACES = " '’\u00a0\u2009\u202f"
_LOOKS = re.compile(
    rf"[+-]?(?:[0-9][0-9.,{_SPACES}]*|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+|[+-][0-9]{{3}})?"
)
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_STRICT = {
    mark: re.compile(
        rf"([+-]?(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_SPACES}][0-9]{{3}})+|(?=[{mark}][0-9])))"
        rf"(?:[{mark}]([0-9]*)([+-][0-9]{{3}}$)?)?({_EXPONENT})"
    )
    for mark, group in (".,", ",.")
}
MISSING = re.compile(
    r"|[+-]?(?:nan|inf(?:inity)?)|n/?a|n\.a\.|null|none|-+|\?|#[\w/]+[!?]|#n/a|#nv", re.IGNORECASE
)


def looks_numeric(cell: str | float) -> bool:
    """Say whether a cell is a number under some convention."""
    return not isinstance(cell, str) or _LOOKS.fullmatch(cell) is not None


def parse(cell: str | float, decimal: str) -> float | None:
    """Return the number in a cell, or None."""
    if not isinstance(cell, str):
        return cell
    if not (match := _STRICT[decimal].fullmatch(cell)):
        return None
    whole, part, bare_exponent, exponent = match.groups()
    whole = re.sub(r"[^-+0-9]", "", whole)
    return float(f"{whole}.{part or 0}e{bare_exponent or exponent[1:] or 0}")


def decimal_mark(cells: Iterable[tuple[str, str]]) -> str:
    """Infer the decimal mark from (place, cell) pairs, or say why that cannot be done."""
    proof: dict[str, tuple[str, str]] = {}
    doubt: dict[str, tuple[str, str]] = {}
    grouped = False
    for place, cell in cells:
        if "." not in cell and "," not in cell:
            continue
        if _EITHER.fullmatch(cell):
            doubt.setdefault("," if "," in cell else ".", (place, cell))
            continue
        marks = [mark for mark in ".," if _STRICT[mark].fullmatch(cell)]
        if len(marks) == 1:
            proof.setdefault(marks[0], (place, cell))
            grouped |= ("," if marks[0] == "." else ".") in cell
    mark = next(iter(proof), ".")
    other = "," if mark == "." else "."
    if conflict := proof.get(other) or (None if grouped else doubt.get(other)):
        place, cell = conflict
        raise ValueError(
            f"{place}: in {cell!r}, {other!r} may be a decimal mark or may group digits; "
            "write all numbers one way, or say which with decimal= (--decimal)"
        )
    return mark
