"""The certified order and the other forms of the problem, against tight dense solves and CVXPY."""

import json
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nucpath
from nucpath import HankelProblem, cost_path, interpolated_path, singular_value_path, solve
from nucpath.cli.main import main
from tests.support import ROOT, benchmark, hankel, quietly, ringing, seeds, signal, svdvals


def record(form, seed):
    rng = np.random.default_rng(seed)
    g, weights = ringing(31 + seed % 2, seed) + 0.02 * rng.standard_normal(31 + seed % 2), None
    if form == "missing":
        g[rng.choice(np.arange(1, 30), 5, replace=False)] = np.nan
    if form == "weights":
        weights = rng.uniform(0.2, 5, len(g))
    if form == "channels":
        g = np.stack([g, g[::-1], g**2, -g], axis=1)[:15].reshape(15, 2, 2)
    return g, weights


@pytest.mark.parametrize("method", ["dense", "subspace", "admm"])
@given(
    st.sampled_from(["plain", "missing", "weights", "channels"]),
    st.sampled_from([3, 12, None]),
    st.sampled_from([1e-200, 1e-170, 1.0, 1e160, 1e200]),
    seeds,
)
def test_every_band_holds_the_true_values(method, form, steps, scale, seed):
    g, weights = record(form, seed)
    unit = HankelProblem(g, weights=weights, missing=True)
    problem = HankelProblem(scale * g, weights=weights, missing=True)
    options = {"method": method, "max_iterations": steps, "tol": 1e-3}
    with quietly(), mock.patch("nucpath.operators.value_bounds.LARGEST_SVD_PROOF", 0):
        paths = [
            interpolated_path(problem, 0.02 * problem.max_cost, **options),
            cost_path(problem, 0.3 * problem.max_cost, subgradient="dual", **options),
        ]
        if scale == 1 and form != "missing":
            paths.append(singular_value_path(problem, problem.singular_value_unit / 5, **options))
        share = np.random.default_rng(seed).uniform(0.03, 0.97)
        true = svdvals(hankel(solve(unit, share * unit.lambda_max, 1e-9, method="dense").x))
    lam, slack = share * problem.lambda_max, 1e-4 * true[0]
    for path in paths:
        lower, upper = np.array(path.singular_value_band(lam)) / scale
        assert (lower - slack <= true).all()
        assert (true <= upper + slack).all()
        stretch = next(s for s in path.orders(0.05 * true[0] * scale) if s.start <= lam <= s.stop)
        assert stretch.fewest <= (true > 0.05 * true[0] - slack).sum()
        assert stretch.most >= (true > 0.05 * true[0] + slack).sum()


def test_the_order_of_pde_is_certified_to_be_one():
    problem = benchmark("pde")
    path = interpolated_path(problem, 1e-3 * problem.max_cost)
    threshold = 0.01 * path.grid.singular_values[0, 0]
    highest = [path.order_range(s * problem.lambda_max, threshold)[1] for s in (0.2, 0.5, 0.8)]
    assert highest == [1, 1, 1]


@pytest.mark.parametrize("build", [interpolated_path, cost_path])
@given(st.floats(0.01, 1), seeds)
def test_for_penalty_reaches_the_least_penalized_objective(build, mu, seed):
    import cvxpy as cp

    g = signal("modes", 11, seed)
    problem, x = HankelProblem(g / np.linalg.norm(g)), cp.Variable(11)
    matrix = cp.vstack([x[i : i + 6] for i in range(6)])
    objective = cp.sum_squares(x - problem.x0) / 2 + mu * cp.normNuc(matrix)
    least = cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")
    path = build(problem, 0.03 * problem.max_cost)
    ours = path(path.for_penalty(mu))
    value = np.sum((ours - problem.x0) ** 2) / 2 + mu * svdvals(hankel(ours)).sum()
    assert least - 1e-6 <= value <= least + mu * path.eps + 1e-6


@pytest.mark.parametrize("build", [interpolated_path, cost_path])
@given(st.floats(0, 1.2), seeds)
def test_for_cost_keeps_the_budget_and_wastes_no_more_than_eps(build, share, seed):
    problem = HankelProblem(signal("modes", 11, seed))
    path, budget = build(problem, 0.05 * problem.max_cost), share * problem.max_cost
    lam = path.for_cost(budget)
    assert svdvals(hankel(path(lam))).sum() <= budget * (1 + 1e-12)
    if lam:
        assert solve(problem, lam * (1 - 1e-9)).cost >= budget - path.eps * 1.001


def test_a_saved_path_keeps_its_orders(tmp_path):
    problem = HankelProblem(ringing(41, 0))
    path = interpolated_path(problem, 1e-3 * problem.max_cost)
    path.save(tmp_path / "path.npz")
    assert nucpath.load_path(tmp_path / "path.npz").orders() == path.orders()


@pytest.mark.parametrize("version", [2, 3, 4])
def test_stored_paths_open(version):
    path = nucpath.load_path(ROOT / f"tests/data/formats/path-{version}.npz")
    lower, upper = path.singular_value_band(path.lambda_max / 2)
    assert 0 <= lower[0] <= upper[0] < path.max_cost
    assert (path.grid.dual_values.shape[1] > 1) == (version >= 3)
    assert path.strides.any() == (version == 4)


def test_the_command_lists_the_orders(tmp_path, capsys):
    np.savetxt(tmp_path / "g.txt", 0.9 ** np.arange(61) * np.cos(0.5 * np.arange(61)))
    command = ["path", str(tmp_path / "g.txt"), "-o", str(tmp_path), "--threshold", "0.02"]
    assert main(command) == 0
    assert "order there (certified): 2," in capsys.readouterr().out
    assert main([*command, "--json"]) == 0
    result, path = json.loads(capsys.readouterr().out), nucpath.load_path(tmp_path / "g_path.npz")
    assert result["order_threshold"] == pytest.approx(0.02 * path.grid.singular_values[0, 0], 0.01)
    for row in result["orders"]:
        middle = (row["start"] + row["stop"]) / 2
        fewest, most = path.order_range(middle, result["order_threshold"])
        assert row["fewest"] <= fewest <= most <= row["most"]
    assert 2 in [row["most"] for row in result["orders"]]
