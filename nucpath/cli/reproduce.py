"""`nucpath reproduce`: the whole workflow, from an installed package."""

import os
import re
import subprocess
import sys
from pathlib import Path

from nucpath.cli.project import lay_out
from nucpath.formats.atomic import write_bytes

REPORT, TITLE = "results/report.html", b"nucpath: a reproduction of Blomberg, Rojas and Wahlberg"

_FIRST_WORKFLOW = re.compile(r"nucpath\.workflow(?: import |\.)(?:rules|job|one_letter_keys)\b")
"""What the Snakefile and profile of nucpath 0.1 import, and the package no longer has."""


def reproduce(folder: Path, snakemake_options: list[str]) -> int:
    """Lay out the workflow in `folder`, run Snakemake there, and return its exit code.

    The target `report` runs the workflow, and then writes Snakemake's report of it.
    """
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

    def snakemake(*words: str) -> int:
        command = [sys.executable, "-m", "snakemake", *words]
        return subprocess.run(command, cwd=folder, env=environment, check=False).returncode

    if "report" not in snakemake_options or "--report" in snakemake_options:
        return snakemake(*snakemake_options)
    words = [word for word in snakemake_options if word != "report"]
    code = snakemake(*words)
    if code or {"-n", "--dry-run", "--dryrun"} & set(words):
        return code
    code = snakemake(*words, "--report", REPORT)
    if not code:  # Snakemake has no setting for the page's title.
        page = (folder / REPORT).read_bytes()
        write_bytes(
            folder / REPORT, page.replace(b"<title>Snakemake Report", b"<title>" + TITLE, 1)
        )
        print(f"nucpath: the report is {folder / REPORT}")
    return code
