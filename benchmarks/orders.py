"""How tight the certified order is, and how long `nucpath path` takes."""

import json
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import nucpath
from benchmarks import baseline, cases
from benchmarks.tables import table

RUNS = 3


def excess(path, problem, shares, tol=1e-6, rtol=0.0):
    """Return the true orders, and by how many the certified highest order passes each."""
    threshold, solution, true, over = 0.01 * path.grid.singular_values[0, 0], None, [], []
    for lam in shares[::-1] * problem.lambda_max:
        solution = nucpath.solve(problem, lam, tol, rtol=rtol, start=solution)
        true.append(int((solution.singular_values > threshold).sum()))
        over.append(path.order_range(lam, threshold)[1] - true[-1])
    return [f"{min(true)} to {max(true)}", f"{np.median(over):g}", max(over)]


def command(package, name, folder, *options):
    """Return the seconds and the JSON of `nucpath path` on a measured record."""
    file, reading = cases.RECORDS[name]
    words = [f"--{key}={value}" for key, value in reading.items()] + list(options)
    began = time.perf_counter()
    printed = baseline.python(
        package,
        "-m",
        "nucpath",
        "path",
        cases.records_folder() / file,
        *words,
        "--json",
        "-o",
        folder,
    )
    return time.perf_counter() - began, json.loads(printed)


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
        with tempfile.TemporaryDirectory() as folder:
            path = nucpath.load_path(command(baseline.ROOT, "case1", folder)[1]["files"][0])
        shares = np.linspace(1.01 * path.lam_min / path.lambda_max, 0.92, 21)
        problem = nucpath.HankelProblem(cases.record("case1"))
        rows.append(["case1", *excess(path, problem, shares, 1e-12, 1e-4)])
    yield table(["response", "true order", "median excess", "largest excess"], rows)


def time_section(quick: bool) -> Iterator[str]:
    yield "## The command `path`"
    if quick or not cases.has_records() or not (old := baseline.folder()):
        yield baseline.NOT_FOUND
        return
    yield (
        "`nucpath path` with its defaults, from the start of Python to the saved picture. Version "
        f"0.2 (commit {baseline.COMMIT}) runs in turn with it, {RUNS} times each. The last columns "
        "give this version's ε and lower end over those of 0.2."
    )
    rows, shares = [], []
    for name in cases.RECORDS:
        with tempfile.TemporaryDirectory() as folder:
            runs = [
                [command(p, name, Path(folder)) for p in (baseline.ROOT, old)] for _ in range(RUNS)
            ]
        now, before = (statistics.median(run[side][0] for run in runs) for side in (0, 1))
        (_, ours), (_, theirs) = runs[0]
        ratios = [
            f"{ours[k] / theirs[k]:.2f}" if theirs[k] else "both 0" for k in ("eps", "lam_min")
        ]
        shares.append(now / before)
        rows.append([name, f"{now:.1f}", f"{before:.1f}", f"{now / before:.2f}", *ratios])
    yield table(["record", "seconds", "with 0.2", "share", "ε", "lower end"], rows)
    yield f"The geometric mean of the shares is {statistics.geometric_mean(shares):.2f}."
