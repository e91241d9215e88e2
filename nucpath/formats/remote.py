"""Bytes from a web address, and their digests."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote, urlsplit

from nucpath.formats import reading
from nucpath.formats.reading import check_size, open_zip, parsing

TIMEOUT_SECONDS = (5, 30)
TRIES, FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS = 3, 0.3, 30
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
# Up to the host's last @. A password may also hold a bare slash, where a port would be digits.
_CREDENTIALS = re.compile(r"(?<=://)([^/:\s]*:(?!\d+(?:/|$))\S*|[^/\s]*)@")
_silent_hosts: set[str] = set()


def without_credentials(text: str) -> str:
    """Return a text without the `user:password@` of any address in it."""
    return _CREDENTIALS.sub("", text)


def fetch(url: str, member: str, *, redirects: bool) -> bytes:
    """Return a file, or that `member` of a zip. A host that is silent is waited for only once."""
    content = _download(url, redirects)
    if not url.endswith(".zip"):
        return content
    with open_zip(content) as archive:
        names = [name for name in archive.namelist() if PurePosixPath(name).name == member]
        if not names:
            raise ValueError(f"the zip archive has no {member}; it holds {archive.namelist()}")
        with parsing("zip archive"):
            return archive.read(names[0])


def _download(url: str, redirects: bool) -> bytes:
    import requests

    # The credentials travel apart from the address, so that no library can quote them.
    login = None
    if found := _CREDENTIALS.search(url):
        user, _, password = found[1].partition(":")
        login = unquote(user).encode(), unquote(password).encode()
    url = without_credentials(url)
    if _host(url) in _silent_hosts:
        raise OSError(f"{_host(url)} does not answer")
    options: dict[str, Any] = {"auth": login, "allow_redirects": redirects, "stream": True}
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=_retry()))
        # urllib3 tries again until a reply begins. One that breaks off is ours to ask for anew.
        for _ in range(TRIES):
            try:
                reply = session.get(url, timeout=TIMEOUT_SECONDS, **options)
            except requests.RequestException as error:
                raise OSError(_fault(error, url)) from None
            try:
                with reply:
                    return _body(reply)
            except requests.RequestException:
                continue
    raise OSError(f"the reply of {_host(reply.url)} was cut or stalled, in {TRIES} tries")


def _retry() -> Any:
    from urllib3 import Retry
    from urllib3.exceptions import InvalidHeader

    class Impatient(Retry):
        def parse_retry_after(self, retry_after: str) -> float:
            try:
                wait = super().parse_retry_after(retry_after)
            except InvalidHeader:
                return 0.0
            if wait > LONGEST_WAIT_SECONDS:
                raise ValueError(
                    f"the server asks to wait {wait:.0f} s, over the limit of "
                    f"{LONGEST_WAIT_SECONDS} s; try again later"
                )
            return wait

    return Impatient(
        total=TRIES - 1,
        other=0,
        status_forcelist=_PASSING_STATUSES,
        backoff_factor=FIRST_WAIT_SECONDS,
        raise_on_status=False,
    )


def _host(url: str) -> str:
    return urlsplit(without_credentials(url)).netloc


def _fault(error: Any, first: str) -> str:
    """Blame the proxy or the host at which a request failed, which a redirect may have changed."""
    import requests

    url, root = getattr(error.request, "url", None) or first, error
    while (cause := root.__cause__ or root.__context__) is not None:
        root = cause
    host = _host(url)
    if isinstance(error, requests.exceptions.ProxyError):
        proxy = requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url)) or ""
        proxy = _host(proxy if "://" in proxy else f"http://{proxy}")
        return f"the proxy {proxy} does not pass the request on ({root})"
    name = host if host == _host(first) else f"{host}, to which {_host(first)} redirects,"
    if isinstance(error, requests.exceptions.SSLError):
        return f"the TLS handshake with {name} failed: {root}"
    # urllib3 holds the error of a broken connection among its arguments.
    if any(isinstance(each, ConnectionResetError | BrokenPipeError) for each in (root, *root.args)):
        return f"{name} reset the connection, in {TRIES} tries"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        if host == _host(first):
            _silent_hosts.add(host)
        return f"{name} does not answer ({root})"
    return without_credentials(str(error))


def _body(reply: Any) -> bytes:
    host = _host(reply.url)
    if reply.is_redirect:
        raise OSError(
            f"{host} redirects to {without_credentials(reply.headers['Location'])}, and with "
            "NUCPATH_OFFLINE no redirect is followed; name that address as the mirror"
        )
    if reply.status_code != 200:
        raise OSError(f"{host} answers {reply.status_code} {reply.reason}")
    if (declared := reply.headers.get("Content-Length", "")).isdecimal():
        check_size(int(declared), reading.MAX_FILE_BYTES, "the reply")
    content = bytearray()
    for piece in reply.iter_content(1 << 16):
        content += piece
        check_size(len(content), reading.MAX_FILE_BYTES, "the reply")
    return bytes(content)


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
