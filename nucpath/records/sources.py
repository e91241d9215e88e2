"""A user's file as a response, whether it holds a system or samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.formats.atomic import FileName
from nucpath.formats.reading import naming
from nucpath.formats.variables import open_file
from nucpath.records.measurement import Layout, find_response
from nucpath.systems.loading import find_system, system_prefixes, with_time
from nucpath.systems.powers import squeezed, with_channels
from nucpath.systems.response import DISCRETIZATIONS, sample
from nucpath.systems.system import Channels, System, channel_indices


@dataclass(frozen=True, eq=False)
class Source:
    """A response and where it came from. `direct` is the D that goes with it, if any."""

    response: Array
    dt: float | None
    description: str
    system: System | None = None
    direct: Array | None = None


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
    **options: Any,
) -> Source:
    """Sample the system in a file, or read its response and keep the first `n` samples."""
    layout = Layout(**options)
    checks.one_of("discretization", discretization, DISCRETIZATIONS)
    with naming(file):
        content = open_file(file, layout.member)
        if (
            isinstance(content, dict)
            and system_prefixes(content)
            and layout.variable not in content
        ):
            system = with_time(find_system(content, layout.variable, collocated), discrete)
            system = system.select(inputs, outputs)
            sampling, response, direct = sample(system, dt, n, discretization)
            kind = "discrete" if system.discrete else "continuous"
            description = f"{kind} system of order {system.order}, sampled at {sampling}"
            step = None if system.discrete and not (system.dt or dt) else sampling.dt
            return Source(squeezed(response), step, description, system, direct)

        measured = find_response(content, layout)
        dt = measured.dt if dt is None else checks.positive("dt", dt)
        if dt and measured.dt and not np.isclose(dt, measured.dt, rtol=1e-3, atol=0):
            raise ValueError(f"its time step is {measured.dt:g}, but dt={dt:g} was given")
        values = with_channels(measured.values)
        if n is not None and checks.count("n", n) > len(values):
            raise ValueError(f"it has {len(values)} samples, fewer than n={n}")
        values = values[:n, channel_indices("outputs", outputs, values.shape[1])]
        values = values[:, :, channel_indices("inputs", inputs, values.shape[2])]
        step_text = f"dt = {dt:g}" if dt else "dt unknown"
        return Source(squeezed(values), dt, f"response of {len(values)} samples, {step_text}")
