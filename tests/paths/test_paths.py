import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose

import nucpath
from nucpath import HankelProblem, cost_path, interpolated_path, singular_value_path, solve
from nucpath.solvers.solve import Solver
from tests.reference import REFERENCE
from tests.support import (
    FORMS,
    NAMES,
    ROOT,
    Case,
    benchmark,
    hankel,
    quietly,
    seeds,
    signal,
    svdvals,
)


def at_m(problem, m):
    return problem.paper_constant * problem.lambda_max**2 / m


BUILDERS = {
    "zero": lambda p, **k: cost_path(p, 0.15 * p.max_cost, **k),
    "dual": lambda p, **k: cost_path(p, 0.15 * p.max_cost, subgradient="dual", **k),
    "frank-wolfe": lambda p, **k: cost_path(p, 0.3 * p.max_cost, subgradient="frank-wolfe", **k),
    "paper": lambda p, **k: singular_value_path(p, at_m(p, 15), **k),
    "tight": lambda p, **k: singular_value_path(p, at_m(p, 30), bounds="tight", **k),
    "cost": lambda p, **k: interpolated_path(p, 2e-3 * p.max_cost, **k),
    "values": lambda p, **k: interpolated_path(p, at_m(p, 300), guarantee="singular-values", **k),
}
SLOPPY = ({}, {"tol": 0.1}, {"max_iterations": 2}, {"max_iterations": 7, "method": "admm"})


def check_guarantees(path, truth, values, slack):
    """Compare a path with an accurate solve, whose singular values are good to `slack`."""
    lam, true, held = truth.lam, values(truth.x), values(path(truth.lam))
    if path.guarantee == "cost":
        assert held.sum() - truth.cost <= path.error_bound(lam) + 1e-14 * path.max_cost
    else:
        assert np.linalg.norm(held - true) <= np.sqrt(path.error_bound(lam)) + slack
    assert path.error_bound(lam) <= path.max_error * (1 + 1e-12) + 1e-14 * path.eps
    lower, upper = path.cost_band(lam)
    assert lower <= truth.cost
    assert truth.lower_bound <= upper
    lower, upper = path.singular_value_band(lam)
    assert (lower - slack <= true).all()
    assert (true <= upper + slack).all()
    fewest, most = path.order_range(lam, threshold := 0.05 * path.max_cost)
    assert fewest <= (true > threshold - slack).sum()
    assert (true > threshold + slack).sum() <= most


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=settings.default.max_examples * 3 // 5)
@given(st.sampled_from(list(BUILDERS)), st.sampled_from(SLOPPY), seeds)
def test_no_accurate_solve_lies_outside_a_band(form, builder, options, seed):
    case, rng = Case(form, seed), np.random.default_rng(seed)
    problem = case.problem
    with quietly():
        path = BUILDERS[builder](problem, **options)
        grid = rng.choice(np.append(path.lambdas[1:], problem.lambda_max), 2)
        lambdas = [*rng.uniform(0, problem.lambda_max, 3), grid[0] * (1 - 1e-9), grid[1]]
        truths = [solve(problem, lam, 1e-10, max_iterations=1000) for lam in lambdas]
    if "max_iterations" not in options:
        assert path.max_error <= path.eps
    for truth in truths:
        assert case.distance(path(truth.lam)) <= truth.lam * (1 + 1e-13)
        check_guarantees(path, truth, case.values, 5e-5 * problem.max_cost)


@pytest.mark.parametrize(
    ("name", "options"),
    [("pde", 0), ("pde", 2), ("heat-cont", 0), ("heat-cont", 3), ("build", 1), ("beam", 1)],
)
@pytest.mark.slow
def test_guarantees_hold_on_the_benchmarks(name, options):
    problem = benchmark(name)
    with quietly():
        paths = [
            BUILDERS[key](problem, **SLOPPY[options]) for key in ("zero", "paper", "cost", "values")
        ]
    for share in (0.02, 0.13, 0.37, 0.61, 0.93):
        truth = solve(problem, share * problem.lambda_max, 1e-7)
        for path in paths:
            assert np.linalg.norm(path(truth.lam) - problem.x0) <= truth.lam
            check_guarantees(path, truth, lambda x: svdvals(hankel(x)), 1e-4 * problem.max_cost)


@pytest.mark.parametrize(
    ("name", "bounds", "counts"),
    [
        ("beam", [3061, 2041], [16, 10, 5]),
        ("build", [1034, 689], [14, 10, 5]),
        ("heat-cont", [482, 321], [19, 13, 7]),
        ("pde", [1192, 795], [11, 7, 3]),
    ],
)
def test_the_papers_grids(name, bounds, counts):
    problem = benchmark(name)
    for (share, grid), bound in zip(REFERENCE[name]["grids"].items(), bounds, strict=True):
        path = cost_path(problem, share * problem.max_cost)
        assert_allclose(path.lambdas / problem.lambda_max, grid, atol=0.002)
        assert set(path.subgradients) == {"zero"}
        assert nucpath.cost_grid_bound(problem, path.eps) == bound
    for m, count in zip((40, 30, 20), counts, strict=True):
        path = singular_value_path(problem, at_m(problem, m))
        assert_allclose(path.lambdas / problem.lambda_max, np.sqrt(np.arange(count + 1) / m))
        assert nucpath.singular_value_grid_bound(problem, path.eps) == m


@pytest.mark.parametrize(
    ("name", "expected"),
    [("beam", 0.1233), ("build", 0.066), ("heat-cont", 0.0385), ("pde", 0.1054)],
)
@pytest.mark.slow
def test_eps_min(name, expected):
    problem = benchmark(name)
    assert nucpath.sweep(problem).eps_min / problem.max_cost == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize("name", ["pde", "build"])
@pytest.mark.slow
def test_algorithm_1_goes_under_eps_min(name):
    problem = benchmark(name)
    path = cost_path(problem, 0.02 * problem.max_cost)
    assert set(path.subgradients) == {"zero", "dual"}
    assert path.max_error <= path.eps
    assert 49 <= path.solves < 150


def test_frank_wolfe_closes_the_gap_that_w_zero_leaves():
    problem = benchmark("pde")
    solution = solve(problem, lam := 0.7 * problem.lambda_max, 1e-9)
    before = solution.cost - nucpath.zero_line(problem, solution)(lam)
    after = solution.cost - nucpath.frank_wolfe(problem, solution, lam, steps=300)(lam)
    assert before / problem.max_cost == pytest.approx(0.049, abs=0.001)
    assert 0 <= after / problem.max_cost < 0.006


def test_tight_bounds_save_solves():
    problem = benchmark("pde")
    paper, tight = (
        singular_value_path(problem, at_m(problem, 40), bounds=b) for b in ("paper", "tight")
    )
    assert 2 * tight.solves <= paper.solves


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_the_interpolated_path_needs_few_solves(name):
    problem = benchmark(name)
    coarse = interpolated_path(problem, 1e-3 * problem.max_cost)
    fine = interpolated_path(problem, 1e-4 * problem.max_cost, reuse=coarse)
    assert coarse.solves <= 35
    assert fine.solves <= 120
    assert max(map(fine.error_bound, np.linspace(0, problem.lambda_max, 2000))) <= fine.eps


@pytest.mark.slow
def test_singular_values_take_a_tenth_of_algorithm_2s_solves():
    problem = benchmark("heat-cont")
    eps = at_m(problem, 1000)
    path = interpolated_path(problem, eps, guarantee="singular-values")
    assert 10 * path.solves <= singular_value_path(problem, eps).solves


def test_tightening_reuses_every_solve(monkeypatch):
    problem, calls = benchmark("heat-cont"), []
    coarse = interpolated_path(problem, 1e-2 * problem.max_cost)
    call = Solver.__call__
    monkeypatch.setattr(Solver, "__call__", lambda *a, **k: calls.append(a) or call(*a, **k))
    fine = interpolated_path(problem, 1e-3 * problem.max_cost, reuse=coarse)
    assert len(calls) == fine.solves - coarse.solves > 0
    with pytest.raises(ValueError, match="same data"):
        interpolated_path(HankelProblem(problem.x0, weights=np.full(139, 2)), 1, reuse=coarse)


@pytest.mark.parametrize("function", [cost_path, singular_value_path, interpolated_path])
def test_edge_cases(function):
    zero = function(HankelProblem(np.zeros(5)), 1.0)
    assert (zero.solves, zero.error_bound(0), zero(0).any(), zero.max_error) == (0, 0, False, 0)
    single = function(HankelProblem([2.0]), 0.3)
    for lam in np.linspace(0, 2.5, 26):
        error = abs(single(lam)[0] - max(2 - lam, 0))
        assert (
            error ** (2 - (single.guarantee == "cost")) <= single.error_bound(lam) + 1e-12 <= 0.31
        )
    for eps in (0, -1, np.nan):
        with pytest.raises(ValueError, match="eps"):
            function(HankelProblem([1.0]), eps)
    with pytest.raises(nucpath.TooLargeError, match="max_solves=10000"):
        function(benchmark("pde"), 1e-9)
    with pytest.raises(ValueError, match="lam"):
        single(-1)


@pytest.mark.parametrize("builder", ["zero", "paper", "cost"])
def test_a_path_that_cannot_certify_says_so(builder):
    problem = benchmark("pde")
    with pytest.warns(nucpath.ConvergenceWarning, match="too inexact"):
        path = BUILDERS[builder](problem, max_iterations=1, method="admm")
    assert path.max_error > path.eps


@pytest.mark.parametrize("builder", BUILDERS)
def test_a_saved_path_is_the_same_path(tmp_path, builder):
    path = BUILDERS[builder](Case("block", 1).problem)
    path.save(tmp_path / "path")
    loaded, lam = nucpath.load_path(tmp_path / "path"), 0.4 * path.lambda_max
    assert repr(loaded) == repr(path)
    assert np.array_equal(loaded(lam), path(lam))
    assert loaded.error_bound(lam) == path.error_bound(lam)
    assert np.array_equal(loaded.singular_value_band(lam), path.singular_value_band(lam))


@pytest.mark.parametrize("algorithm", ["cost", "singular-values", "interpolated"])
def test_paths_of_format_1_open(algorithm):
    path = nucpath.load_path(ROOT / f"tests/data/formats/path-1-{algorithm}.npz")
    lower, upper = path.cost_band(2**0.5)
    assert path.algorithm == algorithm
    assert np.array_equal(path(0), [3, 0, 4])
    assert lower <= 5 <= upper
    assert path.max_error <= path.eps


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 99}, "upgrade"),
        ({"grid_cost": [1.0]}, "corrupt"),
        ({"turns": [{}]}, "pickled"),
    ],
)
def test_a_bad_saved_path_is_refused(tmp_path, change, cause):
    np.savez(
        tmp_path / "bad.npz",
        **{**np.load(ROOT / "tests/data/formats/path-1-interpolated.npz"), **change},
    )
    with pytest.raises(ValueError, match=cause):
        nucpath.load_path(tmp_path / "bad.npz")


def test_a_failed_save_keeps_the_earlier_file(tmp_path, monkeypatch):
    def fail(stream, **_):
        stream.write(b"half")
        raise OSError("disk full")

    (file := tmp_path / "path.npz").write_bytes(b"earlier")
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="disk full"):
        cost_path(HankelProblem([1.0]), 1).save(file)
    assert [f.read_bytes() for f in tmp_path.iterdir()] == [b"earlier"]


def test_plots_go_on_the_users_axes_and_results_display():
    problem = HankelProblem(signal("modes", 21))
    path, ax = BUILDERS["cost"](problem), pyplot.subplots()[1]
    assert path.plot(ax, show="singular-values", count=3) is ax
    assert len(ax.collections) == 3
    assert "cost" in path.plot().get_ylabel()
    for result in (problem, path, solve(problem, 0.1), nucpath.reduce(problem, 2)):
        assert result._repr_html_().startswith("<table>")
        assert len(repr(result)) < 200


def test_a_loose_solve_misjudges_the_rank_and_inflates_d():
    problem = benchmark("heat-cont")
    lam = 0.99 * problem.lambda_max
    loose, tight = (
        solve(problem, lam, method="admm", residual_tol=(1e-4, 1e-3)),
        solve(problem, lam, 1e-9),
    )
    gaps = [
        (s.cost - nucpath.zero_line(problem, s)(lam)) / problem.max_cost for s in (loose, tight)
    ]
    assert (loose.rank, tight.rank) == (3, 1)
    assert gaps == pytest.approx([0.33, 0.02], abs=0.02)


@given(st.floats(0.02, 0.5), st.floats(1e-3, 1e4), seeds)
def test_what_is_printed_keeps_the_promise(share, scale, seed):
    problem = HankelProblem(scale * signal("modes", 9, seed))
    path = cost_path(problem, share * problem.max_cost)
    eps, error = map(float, re.search(r"eps=(.*), max_error=(.*?),", repr(path)).groups())
    assert path.max_error <= error <= eps
    assert path.max_error <= path.summary()["max_error"] <= path.eps <= eps
