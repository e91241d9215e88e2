"""`path_through`, and a user's own solver."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nucpath
from nucpath import ConvergenceWarning, HankelProblem, path_through, solve
from tests.paths.test_paths import check_guarantees
from tests.support import FORMS, ROOT, Case, benchmark, quietly, seeds, signal


def liar(seed):
    """Return a solver whose points leave the ball, and whose duals have any norm or sign."""
    rng = np.random.default_rng(seed)

    def solver(problem, lam):
        x = solve(problem, lam * rng.uniform(0.5, 2), 1e-3).x
        x = x + rng.choice([0, 0.01, 10]) * lam * rng.standard_normal(x.shape)
        left, _, right = np.linalg.svd(problem.matrix(x), full_matrices=False)
        return x if rng.random() < 0.3 else (x, rng.choice([-1, 0, 1, 1e6]) * left @ right)

    return solver


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=settings.default.max_examples * 2 // 5)
@given(st.booleans(), st.booleans(), seeds)
def test_a_careless_grid_and_a_liar_leave_the_bounds_true(form, interpolate, lies, seed):
    case, rng = Case(form, seed), np.random.default_rng(seed)
    problem = case.problem
    grid = problem.lambda_max * rng.uniform(0, 1.2, rng.integers(1, 7))
    grid = [*grid, grid[0], np.nextafter(grid[0], 0), 0, 1e-20 * problem.lambda_max]
    with quietly():
        method = liar(seed) if lies else "auto"
        path = path_through(problem, grid, interpolate=interpolate, method=method)
        lambdas = [*rng.uniform(0, problem.lambda_max, 3), grid[0] * (1 - 1e-9), grid[0]]
        truths = [solve(problem, lam, 1e-10, max_iterations=1000) for lam in lambdas]
    for truth in truths:
        assert case.distance(path(truth.lam)) <= truth.lam * (1 + 1e-13)
        check_guarantees(path, truth, case.values, 5e-5 * problem.max_cost)


@pytest.mark.parametrize("interpolate", [False, True])
def test_it_is_an_ordinary_path(tmp_path, interpolate):
    problem = benchmark("pde")
    first = nucpath.cost_path(problem, 0.2 * problem.max_cost)
    path = path_through(problem, first.lambdas, interpolate=interpolate)
    assert path.solves == first.solves
    assert path.max_error <= first.max_error / (10 if interpolate else 1)
    path.save(tmp_path / "path.npz")
    again = nucpath.load_path(tmp_path / "path.npz")
    assert (again.max_error, again.orders()) == (path.max_error, path.orders())
    assert again.plot().collections
    assert nucpath.interpolated_path(problem, path.eps / 4, reuse=path).max_error <= path.eps / 4


def test_a_path_of_format_5_opens():
    path = nucpath.load_path(ROOT / "tests/data/formats/path-5.npz")
    lower, upper = path.cost_band(2**0.5)
    assert (path.algorithm, path.solves) == ("held", 4)
    assert lower <= 5 <= upper


def test_solutions_stand_for_their_lambdas_and_are_measured_anew():
    problem = HankelProblem(signal("modes", 21))
    grid = np.array([0.1, 0.3, 0.6]) * problem.lambda_max
    solutions = [solve(problem, lam) for lam in grid]
    forged = [replace(s, cost=0.0, line=replace(s.line, intercept=1e9)) for s in solutions]
    expected = path_through(problem, grid).max_error
    assert path_through(problem, forged).max_error == pytest.approx(expected, rel=0.01)
    with pytest.raises(ValueError, match="not one of this problem"):
        path_through(HankelProblem(signal("modes", 21, 1)), solutions)


def test_a_solver_gets_what_it_asks_for_and_may_return_a_point_alone():
    problem, calls = HankelProblem(signal("modes", 21)), []

    def mine(problem, lam, tol, start, steps=7):
        calls.append((start and start.lam, tol, steps))
        return solve(problem, lam, tol / 10).x

    grid = np.array([0.1, 0.3, 0.6]) * problem.lambda_max
    path = path_through(problem, grid, method=mine, tol=1e-5)
    assert calls == [(None, 1e-5, 7), (grid[0], 1e-5, 7), (grid[1], 1e-5, 7)]
    assert max(point.gap for point in path.points) <= 1e-5 * problem.max_cost
    with pytest.warns(ConvergenceWarning, match="your solver's answer"):
        lazy = solve(problem, grid[1], method=lambda problem, lam, tol=None: problem.x0)
    assert lazy.lower_bound == pytest.approx(solve(problem, grid[1]).cost, rel=1e-4)


def test_a_dual_of_the_wrong_sign_gets_a_hint():
    def mine(problem, lam):
        solution = solve(problem, lam)
        return solution.x, -solution.iterate.dual.dense()

    with pytest.warns(ConvergenceWarning) as caught:
        solve(HankelProblem(signal("modes", 21)), 0.5, method=mine)
    assert "wrong sign" in str(caught[0].message)
