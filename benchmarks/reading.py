"""A long CSV file beside NumPy's own parser."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import nucpath
from benchmarks import cases, timing
from benchmarks.tables import gigabytes


def ours(file: Path) -> int:
    return len(nucpath.load_response(file))


def numpys(file: Path) -> int:
    return len(np.loadtxt(file, delimiter=",", skiprows=1))


def section(quick: bool) -> Iterator[str]:
    yield "## Reading"
    n = 5000 if quick else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        rows, file = np.c_[np.arange(n) / 1000, cases.five_modes(n)], Path(folder, "long.csv")
        np.savetxt(file, rows, "%.9g", ",", header="time (s),y", comments="")
        (seconds, peak, count), (unit, *_) = (timing.apart(read, file) for read in (ours, numpys))
    yield (
        f"A CSV file of {count:,} rows and two columns is read in {seconds:.2f} s, which is "
        f"{seconds / unit:.1f} times the time of `numpy.loadtxt`, and in {gigabytes(peak)}."
    )
