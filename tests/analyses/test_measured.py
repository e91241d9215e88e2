"""Real measurements. `benchmarks.cases` says where they are looked for."""

import json
import warnings

import numpy as np
import pytest

import nucpath
from benchmarks import cases
from nucpath.cli.main import main
from tests.support import lacking


@pytest.fixture(autouse=True)
def _records(tmp_path, monkeypatch):
    if not cases.has_records():
        lacking("the measured records: set NUCPATH_RECORDS to a folder that holds them")
    monkeypatch.chdir(tmp_path)


def run(capsys, command, name, *words):
    assert main([command, str(cases.records_folder() / name), *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("name", "order", "error"),
    [
        ("measurements_1", 20, 0.199),
        ("guitar_amp", 20, 0.115),
        ("case1", 12, 0.0286),
        ("fid_real", 20, 0.048),
        ("kemar_left", 20, 0.357),
    ],
)
def test_fits(name, order, error):
    g = cases.record(name)
    assert nucpath.reduce(g, order, delay=0).error <= error * np.linalg.norm(g)


def test_the_hammer_tests_modes_with_and_without_gaps(capsys):
    modes = run(capsys, "reduce", "case1.mat", "--variable", "Time_chan_2")["modes"]
    g = cases.record("case1")
    gaps = np.random.default_rng(0).random(len(g)) < 0.3
    other = nucpath.reduce(np.where(gaps, np.nan, g), dt=1 / 1280, missing=True).modes
    for hertz in (34, 212, 579):
        found = max(
            (m for m in modes if abs(m["frequency"] - hertz) < 0.5), key=lambda m: m["energy"]
        )
        assert np.abs(other.frequency / found["frequency"] - 1).min() < 1e-3


def test_the_heaters_gain(capsys):
    printed = run(capsys, "reduce", "0B.99-Step_Test_Data.csv", "--column", "T1", "--step", "50")
    assert printed["gain"] == [[pytest.approx(0.69, rel=0.03)]]


def test_the_heater_has_two_lags(capsys):
    printed = run(capsys, "identify", "0B.99-Step_Test_Data.csv", "--column", "T1", "--step", "50")
    assert printed["gain"] == [[pytest.approx(0.69, rel=0.03)]]
    assert [(mode["confirmed"], mode["damping"]) for mode in printed["modes"]] == [(True, 1)] * 2


@pytest.mark.parametrize("kind", ["as it is", "biased", "with its force"])
@pytest.mark.slow
def test_identify_confirms_the_hammer_tests_modes(kind):
    y, force = cases.record("case1"), None
    if kind == "biased":
        y = y + 100 * np.abs(y).max()
    if kind == "with its force":
        force = nucpath.load_response(cases.records_folder() / "case1.mat", variable="Time_chan_1")
    with warnings.catch_warnings(action="ignore"):
        modes = nucpath.identify(y, force, dt=1 / 1280).modes
    found = [f for f in modes.frequency[modes.confirmed] if f > 5 and abs(f - 67) > 1]
    assert found == pytest.approx([34, 212, 579], rel=0.01)


def test_the_head_related_responses_delay(capsys):
    printed = run(capsys, "reduce", "kemar_left.wav", "--order", "20", "--delay", "auto")
    assert 28 <= printed["delay"] <= 34
    assert printed["relative_error"] < 0.081


@pytest.mark.slow
def test_a_path_on_a_long_record_chooses_its_lower_end(capsys):
    printed = run(capsys, "path", "case1.mat", "--variable", "Time_chan_2", "--eps", "0.01")
    assert 0 < printed["lam_min"] == nucpath.load_path(printed["files"][0]).lam_min
    assert printed["max_error"] <= printed["eps"]
    assert (printed["max_cost_is_exact"], "noise" in printed["lam_min_reason"]) == (False, True)


def test_a_frequency_response_is_not_taken_for_a_record():
    with pytest.raises(ValueError, match="Touchstone"):
        nucpath.load_response(cases.records_folder() / "ring slot measured.s1p")
