"""What released notebooks and rule files import. Users may have edited copies of those."""

import pkgutil

import pytest

NAMES = """
formats.atomic:write_text
models.fill:fill
models.identify:UNEXPLAINED
models.reduce:Reducer
problems.problem:Problem.refuse_gaps
plots.bands:plot_bands
plots.grids
plots.identified
plots.models:orders_figure
plots.records
plots.style:save
plots.widgets
records.logs:Log
workflow.code:DRAWING
workflow.code:PACKAGE
workflow.code:REDUCING
workflow.code:SOLVING
workflow.code:TABULATING
workflow.hooks:job
workflow.measurements
workflow.page
workflow.provenance
workflow.responses
workflow.table
"""


@pytest.mark.parametrize("name", NAMES.split())
def test_a_released_name_stays(name):
    assert pkgutil.resolve_name(f"nucpath.{name}") is not None
