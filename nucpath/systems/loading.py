"""Finding a state-space system among the variables of a file."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from nucpath import checks
from nucpath.errors import warn
from nucpath.formats.atomic import FileName
from nucpath.formats.hdf5 import Unmarked
from nucpath.formats.reading import Unreadable, naming
from nucpath.formats.variables import Variables, open_file, refuse_unreadable, unknown_variable
from nucpath.systems.foreign import as_system
from nucpath.systems.rational import Ratio
from nucpath.systems.scaling import dense
from nucpath.systems.system import STATIC_GAIN, Channels, System

_NUMERATOR, _DENOMINATOR = ("num", "numerator"), ("den", "denominator")
SECOND_ORDER = "a system of second order"
_NO_OUTPUT = (
    "there is no output matrix C; if it is Bᵀ, as in the SLICOT collection, "
    "pass collocated=True (--collocated)"
)
_STEPS = ("Ts", "ts", "TS", "dt", "tsam")
_DELAYS = ("inputdelay", "outputdelay", "iodelay", "delay", "deadtime")


def load_system(
    file: Any,
    *,
    inputs: Channels = None,
    outputs: Channels = None,
    discrete: bool | None = None,
    variable: str | None = None,
    member: str | None = None,
    collocated: bool = False,
    ignore: str | Sequence[str] = (),
) -> System:
    """Read A, B, C or num and den, and if present D, E, Ts and a delay; or convert a model.

    A file with M, K and B and no A is of second order, and its D is the damping.

    `file` is a MAT file (v4 to v7.3), an Octave save, an `.npz`, a Matrix Market set (its folder
    or one of its files), or a zip of one of these. A positive `Ts` or `dt` in it makes the system
    discrete, unless `discrete` says otherwise. `inputs` and `outputs` choose channels, counted
    from 0. `variable` chooses a struct, and `member` a file in a zip. `collocated=True` takes
    a missing C to be Bᵀ. `ignore` names variables to pass over, such as a D that is damping.

    >>> np.savez("model.npz", A=-np.eye(3), B=np.ones((3, 2)), C=np.ones((1, 3)))
    >>> load_system("model.npz", inputs=0)
    System(order=3, outputs=1, inputs=1, time=continuous)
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
        return find_system(variables, variable, collocated, ignore, discrete).select(
            inputs, outputs
        )


def with_time(system: System, discrete: bool | None) -> System:
    """Overrule whether a system is discrete."""
    if discrete is None:
        return system
    time: dict[str, Any] = {"discrete": discrete, "dt": system.dt if discrete else None}
    if system.ratios is not None:  # Their states suit one kind of time.
        return System.from_ratios(system.ratios, **time, delay=system.delay)
    return replace(system, **time)


def _fields(variables: Variables, prefix: str) -> Variables:
    """Return one struct's fields. A cell with one element stands for that element."""
    fields = {
        n.rpartition(".")[2]: v for n, v in variables.items() if n.rpartition(".")[0] == prefix
    }
    return {
        name
        if name.replace("{1}", "{2}") in fields and "{1}" in name
        else name.removesuffix("{1}"): value
        for name, value in fields.items()
    }


def _kind(fields: Variables) -> str | None:
    for a in (fields[name] for name in "Aa" if name in fields):
        if isinstance(a, Unreadable):
            if a.text is None:
                return "a state-space system"
        # A lone number or vector called `a` is more likely a gain or a signal.
        elif sum(size > 1 for size in a.shape) > 1 or (
            fields.keys() & {"B", "b"} and math.prod(a.shape) <= 1
        ):
            return "a state-space system"
    if fields.keys() >= {"M", "K"} and fields.keys() & {"B", "b"}:
        return SECOND_ORDER
    names = {name.lower().partition("{")[0] for name in fields}
    return "a transfer function" if names & {*_NUMERATOR} and names & {*_DENOMINATOR} else None


def system_prefixes(variables: Variables) -> list[str]:
    """Return the structs that hold a system; "" stands for the file itself."""
    keys = ("a", "k", *_NUMERATOR)
    likely = {
        n.rpartition(".")[0]
        for n in variables
        if n.rpartition(".")[2].lower().partition("{")[0] in keys
    }
    return sorted(prefix for prefix in likely if _kind(_fields(variables, prefix)))


def system_kind(variables: Variables, struct: str | None = None) -> str | None:
    """Say what kind of system the variables hold, or this struct of them, if any."""
    prefixes = system_prefixes(variables) if struct is None else [struct]
    return next((_kind(_fields(variables, prefix)) for prefix in prefixes), None)


def find_system(
    variables: Variables,
    variable: str | None,
    collocated: bool,
    ignore: str | Sequence[str] = (),
    discrete: bool | None = None,
) -> System:
    """Build the one system that the variables hold, or the one in the struct `variable`."""
    prefixes = system_prefixes(variables)
    if variable is not None and variable not in prefixes:
        refuse_unreadable({"": variables.get(variable)})
        if (
            not any(
                name.startswith((f"{variable}.", f"{variable}(", f"{variable}{{"))
                for name in variables
            )
            and variable not in variables
        ):
            unknown_variable(variable, variables, [prefix for prefix in prefixes if prefix])
    if not prefixes:
        refuse_unreadable(variables)
        if list(variables) in (["D"], ["d"]):
            raise ValueError(STATIC_GAIN)
        raise ValueError(
            f"there is no matrix A, nor num and den; the variables are {list(variables)[:12]}"
        )
    if variable not in prefixes and (variable is not None or len(prefixes) > 1):
        raise ValueError(f"choose a system with variable= (--variable), one of {prefixes}")
    fields = _fields(variables, prefixes[0] if variable is None else variable)
    for name in [ignore] if isinstance(ignore, str) else ignore:
        if fields.pop(name, None) is None:
            unknown_variable(name, fields, [])
    if isinstance(variables, Unmarked):
        fields = _as_h5write_meant(fields)
    timing: dict[str, Any] = {"delay": _delay(fields)} | _time(fields, discrete)
    units = (fields.get(key) for key in ("TimeUnit", *(f"{name}@units" for name in _STEPS)))
    unit = next((text for value in units if (text := getattr(value, "text", None))), "s")
    if unit not in ("s", "sec", "second", "seconds"):
        warn(
            f"the system's time is in {unit}, and stays so where nucpath writes seconds or Hz",
            UserWarning,
        )
    if _kind(fields) == "a transfer function":
        return _transfer_function(fields, timing)
    if _kind(fields) != SECOND_ORDER:
        return replace(_state_space(fields, collocated), **timing, **_names(fields))
    if timing["discrete"]:
        raise ValueError(
            "a system of second order is continuous; pass discrete=False (--no-discrete)"
        )
    return replace(_second_order(fields, collocated), **timing)


def _time(fields: Variables, discrete: bool | None) -> dict[str, Any]:
    """Return `dt` and `discrete`. MATLAB writes -1 for a discrete model whose step is unknown."""
    given = _get(fields, *_STEPS, *(f"A@{name}" for name in _STEPS))
    step = np.zeros(1) if given is None else checks.real_array("Ts", dense(given))
    if step.size != 1:
        raise ValueError(f"the sampling time must be one number, got shape {step.shape}")
    if discrete is None:
        discrete = step.item() != 0
    return {"dt": step.item() if discrete and step.item() > 0 else None, "discrete": discrete}


def _names(fields: Variables) -> dict[str, Any]:
    """Return the names of the channels as `Reduction.save` writes them, one on each line."""
    found = {}
    for side in ("input_names", "output_names"):
        codes = fields.get(f"{side}_utf8")
        if isinstance(codes, np.ndarray):
            found[side] = codes.astype(np.uint8).tobytes().decode(errors="replace").split("\n")
    return found


def _second_order(fields: Variables, collocated: bool) -> System:
    """pyMOR calls the damping E, and its D is then the feedthrough."""
    mass, b = _get(fields, "M"), _get(fields, "B", "b")
    damping, direct = _get(fields, "D"), None
    if "E" in fields:
        damping, direct = _get(fields, "E"), damping
    c, velocity = _get(fields, "C", "c", "Cp"), _get(fields, "Cv")
    if mass is None or b is None:
        raise ValueError("M or B is empty")
    if damping is None and c is not None and c.shape == mass.shape != (1, 1):
        warn(
            "C has the shape of M, and is taken for the outputs; if it is the damping, call it D",
            UserWarning,
        )
    if c is None and velocity is None:
        if not collocated:
            raise ValueError(_NO_OUTPUT)
        c = b.T
    system = System.from_second_order(mass, damping, _get(fields, "K"), b, c, Cv=velocity)
    return replace(system, D=direct)


def _as_h5write_meant(fields: Variables) -> Variables:
    """MATLAB's h5write stores each matrix transposed, which shows in the shapes of B and C."""
    a, b, c = (list(getattr(fields.get(name), "shape", ())) for name in "ABC")
    if not len(a) == len(b) == len(c) == 2 or b[1] != a[0] or c[0] != a[0]:
        return fields
    if b[0] == a[0] and c[1] == a[0]:
        return fields
    warn(
        f"B has the shape {tuple(b)} and C has {tuple(c)}, as MATLAB's h5write leaves them, so "
        "all the matrices are taken to be stored transposed",
        UserWarning,
    )
    return fields | {name: fields[name].T for name in "ABCDE" if hasattr(fields.get(name), "T")}


def _get(fields: Variables, *names: str) -> Any:
    value = next((fields[name] for name in names if name in fields), None)
    refuse_unreadable({"": value})
    return None if value is None or 0 in value.shape else value


def _transfer_function(fields: Variables, timing: dict[str, Any]) -> System:
    lower = {name.lower(): value for name, value in fields.items()}
    num, den = _get(lower, *_NUMERATOR), _get(lower, *_DENOMINATOR)
    if num is None or den is None:
        raise ValueError(
            "num and den must be one transfer function; save several channels as A, B, C and D"
        )
    top = dense(num)
    rows = top.reshape(1, -1) if top.size == max(top.shape, default=1) else top
    return System.from_ratios([[Ratio.of_polynomials(row, dense(den))] for row in rows], **timing)


def _state_space(fields: Variables, collocated: bool) -> System:
    case = str.upper if "A" in fields else str.lower
    a, b, c = (_get(fields, case(name), case(name).swapcase()) for name in "ABC")
    if a is None:
        raise ValueError(STATIC_GAIN)
    if np.iscomplexobj(a.data if sparse.issparse(a) else a):
        raise ValueError("A is complex; nucpath handles real systems only")
    if b is None:
        raise ValueError("there is no input matrix B")
    system = System(a, b, b.T if c is None else c)
    # Beside A, B and C, a lower-case d or e may be some other variable. Beside b or c it is not.
    mixed = not fields.keys() >= {"A", "B"} or ("c" in fields and "C" not in fields)
    for name, shape in (("D", system.D.shape), ("E", a.shape)):
        lower = fields.get(name.lower())
        fits = name not in fields and getattr(lower, "shape", None) in (
            shape,
            (),
            (1,) * (shape == (1, 1)),
        )
        if fits and not mixed:
            warn(
                f"the variable {name.lower()} is passed over; call it {name} if it is the system's",
                UserWarning,
            )
        matrix = _get(fields, name, name.lower() if (fits and mixed) or case is str.lower else name)
        try:
            system = replace(system, **{name: matrix}) if matrix is not None else system
        except ValueError as error:
            if "shape" not in str(error):
                raise
            given = name if name in fields else name.lower()
            raise ValueError(
                f"{error}; if it is another matrix, such as damping, "
                f"pass ignore={given!r} (--ignore {given})"
            ) from None
    if system.D.any() and {"M", "K"} <= fields.keys() and fields["M"].shape == system.D.shape:
        warn(
            "D is taken for the feedthrough; beside M and K it may be damping: "
            "pass ignore='D' (--ignore D)",
            UserWarning,
        )
    if c is None and not collocated:
        raise ValueError(_NO_OUTPUT)
    return system


def _delay(fields: Variables) -> float:
    """Add up the delays that all channels share, and warn of any other."""
    total = 0.0
    for name, value in fields.items():
        key = name.lower().replace("_", "")
        if name == "pair_delays":  # A saved model holds these in its states and its InputDelay.
            continue
        if ("delay" not in key and key not in _DELAYS) or isinstance(value, Unreadable):
            continue
        delays = np.ravel(dense(value))
        if key in _DELAYS and delays.size and delays.dtype.kind in "iuf" and np.ptp(delays) == 0:
            total += float(delays[0])
        elif delays.any():
            warn(
                f"{name} is ignored: only one delay that all channels share is carried", UserWarning
            )
    return total
