"""The rank, the refit and the filling of tables."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nucpath
from benchmarks import answers
from nucpath import MatrixProblem, choose, fill, fill_report, refit
from nucpath.cli.main import main
from tests.support import seeds


def table(rows, columns, rank, noise=0.05, seed=0):
    rng = np.random.default_rng(seed)
    clean = rng.standard_normal((rows, rank)) @ rng.standard_normal((rank, columns))
    return clean + noise * rng.standard_normal(clean.shape)


def holed(values, share, seed=1):
    return np.where(np.random.default_rng(seed).random(values.shape) < share, np.nan, values)


@pytest.mark.parametrize(
    "shape",
    [
        (2000, 5, 1),
        (2000, 20, 5),
        (1001, 8, 2),
        (200, 6, 3),
        (300, 300, 60),
        (50, 50, 30),
        (40, 40, 0),
        (5, 900, 2),
    ],
)
def test_the_rank_and_the_noise_of_any_shape(shape):
    choice = choose(MatrixProblem(table(*shape)))
    assert choice.order_range == (choice.order, choice.order) == (shape[2], shape[2])
    assert choice.noise == pytest.approx(0.05, rel=0.25)


@pytest.mark.filterwarnings("ignore:.*standardize")
def test_columns_that_are_zero_or_repeated_change_no_rank():
    values = table(200, 12, 2)
    for more in (0 * values[:, :10], values[:, :10]):
        for whole in (values, holed(values, 0.05)):
            both = np.hstack([whole, more + 0 * whole[:, :10]])
            assert choose(MatrixProblem(both, missing=True)).order == 2


@pytest.mark.parametrize("seed", range(3))
def test_missing_entries_change_no_rank(seed):
    values = table(60, 40, 3, 0.1, seed)
    values[0, 0] = np.nan
    for each in (values, holed(values, 0.4)):
        choice = choose(problem := MatrixProblem(each, missing=True))
        assert (choice.order, choice.noise) == (3, pytest.approx(0.1, rel=0.15))
        estimate = refit(problem, choice.solution)
        assert np.linalg.matrix_rank(estimate.values) == estimate.rank == 3
        assert np.std(estimate.values - table(60, 40, 3, 0, seed)) < 0.07


@given(seeds)
def test_the_refit_of_a_whole_table_is_its_truncated_svd(seed):
    values = table(9, 6, 6, seed=seed) + 1j * table(9, 6, 6, seed=seed + 1)
    left, singular, right = np.linalg.svd(values, full_matrices=False)
    estimate = refit(MatrixProblem(values), 0 * values, rank=2)
    assert_allclose(estimate.values, (left[:, :2] * singular[:2]) @ right[:2], atol=1e-10)
    assert estimate.error == pytest.approx(np.linalg.norm(singular[2:]))


def test_columns_with_their_own_levels_get_a_warning_whose_advice_works():
    clean = table(80, 10, 2, 0, 1) + np.linspace(100, 1000, 10)
    values = holed(clean + table(80, 10, 0), 0.15)
    with pytest.warns(UserWarning, match="standardize=True"):
        choose(MatrixProblem(values, missing=True))
    frame = pd.DataFrame(values, index=np.arange(80) + 7).assign(kind="a")
    problem = MatrixProblem(frame, missing=True, standardize=True)
    estimate = refit(problem, choose(problem).solution).values
    assert (list(estimate.columns), estimate.index[0]) == (list(frame.columns), 7)
    assert np.std(estimate.iloc[:, :10].to_numpy() - clean) < 0.1


@pytest.mark.slow
def test_real_tables_are_filled_as_well_as_by_iterative_imputation():
    errors = np.array([answers.real_table_errors(name) for name in answers.REAL_TABLES])
    ratios = errors[:, 0] / errors[:, 1]
    assert ratios.prod() <= 1
    assert ratios.max() < 1.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*standardize")
def test_validation_on_the_digits_passes_its_best_lambda():
    from sklearn.datasets import load_digits

    problem = MatrixProblem(holed(load_digits().data, 0.2), missing=True)
    assert choose(problem, lam_min=0).lam < 0.3 * problem.lambda_max


def survey():
    values = table(60, 6, 2) * [1, 10, 1e3, 1, 1, 1] + 500
    whole = pd.DataFrame(values, columns=list("uvwxyz")).round(3)
    return whole, whole.mask(np.isnan(holed(values, 0.1))).convert_dtypes()


def test_a_frame_keeps_its_labels_its_text_and_its_observed_entries():
    whole, given = survey()
    report = fill_report(given.assign(name="x"), structure="matrix")
    filled, absent = report.values, given.isna().to_numpy()
    assert (list(filled.columns), str(filled["u"].dtype)) == ([*"uvwxyz", "name"], "Float64")
    misses = ((filled.iloc[:, :6].astype(float) - whole) / whole.std()).to_numpy()
    assert not misses[~absent].any()
    assert np.std(misses[absent]) < 2 * report.estimated_error < report.estimated_means_error
    assert report.standardized
    assert len(report.tried) == 6


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "na_rep": "NA"}])
def test_the_command_fills_a_table_and_text_stays_text(tmp_path, capsys, style):
    given = survey()[1].iloc[:30].astype(float)
    names = ["=1+1", "# no remark", 'a, "b"\nc; à', *["plain"] * 27]
    given.insert(0, "name", names)
    given.to_csv(file := tmp_path / "survey.csv", index=False, **style)
    assert main(["fill", str(file), "--structure", "matrix", "--out", str(tmp_path), "--json"]) == 0
    written = pd.read_csv(tmp_path / "survey_filled.csv")
    assert json.loads(capsys.readouterr().out)["filled"] == given.isna().sum().sum()
    assert list(written["name"]) == ["'=1+1", *names[1:]]
    assert written.notna().all().all()
    assert_array_equal(written.iloc[:, 1:].where(given.notna()), given.iloc[:, 1:])


def test_unrelated_columns_get_their_means_and_a_word():
    values = holed(table(60, 4, 0, 1), 0.1)
    with pytest.warns(UserWarning, match="means did as well"):
        filled = fill(values, structure="matrix")
    assert_allclose(filled, np.where(np.isnan(values), np.nanmean(values, axis=0), values))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fill(sparse.eye_array(4), structure="matrix"), "sparse matrix"),
        (lambda: MatrixProblem(sparse.eye_array(4)), "sparse matrix"),
        (lambda: fill([[1, np.nan], [2, np.nan]], structure="matrix"), "observed in column 1"),
        (lambda: fill(np.eye(3), structure="table"), "structure must be"),
        (lambda: nucpath.refit(MatrixProblem(np.eye(3)), np.eye(3), rank=4), "rank=4 is over 3"),
    ],
)
def test_bad_tables_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
