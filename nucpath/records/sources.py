"""A user's file as a response, whether it holds a system or samples."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.formats.atomic import FileName
from nucpath.formats.reading import naming
from nucpath.formats.variables import Variables, open_file
from nucpath.records.gaps import warn_if_clipped
from nucpath.records.measurement import Layout, find_response
from nucpath.systems.loading import find_system, system_prefixes
from nucpath.systems.powers import squeezed, with_channels
from nucpath.systems.response import DISCRETIZATIONS, sample
from nucpath.systems.system import Channels, System, channel_indices


@dataclass(frozen=True, eq=False)
class Source:
    """A response and where it came from. A system's also has its D, and its delay in samples."""

    response: Array
    dt: float | None
    description: str
    system: System | None = None
    direct: Array | None = None
    delay: int = 0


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
            system = find_system(content, layout.variable, collocated, ignore, discrete)
            system = system.select(inputs, outputs)
            sampling, response, direct = sample(system, dt, n, discretization)
            kind = "discrete" if system.discrete else "continuous"
            name = layout.variable or system_prefixes(content)[0]
            description = f"{kind} system {f'{name!r} ' * bool(name)}of order {system.order}"
            description += f", delayed by {sampling.delay} samples" * bool(sampling.delay)
            step = None if system.discrete and not (system.dt or dt) else sampling.dt
            source = "the file" if system.dt else "the options" if dt else "nowhere, so taken as 1"
            description += f", sampled at {sampling}" + f"; dt from {source}" * (
                "dt" not in sampling.chosen
            )
            return Source(squeezed(response), step, description, system, direct, sampling.delay)

        measured = find_response(content, layout)
        source = measured.dt_source if dt is None else "the options"
        dt = measured.dt if dt is None else checks.positive("dt", dt)
        if dt and measured.dt and not np.isclose(dt, measured.dt, rtol=1e-3, atol=0):
            if not measured.dt_source.startswith("'"):  # A header's word yields to the user's.
                raise ValueError(f"its time step is {measured.dt:g}, but dt={dt:g} was given")
            warn(f"dt={dt:g} overrules the {measured.dt:g} of {measured.dt_source}", UserWarning)
        values = with_channels(measured.values)
        if n is not None and checks.count("n", n) > len(values):
            raise ValueError(f"it has {len(values)} samples, fewer than n={n}")
        values = values[:n, channel_indices("outputs", outputs, values.shape[1])]
        values = values[:, :, channel_indices("inputs", inputs, values.shape[2])]
        if layout.clip is None:
            warn_if_clipped(values)
        gaps = f" ({np.isnan(values).sum()} values missing)" * bool(np.isnan(values).any())
        step_text = f"dt = {dt:g} s from {source}" if dt else "dt unknown"
        return Source(
            squeezed(values),
            dt,
            f"{measured.signal}, response of {len(values)} samples{gaps}, {step_text}",
        )


def _means_system(variables: Variables, variable: str | None) -> bool:
    prefixes = system_prefixes(variables)
    if variable is None or variable in prefixes:
        return bool(prefixes)
    return bool(prefixes) and not any(
        re.match(rf"{re.escape(variable)}($|[.({{])", n) for n in variables
    )
