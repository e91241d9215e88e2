"""`fill` beside three interpolations, its estimate of its error and the modes."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline

import nucpath
from benchmarks import cases, timing
from benchmarks.tables import NO_RECORDS, gigabytes, table
from nucpath.checks import Array
from nucpath.records.absent import unclipped

STARTS = {"case1": 0, "measurements_1": 100, "fid_real": 0, "guitar_amp": 0}
SAMPLES, DRAWS, AR_ORDER = 801, 5, 40


def linear(y: Array) -> Array:
    seen = np.flatnonzero(np.isfinite(y))
    return np.interp(np.arange(len(y)), seen, y[seen])


def spline(y: Array) -> Array:
    seen = np.flatnonzero(np.isfinite(y))
    return CubicSpline(seen, y[seen])(np.arange(len(y)).clip(seen[0], seen[-1]))


def autoregressive(y: Array) -> Array:
    """Janssen, Veldhuis and Vries: fit the predictor and the gaps in turn, by least squares."""
    gaps, x = np.isnan(y), np.nan_to_num(y)
    for _ in range(30):
        past = np.lib.stride_tricks.sliding_window_view(x, AR_ORDER + 1)
        taps = np.append(-np.linalg.lstsq(past[:, :-1], past[:, -1])[0], 1)
        # Backward predictions count too, or the first samples would be left undetermined.
        both = [linalg.convolution_matrix(t, len(x), "valid") for t in (taps, taps[::-1])]
        form = sum(errors.T @ errors[:, gaps] for errors in both).T
        x[gaps] = -np.linalg.solve(form[:, gaps], form[:, ~gaps] @ x[~gaps])
    return x


METHODS = {
    "`fill`": nucpath.fill,
    "linear": linear,
    "spline": spline,
    "autoregressive": autoregressive,
}


def patterns(g: Array, draws: int) -> dict[str, list[Array]]:
    chances = [np.random.default_rng(seed).random(len(g)) for seed in range(draws)]
    return {
        "30% at random": [chance < 0.3 for chance in chances],
        "60% at random": [chance < 0.6 for chance in chances],
        "a block of 10%": [np.arange(len(g)) * 10 // len(g) == 3],
        "the largest 10%": [np.abs(g) >= np.quantile(np.abs(g), 0.9)],
    }


def error(method: object, g: Array, gaps: Array) -> float:
    with warnings.catch_warnings(action="ignore"):
        filled = method(np.where(gaps, np.nan, g))
    return float(np.linalg.norm((filled - g)[gaps]) / np.linalg.norm(g[gaps]))


def reported_over_true(g: Array, holed: Array, bounds: Array | None) -> float | None:
    """Fill a record that sits on a level, and compare the error that is reported, if any."""
    level, gaps = 50 * np.abs(g).max(), np.isnan(holed)
    with warnings.catch_warnings(action="ignore"):
        report = nucpath.fill_report(
            holed + level, bounds=None if bounds is None else bounds + level
        )
    if report.estimated_error is None:
        return None
    true = np.linalg.norm((report.values - level - g)[gaps]) / np.linalg.norm(g[gaps])
    return float(report.estimated_error / true)


def _calibration(records: list[Array], draws: int) -> str:
    ratios = []
    for g in records:
        masks = [gaps for masks in patterns(g, draws).values() for gaps in masks]
        spoilt = [(np.where(gaps, np.nan, g), None) for gaps in masks]
        spoilt += [unclipped(g, -level, level) for level in np.quantile(np.abs(g), (0.9, 0.98))]
        spoilt.append(unclipped(g, -np.inf, np.quantile(g, 0.95)))
        ratios += [reported_over_true(g, *pair) for pair in spoilt]
    given = np.array([ratio for ratio in ratios if ratio is not None])
    return (
        "The same records were put on a level of 50 times their peak, and were also clipped: at "
        f"their largest 10% and 2%, and at their highest 5%. In {len(ratios) - len(given)} of "
        f"these {len(ratios)} cases `fill` gave no estimate of its error. Of the other "
        f"{len(given)} estimates, {np.sum((given > 1 / 3) & (given < 3))} lay within a factor of 3 "
        f"of the true error, and the number that fell below a third of it was "
        f"{np.sum(given <= 1 / 3)}."
    )


def section(quick: bool) -> Iterator[str]:
    yield "## Missing samples"
    if not cases.has_records():
        yield NO_RECORDS
        return
    samples, draws = (201, 1) if quick else (SAMPLES, DRAWS)
    yield (
        f"Error on the missing samples, relative to the true values there, in the first "
        f"{samples} samples "
        "(of measurements_1, from sample 100). A random pattern gives the median of "
        f"{draws} draws, and for `fill` the worst too. The autoregressive order is {AR_ORDER}. "
        "The least is in bold."
    )
    rows, excerpts = [], []
    for name, start in list(STARTS.items())[: 1 if quick else None]:
        g = cases.record(name)[start : start + samples]
        excerpts.append(g)
        for pattern, masks in patterns(g, draws).items():
            errors = np.array(
                [[error(method, g, gaps) for gaps in masks] for method in METHODS.values()]
            )
            medians = np.median(errors, axis=1)
            cells = [f"**{e:.3f}**" if e == medians.min() else f"{e:.3f}" for e in medians]
            if len(masks) > 1:
                cells[0] += f" (worst {errors[0].max():.3f})"
            rows.append([name, pattern, *cells])
    yield table(["record", "missing", *METHODS], rows)
    yield _calibration(excerpts, draws)
    if quick:
        return
    g = cases.record("measurements_1")
    seconds, peak, miss = timing.apart(error, nucpath.fill, g, patterns(g, 1)["30% at random"][0])
    yield (
        f"All of measurements_1 with 30% missing at random is filled to {miss:.3f}, in "
        f"{seconds:.1f} s or {seconds / timing.unit(g):.0f} E, and {gigabytes(peak)}."
    )
    g = cases.record("case1")
    records = [g, *(np.where(gaps, np.nan, g) for gaps in patterns(g, draws)["30% at random"])]
    found = []
    for record in records:
        with warnings.catch_warnings(action="ignore"):
            modes = nucpath.reduce(record, dt=1 / 1280, missing=True).modes
        found.append(
            [
                modes.frequency[np.argmax(modes.energy * (abs(modes.frequency / f - 1) < 0.02))]
                for f in (34, 212, 579)
            ]
        )
    moved = np.abs(np.divide(found, found[0]) - 1).max()
    yield (
        "case1's modes lie at {:.2f}, {:.2f} and {:.2f} Hz. ".format(*found[0])
        + f"With 30% missing at random they move by at most {moved:.3%}, over {draws} draws."
    )
