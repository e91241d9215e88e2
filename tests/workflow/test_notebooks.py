"""No value in a cell of parameters reaches a job, and a mistake there gets a way out."""

import re

import nbformat
import pytest

from nucpath.cli.project import lay_out
from nucpath.workflow import responses
from nucpath.workflow.notebooks import Notebook
from nucpath.workflow.parameters import PARAMETERS, assignments
from tests.support import ROOT

NAMES = sorted(file.stem for file in ROOT.glob("notebooks/*.ipynb"))


def read(name):
    notebook = nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4)
    return notebook, next(cell for cell in notebook.cells if cell.metadata.get("tags"))


def run(name, typed):
    """Run the cells as a reader would, with one more line in the cell of parameters."""
    notebook, parameters = read(name)
    parameters.source += f"\n{typed}"
    exec("\n".join(c.source for c in notebook.cells if c.cell_type == "code"), namespace := {})
    return namespace


def values_in_a_job(file, **given):
    """Run the cell of parameters and the one that a job puts after it."""
    cells = Notebook(file).with_parameters(given).cells
    exec("\n".join(c.source for c in cells if c.metadata.get("tags")), {}, values := {})
    return values


def typed_into(folder, name, typed):
    notebook, parameters = read(name)
    parameters.source += f"\n{typed}"
    nbformat.write(notebook, file := folder / f"{name}.ipynb")
    return file


@pytest.mark.parametrize("name", NAMES)
def test_no_parameter_reaches_a_job(tmp_path, name):
    def as_a_job(file):
        return Notebook(file).digest, values_in_a_job(file)

    notebook, parameters = read(name)
    clean, shipped, defaults = as_a_job(ROOT / f"notebooks/{name}.ipynb"), {}, {}
    exec(source := parameters.source, {}, shipped)
    exec("\n".join(assignments(name, {})), {}, defaults)
    assert shipped == defaults
    for edited in [f"{source}\n{key} = 0.123" for key in shipped] + [""]:
        parameters.source = edited
        nbformat.write(notebook, file := tmp_path / f"{name}.ipynb")
        assert as_a_job(file) == clean


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("n = 2\nn *= 10", {"n": 20}),
        ("low, high = 1, 5", {"low": 1, "high": 5}),
        ("eps, n = 0.5, 'é'\nhalf = eps / 2", {"eps": 0.1, "n": "é", "half": 0.05}),
        ("eps *= 3; half = eps / 2", {"eps": 0.1, "half": 0.05}),
        ("for eps in (1, 2):\n    n = 3", {"eps": 0.1, "n": 3}),
    ],
)
def test_all_else_in_the_cell_is_code(tmp_path, typed, expected):
    file = typed_into(tmp_path, "algorithm1", typed)
    assert expected.items() <= values_in_a_job(file, eps=0.1).items()
    assert Notebook(file).digest != Notebook(ROOT / "notebooks/algorithm1.ipynb").digest


def test_our_value_beside_a_users_own_reruns_nothing(tmp_path):
    def digest(typed):
        return Notebook(typed_into(tmp_path, "algorithm1", typed)).digest

    same = digest("%time 1\neps, n = 0.5, 3")
    assert same == digest("%time 1\neps, n = 0.7, 3  # mine") != digest("%time 1\neps, n = 0.5, 4")


def test_a_module_that_a_notebook_imports_counts_as_its_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file, digests = typed_into(tmp_path, "sweep", "import mine"), set()
    (tmp_path / "mine.py").write_text("from deeper import n")
    for n in (1, 1, 2):
        (tmp_path / "deeper.py").write_text(f"n = {n}")
        digests.add(Notebook(file).digest)
    assert len(digests) == 2


def test_a_lost_tag_is_named(tmp_path):
    notebook, parameters = read("sweep")
    parameters.metadata["tags"] = []
    nbformat.write(notebook, file := tmp_path / "sweep.ipynb")
    with pytest.raises(ValueError, match="no cell with the tag 'parameters'"):
        Notebook(file).with_parameters({})


@pytest.mark.parametrize("name", NAMES)
def test_each_mistake_is_quoted_as_typed(name):
    for key in PARAMETERS[name]:
        with pytest.raises(ValueError, match=f"^{key} = -7, but it must be"):
            run(name, f"{key} = -7")


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ('eps = "0.1"', "eps = '0.1', but it must be a number above 0"),
        ("eps = 1e-6", "eps = 1e-06 would need about 1,000,000 solves"),
        ('benchmark = "bulid"', "work as they are: beam, build, heat-cont, pde"),
        ('benchmark = "CDplayer"', "`snakemake results/responses/CDplayer.npz`"),
        ('benchmark = "eady"', "put eady.mat in data/"),
    ],
)
def test_a_mistake_gets_a_way_out(tmp_path, monkeypatch, typed, advice):
    lay_out(tmp_path)
    monkeypatch.chdir(tmp_path / "notebooks")
    with pytest.raises(ValueError, match=re.escape(advice)):
        run("figure_singular_values", typed)


def test_a_response_is_found_once_it_is_made(tmp_path, monkeypatch):
    lay_out(tmp_path)
    responses.load("pde").save(tmp_path / "results/responses/CDplayer.npz")
    monkeypatch.chdir(tmp_path / "notebooks")
    assert run("algorithm1", 'benchmark = "CDplayer"')["path"].solves == 5


@pytest.mark.parametrize("name", ["tutorial", "identify"])
def test_a_path_starts_from_the_projects_folder(tmp_path, monkeypatch, name):
    lay_out(tmp_path)
    monkeypatch.chdir(tmp_path / "notebooks")
    model = run(name, 'file = "data/examples/response.csv"')["model"]
    assert model.dt == pytest.approx(1 / 400)


def test_the_template_compares_at_equal_solves():
    paths = run("own_method", "eps = 0.2")["paths"]
    assert [path.solves for path in paths.values()][:3] == [5, 5, 5]
    assert paths["interpolated path"].solves <= 5
    assert paths["interpolated path"].max_error < paths["Algorithm 1"].max_error / 10
