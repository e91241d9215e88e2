"""Version 0.2 of nucpath, taken from the repository's history and run in processes of its own."""

import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

COMMIT = "34cb7c2"
ROOT = Path(__file__).resolve().parents[1]
NOT_FOUND = f"Not run: it needs the measured records, and commit {COMMIT} of the repository."

_TIMED = """
import sys, time, warnings, numpy, nucpath
warnings.simplefilter("ignore")
work = getattr(nucpath, sys.argv[1])
work(0.9 ** numpy.arange(30) + 0.01 * numpy.cos(numpy.arange(30) ** 2))
for y in numpy.load(sys.argv[2]).values():
    began = time.process_time()
    work(y if y.ndim == 1 else y[:, :, None])
    print(time.process_time() - began)
"""


@cache
def _unpacked() -> tempfile.TemporaryDirectory | None:
    archive = subprocess.run(["git", "archive", COMMIT, "nucpath"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    kept = tempfile.TemporaryDirectory()
    subprocess.run(["tar", "-x", "-C", kept.name], input=archive.stdout, check=True)
    return kept


def folder() -> Path | None:
    """Return the folder that holds the old package, or None without the history."""
    return Path(kept.name) if (kept := _unpacked()) else None


def python(package: Path, *words: object) -> str:
    """Run Python with the nucpath that lies in `package`, and return what it prints."""
    command = [sys.executable, "-P", *map(str, words)]
    environment = os.environ | {"PYTHONPATH": str(package)}
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stdout


def seconds(package: Path, function: str, records: list) -> list[float]:
    """Return the processor time that a function of that nucpath takes on each record."""
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(file := Path(scratch, "records.npz"), *records)
        return list(map(float, python(package, "-c", _TIMED, function, file).split()))
