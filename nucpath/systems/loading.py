"""Finding a state-space system among the variables of a file."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from nucpath import checks
from nucpath.formats.atomic import FileName
from nucpath.formats.reading import Unreadable, naming
from nucpath.formats.variables import Variables, open_file, refuse_unreadable
from nucpath.systems.system import Channels, System, as_system, dense


def load_system(
    file: Any,
    *,
    inputs: Channels = None,
    outputs: Channels = None,
    discrete: bool | None = None,
    variable: str | None = None,
    member: str | None = None,
    collocated: bool = False,
) -> System:
    """Read A, B, C and, if present, D, E and Ts; or convert another library's model.

    `file` is a MAT file (v4 to v7.3), an Octave save, an `.npz`, a Matrix Market set (its folder
    or one of its files), or a zip of one of these. A positive `Ts` or `dt` in it makes the system
    discrete, unless `discrete` says otherwise. `inputs` and `outputs` choose channels, counted
    from 0. `variable` chooses a struct, and `member` a file in a zip. `collocated=True` takes
    a missing C to be Bᵀ.
    """
    if not isinstance(file, str) and not hasattr(file, "__fspath__"):
        return with_time(as_system(file), discrete).select(inputs, outputs)
    name: FileName = file
    with naming(name):
        variables = open_file(name, member)
        if isinstance(variables, bytes):
            raise ValueError(
                "this is not a MAT, Octave, .npz, Matrix Market or zip file; "
                "read a response with load_response"
            )
        return with_time(find_system(variables, variable, collocated), discrete).select(
            inputs, outputs
        )


def with_time(system: System, discrete: bool | None) -> System:
    """Overrule whether a system is discrete."""
    if discrete is None:
        return system
    return replace(system, discrete=discrete, dt=system.dt if discrete else None)


def system_prefixes(variables: Variables) -> list[str]:
    """Return the structs that hold a square A; "" stands for the file itself."""
    prefixes = set()
    for name, value in variables.items():
        prefix, _, field = name.rpartition(".")
        if field in ("A", "a"):
            # A lone number or vector called `a` is more likely a gain or a signal.
            matrix = isinstance(value, Unreadable) or sum(size > 1 for size in value.shape) > 1
            with_input = any(name[:-1] + letter in variables for letter in "Bb")
            if matrix or (with_input and math.prod(value.shape) == 1):
                prefixes.add(prefix)
    return sorted(prefixes)


def find_system(variables: Variables, variable: str | None, collocated: bool) -> System:
    """Build the one system that the variables hold, or the one in the struct `variable`."""
    prefixes = system_prefixes(variables)
    if not prefixes:
        refuse_unreadable(variables)
        raise ValueError(f"there is no matrix A; the variables are {list(variables)[:12]}")
    if variable not in prefixes and (variable is not None or len(prefixes) > 1):
        raise ValueError(f"choose a system with variable= (--variable), one of {prefixes}")
    prefix = prefixes[0] if variable is None else variable
    fields = {
        name.rpartition(".")[2]: value
        for name, value in variables.items()
        if name.rpartition(".")[0] == prefix
    }

    def get(*names: str) -> Any:
        value = next((fields[name] for name in names if name in fields), None)
        refuse_unreadable({"": value})
        return None if value is None or 0 in value.shape else value

    # Beside A, B and C, a lower-case d or e is some other variable.
    case = str.upper if "A" in fields else str.lower
    a, b, c = (get(case(name), case(name).swapcase()) for name in "ABC")
    d, e = get(case("D"), "D"), get(case("E"), "E")
    if a is not None and np.iscomplexobj(a.data if sparse.issparse(a) else a):
        raise ValueError("A is complex; nucpath handles real systems only")
    if b is None:
        raise ValueError("there is no input matrix B")
    system = System(a, b, b.T if c is None else c, d, e)
    if c is None and not collocated:
        raise ValueError(
            "there is no output matrix C; if it is Bᵀ, as in the SLICOT collection, "
            "pass collocated=True (--collocated)"
        )
    if (step := get("Ts", "ts", "TS", "dt", "tsam")) is None:
        return system
    if (step := checks.real_array("Ts", dense(step))).size != 1:
        raise ValueError(f"the sampling time must be one number, got shape {step.shape}")
    # MATLAB writes -1 for a discrete model whose step is unknown.
    return replace(system, dt=step.item() if step.item() > 0 else None, discrete=step.item() != 0)
