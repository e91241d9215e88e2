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


@pytest.mark.parametrize("name", NAMES)
def test_no_parameter_reaches_a_job(tmp_path, name):
    def as_a_job(file):
        return Notebook(file).digest, [c.source for c in Notebook(file).with_parameters({}).cells]

    notebook, parameters = read(name)
    clean, shipped, defaults = as_a_job(ROOT / f"notebooks/{name}.ipynb"), {}, {}
    exec(source := parameters.source, {}, shipped)
    exec("\n".join(assignments(name, {})), {}, defaults)
    assert shipped == defaults
    for edited in [f"{source}\n{key} = 0.123" for key in shipped] + ["", "eps = (", "1 / 0"]:
        parameters.source = edited
        nbformat.write(notebook, file := tmp_path / f"{name}.ipynb")
        assert as_a_job(file) == clean


def test_a_users_own_parameter_counts_as_code(tmp_path):
    notebook, parameters = read("sweep")
    notebook.cells.append(nbformat.v4.new_code_cell("print(colour)"))
    digests = set()
    for colour in ("red", "blue"):
        parameters.source += f"\ncolour = {colour!r}"
        nbformat.write(notebook, file := tmp_path / "sweep.ipynb")
        assert f"colour = {colour!r}" in Notebook(file).cell_of_parameters({})
        digests.add(Notebook(file).digest)
    assert len(digests) == 2


@pytest.mark.parametrize("name", NAMES)
def test_each_mistake_is_quoted_as_typed(name):
    for key in PARAMETERS[name]:
        with pytest.raises(ValueError, match=f"^{key} = -7, but it must be"):
            run(name, f"{key} = -7")


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ('eps = "0.1"', "eps = '0.1', but it must be a number above 0"),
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


def test_the_tutorial_takes_a_file():
    file = ROOT / "data/examples/response.csv"
    assert run("tutorial", f"file = {str(file)!r}")["model"].dt == pytest.approx(1 / 400)
