"""Recorded inputs and outputs as a user hands them over, and what they cannot tell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nucpath import checks
from nucpath.checks import Array

TOGETHER = 1e-6
"""Inputs move together if all but this share of one is a sum of the others."""


@dataclass(frozen=True, eq=False)
class Log:
    """Experiments in a row, with axes (sample, channel). Each begins at one of `starts`."""

    outputs: Array
    inputs: Array
    starts: tuple[int, ...] = (0,)

    @property
    def spans(self) -> list[slice]:
        """The samples of each experiment."""
        stops = [*self.starts[1:], len(self.outputs)]
        return [slice(start, stop) for start, stop in zip(self.starts, stops, strict=True)]

    def openings(self, samples: int) -> Array:
        """Mark the first so many samples of each experiment."""
        marks = np.zeros(len(self.outputs), bool)
        for start in self.starts:
            marks[start : start + samples] = True
        return marks

    def windows(self, values: Array, length: int) -> Array:
        """Return, as rows, every run of so many samples that lies within one experiment."""
        parts = [
            sliding_window_view(values[span], length, axis=0).swapaxes(1, 2)
            for span in self.spans
            if span.stop - span.start >= length
        ]
        return np.concatenate(parts).reshape(-1, length * values.shape[1])


def channels(name: str, values: Any, missing: bool | None = None) -> Array:
    """Return signals with the axes (sample, channel)."""
    array = checks.real_array(name, values, missing)
    if array.ndim == 1 or array.shape[2:] == (1,):
        return array.reshape(len(array), -1)
    if array.ndim != 2:
        raise ValueError(f"{name} must have shape (n,) or (n, channels), got {array.shape}")
    if len(array) < array.shape[1]:
        raise ValueError(
            f"{name} of shape {array.shape} has more channels than samples; time must come first, "
            "so transpose it"
        )
    return array


def checked_log(y: Any, u: Any, missing: bool) -> Log:
    """Join one experiment, or lists of them, and say where their shapes disagree."""
    ys, us = (list(v) if _is_several(v) else [v] for v in (y, u))
    if len(ys) != len(us):
        raise ValueError(f"y holds {len(ys)} experiments and u holds {len(us)}; each needs both")
    ys, us = [channels("y", v, bool(missing)) for v in ys], [channels("u", v) for v in us]
    for number, (outputs, inputs) in enumerate(zip(ys, us, strict=True)):
        where = f" in experiment {number}" if len(ys) > 1 else ""
        if len(outputs) != len(inputs):
            raise ValueError(
                f"the lengths differ{where}: y has {len(outputs)} samples and u has {len(inputs)}"
            )
        if (outputs.shape[1], inputs.shape[1]) != (ys[0].shape[1], us[0].shape[1]):
            raise ValueError(f"the number of channels{where} differs from that in the first")
    starts = np.cumsum([0, *map(len, ys[:-1])])
    return Log(np.concatenate(ys), np.concatenate(us), tuple(starts.tolist()))


def _is_several(value: Any) -> bool:
    """A list of lists may be the rows of one record, and is then longer than they are."""
    if not isinstance(value, list | tuple) or not value or not np.ndim(value[0]):
        return False
    return len(value[0]) > len(value) or np.ndim(value[0]) > 1


def spread(values: Array) -> Array:
    """Return each channel's standard deviation, safe from overflow, or 1 if it is constant."""
    size = np.nanmax(np.abs(values), axis=0).clip(1e-300)
    deviations = np.nanstd(values / size, axis=0)
    return np.where(deviations > 1e-15, deviations * size, 1.0)


def standardized(values: Array) -> Array:
    """Return channels with a mean of 0 and a standard deviation of 1."""
    return (values - np.nanmean(values, axis=0)) / spread(values)


def check_inputs(log: Log) -> None:
    """Refuse inputs whose effects cannot be told from the level, or from each other."""
    names = [f"input {index}" for index in range(log.inputs.shape[1])]
    for name, channel in zip(names if names[1:] else ["the input"], log.inputs.T, strict=True):
        if np.ptp(channel) == 0:
            raise ValueError(
                f"{name} never moves: it is constant at {channel[0]:g}, so its effect cannot be "
                "told from the level; leave it out or, if it stepped there at the first sample, "
                "pass the size of that step as step= (--step) in place of the input"
            )
    triangle = np.asarray(np.linalg.qr(standardized(log.inputs), mode="r"))
    for index in np.flatnonzero(np.abs(np.diag(triangle)) < TOGETHER * abs(triangle[0, 0])):
        partner = np.abs(np.linalg.lstsq(triangle[:, :index], triangle[:, index])[0]).argmax()
        raise ValueError(
            f"inputs {partner} and {index} move together, so their effects cannot be told apart; "
            "leave one out, or record them moving separately"
        )
