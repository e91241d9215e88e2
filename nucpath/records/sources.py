"""A user's file as a system or as a measurement. A system is sampled only if that is asked for."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.formats.atomic import FileName
from nucpath.formats.reading import naming
from nucpath.formats.variables import Variables, open_file
from nucpath.linalg.powers import squeezed, with_channels
from nucpath.records.absent import warn_if_clipped
from nucpath.records.measurement import Layout, Measurement, find_response
from nucpath.systems.loading import SECOND_ORDER, find_system, system_kind, system_prefixes
from nucpath.systems.samples import DISCRETIZATIONS, Samples, sampled
from nucpath.systems.system import Channels, System, channel_indices

MECHANICAL = "system with the mass M, the damping D and the stiffness K,"


@dataclass(frozen=True, eq=False)
class Source:
    """What a file holds, as a response. `summary` says what was read.

    `sampling` is the dt, the n and the discretization of a system. Its samples are taken on first
    use, and `description` then adds how.
    """

    content: System | Measurement
    summary: str
    sampling: tuple[float | None, int | None, str] = (None, None, "impulse")
    file: FileName = ""

    @property
    def system(self) -> System | None:
        """The system, if the file holds one."""
        return self.content if isinstance(self.content, System) else None

    @property
    def name(self) -> str:
        """The file's name, for the title of a picture."""
        return os.path.basename(self.file)

    @cached_property
    def _samples(self) -> Samples:
        assert self.system is not None
        with naming(self.file):
            return sampled(self.system, *self.sampling)

    @property
    def measurement(self) -> Measurement:
        """The record, or the system's samples."""
        if isinstance(self.content, Measurement):
            return self.content
        return Measurement(self._samples.response, self._samples.dt)

    @property
    def response(self) -> Array:
        """The samples."""
        return self.measurement.values

    @property
    def description(self) -> str:
        """What was read, and how a system was sampled."""
        return f"{self.summary}, {self._samples.words}" if self.system else self.summary

    @property
    def direct(self) -> Array | None:
        """A system's D, after discretizing."""
        return self._samples.direct if self.system else None

    @property
    def delay(self) -> int:
        """A system's delay, in samples."""
        return self._samples.delay if self.system else 0

    def __getattr__(self, name: str) -> Any:
        """`dt`, `times`, `inputs` and the like are those of the measurement."""
        if name not in Measurement.__dataclass_fields__:
            raise AttributeError(name)
        return getattr(self.measurement, name)


def load_source(
    file: FileName,
    *,
    dt: float | None = None,
    n: int | None = None,
    inputs: Channels = None,
    outputs: Channels = None,
    discretization: str = "impulse",
    discrete: bool | None = None,
    collocated: bool = False,
    ignore: Sequence[str] = (),
    **options: Any,
) -> Source:
    """Read the system in a file, or its response up to `n` samples."""
    layout = Layout(**options)
    checks.one_of("discretization", discretization, DISCRETIZATIONS)
    with naming(file):
        content = open_file(file, layout.member)
        if not (isinstance(content, dict) and _means_system(content, layout.variable)):
            record = _of_record(find_response(content, layout), dt, n, inputs, outputs)
            return replace(record, file=file)
        if layout.input_variables or layout.input_column is not None:
            raise ValueError("it holds a system, which has no recorded input")
        system = find_system(content, layout.variable, collocated, ignore, discrete)
        system = system.select(inputs, outputs)
    name = layout.variable or system_prefixes(content)[0]
    kind = "discrete system" if system.discrete else "continuous system"
    if system_kind(content, name) == SECOND_ORDER:
        kind = MECHANICAL
    summary = f"{kind} {name!r}" if name else kind
    return Source(system, f"{summary} of order {system.order}", (dt, n, discretization), file)


def _of_record(
    measured: Measurement, dt: float | None, n: int | None, inputs: Channels, outputs: Channels
) -> Source:
    source, times = measured.dt_source if dt is None else "the options", measured.times
    dt = measured.dt if dt is None else checks.positive("dt", dt)
    if dt and measured.dt and not np.isclose(dt, measured.dt, rtol=1e-3, atol=0):
        if not measured.dt_is_stated:  # A header's word yields to the user's.
            raise ValueError(
                f"its time step is {measured.dt:g}, but dt={dt:g} was given; if its times are in "
                "another unit, pass time_unit= (--time-unit), or pass over them with "
                "time_column='none' (--time-column none) and column= (--column)"
            )
        warn(f"dt={dt:g} overrules the {measured.dt:g} of {measured.dt_source}", UserWarning)
        times = None
    if n is not None and checks.count("n", n) > len(measured.values):
        raise ValueError(f"it has {len(measured.values)} samples, fewer than n={n}")

    def chosen(values: Array) -> Array:
        values = with_channels(values)
        values = values[:n, channel_indices("outputs", outputs, values.shape[1])]
        return squeezed(values[:, :, channel_indices("inputs", inputs, values.shape[2])])

    values, bounds = chosen(measured.values), None
    if measured.bounds is None:
        warn_if_clipped(values)
    else:
        bounds = np.stack([chosen(side) for side in measured.bounds])
    description = f"{measured.signal}, response of {len(values)} samples"
    if absent := np.isnan(values).sum():
        description += f" ({absent} values missing)"
    if measured.inputs is not None:
        count = measured.inputs.shape[1]
        description += f" to {count} recorded {'input' if count == 1 else 'inputs'}"
    description += f", dt = {dt:g} s from {source}" if dt else ", dt unknown"
    chosen_part = replace(
        measured,
        values=values,
        dt=dt,
        times=None if times is None else times[:n],
        inputs=None if measured.inputs is None else measured.inputs[:n],
        bounds=bounds,
        output_names=measured.output_names if outputs is None else (),
    )
    return Source(chosen_part, description)


def _means_system(variables: Variables, variable: str | None) -> bool:
    prefixes = system_prefixes(variables)
    if variable is None or variable in prefixes:
        return bool(prefixes)
    return bool(prefixes) and not any(
        re.match(rf"{re.escape(variable)}($|[.({{])", n) for n in variables
    )
