"""A response depends neither on the units of the states nor on that of time."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, sparse

import nucpath
from nucpath import System, impulse_response, load_system
from tests.support import ROOT, seeds

pytestmark = pytest.mark.filterwarnings("ignore::nucpath.SamplingWarning")


def butterworth(order, hertz, times):
    """By partial fractions."""
    poles = signal.buttap(order)[1]
    residues = [1 / np.prod(pole - poles[poles != pole]) for pole in poles]
    return 2 * np.pi * hertz * (np.exp(np.outer(2 * np.pi * hertz * times, poles)) @ residues).real


@pytest.mark.parametrize(
    ("order", "hertz", "dt"), [(8, 20000, 1.5e-6), (11, 1000, 4.1e-5), (8, 1e6, 3e-8)]
)
def test_filters_in_companion_form(order, hertz, dt):
    system = load_system(ROOT / f"tests/data/records/butter{order}_{hertz:g}Hz.mat")
    exact = butterworth(order, hertz, dt * np.arange(201))
    assert_allclose(impulse_response(system, dt, 201), exact, atol=1e-11 * exact.max())
    assert 0.5 < nucpath.choose_sampling(system).dt / dt < 2


def test_a_slow_transfer_function_keeps_its_tiny_coefficients():
    model = signal.ZerosPolesGain(*signal.butter(9, 2e-3 * np.pi, analog=True, output="zpk"))
    exact = butterworth(9, 1e-3, 40 * np.arange(201))
    assert_allclose(impulse_response(model, 40, 201), exact, atol=1e-11 * exact.max())


@pytest.mark.parametrize("large", [False, True])
@given(
    st.sampled_from(["impulse", "zoh", "tustin"]),
    st.sampled_from(["full", "chain", "cascade", "apart"]),
    st.booleans(),
    seeds,
)
def test_units_do_not_matter(large, method, shape, mass, seed):
    rng, n = np.random.default_rng(seed), 8
    offsets = np.subtract.outer(np.arange(n), np.arange(n))
    kept = {
        "full": abs(offsets) < n,
        "chain": abs(offsets) < 2,
        "cascade": np.isin(offsets, (0, 1)),
    }
    pattern = kept.get(shape, np.kron(np.eye(n // 2), np.ones((2, 2))))
    a = rng.uniform(-0.4, 0.4, (n, n)) * pattern - 2 * np.eye(n)
    e = np.eye(n) + 0.1 * rng.uniform(-1, 1, (n, n)) * pattern if mass else None
    b, c = rng.standard_normal((n, 1)), rng.standard_normal((1, n))
    expected = impulse_response(System(a, b, c, E=e), 0.2, 30, method=method)

    states, unit = 10 ** rng.uniform(-9, 9, n), 10 ** rng.uniform(-9, 9)
    rows = (10 ** rng.uniform(-9, 9, n) if mass else 1 / states)[:, None]
    a, e = rows * a * states * unit, rows * e * states if mass else None
    other = System(sparse.csc_array(a) if large else a, rows * b * unit, c * states, E=e)
    with mock.patch("nucpath.systems.sampling.LARGEST_DENSE", 2):
        g = impulse_response(other, 0.2 / unit, 30, method=method)
    assert_allclose(
        g / (unit if method == "impulse" else 1), expected, atol=1e-8 * abs(expected).max()
    )
