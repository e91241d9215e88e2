"""The Snakefile's helpers: the plan, the lock, and what a run says."""

import errno
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

from snakemake.logging import logger
from snakemake_interface_common.exceptions import WorkflowError

from nucpath.workflow.plan import Plan
from nucpath.workflow.settings import read_settings

CAPTION = str(Path(__file__).with_name("caption.rst"))
_held: list[IO[str]] = []


def make_plan(config: Mapping[str, Any], workflow: Any) -> Plan:
    """Check the config and find the data. What is missing is said before any job runs."""
    try:
        plan = Plan(read_settings(config), workflow.basedir, probe=workflow.is_main_process)
    except ValueError as error:
        raise WorkflowError(str(error)) from None
    if workflow.is_main_process:
        for note in plan.notes():
            logger.warning(note)
    return plan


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
    """Refuse the paths that Snakemake quotes wrongly in job scripts; such a run would hang."""
    if workflow.local_exec:
        return
    bare = [Path.cwd(), sys.executable, *workflow.overwrite_configfiles]
    bad = [str(path) for path in bare if re.search(r"[^\w/.,:@%+=-]", str(path))]
    bad += [file for subject in plan.subjects for file in subject.files if "'" in file]
    if bad:
        raise WorkflowError(
            f"Snakemake cannot pass {bad[0]!r} to a cluster job; rename it without spaces or "
            "quotes, or run on this machine"
        )


def summarize(plan: Plan, workflow: Any) -> None:
    """Say where the results are, and what is missing from them."""
    beyond = "beyond" in workflow.dag_settings.targets
    wanted = plan.beyond_targets() if beyond else plan.targets()
    made = sorted(f for f in wanted if f.endswith((".png", ".md")) and Path(f).exists())
    lines = ["Summary", *made, "executed notebooks: results/notebooks/", *plan.notes(beyond)]
    logger.warning("\n  ".join(lines))
