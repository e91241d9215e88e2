"""The choice of λ, the order there, the model, and the curved bounds that lead to them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nucpath
from benchmarks import cases, choices
from nucpath import HankelProblem, choose, interpolated_path, realize, solve
from nucpath.paths.order import order_range
from nucpath.paths.sandwich import Sandwich
from tests.problems.test_structures import STRUCTURES, case, large
from tests.support import ROOT, benchmark, hankel, lacking, quietly, ringing, seeds, signal, svdvals


@pytest.mark.parametrize("seed", range(4))
def test_the_choice_has_the_true_order_and_leads_to_the_best_model(seed):
    order, _, record = choices.response(seed, longest=600)
    choice = choose(problem := HankelProblem(record))
    assert choice.order_range == (order, order)
    model = realize(problem, choice.solution)
    assert model.order == order
    assert model.error <= 1.02 * nucpath.reduce(record, order).error


def test_a_log_gets_its_order_and_its_model():
    order, y, u = choices.log(1)
    problem = nucpath.InputOutputProblem(y, u, horizon=20)
    choice = choose(problem)
    model = realize(problem, choice.solution, dt=0.1)
    assert (choice.order_range[1], model.order, model.dt) == (order, order, 0.1)
    assert model.compare(y, u)[0] > 88


@pytest.mark.parametrize("structure", STRUCTURES)
@given(st.booleans(), st.sampled_from([3, 20, 200]), st.floats(0.01, 0.9), seeds)
def test_the_range_holds_the_true_order_at_any_threshold(structure, is_complex, steps, share, seed):
    problem, matrix = case(structure, is_complex, False, seed)
    lam = np.random.default_rng(seed).uniform(0.02, 0.6) * problem.lambda_max
    with quietly():
        rough = solve(problem, lam, 1e-4, max_iterations=steps)
        true = svdvals(matrix(solve(problem, lam, 1e-10, max_iterations=1000).x))
    for threshold in (share * true[0], 1.002 * true[0], 1.002 * true[1] + 1e-3 * true[0]):
        fewest, most = order_range(problem, rough, threshold)
        assert fewest <= (true > threshold - 1e-4 * true[0]).sum()
        assert most >= (true > threshold + 1e-4 * true[0]).sum()


def test_the_lowest_order_is_raised_above_a_rough_paths():
    g = ringing(800, 0) + 0.3 * 0.9 ** np.arange(800) + 0.004 * signal("noise", 800)
    problem = HankelProblem(g)
    solution = solve(problem, 0.12, 1e-12, rtol=1e-4)
    path = interpolated_path(problem, 0.01 * problem.max_cost, lam_min=0.1)
    assert path.order_range(0.12, 0.3)[0] < order_range(problem, solution, 0.3)[0] == 7


@pytest.mark.parametrize("structure", ["hankel", "grid", "matrix"])
def test_every_structure_gets_a_choice(structure):
    kind, clean, noise, holes = large(structure)
    small = tuple(slice(200 if clean.ndim == 1 else 20) for _ in clean.shape)
    clean, noise, holes = clean[small], noise[small], holes[small]
    choice = choose(kind(clean + noise))
    assert choice.order_range == (3, 3)
    assert choice.noise == pytest.approx(0.05, rel=0.2)
    choice = choose(kind(np.where(holes, np.nan, clean + noise), missing=True))
    assert "held out" in choice.reason
    assert np.linalg.norm(choice.solution.x - clean) < 0.3 * np.linalg.norm(clean)


def test_no_noise_and_pure_noise_are_said():
    clean = choose(problem := benchmark("pde"))
    assert (clean.lam, "no λ is natural" in clean.reason) == (0, True)
    assert realize(problem, clean.solution).order == clean.order_range[0]
    noise = choose(problem := HankelProblem(signal("noise", 400)))
    assert noise.order_range == (0, 0)
    assert realize(problem, noise.solution).order == 0


def test_a_rule_that_does_not_apply_says_so():
    with pytest.raises(ValueError, match="samples are missing; give its standard deviation"):
        choose(case("hankel", False, True, 0)[0], "noise")
    with pytest.raises(ValueError, match="the map is your own"):
        choose(case("own map", False, False, 0)[0])
    with pytest.raises(ValueError, match="validation does not apply"):
        choose(HankelProblem([1, 2, 3]), "validation")
    with pytest.raises(ValueError, match="use refit"):
        realize(problem := case("matrix", False, False, 0)[0], problem.x0)
    assert choose(case("own map", False, False, 0)[0], noise=0.1).lam == pytest.approx(
        0.105 * 20**0.5
    )


def test_any_point_of_a_path_gives_a_model():
    problem = HankelProblem(ringing(120, 0) + 0.01 * signal("noise", 120))
    path = interpolated_path(problem, 1e-3 * problem.max_cost)
    point = path(0.03 * problem.lambda_max)
    assert (realize(problem, point).order, realize(problem, point, 4).order) == (6, 4)


def test_curved_bounds_are_tighter_and_hold_for_a_point_on_the_ball():
    problem = benchmark("pde")
    path = interpolated_path(problem, 1e-3 * problem.max_cost)
    straight, middles = Sandwich.of(path.points, path.lambda_max), path.lambdas[1:] * 0.98
    assert sum(map(path.error_bound, middles)) < 0.8 * sum(map(straight.gap, middles))
    for lam in middles:
        assert np.linalg.norm(path(lam) - problem.x0) == pytest.approx(lam, rel=1e-5)
        error = svdvals(hankel(path(lam))).sum() - solve(problem, lam, 1e-8).cost
        assert error <= path.error_bound(lam)


@given(st.sampled_from([0.0, 0.05]), seeds)
@pytest.mark.filterwarnings("ignore::nucpath.ConvergenceWarning")
def test_threads_change_nothing(noise, seed):
    problem = HankelProblem(ringing(421, seed) + noise * signal("noise", 421, seed))
    options = {"eps": 0.02 * problem.max_cost, "lam_min": 0.2 * problem.lambda_max, "tol": 0.005}
    one, many = (interpolated_path(problem, threads=count, **options) for count in (1, 3))
    assert np.array_equal(one.grid.x, many.grid.x)
    assert np.array_equal(one.grid.intercept, many.grid.intercept)
    lam = np.random.default_rng(seed).uniform(0.2, 1) * problem.lambda_max
    assert svdvals(hankel(many(lam))).sum() <= many.cost_band(lam)[1]


@pytest.mark.slow
def test_the_command_goes_from_a_raw_record_to_its_modes(run):
    file = ROOT / "data/examples/hammer.csv"
    printed = run("path", file, "--level", "auto", "--onset", "auto")
    choice, saved = printed["choice"], np.load(printed["files"][-1])
    assert (choice["fewest"], choice["most"], choice["order"], saved["onset"]) == (6, 6, 6, 41)
    assert_allclose([mode["frequency"] for mode in choice["modes"]], [12, 31, 74], rtol=1e-3)
    warnings = " ".join(run("path", file, "--n", 150)["warnings"])
    assert "--onset auto" in warnings
    step = run("path", ROOT / "data/examples/heater.csv", "--step", 50)["choice"]
    assert step["modes"][0]["time_constant"] == pytest.approx(80, rel=0.02)


@pytest.mark.slow
def test_the_real_hammer_test_gets_its_modes(run):
    if not cases.has_records():
        lacking("the measured records")
    choice = run("path", cases.records_folder() / "case1.mat", "--variable", "Time_chan_2")[
        "choice"
    ]
    found = np.array([mode["frequency"] for mode in choice["modes"]])
    assert all(np.abs(found / hertz - 1).min() < 0.01 for hertz in (34, 212, 579))
    assert choice["relative_error"] < 0.05
