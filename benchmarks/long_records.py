"""Certified solves and paths on long, noisy records."""

from collections.abc import Iterator

import numpy as np

import nucpath
from benchmarks import cases, timing
from benchmarks.tables import gigabytes, table
from nucpath.checks import Array

NOISE = 0.1


def solved(g: Array, share: float, tol: float = 1e-12, rtol: float = 1e-3) -> tuple[int, float]:
    problem = nucpath.HankelProblem(g)
    solution = nucpath.solve(problem, share * problem.lambda_max, tol, rtol=rtol)
    return solution.iterations, solution.gap / solution.cost


def path_down(g: Array, share: float) -> tuple[int, float]:
    """A rough solve gives the cost at the lower end, and the path is held to 1% of it."""
    problem = nucpath.HankelProblem(g)
    lam = share * problem.lambda_max
    cost = nucpath.solve(problem, lam, rtol=0.02).lower_bound
    path = nucpath.interpolated_path(problem, 0.01 * cost, lam_min=lam)
    return path.solves, path.max_error / cost


def in_noise(n: int) -> tuple[Array, float]:
    """Return five modes in white noise, and 1.5 times the noise as a share of λmax."""
    g = cases.five_modes(n)
    record = cases.noisy(g, NOISE)
    return record, float(1.5 * np.linalg.norm(record - g) / np.linalg.norm(record))


def section(quick: bool) -> Iterator[str]:
    yield "## Long, noisy records"
    yield (
        "From cold, set-up included, to a certified gap of 1e-3 of the cost. Memory is the peak of "
        f"the whole process. The made-up record has five modes and {NOISE:.0%} of white noise."
    )
    n = 2001 if quick else 20_001
    works = [(f"5 modes in noise, n = {n:,}, λ = 1.5 × the noise", solved, *in_noise(n))]
    if cases.has_records() and not quick:
        works += [
            (f"{name}, λ = 0.25 λmax", solved, cases.record(name), 0.25)
            for name in ("guitar_amp", "measurements_1")
        ]
        label = "measurements_1, the path down to 0.1 λmax, to 1% of the cost there"
        works.append((label, path_down, cases.record("measurements_1"), 0.1))
    rows = []
    for label, work, g, share in works:
        (seconds, peak, (count, gap)), unit = timing.apart(work, g, share), timing.unit(g)
        steps = f"{count} {'steps' if work is solved else 'solves'}"
        rows.append(
            [label, steps, f"{gap:.1e}", f"{seconds:.2f}", f"{seconds / unit:.1f}", gigabytes(peak)]
        )
    yield table(["work", "took", "gap / cost", "seconds", "in E", "memory"], rows)

    g, share = in_noise(n)
    problem = nucpath.HankelProblem(g)
    cost = nucpath.solve(problem, share * problem.lambda_max, rtol=1e-3).cost
    by_tol, by_rtol = (
        timing.median_time(lambda given=given: solved(g, share, *given))[0]
        for given in ((1e-3 * cost / problem.max_cost, 0), (1e-12, 1e-3))
    )
    yield (
        f"Asked for the same absolute gap by `tol=`, the first solve takes {by_tol / by_rtol:.2f} "
        "times as long as by `rtol=`."
    )

    yield "Growth with n: the same record, and one without noise at λ = 0.3 λmax to `tol=1e-4`."
    rows = []
    for label, lengths, arguments in (
        ("in noise", (100_000, 1_000_000), in_noise),
        ("without", (10_001, 100_001), lambda n: (cases.five_modes(n), 0.3, 1e-4, 0)),
    ):
        lengths = (1500, 3000) if quick else lengths
        runs = [timing.apart(solved, *arguments(n)) for n in lengths]
        for n, (seconds, peak, (steps, _)) in zip(lengths, runs, strict=True):
            rows.append(
                [
                    label,
                    f"{n:,}",
                    steps,
                    f"{seconds:.2f}",
                    f"{seconds / runs[0][0]:.1f}",
                    gigabytes(peak),
                ]
            )
    yield table(["five modes", "n", "steps", "seconds", "× the shorter", "memory"], rows)
