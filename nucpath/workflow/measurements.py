"""`identify` on a user's file, with notes on all that was read, assumed and found."""

import warnings
from dataclasses import dataclass
from typing import Any

from nucpath.checks import Array
from nucpath.identification.identify import identify
from nucpath.models.findings import findings, fits, process_lines
from nucpath.models.model import Model
from nucpath.problems.logs import Log
from nucpath.records.sources import load_source
from nucpath.records.validation import held_out
from nucpath.workflow.responses import template


@dataclass(frozen=True, eq=False)
class Identified:
    """A model, the outputs and inputs that it was fitted to, and the log that was held out."""

    model: Model
    y: Array
    u: Array | None
    held_out: Log | None
    notes: list[str]


def example(name: str) -> str:
    """Return the path of one of the made-up records that come with nucpath."""
    return str(template() / "data" / "examples" / name)


def identified(
    file: str, reading: dict[str, Any], options: dict[str, Any], validate: str | float | None
) -> Identified:
    """Read a file with the options in `reading`, and pass the others to `identify`."""
    with warnings.catch_warnings(record=True, action="default") as caught:
        source = load_source(file, **reading)
        if source.system is not None:
            raise ValueError(f"{file}: it holds a system, and identify takes a measurement")
        y, u, trial = held_out(source, validate, lambda other: load_source(other, **reading))
        model = identify(y, u, dt=source.dt, missing=True, place=source.place, **options)
        notes = [
            source.description,
            *findings(model, source.times),
            *process_lines(model, source.output_names, source.input_names),
            *fits(model, y, u, trial)[1],
        ]
    notes += [f"warning: {warning.message}" for warning in caught or []]
    return Identified(model, y, u, trial, notes)
