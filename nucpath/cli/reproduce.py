"""`nucpath reproduce`: the whole workflow, from an installed package."""

import os
import subprocess
import sys
from pathlib import Path

from nucpath.workflow.project import lay_out


def reproduce(folder: Path, snakemake_options: list[str]) -> int:
    """Lay out the workflow in `folder`, run Snakemake there, and return its exit code."""
    for name in lay_out(folder):
        print(f"nucpath: keeping your edited {folder / name}", file=sys.stderr)
    environment = dict(os.environ)
    if (mirror := environment.get("NUCPATH_DATA_MIRROR")) and "://" not in mirror:
        environment["NUCPATH_DATA_MIRROR"] = str(Path(mirror).expanduser().resolve())
    command = [sys.executable, "-m", "snakemake", *snakemake_options]
    return subprocess.run(command, cwd=folder, env=environment, check=False).returncode
