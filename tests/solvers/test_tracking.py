"""The matrix-free route for noisy data, and paths with a lower end, against dense SVDs."""

import io
import math
import time
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import nucpath
from nucpath import HankelProblem, interpolated_path, solve
from nucpath.linalg.dense import orthonormal
from nucpath.operators import hankel_remainder, value_bounds
from nucpath.operators.hankel import HankelOperator
from nucpath.operators.low_rank import StructuredPlusLowRank
from nucpath.paths.continuation import Interrupted
from nucpath.paths.lower_end import lower_end
from nucpath.progress import progress, say
from nucpath.solvers.admm import Admm
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.solve import Solver
from nucpath.solvers.strategy import tracked
from nucpath.solvers.tracking import Tracked
from tests.support import ROOT, SIGNALS, hankel, quietly, ringing, seeds, signal, svdvals

KINDS = ("noisy", "coloured", "delayed", "undamped", "badly scaled", "channels", "weighted")


def proving(by_chance):
    largest = 0 if by_chance else 9999
    return mock.patch.multiple(value_bounds, LARGEST_SVD_PROOF=0, LARGEST_CHOLESKY_PROOF=largest)


def bounds_all(bounds, matrix):
    values = svdvals(matrix)
    return (np.pad(bounds, (0, len(values)), mode="edge")[: len(values)] >= values).all()


def record(kind, n, seed):
    rng, weights = np.random.default_rng(seed), None
    g, noise = ringing(n, seed, damped=kind != "undamped"), rng.standard_normal(n + 9)
    g = g + 0.05 * (
        np.convolve(noise, np.ones(10) / 3, "valid") if kind == "coloured" else noise[:n]
    )
    if kind == "delayed":
        g = np.append(np.zeros(n // 7), g)[:n]
    if kind == "badly scaled":
        g = g * 10.0 ** (rng.choice([-150, 150]) - 8 * np.arange(n) / n)
    if kind == "channels":
        g = np.stack([g, np.roll(g, 1), g[::-1], -g, g**2, g], axis=1).reshape(n, 2, 3)[: n // 2]
    if kind == "weighted":
        weights = rng.uniform(0.2, 5, n)
    return HankelProblem(g, weights=weights)


@pytest.mark.parametrize("kind", KINDS)
@given(st.integers(120, 230), st.sampled_from([0.1, 0.3, 0.8]), st.sampled_from([1, 4, 25]), seeds)
def test_the_dual_is_feasible_and_the_cost_is_above_the_norm(kind, n, share, steps, seed):
    problem = record(kind, n, seed)
    certificate = Certificate(problem, share * problem.lambda_max, 1e-4, steps)
    proofs, prove = [], value_bounds.value_bounds

    def spy(dual, *arguments):
        proofs.append((prove(dual, *arguments), dual.dense()))
        return proofs[-1][0]

    with proving(seed % 2), mock.patch("nucpath.solvers.tracking.value_bounds", spy):
        tracked(certificate, None, 512, must_certify=True)
    solution = certificate.solution("subspace", None)
    proved = [(bounds, dual) for bounds, dual in proofs if bounds is not None]
    assert proved
    assert all(bounds_all(bounds, dual) for bounds, dual in proved)
    assert problem.norm(solution.x - problem.x0) <= solution.lam
    assert solution.lower_bound <= svdvals(hankel(solution.x)).sum() <= solution.cost


def test_steps_in_single_precision_leave_a_dual_as_good_as_those_in_double():
    problem = record("noisy", 700, 0)
    first, second = (Admm(problem, 0.3, Tracked(problem, None)) for _ in range(2))
    for _ in range(6):
        first.advance(5)
        for _ in range(5):
            second.advance(1)
    mixed, double = first.multiplier, second.multiplier
    parts = [mixed.left, mixed.right, *(part for term in mixed.dual.terms for part in term)]
    assert all(part.dtype == np.float64 for part in parts)
    assert 0 < np.linalg.norm(first.point - second.point) < 1e-4
    assert svdvals(mixed.dual.dense())[0] <= svdvals(double.dual.dense())[0] + 1e-6


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [420, 421])
def test_it_agrees_with_the_dense_route(kind, n):
    problem = record(kind, n, 1)
    thin, dense = (
        solve(problem, 0.4 * problem.lambda_max, 1e-9, rtol=1e-3, method=method)
        for method in ("subspace", "dense")
    )
    assert thin.gap <= 1e-3 * thin.cost
    assert max(thin.lower_bound, dense.lower_bound) <= min(thin.cost, dense.cost)


@given(st.sampled_from(SIGNALS), st.integers(0, 6), st.floats(0.3, 3), seeds)
def test_the_norm_bound_holds_whatever_the_bases(kind, rank, size, seed):
    rng, operator = np.random.default_rng(seed), HankelOperator(150)
    factors = [rng.standard_normal((rows, 3)) / rows**0.5 for rows in operator.shape]
    dual = StructuredPlusLowRank(
        operator, signal(kind, 150, seed), ((factors[0], np.ones(3), factors[1]),)
    )
    dual = dual * (size / svdvals(dual.dense())[0])
    right = rng.standard_normal((operator.shape[1], rank + 1))
    for by_chance in (False, True):
        with proving(by_chance):
            bounds = value_bounds.value_bounds(dual, right, 0, True)
        assert bounds_all(bounds, dual.dense())
        assert bounds[0] <= 2.1 * size


@given(st.sampled_from(SIGNALS), st.integers(1, 12), st.sampled_from([(1, 1), (2, 3)]), seeds)
def test_the_bound_by_shifts_holds_for_any_basis(kind, rank, channels, seed):
    rng, operator = np.random.default_rng(seed), HankelOperator(60, *channels)
    g = signal(kind, 60, seed)[:, None, None] * rng.standard_normal(channels)
    basis = orthonormal(hankel(g) @ rng.standard_normal((operator.shape[1], rank)))
    image = operator.times(g.ravel(), basis, transposed=True)
    left_out = np.sum((hankel(g) - basis @ image.T) ** 2)
    assert hankel_remainder._by_shifts(operator, g.ravel(), basis, image) >= left_out * (1 - 1e-9)


def test_long_noisy_data_never_takes_a_dense_step(monkeypatch):
    problem = record("noisy", 4300, 0)
    exact = svdvals(hankel(problem.x0)).sum()
    monkeypatch.setattr(HankelOperator, "apply", mock.Mock(side_effect=AssertionError("dense")))
    assert exact <= problem.max_cost <= 1.5 * exact
    assert not problem.max_cost_is_exact
    assert solve(problem, 0.3 * problem.lambda_max, rtol=1e-3).method == "subspace"


def test_a_growing_mode_is_polished_and_bounded_thinly():
    k = np.arange(4001)
    problem = HankelProblem(np.cos(0.3 * k))
    solution = solve(problem, 0.3 * problem.lambda_max, 3e-4)
    assert solution.lower_bound <= svdvals(hankel(solution.x)).sum() <= solution.cost


BUILDERS = {
    "interpolated": lambda p, **k: interpolated_path(p, 3e-3 * p.max_cost, **k),
    "cost": lambda p, **k: nucpath.cost_path(p, 0.1 * p.max_cost, **k),
    "values": lambda p, **k: nucpath.singular_value_path(p, p.singular_value_unit / 20, **k),
}


@pytest.mark.parametrize("builder", BUILDERS)
def test_bounds_stay_true_under_the_lower_end(tmp_path, builder):
    problem = record("noisy", 260, 2)
    BUILDERS[builder](problem, lam_min=0.25 * problem.lambda_max).save(tmp_path / "path.npz")
    path = nucpath.load_path(tmp_path / "path.npz")
    assert path.lambdas[1] == path.lam_min == 0.25 * problem.lambda_max
    assert path.max_error <= path.eps
    for lam in np.array([0, 0.03, 0.2, 0.25, 0.5, 0.9]) * problem.lambda_max:
        truth = solve(problem, lam, method="dense")
        held, true = svdvals(hankel(path(lam))), svdvals(hankel(truth.x))
        error = held.sum() - truth.cost if path.guarantee == "cost" else np.sum((held - true) ** 2)
        assert error <= path.error_bound(lam) + 1e-9
        assert lam < path.lam_min or path.error_bound(lam) <= path.eps
        lower, upper = path.singular_value_band(lam)
        assert (lower - 1e-2 <= true).all()
        assert (true <= upper + 1e-2).all()
    with pytest.raises(ValueError, match="under lambda_max"):
        BUILDERS[builder](problem, lam_min=problem.lambda_max)


def test_a_path_of_format_2_opens():
    path = nucpath.load_path(ROOT / "tests/data/formats/path-2.npz")
    assert (path.lam_min, path.has_gaps) == (1.0, True)
    assert path.max_error <= path.eps


def test_the_lower_end_is_chosen_at_the_noise_or_not_at_all():
    g, noise = ringing(3000, 0), 0.05 * signal("noise", 3000)
    end = lower_end(HankelProblem(g + noise))
    assert 1.2 < end.lam / np.linalg.norm(noise) < 1.8
    assert "noise" in end.reason
    assert lower_end(HankelProblem(g)).lam == lower_end(HankelProblem((g + noise)[:500])).lam == 0


@pytest.mark.parametrize("builder", BUILDERS)
def test_ctrl_c_hands_over_what_is_certified(monkeypatch, builder):
    problem, calls = HankelProblem(signal("modes", 41)), []

    def interrupted(*arguments, original=Solver.__call__, **options):
        if len(calls) == 7:
            raise KeyboardInterrupt
        calls.append(original(*arguments, **options))
        return calls[-1]

    monkeypatch.setattr(Solver, "__call__", interrupted)
    with pytest.raises(Interrupted) as stop:
        BUILDERS[builder](problem)
    monkeypatch.undo()
    path = stop.value.path
    assert len(path.lambdas) == 7
    assert builder != "interpolated" or (path.lam_min > 0 and path.max_error <= path.eps)
    for lam in np.linspace(0, problem.lambda_max, 9):
        truth, (lower, upper) = solve(problem, lam), path.cost_band(lam)
        assert lower <= truth.cost
        assert truth.lower_bound <= upper


def test_progress_shows_while_nothing_reports(monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.delenv("NUCPATH_PROGRESS", raising=False)
    with progress("one long step"):
        while "one long step" not in stream.getvalue():
            time.sleep(0.05)
    assert "0%" in stream.getvalue()


def test_small_solves_run_on_one_thread_and_give_the_others_back():
    def threads(*_):
        seen.append(
            {pool["num_threads"] for pool in threadpool_info() if "scipy" in pool["prefix"]}
        )

    seen = []
    with threadpool_limits(2), quietly():
        solve(HankelProblem(signal("modes", 41)), 0.5, max_iterations=1, callback=threads)
        threads()
    assert (seen[0], seen[-1]) == ({1}, {2})


def test_a_line_printed_before_the_bar_is_due_leaves_no_bar(monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr("nucpath.progress.DELAY_SECONDS", 100)
    monkeypatch.delenv("NUCPATH_PROGRESS", raising=False)
    with progress("reading"):
        say("a warning", stream)
    assert stream.getvalue().strip() == "a warning"


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("n", [1001, 200_001])
def test_products_keep_the_precision_of_their_basis(precision, n):
    rng, operator = np.random.default_rng(0), HankelOperator(n)
    g, basis = rng.standard_normal(n), rng.standard_normal((operator.shape[1], 2))
    product = operator.times(g, basis.astype(precision))
    assert product.dtype == precision
    for row in (0, 77, operator.shape[0] - 1):
        miss = product[row] - [math.fsum(g[row : row + len(basis)] * column) for column in basis.T]
        assert np.abs(miss).max() <= 50 * np.finfo(precision).eps * n**0.5
