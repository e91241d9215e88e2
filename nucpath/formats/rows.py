"""What the readers of text and of workbooks deliver."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """The cells of one line or sheet row, and how to point a user to it."""

    place: str
    cells: list[str | float]
    comment: bool = False
    after_blank: bool = False
