"""`fill` with levels and clipping, against the samples that were removed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nucpath
from nucpath import fill, fill_report
from tests.support import ROOT, ringing, seeds

CASES = ROOT / "tests/data/records"


def filled(printed):
    """Return the times, the values, and which of them were filled."""
    table = np.genfromtxt(printed["files"][0], delimiter=",", skip_header=1, dtype=None)
    return table["f0"], table["f1"], table["f2"] == "filled"


@pytest.mark.parametrize(
    ("name", "low", "count"), [("clipped_one_side", -0.55, 16), ("adc_floor", 0.0, 10)]
)
def test_one_side_can_be_declared_and_is_advised(run, name, low, count):
    assert f"pass --clip-below {low}" in run("fill", CASES / f"{name}.csv")["warnings"][0]
    _, values, marks = filled(run("fill", CASES / f"{name}.csv", "--clip-below", low))
    assert marks.sum() == count
    assert values[marks].max() <= low < values[~marks].min()


def test_the_filled_file_keeps_the_times(run):
    times, *_ = filled(run("fill", CASES / "fill_times.csv"))
    assert_allclose(times, 12.5 + 0.01 * np.arange(120))


def test_a_level_spoils_neither_the_result_nor_its_error(run):
    truth = nucpath.load_response(file := CASES / "gap_on_offset.csv", column="truth", missing=True)
    _, values, marks = filled(printed := run("fill", file, "--column", "y"))
    error = np.linalg.norm((values - truth)[marks]) / np.linalg.norm(truth[marks] - 293.15)
    assert error < 0.02
    assert 1 / 3 < printed["estimated_error"] / error < 3


@settings(max_examples=5)
@given(st.floats(-1e4, 1e4), st.integers(-100, 100), seeds)
def test_levels_and_units_change_nothing(level, exponent, seed):
    rng = np.random.default_rng(seed)
    g = np.where(rng.random(121) < 0.2, np.nan, ringing(121, seed) + 0.01 * rng.normal(size=121))
    plain, moved = fill_report(g), fill_report((g + level) * 10.0**exponent)
    assert_allclose(moved.values / 10.0**exponent - level, plain.values, atol=1e-5)
    assert moved.estimated_error == pytest.approx(plain.estimated_error, rel=1e-3)


def test_a_clipped_sample_is_a_bound(run):
    clipped, truth = np.loadtxt(file := CASES / "clipped_hit.csv", delimiter=",", skiprows=1).T[1:]
    _, values, marks = filled(printed := run("fill", file, "--column", "y", "--clip", 0.76))
    assert (values[marks] * np.sign(clipped[marks]) >= 0.76).all()
    assert np.linalg.norm(values - truth) < np.linalg.norm(clipped - truth) / 3
    assert printed["estimated_error"] is None
    assert "start of the response is lost" in printed["withheld"]
    guessed = fill_report(np.where(marks, np.nan, clipped), clipped=True).values
    assert np.abs(guessed[marks]).min() >= min(clipped[~marks].max(), -clipped[~marks].min())


def test_straight_lines_are_used_where_they_do_better():
    rng = np.random.default_rng(0)
    walk, seen = rng.standard_normal(300).cumsum(), np.flatnonzero(rng.random(300) > 0.3)
    holed = np.full(300, np.nan)
    holed[seen] = walk[seen]
    with pytest.warns(UserWarning, match="linear interpolation does better"):
        report = fill_report(holed)
    assert report.method == "linear interpolation"
    assert_allclose(report.values, np.interp(np.arange(300), seen, walk[seen]), atol=1e-12)


def test_bounds_of_another_shape_are_refused():
    with pytest.raises(ValueError, match=r"shape \(2, 5\)"):
        fill([1, 2, np.nan, 4, 5], bounds=[0, 1])
