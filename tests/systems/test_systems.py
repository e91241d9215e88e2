import warnings

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, sparse
from scipy.io import loadmat

import nucpath
from nucpath import SamplingWarning, System, impulse_response, load_system
from tests.reference import REFERENCE
from tests.support import NAMES, benchmark

A, B, C, D = (
    np.array([[-1.0, 4], [-4, -1]]),
    np.array([[1.0], [0]]),
    np.array([[1.0, 0]]),
    np.array([[0.5]]),
)
T = 0.1 * np.arange(80)
EXACT = np.exp(-T) * np.cos(4 * T)
any_sampling = pytest.mark.filterwarnings("ignore::nucpath.SamplingWarning")


@pytest.mark.parametrize("name", NAMES)
def test_the_stored_responses_come_from_the_real_files(slicot, name):
    reference, stored = REFERENCE[name], benchmark(name).x0
    system = load_system(slicot / f"{name}.mat")
    g = impulse_response(system, reference["dt"], reference["n"])
    # Each BLAS rounds exp(A dt) in its own way, by about eps |A dt|, and every step adds that.
    step = np.linalg.norm(system.standard()[0], 1) * reference["dt"]
    assert np.linalg.norm(g - stored) <= len(g) * np.finfo(float).eps * step * np.linalg.norm(g)
    assert_allclose(g[:3], reference["first_samples"], rtol=1e-8)


@any_sampling
@pytest.mark.parametrize("name", [*NAMES, "CDplayer", "iss", "tline"])
@pytest.mark.slow
def test_slicot_models_agree_with_their_magnitudes(slicot, name):
    system, stored = load_system(slicot / f"{name}.mat"), loadmat(slicot / f"{name}.mat")
    a, b = system.standard()
    for w, magnitudes in list(zip(stored["w"].ravel(), stored["mag"], strict=True))[::17]:
        gain = np.abs(system.C @ np.linalg.solve(1j * w * np.eye(len(a)) - a, b)).ravel("F")
        assert_allclose(gain, magnitudes, rtol=1e-4, atol=1e-7 * stored["mag"].max())
    sampling = nucpath.choose_sampling(system)
    g, k = impulse_response(system), 37
    # A sum over the modes, since on tline `expm` itself errs by most of this tolerance.
    poles, vectors = np.linalg.eig(a)
    expected = (system.C @ vectors * np.exp(poles * k * sampling.dt)) @ np.linalg.solve(vectors, b)
    assert_allclose(g[k], expected.real.squeeze(), atol=1e-7 * np.abs(g).max())


def test_heat_disc_is_discrete_and_has_its_hankel_singular_values(slicot):
    with pytest.raises(ValueError, match=r"unstable.*discrete=True"):
        impulse_response(load_system(slicot / "heat-disc.mat"), 1, 100)
    g = impulse_response(load_system(slicot / "heat-disc.mat", discrete=True), n=2001)
    stored = loadmat(slicot / "heat-disc.mat")["hsv"].ravel()
    assert_allclose(
        nucpath.solve(nucpath.HankelProblem(g), 0).singular_values[:4], stored[:4], rtol=1e-5
    )


@pytest.mark.parametrize(("name", "cause"), [("MNA_1", "improper"), ("Orr-Som", "complex")])
def test_unusable_slicot_files_are_explained(slicot, name, cause):
    with pytest.raises(ValueError, match=cause):
        nucpath.reduce_system(load_system(slicot / f"{name}.mat", collocated=True), 10)


def pymor_model():
    from pymor.models.iosys import LTIModel

    return LTIModel.from_matrices(sparse.csc_matrix(2 * A), 2 * B, C, E=2 * np.eye(2))


@pytest.mark.parametrize(
    "make",
    [
        lambda: (A, B, C),
        lambda: control.ss(A, B, C, D),
        lambda: control.tf([1, 1], [1, 2, 17]),
        lambda: signal.lti([1, 1], [1, 2, 17]),
        lambda: signal.StateSpace(A, B, C, D),
        lambda: signal.dlti(linalg.expm(0.1 * A), B, C, D, dt=0.1),
        lambda: control.ss(linalg.expm(0.1 * A), B, C, D, True),
        pymor_model,
    ],
)
def test_models_of_other_libraries(make):
    assert_allclose(impulse_response(make(), 0.1, 80), EXACT, atol=1e-13)


@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_discretizations_agree_with_python_control(method):
    expected = control.impulse_response(control.c2d(control.ss(A, B, C, D), 0.1, method), T).outputs
    g = impulse_response((A, B, C, D), 0.1, 80, method=method, feedthrough=True)
    assert_allclose(g, 0.1 * expected, atol=1e-13)


def rod(states, stiffness):
    return stiffness * sparse.diags_array(
        [1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(states, states)
    )


@any_sampling
@pytest.mark.parametrize("stiffness", [10.0, 20_001.0**2])
def test_a_large_sparse_rod_agrees_with_its_sine_series(stiffness):
    states, dt, modes = 20_000, 0.002, np.arange(1, 20_001)
    b, c = np.eye(1, states, 7000), np.eye(1, states, 7003)
    angles = np.pi * modes / (states + 1)
    residues = 2 / (states + 1) * np.sin(7001 * angles) * np.sin(7004 * angles)
    exact = (
        np.exp(np.outer(dt * np.arange(150), -4 * stiffness * np.sin(angles / 2) ** 2)) @ residues
    )
    g = impulse_response(System(rod(states, stiffness), b, c), dt, 150)
    assert np.linalg.norm(g - exact) <= 1e-6 * np.linalg.norm(exact)


@any_sampling
@pytest.mark.parametrize("method", ["impulse", "zoh", "tustin", "discrete"])
@pytest.mark.parametrize("mass", [False, True])
def test_the_sparse_route_agrees_with_the_dense(monkeypatch, method, mass):
    rng, spring, eye = np.random.default_rng(0), rod(100, 400.0), sparse.eye_array(100)
    a = sparse.block_array([[None, eye], [spring, 0.01 * spring - eye]])
    e = sparse.diags_array(np.repeat([1, 1.5], 100)) if mass else None
    if method == "discrete":
        a = rod(200, 0.2)
    system = System(
        a,
        rng.standard_normal((200, 2)),
        rng.standard_normal((1, 200)),
        E=e,
        discrete=method == "discrete",
    )
    options = {"method": method.replace("discrete", "impulse"), "feedthrough": method != "impulse"}
    expected = impulse_response(system, 0.3, 40, **options)
    monkeypatch.setattr("nucpath.systems.sampling.LARGEST_DENSE", 10)
    assert_allclose(
        impulse_response(system, 0.3, 40, **options), expected, atol=1e-8 * np.abs(expected).max()
    )


def test_a_large_model_gets_its_sampling_and_its_stability_judged():
    ones = np.ones(3000)
    sampling = nucpath.choose_sampling(System(rod(3000, 3001.0**2), ones, ones))
    assert 5 < np.pi**2 * sampling.n * sampling.dt < 9
    with pytest.raises(ValueError, match="unstable"):
        impulse_response(
            System(rod(3000, 3001.0**2) + 12 * sparse.eye_array(3000), ones, ones), 0.01, 9
        )


def test_chosen_sampling_is_announced_and_sound():
    with pytest.warns(SamplingWarning, match="dt and n chosen") as caught:
        g = impulse_response((A, B, C))
    assert len(caught) == 1
    assert abs(g[-10:]).max() < 2e-3
    assert nucpath.choose_sampling((A, B, C)).dt < np.pi / 4


@pytest.mark.parametrize(
    ("system", "dt", "n", "cause"),
    [
        ((A, B, C), 0.1, 5, "cut off"),
        ((A, B, C), 1.0, 20, "aliased"),
        ((-50, 1, 1), 1.0, 20, "aliased"),
        ((0, 1, 1), 1.0, 20, "never"),
    ],
)
def test_poor_sampling_warns(system, dt, n, cause):
    with pytest.warns(SamplingWarning, match=cause):
        impulse_response(system, dt, n)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: impulse_response((3, 1, 1), 1, 5), "unstable: its pole 3 "),
        (lambda: impulse_response(System(-3, 1, 1, dt=1), n=5), "may be continuous"),
        (lambda: impulse_response(System(0.5, 1, 1, dt=1), 2, 5), "dt=1"),
        (lambda: impulse_response((A, B, C), 1, 10**9), "limit"),
        (lambda: System(A, np.ones((3, 1)), C), "B must have 2 rows"),
        (lambda: System(-np.eye(2), [0, 1], [1, 0], E=np.eye(2, k=1)).matrices(), "improper"),
        (lambda: System(A, B, C).select(inputs=1), "inputs"),
    ],
)
def test_bad_systems_are_named(make, cause):
    with warnings.catch_warnings(action="error"), pytest.raises(ValueError, match=cause):
        make()
