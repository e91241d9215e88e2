"""How tight the certified order is, and how long a path takes."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import numpy as np

import nucpath
from benchmarks import cases, timing
from benchmarks.choices import commands_path
from benchmarks.tables import NO_RECORDS, table


def excess(path, problem, shares, tol=1e-6, rtol=0.0):
    """Return the true orders, and by how many the certified highest order passes each."""
    threshold, solution, true, over = 0.01 * path.grid.singular_values[0, 0], None, [], []
    for lam in shares[::-1] * problem.lambda_max:
        solution = nucpath.solve(problem, lam, tol, rtol=rtol, start=solution)
        true.append(int((solution.singular_values > threshold).sum()))
        over.append(path.order_range(lam, threshold)[1] - true[-1])
    return [f"{min(true)} to {max(true)}", f"{np.median(over):g}", max(over)]


def command(name):
    """Run `nucpath path` on a measured record, on two cores."""
    file, reading = cases.RECORDS[name]
    words = [cases.records_folder() / file, *(f"--{key}={value}" for key, value in reading.items())]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [sys.executable, "-m", "nucpath", "path", *words, "--out", folder],
            env=os.environ | {"OMP_NUM_THREADS": "2"},
            capture_output=True,
            check=True,
        )


def section(quick: bool) -> Iterator[str]:
    yield "## The certified order"
    yield (
        "By how many the certified highest order passes the true one, at a threshold of 1% of the "
        "data's largest singular value. Each path is interpolated, with ε = 10⁻³ Jmax, and is read "
        "at 21 values of λ from 0.12 to 0.92 λmax. The true order is that of a tight solve there. "
        "For case1 the path is that of `nucpath path`, read from its lower end on."
    )
    responses = {name: cases.response(name) for name in cases.NAMES[: 1 if quick else None]}
    if is_whole := cases.has_records() and not quick:
        responses["fid_real"] = cases.record("fid_real")
    rows = []
    for name, response in responses.items():
        problem = nucpath.HankelProblem(response)
        path = nucpath.interpolated_path(problem, 1e-3 * problem.max_cost)
        rows.append([name, *excess(path, problem, np.linspace(0.12, 0.92, 21))])
    if is_whole:
        path = commands_path(problem := nucpath.HankelProblem(cases.record("case1")))
        shares = np.linspace(1.01 * path.lam_min / path.lambda_max, 0.92, 21)
        rows.append(["case1", *excess(path, problem, shares, 1e-12, 1e-4)])
    yield table(["response", "true order", "median excess", "largest excess"], rows)


def time_section(quick: bool) -> Iterator[str]:
    yield "## The time of a path"
    if not cases.has_records():
        yield NO_RECORDS
        return
    yield (
        "The path is that of `nucpath path` with its defaults, and its time includes the search "
        "for its lower end. The whole command runs on two cores, from the start of Python to the "
        "choice, the model and the picture."
    )
    rows = []
    for name in ["kemar_left"] if quick else cases.RECORDS:
        record, fewest = cases.record(name), 1 if quick else 3
        unit, times = timing.unit(record), []
        for threads in (1, 2):
            seconds, path = timing.median_time(
                lambda g=record, n=threads: commands_path(nucpath.HankelProblem(g), n), fewest
            )
            times.append(f"{seconds:.1f} s, {seconds / unit:.0f} E")
        whole = timing.median_time(lambda name=name: command(name), fewest)[0]
        lowest = f"{path.lam_min / path.lambda_max:.2g}"
        rows.append([name, lowest, path.solves, *times, f"{whole:.1f} s"])
    yield table(["record", "lower end / λmax", "solves", "one core", "two", "the command"], rows)
