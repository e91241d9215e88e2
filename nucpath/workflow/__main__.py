"""Runs one job of the workflow: `python -m nucpath.workflow TASK_AS_JSON`."""

import json
import sys
from typing import Any

from nucpath.workflow.imports import import_jsonschema


def run(action: str, output: str, **task: Any) -> None:
    """Carry out a task. Each action imports only what it needs, as every job pays for imports."""
    if action == "notebook":
        import_jsonschema()
        from nucpath.workflow.runner import run_notebook

        run_notebook(task["notebook"], output, task["parameters"])
    elif action == "download":
        from nucpath.workflow.downloads import download

        download(task["name"], task["digests"], output)
    else:
        from nucpath.workflow import responses

        read = responses.from_stored if action == "stored" else responses.from_file
        read(**task).save(output)


if __name__ == "__main__":
    try:
        run(**json.loads(sys.argv[1]))
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")
