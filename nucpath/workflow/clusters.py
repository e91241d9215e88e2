"""What would make a run on a cluster wait for ever, caught before the first job is sent."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_common.exceptions import WorkflowError

_SACCT_SECONDS = 60


def refuse_misquoted(files: Iterable[str], workflow: Any) -> None:
    """Refuse the paths that Snakemake quotes wrongly in job scripts."""
    bare = [Path.cwd(), sys.executable, *workflow.overwrite_configfiles]
    bad = [str(path) for path in bare if re.search(r"[^\w/.,:@%+=-]", str(path))]
    bad += [file for file in files if "'" in file]
    if bad:
        raise WorkflowError(
            f"Snakemake cannot pass {bad[0]!r} to a cluster job; rename it without spaces or "
            "quotes, or run on this machine"
        )


def choose_slurm_status(settings: Any) -> None:
    """Follow jobs with squeue where Slurm keeps no accounts, as sacct then never lists them."""
    if not hasattr(settings, "status_command") or not shutil.which("sacct") or _sacct_answers():
        return
    from snakemake_executor_plugin_slurm.job_status_query import get_min_job_age

    # The plugin goes back to sacct unless squeue remembers a job for three of its checks.
    age, interval = get_min_job_age(), settings.init_seconds_before_status_checks
    if age is None or age < 3:  # The plugin's checks are at least a second apart.
        causes = {None: "not shown by scontrol", 0: "0, so jobs are never forgotten"}
        raise WorkflowError(
            f"this Slurm keeps no accounts, and its MinJobAge is {causes.get(age, age)}. "
            "Snakemake's plugin then asks sacct alone and waits for ever, and no flag gets past "
            "that. Have MinJobAge set to 120 or more, or run snakemake without the profile inside "
            "one allocation (salloc)"
        )
    if age < 3 * interval:
        raise WorkflowError(
            f"this Slurm keeps no accounts, and squeue forgets a finished job too soon (MinJobAge "
            f"is {age}); pass --slurm-status-command squeue and "
            f"--slurm-init-seconds-before-status-checks {age // 3}"
        )
    if settings.status_command != "squeue":
        logger.warning("This Slurm keeps no accounts, so jobs are followed with squeue.")
        settings.status_command = "squeue"


def _sacct_answers() -> bool:
    try:
        query = ["sacct", "--noheader", "--allocations", "--starttime", "now"]
        return subprocess.run(query, capture_output=True, timeout=_SACCT_SECONDS).returncode == 0
    except subprocess.TimeoutExpired:
        return False
