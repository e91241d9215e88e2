"""`reduce_system`, against integration over frequency, python-control and pyMOR."""

from dataclasses import replace

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal, sparse
from scipy.io import loadmat, savemat

import nucpath
from benchmarks.systems import by_pymor, convection, errors, large_errors, standard, triple_of
from nucpath.reduction.floor import Floor
from nucpath.systems.expansion import Expansion
from tests.support import hankel, markov, random_model, seeds, svdvals

KINDS = ("stiff", "lightly damped", "several channels")


def seeded(kind, seed):
    rng = np.random.default_rng(seed)
    outputs, inputs = rng.integers(2, 4, 2) if kind == "several channels" else (1, 1)
    speeds = 10 ** rng.uniform(0, 4 if kind == "stiff" else 1, 7)
    dampings = 10 ** rng.uniform(*((-2.3, -1.3) if kind == "lightly damped" else (-1, 0)), 7)
    blocks = [w * np.array([[-z, 1], [-1, -z]]) for w, z in zip(speeds, dampings, strict=True)]
    b = rng.standard_normal((14, inputs)) * np.repeat(speeds * dampings, 2)[:, None] ** 0.5
    return nucpath.System(linalg.block_diag(*blocks), b, rng.standard_normal((outputs, 14)))


def relative(small):
    return small.h2_error / small.h2_norm


@settings(max_examples=9)
@given(st.sampled_from(KINDS), seeds, st.integers(1, 7))
def test_the_error_is_true_and_lies_between_the_floor_and_the_peers(kind, seed, order):
    small = nucpath.reduce_system(system := seeded(kind, seed), order)
    peers = [by_pymor(method, system, order) for method in ("BT", "IRKA")]
    whole = standard(system.A, system.B, system.C)
    ours, truncation, irka = errors(whole, triple_of(small), *peers)
    assert relative(small) == pytest.approx(ours[0], rel=1e-4)
    assert small.h2_floor / small.h2_norm <= min(ours[0], truncation[0], irka[0])
    assert ours[0] <= 1.01 * truncation[0]


@settings(max_examples=6)
@given(st.sampled_from(KINDS), seeds)
def test_units_and_the_basis_do_not_matter(kind, seed):
    system, rng = seeded(kind, seed), np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.standard_normal((14, 14)))[0] for _ in range(2))
    basis = left * np.geomspace(1, 900, 14) @ right
    a, b = (np.linalg.solve(basis, m) for m in (system.A @ basis, system.B))
    other = nucpath.System(1e5 * a, 1e-9 * b, system.C @ basis)
    first, second = (relative(nucpath.reduce_system(s, 4)) for s in (system, other))
    assert second == pytest.approx(first, rel=0.01)


def test_the_coefficients_have_the_norm_and_the_order_of_the_system():
    system = nucpath.System(-np.diag([1.0, 5, 40]), [1, 1, 1], [1, -2, 3], E=np.diag([1, 2, 0.5]))
    a, b = system.standard()
    coefficients = Expansion((a, b, system.C), discrete=False).coefficients(1e-3, 40, 20)
    norm = np.sqrt(system.C @ linalg.solve_continuous_lyapunov(a, -b @ b.T) @ system.C.T).item()
    assert np.hypot(np.linalg.norm(coefficients.values), coefficients.tail) == pytest.approx(norm)
    assert (svdvals(hankel(coefficients.values)) > 1e-12).sum() == 3


@given(seeds)
def test_the_weighted_floor_is_under_the_distance_from_any_model(seed):
    rng = np.random.default_rng(seed)
    n, order, channels = int(rng.integers(1, 40)), int(rng.integers(1, 4)), rng.integers(1, 3, 2)
    miss = (rng.standard_normal((*channels, n)) * rng.uniform(0.3, 1) ** np.arange(n)).T
    response = markov(*random_model(rng, order, *channels[::-1]), n).reshape(miss.shape) + miss
    assert Floor(response)(order) <= np.linalg.norm(miss)


def test_a_discrete_system_keeps_its_step_its_d_and_its_delay():
    a, b, c = random_model(np.random.default_rng(0), 12, 3, 2, radius=0.995)
    small = nucpath.reduce_system(nucpath.System(a, b, c, np.ones((3, 2)), dt=0.1, delay=3), 4)
    assert (small.system.dt, small.system.delay, small.system.D.sum()) == (0.1, 3, 6)
    miss = markov(a, b, c, 6000) - markov(*triple_of(small), 6000)
    assert small.h2_floor <= small.h2_error == pytest.approx(np.linalg.norm(miss), rel=1e-6)
    peak = np.linalg.norm(np.fft.rfft(miss, 2**16, axis=0), 2, axis=(1, 2)).max()
    assert small.hinf_error == pytest.approx(peak, rel=1e-3)


def test_other_libraries_models_go_in_and_come_out():
    system = seeded("stiff", 0)
    models = system.to_control(), system.to_scipy(), system.to_pymor()
    smalls = [nucpath.reduce_system(model, 4) for model in models]
    assert_allclose([small.h2_error for small in smalls], smalls[0].h2_error)
    difference = models[0] - smalls[0].system.to_control()
    assert smalls[0].h2_error == pytest.approx(
        control.norm(difference, 2, method="scipy"), rel=1e-5
    )
    assert nucpath.reduce_system(signal.lti([1], [1, 3, 2]), 2).h2_error < 1e-12


def test_an_order_is_found_for_an_error_or_chosen():
    system = seeded("stiff", 1)
    chosen = nucpath.reduce_system(system)
    assert relative(chosen) <= 0.01 < relative(nucpath.reduce_system(system, chosen.order - 1))
    assert "1% of the H2 norm" in chosen.order_reason
    assert nucpath.reduce_system(system, max_error=chosen.h2_norm / 3).order < chosen.order
    with pytest.raises(ValueError, match="cannot be met up to order 2"):
        nucpath.reduce_system(system, max_error=1e-9, max_order=2)


def test_a_large_sparse_system_stays_sparse(monkeypatch):
    monkeypatch.setenv("NUCPATH_MEMORY_GB", "0.1")
    system = convection(45)
    mass = sparse.diags_array(np.linspace(1, 3, system.order))
    small = nucpath.reduce_system(replace(system, A=mass @ system.A, B=mass @ system.B, E=mass), 5)
    assert relative(small) == pytest.approx(large_errors(system, [triple_of(small)])[0], rel=0.01)
    assert 0 < small.estimated_tail < small.h2_floor < small.h2_error


def test_the_error_is_true_where_the_coefficients_would_be_too_many():
    blocks = [w * np.array([[-1e-4, 1], [-1, -1e-4]]) for w in (1, 1e3, 1e6)]
    system = nucpath.System(linalg.block_diag(*blocks), np.repeat([1, 20, 300], 2), np.ones(6))
    small = nucpath.reduce_system(system, 4)
    ((true, _),) = errors(standard(system.A, system.B, system.C), triple_of(small))
    assert relative(small) == pytest.approx(true, rel=1e-3)


@pytest.mark.parametrize(
    ("matrices", "order", "cause"),
    [
        ((np.diag([-1, 2, 0]), [1, 1, 1], [1, 1, 1]), 1, "2 of the system's states do not decay"),
        ((np.diag([-1, -2]), [1, 1], [1, 1]), 3, "above the system's own, which is 2"),
        ((np.diag([-1, -2]), [1, 0], [0, 1]), 1, "zero throughout"),
    ],
)
def test_what_cannot_be_reduced_is_named(matrices, order, cause):
    with pytest.raises(ValueError, match=cause):
        nucpath.reduce_system(matrices, order)


@pytest.mark.parametrize("words", [[], ["--discretization", "impulse"]])
def test_the_command_prints_the_true_error_of_the_model_that_it_saves(run, slicot, words):
    printed = run("reduce", slicot / "CDplayer.mat", "--order", 10, *words)
    system, saved = (
        nucpath.load_system(slicot / "CDplayer.mat"),
        loadmat(next(f for f in printed["files"] if f.endswith("_model.mat"))),
    )
    whole = standard(system.A, system.B, system.C)
    ((true, _),) = errors(whole, tuple(saved[f"{name}c"] for name in "ABC"))
    assert printed["h2_error"] / printed["h2_norm"] == pytest.approx(true, rel=1e-3)
    assert any("far above" in text for text in printed["warnings"]) == bool(words)
    assert true <= 0.000062 or words
    assert all(mode["frequency_error"] is None for mode in printed["modes"])
    assert_allclose(linalg.expm(saved["Ac"] * printed["dt"]), printed["A"], atol=1e-8)


def test_the_commands_max_error_holds_on_the_samples_too_and_a_delay_counts(run, tmp_path):
    system = seeded("lightly damped", 2)
    savemat(file := tmp_path / "plant.mat", {name: getattr(system, name) for name in "ABC"})
    printed = run("reduce", file, "--max-error", 0.2)
    assert max(printed["h2_error"] / printed["h2_norm"], printed["relative_error"]) <= 0.2
    assert printed["files"][-1].endswith("orders.png")
    late = run("reduce", file, "--order", 14, "--dt", 0.01, "--n", 3000, "--delay", 40)
    head = nucpath.impulse_response
    with pytest.warns(nucpath.SamplingWarning):
        lost = np.sqrt(np.trapezoid(head(system, 1e-4, 4001) ** 2, dx=1e-4))
    assert late["h2_error"] == pytest.approx(lost, rel=1e-3)


def test_the_path_of_the_coefficients_measures_the_h2_distance(run, tmp_path):
    savemat(
        file := tmp_path / "lag.mat", {"A": -np.diag([1.0, 30]), "B": [[1], [1]], "C": [[1, 1]]}
    )
    printed = run("path", file, "--discretization", "laguerre")
    assert printed["lambda_max"] == pytest.approx(np.sqrt(1 / 2 + 1 / 60 + 2 / 31), rel=1e-6)
    assert "tail" in printed["read"]
