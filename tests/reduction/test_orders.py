"""From a record to its order, delay, gain and modes, against the systems that made it."""

import csv
import json

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal as scipy_signal
from scipy.io import loadmat

import nucpath
from benchmarks.cases import modal_system
from nucpath import reduce
from nucpath.cli.main import main
from nucpath.plots.models import response_figure
from tests.support import ROOT, markov, random_model, ringing, signal

K = np.arange(300)
TWO = 2 * np.exp(-0.02 * K) * np.cos(0.3 * K) + np.exp(-0.05 * K)


def test_the_table_has_the_closed_form_values():
    modes = reduce(TWO, dt=0.01).modes
    size = np.hypot(2, 30)
    assert_allclose(modes.frequency, np.array([5, size]) / 2 / np.pi)
    assert_allclose(modes.damping, [1, 2 / size])
    assert_allclose(modes.time_constant, [0.2, 0.5])
    energies = [np.sum(np.exp(-0.1 * K)), np.sum((TWO - np.exp(-0.05 * K)) ** 2)]
    assert_allclose(modes.energy, energies / np.sum(energies))
    assert_allclose(reduce(TWO).modes.frequency, modes.frequency / 100)
    assert "no certificate" in repr(modes)


@pytest.mark.parametrize("seed", range(8))
def test_the_order_and_the_noise_are_found(seed):
    order, _, noise, record, _ = modal_system(seed)
    model = reduce(record)
    assert (model.order, model.order_reason) == (order, "the residual has reached the noise")
    assert model.noise == pytest.approx(noise, rel=0.12)


def test_standard_errors_match_the_scatter():
    fits = [
        reduce(np.append(TWO, np.zeros(2300)) + 0.05 * signal("noise", 2600, s), 3).modes
        for s in range(60)
    ]
    for column in ("frequency", "damping"):
        scatter = np.std([getattr(modes, column)[1] for modes in fits])
        assert getattr(fits[0], f"{column}_error")[1] == pytest.approx(scatter, rel=0.3)


def test_the_other_reasons_to_stop():
    assert reduce(ringing(400, 0), max_order=2).order_reason == "max_order was reached"
    with pytest.warns(UserWarning, match="no model of low order fits.*echo"):
        echo = reduce(signal("noise", 3000) * np.exp(-np.arange(3000) / 700))
    assert echo.order_reason == "more states no longer pay"
    with pytest.warns(UserWarning, match="noise alone"):
        reduce(signal("noise", 400))


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("order", [3, None])
def test_the_delay_is_found(noise, order):
    model = reduce(np.append(np.zeros(37), TWO) + noise * signal("noise", 337), order, delay="auto")
    assert (model.order, model.delay) == (3, 37)
    assert_allclose(markov(model.A, model.B, model.C, 300), TWO, atol=1e-9 + 2 * noise)


def test_a_delay_that_would_pay_is_pointed_out_and_not_taken():
    with pytest.warns(UserWarning, match="delay of 37 samples"):
        assert reduce(np.append(np.zeros(37), TWO), 3).delay == 0
    with pytest.warns(UserWarning, match="weights"):
        reduce(nucpath.HankelProblem(TWO, weights=1 + K), 3)


@pytest.mark.parametrize("feedthrough", [False, True])
def test_every_conversion_carries_the_delay(tmp_path, feedthrough):
    g = np.append(
        np.zeros((5, 2, 2)), markov(*random_model(np.random.default_rng(0), 3, 2, 2), 40), axis=0
    )
    model = reduce(g, 3, dt=0.1, delay=5, feedthrough=feedthrough)
    assert_allclose(model.response(), g, atol=1e-10)
    simulated = scipy_signal.dimpulse(model.to_scipy(delay=False), n=45)[1]
    assert_allclose(np.stack(simulated, axis=2), g, atol=1e-10)
    pulses = control.impulse_response(model.to_control(delay=False), 0.1 * np.arange(45)).outputs
    assert_allclose(0.1 * np.moveaxis(pulses, -1, 0), g, atol=1e-10)
    other = model.to_pymor(delay=False)
    assert other.sampling_time == 0.1
    assert_allclose(nucpath.impulse_response(other, n=45, feedthrough=True), g, atol=1e-10)
    model.save(tmp_path / "m.mat")
    saved = nucpath.load_system(tmp_path / "m.mat")
    assert_allclose(nucpath.impulse_response(saved, n=45, feedthrough=feedthrough), g, atol=1e-10)


def test_the_continuous_model_keeps_the_delay_or_refuses():
    g = np.append(np.zeros(5), TWO)
    continuous = reduce(g, 3, dt=0.1, delay=5).to_continuous()
    assert_allclose(nucpath.impulse_response(continuous, 0.1, 305), g, atol=1e-9)
    with pytest.raises(ValueError, match=r"delay of 0\.5 s"):
        continuous.to_control()


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_saved_model_of_each_later_format_opens(version):
    system = nucpath.load_system(ROOT / f"tests/data/formats/model-{version}.npz")
    assert_allclose(
        nucpath.impulse_response(system, n=30), np.append([0, 0], 0.5 ** K[:28]), atol=1e-12
    )


@pytest.mark.parametrize(("level", "size", "late"), [(0, 1, 0), (1e4, -3, 0), (-20, 50, 12)])
def test_a_step_is_fitted_as_a_step(level, size, late):
    plant = control.tf([1.4], [1, 1.2, 2])
    clean = np.append(np.zeros(late), control.step_response(plant, 0.05 * K).outputs)
    record = level + size * (clean + 0.003 * signal("noise", len(clean)))
    model = reduce(record, step=size, dt=0.05, delay="auto" if late else None)
    assert model.order == 2
    assert abs(model.delay - late) <= 2
    assert model.gain.tolist() == [[pytest.approx(0.7, rel=0.01)]]
    assert model.floor <= model.error == pytest.approx(np.linalg.norm(model.response() - record))
    again = control.step_response(model.to_control(), 0.05 * np.arange(len(record))).outputs
    assert_allclose(model.level.item() + size * again, model.response(), atol=1e-8)
    assert_allclose(model.modes.frequency, [2**0.5 / 2 / np.pi], rtol=0.02)


def test_a_step_without_step_is_pointed_out():
    with pytest.warns(UserWarning, match="settles at 3"):
        reduce(3 - np.exp(-0.05 * K), 2)
    with pytest.warns(UserWarning, match="extrapolated"):
        reduce(3 - np.exp(-0.002 * K), 1, step=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"delay": "soon"}, "auto"),
        ({"delay": -1}, "delay"),
        ({"delay": 300}, "at least 301"),
        ({"step": 0}, "cannot be 0"),
        ({"step": 1, "feedthrough": True}, "level"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        reduce(TWO, **options)


def test_the_command_writes_modes_delay_and_gain(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("g.txt", np.append(np.zeros(9), TWO))
    assert main(["reduce", "g.txt", "--dt", "0.01", "--delay", "auto", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["order"], printed["delay"]) == (3, 9)
    assert printed["gain"] == [[pytest.approx(TWO.sum(), rel=0.01)]]
    rows = list(csv.DictReader((tmp_path / "results/g_modes.csv").read_text().splitlines()))
    assert [float(row["frequency_hz"]) for row in rows] == [
        m["frequency"] for m in printed["modes"]
    ]
    assert loadmat("results/g_model.mat")["InputDelay"] == 9
    assert all((tmp_path / file).exists() for file in printed["files"])


def test_the_picture_is_in_hertz_with_both_phases_on_one_turn():
    record = ringing(2000, 0) + 0.05 * signal("noise", 2000)
    *_, phase = response_figure("x", record, reduce(record, 6, dt=0.001)).axes
    assert (phase.get_xlabel(), phase.get_xscale()) == ("frequency (Hz)", "linear")
    assert np.abs(np.subtract(*(line.get_ydata() for line in phase.lines))).max() <= 180
