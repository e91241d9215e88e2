"""The path of the command runs beside its choice, which must change nothing but the time."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nucpath
from nucpath.analyses import path_run
from nucpath.analyses.path import path
from nucpath.beside import stop_signal
from nucpath.records.sources import load_source
from nucpath.solvers.solve import Solver


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr(path_run, "allowed_cores", lambda: 2)
    k, rng = np.arange(90), np.random.default_rng(0)
    np.save(tmp_path / "decay.npy", 0.93**k * np.cos(k) + 0.005 * rng.normal(size=90))
    return load_source(tmp_path / "decay.npy")


def saved_path(report, folder):
    report.files["path.npz"](folder / "path.npz")
    return nucpath.load_path(folder / "path.npz")


def test_the_result_does_not_depend_on_the_cores(source, monkeypatch):
    on_two = path(source)
    monkeypatch.setattr(path_run, "allowed_cores", lambda: 1)
    on_one = path(source)
    assert on_two.facts["choice"]["order"] == 2
    assert (on_one.facts, on_one.lines) == (on_two.facts, on_two.lines)
    assert_array_equal(on_one.answer.A, on_two.answer.A)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, MemoryError])
def test_a_stop_in_the_choice_ends_the_path_too(source, monkeypatch, tmp_path, failure):
    solves, is_under_way = [], threading.Event()

    def solve(*arguments, original=Solver.__call__, **options):
        solves.append(arguments[1])
        if len(solves) == 5:
            is_under_way.set()
            assert stop_signal().wait(60)
        return original(*arguments, **options)

    def choose(*_):
        assert is_under_way.wait(60)
        raise failure

    monkeypatch.setattr(Solver, "__call__", solve)
    monkeypatch.setattr(path_run, "choose_above", choose)
    if failure is MemoryError:
        with pytest.raises(MemoryError):
            path(source)
    else:
        report = path(source)
        kept = saved_path(report, tmp_path)
        assert report.is_unfinished
        assert list(kept.lambdas) == sorted(solves[:4])
        assert kept.max_error <= kept.eps
    assert len(solves) == 5


def test_ctrl_c_in_the_model_keeps_the_finished_path_and_the_choice(source, monkeypatch):
    whole, is_done = path(source), threading.Event()

    def compute(*arguments, original=path_run._compute):
        found = original(*arguments)
        is_done.set()
        return found

    def fit(*_, **__):
        assert is_done.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(path_run, "_compute", compute)
    monkeypatch.setattr("nucpath.analyses.path._model", fit)
    report = path(source)
    assert (report.is_unfinished, report.answer) == (True, None)
    assert report.facts["lambdas"] == whole.facts["lambdas"]
    assert report.facts["choice"]["lam"] == whole.facts["choice"]["lam"]
