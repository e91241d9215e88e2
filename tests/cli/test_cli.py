import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat, savemat

import nucpath
from nucpath.cli import project
from nucpath.cli.main import main
from nucpath.records.sources import load_source
from nucpath.solvers.solve import Solver

TIME = 0.1 * np.arange(81)
G = np.exp(-TIME) * np.cos(4 * TIME)
NAME = "my 'mesuré' $x$.csv"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt(NAME, np.c_[TIME, G], delimiter=",", header="t,y")
    savemat("plant.mat", {"A": [[-1, 4], [-4, -1]], "B": [[1], [0]], "C": [[1, 0]], "D": 0.5})


def result(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    "words", [[], ["--M", "100"], ["--algorithm", "cost"], ["--algorithm", "singular-values"]]
)
def test_path(capsys, words):
    printed = result(capsys, "path", NAME, *words)
    path = nucpath.load_path(printed["files"][0])
    assert (printed["solves"], printed["dt"]) == (path.solves, 0.1)
    assert path.max_error <= path.eps == printed["eps"]
    assert_allclose(path(0), G)


def test_reduce_by_relative_error(capsys, tmp_path):
    printed = result(capsys, "reduce", NAME, "--max-error", "1e-6")
    assert printed["order"] == 2
    assert all((tmp_path / file).stat().st_size for file in printed["files"])
    assert_allclose(
        nucpath.impulse_response(nucpath.load_system(printed["files"][0]), n=81), G, atol=1e-12
    )


@pytest.mark.parametrize("method", ["impulse", "zoh", "tustin"])
def test_a_system_comes_back_in_continuous_time_with_its_d(capsys, method):
    assert main(["reduce", "plant.mat", "--order", "2", "--discretization", method]) == 0
    assert "chosen from the dynamics" in capsys.readouterr().out
    saved = loadmat("results/plant_model.mat")
    gain = saved["Dc"] - saved["Cc"] @ np.linalg.solve(saved["Ac"], saved["Bc"])
    assert gain.item() == pytest.approx(0.5 + 1 / 17)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["path", "absent.csv"], "no such file"),
        (["reduce", NAME, "--order", "9"], "highest order is 2"),
        (["path", NAME, "--dt", "3"], "time step is 0.1"),
        (["path", NAME, "--out", "plant.mat"], "exists"),
    ],
)
def test_bad_input_exits_with_1(capsys, words, cause):
    assert main(words) == 1
    printed = capsys.readouterr()
    assert cause in printed.err
    assert not printed.out


@pytest.mark.parametrize(
    ("words", "code", "text"),
    [
        ([], 2, "usage"),
        (["reduce", NAME, "--order", "2", "--max-error", "1"], 2, "--order"),
        (["path", NAME, "--eps", "-1"], 2, "positive"),
        (["--version"], 0, nucpath.__version__),
        *(
            ([c, "--help"], 0, "examples:")
            for c in ("path", "identify", "reduce", "fill", "reproduce")
        ),
    ],
)
def test_usage(capsys, words, code, text):
    with pytest.raises(SystemExit) as stop:
        main(words)
    assert stop.value.code == code
    assert text in "".join(capsys.readouterr())


def test_the_input_is_never_overwritten(capsys, tmp_path):
    (tmp_path / "plant_model.mat").symlink_to("plant.mat")
    assert main(["reduce", "plant.mat", "--order", "1", "--out", "."]) == 1
    assert "overwritten" in capsys.readouterr().err
    assert nucpath.load_system("plant.mat").order == 2


def test_import_loads_no_heavy_package():
    code = "from nucpath import *; import sys; print(*{m.split('.')[0] for m in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "scipy" in loaded
    assert not {"matplotlib", "snakemake", "control", "pymor", "h5py"} & set(loaded)


def test_laying_out_updates_only_what_the_user_left_alone(tmp_path, monkeypatch):
    source, folder = tmp_path / "source", tmp_path / "work"
    source.mkdir()
    monkeypatch.setattr(project, "template", lambda: source)
    for version in ("old", "new"):
        for name in ("Snakefile", "config.yaml"):
            (source / name).write_text(version)
        edited = project.lay_out(folder)
        (folder / "config.yaml").write_text("mine")
    assert edited == project.lay_out(folder) == ["config.yaml"]
    assert [(folder / name).read_text() for name in ("Snakefile", "config.yaml")] == ["new", "mine"]


def test_an_edited_snakefile_of_the_first_release_gets_advice(capsys, tmp_path):
    (tmp_path / "Snakefile").write_text(
        text := "from nucpath.workflow import rules as helpers  # mine"
    )
    assert main(["reproduce"]) == 1
    assert "Rename it to Snakefile.old" in capsys.readouterr().err
    assert (tmp_path / "Snakefile").read_text() == text


def test_ctrl_c_saves_the_path_so_far(capsys, monkeypatch):
    def solve(*arguments, budget=[None] * 8, original=Solver.__call__, **options):
        if not budget:
            raise KeyboardInterrupt
        return budget.pop() or original(*arguments, **options)

    monkeypatch.setattr(Solver, "__call__", solve)
    assert main(["path", NAME, "--eps", "1e-4", "--json"]) == 130
    printed = json.loads(capsys.readouterr().out)
    path = nucpath.load_path(printed["files"][0])
    assert (path.solves, printed["interrupted"]) == (6, True)
    assert path.max_error <= path.eps


def test_another_workflows_folder_is_refused(capsys, tmp_path):
    (tmp_path / "Snakefile").write_text("rule mine:")
    assert main(["reproduce"]) == 1
    assert "another workflow" in capsys.readouterr().err
    assert not (tmp_path / "config.yaml").exists()


def test_a_gain_called_a_does_not_make_a_system(capsys):
    savemat("signal.mat", {"g": G, "a": 3, "Ts": 0.1})
    assert result(capsys, "reduce", "signal.mat", "--order", "2")["dt"] == 0.1


def test_another_result_of_the_same_name_is_set_aside(capsys, tmp_path):
    for day, scale in (("monday", 1), ("tuesday", 2)):
        (tmp_path / day).mkdir()
        np.savetxt(f"{day}/run.csv", np.c_[TIME, scale * G, G], delimiter=",", header="t,y,z")
    first = result(capsys, "identify", "monday/run.csv", "--column", "y")
    contents = {file.split("/")[1]: (tmp_path / file).read_bytes() for file in first["files"]}
    second = result(capsys, "reduce", "tuesday/run.csv", "--column", "y")
    assert "results/earlier/run" in second["warnings"][-1]
    aside = tmp_path / "results/earlier/run"
    assert {file.name: file.read_bytes() for file in aside.iterdir()} == contents
    again = result(capsys, "reduce", "tuesday/run.csv", "--column", "y", "--order", "2")
    assert not again["warnings"]
    assert {f"results/{f.name}" for f in tmp_path.glob("results/run*")} == set(again["files"])
    assert "run-2" in result(capsys, "reduce", "tuesday/run.csv", "--column", "z")["warnings"][-1]


def test_an_unfinished_run_never_replaces_a_finished_one(capsys, tmp_path, monkeypatch):
    def solve(*arguments, budget=[None] * 8, original=Solver.__call__, **options):
        if not budget:
            raise KeyboardInterrupt
        return budget.pop() or original(*arguments, **options)

    before = {
        file: (tmp_path / file).read_bytes() for file in result(capsys, "path", NAME)["files"]
    }
    (left := tmp_path / "results/.nucpath-killed_1").mkdir()
    monkeypatch.setattr(Solver, "__call__", solve)
    assert main(["path", NAME, "--eps", "1e-4", "--json"]) == 130
    printed = json.loads(capsys.readouterr().out)
    assert {file: (tmp_path / file).read_bytes() for file in before} == before
    assert printed["files"][0].endswith("_partial_path.npz")
    assert printed["files"][0] in printed["warnings"][-1]
    assert nucpath.load_path(printed["files"][0]).solves == 6
    assert not left.exists()


def test_ctrl_c_during_the_imports_gives_no_traceback():
    code = """
import sys
class Finger:
    def find_spec(self, name, *_):
        if name == "numpy":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Finger())
from nucpath.cli.main import main
sys.exit(main(["path", "plant.mat"]))
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (130, "")


def test_a_name_that_is_not_utf8(capsys):
    np.savetxt(name := os.fsdecode(b"me\xdfung.csv"), 0.9 ** np.arange(60))
    assert main(["reduce", name]) == 0
    assert os.path.getsize(f"results/{name[:-4]}_model.png")


def test_reading_samples_nothing():
    savemat("growing.mat", {"A": [[0.7, 0], [0, -1]], "B": [[1], [1]], "C": [[1, 1]]})
    source = load_source("growing.mat")
    assert source.system.order == 2
    with pytest.raises(ValueError, match=r"growing\.mat.*unstable"):
        _ = source.response
