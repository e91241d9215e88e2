"""What an analysis found, and how to write it down."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nucpath.records.sources import Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Writer = Callable[[Path], None]


@dataclass(eq=False)
class Report:
    """`read` says what was read. `facts` is for JSON, and `lines` for a person.

    `files` and `figures` make each result by the ending of its name, and nothing is drawn until it
    is asked for. `answer` is the model, the reduction or the filling itself.
    """

    read: str
    facts: dict[str, Any]
    lines: list[str] = field(default_factory=list)
    files: dict[str, Writer] = field(default_factory=dict)
    figures: dict[str, Callable[[], "Figure"]] = field(default_factory=dict)
    answer: Any = None
    is_unfinished: bool = False

    @classmethod
    def of(cls, source: Source, answer: Any = None) -> "Report":
        """Begin the report on a record, or on a system's samples."""
        facts = {"samples": len(source.response), "dt": source.dt}
        return cls(source.description, facts, answer=answer)

    def __repr__(self) -> str:
        return "\n".join([self.read, *self.lines])


def refuse_zero(source: Source) -> None:
    """Refuse a response that holds nothing."""
    if not (np.isnan(source.response).all() or np.nan_to_num(source.response).any()):
        raise ValueError(f"{source.file}: the response is zero throughout")
