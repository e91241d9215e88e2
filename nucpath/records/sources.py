"""A user's file as a response, whether it holds a system or samples."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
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
from nucpath.systems.expansion import expand
from nucpath.systems.loading import find_system, system_prefixes
from nucpath.systems.response import SAMPLINGS, sample
from nucpath.systems.sampling import MOST_CHOSEN, TAIL_CHOSEN
from nucpath.systems.system import Channels, System, channel_indices

LAGUERRE = "laguerre"
DISCRETIZATIONS = (*SAMPLINGS, LAGUERRE)


@dataclass(frozen=True, eq=False)
class Source:
    """A response and where it came from. A system's also has its D, and its delay in samples.

    A record's may have its own `times`, recorded `inputs`, and `bounds` on its clipped samples.
    """

    response: Array
    dt: float | None
    description: str
    system: System | None = None
    direct: Array | None = None
    delay: int = 0
    times: Array | None = None
    inputs: Array | None = None
    bounds: Array | None = None
    place: Callable[[int], str] = "sample {}".format
    output_names: tuple[str, ...] = ()
    input_names: tuple[str, ...] = ()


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
    """Sample the system in a file, or read its response and keep the first `n` samples."""
    layout = Layout(**options)
    checks.one_of("discretization", discretization, DISCRETIZATIONS)
    with naming(file):
        content = open_file(file, layout.member)
        if isinstance(content, dict) and _means_system(content, layout.variable):
            if layout.input_variables or layout.input_column is not None:
                raise ValueError("it holds a system, which has no recorded input")
            system = find_system(content, layout.variable, collocated, ignore, discrete)
            name = layout.variable or system_prefixes(content)[0]
            return _of_system(system.select(inputs, outputs), name, dt, n, discretization)
        return _of_record(find_response(content, layout), dt, n, inputs, outputs)


def _of_system(system: System, name: str, dt: float | None, n: int | None, method: str) -> Source:
    kind = "discrete system" if system.discrete else "continuous system"
    description = f"{kind} {name!r}" if name else kind
    description += f" of order {system.order}"
    if method == LAGUERRE:
        return _of_coefficients(system, description, dt, n)
    sampling, response, direct = sample(system, dt, n, method)
    if sampling.delay:
        description += f", delayed by {sampling.delay} samples"
    description += f", sampled at {sampling}"
    if system.dt:
        description += "; dt from the file"
    elif "dt" not in sampling.chosen:
        description += "; dt from the options" if dt else "; dt from nowhere, so taken as 1"
    step = None if system.discrete and not (system.dt or dt) else sampling.dt
    return Source(squeezed(response), step, description, system, direct, sampling.delay)


def _of_coefficients(system: System, description: str, dt: float | None, n: int | None) -> Source:
    if dt is not None:
        raise ValueError("Laguerre coefficients have no time step; leave out dt (--dt)")
    expansion = expand(system)
    limits = (MOST_CHOSEN,) if n is None else (checks.checked_length(n),) * 2
    found = expansion.coefficients(TAIL_CHOSEN**0.5 * expansion.norm, *limits)
    description += (
        f", as {len(found.values)} Laguerre coefficients (alpha = {found.basis.alpha:.4g}); lambda "
        f"is the H2 distance, but for a tail of {found.tail / expansion.norm:.2g} of the norm"
    )
    if expansion.is_estimated:
        description += " (estimated)"
    return Source(squeezed(found.values), None, description, system, system.D)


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
    return Source(
        values,
        dt,
        description,
        times=None if times is None else times[:n],
        inputs=None if measured.inputs is None else measured.inputs[:n],
        bounds=bounds,
        place=measured.place,
        output_names=measured.output_names if outputs is None else (),
        input_names=measured.input_names,
    )


def _means_system(variables: Variables, variable: str | None) -> bool:
    prefixes = system_prefixes(variables)
    if variable is None or variable in prefixes:
        return bool(prefixes)
    return bool(prefixes) and not any(
        re.match(rf"{re.escape(variable)}($|[.({{])", n) for n in variables
    )
