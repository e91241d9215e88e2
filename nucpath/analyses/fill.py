"""Values for what a record lacks."""

from collections.abc import Iterator

import numpy as np

from nucpath import plots
from nucpath.analyses.report import Report, refuse_zero
from nucpath.filling.fill import fill_report
from nucpath.filling.result import Filling
from nucpath.filling.trials import PLAIN
from nucpath.formats.atomic import write_text
from nucpath.records.sources import Source


def fill(source: Source, *, at_least: float | None = None, at_most: float | None = None) -> Report:
    """Fill the missing samples. The files are the completed record and its picture."""
    if source.system is not None:
        raise ValueError(f"{source.file}: it holds a system, and only a record can lack samples")
    refuse_zero(source)
    filling = fill_report(source.response, bounds=source.bounds, at_least=at_least, at_most=at_most)
    report = Report.of(source, filling)
    report.facts |= filling.summary()
    report.lines += _lines(filling)
    report.files["filled.csv"] = lambda file: write_text(file, _csv(filling, source))
    if np.iscomplexobj(filling.values):  # Text is read back as two real columns.
        report.files["filled.npy"] = lambda file: np.save(file, filling.values)
    report.figures["filled.png"] = lambda: plots.records.filled_figure(
        source.name, filling, source.dt, source.times
    )
    return report


def _lines(filling: Filling) -> Iterator[str]:
    if not filling.filled.any():
        yield "nothing was missing; for clipped peaks, pass --clip LEVEL"
        return
    line = f"filled {filling.filled.sum()} values; method: {filling.method}"
    if filling.method == PLAIN:
        line += f", at lambda = {filling.lam_share:.2g} of a window's norm"
    yield line
    if filling.estimated_error is None:
        yield f"the error cannot be estimated: {filling.withheld}"
    else:
        yield (
            f"estimated error {filling.estimated_error:.2g} of the signal about its level, from "
            "held-out samples and no certificate; linear interpolation's is "
            f"{filling.estimated_linear_error:.2g}"
        )
    if filling.values.ndim == 3:
        yield "read it back with --shape {} {}".format(*filling.values.shape[1:])


def _csv(filling: Filling, source: Source) -> str:
    """Mark samples in words: readers pass over a column of text, so it needs no option."""
    channels = (
        [f"_{o}_{i}" for o, i in np.ndindex(filling.values.shape[1:])]
        if filling.values.ndim == 3
        else [""]
    )
    values, filled = (a.reshape(len(a), -1).tolist() for a in (filling.values, filling.filled))
    parts: tuple[str, ...] = ("value",)
    if np.iscomplexobj(filling.values):
        parts, values = (
            ("real", "imag"),
            [[*(v.real for v in r), *(v.imag for v in r)] for r in values],
        )
    header = [
        "time (s)" if source.dt else "sample",
        *(f"{kind}{c}" for kind in (*parts, "origin") for c in channels),
    ]
    times = (source.dt or 1) * np.arange(len(values)) if source.times is None else source.times
    rows = [
        [
            f"{time:.15g}",
            *map(repr, row),
            *("filled" if mark else "observed" for mark in absent),
        ]
        for time, row, absent in zip(times, values, filled, strict=True)
    ]
    return "".join(",".join(row) + "\n" for row in [header, *rows])
