"""Every structure, real and complex, whole and incomplete, against dense SVDs and CVXPY."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import nucpath
from nucpath import HankelProblem, MatrixProblem, MultilevelHankelProblem, interpolated_path, solve
from nucpath.linalg.dense import herm
from nucpath.operators import value_bounds
from nucpath.operators.hankel import HankelOperator
from nucpath.operators.low_rank import StructuredPlusLowRank
from nucpath.operators.operator import Operator
from tests.support import hankel, quietly, ringing, seeds, svdvals

STRUCTURES = ("hankel", "block", "grid", "matrix", "own map")


def multilevel(x):
    rows = [(n + 1) // 2 for n in x.shape]
    columns = [n + 1 - r for n, r in zip(x.shape, rows, strict=True)]
    return np.array(
        [[x[tuple(np.add(i, j))] for j in np.ndindex(*columns)] for i in np.ndindex(*rows)]
    )


def case(structure, is_complex, has_missing, seed):
    """Return a small problem, and its matrix by the definition."""
    rng = np.random.default_rng(seed)
    shape = {"hankel": (11,), "block": (6, 2, 1 + seed % 3), "grid": (4, 5)}.get(structure, (5, 4))
    x = np.exp(1j * np.tensordot(rng.uniform(0, 2, len(shape)), np.indices(shape), 1))
    x += 0.2 * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))
    x = x if is_complex and structure != "own map" else x.real
    if has_missing:
        x.flat[rng.choice(np.arange(1, x.size - 1), 2, replace=False)] = np.nan
    if structure == "own map":
        tensor = rng.standard_normal((5, 6, *shape))
        pair = (lambda x: np.tensordot(tensor, x, 2)), (lambda z: np.tensordot(z, tensor, 2))
        return nucpath.Problem(x, nucpath.LinearMap(*pair, shape), missing=True), pair[0]
    kind, matrix = {
        "grid": (MultilevelHankelProblem, multilevel),
        "matrix": (MatrixProblem, np.asarray),
    }.get(structure, (HankelProblem, hankel))
    return kind(x, missing=True), matrix


def liar(problem, lam):
    """Return a point outside the ball, and a dual that is far too large and ignores holes."""
    rng = np.random.default_rng(int(1e6 * lam / problem.lambda_max))
    u, _, vh = np.linalg.svd(problem.matrix(problem.x0), full_matrices=False)
    return problem.x0 * rng.uniform(-1, 1), 7 * u @ vh + rng.standard_normal(problem.map.shape)


@pytest.mark.parametrize("structure", STRUCTURES)
@settings(max_examples=settings.default.max_examples // 2)
@given(st.booleans(), st.booleans(), st.sampled_from(["auto", "subspace", "admm", liar]), seeds)
def test_no_bound_is_false(structure, is_complex, has_missing, method, seed):
    problem, matrix = case(structure, is_complex, has_missing, seed)
    method = "dense" if structure == "own map" and method == "subspace" else method
    options = {"method": method, "max_iterations": (4, 60)[seed % 2]}
    with quietly():
        paths = [
            interpolated_path(problem, 0.01 * problem.max_cost, **options),
            nucpath.cost_path(problem, 0.3 * problem.max_cost, subgradient="dual", **options),
        ]
        lam = np.random.default_rng(seed).uniform(0.02, 0.98) * problem.lambda_max
        truth = solve(problem, lam, 1e-9, max_iterations=1000)
    true, slack = svdvals(matrix(truth.x)), 2e-4 * problem.max_cost
    assert truth.lower_bound <= true.sum() <= truth.cost
    for path in paths:
        assert np.linalg.norm((path(lam) - problem.data)[np.isfinite(problem.data)]) <= lam
        assert svdvals(matrix(path(lam))).sum() - truth.cost <= path.error_bound(lam) + 1e-12
        assert path.cost_band(lam)[0] <= truth.cost
        assert truth.lower_bound <= path.cost_band(lam)[1]
        lower, upper = path.singular_value_band(lam)
        assert (lower - slack <= true).all()
        assert (true <= upper + slack).all()


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(
    ("is_complex", "has_missing"), [(True, False), (True, True), (False, True)]
)
def test_small_cases_agree_with_cvxpy_on_their_real_form(structure, is_complex, has_missing):
    import cvxpy as cp

    problem, matrix = case(structure, is_complex, has_missing, 1)
    x0, lam = problem.data.ravel(), 0.3 * problem.lambda_max
    units = [*np.eye(x0.size), *(1j * np.eye(x0.size) if np.iscomplexobj(x0) else [])]
    images = [matrix(unit.reshape(problem.x0.shape)) for unit in units]
    forms = np.array([np.block([[m.real, -m.imag], [m.imag, m.real]]) for m in images])
    x, seen = cp.Variable(len(units)), np.resize(~np.isnan(x0), len(units))
    center = np.append(x0.real, x0.imag)[: len(units)]
    doubled = cp.reshape(forms.reshape(len(units), -1).T @ x, forms.shape[1:], order="C")
    ball = cp.norm(x[seen] - center[seen]) <= lam
    expected = cp.Problem(cp.Minimize(cp.normNuc(doubled) / 2), [ball]).solve(solver="CLARABEL")
    assert solve(problem, lam).cost == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("structure", STRUCTURES[:4])
@given(st.booleans(), seeds)
def test_the_products_agree_with_the_matrix(structure, is_complex, seed):
    problem, matrix = case(structure, is_complex, False, seed)
    operator, x, whole = problem.map, problem.flat(problem.x0), matrix(problem.x0)
    left, right = whole[:, :2] + 1, herm(whole)[:, :2] - 1
    assert_allclose(operator.apply(x), whole)
    assert_allclose(operator.times(x, right), whole @ right, atol=1e-12)
    assert_allclose(operator.times(x, left, transposed=True), herm(whole) @ left, atol=1e-12)
    product = left @ herm(right)
    assert operator.adjoint(product) @ x == pytest.approx(np.vdot(product, whole).real)
    assert_allclose(operator.adjoint_of_product(left, right), operator.adjoint(product), atol=1e-11)
    dual = StructuredPlusLowRank(operator, x, ((left, np.array([0.1, -0.2]), right),))
    dual = dual * (1 / svdvals(dual.dense())[0])
    gram, crossed, factor = dual.short_gram()
    parts = np.triu(gram + crossed @ herm(factor) + factor @ herm(crossed))
    assert_allclose(np.linalg.eigvalsh(parts, "U")[::-1], svdvals(dual.dense()) ** 2, atol=1e-11)
    with mock.patch.object(value_bounds, "LARGEST_SVD_PROOF", 0):
        assert 1 <= value_bounds.value_bounds(dual, right[:, :1], 1.01, True)[0] <= 2.1


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_full_matrix_has_its_singular_values_shrunk(dtype):
    rng = np.random.default_rng(0)
    table = rng.standard_normal((150, 8)).view(dtype) @ rng.standard_normal(
        (8 // (1 + (dtype is complex)), 130)
    )
    table += 0.1 * rng.standard_normal(table.shape)
    u, s, vh = np.linalg.svd(table, full_matrices=False)
    expected = (u * (s - 5).clip(0)) @ vh
    solution = solve(MatrixProblem(table), np.linalg.norm(expected - table), 1e-8)
    assert solution.method == "subspace"
    assert_allclose(solution.x, expected, atol=1e-3)


def large(structure):
    rng = np.random.default_rng(0)
    if structure == "matrix":
        kind, clean = MatrixProblem, rng.standard_normal((160, 3)) @ rng.standard_normal((3, 140))
    else:
        kind = HankelProblem if structure == "hankel" else MultilevelHankelProblem
        index = np.indices((901,) if structure == "hankel" else (33, 30))
        turns = rng.uniform(-3, 3, (3, len(index))) + 0.002j
        clean = np.exp(1j * np.tensordot(turns, index, 1)).sum(axis=0)
        clean = clean.real if structure == "real grid" else clean
    noise = 0.05 * rng.standard_normal(clean.shape)
    return kind, clean, noise, rng.random(clean.shape) < 0.5


@pytest.mark.parametrize("structure", ["hankel", "grid", "real grid", "matrix"])
@pytest.mark.parametrize("has_missing", [False, True])
@pytest.mark.slow
def test_large_problems_are_solved_matrix_free_and_saved(tmp_path, structure, has_missing):
    kind, clean, noise, holes = large(structure)
    problem = kind(np.where(holes & has_missing, np.nan, clean + noise), missing=True)
    solution = solve(problem, lam := 0.1 * problem.lambda_max, 1e-9, rtol=3e-3)
    assert solution.method == "subspace"
    assert solution.lower_bound <= svdvals(problem.matrix(solution.x)).sum() <= solution.cost
    assert np.linalg.norm(solution.x - clean) < 0.2 * np.linalg.norm(clean)
    path = interpolated_path(problem, 0.05 * solution.cost, lam_min=3 * lam)
    path.save(tmp_path / "path.npz")
    loaded = nucpath.load_path(tmp_path / "path.npz")
    assert np.array_equal(loaded(4 * lam), path(4 * lam))
    assert loaded.plot(show="singular-values").lines


class Toeplitz(Operator):
    """A Hankel matrix with its columns reversed."""

    def __init__(self, samples):
        self._hankel = hankel = HankelOperator(samples)
        self.size, self.shape, self.gram = hankel.size, hankel.shape, hankel.gram

    def times(self, x, basis, *, transposed=False):
        if transposed:
            return self._hankel.times(x, basis, transposed=True)[::-1]
        return self._hankel.times(x, basis[::-1])

    def adjoint_of_product(self, left, right):
        return self._hankel.adjoint_of_product(left, right[::-1])


def test_a_new_operator_needs_only_its_products(monkeypatch):
    g = ringing(2101, 0) + 0.02 * np.random.default_rng(0).standard_normal(2101)
    problem = nucpath.Problem(g, Toeplitz(2101))
    truth = solve(HankelProblem(g), lam := 0.45 * problem.lambda_max, 1e-9, rtol=1e-4)
    monkeypatch.setattr(Toeplitz, "apply", mock.Mock(side_effect=AssertionError("dense")))
    path = interpolated_path(problem, 0.03 * truth.cost, lam_min=0.3 * problem.lambda_max)
    lower, upper = path.cost_band(lam)
    assert upper - path.eps <= lower <= truth.cost
    assert truth.lower_bound <= upper


def test_a_right_solver_is_certified_and_a_wrong_one_is_named():
    problem = MatrixProblem(np.diag([3.0, 1.0]))
    exact = solve(problem, 2**-0.5, method=lambda p, lam: (np.diag([2.5, 0.5]), np.eye(2)))
    assert (exact.converged, exact.method, exact.cost) == (True, "own", pytest.approx(3))
    with pytest.warns(nucpath.ConvergenceWarning, match="your solver"):
        wrong = solve(
            problem, 2**-0.5, method=lambda p, lam: (1e300 * p.x0, 1e300 * np.eye(2)[::-1])
        )
    assert wrong.lower_bound <= 3 <= wrong.cost <= 4
    for answer, cause in [
        ((np.ones(3), np.eye(2)), r"x must have shape \(2, 2\)"),
        ((np.eye(2), np.full((2, 2), np.nan)), "Z must be finite"),
        (np.eye(3), "a pair"),
    ]:
        with pytest.raises(ValueError, match=cause):
            solve(problem, 1, method=lambda p, lam, answer=answer: answer)


def test_an_own_subgradient_is_not_trusted():
    def zero(problem, solution):
        u, s, vh = np.linalg.svd(problem.matrix(solution.x), full_matrices=False)
        return (u * (s > 1e-3 * s[0])) @ vh

    problem = HankelProblem(0.9 ** np.arange(21))
    eps, papers = 0.3 * problem.max_cost, nucpath.cost_path(problem, 0.3 * problem.max_cost)
    assert_allclose(nucpath.cost_path(problem, eps, subgradient=zero).lambdas, papers.lambdas, 1e-4)
    with pytest.warns(nucpath.ConvergenceWarning, match="your subgradient"):
        path = nucpath.cost_path(problem, eps, subgradient=lambda p, s: -9 * zero(p, s))
    assert path.max_error <= eps


def test_missing_entries_that_the_map_cannot_see_apart_are_refused():
    pair = (lambda x: np.array([[x[0] + x[1], x[2]]])), (lambda z: z[0, [0, 0, 1]])
    with pytest.raises(ValueError, match="no bound can be proved"):
        nucpath.Problem([np.nan, np.nan, 1], nucpath.LinearMap(*pair, 3), missing=True)


@pytest.mark.parametrize("level", [1, 1e7])
def test_a_matrix_of_rounding_has_no_certified_order(level):
    u = np.random.default_rng(0).standard_normal(300)
    problem = nucpath.InputOutputProblem(2 * u + level, u)
    with quietly():
        path = interpolated_path(problem, 1e-3 * problem.max_cost)
    assert path.order_range(0, 0)[0] == 0
    assert {(stretch.fewest, stretch.most) for stretch in path.orders()} == {(0, 0)}
    assert nucpath.choose(problem).order_range == (0, 0)
    pair = (lambda x: 0.1 * x * 3 - 0.3 * x[::-1]), (lambda z: 0.1 * z * 3 - 0.3 * z[::-1])
    own = nucpath.Problem(np.ones((4, 3)), nucpath.LinearMap(*pair, (4, 3)))
    assert solve(own, 0).lower_bound == solve(own, 0).singular_values[0] == 0


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat"])
def test_complex_files_go_through_path_and_fill(run, tmp_path, capsys, suffix):
    k = np.arange(80)
    true = np.exp((0.7j - 0.02) * k) + 0.5j * np.exp((-1.9j - 0.03) * k)
    holed, file = np.where(k % 7 == 3, np.nan, true), tmp_path / f"fid.{suffix}"
    write = {"npy": np.save, "npz": np.savez, "mat": lambda f, z: savemat(f, {"z": z})}[suffix]
    write(file, holed)
    assert_allclose(np.load(run("fill", file)["files"][-1]), true, atol=5e-3)
    write(file, true)
    printed = run("path", file)
    assert (printed["choice"]["fewest"], printed["choice"]["most"]) == (2, 2)
    assert_allclose(nucpath.load_path(printed["files"][0])(0), true)
    for function in (nucpath.identify, nucpath.reduce):
        with pytest.raises(ValueError, match=r"complex.*nucpath path"):
            function(true)
