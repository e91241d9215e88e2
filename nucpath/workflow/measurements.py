"""`identify` on a user's file, with notes on all that was read, assumed and found."""

import warnings
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from nucpath.analyses.identify import identify
from nucpath.analyses.report import Report
from nucpath.checks import Array
from nucpath.models.model import Model
from nucpath.problems.logs import Log
from nucpath.records.sources import load_source
from nucpath.records.validation import held_out
from nucpath.workflow.responses import template


@dataclass(frozen=True, eq=False)
class Identified:
    """The `report` of `identify`, with `notes` that add its warnings.

    `y` and `u` are what the model was fitted to, and `held_out` is what it was tried on.
    """

    report: Report
    notes: list[str]
    y: Array
    u: Array | None
    held_out: Log | None

    @property
    def model(self) -> Model:
        """The model."""
        model: Model = self.report.answer
        return model


def example(name: str) -> str:
    """Return the path of one of the made-up records that come with nucpath."""
    return str(template() / "data" / "examples" / name)


def identified(
    file: str, reading: dict[str, Any], options: dict[str, Any], validate: str | float | None
) -> Identified:
    """Read a file with the options in `reading`, and pass the others to `identify`."""
    read = cache(partial(load_source, **reading))
    with warnings.catch_warnings(record=True, action="default") as caught:
        report = identify(read(file), validate, read, **options)
    notes = [report.read, *report.lines, *(f"warning: {each.message}" for each in caught or [])]
    return Identified(report, notes, *held_out(read(file), validate, read))
