"""One rule of the Snakefile, as data."""

import json
import re
from dataclasses import dataclass, field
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
    def sources(self) -> list[str]:
        """The files that `code` matches."""
        return sorted(str(file) for pattern in self.code for file in PACKAGE.glob(pattern))

    def argument(self, wildcards: object) -> str:
        """Return the task as JSON. Snakemake leaves the braces in a function's result alone."""
        return json.dumps(self.task, sort_keys=True)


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
