"""`nucpath fill`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from nucpath.cli.analyse import Outcome
from nucpath.filling.fill import Filling, fill_report
from nucpath.formats.atomic import write_text
from nucpath.records.sources import Source


def run(source: Source, options: Namespace, files: list[Path]) -> Outcome:
    """Fill the gaps, and write the completed record and its picture."""
    from nucpath.plots import records, style

    if source.system is not None:
        raise ValueError(f"{options.file}: it holds a system, and only a record can have gaps")
    filling = fill_report(source.response, clipped=options.clip is not None)
    write_text(files[0], _csv(filling, source.dt))
    style.save(records.filled_figure(Path(options.file).name, filling, source.dt), files[1])
    if not filling.filled.any():
        return filling.summary(), ["nothing was missing; for clipped peaks, pass --clip LEVEL"]
    lines = [f"filled {filling.filled.sum()} values by the {filling.method}"]
    if filling.method == "nuclear norm":
        lines[0] += f", at lambda = {filling.lam_share:.2g} of a window's norm"
    if filling.estimated_error is None:
        lines.append("too few samples are observed to estimate the error")
    else:
        lines.append(
            f"estimated relative error {filling.estimated_error:.2g}, from held-out samples and no "
            f"certificate; linear interpolation's is {filling.estimated_linear_error:.2g}"
        )
    if filling.values.ndim == 3:
        lines.append("read it back with --shape {} {}".format(*filling.values.shape[1:]))
    return filling.summary(), lines


def _csv(filling: Filling, dt: float | None) -> str:
    """Mark samples in words: readers pass over a column of text, so it needs no option."""
    channels = (
        [f"_{o}_{i}" for o, i in np.ndindex(filling.values.shape[1:])]
        if filling.values.ndim == 3
        else [""]
    )
    header = [
        "time (s)" if dt else "sample",
        *(f"{kind}{c}" for kind in ("value", "origin") for c in channels),
    ]
    values, filled = (a.reshape(len(a), -1).tolist() for a in (filling.values, filling.filled))
    rows = [
        [
            f"{index * (dt or 1):.15g}",
            *map(repr, row),
            *("filled" if gap else "observed" for gap in gaps),
        ]
        for index, (row, gaps) in enumerate(zip(values, filled, strict=True))
    ]
    return "".join(",".join(row) + "\n" for row in [header, *rows])
