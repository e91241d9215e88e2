"""`nucpath fill`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from nucpath.cli.analyse import Outcome
from nucpath.cli.results import Files
from nucpath.filling.fill import Filling, fill_report
from nucpath.formats.atomic import replacing, write_text
from nucpath.records.sources import Source


def run(source: Source, options: Namespace, files: Files) -> Outcome:
    """Fill the missing samples, and write the completed record and its picture."""
    from nucpath.plots import records, style

    if source.system is not None:
        raise ValueError(f"{options.file}: it holds a system, and only a record can lack samples")
    filling = fill_report(
        source.response, bounds=source.bounds, at_least=options.at_least, at_most=options.at_most
    )
    write_text(files["filled.csv"], _csv(filling, source))
    if np.iscomplexobj(filling.values):  # Text is read back as two real columns.
        with replacing(files["filled.npy"]) as stream:
            np.save(stream, filling.values)
    figure = records.filled_figure(Path(options.file).name, filling, source.dt, source.times)
    style.save(figure, files["filled.png"])
    if not filling.filled.any():
        return filling.summary(), ["nothing was missing; for clipped peaks, pass --clip LEVEL"]
    lines = [f"filled {filling.filled.sum()} values; method: {filling.method}"]
    if filling.method == "nuclear norm":
        lines[0] += f", at lambda = {filling.lam_share:.2g} of a window's norm"
    if filling.estimated_error is None:
        lines.append(f"the error cannot be estimated: {filling.withheld}")
    else:
        lines.append(
            f"estimated error {filling.estimated_error:.2g} of the signal about its level, from "
            "held-out samples and no certificate; linear interpolation's is "
            f"{filling.estimated_linear_error:.2g}"
        )
    if filling.values.ndim == 3:
        lines.append("read it back with --shape {} {}".format(*filling.values.shape[1:]))
    return filling.summary(), lines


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
