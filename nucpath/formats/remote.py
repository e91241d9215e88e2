"""Bytes from a web address, and their digests."""

import hashlib
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from nucpath.formats.reading import open_zip, parsing

TIMEOUT_SECONDS = (5, 30)
_PASSING_FAULTS = (429, 500, 502, 503, 504)
_dead_hosts: set[str] = set()


def fetch(url: str, member: str, *, redirects: bool) -> bytes:
    """Return a file, or that `member` of a zip. A host that is down is waited for only once."""
    import requests
    from requests.adapters import HTTPAdapter, Retry  # type: ignore[attr-defined]

    if (host := urlsplit(url).netloc) in _dead_hosts:
        raise OSError(f"{host} does not answer")
    retry = Retry(2, connect=1, read=0, backoff_factor=0.3, status_forcelist=_PASSING_FAULTS)
    with requests.Session() as session:
        session.mount(url, HTTPAdapter(max_retries=retry.new(respect_retry_after_header=False)))
        try:
            reply = session.get(url, timeout=TIMEOUT_SECONDS, allow_redirects=redirects)
        except requests.ConnectionError:
            _dead_hosts.add(host)
            raise OSError(f"{host} does not answer") from None
    reply.raise_for_status()
    if not url.endswith(".zip"):
        return reply.content
    with open_zip(reply.content) as archive, parsing("zip archive"):
        return archive.read(next(m for m in archive.namelist() if PurePosixPath(m).name == member))


def verify(content: bytes, entry: Mapping[str, Any]) -> bytes:
    """Return a file's content if it has its SHA-256 or, where that is unknown, its git blob id."""
    digests = {
        "sha256": hashlib.sha256(content).hexdigest(),
        "git_blob": hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest(),
    }
    for kind, digest in digests.items():
        if kind in entry and entry[kind] != digest:
            raise ValueError(f"wrong digest: its {kind} is {digest}, and not {entry[kind]}")
    return content
