"""Grids against Cadzow's method, and complex decays against HSVD and their own lines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nucpath
from benchmarks import answers, choices
from benchmarks.cases import records_folder
from nucpath import HankelProblem, MultilevelHankelProblem, choose, realize, refit
from tests.support import lacking

HERTZ, WIDTHS = np.array([-310.0, -42, 0, 55, 61]), np.array([2.0, 3, 5, 2.5, 4])
AMPLITUDES = np.array([1, 0.5j, 0.8, -1, 2 + 1j])


def waves(side, missing=0.0):
    rng, (i, j) = np.random.default_rng(0), np.indices((side, side))
    clean = np.cos(0.3 * i + 0.7 * j) + 0.8 * np.cos(0.9 * i - 0.2 * j + 1)
    clean += 0.6 * np.cos(1.4 * i + 1.1 * j + 2)
    noisy = clean + side / 80 * rng.standard_normal(clean.shape)
    return clean, np.where(rng.random(clean.shape) < missing, np.nan, noisy)


@pytest.mark.parametrize("side", [20, pytest.param(40, marks=pytest.mark.slow)])
def test_a_grid_is_refitted_as_well_as_by_cadzow(side):
    clean, noisy = waves(side)
    estimate = refit(problem := MultilevelHankelProblem(noisy), choose(problem).solution)
    assert estimate.rank == np.linalg.matrix_rank(problem.matrix(estimate.values), 1e-6) == 6
    error, rival = (np.linalg.norm(x - clean) for x in (estimate.values, answers.cadzow(noisy, 6)))
    assert error <= 1.05 * rival


@pytest.mark.slow
def test_a_grid_with_half_its_samples():
    clean, holed = waves(40, 0.5)
    problem = MultilevelHankelProblem(holed, missing=True)
    estimate = refit(problem, choose(problem).solution)
    assert estimate.rank == 6
    assert np.linalg.norm(estimate.values - clean) < 0.14 * np.linalg.norm(clean)


def test_the_command_fills_a_grid(run, tmp_path):
    clean, holed = waves(16, 0.2)
    np.save(file := tmp_path / "grid.npy", holed + 100)
    printed = run("fill", file, "--structure", "multilevel")
    filled, absent = np.load(tmp_path / "grid_filled.npy"), np.isnan(holed)
    assert np.array_equal(filled[~absent], holed[~absent] + 100)
    assert np.std((filled - clean)[absent]) < 0.2
    assert printed["estimated_error"] < printed["estimated_means_error"] / 2


def decay(samples=400, seed=0):
    t, rng = np.arange(samples)[:, None] / 1000, np.random.default_rng(seed)
    clean = np.exp(t * np.pi * (2j * HERTZ - WIDTHS)) @ AMPLITUDES
    return clean + 0.02 * rng.standard_normal((samples, 2)) @ [1, 1j]


@pytest.mark.parametrize("form", ["plain", "missing", "two outputs", "two inputs"])
def test_complex_samples_give_their_lines(form):
    samples = decay(200)
    if form == "missing":
        samples[50:60] = np.nan
    elif form != "plain":
        both = np.stack([samples, 1j * decay(200, 1)], axis=1)
        samples = both[:, :, None] if form == "two outputs" else both[:, None]
    problem = HankelProblem(samples, missing=True)
    model = realize(problem, choose(problem).solution if form == "missing" else samples, 5, dt=1e-3)
    lines = model.modes
    assert (np.abs(lines.frequency - HERTZ) < 4 * lines.frequency_error).all()
    assert lines.frequency_error.max() < 0.1
    assert_allclose(lines.linewidth, WIDTHS, atol=0.3)
    assert_allclose(lines.amplitude[:, 0] * np.exp(1j * lines.phase[:, 0]), AMPLITUDES, atol=0.06)
    assert model.error == pytest.approx(
        np.linalg.norm((model.response() - samples)[~np.isnan(samples)])
    )
    if form == "plain":
        assert model.error < np.linalg.norm(answers.hsvd(samples, 5) - samples)


def test_the_command_prints_and_saves_the_lines(run, tmp_path):
    np.save(file := tmp_path / "decay.npy", decay(150))
    printed = run("path", file, "--dt", 1e-3, "--eps", 0.02)
    saved = np.loadtxt(tmp_path / "decay_path_lines.csv", delimiter=",", skiprows=1)
    assert_allclose([line["frequency"] for line in printed["choice"]["modes"]], saved[:, 0])
    assert_allclose(saved[:, [0, 2]].T, [HERTZ, WIDTHS], atol=0.6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the residual is far from white")
def test_the_measured_lines_fit_better_than_hsvd():
    if not (file := records_folder() / "fid_complex.npy").exists():
        lacking("the measured records: set NUCPATH_RECORDS")
    model = answers.lines_of(samples := np.load(file).astype(complex))
    rival = np.linalg.norm(answers.hsvd(samples, model.order) - samples)
    assert np.linalg.norm(model.response() - samples) <= min(rival, 0.06 * np.linalg.norm(samples))
    assert f"{model.order - 12} more hold" in repr(model.modes)


def test_a_record_and_a_log_are_refitted_by_their_models():
    order, clean, record = choices.response(1, longest=300)
    solution = choose(problem := HankelProblem(record)).solution
    estimate = refit(problem, solution)
    assert estimate.rank == order
    assert np.linalg.norm(estimate.values - clean) < np.linalg.norm(solution.x - clean)
    order, y, u = choices.log(1, 300)
    problem = nucpath.InputOutputProblem(5 * y + 40, u, horizon=15)
    estimate = refit(problem, choose(problem).solution)
    assert np.std(estimate.values.ravel() - (5 * y + 40)) < 0.12 * np.std(5 * y)


def test_coloured_noise_gets_a_warning():
    k, white = np.arange(600), np.random.default_rng(0).standard_normal(600)
    with pytest.warns(UserWarning, match="far from white"):
        choose(HankelProblem(0.99**k * np.cos(k) + 0.02 * np.convolve(white, 0.8**k)[:600]))


def test_rtol_narrows_the_range_of_orders(monkeypatch):
    monkeypatch.setattr("nucpath.paths.choice._affordable_steps", lambda *_: 0)
    problem = HankelProblem(np.random.default_rng(0).standard_normal(101))
    rough, tight = (choose(problem, noise=0.5, rtol=rtol).order_range for rtol in (None, 1e-7))
    assert rough[0] <= tight[0] == tight[1] <= rough[1] > rough[0]
