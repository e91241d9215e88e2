"""`identify` on real logs of inputs and outputs, beside SIPPY, and on a long made-up one."""

import contextlib
import io
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import signal

import nucpath
from benchmarks import cases, timing
from benchmarks.tables import gigabytes, table

SETS = {
    "ballbeam": ("ballbeam.dat", [0], [1]),
    "cdplayer": ("CD_player_arm.dat", [0, 1], [2, 3]),
    "dryer": ("dryer.dat", [0], [1]),
    "evaporator": ("evaporator.dat", [0, 1, 2], [3, 4, 5]),
    "exchanger": ("exchanger.dat", [1], [2]),
    "glassfurnace": ("glassfurnace.dat", [1, 2, 3], [4, 5, 6, 7, 8, 9]),
    "heating": ("heating_system.dat", [1], [2]),
    "robot_arm": ("robot_arm.dat", [0], [1]),
    "winding": ("winding.dat", [0, 1, 2, 3, 4], [5, 6]),
    "tclab_siso": ("tclab_data_step_test.csv", [1], [2]),
}


def folder():
    """Return the folder `inputs` beside the measured records."""
    return cases.records_folder().parent / "inputs"


def split(name, kind):
    """Return (y, u) to train on, and (y, u) to validate on."""
    file, inputs, outputs = SETS[name]
    rows = np.loadtxt(folder() / file, delimiter="," if file.endswith("csv") else None)
    first, second = (min(len(rows) // 2, 5000), 5000) if kind == "half" else (150, 1000)
    parts = rows[:first], rows[first : first + second]
    return [(part[:, outputs], part[:, inputs]) for part in parts]


def score(matrices, level, rest, y, u):
    """Simulate by SciPy, fit the initial state, and return the outputs' mean fit, at least 0."""
    a, b, c, d = matrices
    with np.errstate(all="ignore"):
        forced = level + signal.dlsim((a, b, c, d, 1), u - rest)[1]
        free = [c]
        for _ in range(len(y) - 1):
            free.append(free[-1] @ a)
    if not np.isfinite(forced).all() or not np.isfinite(free).all():
        return 0.0
    free, unit = np.array(free), y.std(axis=0)
    weighted = (free / unit[:, None]).reshape(-1, len(a))
    state = np.linalg.lstsq(weighted, ((y - forced) / unit).ravel())[0]
    misses = np.linalg.norm(y - forced - free @ state, axis=0)
    return max(float(np.mean(100 - 100 * misses / np.linalg.norm(y - y.mean(axis=0), axis=0))), 0)


def ours(y, u):
    """Return the arguments of `score` for nucpath's model, or None if it refuses or finds none."""
    try:
        with warnings.catch_warnings(action="ignore"):
            model = nucpath.identify(y, u)
        if model.order:
            return model.to_system().matrices(), model.level, model.input_level
        return None
    except ValueError:
        return None


def sippy(y, u):
    """Return the same for N4SID, with AIC over orders 1 to 10, on standardized data."""
    from sippy_unipi import system_identification

    y_unit, u_unit = y.std(axis=0), u.std(axis=0)
    if not u_unit.all():
        return None
    horizon = int(min(20, (len(y) + 1) / (2 * (u.shape[1] + y.shape[1] + 1))))
    scaled = ((y - y.mean(axis=0)) / y_unit).T, ((u - u.mean(axis=0)) / u_unit).T
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        m = system_identification(
            *scaled, "N4SID", IC="AIC", SS_f=horizon, SS_orders=[1, 10], SS_D_required=True
        )
    matrices = m.A, m.B / u_unit, m.C * y_unit[:, None], m.D * y_unit[:, None] / u_unit
    return matrices, y.mean(axis=0), u.mean(axis=0)


def result(method, name, kind, timed=False):
    """Return the fit and, if `timed`, the median seconds."""
    training, held_out = split(name, kind)
    seconds, model = (
        timing.median_time(lambda: method(*training)) if timed else (0, method(*training))
    )
    return (0.0 if model is None else score(*model, *held_out)), seconds


def long_log(n):
    """Identify order 6, with 2 inputs and 2 outputs, from n noisy samples."""
    rng = np.random.default_rng(0)
    u, y = rng.standard_normal((n, 2)), 0.3 * rng.standard_normal((n, 2))
    for pole in 0.95 * np.exp(1j * np.array([0.2, 0.7, 1.5])):
        state = signal.lfilter([0, 1], [1, -pole], u @ (rng.standard_normal((2, 2)) @ [1, 1j]))
        y += np.outer(state, rng.standard_normal((2, 2)) @ [1, 1j]).real
    return nucpath.identify(y, u).order


def section(quick: bool) -> Iterator[str]:
    yield "## Recorded inputs"
    if not (folder() / "dryer.dat").exists():
        yield "Not run: the logs were not found in a folder `inputs` beside NUCPATH_RECORDS."
        return
    yield (
        "The half split trains on the first half of a set and validates on the rest, with at most "
        "5,000 samples in each. The short one trains on 150 samples and validates on the next "
        "1,000. Each model is simulated by SciPy from the validation inputs, with its initial "
        "state fitted. "
        "The figure is the outputs' mean fit in percent, and at least 0; a refusal counts as 0. "
        "nucpath runs with its defaults. SIPPY runs N4SID on standardized data, with D estimated "
        "and AIC over orders 1 to 10. The time is that of the half split."
    )
    rows = []
    for name in ["dryer"] if quick else SETS:
        half = [result(method, name, "half", not quick) for method in (ours, sippy)]
        short = [result(method, name, "short") for method in (ours, sippy)]
        rows.append((name, [*(fit for fit, _ in half + short), half[0][1] / (half[1][1] or 1)]))
    figures = np.array([row for _, row in rows])
    rows.append(("mean fit, median time", [*figures.mean(axis=0)[:4], np.median(figures[:, 4])]))
    yield table(
        ["set", "half", "SIPPY", "short", "SIPPY", "time over SIPPY's"],
        [[name, *(f"{value:.1f}" for value in row)] for name, row in rows],
    )
    if not quick:
        by_lead = np.argsort(figures[:, 0] - figures[:, 1])
        leading, rest = [rows[i][0] for i in by_lead[-2:]], figures[by_lead[:-2]].mean(axis=0)
        yield (
            f"On the half split the lead comes from two sets, {' and '.join(leading)}. On the "
            f"other eight nucpath has {rest[0]:.0f} and SIPPY {rest[1]:.0f}. All ten were in view "
            "while nucpath was tuned, so none of them is a fresh test."
        )
    lengths = (1000, 2000) if quick else (100_000, 1_000_000)
    runs = [timing.apart(long_log, n, fewest=1 if quick else 3) for n in lengths]
    yield "A made-up system of order 6, with 2 inputs, 2 outputs and white noise:"
    yield table(
        ["n", "order found", "seconds", "× the shorter", "memory"],
        [
            [f"{n:,}", order, f"{seconds:.1f}", f"{seconds / runs[0][0]:.1f}", gigabytes(peak)]
            for n, (seconds, peak, order) in zip(lengths, runs, strict=True)
        ],
    )
