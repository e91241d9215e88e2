"""Missing samples: certificates against CVXPY, and filling against the samples removed."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nucpath
from nucpath import HankelProblem, fill, fill_report, reduce, solve
from nucpath.cli.main import main
from tests.support import (
    SIGNALS,
    cvxpy_cost,
    hankel,
    markov,
    quietly,
    random_model,
    ringing,
    seeds,
    signal,
    svdvals,
)

pytestmark = pytest.mark.filterwarnings("ignore:the observed samples all lie")


def small(pattern, seed):
    rng = np.random.default_rng(seed)
    g = signal(SIGNALS[seed % len(SIGNALS)], int(rng.integers(10, 17)), seed) + 0.1
    if pattern == "channels":
        g = markov(*random_model(rng, 3, 2, 2), 8)
    gaps = rng.random(g.shape) < 0.35
    gaps[[2, 4, 5]] = False
    gaps[[0, 1, -1] if pattern == "ends" else [3]] = True
    return np.where(gaps, np.nan, g)


def miss(filled, true, gaps):
    return np.linalg.norm((filled - true)[gaps]) / np.linalg.norm(true[gaps])


@pytest.mark.parametrize("method", ["dense", "subspace", "admm"])
@given(
    st.sampled_from(["random", "ends", "channels"]),
    st.sampled_from([0, 0.02, 0.3, 0.9]),
    st.sampled_from([1, 5, 600]),
    seeds,
)
def test_the_bounds_hold_cvxpys_optimum(method, pattern, share, iterations, seed):
    g = small(pattern, seed)
    problem = HankelProblem(g, missing=True)
    with quietly():
        solution = solve(
            problem, share * problem.lambda_max, 1e-4, method=method, max_iterations=iterations
        )
    optimum, slack = cvxpy_cost(g, solution.lam), 1e-6 * problem.max_cost
    assert solution.lower_bound - slack <= optimum <= solution.cost + slack
    assert np.linalg.norm(np.nan_to_num(solution.x - g)) <= solution.lam
    assert svdvals(hankel(solution.x)).sum() <= solution.cost
    assert optimum <= problem.max_cost + slack
    assert iterations < 600 or method == "admm" or solution.gap <= 3e-3 * problem.max_cost


@settings(max_examples=settings.default.max_examples // 2)
@given(
    st.sampled_from(["random", "ends", "channels"]), st.sampled_from([0, 0.2]), st.booleans(), seeds
)
def test_the_interpolated_path_holds(pattern, lowest, early, seed):
    problem = HankelProblem(g := small(pattern, seed), missing=True)
    with quietly():
        path = nucpath.interpolated_path(
            problem,
            3e-3 * problem.max_cost,
            lam_min=lowest * problem.lambda_max,
            max_iterations=3 if early else None,
        )
    assert early or path.max_error <= path.eps
    for lam in np.array([0, 0.07, 0.45]) * problem.lambda_max:
        optimum, slack, (lower, upper) = (
            cvxpy_cost(g, lam),
            1e-6 * problem.max_cost,
            path.cost_band(lam),
        )
        assert lower - slack <= optimum <= upper + slack
        assert np.linalg.norm(np.nan_to_num(path(lam) - g)) <= lam
        assert svdvals(hankel(path(lam))).sum() - optimum <= path.error_bound(lam) + slack


def test_the_matrix_free_proof_agrees_with_the_dense_one():
    rng = np.random.default_rng(0)
    g = np.where(rng.random(520) < 0.3, np.nan, ringing(520, 0) + 0.02 * rng.standard_normal(520))
    problem = HankelProblem(g, missing=True)
    thin, dense = (
        solve(problem, 0.2 * problem.lambda_max, rtol=1e-3, method=m) for m in ("auto", "dense")
    )
    assert thin.method == "subspace"
    assert max(thin.lower_bound, dense.lower_bound) <= min(thin.cost, dense.cost)


@pytest.mark.parametrize(
    "call",
    [
        lambda p: nucpath.singular_value_path(p, 1),
        lambda p: nucpath.interpolated_path(p, 1, guarantee="singular-values"),
        lambda p: nucpath.cost_path(p, 1),
        lambda p: nucpath.zero_line(p, solve(p, 0.5)),
        lambda p: nucpath.cost_grid_bound(p, 1),
        nucpath.sweep,
    ],
)
def test_what_does_not_carry_over_is_refused(call):
    with pytest.raises(ValueError, match="does not hold for a record with missing samples"):
        call(HankelProblem(small("random", 5), missing=True))


def test_hopeless_records_are_named():
    for call in (fill, lambda g: reduce(g, missing=True), lambda g: HankelProblem(g, missing=True)):
        with pytest.raises(ValueError, match="nothing is observed"):
            call(np.full(9, np.nan))
        with pytest.raises(ValueError, match="too little"):
            call([1.0, *[np.nan] * 8])
        with pytest.warns(UserWarning, match="multiples of 2"):
            call(np.where(np.arange(41) % 2, np.nan, ringing(41, 0)))
    for call in (HankelProblem, reduce):
        with pytest.raises(ValueError, match="missing=True"):
            call([1.0, np.nan, 2.0])


@pytest.mark.parametrize(
    ("n", "pattern"),
    [(200, "random"), (201, "block"), (200, "ends"), (2100, "random"), (3000, "block")],
)
@pytest.mark.slow
def test_fill_recovers_ringing_and_estimates_its_error(n, pattern):
    rng, k = np.random.default_rng(0), np.arange(n)
    g = ringing(n, 1) + 0.003 * rng.standard_normal(n)
    gaps = {
        "random": rng.random(n) < 0.3,
        "block": k // (n // 10) == 2,
        "ends": (k < 4) | (k > n - 9),
    }[pattern]
    report = fill_report(np.where(gaps, np.nan, g))
    assert np.array_equal(report.values[~gaps], g[~gaps])
    assert miss(report.values, g, gaps) < 0.06
    assert 1 / 8 < report.estimated_error / miss(report.values, g, gaps) < 8


def test_fill_takes_channels_with_their_own_gaps_and_a_quiet_lead_in():
    rng = np.random.default_rng(0)
    g = np.append(np.zeros((20, 2, 1)), markov(*random_model(rng, 4, 2, 1, 0.98), 120), axis=0)
    gaps = rng.random(g.shape) < 0.25
    gaps[17:24] = False
    assert miss(fill(np.where(gaps, np.nan, g)), g, gaps) < 0.02
    assert np.array_equal(fill(g), g)


def test_order_modes_and_delay_survive_gaps():
    rng = np.random.default_rng(0)
    g = np.append(np.zeros(30), ringing(900, 2)) + 0.01 * rng.standard_normal(930)
    gaps = rng.random(930) < 0.3
    gaps[28:32] = False
    whole, model = (
        reduce(g, delay="auto"),
        reduce(np.where(gaps, np.nan, g), delay="auto", missing=True),
    )
    assert (model.order, model.delay, model.floor) == (6, 30, 0)
    assert model.error == pytest.approx(np.linalg.norm((model.response() - g)[~gaps]))
    np.testing.assert_allclose(model.modes.frequency, whole.modes.frequency, rtol=1e-3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,y\n0,4\n1,\n2,NaN\n3,1\n", [4, None, None, 1]),
        ("t,y\n0,4\n0.1,3\n0.4,1\n0.5,2\n0.6,7\n", [4, 3, None, None, 1, 2, 7]),
        ("k,y\n0,4\n1,3\n3,1\n4,2\n", [4, 3, None, 1, 2]),
        ('y\n""\n4\n3\n', [None, 4, 3]),
    ],
)
def test_readers_take_gaps_only_when_told(tmp_path, text, expected):
    (file := tmp_path / "g.csv").write_text(text)
    with pytest.raises(ValueError, match=r"missing=True \(--missing\)"):
        nucpath.load_response(file)
    np.testing.assert_array_equal(
        nucpath.load_response(file, missing=True), np.array(expected, float)
    )


def test_blank_rows_and_arrays_have_gaps_too_but_words_do_not(tmp_path):
    (file := tmp_path / "g.csv").write_text("4\n3\n\n\n1\n2\n")
    np.save(tmp_path / "g.npy", values := [4, 3, np.nan, np.nan, 1, 2])
    for name in (file, tmp_path / "g.npy"):
        np.testing.assert_array_equal(nucpath.load_response(name, missing=True), values)
    file.write_text("t,y\n0,4\n1,oops\n2,1\n")
    with pytest.raises(ValueError, match="oops"):
        nucpath.load_response(file, missing=True)


def test_the_commands_on_a_clipped_record(tmp_path, monkeypatch, capsys):
    def run(*words):
        assert main([*words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    g = ringing(161, 3)
    np.savetxt(
        "g.csv", np.c_[0.01 * np.arange(161), g.clip(-1.2, 1.2)], delimiter=",", header="t,y"
    )
    assert "--clip 1.2" in run("reduce", "g.csv", "--order", "6")["warnings"][0]
    printed = run("fill", "g.csv", "--clip", "1.2")
    measured = nucpath.load_measurement(printed["files"][0])
    assert measured.dt == 0.01
    assert np.abs(measured.values - g).max() < 0.02
    marks = (tmp_path / printed["files"][0]).read_text().count(",filled")
    assert marks == printed["filled"] == (np.abs(g) >= 1.2).sum()
    assert run("reduce", "g.csv", "--clip", "1.2")["order"] == 6
    assert nucpath.load_path(run("path", "g.csv", "--clip", "1.2")["files"][0]).has_gaps
    assert main(["path", "g.csv", "--clip", "1.2", "--M", "10"]) == 1
    (tmp_path / "g_filled.csv").symlink_to("g.csv")
    assert main(["fill", "g.csv", "--out", "."]) == 1
    assert "overwritten" in capsys.readouterr().err


def test_the_report_names_the_plain_norm_where_windows_are_too_long_to_reweight():
    k = np.arange(9000)
    g = np.cos(0.3 * k) + 0.5 * np.cos(0.71 * k)
    report = nucpath.fill_report(np.where((k % 1800 >= 700) & (k % 1800 < 1100), np.nan, g))
    assert report.method == "nuclear norm"
    assert np.abs(report.values - g).max() < 0.2
