"""Recorded inputs: models against SciPy's simulation, and the path against CVXPY."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal

import nucpath
from benchmarks import logs
from nucpath import InputOutputProblem, identify
from nucpath.cli.main import main
from tests.support import ROOT, lacking, markov, quietly, random_model, seeds, svdvals

EXAMPLE = str(ROOT / "data/examples/log.csv")


def simulated(a, b, c, u, state=None, d=None):
    d = np.zeros((len(c), b.shape[1])) if d is None else d
    return signal.dlsim((a, b, c, d, 1), u, x0=state)[1]


def noisy_log(seed, n=600, noise=0.02, delay=0):
    """A mode at 0.1 cycles a sample and a lag, with a gain that the caller can compute."""
    rng = np.random.default_rng(seed)
    poles = [0.93 * np.exp(0.2j * np.pi), 0.93 * np.exp(-0.2j * np.pi), 0.8]
    u = rng.standard_normal(n + delay)
    y = signal.lfilter([0] * delay + [0, 0.3, 0.1], np.poly(poles).real, u)
    return y[delay:] + noise * rng.standard_normal(n), u[delay:], 0.4 / np.poly(poles).real.sum()


@given(st.integers(1, 6), st.integers(1, 3), st.integers(1, 3), st.booleans(), seeds)
@pytest.mark.slow
def test_exact_data_gives_the_order_and_the_response(order, outputs, inputs, direct, seed):
    rng = np.random.default_rng(seed)
    a, b, c = random_model(rng, order, outputs, inputs)
    d, u = rng.standard_normal((outputs, inputs)) * direct, rng.standard_normal((400, inputs))
    y = simulated(a, b, c, u, 3 * rng.standard_normal(order), d)
    y_unit, u_unit = 10 ** rng.uniform(-6, 6, outputs), 10 ** rng.uniform(-6, 6, inputs)
    model = identify(
        (y + rng.uniform(-1e3, 1e3, outputs)) * y_unit, (u + rng.uniform(-50, 50, inputs)) * u_unit
    )
    assert model.order == order
    true = np.concatenate([d[None], markov(a, b, c, 59).reshape(59, outputs, inputs)])
    found = model.response(60).reshape(true.shape) / y_unit[:, None] * u_unit
    assert np.linalg.norm(found - true) <= 1e-6 * np.linalg.norm(true)


@pytest.mark.parametrize("delay", [0, 4, 25])
def test_the_dead_time_the_mode_and_the_gain_are_found(delay):
    y, u, gain = noisy_log(delay, delay=delay)
    model = identify(y + 20, u)
    assert (model.order, model.delay) == (3, delay)
    assert model.modes.confirmed.all()
    assert model.modes.frequency[1] == pytest.approx(0.1007, rel=0.005)
    assert model.gain.item() == pytest.approx(gain, rel=0.02)
    assert model.level == pytest.approx([20], abs=0.01)


def test_experiments_with_their_own_states_and_missing_samples():
    rng = np.random.default_rng(1)
    a, b, c = random_model(rng, 3, 2, 2)
    us = [rng.standard_normal((n, 2)) for n in (150, 90, 220)]
    ys = [7 + simulated(a, b, c, u, 9 * rng.standard_normal(3)) for u in us]
    for y in ys:
        y += 0.01 * rng.standard_normal(y.shape)
        y[rng.random(y.shape) < 0.1] = np.nan
    model = identify(ys, us, missing=True)
    assert model.order == 3
    assert_allclose(model.simulate(us[0]), 7 + simulated(a, b, c, us[0]), atol=0.02)
    assert (model.compare(ys, us) > 98).all()


def test_an_integrator_has_no_finite_gain_and_simulates_from_rest():
    rng = np.random.default_rng(2)
    u, other = (np.repeat(rng.choice([-1.0, 1], 60), 10) for _ in range(2))
    tank = lambda u: 3 + signal.lfilter([0, 0.02], np.poly([1, 0.8]), u)  # noqa: E731
    model = identify(tank(u) + 0.01 * rng.standard_normal(600), u + 40, dt=0.5)
    assert model.order == 2
    assert model.gain.item() == np.inf
    assert model.input_level == pytest.approx([40], abs=0.01)
    assert model.compare(tank(other), other + 40) > 98
    assert model.to_continuous().order == 2


def test_a_model_converts_and_saves_as_any_other(tmp_path):
    y, u, _ = noisy_log(3, delay=2)
    model = identify(y + 5, u, dt=0.1)
    expected = model.simulate(u) - model.level
    assert_allclose(signal.dlsim(model.to_scipy(), u)[1].ravel(), expected, atol=1e-9)
    assert_allclose(control.forced_response(model.to_control(), U=u).outputs, expected, atol=1e-9)
    assert model.to_pymor().order == model.order + model.delay
    model.save(tmp_path / "model.mat")
    loaded = nucpath.load_system(tmp_path / "model.mat")
    assert_allclose(signal.dlsim(loaded.to_scipy(), u)[1].ravel(), expected, atol=1e-9)


@pytest.mark.parametrize("call", [identify, InputOutputProblem])
def test_what_the_data_cannot_tell_is_said(call):
    y, u, _ = noisy_log(4)
    for inputs, cause in [
        (np.full(600, 3.0), "never moves"),
        (np.c_[u, 2 * u + 1], "move together"),
        (u[:-1], "lengths differ"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call(y, inputs)
    with pytest.raises(ValueError, match="too few samples"):
        call(y[:20], u[:20], **{"order" if call is identify else "horizon": 12})


def test_feedback_and_a_useless_model_are_warned_of():
    rng = np.random.default_rng(5)
    y, u = np.zeros(1000), np.zeros(1000)
    for k in range(1, 1000):
        y[k] = 0.9 * y[k - 1] + u[k - 1] + rng.standard_normal()
        u[k] = -0.5 * y[k] + 0.3 * rng.standard_normal()
    with pytest.warns(UserWarning, match="fed back"):
        identify(y, u)
    y, u, _ = noisy_log(6)
    with pytest.warns(UserWarning, match="no better than the mean"):
        assert identify(y, u).compare(-y, u) < 0


def test_an_input_that_moves_by_the_clock_is_not_taken_for_feedback(run, tmp_path):
    rng = np.random.default_rng(7)
    u = np.repeat(rng.uniform(0, 1, 125), 12)
    y = signal.lfilter([0] * 6 + [0.5], [1, -0.8], u) + 0.01 * rng.standard_normal(1500)
    y[100] = 500
    np.savetxt(file := tmp_path / "log.csv", np.c_[u, y], delimiter=",", header="u,y")
    printed = run("identify", file, "--input-column", "u")
    assert printed["warnings"] == ["spikes are left out of the fit: line 102"]
    assert printed["fit"][0] > 95


def projected(y, u, horizon):
    """H(y) Π, by its definition."""

    def rows(values):
        return np.array([values[k : k + horizon].ravel() for k in range(len(y) - horizon + 1)]).T

    return rows(y) @ linalg.null_space(np.vstack([rows(u), np.ones(len(y) - horizon + 1)]))


@settings(max_examples=settings.default.max_examples // 2)
@given(st.integers(1, 2), st.booleans(), st.sampled_from([2, 10, None]), seeds)
def test_the_path_holds_cvxpys_optimum(outputs, gaps, steps, seed):
    import cvxpy as cp

    rng = np.random.default_rng(seed)
    u = rng.standard_normal((16, 1))
    y = simulated(*random_model(rng, 2, outputs), u) + 0.1 * rng.standard_normal((16, outputs))
    y[[3, 9] if gaps else [], 0] = np.nan
    problem = InputOutputProblem(y, u, horizon=3, missing=gaps)
    with quietly():
        path = nucpath.interpolated_path(problem, 1e-3 * problem.max_cost, max_iterations=steps)
    images = np.array([projected(unit, u, 3) for unit in np.eye(y.size).reshape(-1, *y.shape)])
    x, seen = cp.Variable(y.size), np.isfinite(y).ravel()
    matrix = cp.reshape(images.reshape(y.size, -1).T @ x, images.shape[1:], order="C")
    data = ((y - np.nanmean(y, axis=0)) / np.nanstd(y, axis=0)).ravel()
    for lam in np.array([0.03, 0.2]) * problem.lambda_max:
        ball = cp.norm(x[seen] - data[seen]) <= lam
        optimum = cp.Problem(cp.Minimize(cp.normNuc(matrix)), [ball]).solve(solver="CLARABEL")
        (lower, upper), slack = path.cost_band(lam), 1e-5 * problem.max_cost
        assert lower - slack <= optimum <= upper + slack
        lower, upper = path.singular_value_band(lam)
        values = svdvals(matrix.value)
        assert (lower[: len(values)] - 10 * slack <= values).all()
        assert (values <= upper[: len(values)] + 10 * slack).all()
    assert steps or path.max_error <= path.eps


def test_the_papers_paths_run_on_a_log_and_certify_its_order():
    y, u, _ = noisy_log(7, n=200)
    problem = InputOutputProblem([y[:120], y[120:]], [u[:120], u[120:]])
    lam, largest = 0.1 * problem.lambda_max, problem.spectrum.values[0] * problem.scale
    true = nucpath.solve(problem, lam)
    for path in (
        nucpath.cost_path(problem, 0.2 * problem.max_cost),
        nucpath.singular_value_path(problem, problem.singular_value_unit / 30),
        nucpath.interpolated_path(problem, 1e-4 * problem.max_cost),
    ):
        assert path.cost_band(lam)[0] <= true.cost
        assert true.lower_bound <= path.cost_band(lam)[1]
    assert path.order_range(lam, 0.01 * largest) == (3, 3)


def test_the_commands_take_a_log(run, tmp_path, capsys):
    printed = run("identify", EXAMPLE, "--input-column", "valve", "--validate", 0.3)
    assert (printed["order"], printed["delay"]) == (3, 3)
    assert printed["gain"] == [[pytest.approx(1.5, rel=0.01)]]
    assert printed["validation_fit"][0] > 95
    time, valve, flow = np.loadtxt(EXAMPLE, delimiter=",", skiprows=1).T
    np.savez(file := tmp_path / "log.npz", t=time, u=valve, y=flow)
    again = run("identify", file, "--input-variable", "u", "--validate", file)
    assert again["validation_fit"] == pytest.approx(again["fit"])
    path = run("path", EXAMPLE, "--input-column", "valve", "--horizon", 12)
    assert path["horizon"] == 12
    assert any(stretch["most"] == stretch["fewest"] == 3 for stretch in path["orders"])
    assert main(["identify", EXAMPLE, "--column", "flow", "--validate", "0.3"]) == 1
    assert "--input-column" in capsys.readouterr().err


@pytest.fixture
def real_logs():
    if not (logs.folder() / "buck_id.csv").exists():
        lacking("the real logs: put them in a folder `inputs` beside NUCPATH_RECORDS")
    return logs.folder()


def test_real_logs_run_with_only_their_columns_named(run, real_logs):
    columns = ["--column", "y", "--input-column", "input"]
    buck = run(
        "identify", real_logs / "buck_id.csv", *columns, "--validate", real_logs / "buck_valid.csv"
    )
    assert buck["validation_fit"][0] > 48.8  # SIPPY's N4SID reaches 51.8.
    columns = [f"--input-column=Heater {n}" for n in (1, 2)]
    columns += [f"--column=Temperature {n}" for n in (1, 2)]
    heaters = run("identify", real_logs / "tclab_energy_data.txt", *columns, "--validate", 0.25)
    assert np.mean(heaters["validation_fit"]) > 41.3  # SIPPY's reaches 44.3.
