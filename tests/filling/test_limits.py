"""Limits on the filled values, and a record that ends clipped."""

import numpy as np
import pytest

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
def test_a_clipped_end_follows_the_trend_or_gets_no_figure(run):
    printed = run("fill", CASES / "saturated_step.csv", "--clip-above", 0.8)
    assert filled(printed).min() >= 0.8
    assert filled(printed)[-1] > 0.95 or printed["estimated_error"] is None
