"""A raw record as the response whose path is wanted, and a point of that path as its model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nucpath.answers.realize import fitted_from
from nucpath.checks import Array
from nucpath.identification.identify import for_each_output, identify
from nucpath.linalg.powers import squeezed, with_channels
from nucpath.models.findings import numbers
from nucpath.models.model import Model
from nucpath.reduction.reducer import Reducer
from nucpath.threads import one_thread


@dataclass(frozen=True, eq=False)
class RawRecord:
    """The response is the `record` from sample `first` on, less `level`. `notes` say how."""

    record: Array
    level: Array
    first: int = 0
    step: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def response(self) -> Array:
        """What the path is computed of."""
        return squeezed(self.record[self.first :] - self.level)

    def model(self, x: Array, order: int, dt: float | None) -> Model:
        """Return the model of the whole record that a point of the path leads to."""
        with one_thread():
            if self.step and order:
                model = fitted_from(Reducer(self.record, self.first, self.step), x, order)
                return replace(model, dt=dt)
            model = fitted_from(Reducer(self.response), x, order)
        if self.first or self.level.any():
            if self.record.shape[2] > 1:
                return replace(model, dt=dt, delay=self.first, samples=len(self.record))
            model = replace(model, onset=self.first, level=self.level[:, 0])
        return replace(model, dt=dt, samples=len(self.record))


def preprocessed(record: Array, level: Any, onset: Any, step: float | None) -> RawRecord:
    """Take the `level` and the `onset` as given. "auto" and a `step` have `identify` find them."""
    record, notes = with_channels(record), []
    channels = record.reshape(len(record), -1)
    given = None if level in (None, "auto") else level
    if step is not None or "auto" in (level, onset):
        start = None if onset == "auto" else onset
        found = identify(channels, step=step, onset=start, level=given, missing=True)
        assert found.level is not None
        if step is not None:
            return _of_step(record, found)
        level = found.level if level == "auto" else level
        onset = found.onset if onset == "auto" else onset
        notes.append("what was left to auto is estimated, as identify does it")
    if onset and onset > len(record) - 2:
        raise ValueError(f"onset={onset} leaves too little of the {len(record)} samples")
    levels = for_each_output("level", 0 if level is None else level, channels.shape[1])
    if onset or level is not None:
        taken = (
            f"the record is taken from sample {onset or 0} on, less a level of {numbers(levels)}"
        )
        notes = ["; ".join([taken, *notes])]
    return RawRecord(record, levels.reshape(record.shape[1:]), onset or 0, None, tuple(notes))


def _of_step(record: Array, found: Model) -> RawRecord:
    """The way still to go is a decay of the system's order, and its noise stays white."""
    assert found.step
    assert found.level is not None
    if not np.isfinite(found.gain).all():
        raise ValueError(
            "the answer to the step does not settle, so it has no decay; leave out step (--step) "
            "and pass its starting level (--level), which costs one more state"
        )
    end = (found.level + found.step * found.gain).reshape(record.shape[1:])
    note = (
        f"the path is that of the way still to go, from sample {found.delay} on to an end value "
        f"of {numbers(end)}; both are estimated, as identify does it"
    )
    return RawRecord(record, end, found.delay, found.step, (note,))
