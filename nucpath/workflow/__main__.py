"""Runs one job of the workflow: `python -m nucpath.workflow TASK FILES`, both as JSON."""

import gc
import json
import sys
from typing import Any

from nucpath.formats.schemas import import_jsonschema
from nucpath.workflow import downloads, responses


def run(task: dict[str, Any], files: dict[str, Any]) -> None:
    """Carry out a task. Each action imports only what it needs, as every job pays for imports."""
    action, output = task.pop("action", "notebook"), files["output"]
    task.pop("content", None)  # It is there only for Snakemake to compare.
    if action == "notebook":
        import_jsonschema()
        from nucpath.workflow.runner import run_notebook

        named, owned = files["named"], files.get("owned", [])
        if "entries" in task:  # A table takes all its files as one parameter.
            named, owned = {"files": named}, ["files"]
        run_notebook(files["notebook"][0], output, task | named, files["minutes"], owned)
    elif action == "download":
        downloads.download(**task, output=output)
    else:
        responses.READERS[action](**task).save(output)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # Imports make no garbage, and looking for it slows them.
    try:
        run(*map(json.loads, sys.argv[1:]))
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")
