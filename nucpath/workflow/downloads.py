"""Finding, fetching and verifying the SLICOT benchmark files."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from nucpath.formats.atomic import write_bytes
from nucpath.formats.reading import naming
from nucpath.formats.remote import fetch, verify, without_credentials

COMMIT = "98c1747030c0b1bf48d9353b2dcc9c4583867ca1"
ADDRESSES = (
    f"https://raw.githubusercontent.com/SLICOT/Benchmark-ModelReduction/{COMMIT}/{{name}}.mat",
    "https://www.slicot.org/objects/software/shared/bench-data/{name}.zip",
)
KEPT = "results/downloads/{}.mat"


def advice(name: str) -> str:
    """Say where to get a missing file, and where to put it."""
    return (
        f"put {name}.mat in data/, or in the folder that NUCPATH_DATA_MIRROR names; "
        f"it is published at {ADDRESSES[0].format(name=name)}"
    )


def _offline() -> bool:
    return os.environ.get("NUCPATH_OFFLINE", "").lower() not in ("", "0", "false", "no")


def _sources(name: str) -> list[str]:
    """List the files that exist and the addresses, in order: data/, the mirror, public copies."""
    found = [f"data/{name}.mat"]
    if mirror := os.environ.get("NUCPATH_DATA_MIRROR"):
        mirror = unquote(urlsplit(mirror).path) if mirror.startswith("file://") else mirror
        found.append(f"{os.path.expanduser(mirror).rstrip('/')}/{name}.mat")
    found += [] if _offline() else [address.format(name=name) for address in ADDRESSES]
    return [source for source in found if "://" in source or Path(source).is_file()]


def obtainable(name: str, entry: Mapping[str, Any], may_fetch: bool) -> bool:
    """Say whether the file can be had. Only a whole download shows that, so it is kept."""
    if Path(KEPT.format(name)).exists() or any("://" not in source for source in _sources(name)):
        return True
    if content := may_fetch and _first_good(name, entry):
        write_bytes(KEPT.format(name), content)
    return bool(content)


def download(name: str, entry: Mapping[str, Any], output: str) -> None:
    """Copy the file from the first source that delivers it."""
    if (content := _first_good(name, entry)) is None:
        raise ValueError(f"cannot get {name}: {advice(name)}")
    write_bytes(output, content)


def _first_good(name: str, entry: Mapping[str, Any]) -> bytes | None:
    """Pass over a bad answer from afar. A bad local file is an error: its owner can mend it."""
    for source in _sources(name):
        if "://" not in source:
            with naming(source):
                return verify(Path(source).read_bytes(), entry)
        try:
            # Offline, a redirect could lead away from the mirror.
            return verify(fetch(source, f"{name}.mat", redirects=not _offline()), entry)
        except (OSError, ValueError) as error:
            address = without_credentials(source)
            print(f"warning: passing over {address}: {error!s:.200}", file=sys.stderr)
    return None
