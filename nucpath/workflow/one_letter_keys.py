"""Lets `snakemake --config M=...` through.

Snakemake's command line refuses config keys of one letter, before it reads the Snakefile. The
default profile is read earlier still, and calls `allow`. The key then travels under a longer
name, which jobs on a cluster can parse too.
"""

import re
from typing import Any

ALIAS = "Ms"


def allow() -> None:
    """Make this process's Snakemake read `M=` as `Ms=`."""
    from snakemake import cli

    original = cli.parse_config

    def parse_config(entries: list[str] | None) -> Any:
        if entries:  # In place, because Snakemake hands this very list on to cluster jobs.
            entries[:] = [re.sub("^M=", f"{ALIAS}=", entry) for entry in entries]
        return original(entries)

    cli.parse_config = parse_config
