import hashlib
import socket
import time
import zipfile

import pytest

from nucpath.formats import reading, remote
from nucpath.workflow import downloads
from tests.server import serving

CONTENT = b"hello\n"
DIGEST = {"sha256": hashlib.sha256(CONTENT).hexdigest()}


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(downloads, "ADDRESSES", ("nowhere/{name}.mat",))
    (tmp_path / "site").mkdir()
    (tmp_path / "site/toy.mat").write_bytes(CONTENT)
    return tmp_path / "site"


@pytest.mark.parametrize("statuses", [[], [503], [429, 503], ["reset"], ["cut"]])
def test_a_mirror_serves_despite_a_hiccup(site, monkeypatch, tmp_path, statuses):
    with serving(site, statuses) as url:
        monkeypatch.setenv("NUCPATH_DATA_MIRROR", url + "/")
        downloads.download("toy", DIGEST, "out.mat")
    assert (tmp_path / "out.mat").read_bytes() == CONTENT


def test_data_comes_first_and_a_wrong_local_file_is_an_error(site, monkeypatch, tmp_path):
    (tmp_path / "data").mkdir()
    (site / "toy.mat").rename(tmp_path / "data/toy.mat")
    (site / "toy.mat").write_bytes(b"changed")
    monkeypatch.setenv("NUCPATH_DATA_MIRROR", str(site))
    downloads.download("toy", DIGEST, "good.mat")
    (tmp_path / "data/toy.mat").unlink()
    with pytest.raises(ValueError, match="wrong digest"):
        downloads.download("toy", DIGEST, "out.mat")
    assert not (tmp_path / "out.mat").exists()


def test_the_blob_id_is_gits():
    downloads.verify(CONTENT, {"git_blob": "ce013625030ba8dba906f756967f9e9ca394464a"})
    with pytest.raises(ValueError, match="git_blob"):
        downloads.verify(CONTENT * 2, {"git_blob": "ce013625030ba8dba906f756967f9e9ca394464a"})


def test_public_addresses_are_tried_in_turn_unless_offline(site, monkeypatch, tmp_path):
    with zipfile.ZipFile(site / "toy.zip", "w") as archive:
        archive.writestr("toy.mat", CONTENT)
    monkeypatch.delenv("NUCPATH_DATA_MIRROR", raising=False)
    with serving(site) as url:
        monkeypatch.setattr(downloads, "ADDRESSES", (url + "/gone/{name}.mat", url + "/{name}.zip"))
        with pytest.raises(ValueError, match=r"put toy\.mat in data/"):
            downloads.download("toy", DIGEST, "out.mat")
        monkeypatch.delenv("NUCPATH_OFFLINE")
        downloads.download("toy", DIGEST, "out.mat")
    assert (tmp_path / "out.mat").read_bytes() == CONTENT


@pytest.mark.parametrize("fault", ["login", "cut"])
def test_a_bad_answer_gives_way_to_the_next_source(site, monkeypatch, tmp_path, capsys, fault):
    monkeypatch.delenv("NUCPATH_OFFLINE")
    with serving(site, [fault] * 3) as bad, serving(site) as good:
        monkeypatch.setattr(downloads, "ADDRESSES", (good + "/{name}.mat",))
        monkeypatch.setenv("NUCPATH_DATA_MIRROR", bad)
        downloads.download("toy", DIGEST, "out.mat")
    assert (tmp_path / "out.mat").read_bytes() == CONTENT
    assert f"passing over {bad}" in capsys.readouterr().err


def test_a_silent_server_times_out(monkeypatch):
    monkeypatch.setattr(remote, "TIMEOUT_SECONDS", (0.2, 0.2))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("NUCPATH_DATA_MIRROR", f"http://127.0.0.1:{silent.getsockname()[1]}")
        assert not downloads.obtainable("toy", DIGEST, may_fetch=True)


@pytest.mark.parametrize(
    ("faults", "scheme", "cause"),
    [
        ([], "https", "TLS handshake"),
        (["reset"] * 3, "http", "reset the connection"),
        ([(302, {"Location": "/elsewhere"})], "http", "redirects to /elsewhere"),
        ([(503, {"Retry-After": "3600"})], "http", "asks to wait 3600 s"),
        ([(200, {"Content-Length": "5000"})], "http", "over the limit"),
        ([(200, {}, b"x" * 5000)], "http", "over the limit"),
    ],
)
def test_a_fault_is_named_and_does_not_shun_the_host(site, monkeypatch, faults, scheme, cause):
    monkeypatch.setattr(reading, "MAX_FILE_BYTES", 1000)
    with serving(site, list(faults)) as url:
        with pytest.raises((OSError, ValueError), match=cause):
            remote.fetch(url.replace("http", scheme) + "/toy.mat", "toy.mat", redirects=False)
        assert remote.fetch(url + "/toy.mat", "toy.mat", redirects=False) == CONTENT


def test_it_waits_as_long_as_it_is_asked_to(site, monkeypatch):
    monkeypatch.setattr("time.sleep", (waits := []).append)
    with serving(site, [(429, {"Retry-After": "7"})]) as url:
        assert remote.fetch(url + "/toy.mat", "toy.mat", redirects=False) == CONTENT
    assert waits == [7]


def test_a_zip_without_the_member_is_not_called_corrupt(site):
    with zipfile.ZipFile(site / "toy.zip", "w") as archive:
        archive.writestr("other.mat", CONTENT)
    with serving(site) as url, pytest.raises(ValueError, match=r"has no toy\.mat.*other"):
        remote.fetch(url + "/toy.zip", "toy.mat", redirects=False)


@pytest.mark.parametrize("password", ["s3cret", "s3cret@x", "s3cret/x"])
@pytest.mark.parametrize("faults", [[404], [503] * 3, ["reset"] * 3, ["login"]])
def test_a_password_is_in_no_message(site, monkeypatch, capsys, faults, password):
    with serving(site, faults := list(faults)) as url:
        monkeypatch.setenv("NUCPATH_DATA_MIRROR", url.replace("://", f"://someone:{password}@"))
        with pytest.raises(ValueError, match="cannot get") as error:
            downloads.download("toy", DIGEST, "out.mat")
    said = capsys.readouterr().err + str(error.value)
    assert not faults
    assert f"passing over {url}" in said
    assert "s3cret" not in said
    assert "someone" not in said


def test_a_date_without_a_zone_is_universal_time(site, monkeypatch):
    monkeypatch.setattr("time.sleep", (waits := []).append)
    date = time.asctime(time.gmtime(time.time() + 20))
    with monkeypatch.context() as zone, serving(site, [(503, {"Retry-After": date})]) as url:
        zone.setenv("TZ", "WEST+9")
        time.tzset()
        assert remote.fetch(url + "/toy.mat", "toy.mat", redirects=False) == CONTENT
    time.tzset()
    assert waits == [pytest.approx(15, abs=5)]


def test_a_dead_proxy_or_redirect_is_not_blamed_on_the_first_host(site, monkeypatch):
    with socket.socket() as closed, serving(site, faults := []) as url:
        closed.bind(("127.0.0.1", 0))
        dead = f"127.0.0.1:{closed.getsockname()[1]}"
        faults.append((302, {"Location": f"http://{dead}/toy.mat"}))
        with pytest.raises(OSError, match=f"^{dead}, to which .* redirects, does not answer"):
            remote.fetch(url + "/toy.mat", "toy.mat", redirects=True)
        with monkeypatch.context() as proxied:
            proxied.setenv("http_proxy", f"http://someone:s3cret@{dead}")
            proxied.setenv("no_proxy", "")
            proxied.setenv("NO_PROXY", "")
            with pytest.raises(OSError, match=f"^the proxy {dead} "):
                remote.fetch(url + "/toy.mat", "toy.mat", redirects=True)
        assert remote.fetch(url + "/toy.mat", "toy.mat", redirects=True) == CONTENT
