"""Limits on the filled values, and a record that ends clipped."""

import numpy as np
import pytest

import nucpath
from tests.support import ROOT

CASES = ROOT / "tests/data/records"
pytestmark = pytest.mark.filterwarnings("always::UserWarning")


def filled(printed):
    rows = np.loadtxt(printed["files"][0], delimiter=",", skiprows=1, dtype=str)
    return rows[rows[:, 2] == "filled", 1].astype(float)


def test_filled_values_keep_within_their_limits(run):
    assert filled(run("fill", CASES / "daylight.csv")).min() < 0
    values = filled(run("fill", CASES / "daylight.csv", "--at-least", 0, "--at-most", 2000))
    assert 0 <= values.min() < values.max() <= 2000


@pytest.mark.slow
def test_a_clipped_end_stays_past_its_level_and_gets_no_figure(run):
    printed = run("fill", CASES / "saturated_step.csv", "--clip-above", 0.8)
    assert filled(printed).min() >= 0.8
    assert printed["estimated_error"] is None
    assert "ends in a clipped run" in printed["withheld"]


def test_a_limit_that_the_record_breaks_counts_in_the_error():
    rng, k = np.random.default_rng(0), np.arange(300)
    clean = 0.99**k * np.cos(0.3 * k)
    holed = np.where(rng.random(300) < 0.2, np.nan, clean + 0.01 * rng.normal(size=300))
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        report = nucpath.fill_report(holed, at_least=0)
    assert "past at_least" in str(caught[0].message)
    true = np.linalg.norm((report.values - clean)[report.filled]) / np.linalg.norm(
        clean[report.filled]
    )
    assert report.estimated_error == pytest.approx(true, rel=0.3)
