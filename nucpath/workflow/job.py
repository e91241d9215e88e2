"""One rule of the Snakefile, as data."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from nucpath.workflow.project import PACKAGE

READING = ("*.py", "files/*.py", "systems/*.py", "workflow/responses.py", "workflow/__main__.py")
NOTEBOOKS = (*READING, "workflow/page.py", "workflow/runner.py")
SOLVING = (*NOTEBOOKS, "problems/*.py", "solvers/*.py", "paths/*.py")
DRAWING = (*SOLVING, "plots/*.py")
REDUCING = (*DRAWING, "models/*.py")
TABULATING = (*SOLVING, "workflow/table*.py", "workflow/paper.py", "workflow/provenance.py")


@dataclass(frozen=True)
class Job:
    """A task with its files. `code` lists the package's sources that it depends on.

    `shown` gives the category and name of each output that goes into the report.
    """

    key: str
    inputs: list[str]
    outputs: list[str]
    task: dict[str, Any]
    code: tuple[str, ...] = ()
    shown: dict[str, tuple[str, str]] = field(default_factory=dict)
    caption: str = ""
    minutes: int = 10
    megabytes: int = 1000
    local: bool = False

    @property
    def name(self) -> str:
        """The rule's name."""
        return re.sub(r"\W", "_", self.key)

    @property
    def log(self) -> str:
        """Where the job's output and errors go."""
        return f"results/logs/{self.key}.log"

    @property
    def stamp(self) -> str:
        """A file that exists only while the outputs are current.

        After a failure Snakemake restores the earlier outputs, and would take them for new.
        """
        return f"results/stamps/{self.key}"

    @property
    def code_digest(self) -> str:
        """A digest of the files that `code` matches. When it changes, Snakemake reruns the job."""
        return _digest(self.code)

    def argument(self, wildcards: object) -> str:
        """Return the task as JSON. Snakemake leaves the braces in a function's result alone."""
        return json.dumps(self.task, sort_keys=True)


def with_stamps(files: list[str], jobs: list[Job]) -> list[str]:
    """Return the files, and the stamps of all jobs that lead to them. `jobs` come in order."""
    needed, stamps = set(files), []
    for job in reversed(jobs):
        if not needed.isdisjoint(job.outputs):
            needed.update(job.inputs)
            stamps.append(job.stamp)
    return files + stamps


@cache
def _digest(patterns: tuple[str, ...]) -> str:
    files = sorted(file for pattern in patterns for file in PACKAGE.glob(pattern))
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()[:16]


def notebook_job(
    key: str,
    notebook: Path,
    parameters: dict[str, Any],
    inputs: list[str],
    outputs: list[str],
    **rest: Any,
) -> Job:
    """Return the job that executes `notebook` into results/notebooks/."""
    executed = f"results/notebooks/{key}.ipynb"
    task = {"action": "notebook", "notebook": str(notebook), "output": executed}
    task_with_parameters = {**task, "parameters": parameters}
    return Job(key, [str(notebook), *inputs], [*outputs, executed], task_with_parameters, **rest)
