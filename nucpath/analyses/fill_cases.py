"""Values for what a table or a grid lacks."""

from collections.abc import Iterator

import numpy as np

from nucpath.analyses.report import Report
from nucpath.filling.fill import fill_report
from nucpath.filling.result import Filling
from nucpath.formats.atomic import write_text
from nucpath.records.cases import Cases


def fill_cases(
    cases: Cases, structure: str, at_least: float | None = None, at_most: float | None = None
) -> Report:
    """Fill the missing entries. Text comes back as CSV, and an array as `.npy` too."""
    filling = fill_report(cases.values, structure=structure, at_least=at_least, at_most=at_most)
    report = Report(cases.summary, filling.summary(), list(_lines(filling)), answer=filling)
    if cases.values.ndim == 2 and np.isrealobj(cases.values):
        report.files["filled.csv"] = lambda file: write_text(file, cases.csv(filling.values))
    if cases.rows is None:
        report.files["filled.npy"] = lambda file: np.save(file, filling.values)
    return report


def _lines(filling: Filling) -> Iterator[str]:
    if not filling.filled.any():
        yield "nothing was missing; if a number marks the gaps, pass --missing-value"
        return
    how = f"{filling.method}, standardized" if filling.standardized else filling.method
    yield f"filled {filling.filled.sum()} values; method: {how}"
    if filling.estimated_error is None:
        yield f"the error cannot be estimated: {filling.withheld}"
        return
    yield (
        f"estimated error {filling.estimated_error:.2g} deviations, from held-out entries and no "
        f"certificate; that of the means is {filling.estimated_means_error:.2g}"
    )
    yield "tried: " + "; ".join(f"{name} {error:.2g}" for name, error in filling.tried.items())
