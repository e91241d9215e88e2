"""Sampled responses with their provenance: the workflow's, and the stored ones under data/."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nucpath.checks import Array
from nucpath.formats.atomic import FileName, write_arrays, write_text
from nucpath.records.measurement import load_response
from nucpath.records.sources import load_source
from nucpath.workflow.downloads import COMMIT
from nucpath.workflow.project import template

MODEL_FILE, STORED, OWN_FILE = "model file", "stored response", "own file"


@dataclass(frozen=True, eq=False)
class Response:
    """Samples, the model's order and step if known, and the SHA-256 of the file they came from."""

    values: Array
    order: int | None
    dt: float | None
    origin: str
    sha256: str

    def save(self, file: FileName) -> None:
        """Write as `.npz`."""
        facts = asdict(self)
        write_arrays(file, {"values": facts.pop("values"), "facts": json.dumps(facts)})


def from_file(file: str, origin: str, **options: Any) -> Response:
    """Sample a benchmark's model, or read a user's file."""
    source = load_source(file, **options)
    print(f"{file}: {source.description}")
    parts = sorted(Path(file).iterdir()) if Path(file).is_dir() else [Path(file)]
    digest = hashlib.sha256(b"".join(part.read_bytes() for part in parts if part.is_file()))
    order = source.system.order if source.system else None
    return Response(source.response, order, source.dt, origin, digest.hexdigest())


def square_length(n: int) -> int:
    """Return the samples that the paper uses of n: an odd number, for a square matrix."""
    return n - 1 + n % 2


def stored_file(name: str, root: Path | None = None) -> Path:
    """Return where a benchmark's stored response is, if it has one."""
    return (root or template()) / "data" / "responses" / f"{name}.txt"


def from_stored(file: FileName) -> Response:
    """Read a stored response."""
    header = dict(re.findall(r"^# (\w+): (\S+)$", Path(file).read_text(), re.MULTILINE))
    values = load_response(file)
    if header.get("samples") != str(len(values)):
        raise ValueError(
            f"{file}: it has {len(values)} samples, not as its header says; restore it"
        )
    return Response(values, int(header["order"]), float(header["dt"]), STORED, header["sha256"])


def store(name: str, response: Response, file: FileName) -> None:
    """Write a benchmark's response as text that says where it comes from."""
    header = [
        f"g[k] = C exp(A k dt) B, computed by nucpath from {name}.mat of the SLICOT benchmarks",
        "(Y. Chahlaoui and P. Van Dooren, SLICOT Working Note 2002-2).",
        "repository: github.com/SLICOT/Benchmark-ModelReduction",
        f"commit: {COMMIT}",
        f"sha256: {response.sha256}",
        f"order: {response.order}",
        f"dt: {response.dt}",
        f"samples: {len(response.values)}",
    ]
    lines = [f"# {line}" for line in header] + [repr(value) for value in response.values.tolist()]
    write_text(file, "\n".join(lines) + "\n")


def load(benchmark: str, file: FileName | None = None) -> Response:
    """Read a job's response or, without one, the benchmark's stored response."""
    if file is None:
        if not stored_file(benchmark).exists():
            raise ValueError(f"{benchmark!r} has no stored response; set response_file")
        return from_stored(stored_file(benchmark))
    with np.load(file) as arrays:
        return Response(arrays["values"], **json.loads(arrays["facts"].item()))
