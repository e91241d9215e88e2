"""Laying the workflow out in a user's folder, and bringing it up to date there."""

import hashlib
import json
from pathlib import Path

from nucpath.formats.atomic import write_bytes, write_text
from nucpath.workflow.responses import template

_PATTERNS = (
    "Snakefile",
    "rules/*.smk",
    "config.yaml",
    "index.ipynb",
    "notebooks/*.ipynb",
    "profiles/*/config.yaml",
    "data/responses/*.txt",
    "data/examples/*",
)
_MANIFEST = ".nucpath-files.json"


def lay_out(folder: Path) -> list[str]:
    """Copy the workflow to `folder`. Return the files left alone because the user edited them.

    A manifest of digests tells an edit from a file of an earlier version, which is updated.
    """
    source, manifest = template(), folder / _MANIFEST
    if folder.resolve() == source:
        return []
    try:
        written = dict(json.loads(manifest.read_text()))
    except (FileNotFoundError, TypeError, ValueError):
        written = {}
    foreign = folder / "Snakefile"
    if foreign.exists() and not written and b"nucpath" not in foreign.read_bytes():
        raise ValueError(f"{foreign} belongs to another workflow; choose another folder")
    edited = []
    for file in sorted(file for pattern in _PATTERNS for file in source.glob(pattern)):
        if not file.is_file():
            continue
        name, content = file.relative_to(source).as_posix(), file.read_bytes()
        target = folder / name
        present = _digest(target.read_bytes()) if target.exists() else None
        if present not in (None, written.get(name), _digest(content)):
            edited.append(name)
            continue
        if present != _digest(content):
            write_bytes(target, content)
        written[name] = _digest(content)
    write_text(manifest, json.dumps(written, indent=1))
    return edited


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
