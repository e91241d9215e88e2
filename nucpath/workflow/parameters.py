"""The parameters of the notebooks: what a job takes for each, and what a reader may put there.

A job takes none of these values from a notebook, since a reader may have changed them there.
"""

import numbers
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

SOLVERS = ("auto", "dense", "subspace", "admm")
OWN_SOLVER = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*:[A-Za-z_]\w*", re.ASCII)
MAX_SOLVES = 10_000


@dataclass(frozen=True)
class Kind:
    """The values that a parameter takes, in words and as a test."""

    words: str
    holds: Callable[[Any], bool]

    def or_none(self) -> "Kind":
        """Return the kind that takes None too."""
        return Kind(f"{self.words}, or None", lambda value: value is None or self.holds(value))


def _number(words: str, within: Callable[[float], bool]) -> Kind:
    def holds(value: Any) -> bool:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        return is_number and value < float("inf") and within(value)

    return Kind(words, holds)


def _whole(least: int) -> Kind:
    words = f"a whole number of at least {least}"
    return Kind(words, lambda value: isinstance(value, numbers.Integral) and int(value) >= least)


def _one_of(*options: str) -> Kind:
    return Kind(f"one of {', '.join(map(repr, options))}", lambda value: value in options)


def _instance(words: str, *types: type) -> Kind:
    return Kind(words, lambda value: isinstance(value, types))


POSITIVE = _number("a number above 0", lambda value: value > 0)
SHARE = _number("a number above 0 and under 1", lambda value: 0 < value < 1)
NOISE = _number("a number of at least 0", lambda value: value >= 0)
FILE = _instance("the name of a file, in quotes", str, os.PathLike).or_none()
_NAME = _instance("a benchmark's name, in quotes", str)
LIST, DICT = _instance("a list", list, tuple), _instance("a dict", dict)


@dataclass(frozen=True)
class Parameter:
    """A default, the values allowed, and the comment that stands beside it.

    One that is not `required` came after the notebook's first release, so a copy may lack it.
    """

    default: Any
    kind: Kind
    comment: str = ""
    required: bool = True


def _files(*names: str) -> dict[str, Parameter]:
    return {f"{name}_file": Parameter(None, FILE) for name in names}


def _subject(benchmark: str = "pde") -> dict[str, Parameter]:
    return {
        "benchmark": Parameter(benchmark, _NAME),
        "response_file": Parameter(None, FILE, "None takes the stored response"),
    }


def _figure(benchmark: str, eps: float, m: int, optional: bool) -> dict[str, Parameter]:
    kind = POSITIVE.or_none() if optional else POSITIVE
    return {
        **_subject(benchmark),
        "eps": Parameter(eps, kind, "Algorithm 1: the tolerance, as a share of Jmax"),
        "M": Parameter(m, kind, "Algorithm 2: the tolerance is n |g0|^2 / M"),
        "sweep_file": Parameter(None, FILE, "these three are used only if they match the above"),
        **_files("algorithm1", "algorithm2"),
        "figure_files": Parameter([], LIST),
    }


def _tolerance(least: float) -> Kind:
    words = f"a number of at least {least:g}, as a smaller one needs over {MAX_SOLVES:,} solves"
    return _number(words, lambda value: value >= least)


def _is_method(value: Any) -> bool:
    is_name = isinstance(value, str) and (value in SOLVERS or bool(OWN_SOLVER.fullmatch(value)))
    return is_name or callable(value)


_METHODS = f"one of {', '.join(map(repr, SOLVERS))}, a function, or 'module:function'"
_METHOD = {"method": Parameter("auto", Kind(_METHODS, _is_method))}
_SOLVER = _METHOD | {"tol": Parameter(1e-6, SHARE)}
_RANK = {"rank_tolerance": Parameter(1e-3, SHARE)}
_PATH = {"max_solves": Parameter(MAX_SOLVES, _whole(1)), **_files("path")}
_EPS = {"eps": Parameter(0.2, POSITIVE, "the tolerance, as a share of Jmax")}

PARAMETERS: dict[str, dict[str, Parameter]] = {
    "sweep": _subject() | _SOLVER | _RANK | _files("sweep"),
    "algorithm1": {
        **_subject(),
        **_EPS,
        "subgradient": Parameter("zero", _one_of("zero", "dual", "frank-wolfe")),
        **_RANK,
        **_SOLVER,
        **_PATH,
    },
    "algorithm2": {
        **_subject(),
        "M": Parameter(30, POSITIVE, "the tolerance is n |g0|^2 / M"),
        **_SOLVER,
        **_PATH,
    },
    "algorithm3": {
        "benchmark": _subject("build")["benchmark"],
        "share": Parameter(0.5, SHARE, "where the solve is made, as a share of lambda_max"),
        "steps": Parameter(100, _whole(1), "of Frank-Wolfe"),
        "eps": Parameter(0.1, _tolerance(1e-4), "the tolerance of the paths, as a share of Jmax"),
        "benchmarks": Parameter(["beam", "build", "heat-cont", "pde"], LIST, "for the solves"),
        **_files("figure", "solves"),
    },
    "figure_errors": _figure("build", 0.3, 30, optional=False),
    "figure_singular_values": {
        **_figure("pde", 0.2, 40, optional=True),
        "count": Parameter(None, _whole(1).or_none(), "None shows all above 1e-3 of the largest"),
        "show_path": Parameter(
            None,
            _instance("True or False", bool).or_none(),
            "None: unless it is the paper's",
            False,
        ),
    },
    "own_method": {
        "benchmark": _subject()["benchmark"],
        "eps": Parameter(0.05, _tolerance(1e-4), "Algorithm 1's, which sets the number of solves"),
        **_METHOD,
        **_files("figure"),
    },
    "table": {
        "benchmark": _subject()["benchmark"],
        "eps": Parameter(None, POSITIVE.or_none(), "a share of Jmax, such as 0.1, adds a row"),
        "M": Parameter(30, POSITIVE.or_none()),
        "entries": Parameter([], LIST, "the workflow's result files"),
        "files": Parameter({}, DICT),
        "config": Parameter({"solver": "auto"}, DICT),
    },
    "interpolated_path": {
        **_subject(),
        "eps": Parameter(
            None, _tolerance(1e-8).or_none(), "over Jmax; None takes 1e-4, or 1e-3 if slow"
        ),
        **_METHOD,
        **_files("path", "solves", "bands"),
    },
    "reduced_models": {
        **_subject(),
        "benchmark": Parameter(None, _NAME.or_none(), "None takes a made-up system of 40 states"),
        "highest_order": Parameter(20, _whole(1)),
        "max_error": Parameter(0.1, POSITIVE, "as a share of the norm"),
        "norm": Parameter("h2", _one_of("h2", "hinf", "step"), "or 'hinf', or 'step'", False),
        "band": Parameter(None, LIST.or_none(), "(low, high) in rad/s", False),
        "options": Parameter({}, DICT, "order, max_order and, for a record, delay and step"),
        **_files("model", "modes", "orders", "bode"),
    },
    "identify": {
        "file": Parameter(None, FILE, "None takes a made-up hammer test: 12, 31 and 74 Hz"),
        "reading": Parameter({}, DICT, "how to read it: column, input_column, dt and so on"),
        "options": Parameter({}, DICT, "for identify: step, order, onset, delay, level, noise"),
        "validate": Parameter(
            None,
            Kind(f"{FILE.words}, or {SHARE.words}", lambda v: FILE.holds(v) or SHARE.holds(v)),
            "with an input: another file, or the last share of this one",
        ),
        **_files("model", "modes", "notes", "figure", "poles"),
    },
    "input_output": {
        "noise": Parameter(0.03, NOISE, "of the output's standard deviation"),
        "samples": Parameter(600, _whole(60), "the last third is held out"),
        "eps": Parameter(3e-4, _tolerance(1e-8), "over Jmax"),
        **_files("figure"),
    },
    "structures": {"noise": Parameter(0.1, SHARE, "of each sample"), **_files("figure")},
    "gaps": {"missing_share": Parameter(0.33, SHARE), **_files("figure")},
    "tutorial": {
        "file": Parameter(None, FILE, "a record of your own; None makes one up"),
        "reading": Parameter({}, DICT, "how to read it: column, dt and so on"),
        "noise": Parameter(0.05, NOISE, "of the made-up record, as a share of its norm"),
        "samples": Parameter(161, _whole(20)),
        "dt": Parameter(0.1, POSITIVE),
    },
}


def check(notebook: str, values: Mapping[str, Any]) -> None:
    """Refuse the first value that its parameter does not take, and quote it as it was typed."""
    for name, parameter in PARAMETERS[notebook].items():
        if name not in values and parameter.required:
            raise ValueError(f"{name} is not set; put back {name} = {parameter.default!r}")
        if name in values and not parameter.kind.holds(values[name]):
            raise ValueError(
                f"{name} = {values[name]!r:.80}, but it must be {parameter.kind.words}"
            )
    if "max_solves" in PARAMETERS[notebook]:
        name = "eps" if "eps" in PARAMETERS[notebook] else "M"
        check_solves(name, values[name], values["max_solves"], ", or raise max_solves")


def check_solves(name: str, value: float, limit: int = MAX_SOLVES, advice: str = "") -> None:
    """Refuse an `eps` or an `M` that needs too many solves, in the terms of the notebook."""
    solves = 1 / value if name == "eps" else value
    if solves - 1 > limit:
        enough = f"eps of at least {1 / limit:g}" if name == "eps" else f"M of at most {limit}"
        raise ValueError(
            f"{name} = {value!r} would need about {solves:,.0f} solves, and the limit is "
            f"{limit:,}; take {enough}{advice}"
        )


def assignments(notebook: str, given: Mapping[str, Any]) -> list[str]:
    """Return the lines of a cell of parameters that holds the `given` values, or else defaults."""
    known = PARAMETERS.get(notebook, {})
    values = {name: parameter.default for name, parameter in known.items()} | dict(given)
    lines = []
    for name, value in values.items():
        comment = known[name].comment if name in known else ""
        lines.append(f"{name} = {value!r}  # {comment}" if comment else f"{name} = {value!r}")
    return lines
