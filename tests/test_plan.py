import csv
import io

import pytest
import yaml

from nucpath.workflow import table
from nucpath.workflow.plan import Plan
from nucpath.workflow.settings import read_settings
from tests.support import ROOT


@pytest.fixture(autouse=True)
def _no_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUCPATH_DATA_MIRROR", raising=False)
    (tmp_path / "g.csv").write_text("1\n")


def plan(**config):
    return Plan(read_settings(yaml.safe_load((ROOT / "config.yaml").read_text()) | config), ROOT)


def test_the_default_run_is_the_paper():
    figures = [
        f"figure{n:02}.{kind}" for n in range(2, 13) if n not in (7, 8) for kind in ("png", "pdf")
    ]
    tables = ["table1.csv", "table1.md", "table1.tex", "table1_comparison.md"]
    made = {file for file in plan().targets() if not file.startswith("results/")}
    assert made == {f"figures/{name}" for name in figures + tables}
    assert sum("stored response" in note for note in plan().notes()) == 4
    assert "Figures 7 and 8 are not produced; put eady.mat in data/" in plan().notes()[2]


@pytest.mark.parametrize(
    "config",
    [
        {"eps": [0.1]},
        {"M": [100]},
        {"solver": "admm"},
        {"tol": "1e-4"},
        {"discretization": "zoh"},
        {"rank_tolerance": 1e-4},
    ],
)
def test_other_settings_leave_the_papers_files_alone(config):
    other = plan(**config)
    assert all(file.startswith("results/") for file in other.targets())
    tasks = {job.key: job.task for job in plan().paths() + plan().sweeps()}
    assert all(tasks.get(job.key, job.task) == job.task for job in other.paths() + other.sweeps())


def test_spellings_of_a_number_are_one_job():
    jobs = plan(eps=["0.2", "0.20", "2e-1", 0.2], M=[], benchmarks="pde").paths()
    assert [job.name for job in jobs] == ["algorithm1_pde_eps0_2"]
    assert plan(eps=["0.30", "2e-1"], M=["20", 30.0]).tables() == plan().tables()


def test_an_own_file_joins_without_disturbing_the_paper():
    joined = plan(systems={"rig": {"file": "g.csv"}})
    assert joined.tables()[0] == plan().tables()[0]
    assert "results/plots/rig_eps0.2_M30.png" in joined.targets()


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"epsilon": [0.1]}, "unknown key 'epsilon'"),
        ({"m": [10]}, "did you mean 'M'"),
        ({"benchmarks": ["bulid"]}, "did you mean 'build'"),
        ({"eps": [0]}, "config.eps"),
        ({"eps": ["nan"]}, "config.eps"),
        ({"eps": ["1e-9"]}, "max_solves"),
        ({"solver": "fast"}, "'fast' is not one of"),
        ({"strict": "true"}, "eady is missing"),
        ({"systems": {"my rig": {"file": "g.csv"}}}, "'my rig'"),
        ({"systems": {"Heat_cont": {"file": "g.csv"}}}, "clashes"),
        ({"systems": {"rig": {"file": "absent.csv"}}}, "does not exist"),
        ({"systems": {"rig": {"file": "{g}.csv"}}}, "braces"),
        ({"systems": {"rig": {"file": "g.csv", "colum": 1}}}, "did you mean 'column'"),
    ],
)
def test_a_bad_config_is_an_error(config, cause):
    with pytest.raises(ValueError, match=cause):
        plan(**config)


def test_the_comparison_shows_both_values():
    row = table.Row("build", order=48, eps=0.2, m1=6, M=30.0, m2=10)
    cells = table.comparison([row]).rows[0]
    assert {"48 (48)", "6 (7) ≠", "10 (10)", "– (1035)"} <= set(cells)


def test_text_stays_text():
    sheet = table.table([table.Row('=a_b,"c"|<i>\\%')], "auto")
    assert list(csv.reader(io.StringIO(sheet.csv())))[1][0] == '\'=a_b,"c"|<i>\\%'
    assert r"a\_b" in sheet.latex()
    assert r"\textbackslash{}\%" in sheet.latex()
    assert r"\|\<i\>" in sheet.markdown()
    assert "<i>" not in sheet._repr_html_()
