"""Find the library, read the config, and define the few words that the rules use."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

# A library beside the Snakefile comes first. Jobs run the very copy whose digest they hold.
ROOT = Path(os.path.relpath(workflow.basedir))
if (ROOT / "nucpath/__init__.py").exists():
    sys.path.insert(0, str(ROOT.resolve()))
NEEDED = ("nucpath", "scipy", "matplotlib", "papermill", "ipykernel", "threadpoolctl", "lazy_loader")
if lacking := [name for name in NEEDED if not find_spec(name)]:
    raise WorkflowError(
        f"{sys.executable} lacks {', '.join(lacking)}. In a checkout of nucpath run `make`, which "
        "installs it all into .venv, or install it beside this Snakemake: `pip install .`"
    )

from nucpath.workflow import hooks
# An edited Snakefile of nucpath 0.2 passes the names of the stages to `notebook`.
from nucpath.workflow.code import DRAWING, PACKAGE, REDUCING, SOLVING, TABULATING
from nucpath.workflow.hooks import job

os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [str(PACKAGE.parent), os.environ.get("PYTHONPATH")])
)
plan = hooks.make_plan(config, ROOT, workflow)
PYTHON, CAPTION = sys.executable, str(PACKAGE / "workflow/caption.rst")
RUN = (
    "{PYTHON:q} -P -m nucpath.workflow {params.task:q} {params.files:q} > {log:q} 2>&1"
    " && basename {log:q} .log"
)
# `runtime` is also the minutes after which a notebook is stopped.
LIGHT = {"mem_mb": 1000, "runtime": 10}
HEAVY = {"mem_mb": 4000, "runtime": lambda w: 600 if "admm" in w.get("variant", "") else 60}


report: str(PACKAGE / "workflow/report.rst")


wildcard_constraints:
    **plan.patterns(),


def source(name):
    """A notebook as an input. Its date says nothing, so each rule has its `code` as a parameter."""

    def file(wildcards):
        hooks.restore_notebooks(plan)
        return ancient(notebook(name)[0])

    return file


def code(name):
    return hooks.code_of(notebook(name)[0])


def notebook(name, more=()):
    return [str(ROOT / f"notebooks/{name}.ipynb"), *more]


def picture(stem):
    shown = report(f"{stem}.png", CAPTION, "Figures", labels={"name": Path(stem).name})
    return [shown, f"{stem}.pdf"]


def table(stem):
    side = f"results/tables/{Path(stem).name}"
    return {kind: f"{stem}.{kind}" for kind in ("csv", "md", "tex")} | {
        "comparison": f"{stem}_comparison.md",
        "html": report(f"{side}.html", CAPTION, "Table", labels={"name": "Table and its comparison"}),
        "findings": report(f"{side}_findings.txt", CAPTION, "Table", labels={"name": "Findings"}),
        "provenance": report(f"{side}_provenance.txt", CAPTION, "Provenance"),
    }
