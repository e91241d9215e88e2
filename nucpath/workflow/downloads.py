"""Finding, fetching and verifying the SLICOT benchmark files."""

import hashlib
import os
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from nucpath.formats.atomic import write_bytes
from nucpath.formats.reading import naming, open_zip, parsing, read_bytes

COMMIT = "98c1747030c0b1bf48d9353b2dcc9c4583867ca1"
ADDRESSES = (
    f"https://raw.githubusercontent.com/SLICOT/Benchmark-ModelReduction/{COMMIT}/{{name}}.mat",
    "https://www.slicot.org/objects/software/shared/bench-data/{name}.zip",
)
TIMEOUT_SECONDS = (5, 30)
RETRIES = 2


def sources(name: str) -> list[str]:
    """List where a benchmark may be, in the order tried: the mirror, data/, the public copies."""
    found = [f"data/{name}.mat"]
    if mirror := os.environ.get("NUCPATH_DATA_MIRROR"):
        if mirror.startswith("file://"):
            mirror = unquote(urlsplit(mirror).path)
        found.insert(0, f"{os.path.expanduser(mirror).rstrip('/')}/{name}.mat")
    if not _offline():
        found += [address.format(name=name) for address in ADDRESSES]
    return found


def advice(name: str) -> str:
    """Say where to get a missing file, and where to put it."""
    return (
        f"put {name}.mat in data/, or in the folder that NUCPATH_DATA_MIRROR names; "
        f"it is published at {ADDRESSES[0].format(name=name)}"
    )


def _offline() -> bool:
    return os.environ.get("NUCPATH_OFFLINE", "").lower() not in ("", "0", "false", "no")


def _is_url(source: str) -> bool:
    return source.startswith(("http://", "https://"))


class Prober:
    """Tells whether a benchmark can be had, waiting only once for each dead host."""

    def __init__(self) -> None:
        self._dead: set[str] = set()

    def reachable(self, name: str) -> bool:
        """Say whether any source has the file."""
        return any(self.has(source) for source in sources(name))

    def has(self, source: str) -> bool:
        """Say whether one source has the file."""
        if not _is_url(source):
            return Path(source).is_file()
        import requests

        host = urlsplit(source).netloc
        for attempt in range(0 if host in self._dead else 1 + RETRIES):
            time.sleep(attempt / 2)
            try:
                with requests.get(source, stream=True, **_request_options()) as reply:
                    if reply.status_code < 500 and reply.status_code != 429:
                        return reply.status_code == 200
            except requests.Timeout:
                break
            except requests.RequestException:
                continue
        self._dead.add(host)
        return False


def _request_options() -> dict[str, Any]:
    # Offline, a redirect could lead away from the mirror.
    return {"timeout": TIMEOUT_SECONDS, "allow_redirects": not _offline()}


def download(name: str, entry: Mapping[str, Any], output: str) -> None:
    """Copy the file from the first source that delivers. A wrong digest ends the search."""
    failures, prober = [], Prober()
    for source in sources(name):
        if not prober.has(source):
            failures.append(f"{source}: not there")
            continue
        try:
            content = _fetch(source, name)
        except OSError as error:
            failures.append(f"{source}: {error}")
            continue
        with naming(source):
            verify(content, entry)
        write_bytes(output, content)
        return
    raise ValueError("\n".join([f"cannot get {name}: {advice(name)}", *failures]))


def _fetch(source: str, name: str) -> bytes:
    if not _is_url(source):
        return Path(source).read_bytes()
    import pooch

    # The digest is checked by `verify`: pooch knows neither git's nor that of a zip's member.
    with tempfile.TemporaryDirectory() as folder:
        store = pooch.create(
            folder, "", registry={name: None}, urls={name: source}, retry_if_failed=RETRIES
        )
        file = store.fetch(name, downloader=pooch.HTTPDownloader(**_request_options()))
        with naming(source):
            content = read_bytes(file)
            if not source.endswith(".zip"):
                return content
            archive = open_zip(content)
            with parsing("zip archive"):
                (member,) = (m for m in archive.namelist() if Path(m).name == f"{name}.mat")
                return archive.read(member)


def verify(content: bytes, entry: Mapping[str, Any]) -> None:
    """Check a file against its SHA-256 or, where that is unknown, its git blob id."""
    digests = {
        "sha256": hashlib.sha256(content).hexdigest(),
        "git_blob": hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest(),
    }
    for kind, digest in digests.items():
        if kind in entry and entry[kind] != digest:
            raise ValueError(
                f"wrong digest: its {kind} is {digest}, and the config expects {entry[kind]}; "
                "replace or remove the file"
            )
