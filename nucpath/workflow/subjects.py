"""The benchmarks and users' files of a run, and where each one's response will come from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nucpath.workflow import downloads, responses
from nucpath.workflow.paper import PRINTED
from nucpath.workflow.settings import Settings

UNAVAILABLE = "data not available"


@dataclass(frozen=True)
class Subject:
    """Something to analyse. `key` names its files, and shows any sampling that is not the paper's.

    `task` makes its response from `files`.
    """

    name: str
    key: str
    origin: str
    files: list[str]
    task: dict[str, Any]

    @property
    def response_file(self) -> str:
        """Where its samples go."""
        return f"results/responses/{self.key}.npz"


def download_file(name: str) -> str:
    """Return where a benchmark's verified model file is kept."""
    return f"results/downloads/{name}.mat"


def number(value: float) -> str:
    """Spell a number one way only, and without loss."""
    return repr(float(value)).removesuffix(".0")


def benchmark(
    name: str, settings: Settings, root: Path, prober: downloads.Prober | None
) -> Subject:
    """Prefer the model file, then a stored response with the same sampling and source.

    Without a `prober`, as inside a cluster job, only a finished download counts.
    """
    entry, model_file, key = settings.catalog[name], download_file(name), name
    dt, n = entry["dt"], responses.square_length(entry["n"])
    if name in PRINTED and (dt, n) != (PRINTED[name].dt, responses.square_length(PRINTED[name].n)):
        key += f"_dt{number(dt)}_n{n}"
    if settings.discretization != "impulse":
        key += f"_{settings.discretization}"
    task: dict[str, Any] = {"action": "sample", "file": model_file, "origin": responses.MODEL_FILE}
    task |= {"dt": dt, "n": n, "discretization": settings.discretization}
    if Path(model_file).exists() or (prober is not None and prober.reachable(name)):
        return Subject(name, key, responses.MODEL_FILE, [model_file], task)
    file = responses.stored_file(name, root)
    if key == name and file.exists() and responses.from_stored(file).sha256 == entry.get("sha256"):
        stored = {"action": "stored", "file": str(file)}
        return Subject(name, key, responses.STORED, [str(file)], stored)
    return Subject(name, key, UNAVAILABLE, [model_file], task)


def own_system(name: str, settings: Settings) -> Subject:
    """Describe an entry under `systems`."""
    task = {"action": "sample", "origin": responses.OWN_FILE}
    task |= {"discretization": settings.discretization, **settings.systems[name]}
    path = Path(task["file"])
    files = [path]
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file())
    elif path.suffix in (".mtx", ".mm"):
        files = sorted(path.parent.glob(f"*{path.suffix}"))
    return Subject(name, name, responses.OWN_FILE, [str(file) for file in files], task)
