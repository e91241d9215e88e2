import csv
import hashlib
import io
from types import SimpleNamespace

import pytest
import yaml

from nucpath.formats.sheets import differences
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
    figures = {f"figures/figure{n:02}.png" for n in range(2, 13) if n not in (7, 8)}
    assert set((default := plan()).targets()) == figures | {"figures/table1.md"}
    assert sum("stored response" in note for note in default.notes()) == 4
    assert "Figures 7 and 8 are not produced; put eady.mat in data/" in default.notes()[2]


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


def test_spellings_of_a_number_are_one_job():
    names = plan(eps=["0.2", "0.20", "2e-1", 0.2], M=[], benchmarks="pde").aliases()
    assert [name for name in names if "algorithm" in name] == ["algorithm1_pde_eps0_2"]
    assert plan(eps=["0.30", "2e-1"], M=["20", 30.0]).targets() == plan().targets()


def test_a_setting_is_only_in_the_names_of_files_that_it_shapes():
    names = plan(subgradient="dual", rank_tolerance=1e-4).aliases()
    assert names["sweep_pde_rank0_0001_dual"] == "results/sweeps/pde_rank0.0001.npz"
    assert names["algorithm2_pde_M30_rank0_0001_dual"] == "results/paths/algorithm2_pde_M30.npz"
    w = SimpleNamespace(subject="pde", variant="_admm_tol1e-05_dual", get={"eps": "0.1"}.get)
    expected = {"method": "admm", "tol": 1e-5, "rank_tolerance": 1e-3, "subgradient": "dual"}
    assert plan().options("algorithm1")(w) == {"benchmark": "pde", "eps": 0.1} | expected


def test_an_own_file_joins_without_disturbing_the_paper():
    joined = plan(systems={"rig": {"file": "g.csv"}})
    assert joined.table({}) == plan().table({})
    assert {"results/plots/rig_eps0.2_M30.png", *plan().targets()} <= set(joined.targets())


def test_tables_are_compared_time_aside(tmp_path):
    published = ROOT / "figures/published/table1.csv"
    (mine := tmp_path / "t.csv").write_text(published.read_text().replace(",3061,", ",3062,"))
    assert differences(mine, published, ()) == ["beam algorithm1_M is '3062', not '3061'"]
    assert differences(mine, published, ("algorithm1_M",)) == []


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
        plan(**config).targets()


def test_the_comparison_shows_both_values():
    row = {"name": "build", "order": 48, "eps": 0.2, "m1": 6, "M": 30.0, "m2": 10}
    cells = table.comparison([row]).rows[0]
    assert {"48 (48)", "6 (7) ≠", "10 (10)", "– (1035)"} <= set(cells)


def test_text_stays_text():
    sheet = table.table([{"name": '=a_b,"c"|<i>\\%'}], "auto")
    assert list(csv.reader(io.StringIO(sheet.csv())))[1][0] == '\'=a_b,"c"|<i>\\%'
    assert r"a\_b" in sheet.latex()
    assert r"\textbackslash{}\%" in sheet.latex()
    assert r"\|\<i\>" in sheet.markdown()
    assert "<i>" not in sheet._repr_html_()


def test_each_difference_from_the_paper_has_its_reason_under_the_table():
    row = {"name": "build", "n": 575, "eps": 0.3, "bound1": 689, "eps_min": 0.0659, "m1": 9}
    remarks = table.comparison([row]).markdown().split("\n- ")[1:]
    assert ["only likely" in remark for remark in remarks] == [False, True, True, False]


@pytest.mark.parametrize("name", ["iss", "tline", "heat-disc"])
def test_the_catalog_has_the_rest_of_the_collection(slicot, name):
    entry = plan(benchmarks=[name]).settings.catalog[name]
    assert entry["sha256"] == hashlib.sha256((slicot / f"{name}.mat").read_bytes()).hexdigest()
    assert not {"dt", "n"} & set(entry)
