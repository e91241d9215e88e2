import io
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nucpath
from nucpath import ConvergenceWarning, HankelProblem, solve
from nucpath.solvers.ball import minimize_in_ball
from tests.reference import REFERENCE
from tests.support import (
    FORMS,
    NAMES,
    SIGNALS,
    Case,
    benchmark,
    hankel,
    markov,
    quietly,
    random_model,
    seeds,
    signal,
    svdvals,
)

METHODS = ("dense", "subspace", "admm")


def check_against_dense_svd(problem, solution):
    values, listed = svdvals(hankel(solution.x)), solution.singular_values
    assert np.linalg.norm(solution.x - problem.x0) <= solution.lam
    assert solution.lower_bound <= values.sum() <= solution.cost
    missing = np.abs(values - np.pad(listed, (0, len(values) - len(listed)))).sum()
    assert missing <= solution.tail_bound + 1e-13 * problem.max_cost


@pytest.mark.parametrize("name", NAMES)
def test_benchmarks_agree_with_the_reference(name):
    problem, reference = benchmark(name), REFERENCE[name]
    assert problem.lambda_max == pytest.approx(reference["lambda_max"], rel=1e-9)
    assert problem.max_cost == pytest.approx(reference["max_cost"], rel=1e-9)
    for share, (lower, upper) in reference["brackets"].items():
        solution = solve(problem, share * problem.lambda_max)
        assert solution.gap <= 1e-6 * problem.max_cost
        assert solution.lower_bound / problem.max_cost <= upper + 1e-10
        assert solution.cost / problem.max_cost >= lower - 1e-10
        check_against_dense_svd(problem, solution)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["auto", "admm"])
@pytest.mark.parametrize("seed", [3, 4, 5])
def test_every_form_agrees_with_cvxpy(form, method, seed):
    case = Case(form, seed)
    lam, unit = 0.25 * case.problem.lambda_max, case.problem.max_cost
    solution, expected = solve(case.problem, lam, method=method), case.cvxpy_cost(lam)
    assert solution.cost == pytest.approx(expected, abs=1.2e-6 * unit)
    assert solution.lower_bound <= expected + 1e-7 * unit
    assert case.distance(solution.x) <= lam * (1 + 1e-13)


@pytest.mark.parametrize("constant", [None, 1.0, 3.0])
def test_the_identity_map_shrinks_singular_values(constant):
    x0 = np.random.default_rng(0).standard_normal((6, 9))
    u, s, vt = np.linalg.svd(x0, full_matrices=False)
    expected = (u * np.maximum(s - s[3], 0)) @ vt
    identity = nucpath.LinearMap(lambda x: x, lambda z: z, x0.shape, constant=constant)
    solution = solve(nucpath.Problem(x0, identity), np.linalg.norm(expected - x0), 1e-11)
    assert_allclose(solution.x, expected, atol=1e-4)
    assert solution.cost == pytest.approx(svdvals(expected).sum(), rel=1e-9)


@pytest.mark.parametrize("kind", SIGNALS)
@given(st.sampled_from([1e-6, 1e-3, 0.05, 0.3, 0.7, 0.95, 0.999]), st.integers(2, 90), seeds)
def test_both_routes_are_certified_and_agree(kind, share, n, seed):
    problem = HankelProblem(signal(kind, n, seed))
    first, second = (solve(problem, share * problem.lambda_max, method=m) for m in METHODS[:2])
    for solution in (first, second):
        check_against_dense_svd(problem, solution)
        assert solution.gap <= 1e-6 * problem.max_cost
    assert max(first.lower_bound, second.lower_bound) <= min(first.cost, second.cost)


@pytest.mark.parametrize("kind", ["oscillation", "repeated", "fir", "modes"])
@pytest.mark.parametrize("share", [1e-6, 0.01, 0.4, 0.999])
@pytest.mark.parametrize("n", [601, 600])
@pytest.mark.slow
def test_long_signals_of_low_rank_stay_matrix_free(kind, share, n):
    problem = HankelProblem(signal(kind, n))
    solution = solve(problem, share * problem.lambda_max)
    assert solution.method == "subspace"
    check_against_dense_svd(problem, solution)


@pytest.mark.parametrize("weighted", [False, True])
def test_block_hankel_takes_the_fast_route(weighted):
    g = markov(*random_model(np.random.default_rng(1), 6, 2, 3, 0.97), 200)
    problem = HankelProblem(g, weights=np.linspace(1, 4, 200) if weighted else None)
    fast, slow = (solve(problem, 0.2 * problem.lambda_max, method=m) for m in ("auto", "dense"))
    assert fast.method == "subspace"
    assert slow.lower_bound <= svdvals(hankel(fast.x)).sum() <= fast.cost
    assert fast.lower_bound <= slow.cost


@pytest.mark.parametrize("g", [signal("modes", 41), signal("noise", 401)], ids=["small", "noisy"])
def test_small_or_noisy_data_goes_the_dense_way(g):
    assert solve(HankelProblem(g), 0.3 * np.linalg.norm(g), 1e-3).method == "dense"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("iterations", [1, 3])
def test_bounds_survive_an_early_stop(method, iterations):
    problem = benchmark("pde")
    with pytest.warns(ConvergenceWarning, match="gap of"):
        rough = solve(problem, 0.3 * problem.lambda_max, method=method, max_iterations=iterations)
    assert (rough.converged, rough.iterations) == (False, iterations)
    assert rough.lower_bound / problem.max_cost <= REFERENCE["pde"]["brackets"][0.3][0]
    check_against_dense_svd(problem, rough)


def test_a_tolerance_under_rounding_warns():
    with pytest.warns(ConvergenceWarning):
        solution = solve(HankelProblem(signal("modes", 21)), 0.5, 1e-17)
    assert 0 < solution.gap < 1e-9


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-200, 1e-12, 1e12, 1e200])
def test_results_do_not_depend_on_scale(method, scale):
    g = signal("modes", 41)
    plain, scaled = (solve(HankelProblem(s * g), 0.5 * s, method=method) for s in (1, scale))
    assert plain.converged
    assert scaled.converged
    assert max(plain.lower_bound, scaled.lower_bound / scale) <= min(
        plain.cost, scaled.cost / scale
    )
    # A line of steepness s puts a feasible point of gap δ within √(2λδ/s) of its own minimizer.
    line = plain.line
    reach = [
        np.sqrt(2 * 0.5 * (c - line(0.5)) / line.steepness)
        for c in (plain.cost, scaled.cost / scale)
    ]
    assert np.linalg.norm(scaled.x / scale - plain.x) <= sum(reach)


def test_the_residual_test_is_an_option():
    problem = benchmark("heat-cont")
    lam = 0.3 * problem.lambda_max
    loose, tight = (solve(problem, lam, method="admm", residual_tol=(t, t)) for t in (1e-3, 1e-7))
    assert loose.iterations < tight.iterations
    assert loose.lower_bound <= tight.cost <= loose.cost


@pytest.mark.parametrize("method", METHODS)
def test_edge_cases_have_exact_answers(method):
    problem = HankelProblem([3.0, 0.0, 4.0])
    assert np.array_equal(solve(problem, 0, method=method).x, problem.x0)
    assert solve(problem, 0, method=method).lower_bound == pytest.approx(7)
    for solution in (
        solve(problem, 5, method=method),
        solve(HankelProblem([0, 0]), 0, method=method),
    ):
        assert (solution.cost, solution.rank, solution.x.any()) == (0, 0, False)
    assert solve(HankelProblem([-2.0]), 0.5, method=method).x == pytest.approx([-1.5])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lam": -1}, "-1"),
        ({"lam": np.nan}, "nan"),
        ({"tol": 0}, "tol"),
        ({"method": "fast"}, "'fast'"),
        ({"start": 3}, "start"),
        ({"residual_tol": (1, 1)}, "admm"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        solve(HankelProblem([1, 2]), **{"lam": 1} | options)


def test_the_minimizer_may_lie_inside_the_ball():
    curvature, pull = np.array([1.0, 4.0]), np.array([1.0, 2.0])
    assert_allclose(minimize_in_ball(curvature, pull, 9), [1, 0.5])
    assert_allclose(minimize_in_ball(curvature, pull, np.hypot(0.5, 0.4)), [0.5, 0.4])


def test_a_warm_start_saves_iterations():
    problem = benchmark("beam")
    before, cold = (solve(problem, share * problem.lambda_max) for share in (0.2, 0.21))
    assert solve(problem, cold.lam, start=before).iterations < cold.iterations


def test_solves_repeat_and_leave_the_global_generator_alone():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (solve(HankelProblem(signal("modes", 401)), 0.5).x for _ in range(2))
    assert np.array_equal(first, second)
    assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_the_long_route_never_holds_the_matrix(tmp_path):
    time = np.linspace(0, 40, 8001)
    tracemalloc.start()
    problem = HankelProblem(np.exp(-0.2 * time) * np.sin(time) + np.exp(-time))
    path = nucpath.cost_path(problem, 0.45 * problem.max_cost, tol=1e-3)
    path.save(tmp_path / "path.npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert path.max_error <= path.eps
    assert peak < 8 * 4001**2 / 3


@pytest.mark.parametrize(
    ("kind", "method"), [("noise", "auto"), ("modes", "dense"), ("modes", "admm")]
)
def test_a_problem_that_does_not_fit_is_refused(monkeypatch, kind, method):
    monkeypatch.setenv("NUCPATH_MEMORY_GB", "0.2")
    with pytest.raises(nucpath.TooLargeError, match=r"about 0\.\d+ GB"):
        solve(HankelProblem(signal(kind, 2001)), 0.5, method=method)


def test_noise_on_the_subspace_route_keeps_true_bounds():
    problem = HankelProblem(signal("modes", 301) + 0.01 * signal("noise", 301))
    with quietly():
        rough = solve(problem, 0.1, method="subspace", max_iterations=20)
    check_against_dense_svd(problem, rough)
    assert rough.lower_bound <= solve(problem, 0.1, 1e-4).cost


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr("nucpath.progress.DELAY_SECONDS", 0)
    monkeypatch.delenv("NUCPATH_PROGRESS", raising=False)
    nucpath.cost_path(HankelProblem([1, 2, 3]), 1)
    assert ("Algorithm 1" in stream.getvalue()) == terminal
    assert "solving" not in stream.getvalue()
