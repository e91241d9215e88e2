"""The peak norm, the step and bands, scored by integration over frequency."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse
from scipy.io import savemat

from benchmarks import known, truth
from benchmarks.norms import dc_gain, frequency_limited, matrices, scores
from benchmarks.systems import by_pymor, standard
from nucpath import System, load_system, reduce_system
from tests.reduction.test_system import KINDS, seeded
from tests.support import markov, random_model, seeds

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
REQUESTS = [("hinf", None), ("step", None), ("h2", (2, 6)), ("hinf", (2, 6))]


def triple(system):
    return standard(system.A, system.B, system.C)


def hankel_values(a, b, c):
    reached, seen = (linalg.solve_continuous_lyapunov(m, -v @ v.T) for m, v in ((a, b), (a.T, c.T)))
    return np.sqrt(np.sort(np.abs(np.linalg.eigvals(reached @ seen)))[::-1])


@settings(max_examples=10)
@given(st.sampled_from(KINDS), seeds, st.integers(1, 6), st.sampled_from(REQUESTS))
def test_the_error_is_true_and_no_peer_is_under_the_floor_or_ahead(kind, seed, order, request_):
    (norm, band), system = request_, seeded(kind, seed)
    small = reduce_system(system, order, norm=norm, band=band)
    peers = [(*by_pymor(method, system, order), 0.0) for method in ("BT", "IRKA")]
    peers = [peer for peer in peers if np.linalg.eigvals(peer[0]).real.max() < 0]
    ours, *theirs = scores(triple(system), [matrices(small), *peers], norm, band)
    assert small.error == pytest.approx(ours, rel=0.01, abs=truth.ROUNDING * small.size)
    assert small.floor <= min(ours, *theirs)
    assert ours <= 1.01 * theirs[0]
    assert np.linalg.eigvals(small.system.A).real.max() < 0
    missed = dc_gain(*matrices(small)) - dc_gain(*triple(system))
    assert small.dc_error == pytest.approx(np.linalg.norm(missed, 2), abs=1e-9)


@pytest.mark.slow
def test_the_peak_error_of_the_space_station(slicot):
    system = load_system(slicot / "iss.mat")
    small, whole = reduce_system(system, 20, norm="hinf"), triple(system)
    ours, peer = scores(whole, [matrices(small), (*by_pymor("BT", system, 20), 0.0)], "hinf")
    assert (small.error, small.floor) == pytest.approx((ours, hankel_values(*whole)[20]), rel=0.01)
    assert ours <= 0.75 * peer
    assert small.h2_error == np.inf


@pytest.mark.slow
def test_the_step_and_a_band_of_the_beam(slicot):
    whole = triple(system := load_system(slicot / "beam.mat"))
    small = reduce_system(system, 10, norm="step")
    assert small.error == pytest.approx(scores(whole, [matrices(small)], "step")[0], rel=1e-3)
    assert small.gain == pytest.approx(dc_gain(*whole), rel=1e-8)
    small, peer = reduce_system(system, 8, band=(5, 20)), frequency_limited(whole, 8, (5, 20))
    ours, theirs = scores(whole, [matrices(small), peer], "h2", (5, 20))
    assert small.error == pytest.approx(ours, rel=1e-3)
    assert ours < min(theirs, 0.1 * small.size)


def test_a_discrete_system_in_each_norm():
    a, b, c = random_model(np.random.default_rng(1), 10, 3, 2, radius=0.9)
    system, frequencies = System(a, b, c, dt=0.5), np.linspace(0, 2 * np.pi, 2**13 + 1)
    for norm, band in REQUESTS:
        small = reduce_system(system, 4, norm=norm, band=band)
        late = markov(*matrices(small)[:3], 4000) - markov(a, b, c, 4000)
        miss = np.concatenate([small.system.D[None], late])
        spectrum = np.fft.rfft(miss, 2**14, axis=0)
        spectrum = spectrum[(frequencies >= 2) & (frequencies <= 6)] if band else spectrum
        true = {
            "hinf": np.linalg.norm(spectrum, 2, axis=(1, 2)).max(),
            "step": np.linalg.norm(miss.cumsum(axis=0)),
            "h2": np.linalg.norm(spectrum) / 2**6.5,
        }
        assert small.floor <= small.error == pytest.approx(true[norm], rel=0.005)
        assert small.h2_error == pytest.approx(np.linalg.norm(miss), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("norm", ["h2", "hinf", "step"])
def test_a_large_discrete_system_is_reduced_as_its_dense_part_is(norm):
    poles = np.linspace(-0.5, 0.95, 30)
    dense = System(np.diag(poles), np.cos(np.arange(30)), np.ones(30), dt=1)
    copies = sparse.diags_array(np.tile(poles, 50))
    large = replace(dense, A=copies, B=np.tile(dense.B.ravel(), 50) / 50, C=np.ones(1500))
    small, true = (reduce_system(system, 3, norm=norm) for system in (large, dense))
    assert (small.size, small.error) == pytest.approx((true.size, true.error), rel=0.02)
    assert 0.5 * true.floor < small.floor <= true.error


@pytest.mark.parametrize("norm", ["hinf", "step"])
@pytest.mark.parametrize("seed", [1, 17, 33, pytest.param(54, marks=pytest.mark.slow)])
def test_filters_and_singular_and_unstable_systems_in_each_norm(seed, norm):
    _, case, order = known.seeded(seed)
    small = reduce_system(case.given, min(order, 6), norm=norm)
    assert (small.size, small.error) == pytest.approx(truth.scored(case, small), rel=0.01)
    assert small.floor > 0


@pytest.mark.parametrize(("norm", "band"), REQUESTS)
def test_max_error_bounds_the_error_in_that_norm(run, tmp_path, norm, band):
    system = seeded("stiff", 3)
    savemat(file := tmp_path / "plant.mat", {name: getattr(system, name) for name in "ABC"})
    printed = run(
        "reduce", file, "--max-error", 0.02, "--norm", norm, *(["--band", *band] if band else [])
    )
    found = printed["reduction"]
    assert found["error"] <= 0.02 * found["size"]
    assert (found["norm"], found["band"], printed["h2_error"]) == (norm, band and list(band), None)
    if printed["order"] > 1:
        lower = reduce_system(system, printed["order"] - 1, norm=norm, band=band)
        assert lower.error > 0.02 * found["size"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"norm": "l1"}, "norm must be"),
        ({"norm": "step", "band": (1, 2)}, "takes no band"),
        ({"band": (2, 1)}, "low < high"),
        ({"band": 5}, "two numbers"),
        ({"band": (40, 50)}, "Nyquist"),
    ],
)
def test_a_request_without_meaning_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        reduce_system(System(np.diag([0.5, 0.2]), [1, 1], [1, 1], dt=0.1), 1, **options)
