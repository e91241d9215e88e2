import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal as scipy_signal
from scipy import special

import nucpath
from benchmarks.quality import against_era
from nucpath import reduce
from tests.support import (
    NAMES,
    ROOT,
    SIGNALS,
    benchmark,
    hankel,
    markov,
    random_model,
    seeds,
    signal,
    svdvals,
)

K = np.arange(60)
SMOOTH = 0.9**K * np.cos(0.4 * K) + 0.7**K


@given(st.integers(1, 6), st.integers(1, 3), st.integers(1, 2), seeds)
def test_an_exact_order_comes_back(order, outputs, inputs, seed):
    g = markov(*random_model(np.random.default_rng(seed), order, outputs, inputs), 50)
    model = reduce(g, order)
    assert model.order == order
    assert model.error <= 1e-12 * np.linalg.norm(g)


@pytest.mark.parametrize(
    ("g", "order"),
    [
        (np.eye(1, 30, 4)[0], 5),
        (np.cos(K), 2),
        (np.ones(9), 1),
        (K**2 * 0.8**K, 3),
        ([1, 2, 3, 0, 0, 0, 0], 3),
        ([2.0], 1),
        ([0.0, 0, 0], 1),
    ],
    ids=["delay", "oscillation", "constant", "repeated", "fir", "one sample", "zero"],
)
def test_awkward_exact_orders_come_back(g, order):
    model = reduce(g, order)
    assert model.error <= 1e-11 * np.linalg.norm(g)
    assert np.abs(np.linalg.eigvals(model.A)).max() < 1


@given(st.sampled_from([*SIGNALS, "growing"]), st.integers(1, 8), seeds)
def test_a_model_is_real_stable_and_honest(kind, order, seed):
    g = (1.1 ** K[:41] if kind == "growing" else signal(kind, 41, seed)) + 0.01 * signal(
        "noise", 41, seed
    )
    model = reduce(g, order)
    assert np.isrealobj(model.A)
    assert np.abs(np.linalg.eigvals(model.A)).max() < 1
    assert model.error == pytest.approx(
        np.linalg.norm(markov(model.A, model.B, model.C, 41) - g), rel=1e-6
    )
    weights = np.sqrt(special.binom(2 * K[:21], K[:21]) / 4.0 ** K[:21])
    floors = (
        svdvals(m)[order:] for m in (hankel(g) / 21**0.5, np.outer(weights, weights) * hankel(g))
    )
    assert model.floor == pytest.approx(max(map(np.linalg.norm, floors)), rel=1e-6)
    assert model.floor <= model.error == model.start_errors[model.start]


@pytest.mark.parametrize("name", NAMES)
def test_never_worse_than_era(name):
    comparison = against_era(benchmark(name).x0, 0, 20)
    assert len(comparison.ratios) >= 7
    assert max(comparison.ratios) <= 1


@pytest.mark.parametrize("share", [0.3, 0.03])
def test_max_error_finds_the_lowest_order(share):
    problem = benchmark("beam")
    model = reduce(problem.x0, max_error=share * problem.lambda_max)
    assert model.error <= share * problem.lambda_max < reduce(problem.x0, model.order - 1).error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": 9}, "highest order is 3"),
        ({"max_error": 1e-30}, "best model found has order 3"),
        ({"max_error": 1e-9, "max_order": 2}, "order 2 and error"),
        ({"order": 1, "max_error": 1}, "either"),
        ({"order": 0}, "order"),
        ({"order": 1.5}, "1.5"),
    ],
)
def test_a_request_that_cannot_be_met(options, cause):
    with pytest.raises(ValueError, match=cause):
        reduce(SMOOTH, **options)


@pytest.mark.parametrize(
    ("feedthrough", "delay", "late"), [(False, True, 1), (False, False, 0), (True, True, 0)]
)
def test_other_libraries_simulate_the_response(feedthrough, delay, late):
    model = reduce(SMOOTH, 3, dt=0.1, feedthrough=feedthrough)
    expected = np.append(np.zeros(late), SMOOTH)[:60]
    assert_allclose(model.response(), SMOOTH, atol=1e-12)
    assert_allclose(
        scipy_signal.dimpulse(model.to_scipy(delay=delay), n=60)[1][0].ravel(), expected, atol=1e-12
    )
    impulse = control.impulse_response(model.to_control(delay=delay), 0.1 * K).outputs
    assert_allclose(0.1 * impulse, expected, atol=1e-12)


def test_the_continuous_model_has_the_same_samples():
    continuous = reduce(SMOOTH, 3, dt=0.1).to_continuous()
    assert_allclose(scipy_signal.impulse(continuous.to_scipy(), T=0.1 * K)[1], SMOOTH, atol=1e-10)
    assert_allclose(
        control.impulse_response(continuous.to_control(), 0.1 * K).outputs, SMOOTH, atol=1e-10
    )


@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_python_control_discretizes_back(method):
    continuous = reduce(SMOOTH, 3, dt=0.1, feedthrough=True).to_continuous(method=method)
    again = control.c2d(continuous.to_control(), 0.1, method)
    assert_allclose(0.1 * control.impulse_response(again, 0.1 * K).outputs, SMOOTH, atol=1e-10)


def test_some_models_have_no_continuous_form():
    with pytest.raises(ValueError, match=r"pole -0\.5"):
        reduce((-0.5) ** K, 1, dt=1).to_continuous()
    with pytest.raises(ValueError, match="sampling time"):
        reduce(SMOOTH, 1).to_continuous()


@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_saved_models_open(tmp_path, suffix):
    reduce(SMOOTH, 3, dt=0.1).save(tmp_path / f"model.{suffix}")
    for file in (tmp_path / f"model.{suffix}", ROOT / f"tests/data/formats/model-1.{suffix}"):
        system = nucpath.load_system(file)
        assert system.dt == 0.1
        assert_allclose(nucpath.impulse_response(system, n=60), SMOOTH, atol=1e-12)
