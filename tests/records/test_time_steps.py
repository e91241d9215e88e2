"""No time step is wrong without a word, and the two readers of text agree."""

from functools import partial
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_array_equal

from nucpath import load_measurement
from nucpath.records import long_text
from tests.support import ROOT, seeds, with_warnings

CASES = ROOT / "tests/data/records"


read = partial(with_warnings, load_measurement)


@pytest.mark.parametrize(
    ("name", "dt", "said"),
    [
        ("colon_before_clock.csv", 60, ""),
        ("hhmmss_plain.csv", 100, "may be a clock"),
        ("dt_units.h5", 0.002, ""),
        ("compound.h5", 0.001, ""),
        ("iso_times.h5", 60, ""),
        ("east_of_utc.csv", 60, ""),
        ("zone_name.csv", 60, ""),
        ("compact_iso.csv", 60, ""),
        ("year_2000.csv", 60, ""),
        ("units_row.csv", 60, ""),
    ],
)
def test_the_step(name, dt, said):
    measured, warned = read(CASES / name)
    assert measured.dt == dt
    assert said in warned
    assert "before t = 0" not in warned


def test_a_row_of_units_is_no_sample():
    assert len(read(CASES / "units_row.csv")[0].values) == 30


@pytest.mark.parametrize(
    ("name", "steps"), [("rate_change.csv", "0.04 to 0.05"), ("rate_change_clock.csv", "4 to 5")]
)
def test_a_change_of_rate_is_refused(name, steps):
    with pytest.raises(ValueError, match=rf"line \d+.*{steps}"):
        load_measurement(CASES / name)


def test_a_long_file_keeps_its_blank_lines():
    values = read(CASES / "blank_lines.csv", missing=True)[0].values
    assert (len(values), np.isnan(values).sum()) == (1500, 5)


def test_a_resampled_input_is_held(tmp_path):
    (file := tmp_path / "log.csv").write_text("t,u,y\n0,0,0\n3,5,1\n4,5,2\n9,1,3\n12,1,2\n")
    inputs = read(file, input_column="u", resample=1)[0].inputs.ravel()
    assert inputs.tolist() == [0] * 3 + [5] * 6 + [1] * 4


def made_up_text(rng):
    delimiter, mark = [(",", "."), (";", ","), ("\t", "."), (" ", ".")][rng.integers(4)]
    columns = int(rng.integers(1, 3))
    lines = [delimiter.join(["time", "y"][-columns:])]
    for row in range(int(rng.integers(60, 200))):
        cells = [f"{row / 4:.2f}", f"{rng.normal():.4f}"][-columns:]
        oddity = rng.integers(60) if row > 3 else -1
        if oddity == 0:
            cells[-1] = "NaN"
        lines.append(delimiter.join(cells).replace(".", mark))
        if oddity == 1:
            lines += [""] * int(rng.integers(1, 4))
        elif oddity == 2:
            lines.append("# a note")
    return "\n".join(lines) + "\n" * int(rng.integers(3))


@settings(max_examples=150)
@given(seeds)
def test_the_quick_reader_of_long_text_agrees_with_the_slow_one(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    (file := tmp_path_factory.mktemp("text") / "y.csv").write_text(made_up_text(rng))
    slow, _ = read(file, missing=True)
    sizes = {
        "HEAD_LINES": int(rng.integers(20, 40)),
        "BLOCK_CHARACTERS": int(rng.integers(20, 200)),
    }
    with mock.patch.multiple(long_text, **sizes):
        quick, _ = read(file, missing=True)
    assert_array_equal(quick.values, slow.values)
    assert quick.dt == slow.dt
