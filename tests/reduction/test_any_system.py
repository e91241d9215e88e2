"""Filters, large, unstable, singular and mechanical systems, against closed forms and solves."""

import warnings
from dataclasses import replace

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymor.models.iosys import LTIModel, SecondOrderModel
from scipy import linalg, signal, sparse
from scipy.io import loadmat, savemat

import nucpath
from benchmarks import known, truth
from benchmarks.systems import peak_share, solved
from nucpath import System, load_system, reduce_system
from nucpath.reduction.norms.energy import Energy
from nucpath.systems import parts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
slow = pytest.mark.slow


def ringing(last, count=700):
    speeds = np.linspace(1, 1000, count)
    poles, weights = speeds * (1j - 0.02), 1 / speeds
    poles[-1], weights[-1] = last, 0.3
    return known.resonances(poles, weights)


def far_poles():
    poles = -np.logspace(-8, 8, 9)
    system = System(np.diag(poles), np.sqrt(-poles), np.ones(9))
    return known.of_modes(system, poles + 0j, np.sqrt(-poles) / 2)


CASES = {
    "digital filter": (lambda: known.of_polynomials(*signal.butter(8, 0.1), True), 7),
    "slow filter": (lambda: known.of_polynomials(*signal.butter(7, 0.07), True), 6),
    "sampled lags": (lambda: known.sampled_lags(5, 0.01), 3),
    "narrow band": (
        lambda: known.of_polynomials(*signal.butter(6, (0.95, 1.05), "bandpass", True), False),
        10,
    ),
    "zeros and poles": (
        lambda: known.of_zeros_and_poles(signal.butter(12, 0.02, output="zpk"), True),
        8,
    ),
    "far poles": (far_poles, 4),
    "convection": (lambda: known.convection(1500, 1000), 12),
    "cascade": (lambda: known.tanks(np.full(1300, 1300.0)), 4),
    "finite elements": (lambda: known.beam(400, 0.1, 1e-8), 10),
    "fast mode": (lambda: ringing(-0.01 + 1e5j), 6),
}


def assert_true(case, small):
    size, error = truth.scored(case, small)
    assert (small.size, small.error) == pytest.approx((size, error), rel=0.01)
    assert 0 < small.floor <= error
    assert small.kept == case.kept


@pytest.mark.parametrize(
    "name", [*list(CASES)[:7], *(pytest.param(n, marks=slow) for n in list(CASES)[7:])]
)
def test_the_norm_the_error_and_the_floor_are_true(name):
    make, order = CASES[name]
    small = reduce_system((case := make()).given, order)
    assert_true(case, small)
    assert (small.order, small.h2_error, small.h2_norm) == (order, small.error, small.size)


@pytest.mark.parametrize(
    "seed", [4, 10, 31, 119, 125, *(pytest.param(s, marks=slow) for s in (11, 12, 75, 88, 164))]
)
def test_seeded_systems_of_each_kind(seed):
    _, case, order = known.seeded(seed)
    assert_true(case, reduce_system(case.given, order))


def test_a_filter_is_sampled_for_as_long_as_it_rings():
    top, bottom = signal.butter(6, 0.02)
    with pytest.warns(nucpath.SamplingWarning):
        g = nucpath.impulse_response(signal.dlti(top, bottom, dt=1))
    true = signal.sosfilt(signal.butter(6, 0.02, output="sos"), np.eye(1, 5000)[0])[1:]
    assert np.sum(g**2) == pytest.approx(np.sum(true**2), rel=1e-4)


@slow
def test_a_fast_unstable_mode_of_a_large_system_is_kept():
    small = reduce_system(ringing(5 + 2000j).given, 6)
    assert_allclose(np.sort_complex(linalg.eigvals(small.system.A[:2, :2])), [5 - 2000j, 5 + 2000j])
    assert small.kept == 2


@pytest.mark.parametrize("scale", [1e170, 1e-170])
def test_far_scales_give_the_same_answers(scale):
    plain = System(np.diag([-1.0, -3, -10]), np.ones(3), np.ones(3))
    far = reduce_system(replace(plain, B=plain.B * scale), 2)
    assert far.h2_error / scale == pytest.approx(reduce_system(plain, 2).h2_error)


def test_a_wrong_realization_is_caught_by_the_second_route(monkeypatch):
    monkeypatch.setattr(parts, "balanced", lambda a, b, c: (a * 1.05, b, c))
    with pytest.warns(UserWarning, match="by one route and .* by direct solves"):
        small = reduce_system(signal.lti([1], np.poly([-1, -2, -3, -4])), 2)
    assert (small.floor, small.h2_floor) == (0, 0)


def test_a_floor_above_the_error_is_never_returned(monkeypatch):
    monkeypatch.setattr(Energy, "floor", lambda self, order: self.size)
    with pytest.warns(UserWarning, match="floor came out above"):
        assert reduce_system(signal.lti([1], [1, 3, 2]), 1).floor == 0


@pytest.mark.parametrize("discrete", [False, True])
def test_states_that_do_not_decay_are_kept_and_the_rest_is_reduced(discrete):
    rng, lasting = np.random.default_rng(0), [1.3, 1.0] if discrete else [0.7, 0.0]
    poles = np.linspace(0.1, 0.9, 8) if discrete else -np.geomspace(1e-3, 50, 8)
    mix, b = np.linalg.qr(rng.standard_normal((10, 10)))[0], rng.standard_normal(10)
    whole = System(
        mix @ np.diag([*lasting, *poles]) @ mix.T, mix @ b, mix.sum(1), discrete=discrete
    )
    small = reduce_system(whole, 5)
    alone = reduce_system(System(np.diag(poles), b[2:], np.ones(8), discrete=discrete), 3)
    assert (small.kept, small.error) == (2, pytest.approx(alone.error, rel=1e-3))
    assert_allclose(np.sort(linalg.eigvals(small.system.A[:2, :2])), sorted(lasting), atol=1e-10)
    assert np.isinf(small.gain).all()
    assert reduce_system(whole, 2).error == pytest.approx(alone.size)


def free_chain(masses):
    k = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(masses, masses)).tolil()
    k[0, 0] = k[-1, -1] = 1
    return sparse.eye_array(masses), 0.1 * k, k, np.eye(masses, 1), np.eye(1, masses)


@pytest.mark.parametrize(("masses", "order"), [(30, 12), pytest.param(650, 40, marks=slow)])
def test_a_free_body_keeps_its_double_pole(masses, order):
    system = System.from_second_order(*free_chain(masses))
    small, slow_ones = reduce_system(system, order), np.geomspace(0.03, 4.5, 20) / masses
    assert small.kept == 2
    assert np.median(np.abs(solved(small.system, slow_ones) / solved(system, slow_ones) - 1)) < 0.02


def test_second_order_from_matrices_from_pymor_and_from_a_file(run, tmp_path):
    m, d, k, b, c = (sparse.csc_array(each).toarray() for each in free_chain(4))
    k, s = k + np.eye(4), 0.7j
    savemat(file := tmp_path / "rig.mat", {"M": m, "D": d, "K": k, "B": b, "C": c})
    true = c @ np.linalg.solve(s * s * m + s * d + k, b)
    for given in (load_system(file), load_system(SecondOrderModel.from_matrices(m, d, k, b, c))):
        assert_allclose(solved(given, [0.7])[0], true)
    assert_allclose(solved(System.from_second_order(m, d, k, b, c, Cv=c), [0.7])[0], (1 + s) * true)
    printed = run("reduce", file, "--order", 8)
    assert (printed["gain"], printed["A"]) == (None, None)
    assert not list(tmp_path.glob("*_model.mat"))
    assert_allclose(printed["reduction"]["gain"], c @ np.linalg.solve(k, b))


@slow
@pytest.mark.parametrize(
    ("name", "order", "band", "most", "kept"),
    [
        ("LF10", 10, (1, 1e4), 0.01, 0),
        ("bips98_606", 41, (0.01, 100), 0.05, 1),
        ("peec", 80, (0.1, 100), 0.01, 0),
    ],
)
def test_real_files(run, real_systems, name, order, band, most, kept):
    with warnings.catch_warnings(action="default"):  # The beam is matched down to rounding.
        printed = run("reduce", file := real_systems / f"{name}.mat", "--order", order)
    assert printed["reduction"]["kept"] == kept
    assert peak_share(load_system(file), load_system(printed["files"][0]), band, 60) < most


def test_the_command_gives_the_dc_gain_and_names_the_model_itself_first(run, tmp_path):
    poles = np.array([-1.0, -2, -5, -40, -300])
    np.savez(file := tmp_path / "plant.npz", A=np.diag(poles), B=np.ones(5), C=np.ones(5))
    printed = run("reduce", file, "--order", 4)
    found = printed["reduction"]
    assert abs(found["gain"][0][0] + np.sum(1 / poles)) == pytest.approx(found["dc_error"])
    assert found["dc_error"] < 0.01 < printed["dt"] * 100
    assert [name.rpartition("_")[2] for name in printed["files"][:3]] == [
        "reduced.mat",
        "reduced.npz",
        "model.mat",
    ]


def test_a_saved_reduction_is_the_same_system_for_every_reader(tmp_path):
    given = control.ss(
        np.diag([-1.0, -4, -9]), np.ones((3, 1)), np.ones((1, 3)), 2, inputs="força", outputs="sway"
    )
    (small := reduce_system(given, 2)).save(file := tmp_path / "small.mat")
    back, pymors = load_system(file), load_system(LTIModel.from_mat_file(file))
    for system in (back, pymors):
        assert_allclose(solved(system, [5.0]), solved(small.system, [5.0]))
    assert (back.to_control().input_labels, back.to_control().output_labels) == (
        ["força"],
        ["sway"],
    )
    assert loadmat(file)["Ts"] == 0


def test_each_library_is_read_as_it_reads_itself():
    two = reduce_system(signal.TransferFunction([[1.0], [2.0]], [1, 3, 5]), 2).system
    assert_allclose(solved(two, [1.0]).ravel(), np.array([1, 2]) / (4 + 3j))
    matrix = control.tf([[[1], [2]], [[3], [1, 1]]], [[[1, 1], [1, 2]], [[1, 5], [1, 3, 9]]])
    assert_allclose(solved(reduce_system(matrix, 5).system, [2.0])[0], matrix(2j))
    sampled = signal.cont2discrete(
        (-np.diag([1.0, 2]), np.ones((2, 1)), np.ones((1, 2)), [[0]]), 0.01
    )
    assert reduce_system(sampled, 2).system.dt == 0.01
    with pytest.warns(UserWarning, match="zeros, poles and a gain"):
        assert reduce_system(([-2.0], [-5.0], 3.0), 1).system.A.item() == pytest.approx(-2)
    with pytest.raises(ValueError, match="no meaning"), warnings.catch_warnings(action="ignore"):
        reduce_system(control.frd([1, 2], [1, 2]), 1)


def test_a_discrete_model_that_is_read_as_continuous_gets_a_word(slicot):
    with pytest.warns(UserWarning, match="discrete=True"):
        reduce_system(load_system(slicot / "heat-disc.mat"), 6)
