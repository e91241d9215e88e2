"""Bytes from a web address, and their digests."""

import hashlib
import time
from collections.abc import Iterator, Mapping
from email.utils import parsedate_to_datetime
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from nucpath.formats import reading
from nucpath.formats.reading import check_size, open_zip, parsing

TIMEOUT_SECONDS = (5, 30)
TRIES, FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS = 3, 0.3, 30
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_silent_hosts: set[str] = set()


class _Passing(OSError):
    """A fault that another try may not meet. `wait` is the pause that the server asks for."""

    def __init__(self, cause: str, wait: float = 0.0, *, silent: bool = False) -> None:
        super().__init__(cause)
        self.wait, self.silent = wait, silent


def fetch(url: str, member: str, *, redirects: bool) -> bytes:
    """Return a file, or that `member` of a zip. A host that is silent is waited for only once."""
    content = _with_retries(url, redirects)
    if not url.endswith(".zip"):
        return content
    with open_zip(content) as archive:
        names = [name for name in archive.namelist() if PurePosixPath(name).name == member]
        if not names:
            raise ValueError(f"the zip archive has no {member}; it holds {archive.namelist()}")
        with parsing("zip archive"):
            return archive.read(names[0])


def _with_retries(url: str, redirects: bool) -> bytes:
    if (host := urlsplit(url).netloc) in _silent_hosts:
        raise OSError(f"{host} does not answer")
    tries = 0
    while True:
        try:
            return _get(url, redirects)
        except _Passing as fault:
            tries += 1
            if fault.wait > LONGEST_WAIT_SECONDS:
                raise OSError(
                    f"{fault}, and asks to wait {fault.wait:.0f} s, over the limit of "
                    f"{LONGEST_WAIT_SECONDS} s; try again later"
                ) from None
            if tries == TRIES:
                if fault.silent:
                    _silent_hosts.add(host)
                raise OSError(f"{fault}, in {TRIES} tries") from None
            time.sleep(max(fault.wait, FIRST_WAIT_SECONDS * 2 ** (tries - 1)))


def _get(url: str, redirects: bool) -> bytes:
    import requests

    host = urlsplit(url).netloc
    try:
        with requests.get(
            url, timeout=TIMEOUT_SECONDS, allow_redirects=redirects, stream=True
        ) as reply:
            return _body(reply, host)
    except requests.exceptions.SSLError as error:
        raise OSError(f"the TLS handshake with {host} failed: {[*_causes(error)][-1]}") from None
    except requests.ConnectTimeout:
        raise _Passing(f"{host} does not answer", silent=True) from None
    except requests.ReadTimeout:
        raise OSError(f"{host} sent no reply within {TIMEOUT_SECONDS[1]:g} s") from None
    except requests.exceptions.ChunkedEncodingError:
        raise _Passing(f"the connection to {host} was reset or cut in the reply") from None
    except requests.ConnectionError as error:
        root = [*_causes(error)][-1]
        if isinstance(root, ConnectionResetError | BrokenPipeError):
            raise _Passing(f"{host} reset the connection") from None
        if isinstance(root, TimeoutError):
            raise _Passing(f"the reply of {host} stalled") from None
        raise _Passing(f"{host} does not answer ({root})", silent=True) from None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _body(reply: Any, host: str) -> bytes:
    status = f"{host} answers {reply.status_code} {reply.reason}"
    if reply.is_redirect:
        raise OSError(
            f"{host} redirects to {reply.headers['Location']}, and with NUCPATH_OFFLINE no "
            "redirect is followed; name that address as the mirror"
        )
    if reply.status_code in _PASSING_STATUSES:
        raise _Passing(status, _asked_wait(reply.headers.get("Retry-After", "")))
    if reply.status_code != 200:
        raise OSError(status)
    if (declared := reply.headers.get("Content-Length", "")).isdecimal():
        check_size(int(declared), reading.MAX_FILE_BYTES, "the reply")
    content = bytearray()
    for piece in reply.iter_content(1 << 16):
        content += piece
        check_size(len(content), reading.MAX_FILE_BYTES, "the reply")
    return bytes(content)


def _asked_wait(header: str) -> float:
    """`Retry-After` holds seconds or a date."""
    if header.strip().isdecimal():
        return float(header)
    try:
        return parsedate_to_datetime(header).timestamp() - time.time()
    except ValueError:
        return 0.0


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
