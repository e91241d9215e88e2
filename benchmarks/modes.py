"""`identify` on the campaign of made-up records, and its time."""

import warnings
from collections.abc import Iterator

import numpy as np

import nucpath
from benchmarks import campaign, cases, timing
from benchmarks.tables import NO_RECORDS, gigabytes, table


def _shares(scores) -> list[str]:
    found = [hit for score in scores for hit in score[1]]
    return [f"{np.mean([score[0] for score in scores]):.1%}", f"{np.mean(found):.1%}"]


def section(quick: bool) -> Iterator[str]:
    yield "## Modes of raw records"
    seeds = campaign.FIRST_REPORTED_SEED + np.arange(5 if quick else 500)
    yield (
        f"[The campaign](../benchmarks/campaign.py) has {len(seeds)} made-up decays, with 0 to 6 "
        "modes, 50 to 20,000 samples and 1 to 4 channels. Their noise is white, coloured or from "
        "rounding, and some have a level, a lead-in or spikes. These seeds were not used for "
        "tuning. A found mode matches a true one within its half-power width or 1%, and each true "
        "one matches once. A mode is findable if its energy is over 100 times the noise's power "
        "near it, and it lies a half-power width from the others."
    )
    ours = [campaign.identified(seed) for seed in seeds]
    false, found = _shares(ours)
    yield f"`identify` confirms a false mode in {false} of them, and {found} of the findable ones."
    frequencies, dampings = np.mean([pair for score in ours for pair in score[2]], axis=0)
    steps = [campaign.step_is_right(seed) for seed in seeds[:100]]
    yield (
        f"{frequencies:.1%} of the true frequencies and {dampings:.1%} of the true dampings lay "
        f"within two standard errors. Of {len(steps)} steps of order 1 or 2 with a dead time, "
        f"{sum(steps)} got the right order, the gain within 3%, and the delay within 2 samples or "
        "5% of the slowest time constant."
    )


def order_of(function: str, outputs: int) -> int:
    """Fit three modes in 2,000 noisy samples of so many outputs."""
    rng, k = np.random.default_rng(0), np.arange(2000)[:, None]
    y = 0.02 * rng.standard_normal((2000, outputs))
    for turn in (0.2, 0.7, 1.5):
        y += rng.normal(size=outputs) * 0.997**k * np.cos(turn * k + rng.uniform(0, 6, outputs))
    with warnings.catch_warnings(action="ignore"):
        return getattr(nucpath, function)(y[:, :, None]).order


def time_section(quick: bool) -> Iterator[str]:
    yield "## The time of `identify`"
    yield "Three modes in 2,000 noisy samples, with few outputs and with ten times as many:"
    rows, few = [], 1 if quick else 6
    for function in ("identify", "reduce"):
        runs = [timing.apart(order_of, function, outputs) for outputs in (few, 10 * few)]
        (short, *_), (long, peak, order) = runs
        rows.append(
            [
                f"`{function}`",
                f"{short:.2f} s",
                f"{long:.2f} s",
                f"{long / short:.1f}",
                gigabytes(peak),
                order,
            ]
        )
    yield table(["function", f"{few} outputs", f"{10 * few}", "ratio", "memory", "order"], rows)
    if not cases.has_records():
        yield NO_RECORDS
        return
    yield "On the measured records, with no option:"
    records = {name: cases.record(name) for name in (["fid_real"] if quick else cases.RECORDS)}
    if not quick and (file := cases.records_folder() / "vibraphone.wav").exists():
        records["vibraphone"] = nucpath.load_response(file)
    rows = []
    for name, y in records.items():
        seconds, model = timing.median_time(lambda y=y: nucpath.identify(y), 1 if quick else 3)
        in_units = f"{seconds / timing.unit(y):.0f}"
        rows.append([name, f"{len(y):,}", model.order, f"{seconds:.1f}", in_units])
    yield table(["record", "samples", "order", "seconds", "in E"], rows)
