"""What released notebooks and rule files import. Users may have edited copies of those."""

import pkgutil
from dataclasses import fields, replace

import numpy as np
import pytest

import nucpath
from nucpath.records.sources import load_source
from tests.support import ROOT

NAMES = """
formats.atomic:write_text
models.fill:fill
models.identify:UNEXPLAINED
models.raw:preprocessed
models.reduce:Reducer
formats.sheets:Heading
formats.sheets:Sheet
paths.lower_end:lower_end
paths.subgradients:frank_wolfe_lines
records.sources:load_source
workflow.reductions:coefficient_path
workflow.reductions:study
workflow.reductions:system_behind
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


@pytest.mark.parametrize("file", ["system.npz", "response.csv"])
def test_a_source_keeps_its_attributes(file):
    source = load_source(ROOT / "data/examples" / file)
    names = "response dt description system direct delay times inputs bounds place output_names"
    assert [name for name in names.split() if not hasattr(source, name)] == []


def test_a_model_keeps_its_fields_and_replace():
    model = nucpath.reduce(0.5 ** np.arange(20), 1)
    assert [field.name for field in fields(model)][8:14] == [
        "dt", "feedthrough", "start_errors", "delay", "step", "level"
    ]  # fmt: skip
    decay = replace(model, onset=2, level=np.array([7.0]))
    np.testing.assert_allclose(decay.response(4), [7, 7, 8, 7.5])
