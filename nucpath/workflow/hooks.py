"""Where the workflow meets Snakemake: the plan, a job's command, the lock and the summary."""

import errno
import json
import logging
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np
from snakemake.logging import logger
from snakemake_interface_common.exceptions import WorkflowError

from nucpath.formats.sheets import differences
from nucpath.paths.steps import other_steps
from nucpath.workflow import clusters, executed, responses
from nucpath.workflow.code import library_digest
from nucpath.workflow.notebooks import Notebook
from nucpath.workflow.plan import Plan
from nucpath.workflow.settings import read_settings

_held: list[IO[str]] = []


def make_plan(config: Mapping[str, Any], root: Path, workflow: Any) -> Plan:
    """Check the config. Data is looked for later, and only for the jobs that are asked for."""

    def runs_jobs() -> bool:
        return bool(workflow.executor_plugin and workflow.is_main_process and not workflow.dryrun)

    if workflow.output_settings.quiet:  # --quiet lets the scheduler's two lines a job through.
        logger.addFilter(lambda record: not re.match(r"Select jobs|Execute \d", str(record.msg)))
    logger.addFilter(_short_failure)
    try:
        return Plan(read_settings(config), root, runs_jobs)
    except ValueError as error:
        raise WorkflowError(str(error)) from None


def _short_failure(record: logging.LogRecord) -> bool:
    """Say why a job failed, from its log, where Snakemake would quote its shell command."""
    if (
        "-m nucpath.workflow" in str(getattr(record, "shellcmd", ""))
        and record.levelno >= logging.ERROR
    ):
        record.shellcmd = None
    command = re.search(
        r"-m nucpath\.workflow .* > '?([^'\n]+\.log)'? 2>&1", str(record.msg), re.DOTALL
    )
    if record.levelno >= logging.ERROR and command and Path(command[1]).exists():
        lines = Path(command[1]).read_text(errors="replace").splitlines()
        first = max((i for i, line in enumerate(lines) if line.startswith("error: ")), default=-5)
        record.msg = "\n".join([*lines[first:], f"The whole log is {command[1]}"])
    return True


def with_siblings(files: Iterable[str], workflow: Any) -> list[str]:
    """Return all that the jobs of these files write, so that any one that is deleted is remade."""
    whole = []
    for file in files:
        whole.append(file)
        for rule in workflow.rules:
            for found in filter(None, (output.match(file) for output in rule.output)):
                whole += [str(output.apply_wildcards(found.groupdict())) for output in rule.output]
    return list(dict.fromkeys(whole))


def job(task: Callable[[Any], dict[str, Any]], **limits: Any) -> dict[str, Any]:
    """Return a rule's `params`. A change of `task` or of the library reruns the job.

    Files and limits do not: Snakemake does not compare the value of a function that takes `input`.
    """

    def files(wildcards: Any, input: Any, output: Any, resources: Any) -> str:
        named = dict(input.items()) | dict(output.items()) | limits
        given = {"notebook": input[:1], "output": output[0], "minutes": resources.get("runtime")}
        return json.dumps(given | {"named": named, "owned": list(output.keys())})

    def library(wildcards: Any) -> str:
        # A download is verified by its own digest, and may be out of reach a second time.
        return "" if task(wildcards).get("action") == "download" else library_digest()

    return {"task": lambda w: json.dumps(task(w)), "files": files, "library": library}


def code_of(file: str) -> Callable[[Any], str]:
    """Return a rule's parameter that changes with a notebook's code, and with nothing else."""
    return lambda wildcards: Notebook(file).digest


@cache
def restore_notebooks(plan: Plan) -> None:
    """Mend the executed notebooks, once in a real run. `onstart` misses one with nothing to do."""
    for message in executed.restore() if plan.runs_jobs() else []:
        logger.warning(message)


def lock_folder() -> None:
    """Keep other runs out. Unlike Snakemake's own lock, this one ends with a killed run."""
    import fcntl

    _held.append(Path(".snakemake/nucpath.lock").open("w"))  # noqa: SIM115
    try:
        fcntl.flock(_held[-1], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some cluster file systems have no locks; there the run goes ahead.
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise WorkflowError("another run is at work in this folder; wait for it") from None


def check_cluster_paths(plan: Plan, workflow: Any) -> None:
    """Stop or mend a cluster run that would hang."""
    if not workflow.local_exec:
        clusters.refuse_misquoted((e["file"] for e in plan.settings.systems.values()), workflow)
        clusters.choose_slurm_status(workflow.executor_settings)


def summarize(plan: Plan, workflow: Any) -> None:
    """Say what this run made, what it lacked or assumed, and whether its Table 1 is ours."""
    made = sorted(str(file) for job in workflow.dag.finished_jobs for file in job.output)
    shown = [file for file in made if file.endswith((".png", ".md", "_modes.csv"))]
    lines = ["Summary", *(shown or made), "executed notebooks: results/notebooks/", *plan.notes()]
    for name in plan.keys:
        is_identified = plan.settings.systems.get(name, {}).get("identify", False)
        lines += [f"{name}: {note}" for note in _notes(name, is_identified)]
    paths = {
        str(file) for job in workflow.dag.jobs for file in job.output if "paths/algorithm1" in file
    }
    for file in sorted(filter(os.path.exists, paths)):
        with np.load(file) as saved:  # `load_path` would import SciPy.
            count, remark = other_steps(saved["subgradients"], saved["grid_lam"], saved["lam_min"])
        if count:
            lines.append(f"{Path(file).stem}: {remark}")
    if "table1" in (job.name for job in workflow.dag.jobs):
        lines += table_verdict(Path("figures"))
    logger.warning("\n  ".join(lines))


def _notes(name: str, is_identified: bool) -> list[str]:
    if is_identified and (file := Path(f"results/identified/{name}_notes.txt")).exists():
        return file.read_text(encoding="utf-8").splitlines()
    if (file := Path(f"results/responses/{name}.npz")).exists():
        return responses.load(name, file).notes
    return []


def table_verdict(folder: Path) -> list[str]:
    """Compare the Table 1 in `folder` with nucpath's own committed copy, and with the paper's."""
    committed = responses.template() / "figures/published/table1.csv"
    changed = differences(folder / "table1.csv", committed, ("cpu_seconds", "data"))
    ours = "Table 1 agrees with the copy that nucpath ships, time aside"
    if changed:
        ours = f"Table 1 differs from the copy that nucpath ships: {'; '.join(changed)}"
    comparison = folder / "table1_comparison.md"
    unlike = comparison.read_text(encoding="utf-8").count("≠ |")
    return [ours, f"{unlike} of its cells differ from the paper's; {comparison} shows both values"]
