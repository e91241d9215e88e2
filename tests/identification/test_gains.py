"""Logs with disturbances, unequal dead times and feedback. All files are made up."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import nucpath
from benchmarks import logs, plants
from nucpath.cli.main import main
from tests.support import ROOT, lacking, with_warnings

CASES = ROOT / "tests/data/records"
pytestmark = pytest.mark.filterwarnings("always::UserWarning")


def lags(printed):
    return sorted((mode["time_constant"] for mode in printed["modes"]), reverse=True)


identified = partial(with_warnings, nucpath.identify)


@pytest.mark.parametrize(
    ("name", "words", "gain", "true_lags", "disturbance"),
    [
        ("hum", [], 1.439, [8.49], "hum"),
        ("drift", [], 1.620, [8.24], "drift"),
        ("wander", [], 1.611, [8.69], "wander"),
        ("warming_room", [], 0.387, [129.7, 14], "drift"),
        ("logged_on_change", ["--resample", 3], 8.95, [123], None),
        ("step_at_time_zero", [], 0.791, [158], None),
    ],
)
@pytest.mark.slow
def test_only_what_the_input_drives_is_the_plant(run, name, words, gain, true_lags, disturbance):
    printed = run("identify", CASES / f"{name}.csv", "--input-column", "u", *words)
    assert printed["gain"] == [[pytest.approx(gain, rel=0.1)]]
    assert lags(printed) == pytest.approx(true_lags, rel=0.1)
    kinds = {found["kind"]: found["frequency"] for found in printed["disturbances"]}
    assert disturbance is None or disturbance in kinds
    assert kinds.get("hum", 0.126) == pytest.approx(0.126, rel=0.01)


@pytest.mark.parametrize(
    ("name", "words", "gains", "delays"),
    [
        ("input_delays", "--column y --input-column u --input-column v", [[1, 2]], [[2, 27]]),
        ("output_delays", "--column y --column z --input-column u", [[1], [3]], [[0], [40]]),
    ],
)
def test_each_pair_has_its_own_dead_time(run, name, words, gains, delays):
    printed = run("identify", CASES / f"{name}.csv", *words.split())
    assert_allclose(printed["gain"], gains, rtol=0.1)
    assert_allclose(printed["delays"], delays, atol=2)
    assert len(printed["modes"]) == 2
    for file in (file for file in printed["files"] if file.endswith((".mat", ".npz"))):
        pulses = nucpath.impulse_response(nucpath.load_system(file), n=400, method="zoh")
        starts = (np.abs(pulses) > 0.2 * np.abs(pulses).max(axis=0)).argmax(axis=0)
        assert_allclose(starts, delays, atol=2)


def test_conversions_keep_unequal_dead_times():
    rng = np.random.default_rng(1)
    u = np.column_stack([plants.steps(rng, 900) for _ in range(2)])
    y = signal.lfilter([0, 0.2], [1, -0.8], u[:, 0])
    y += signal.lfilter([0] * 14 + [-0.2], [1, -0.9], u[:, 1])
    model, said = identified(y + 0.005 * rng.standard_normal(900), u)
    assert not said
    assert model.delay == model.delays.min()
    assert model.order == 2 + np.ptp(model.delays)
    assert (np.abs(model.gain - [[1, -2]]) < 4 * model.gain_error).all()
    again = signal.dlsim(model.to_scipy(), u - model.input_level)[1][:, 0] + model.level
    assert_allclose(again[100:], y[100:], atol=0.02)


def test_an_integrator_beside_hum_has_an_infinite_gain():
    rng = np.random.default_rng(2)
    u, k = plants.steps(rng, 800), np.arange(800)
    y = 0.1 * np.cumsum(u - u.mean()) + 0.3 * np.sin(0.9 * k) + 0.02 * rng.standard_normal(800)
    model, _ = identified(y, u)
    assert model.gain.tolist() == [[np.inf]]
    assert "hum" in [found.kind for found in model.process.disturbances]


def test_true_peaks_are_no_spikes(run):
    printed = run("identify", CASES / "fast_lead.csv", "--input-column", "u")
    assert printed["fit"][0] > 98
    assert printed["D"] == [[pytest.approx(0.0022, rel=0.1)]]
    assert not [text for text in printed["warnings"] if "spike" in text]


def test_a_closed_loop_gets_no_gain(tmp_path, capsys):
    words = ["identify", str(CASES / "closed_loop.csv"), "--input-column", "u", "-o", str(tmp_path)]
    assert main(words) == 0
    printed = capsys.readouterr()
    assert "feedback" in printed.err
    assert ["u", "y", "undetermined"] in [line.split()[:3] for line in printed.out.splitlines()]


def test_feedback_is_named_in_closed_loops_alone():
    assert sum(plants.names_feedback(seed, is_closed=True) for seed in range(12)) >= 11
    assert not any(plants.names_feedback(seed, is_closed=False) for seed in range(12))


def test_the_real_heaters(run):
    if not (logs.folder() / "two_heaters.txt").exists():
        lacking("the measured logs, in a folder `inputs` beside NUCPATH_RECORDS")
    words = "--time-column 0 --input-column 1 --column 2"
    printed = run("identify", logs.folder() / "tclab_data_step_test.csv", *words.split())
    assert 0.27 < printed["gain"][0][0] < 0.40
    words = "--time-column 0 --input-column 1 --input-column 2 --column 3 --column 4"
    printed = run("identify", logs.folder() / "two_heaters.txt", *words.split())
    assert (np.diag(printed["undetermined"]) | (np.diag(printed["gain"]) > 0)).all()


def test_a_plants_direct_term_is_no_feedback():
    rng = np.random.default_rng(0)
    u = signal.lfilter([1], [1, -0.5], rng.standard_normal(1000))
    acceleration = signal.lfilter([1, -2, 1], [1, -1.7, 0.9], u)
    assert "feedback" not in identified(acceleration + 0.02 * rng.standard_normal(1000), u)[1]


def test_two_inputs_with_direct_terms_are_no_feedback():
    u = np.random.default_rng(0).standard_normal((600, 2))
    y = u @ [1.0, 1.5] + signal.lfilter([0, 0.3], [1, -0.8], u @ [1.0, -1.0])
    assert "feedback" not in identified(y, u)[1]
