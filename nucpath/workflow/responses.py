"""Sampled responses with their provenance: the workflow's, and the stored ones under data/."""

import json
import re
import warnings
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nucpath.checks import Array
from nucpath.formats.atomic import FileName, write_arrays
from nucpath.formats.reading import digest
from nucpath.workflow.code import PACKAGE

if TYPE_CHECKING:
    from nucpath.problems.problem import Problem

MODEL_FILE, STORED, OWN_FILE = "model file", "stored response", "own file"
UNAVAILABLE = "data not available"
LONG_TOL = 1e-3
LONG_ROWS, LONG_END = 2000, 0.01
"""A benchmark's matrix of more rows gets this share of λmax as its lower end, and so `LONG_TOL`.

At the paper's tolerance, the sweep of iss would take hours.
"""


@dataclass(frozen=True, eq=False)
class Response:
    """Samples, the model's order and step if known, and the SHA-256 of the file they came from.

    An own file also has `notes` on all that was assumed, and may have a lower end for its paths.
    A log has `inputs`, and the `horizon` of its problem if that was given. If a system is to
    be reduced as it is, `system` holds the arguments of `load_source` that read it again.
    """

    values: Array
    order: int | None
    dt: float | None
    origin: str
    sha256: str
    notes: list[str] = field(default_factory=list)
    lam_min: float = 0.0
    inputs: Array | None = None
    horizon: int | None = None
    system: dict[str, Any] | None = None

    def problem(self) -> "Problem":
        """Return the problem of the response, or of the log. Samples may be missing."""
        from nucpath.problems.input_output import problem_of

        return problem_of(self.values, self.inputs, self.horizon)

    def limits(self, tol: float) -> dict[str, Any]:
        """Return the arguments that keep a path or sweep of a long record within reach."""
        return {"lam_min": self.lam_min, "tol": max(tol, LONG_TOL) if self.lam_min else tol}

    def save(self, file: FileName) -> None:
        """Write as `.npz`."""
        facts = asdict(self)
        arrays = {name: facts.pop(name) for name in ("values", "inputs") if facts[name] is not None}
        write_arrays(file, arrays | {"facts": json.dumps(facts)})


def template() -> Path:
    """Return the folder that holds the Snakefile: in the wheel, or else the checkout."""
    return PACKAGE / "_project" if (PACKAGE / "_project").is_dir() else PACKAGE.parent


def from_model(
    file: str,
    dt: float | None = None,
    n: int | None = None,
    discretization: str = "impulse",
    discrete: bool | None = None,
) -> Response:
    """Sample a benchmark's model. Where the library chooses how, it is as for an own file."""
    from nucpath import impulse_response, load_system

    if dt is None or n is None:
        own = from_own(file, dt=dt, n=n, discretization=discretization, discrete=discrete)
        problem = own.problem()
        if not own.lam_min and min(problem.map.shape) > LONG_ROWS:
            note = f"it is long: paths end at {LONG_END:g} of lambda_max, and tol is {LONG_TOL:g}"
            own = replace(own, lam_min=LONG_END * problem.lambda_max, notes=[*own.notes, note])
        return replace(own, origin=MODEL_FILE)
    system = load_system(file, discrete=discrete)
    values = impulse_response(system, dt, n, method=discretization)
    again = {"file": file, "dt": dt, "n": n, "discrete": discrete}
    response = Response(values, system.order, dt, MODEL_FILE, digest(file))
    return replace(response, system=again) if discretization == "impulse" else response


def stored_file(name: str, root: Path | None = None) -> Path:
    """Return where a benchmark's stored response is, if it has one."""
    return (root or template()) / "data" / "responses" / f"{name}.txt"


def from_stored(file: FileName) -> Response:
    """Read a stored response."""
    header = dict(re.findall(r"^# (\w+): (\S+)$", Path(file).read_text(), re.MULTILINE))
    values = np.loadtxt(file)
    if header.get("samples") != str(len(values)):
        raise ValueError(
            f"{file}: it has {len(values)} samples, not as its header says; restore it"
        )
    return Response(values, int(header["order"]), float(header["dt"]), STORED, header["sha256"])


def from_own(
    file: str, lam_min: float | None = None, horizon: int | None = None, **options: Any
) -> Response:
    """Read a user's file, and settle the lower end of its paths."""
    from nucpath.paths.lower_end import lower_end
    from nucpath.problems.input_output import problem_of
    from nucpath.records.sources import load_source

    with warnings.catch_warnings(record=True) as caught:
        source = load_source(file, **options)
        end = lower_end(problem_of(source.response, source.inputs, horizon), lam_min)
    notes = [source.description, *(str(warning.message) for warning in caught)]
    if end.lam:
        notes.append(f"{end}; so tol is at least {LONG_TOL:g}")
    order, again = source.system.order if source.system else None, None
    sampled = options.get("dt") or options.get("n")
    if order and not sampled and options.get("discretization") not in ("zoh", "tustin"):
        again = options | {"file": file, "discretization": "impulse"}
    return Response(
        source.response,
        order,
        source.dt,
        OWN_FILE,
        digest(file),
        notes,
        end.lam,
        source.inputs,
        horizon,
        again,
    )


READERS: dict[str, Any] = {MODEL_FILE: from_model, STORED: from_stored, OWN_FILE: from_own}


def project() -> Path:
    """Return the folder of the workflow that is being run or read."""
    here = Path.cwd()
    return next((f for f in (here, *here.parents) if (f / "rules/setup.smk").exists()), template())


def load(benchmark: str, file: FileName | None = None) -> Response:
    """Read a job's response. Without one, read the stored response or else the one last made."""
    if file is None or _is_anothers(Path(file), benchmark):
        if stored_file(benchmark).exists():
            return from_stored(stored_file(benchmark))
        if not (file := project() / f"results/responses/{benchmark}.npz").exists():
            raise ValueError(_how_to_get(benchmark))
    if not Path(file).is_file():
        raise ValueError(f"response_file = {str(file)!r} does not exist; None takes the stored one")
    with np.load(file) as arrays:
        named = {name: arrays[name] for name in arrays if name != "facts"}
        return Response(**named, **json.loads(arrays["facts"].item()))


def _how_to_get(benchmark: str) -> str:
    import yaml

    from nucpath.formats.schemas import suggesting
    from nucpath.workflow.downloads import advice

    config = yaml.safe_load((project() / "config.yaml").read_text())
    made = (project() / "results/responses").glob("*.npz")
    ready = sorted({file.stem for file in (*stored_file("*").parent.glob("*.txt"), *made)})
    names = [*config["catalog"], *(config.get("systems") or {})]
    command = "run `snakemake results/responses/{}.npz` in the project's folder"
    if benchmark not in names:
        return (
            f"unknown benchmark {suggesting(benchmark, names)}\nThese work as they are: "
            f"{', '.join(ready)}. For another, {command.format('NAME')}"
        )
    text = f"the response of {benchmark} is not made yet; {command.format(benchmark)}"
    if benchmark in config["catalog"]:
        text += f". If that cannot download the model, {advice(benchmark)}"
    return text


def _is_anothers(file: Path, benchmark: str) -> bool:
    """A reader may change the benchmark in an executed notebook, and leave the job's file."""
    of_a_job = file.parent.parts[-2:] == ("results", "responses")
    sampled = rf"{re.escape(benchmark)}(_dt.+_n\d+)?(_zoh|_tustin|_laguerre)?"
    return of_a_job and not re.fullmatch(sampled, file.stem)
