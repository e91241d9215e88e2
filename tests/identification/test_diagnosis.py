"""Decays that are no clean sum of modes. The files are made up, but for those of `cases`."""

import json

import numpy as np
import pytest

import nucpath
from benchmarks import cases
from nucpath.cli.main import main
from tests.support import ROOT, lacking

CASES = ROOT / "tests/data/records"
pytestmark = pytest.mark.filterwarnings("always::UserWarning")


@pytest.fixture
def identify(tmp_path, capsys):
    def identify(file, *words):
        assert main(["identify", str(file), *words, "--json", "--out", str(tmp_path)]) == 0
        printed = capsys.readouterr()
        return json.loads(printed.out), printed.err

    return identify


def confirmed(printed):
    return [mode for mode in printed["modes"] if mode["confirmed"]]


def shows(printed, frequency):
    shown = [mode["frequency"] for mode in confirmed(printed)] if printed["explained"] else []
    return any(abs(f / frequency - 1) < 0.01 for f in shown + printed.get("unconfirmed_peaks", []))


@pytest.mark.parametrize(
    ("name", "frequencies", "cause"),
    [
        ("beating_pendulums", [0.568, 0.602], "not linear"),
        ("dry_friction", [1.206], "changes with the amplitude"),
        ("air_drag", [11.2], "changes with the amplitude"),
        ("ambient", [2.19, 6.91], "random vibration"),
    ],
)
def test_the_frequencies_are_shown_with_the_likely_cause(identify, name, frequencies, cause):
    printed, warned = identify(CASES / f"{name}.csv")
    assert [f for f in frequencies if not shows(printed, f)] == []
    assert cause in warned


def test_a_second_hit_is_named():
    k = np.arange(1500)
    hit = 0.99**k * np.sin(0.4 * k)
    y = hit + 0.8 * np.append(np.zeros(700), hit[:800])
    with pytest.warns(UserWarning, match="second hit"):
        model = nucpath.identify(y + 0.002 * np.random.default_rng(0).standard_normal(1500))
    assert model.diagnosis.frequencies[0] == pytest.approx(0.4 / (2 * np.pi), rel=0.01)


def test_a_wandering_baseline_is_no_mode(identify):
    (mode,) = confirmed(identify(CASES / "wandering_baseline.csv")[0])
    assert mode["frequency"] == pytest.approx(8.80, rel=0.01)
    assert mode["energy"] > 0.5


@pytest.mark.parametrize("seed", range(6))
def test_a_random_walk_neither_adds_a_mode_nor_hides_one(seed):
    rng, k = np.random.default_rng(seed), np.arange(1500)
    walk = 0.015 * np.cumsum(rng.standard_normal(1500))
    y = np.exp(-k / 150) * np.sin(0.6 * k) + walk + 0.01 * rng.standard_normal(1500)
    modes = nucpath.identify(y).modes
    assert modes.frequency[modes.confirmed] == pytest.approx([0.6 / (2 * np.pi)], rel=0.01)


def test_a_filters_ringing_is_marked(identify):
    printed, warned = identify(CASES / "filter_edge.csv")
    found = sorted(mode["frequency"] for mode in confirmed(printed))
    assert found[:2] == pytest.approx([138.1, 463.5], rel=0.01)
    assert len(found) == 2 or "perhaps the instrument's" in warned


def test_a_steps_first_sample_is_no_spike(identify):
    printed, warned = identify(CASES / "short_noisy_step.csv", "--step", "1")
    assert "spike" not in warned
    assert printed["gain"] == [[pytest.approx(39.2, rel=0.1)]]
    assert [mode["time_constant"] for mode in printed["modes"]] == [pytest.approx(0.386, rel=0.1)]


@pytest.mark.parametrize(
    ("name", "words", "frequencies", "said"),
    [
        ("pendulums.txt", ["--column", "2"], [0.509, 0.539], "not confirmed"),
        ("vibraphone.wav", [], [1054], "stops early"),
    ],
)
@pytest.mark.slow
def test_real_decays_show_their_frequencies(identify, name, words, frequencies, said):
    if not (file := cases.records_folder() / name).exists():
        lacking("the measured records: set NUCPATH_RECORDS to a folder that holds them")
    printed, warned = identify(file, *words)
    assert [f for f in frequencies if not shows(printed, f)] == []
    assert said in warned
