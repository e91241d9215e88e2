from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nucpath
from nucpath.linalg import fourier, tall
from nucpath.linalg.dense import orthonormal
from nucpath.operators.hankel import HankelOperator
from nucpath.operators.remainder import remainder_bound
from tests.support import SIGNALS, hankel, seeds, signal, svdvals


@pytest.mark.parametrize("folds", [None, 4, 5])
@given(st.integers(1, 30), st.integers(1, 3), st.integers(1, 3), seeds)
def test_every_hankel_product_agrees_with_the_matrix(folds, n, outputs, inputs, seed):
    with patch.multiple(fourier, FOLDED_FROM=1 if folds else np.inf, _FOLDS=folds):
        rng, operator = np.random.default_rng(seed), HankelOperator(n, outputs, inputs)
    g = rng.standard_normal((n, outputs, inputs))
    x, matrix = g.ravel(), hankel(g)
    left, right = (
        rng.standard_normal((size, k)) for size, k in zip(matrix.shape, (3, 4), strict=True)
    )
    core, small = rng.standard_normal((3, 4)), operator.restricted(left, right)
    z = left @ core @ right.T
    assert np.array_equal(operator.apply(x), matrix)
    assert operator.adjoint(z) @ x == pytest.approx(np.sum(z * matrix), abs=1e-9)
    assert operator.squared_norm(x) == pytest.approx(np.sum(matrix**2))
    assert_allclose(operator.times(x, right), matrix @ right, atol=1e-11)
    assert_allclose(operator.times(x, left, transposed=True), matrix.T @ left, atol=1e-11)
    assert_allclose(
        operator.adjoint_of_product(left @ core, right), operator.adjoint(z), atol=1e-11
    )
    assert_allclose(small.apply(x), left.T @ matrix @ right, atol=1e-10)
    assert_allclose(small.adjoint(core), operator.adjoint(z), atol=1e-10)


def test_folded_products_round_within_the_allowance_that_bounds_rely_on():
    rng, operator = np.random.default_rng(0), HankelOperator(fourier.FOLDED_FROM + 1)
    x, side = rng.standard_normal(operator.size), operator.shape[1]
    vector, rows = rng.standard_normal(side), np.arange(0, side, 997)
    direct = np.array([x[row : row + side] @ vector for row in rows])
    error = operator.times(x, vector[:, None])[rows, 0] - direct
    assert operator.fourier.folded
    assert np.linalg.norm(error) <= operator.rounding * np.linalg.norm(direct)
    assert operator.times(x, np.empty((side, 0))).shape == (side, 0)


@pytest.mark.parametrize("rows", [5, tall.BLOCK_ROWS, 2 * tall.BLOCK_ROWS + 1])
def test_products_by_blocks_agree_with_whole_ones(rows):
    rng = np.random.default_rng(rows)
    whole, small = rng.standard_normal((rows, 5)), rng.standard_normal((5, 5))
    parts, expected = [whole[:, :2], whole[:, 2:2], whole[:, 2:]], whole @ small
    assert_allclose(tall.gram(parts), whole.T @ whole, atol=1e-9)
    assert_allclose(tall.product(parts, small), expected, atol=1e-12)
    tall.add_product(total := whole.copy(), whole, small)
    assert_allclose(total, whole + expected, atol=1e-12)
    tall.product([whole], small, out=whole)
    assert_allclose(whole, expected, atol=1e-12)


@pytest.mark.parametrize("spread", [1, 1e-3, 1e-12])
def test_a_tall_basis_is_orthonormal_and_leaves_its_input_alone(spread):
    rng = np.random.default_rng(0)
    columns = rng.standard_normal((20_000, 1)) + spread * rng.standard_normal((20_000, 4))
    given_columns = columns.copy()
    basis = orthonormal(columns)
    assert np.array_equal(columns, given_columns)
    assert_allclose(basis.T @ basis, np.eye(4), atol=1e-13)
    assert_allclose(basis @ (basis.T @ columns), columns, atol=1e-11)
    assert_allclose(orthonormal(columns, overwrite=True), basis, atol=1e-9)


@pytest.mark.parametrize("kind", SIGNALS)
@pytest.mark.parametrize("n", [501, 500])
def test_max_cost_is_the_nuclear_norm_from_above(kind, n):
    g = signal(kind, n)
    exact = svdvals(hankel(g)).sum()
    assert exact <= nucpath.HankelProblem(g).max_cost <= exact * (1 + 1e-10)


@given(st.sampled_from(SIGNALS), st.integers(1, 20), st.sampled_from([0, np.inf]), seeds)
def test_any_basis_gives_an_upper_bound(kind, rank, enough, seed):
    g, operator = signal(kind, 120, seed), HankelOperator(120)
    basis = orthonormal(hankel(g) @ np.random.default_rng(seed).standard_normal((61, rank)))
    image = operator.times(g, basis, transposed=True)
    bound = svdvals(image).sum() + remainder_bound(operator, g, basis, image, enough)
    assert bound * (1 + operator.rounding) >= svdvals(hankel(g)).sum()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([1, np.nan], "NaN at index 1"),
        ([np.inf], "infinity"),
        ([], "empty"),
        (["1"], "real numbers"),
        ([[1, 2], [3]], "different lengths"),
        (np.ones((4, 2)), r"got \(4, 2\)"),
    ],
)
def test_bad_data_is_named(data, cause):
    with pytest.raises(ValueError, match=cause):
        nucpath.HankelProblem(data)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1, 0], "positive"),
        ([1, 1, 1], "shape"),
        ([[1, 2], [2, 1]], "definite"),
        ([[1, 1], [0, 1]], "symmetric"),
    ],
)
def test_bad_weights_are_named(weights, cause):
    with pytest.raises(ValueError, match=cause):
        nucpath.HankelProblem([1, 2], weights=weights)


@pytest.mark.parametrize(
    ("apply", "adjoint", "options", "cause"),
    [
        (lambda x: x, lambda z: z.T, {}, "not the adjoint"),
        (lambda x: x + 1, lambda z: z, {}, "not linear"),
        (np.ravel, lambda z: z, {}, "must return a matrix"),
        (lambda x: 2 * x, lambda z: 2 * z, {"constant": 3.9}, "too small"),
    ],
)
def test_a_wrong_map_is_refused(apply, adjoint, options, cause):
    with pytest.raises(ValueError, match=cause):
        nucpath.LinearMap(apply, adjoint, (3, 3), **options)


@pytest.mark.parametrize("largest_full", [0, 100])
def test_the_constant_bounds_the_map(monkeypatch, largest_full):
    monkeypatch.setattr("nucpath.operators.general.LARGEST_FULL_GRAM", largest_full)
    matrix = np.random.default_rng(0).standard_normal((12, 7))
    general = nucpath.LinearMap(
        lambda x: (matrix @ x).reshape(3, 4), lambda z: z.ravel() @ matrix, 7
    )
    problem = nucpath.Problem(np.ones(7), general)
    assert problem.constant >= svdvals(matrix)[0] ** 2 * (1 - 1e-13)
    assert nucpath.solve(problem, 1.0).converged


def test_a_problem_keeps_its_own_copy():
    g = np.ones(3)
    problem = nucpath.HankelProblem(g)
    g[0] = 7
    assert problem.x0[0] == 1
