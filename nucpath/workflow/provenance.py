"""Writing a table's files, with the record of what made it."""

import platform
from importlib.metadata import version
from typing import Any

import yaml

from nucpath import __version__
from nucpath.formats.atomic import write_text
from nucpath.formats.sheets import html_page
from nucpath.workflow import responses
from nucpath.workflow.table import Table, findings, load_row

_PACKAGES = ("numpy", "scipy", "matplotlib", "papermill", "snakemake")


def provenance(entries: list[dict[str, Any]], config: dict[str, Any]) -> str:
    """Return the versions, the digest of each source of data, and the config, as YAML."""
    data: dict[str, Any] = {entry["name"]: responses.UNAVAILABLE for entry in entries}
    for entry in filter(lambda entry: "response_file" in entry, entries):
        response = responses.load(entry["name"], entry["response_file"])
        data[entry["name"]] = {"from": response.origin, "sha256": response.sha256}
    versions = {"python": platform.python_version(), "nucpath": __version__}
    versions |= {name: version(name) for name in _PACKAGES}
    record = {"versions": versions, "data": data, "config": config}
    remarks = {
        f"{row['name']}, eps {row['eps']:g}": row["remarks"]["m1"]
        for row in map(load_row, entries)
        if row.get("other_steps")
    }
    if remarks:
        record["steps of Algorithm 1 that did not take W = 0"] = remarks
    return yaml.safe_dump(record, sort_keys=False, allow_unicode=True, width=200)


def write_tables(files: dict[str, str], table: Table, comparison: Table, record: str) -> None:
    """Write each format to the file that `files` names for it."""
    texts = {
        "csv": table.csv(),
        "md": table.markdown(),
        "tex": table.latex(),
        "comparison": comparison.markdown(),
        "html": html_page({"Results": table, "Beside the paper": comparison}),
        "findings": "".join(f"{line}\n" for line in findings(table.values)),
        "provenance": record,
    }
    for kind, file in files.items():
        write_text(file, texts[kind])
