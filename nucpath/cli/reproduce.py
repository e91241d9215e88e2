"""`nucpath reproduce`: the whole workflow, from an installed package."""

import os
import re
import subprocess
import sys
from pathlib import Path

from nucpath.cli.project import lay_out

_FIRST_WORKFLOW = re.compile(r"nucpath\.workflow(?: import |\.)(?:rules|job|one_letter_keys)\b")
"""What the Snakefile and profile of nucpath 0.1 import, and the package no longer has."""


def reproduce(folder: Path, snakemake_options: list[str]) -> int:
    """Lay out the workflow in `folder`, run Snakemake there, and return its exit code."""
    for name in lay_out(folder):
        file = folder / name
        if _FIRST_WORKFLOW.search(file.read_text(errors="replace")):
            raise ValueError(
                f"your edited {file} was written for nucpath 0.1, whose rules have been replaced. "
                f"It is untouched. Rename it to {file.name}.old, run this command again to get "
                "the new one, and carry your edits over; the names of rules and results still hold"
            )
        print(f"nucpath: keeping your edited {file}", file=sys.stderr)
    environment = dict(os.environ)
    if (mirror := environment.get("NUCPATH_DATA_MIRROR")) and "://" not in mirror:
        environment["NUCPATH_DATA_MIRROR"] = str(Path(mirror).expanduser().resolve())
    command = [sys.executable, "-m", "snakemake", *snakemake_options]
    return subprocess.run(command, cwd=folder, env=environment, check=False).returncode
