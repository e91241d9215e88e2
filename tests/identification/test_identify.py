"""`identify` on raw decays and steps whose modes are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from scipy.io import loadmat

import nucpath
from nucpath import identify, reduce
from nucpath.cli.main import main
from tests.support import ROOT, ringing, seeds

CASES = ROOT / "tests/data/records"
MANY = [5.178, 14.823, 16.042, 17.026, 18.045, 18.067, 24.258, 25.298, 26.858, 32.134, 38.744]
MANY += [39.676, 40.777, 43.034, 44.061]
# The options, the confirmed frequencies, and other figures of the model or of its first mode.
ANSWERS = {
    "held_then_released": ("", [3], {"damping": 0.04, "onset": 100}),
    "driven_then_free": ("", [5], {"time_constant": 0.8, "onset_seconds": 1.5}),
    "late_hit_on_offset": ("", [6], {"damping": 0.03, "level": 9.81, "onset": 100}),
    "late_swing": ("", [0.84], {"damping": 0.011}),
    "late_step": ("--step 70", None, {"order": 1, "time_constant": 70, "delay": 42}),
    "dead_time": ("--step 5", None, {"order": 1, "time_constant": 60, "delay": 20, "gain": 2}),
    "short_step": ("--step 1", None, {"order": 1, "time_constant": 0.45, "gain": 35}),
    "quantized_step": ("--step 5", None, {"order": 1, "gain": 2, "estimated_noise": 0.09}),
    "short_ring": ("", [0.0016667], {"damping": 0.1, "level": 30}),
    "growing": ("", [0.6], {"damping": -0.01, "warning": "the record grows"}),
    "weak_mode": ("", [20, 130], {}),
    "many_clean_modes": ("", MANY, {}),
    "mixed_units": ("--column accel --column disp", [4, 11], {}),
    "zero_dropout": ("", [4], {"damping": 0.03, "warning": "runs of exact zeros"}),
    "one_sentinel": ("", [4], {"damping": 0.03, "warning": "left out of the fit: line 62"}),
    "noise_alone": ("", [], {"warning": "no mode is confirmed"}),
}


@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.slow
def test_each_kind_of_record_gives_its_answer(run, name):
    options, frequencies, figures = ANSWERS[name]
    printed = run("identify", CASES / f"{name}.csv", *options.split())
    modes = [mode for mode in printed["modes"] if mode["confirmed"]]
    if frequencies is None:
        assert len(modes) == 1
    else:
        assert [mode["frequency"] for mode in modes] == pytest.approx(frequencies, rel=0.01)
    found = printed | (modes[0] if modes else {})
    found["onset_seconds"] = (printed["onset"] or 0) * printed["dt"]
    for key, expected in figures.items():
        if key == "warning":
            assert expected in " ".join(printed["warnings"])
        elif key == "delay":
            assert abs(found[key] - expected) <= 2
        else:
            assert np.ravel(found[key])[0] == pytest.approx(expected, rel=0.1)


def two_sensors(seed):
    rng, k = np.random.default_rng(seed), np.arange(400)[:, None]
    turns = np.array([0.4, 1.3]) + rng.uniform(0, 0.5, 2)
    amplitude, phase = rng.uniform(0.5, 2, (2, 2)), rng.uniform(-3, 3, (2, 2))
    clean = sum(amplitude[m] * 0.99**k * np.cos(turns[m] * k + phase[m]) for m in range(2))
    return clean + 0.01 * rng.standard_normal(clean.shape), turns / 2 / np.pi, amplitude, phase


def confirmed(model):
    return model.modes.frequency[model.modes.confirmed]


@settings(max_examples=settings.default.max_examples // 2)
@given(st.integers(-150, 150), st.floats(-1e5, 1e5), st.integers(0, 300), seeds)
@pytest.mark.slow
def test_the_modes_ignore_units_levels_and_a_quiet_start(exponent, level, quiet, seed):
    y, frequencies, *_ = two_sensors(seed)
    plain = confirmed(identify(y))
    assert plain == pytest.approx(frequencies, rel=0.002)
    moved = (y + np.array([0, level])) * np.array([1, 10.0**exponent])
    assert confirmed(identify(moved)) == pytest.approx(plain, rel=1e-6)
    late = identify(np.vstack([0.01 * np.random.default_rng(0).normal(size=(quiet, 2)), y]))
    assert confirmed(late) == pytest.approx(plain, rel=1e-4)
    assert quiet - 2 <= late.onset <= quiet + 5


def test_a_decay_from_the_first_sample_is_fitted_from_there():
    t = 0.1 * np.arange(161)
    y = np.exp(-0.3 * t) * np.sin(2 * t) + np.exp(-0.5 * t) * np.cos(7 * t) + np.exp(-0.6 * t)
    model = identify(y + 0.022 * np.random.default_rng(0).standard_normal(161))
    assert (model.onset, model.order) == (0, 5)


@pytest.mark.filterwarnings("error")
def test_counts_that_pass_through_zero_are_no_dropout():
    k = np.arange(3000)
    y = 900 * 0.99**k * np.cos(0.3 * k) + 2 * np.random.default_rng(0).standard_normal(3000)
    assert not identify(y.round()).left_out.any()


def test_several_sensors_give_mode_shapes():
    y, _, amplitude, phase = two_sensors(1)
    modes = identify(y).modes
    assert_allclose(modes.amplitude, amplitude, rtol=0.01)
    assert_allclose(modes.phase, phase, atol=0.01)


def test_what_is_given_overrules_what_is_found():
    y, *_ = two_sensors(2)
    model = identify(y + 3, order=6, onset=25, level=3, noise=[0.01, 0.02])
    assert (model.order, model.onset, model.modes.confirmed.sum()) == (6, 25, 2)
    assert_allclose([model.level, model.channel_noise], [[3, 3], [0.01, 0.02]])
    assert_allclose(model.response()[25:, :, 0], y[25:] + 3, atol=0.05)
    assert identify(1 - 0.9 ** (np.arange(80) - 9).clip(0), step=1, delay=5).delay == 5


def test_standard_errors_allow_for_coloured_noise():
    misses, k = [], np.arange(500)
    for seed in range(30):
        noise = signal.lfilter([0.02], [1, -0.9], np.random.default_rng(seed).normal(size=500))
        modes = identify(np.exp(-0.005 * k) * np.cos(0.15 * k) + noise).modes
        (row,) = np.flatnonzero(modes.confirmed)
        miss = modes.frequency[row] - np.hypot(0.15, 0.005) / 2 / np.pi
        misses.append(miss / modes.frequency_error[row])
    assert 0.6 < np.std(misses) < 1.5


def test_a_sweep_gets_no_table(tmp_path, capsys):
    k = np.arange(1500)
    sweep = np.exp(-k / 900) * np.cos(0.2 * k + 6e-4 * k**2)
    np.savetxt(tmp_path / "y.txt", sweep + 0.003 * np.random.default_rng(0).normal(size=1500))
    assert (
        main(["identify", str(tmp_path / "y.txt"), "--max-order", "20", "-o", str(tmp_path)]) == 0
    )
    printed = capsys.readouterr().out
    assert "no linear model explains" in printed
    assert "damping" not in printed


def test_a_saved_model_keeps_the_new_fields(tmp_path):
    model = identify(np.vstack([np.zeros((30, 2)), two_sensors(3)[0]]) + 2, dt=0.01)
    model.save(tmp_path / "model.mat")
    saved = loadmat(tmp_path / "model.mat", squeeze_me=True)
    assert (saved["format_version"], saved["onset"]) == (4, 30)
    assert_allclose(saved["level"], model.level)
    for name in ("confirmed", "amplitude", "phase", "frequency_error"):
        assert_allclose(saved[f"mode_{name}"], getattr(model.modes, name))
    assert_allclose(nucpath.load_system(tmp_path / "model.mat").A, model.A)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"step": 0}, "cannot be 0"),
        ({"delay": 3}, "onset="),
        ({"step": 1, "onset": 3}, "delay="),
        ({"onset": 99}, "leaves under"),
        ({"order": 70}, "too few samples"),
        ({"level": [1, 2]}, "one for each"),
    ],
)
def test_a_bad_request_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        identify(ringing(100, 0), **options)


@pytest.mark.parametrize(
    "name", ["held_then_released", "late_hit_on_offset", "late_swing", "one_sentinel"]
)
def test_reduce_sends_a_raw_measurement_to_identify(run, name):
    advice = " ".join(run("reduce", CASES / f"{name}.csv")["warnings"])
    assert "nucpath identify" in advice
    assert "--step" not in advice
    assert name != "one_sentinel" or "--delay" not in advice


def test_reduce_does_not_count_what_its_delay_passes_over():
    y = nucpath.load_response(CASES / "held_then_released.csv")
    late, cut = reduce(y, delay=100), reduce(y[100:], delay=0)
    assert late.order == cut.order == 2
    assert late.modes.frequency_error == pytest.approx(cut.modes.frequency_error, rel=0.01)
    assert late.error == pytest.approx(np.linalg.norm(late.response() - y))


def test_a_steps_max_error_ignores_its_level(run, tmp_path):
    k = np.arange(200)
    rise = 30 - 25 * np.exp(-k / 40) - 5 * np.exp(-k / 6)
    orders = []
    for level in (20, 293.15):
        np.savetxt(tmp_path / "step.txt", level + rise)
        orders.append(
            run("reduce", tmp_path / "step.txt", "--step", 1, "--max-error", 0.003)["order"]
        )
    assert orders == [2, 2]
