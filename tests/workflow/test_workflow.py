"""Real runs of Snakemake, each in a folder of its own."""

import csv
import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import numpy as np
import pytest
import yaml
from scipy.io import savemat

import nucpath
from nucpath.cli.main import main
from nucpath.cli.project import lay_out
from nucpath.workflow import clusters, hooks
from tests import launcher
from tests.server import serving
from tests.support import ROOT, ringing

pytestmark = pytest.mark.slow
SMALL = ["--config", "benchmarks=[heat-cont]", "eps=[0.3]", "M=[]"]
PICTURES = {"tutorial.ipynb": 2, "gaps.ipynb": 2, "interpolated_path.ipynb": 2}
PICTURES |= {"identify.ipynb": 2, "input_output.ipynb": 2, "reduced_models.ipynb": 3}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    lay_out(place := tmp_path / "l'été 1")
    monkeypatch.chdir(place)
    monkeypatch.delenv("NUCPATH_DATA_MIRROR", raising=False)
    return place


def command(*words):
    return [sys.executable, "-m", "snakemake", "--cores", "2", *words]


def snakemake(*words, fails=False):
    code, printed = launcher.snakemake(["--cores", "2", *words])
    assert bool(code) == fails, printed
    return printed


def jobs(output):
    return set(re.findall(r"^    log: results/logs/(\S+)\.log$", output, re.MULTILINE))


def table_rows(folder):
    (file,) = folder.glob("results/tables/*.csv")
    return list(csv.DictReader(file.read_text().splitlines()))


def test_rules_are_listed_and_run_alone(folder):
    listed = snakemake("--list-rules").split()
    assert {"algorithm1_pde_eps0_2", "algorithm2_eady_M40", "figure07", "table1"} <= set(listed)
    output = snakemake("algorithm2_pde_M100", "--config", "M=[100]")
    assert jobs(output) == {"discretize_pde", "algorithm2_pde_M100"}
    assert (folder / "results/logs/algorithm2_pde_M100.log").exists()
    assert "did you mean 'eps'" in snakemake("--config", "esp=[0.1]", fails=True)


def test_any_path_is_made_by_its_name_and_the_graph_is_the_papers(folder):
    snakemake("results/paths/algorithm1_pde_eps0.1.npz")
    path = nucpath.load_path("results/paths/algorithm1_pde_eps0.1.npz")
    assert path.eps == pytest.approx(0.1 * path.max_cost)
    steps = set(re.findall(r'label = "(\w+)"', snakemake("--rulegraph")))
    assert steps == {
        "all",
        "discretize",
        "sweep",
        "algorithm1",
        "algorithm2",
        "figure02",
        "figures03_to_12",
        "table1",
    }


def test_only_what_changed_is_run_again(folder):
    """The library beside the Snakefile is not the one installed, yet is both watched and run."""

    def edit(name, text="# edited\n"):
        with (folder / "nucpath" / name).open("a") as source:
            source.write(text)

    shutil.copytree(ROOT / "nucpath", folder / "nucpath")
    both = [*SMALL, "Ms=[5]"]
    printed = snakemake(*both)
    assert "using its stored response" in printed.split("Summary")[1]
    assert "nucpath/solvers" not in printed
    of_paths = [line for line in printed.splitlines() if "results/paths/" in line]
    assert max(len(line) for line in of_paths if "results/tables/" not in line) <= 400
    (row,) = table_rows(folder)
    assert (row["algorithm1_m"], row["data"]) == ("3", "stored response")
    plot = "plot_heat-cont_eps0.3_M5"
    assert "image/png" in (folder / f"results/notebooks/{plot}.ipynb").read_text()
    assert not (folder / "figures").exists()
    (folder / "nucpath/solvers/ball.py").touch()
    assert "Nothing to be done" in snakemake(*both, "max_solves=500")
    again = jobs(snakemake("-n", *both, "subgradient=dual"))
    assert {job.split("_")[0] for job in again} == {"algorithm1", "plot", "table"}

    edit("plots/style.py", "def save(*_): raise OSError('disk full')\n")
    for _ in range(2):
        failed = snakemake(*both, fails=True)
        assert plot in jobs(failed)
        assert "disk full" in failed


def test_a_broken_notebook_fails_every_time_and_published_figures_are_no_results(folder):
    shutil.copytree(ROOT / "figures/published", folder / "figures/published")
    notebook = folder / "notebooks/figure_singular_values.ipynb"
    notebook.write_text(notebook.read_text().replace("page.enter_project()", "1/0"))
    for _ in range(2):
        assert "ZeroDivisionError" in snakemake("figures/figure11.png", fails=True)
    assert not (folder / "figures/figure11.png").exists()


def test_without_the_package_snakemake_says_what_to_install():
    code = "import sys; sys.modules['nucpath'] = None; from snakemake.cli import main; main()"
    run = subprocess.run([sys.executable, "-c", code, "-n", *SMALL], capture_output=True, text=True)
    assert run.returncode == 1
    assert re.search(r"lacks nucpath.*pip install", run.stderr + run.stdout)


def test_a_bad_mirror_gives_way_and_a_dry_run_does_not_ask_it(folder, monkeypatch):
    with serving(folder, faults := ["login"]) as url:
        monkeypatch.setenv("NUCPATH_DATA_MIRROR", url)
        for words in (["--list-rules"], ["-n"], ["--rulegraph"]):
            snakemake(*words)
        assert faults == ["login"]
        output = snakemake("discretize_pde")
    assert "passing over" in output
    assert "using its stored response" in output


def test_own_records_that_are_long_or_have_gaps(folder):
    rng = np.random.default_rng(0)
    np.save("long.npy", np.append(np.zeros(9), ringing(1200, 0)) + 0.1 * rng.standard_normal(1209))
    np.save("holed.npy", np.where(rng.random(81) < 0.2, np.nan, ringing(81, 0)))
    systems = {
        "long": {"file": "long.npy", "delay": 9},
        "holed": {"file": "holed.npy", "missing": True},
    }
    (folder / "own.yaml").write_text(
        yaml.safe_dump({"benchmarks": [], "eps": [0.3], "M": [5], "systems": systems})
    )
    assert re.search(
        "long: lam_min = .* noise", snakemake("--configfile", "own.yaml").split("Summary")[1]
    )
    assert nucpath.load_path("results/paths/algorithm2_long_M5.npz").lam_min > 0
    assert nucpath.load_path("results/beyond/holed_path.npz").has_gaps
    models = [nucpath.load_system(f"results/beyond/{name}_model.mat") for name in systems]
    assert [(model.order, model.delay) for model in models] == [(6, 9), (6, 0)]


def test_own_measurements_are_identified(folder):
    shutil.copy("data/examples/log.csv", "other.csv")
    systems = {
        "hit": {"file": "data/examples/hammer.csv", "identify": True},
        "valve": {"file": "data/examples/log.csv", "input_column": "valve", "n": 300},
    }
    systems["valve"] |= {"validate": "other.csv", "horizon": 12}
    (folder / "own.yaml").write_text(yaml.safe_dump({"benchmarks": [], "systems": systems}))
    summary = snakemake("--configfile", "own.yaml").split("Summary")[1]
    assert "hit: onset at sample 4" in summary
    assert re.search(r"valve: fit on 300 held-out samples: 9\d", summary)
    assert nucpath.load_system("results/identified/hit_model.mat").order == 6
    assert nucpath.load_path("results/beyond/valve_path.npz").full_rank == 12
    (folder / "other.csv").write_text((folder / "other.csv").read_text().replace("45,", "46,"))
    os.utime("other.csv", (1e9, 1e9))
    assert jobs(snakemake("-n", "--configfile", "own.yaml")) == {"identify_valve"}


def test_a_killed_run_resumes_to_the_same_results(folder):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command(*SMALL), start_new_session=True, **quiet) as run:
        while not list(folder.glob("results/logs/sweep*")) and run.poll() is None:
            time.sleep(0.05)
        os.killpg(run.pid, signal.SIGKILL)
    assert not list(folder.glob("results/tables/*"))
    snakemake(*SMALL)
    path = nucpath.load_path("results/paths/algorithm1_heat-cont_eps0.3.npz")
    problem = nucpath.HankelProblem(nucpath.load_response("data/responses/heat-cont.txt"))
    np.testing.assert_allclose(
        path.lambdas, nucpath.cost_path(problem, path.eps).lambdas, rtol=1e-9
    )
    assert table_rows(folder)[0]["eps_min"] == "0.0385"


def test_a_missing_benchmark_is_completed_once_it_is_reachable(folder, tmp_path, monkeypatch):
    """The model is made up, with eady's shape and types; it says nothing of the real one."""
    (site := tmp_path / "site").mkdir()
    a = np.diag(-np.linspace(0.4, 30, 598)) + 0.1 * np.eye(598, k=1)
    savemat(
        tmp_path / "made-up.mat",
        {"A": a, "B": np.ones((598, 1), "u1"), "C": np.ones((1, 598), "u1")},
    )
    content = (tmp_path / "made-up.mat").read_bytes()
    blob = hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()
    config = {"benchmarks": ["eady"], "catalog": {"eady": {"git_blob": blob}}}
    (folder / "test.yaml").write_text(yaml.safe_dump(config))
    with serving(site) as url:
        monkeypatch.setenv("NUCPATH_DATA_MIRROR", url)
        assert "Figures 7 and 8 are not produced" in snakemake("--configfile", "test.yaml")
        assert [row["data"] for row in table_rows(folder)] == ["data not available"] * 2
        assert "put eady.mat" in snakemake(
            "--configfile", "test.yaml", "--config", "strict=true", fails=True
        )
        (site / "eady.mat").write_bytes(content)
        assert "wrong digest" in snakemake("download_eady", fails=True)
        assert "not produced" not in snakemake("--configfile", "test.yaml")
    assert [(row["order"], row["n"], row["data"]) for row in table_rows(folder)] == [
        ("598", "195", "model file")
    ] * 2
    assert sorted(file.name for file in folder.glob("figures/*.png")) == [
        "figure07.png",
        "figure08.png",
    ]


def test_an_own_file_through_a_cluster_executor_and_into_the_report(folder, tmp_path, monkeypatch):
    refused = snakemake(
        "--executor",
        "cluster-generic",
        "--cluster-generic-submit-cmd",
        "false",
        "-j1",
        *SMALL,
        fails=True,
    )
    assert "without spaces or quotes" in refused
    monkeypatch.chdir(folder := folder.rename(tmp_path / "plain"))
    file = folder / "données $(touch ran)" / 'my "own".csv'
    file.parent.mkdir()
    np.savetxt(file, 0.8 ** np.arange(24) * np.cos(np.arange(24)))
    config = {
        "benchmarks": [],
        "eps": [0.3],
        "systems": {"my_rig": {"file": str(file), "dt": "1e-3"}},
    }
    (folder / "own.yaml").write_text(yaml.safe_dump(config))
    (folder / "submit").write_text(
        '#!/bin/sh\necho "$@" >> submitted\nsh "$4" > /dev/null 2>&1 &\necho $!\n'
    )
    options = ["--configfile", "own.yaml", "--config", "M=[10]"]
    submit = "sh submit {threads} {resources.mem_mb} {resources.runtime}"
    cluster = [
        "--executor",
        "cluster-generic",
        "--cluster-generic-submit-cmd",
        submit,
        "--jobs",
        "4",
    ]
    snakemake(*cluster, "--seconds-between-status-checks", "1", *options)
    assert len(re.findall(r"^1 \d+ \d+ ", (folder / "submitted").read_text(), re.MULTILINE)) == 6
    (row,) = table_rows(folder)
    assert (row["benchmark"], row["n"], row["Ts"], row["algorithm2_M"]) == (
        "my_rig",
        "24",
        "0.001",
        "10",
    )
    assert not (folder / "ran").exists()
    snakemake("--report", "report.html", *options)
    report = (folder / "report.html").read_text()
    assert all(
        text in report
        for text in ("Singular values along the path", "Provenance", "and its comparison")
    )


def test_thirty_notebooks_at_once_on_this_interpreter(folder, monkeypatch):
    (decoy := folder / "jupyter/kernels/python3").mkdir(parents=True)
    (decoy / "kernel.json").write_text(
        json.dumps({"argv": ["false"], "display_name": "x", "language": "python"})
    )
    monkeypatch.setenv("JUPYTER_PATH", str(folder / "jupyter"))
    # What is tried here is the start of the kernels, so they get next to nothing to do.
    notebook = nbformat.read(file := folder / "notebooks/algorithm2.ipynb", 4)
    notebook.cells = [cell for cell in notebook.cells if cell.metadata.get("tags")]
    notebook.cells.append(nbformat.v4.new_code_cell("open(path_file, 'w').close()"))
    nbformat.write(notebook, file)
    values = list(range(1, 31))
    rules = [f"algorithm2_heat_cont_M{m}" for m in values]
    snakemake(*rules, "--cores", "8", "--config", f"M={values}")
    assert len(list(folder.glob("results/notebooks/algorithm2_*.ipynb"))) == 30


def run_notebook(name, parameters, minutes=15):
    files = {
        "notebook": [f"notebooks/{name}"],
        "output": "out.ipynb",
        "named": {},
        "minutes": minutes,
    }
    words = [sys.executable, "-m", "nucpath.workflow", json.dumps(parameters), json.dumps(files)]
    return subprocess.run(words, capture_output=True, text=True)


def test_a_notebook_that_hangs_is_stopped(folder):
    notebook = folder / "notebooks/sweep.ipynb"
    notebook.write_text(
        notebook.read_text().replace("page.enter_project()", "__import__('time').sleep(999)")
    )
    run = run_notebook("sweep.ipynb", {}, minutes=0.15)
    assert run.returncode == 1
    assert "ran past its limit of 0.15 minutes" in run.stderr


@pytest.mark.parametrize("name", sorted(file.name for file in ROOT.glob("notebooks/*.ipynb")))
def test_each_notebook_is_clean_and_runs_with_its_defaults(folder, name):
    cells = json.loads((ROOT / "notebooks" / name).read_text())["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
    assert sum("parameters" in cell["metadata"].get("tags", []) for cell in cells) == 1
    run = run_notebook(name, {})
    assert run.returncode == 0, run.stderr
    assert "Warning" not in run.stderr
    assert "jupyter.widget" not in (folder / "out.ipynb").read_text()
    assert not (folder / "results").exists()
    drawing = [cell for cell in nbformat.read("out.ipynb", 4).cells if "image/png" in str(cell)]
    assert len(drawing) >= PICTURES.get(name, 1)


def test_an_unknown_parameter_is_an_error():
    assert "does not declare epsilon" in run_notebook("algorithm1.ipynb", {"epsilon": 1}).stderr


def rerun_by_hand(file, old, new):
    """Change a parameter where a reader would, and run the cells from the notebook's own folder."""
    cells = [cell.source for cell in nbformat.read(file, 4).cells if cell.cell_type == "code"]
    assert "\n".join(cells).count(f"\n{old.split()[0]} = ") == 1
    code = "\n".join(cells).replace(old, new)
    namespace, home = {}, os.getcwd()
    os.chdir(file.parent)
    try:
        exec(code, namespace)
    finally:
        os.chdir(home)
    return namespace


def test_exploring_follows_the_new_eps_and_writes_no_result(folder):
    def contents():
        return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}

    snakemake(*SMALL)
    before, executed = contents(), folder / "results/notebooks"
    path = rerun_by_hand(executed / "algorithm1_heat-cont_eps0.3.ipynb", "eps = 0.3", "eps = 0.1")
    assert path["path"].eps == pytest.approx(0.1 * path["path"].max_cost)
    plot = executed / "plot_heat-cont_eps0.3.ipynb"
    assert "= 0.1," in rerun_by_hand(plot, "eps = 0.3", "eps = 0.1")["figure"].axes[0].get_title(
        "left"
    )
    other = rerun_by_hand(plot, "benchmark = 'heat-cont'", "benchmark = 'pde'")
    assert len(other["response"].values) == len(other["paths"][0](0)) == 241
    rerun_by_hand(next(executed.glob("table*")), "eps = None", "eps = 0.25")
    assert contents() == before


def test_an_input_is_judged_by_its_content(folder):
    def write(pole):
        np.savetxt("g.txt", pole ** np.arange(20))
        os.utime("g.txt", (1e9, 1e9))

    config = ["discretize_rig", "--config", "systems={rig: {file: g.txt}}"]
    write(0.5)
    snakemake(*config)
    write(0.25)
    snakemake(*config)
    assert np.load("results/responses/rig.npz")["values"][1] == 0.25


@pytest.mark.parametrize("age", [300, 10, 0])
def test_a_slurm_without_accounts_is_followed_by_squeue_or_refused(folder, monkeypatch, age):
    from snakemake_executor_plugin_slurm import ExecutorSettings

    scripts = {"sacct": "exit 1", "squeue": "true", "scontrol": f"echo 'MinJobAge = {age} sec'"}
    for name, script in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    settings = ExecutorSettings(status_command="sacct")
    if age == 0:
        with pytest.raises(Exception, match=r"never forgotten.*no flag gets past"):
            clusters.choose_slurm_status(settings)
        return
    if age == 10:
        with pytest.raises(Exception, match=r"--slurm-status-command squeue.*checks 3"):
            clusters.choose_slurm_status(settings)
        settings.init_seconds_before_status_checks = 3
    clusters.choose_slurm_status(settings)
    assert settings.status_command == "squeue"


def test_the_verdict_tells_our_table_from_the_papers():
    ours, papers = hooks.table_verdict(ROOT / "figures/published")
    assert "agrees with the copy that nucpath ships" in ours
    assert papers.startswith("16 of its cells differ from the paper's")


def test_the_first_page_leads_to_every_notebook():
    linked = set(re.findall(r"\]\((notebooks/[^)]+)", (ROOT / "index.ipynb").read_text()))
    assert linked == {f"notebooks/{file.name}" for file in ROOT.glob("notebooks/*.ipynb")}


def edit(file, old, new):
    """Save a notebook as JupyterLab would after a run: with outputs, metadata and an empty cell."""
    notebook = nbformat.read(file, 4)
    assert any(old in cell.source for cell in notebook.cells)
    for cell in notebook.cells:
        cell.source = cell.source.replace(old, new)
        if cell.cell_type == "code":
            cell.execution_count, cell.outputs = 7, [nbformat.v4.new_output("stream", text="ran")]
    notebook.cells.append(nbformat.v4.new_code_cell())
    notebook.metadata["language_info"] = {"name": "python", "version": "3.99"}
    nbformat.write(notebook, file)


def test_a_readers_edits_reach_no_result_and_are_not_lost(folder):
    edit("notebooks/table.ipynb", "eps = None", "eps = 0.1")
    snakemake(*SMALL)
    assert len(table_rows(folder)) == 1
    executed = folder / "results/notebooks/plot_heat-cont_eps0.3.ipynb"
    as_made = executed.read_bytes()
    edit("notebooks/algorithm1.ipynb", "eps = 0.2", "eps = 0.1")
    edit(executed, "eps = 0.3", "eps = 0.25")
    assert "Nothing to be done" in snakemake("-n", *SMALL)
    assert executed.read_bytes() != as_made
    printed = snakemake(*SMALL)
    assert "Nothing to be done" in printed
    assert executed.read_bytes() == as_made
    assert "eps = 0.25" in (folder / "results/edited" / executed.name).read_text()
    assert f"results/edited/{executed.name}" in printed
    edit("notebooks/algorithm1.ipynb", "{choice}", "{choice}!")
    assert "algorithm1_heat-cont_eps0.3" in jobs(snakemake("-n", *SMALL))


def add_cell(file, source, tags=()):
    notebook = nbformat.read(file, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(source, metadata={"tags": list(tags)}))
    nbformat.write(notebook, file)
    return len(notebook.cells)


def test_tags_hold_and_a_failure_is_told_in_a_few_lines():
    add_cell("notebooks/algorithm2.ipynb", "never = 1 / 0", ["skip-execution"])
    number = add_cell("notebooks/algorithm2.ipynb", "print(absent)")
    quiet = ["--quiet", "rules", "progress", "host"]
    printed = snakemake("algorithm2_pde_M20", *quiet, fails=True)
    assert f"algorithm2.ipynb fails in cell {number}, which begins `print(absent)`" in printed
    assert "NameError: name 'absent' is not defined" in printed
    assert "-m nucpath.workflow" not in printed
    edit("notebooks/algorithm2.ipynb", "M = 30", "M = (")
    assert "the cell of parameters:\n  SyntaxError" in snakemake("algorithm2_pde_M20", fails=True)


def test_an_own_solver_goes_through_the_study_and_into_the_report(folder):
    (folder / "my_admm.py").write_text(
        "import nucpath\n\ndef run_dual(problem, lam, start, tol):\n"
        "    return nucpath.solve(problem, lam, tol / 3, start=start).x\n"
    )
    config = ["--config", "benchmarks=[pde]", "eps=[0.05]", "M=[]", "solver=my_admm:run_dual"]
    assert "steps took the solver's dual" in snakemake(*config).split("Summary")[1]
    (row,) = table_rows(folder)
    path = nucpath.load_path("results/paths/algorithm1_pde_eps0.05_own.my-admm.run-dual.npz")
    assert int(row["algorithm1_steps_not_W0"]) == (path.subgradients == "dual").sum() > 0
    assert "took the solver's dual" in next(folder.glob("results/tables/*provenance*")).read_text()

    assert main(["reproduce", ".", "report", *config]) == 0
    report = (folder / "results/report.html").read_text()
    assert all(text in report for text in ("<title>nucpath", "What this run found", "0.05"))

    (pdf,) = folder.glob("results/plots/*.pdf")
    pdf.unlink()
    assert jobs(snakemake("-n", *config)) == {f"plot_{pdf.stem}"}
    (folder / "my_admm.py").write_text("def run_dual(problem, lam): return problem.x0\n")
    again = {job.split("_")[0] for job in jobs(snakemake("-n", *config))}
    assert again == {"sweep", "algorithm1", "plot", "table"}
