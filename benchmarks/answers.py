"""Tables, grids and complex decays: the answer beside that of the simple method."""

import math
import warnings
from collections.abc import Iterator
from statistics import geometric_mean, median

import numpy as np
from scipy.sparse.linalg import svds

import nucpath
from benchmarks import cases, timing
from benchmarks.tables import NO_RECORDS, table

FIRST_SEED = 5000
"""The library was tuned on the seeds under 200."""

REAL_TABLES = ("iris", "wine", "breast_cancer", "digits")


def seeded_table(seed):
    """Return a rank and a table. For an odd seed, entries are missing."""
    rng = np.random.default_rng(seed)
    while True:
        columns, rows = round(3 * 100 ** rng.random()), round(30 * (5000 / 30) ** rng.random())
        rank = int(rng.integers(0, min(rows, columns) // 3 + 1))
        least = 4 * rank * (rows + columns - rank) / (rows * columns)
        if not seed % 2 or least < 0.95:
            break
    noise = rng.standard_normal((rows, columns))
    left, right = (np.linalg.qr(rng.standard_normal((n, rank)))[0] for n in (rows, columns))
    values = 3 * np.linalg.norm(noise, 2) * 10 ** rng.uniform(0, 1) * 10 ** rng.uniform(0, 1, rank)
    whole = (left * values) @ right.T + noise
    if seed % 2:
        count = math.ceil(rng.uniform(max(least, 0.3), 0.95) * whole.size)
        whole.flat[rng.permutation(whole.size)[count:]] = np.nan
    return rank, whole


def has_true_rank(seed):
    rank, whole = seeded_table(seed)
    with warnings.catch_warnings(action="ignore"):
        return nucpath.choose(nucpath.MatrixProblem(whole, missing=True)).order == rank


def real_table_errors(name, seed=1):
    """Return the errors of nucpath, of two imputers and of the means, on a fifth of the entries."""
    from sklearn import datasets, impute
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401

    whole = getattr(datasets, f"load_{name}")().data
    unit = whole.std(axis=0)
    if not unit.all():  # Pixels share one unit, and some hardly ever vary.
        unit = unit.clip(unit.mean())
    hole = np.random.default_rng(seed).random(whole.shape) < 0.2
    holed = np.where(hole, np.nan, whole)
    with warnings.catch_warnings(action="ignore"):
        fills = [
            nucpath.fill(holed, structure="matrix"),
            impute.IterativeImputer(random_state=0).fit_transform(holed),
            impute.KNNImputer().fit_transform(holed / unit) * unit,
            np.nanmean(holed, axis=0),
        ]
    return [math.sqrt(np.mean(((each - whole) / unit)[hole] ** 2)) for each in fills]


def seeded_grid(seed):
    """Return a rank, a sum of real plane waves, and that in noise."""
    rng = np.random.default_rng(seed)
    places, count = np.indices(rng.integers(20, 41, 2)).T, int(rng.integers(1, 5))
    clean = sum(
        rng.uniform(0.5, 1)
        * np.cos(places @ [0.3 + 0.6 * k, rng.uniform(-2, 2)] + rng.uniform(0, 6))
        for k in range(count)
    )
    return 2 * count, clean, clean + rng.uniform(0.1, 0.6) * rng.standard_normal(clean.shape)


def cadzow(grid, rank, rounds=30):
    """Truncate the multilevel Hankel matrix and average it back, in turn."""
    corner = [(n + 1) // 2 for n in grid.shape]
    sources = np.lib.stride_tricks.sliding_window_view(
        np.arange(grid.size).reshape(grid.shape), corner
    )
    sources, values = sources.reshape(-1, math.prod(corner)), grid.ravel()
    for _ in range(rounds):
        left, singular, right = svds(values[sources], rank, rng=0)
        sums = np.bincount(sources.ravel(), ((left * singular) @ right).ravel())
        values = sums / np.bincount(sources.ravel())
    return values.reshape(grid.shape)


def over_cadzow(seed):
    rank, clean, noisy = seeded_grid(seed)
    problem = nucpath.MultilevelHankelProblem(noisy)
    estimate = nucpath.refit(problem, nucpath.choose(problem).solution)
    return np.linalg.norm(estimate.values - clean) / np.linalg.norm(cadzow(noisy, rank) - clean)


def hsvd(decay, order):
    """Return the fit whose poles come from the shift of the leading singular vectors."""
    rows = (len(decay) + 1) // 2
    left = np.linalg.svd(np.lib.stride_tricks.sliding_window_view(decay, rows).T)[0][:, :order]
    poles = np.linalg.eigvals(np.linalg.lstsq(left[:-1], left[1:])[0])
    waves = poles ** np.arange(len(decay))[:, None]
    return waves @ np.linalg.lstsq(waves, decay)[0]


def lines_of(decay):
    problem = nucpath.HankelProblem(decay)
    return nucpath.realize(problem, nucpath.choose(problem).solution)


def completion_seconds(share, shape=(1000, 500)):
    rng = np.random.default_rng(0)
    whole = rng.standard_normal((shape[0], 3)) @ rng.standard_normal((3, shape[1]))
    holed = np.where(rng.random(shape) < share, whole + 0.1 * rng.standard_normal(shape), np.nan)
    lam = 0.11 * math.sqrt(np.isfinite(holed).sum())
    return timing.median_time(
        lambda: nucpath.solve(nucpath.MatrixProblem(holed, missing=True), lam, rtol=1e-3)
    )[0]


def rank_section(quick: bool) -> Iterator[str]:
    yield "## The rank of a table"
    right = [has_true_rank(FIRST_SEED + k) for k in range(2 if quick else 200)]
    yield (
        f"[The generator](../benchmarks/answers.py) makes {len(right)} tables of 3 to 300 columns "
        "and 30 to 5,000 rows, of a rank up to a third of the shorter side. The weakest singular "
        "value is at least three times the noise's largest. Half have entries missing, "
        "with at least "
        "four observed for each free parameter. On seeds that were not used for tuning, `choose` "
        f"has the true rank for {np.mean(right[::2]):.0%} of the complete ones and "
        f"{np.mean(right[1::2]):.0%} of the others."
    )
    if not quick:
        many, few = map(completion_seconds, (0.3, 0.07))
        yield (
            f"One solve of a 1,000 × 500 matrix of rank 3 takes {many:.1f} s with 30% of it "
            f"observed, and {few / many:.1f} times as long with 7%."
        )


def section(quick: bool) -> Iterator[str]:
    yield "## Answers for tables, grids and complex decays"
    names = REAL_TABLES[: 1 if quick else None]
    errors = np.array([real_table_errors(name) for name in names])
    yield (
        "A fifth of each of scikit-learn's tables is filled. Errors are root mean squares in the "
        "columns' deviations, and KNNImputer is given the columns in those units."
    )
    rows = [[name, *(f"{e:.3f}" for e in row)] for name, row in zip(names, errors, strict=True)]
    yield table(["table", "`fill`", "IterativeImputer", "KNNImputer", "the columns' means"], rows)
    iterative, neighbours = errors[:, 0] / errors[:, 1], errors[:, 0] / errors[:, 2]
    ratios = [over_cadzow(FIRST_SEED + k) for k in range(1 if quick else 20)]
    yield (
        f"In the geometric mean, `fill` has {geometric_mean(iterative):.2f} of IterativeImputer's "
        f"error, and at most {iterative.max():.2f}; of KNNImputer's it has "
        f"{geometric_mean(neighbours):.2f}, and at most {neighbours.max():.2f}. On {len(ratios)} "
        f"seeded grids, `refit` at the chosen rank has {median(ratios):.2f} of the error of "
        "Cadzow's "
        f"method at the true rank in the median, and at most {max(ratios):.2f}."
    )
    if quick:
        return
    if not (file := cases.records_folder() / "fid_complex.npy").exists():
        yield NO_RECORDS
        return
    decay = np.load(file).astype(complex)
    ours, model = timing.median_time(lambda: lines_of(decay))
    theirs, fitted = timing.median_time(lambda: hsvd(decay, model.order))
    error, rival = (
        np.linalg.norm(x - decay) / np.linalg.norm(decay) for x in (model.response(), fitted)
    )
    yield (
        f"On fid_complex, `choose` and `realize` give {model.order} lines with an error of "
        f"{error:.2%} in {ours:.1f} s. HSVD, told that order, has {rival:.2%} in {theirs:.2f} s."
    )
