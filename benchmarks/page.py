"""Run each measurement and set it down as Markdown and figures."""

import platform
import re
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt

import nucpath
from benchmarks import (
    answers,
    cases,
    choices,
    fits,
    gaps,
    logs,
    long_records,
    modes,
    norms,
    orders,
    plants,
    quality,
    reading,
    solvers,
    speed,
    structures,
    systems,
    timing,
    truth,
)
from benchmarks.tables import spliced, table
from nucpath.formats.atomic import write_text
from nucpath.plots import style

Races = dict[str, dict[str, speed.Race]]
_MARKERS = ("o-", "s--", "^-.", "D:", "v:")
_SOURCES = """## The records

They are not shipped. `NUCPATH_RECORDS` names a folder of them; [cases.py](../benchmarks/cases.py) has
the files' names.

| Record | Is | From |
| --- | --- | --- |
| case1 | a hammer test; 4,096 samples at 1,280 Hz | Joseph C. Slater, Vibration-Testing/vibrationtesting (MIT) |
| measurements_1 | a hammer test; 25,600 samples at 25.6 kHz | Janko Slavič, ladisk/pyFRF (MIT) |
| guitar_amp | a loudspeaker cabinet; 45,101 samples | the examples of JUCE (ISC) |
| kemar_left | a head-related response; 512 samples | Bill Gardner and Keith Martin, MIT Media Lab, 1994 |
| fid_real, fid_complex | a magnetic resonance decay; 1,024 samples | Brian J. Soher, hlsvdpropy (BSD-3-Clause) |
| cyclosporin | a complex one with hundreds of lines | Simon Hulse, NMR-EsPy (MIT) |
| vibraphone | one note; 143,336 samples | Music Technology Group, UPF, sms-tools |

The logs lie in a folder `inputs` beside that one; [logs.py](../benchmarks/logs.py) has their names.
tclab_siso is by John Hedengren (APMonitor/arduino, Apache-2.0). The other nine are from DaISy, the
Database for the Identification of Systems (B. De Moor, editor, ESAT, KU Leuven).

The power grid is by J. Rommes, N. Martins and F. Freitas, and lies in a folder `systems` there.

The tests also read the Oberwolfach beam LF10, SLICOT's circuit peec, a heater's step test by Jeffrey Kantor (jckantor/CBE30338), a buck converter's
logs by Wilson Rocha (wilsonrljr/sysidentpy-data, MIT), coupled pendulums by Günter Quast (PhyPraKit,
GPL-3.0), John Hedengren's two heaters, and a Touchstone file from scikit-rf."""  # noqa: E501


def write(folder: Path, quick: bool, limit: float, only: list[str]) -> None:
    """Write benchmarks.md and its figures into `folder`, or renew `only` some of its sections."""
    names = cases.NAMES[:1] if quick else cases.NAMES
    sections = {
        "heading": _heading(),
        "solve": _speed(names, limit, folder),
        "length": _length(quick, folder),
        "noisy": long_records.section(quick),
        "solves": _paths(names, quick),
        "order": orders.section(quick),
        "path": orders.time_section(quick),
        "choice": choices.section(quick),
        "structures": structures.section(quick),
        "rank": answers.rank_section(quick),
        "answers": answers.section(quick),
        "systems": systems.section(quick),
        "truth": truth.section(quick),
        "norms": norms.section(quick),
        "reduce": _models(names, 4 if quick else 20),
        "fits": fits.section(quick),
        "campaign": modes.section(quick),
        "identify": modes.time_section(quick),
        "logs": logs.section(quick),
        "gains": plants.section(quick),
        "fill": gaps.section(quick),
        "reading": reading.section(quick),
        "sources": iter([_SOURCES]),
    }
    if unknown := set(only) - set(sections):
        raise SystemExit(f"no section is called {unknown.pop()}; choose from {', '.join(sections)}")
    file = folder / "benchmarks.md"
    for name, section in sections.items():
        if only and name not in only:
            continue
        texts = []
        for text in section:
            print(text, end="\n\n", flush=True)
            texts.append(text)
        page = file.read_text() if file.exists() else ""
        write_text(file, spliced(page, name, "\n\n".join(texts), list(sections)))


def _heading() -> Iterator[str]:
    processor, details = platform.machine(), Path("/proc/cpuinfo")
    if details.exists() and (found := re.search(r"model name\s*: (.*)", details.read_text())):
        processor = found[1]
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "scipy", "cvxpy", "scs", "control"))
    yield "# Benchmarks"
    yield (
        "`make bench` generates this page, on one BLAS thread. Times that are compared come from "
        "one run, but a section may be renewed alone, so compare times only within one. The last "
        f"whole run was on {processor}, with Python {platform.python_version()}, {packages}."
    )
    yield (
        "Every time is a median, for nucpath and its peers alike. It is taken over as many runs as "
        'fill 3 s, and over at least three except under "One solve". ERA is the eigensystem '
        "realization algorithm, which takes a model from one SVD of the Hankel matrix. The unit E "
        "is the time of one ERA of order 20 on the same record, by `svds` over FFT products."
    )


def _speed(names: tuple[str, ...], limit: float, folder: Path) -> Iterator[str]:
    peers = {"CVXPY + SCS": solvers.cvxpy_scs}
    if native := solvers.has_scs_cone():
        peers["SCS, nuclear cone"] = solvers.scs_cone
    races = {name: speed.race(cases.response(name), 1e-6, peers, limit) for name in names}
    base = "build" if "build" in names else names[0]
    noisy = speed.race(cases.noisy(cases.response(base), 0.05), 1e-4, {}, limit)
    columns, rows = [*speed.OWN, *peers], []
    for name, results in (races | {f"{base} + 5% noise, gap 1e-4": noisy}).items():
        ours, p = results["nucpath"].seconds, (len(cases.response(name.split()[0])) + 1) // 2
        others = [_ratio(results.get(column), ours) for column in columns[1:]]
        rows.append([name, p, f"{ours:.3f} s", f"{ours / speed.svd_seconds(p):.1f}", *others])
    yield "## One solve"
    yield (
        "From cold at λ = 0.3 λmax, to a gap of 1e-6 Jmax. Every solver's point is scored by its "
        "dense nuclear norm against one densely checked lower bound. nucpath and the paper's ADMM "
        "run until they have proved the gap; a peer is timed at the loosest setting whose point "
        f"scores within it, and has {limit:g} s a run. Each has a warm-up. "
        "An SVD is `numpy.linalg.svd` of a random p×p matrix, and × is the time over "
        "nucpath's." + ("" if native else " This release of SCS has no nuclear-norm cone.")
    )
    yield table(["case", "p", "nucpath", "in SVDs", *columns[1:]], rows)
    g0 = cases.response(names[-1])
    cost = speed.sweep_seconds(g0) / speed.svd_seconds((len(g0) + 1) // 2)
    yield f"A warm sweep of 99 values of λ on {names[-1]} costs {cost:.2f} SVDs a point."
    _draw_races(races, folder / "gap_against_time.png")
    yield "![Gap against time](gap_against_time.png)"


def _ratio(race: speed.Race | None, ours: float) -> str:
    if race is None or race.status.startswith("failed"):
        return "not run" if race is None else race.status
    if race.status == "ok":
        return (
            f"{race.seconds:.3g} s, {race.seconds / ours:.{0 if race.seconds > 10 * ours else 1}f}×"
        )
    return f"{race.status}, over {race.seconds / ours:.0f}×"


@style.styled
def _draw_races(races: Races, file: Path) -> None:
    size = (0.8 + 2.4 * len(races), 3.2)
    figure, axes = plt.subplots(1, len(races), figsize=size, sharey=True, squeeze=False)
    for ax, (name, results) in zip(axes[0], races.items(), strict=True):
        for (solver, race), marker in zip(results.items(), _MARKERS, strict=False):
            seconds, scores = np.reshape(race.runs, (-1, 2)).T
            ax.loglog(seconds, scores.clip(1e-9), marker, label=solver, markersize=4)
        ax.axhline(1e-6, color="0.7", linewidth=0.7)
        ax.set(title=name, xlabel="seconds")
    axes[0, 0].set_ylabel(r"gap / $J^{\max}$")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    style.save(figure, file)


def _length(quick: bool, folder: Path) -> Iterator[str]:
    yield "## Long responses without noise"
    if (beam := cases.model("beam")) is None:
        yield "Not run: it needs beam.mat, which is out of reach."
        return
    samplings = [(1, 1047), (0.5, 2095), (0.2, 5235), (0.1, 10471), (0.05, 20941), (0.02, 52351)]
    samplings = samplings[:2] if quick else samplings
    responses = [nucpath.impulse_response(beam, dt, n) for dt, n in samplings]
    runs = [timing.apart(long_records.solved, g, speed.SHARE, 1e-4, 0) for g in responses]
    yield (
        "beam, sampled ever more finely; from cold at λ = 0.3 λmax to a gap of 1e-4 Jmax. Memory "
        "is the peak of the whole process."
    )
    yield table(
        ["Ts", "n", "seconds", "× the first", "gap / cost", "memory"],
        [
            [
                dt,
                f"{n:,}",
                f"{t:.3f}",
                f"{t / runs[0][0]:.1f}",
                f"{gap:.1e}",
                f"{peak / 1e9:.2f} GB",
            ]
            for (dt, n), (t, peak, (_, gap)) in zip(samplings, runs, strict=True)
        ],
    )
    _draw_lengths(
        [n for _, n in samplings], [run[0] for run in runs], folder / "time_against_n.png"
    )
    yield "![Time against n](time_against_n.png)"


@style.styled
def _draw_lengths(lengths: list[int], seconds: list[float], file: Path) -> None:
    figure, ax = plt.subplots(figsize=(4.4, 3))
    ax.loglog(lengths, seconds, "o-", color=style.BLUE, label="beam, gap 1e-4")
    ax.loglog(lengths, np.array(lengths) * seconds[0] / lengths[0], ":k", label="proportional to n")
    ax.set(xlabel="samples $n$", ylabel="seconds")
    ax.legend()
    style.save(figure, file)


def _paths(names: tuple[str, ...], quick: bool) -> Iterator[str]:
    tolerances, m = ((1e-2,), 30) if quick else ((1e-2, 1e-3, 1e-4), 1000)
    yield "## Solves along a path"
    yield (
        "First the interpolated path's guarantee on the cost, at each ε/Jmax; any "
        f"piecewise-constant path needs about Jmax/ε. Then the singular values at M = {m}."
    )
    headings = [f"cost, {tol:.0e}" for tol in tolerances]
    yield table(
        ["benchmark", *headings, "Algorithm 2", "with tight bounds", "interpolated"],
        [[name, *quality.path_solves(cases.response(name), tolerances, m)] for name in names],
    )


def _models(names: tuple[str, ...], highest: int) -> Iterator[str]:
    yield "## Reduced responses"
    yield (
        "The error of `reduce` over that of python-control's `eigensys_realization`, given the "
        f"largest square Hankel matrix, at orders 1 to {highest} or the numerical rank. Orders at "
        "which ERA is unstable have no ratio. With noise, both fit the noisy response and are "
        "measured against the noise-free one. The rows pool the paper's benchmarks. The last two "
        "columns count the orders at which one start led to a fit at least 0.1% better."
    )
    rows = []
    for level in (0, 0.01, 0.1):
        results = [quality.against_era(cases.response(name), level, highest) for name in names]
        ratios = np.concatenate([result.ratios for result in results])
        spread = [f"{value:.2f}" for value in np.percentile(ratios, (0, 50, 100))]
        wins = np.sum([(result.path_wins, result.era_wins) for result in results], axis=0)
        rows.append([f"{level:.0%}", len(ratios), *spread, *wins])
    yield table(
        ["noise", "orders", "least ratio", "median", "largest", "path won", "ERA won"], rows
    )
