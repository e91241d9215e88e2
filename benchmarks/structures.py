"""Complex samples, grids and plain matrices, each beside what its field uses."""

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import nucpath
from benchmarks import cases, long_records, timing
from benchmarks.tables import NO_RECORDS, gigabytes, table

PENALTIES = np.geomspace(0.8, 0.045, 10)
_SOFT_IMPUTE = """
suppressMessages(library(softImpute)); a <- commandArgs(TRUE)
x <- as(matrix(readBin(a[1], "double", as.integer(a[2]) * as.integer(a[3])), as.integer(a[2])), "Incomplete")
for (thresh in c(1e-8, 1e-5)) cat(median(replicate(3, system.time({
  fit <- NULL
  for (mu in as.numeric(a[-(1:3)])) fit <- softImpute(
    x, rank.max = 30, lambda = mu, thresh = thresh, maxit = 10000, warm.start = fit)
})[["elapsed"]])), "")
"""  # noqa: E501


def complex_noise(rng, shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


def complex_in_noise(n):
    """Return the complex counterpart of the five modes in noise, and its λ/λmax."""
    rng, k = np.random.default_rng(0), np.arange(n)
    g = sum(
        rng.uniform(0.5, 1.5)
        * np.exp(-rng.uniform(3, 8) * k / n + 1j * (w * k + rng.uniform(0, 6)))
        for w in (0.05, 0.17, 0.4, 0.9, 1.7)
    )
    noise = complex_noise(rng, n) * long_records.NOISE * np.linalg.norm(g) / n**0.5
    return g + noise, float(1.5 * np.linalg.norm(noise) / np.linalg.norm(g + noise))


def waves(shape):
    """Solve for four plane waves in 10% of noise, with 30% observed. Return steps and gap."""
    rng, index = np.random.default_rng(0), np.indices(shape)
    turns = rng.uniform(-3, 3, (4, len(shape)))
    clean = sum(np.exp(1j * (np.tensordot(w, index, 1) + rng.uniform(0, 6))) for w in turns)
    noise, seen = 0.2 * complex_noise(rng, shape), rng.random(shape) < 0.3
    kind = nucpath.MultilevelHankelProblem if shape[1:] else nucpath.HankelProblem
    problem = kind(np.where(seen, clean + noise, np.nan), missing=True)
    solution = nucpath.solve(problem, 1.5 * np.linalg.norm(noise[seen]), 1e-12, rtol=1e-3)
    return solution.iterations, solution.gap / solution.cost


def soft_thresholding(record, steps=300):
    """Fill by shrinking the spectrum under a falling threshold, as is usual in NMR."""
    seen, size = ~np.isnan(record), 4 * len(record)
    x = np.pad(np.nan_to_num(record), (0, size - len(record)))
    for threshold in np.abs(np.fft.fft(x)).max() * np.geomspace(0.98, 1e-3, steps):
        spectrum = np.fft.fft(x)
        x = np.fft.ifft(spectrum * (1 - threshold / np.abs(spectrum).clip(threshold)))
        x[: len(record)][seen] = record[seen]
    return x[: len(record)]


def fill_errors(record, share, seed):
    """Observe a share of 301 samples, the early ones more often."""
    true, rng = record[:301], np.random.default_rng(seed)
    chances = np.exp(-1.5 * np.arange(1, 301) / 301)
    later = 1 + rng.choice(300, round(share * 301) - 1, replace=False, p=chances / chances.sum())
    holed = np.where(np.isin(np.arange(301), [0, *later]), true, np.nan)
    with warnings.catch_warnings(action="ignore"):
        fills = nucpath.fill(holed), soft_thresholding(holed)
    return [np.linalg.norm(x - true) / np.linalg.norm(true[np.isnan(holed)]) for x in fills]


def completion_problem(rows, columns):
    """Return a noisy matrix of rank 10 with 20% observed, and the ten penalties."""
    rng = np.random.default_rng(0)
    whole = rng.standard_normal((rows, 10)) @ rng.standard_normal((10, columns))
    whole += 0.5 * rng.standard_normal(whole.shape)
    holed = np.where(rng.random(whole.shape) < 0.2, whole, np.nan)
    return holed, PENALTIES * np.linalg.norm(np.nan_to_num(holed), 2)


def completed(holed, penalties):
    """Return the solves, and the worst certified gap of ½‖x - x₀‖² + μ‖x‖_* over its value.

    A solve at λ answers the penalty λ/s, for its line's steepness s. So λ is found by secants.
    """
    problem, solution, gaps = nucpath.MatrixProblem(holed, missing=True), None, []
    known = [(penalties[0] / PENALTIES[0], problem.lambda_max)]
    for mu in penalties:
        gap = np.inf
        while gap > 1e-3:
            lam = 0.95 * problem.lambda_max
            if len(known) > 1:
                (mu_1, lam_1), (mu_2, lam_2) = known[-2:]
                slope = (lam_1**2 - lam_2**2) / (mu_1**2 - mu_2**2)
                lam = (lam_2**2 + slope * (mu**2 - mu_2**2)) ** 0.5
            allowed = 6e-4 * lam**2 / (2 * mu) / problem.max_cost
            solution = nucpath.solve(problem, lam, allowed, rtol=6e-4, start=solution)
            line = solution.line
            known.append((lam / line.steepness, lam))
            least = mu * line.intercept - (mu * line.steepness) ** 2 / 2
            gap = (lam**2 / 2 + mu * solution.cost - least) / least
        gaps.append(gap)
    return len(known) - 1, max(gaps)


def soft_impute(holed, penalties):
    """Return R's seconds at thresholds of 1e-8 and of 1e-5, its default; None without R."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        holed.T.tofile(file := Path(folder, "matrix"))
        words = ["Rscript", "-e", _SOFT_IMPUTE, *map(str, (file, *holed.shape, *penalties))]
        run = subprocess.run(words, capture_output=True, text=True)
    return None if run.returncode else list(map(float, run.stdout.split()))


def section(quick: bool) -> Iterator[str]:
    yield "## Other structures"
    yield (
        "Each solve is from cold, to a certified gap of 1e-3 of the cost, at 1.5 times the noise. "
        "The complex record has five modes, as the real one has. The grid and its Hankel "
        "counterpart have four undamped complex waves, with 30% of the samples observed."
    )
    n, side = (2001, 12) if quick else (20_001, 200)
    works = {
        f"real Hankel, n = {n:,}": (long_records.solved, *long_records.in_noise(n)),
        f"complex Hankel, n = {n:,}": (long_records.solved, *complex_in_noise(n)),
        f"Hankel, n = {side**2:,}, 30% observed": (waves, (side**2,)),
        f"{side} × {side} grid, 30% observed": (waves, (side, side)),
    }
    runs = [timing.apart(*work, fewest=1 if quick else 3) for work in works.values()]
    rows = [
        [
            name,
            steps,
            f"{gap:.1e}",
            f"{seconds:.2f}",
            f"{seconds / runs[i - i % 2][0]:.1f}",
            gigabytes(peak),
        ]
        for i, (name, (seconds, peak, (steps, gap))) in enumerate(zip(works, runs, strict=True))
    ]
    yield table(["problem", "steps", "gap / cost", "seconds", "× its counterpart", "memory"], rows)
    yield from _completion(quick)
    yield from _complex_fills(quick)


def _completion(quick: bool) -> Iterator[str]:
    holed, penalties = completion_problem(*((150, 120) if quick else (1000, 800)))
    seconds, (_, gap) = timing.median_time(lambda: completed(holed, penalties), 1 if quick else 3)
    text = (
        f"A noisy {len(holed):,} × {holed.shape[1]} matrix of rank 10 is completed from 20% of its "
        f"entries, at ten penalties from 0.8 to 0.045 of the largest. That takes {seconds:.1f} s, "
        f"and each objective is certified to {gap:.1e} of its value or better. "
    )
    if quick or (theirs := soft_impute(holed, penalties)) is None:
        yield text + "R's softImpute was not run: it needs `Rscript` with that package."
        return
    yield text + (
        f"R's softImpute takes {theirs[0]:.1f} s at a threshold of 1e-8 and {theirs[1]:.1f} s at "
        "its default. It is sparse, warm-started and held to rank 30, and certifies nothing."
    )


def _complex_fills(quick: bool) -> Iterator[str]:
    files = {"fid_complex": 0, "cyclosporin": 68}  # with the samples of the filter's delay
    if not all((cases.records_folder() / f"{name}.npy").exists() for name in files):
        yield NO_RECORDS
        return
    yield (
        "`fill` on the first 301 samples of two magnetic resonance decays, beside iterative soft "
        "thresholding of the spectrum (IST). The figure is the relative error on the missing "
        "samples, in the median of five draws that favour early samples."
    )
    rows, ratios = [], []
    for name, skipped in list(files.items())[: 1 if quick else None]:
        record = np.load(cases.records_folder() / f"{name}.npy")[skipped:].astype(complex)
        for share in (0.5,) if quick else (0.3, 0.5):
            draws = [fill_errors(record, share, seed) for seed in range(1 if quick else 5)]
            ours, theirs = np.median(draws, axis=0)
            ratios.append(ours / theirs)
            rows.append([name, f"{share:.0%}", f"{ours:.3f}", f"{theirs:.3f}", f"{ratios[-1]:.2f}"])
    yield table(["record", "observed", "`fill`", "IST", "ratio"], rows)
    yield f"The geometric mean of the ratios is {geometric_mean(ratios):.2f}."
