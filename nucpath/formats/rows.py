"""What the readers of text and of workbooks deliver."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """The cells of one line or sheet row, where it stands, and the blank rows above it."""

    place: str
    cells: list[str | float]
    comment: bool = False
    blanks: int = 0
    text: str = ""
    line: int = 0
