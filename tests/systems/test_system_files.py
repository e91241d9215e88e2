import gzip
import io
import shutil
import struct
import subprocess
import zipfile

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.io import mmwrite, savemat

import nucpath
from nucpath import load_system
from nucpath.systems.scaling import dense
from tests.support import lacking

A = np.array([[-2, 1, 0], [0, -3, 1], [0, 0, -4]])
B, C = np.array([[1, 0], [0, 0], [1, 2]]), np.array([[1, 0, 200]])
MODEL = {"A": sparse.csc_array(A.astype(float)), "B": B.astype(np.int16), "C": C.astype(np.uint8)}
OCTAVE_FORMATS = ["-text", "-binary", "-float-binary", "-hdf5", "-v4", "-v6", "-v7", "-text -zip"]


def check(system):
    for found, expected in ((system.A, A), (system.B, B), (system.C, C)):
        assert found.dtype == float
        assert np.array_equal(dense(found), expected)


def write_v73(file, extra=lambda group: None):
    with h5py.File(file, "w", userblock_size=512) as root:
        group = root.create_group("sys")
        a = group.create_group("A")
        a.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=3)
        a.update(
            data=MODEL["A"].data,
            ir=MODEL["A"].indices.astype("u8"),
            jc=MODEL["A"].indptr.astype("u8"),
        )
        for name in "BC":
            group[name] = MODEL[name].T
            group[name].attrs["MATLAB_class"] = np.bytes_(MODEL[name].dtype.name)
        extra(root)
    with open(file, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_zip(file, members):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


MARKET = {
    f"model.{name}.mtx": written(lambda s, m=matrix: mmwrite(s, m))
    for name, matrix in MODEL.items()
}
PLAIN = written(lambda stream: savemat(stream, MODEL))
WRITERS = {
    "v4.mat": lambda f: savemat(f, MODEL, format="4"),
    "v6.mat": lambda f: savemat(f, MODEL),
    "v7.mat": lambda f: savemat(f, MODEL, do_compression=True),
    "lower.mat": lambda f: savemat(f, {k.lower(): v for k, v in MODEL.items()}),
    "struct.mat": lambda f: savemat(f, {"outer": {"sys": MODEL | {"D": [], "name": "x"}}}),
    "v73.mat": write_v73,
    "model.npz": lambda f: np.savez(f, A=A, B=B, C=C),
    "mat.zip": lambda f: write_zip(f, {"d/m.mat": PLAIN, "README": "x", "__MACOSX/._m.mat": "x"}),
    "market.zip": lambda f: write_zip(f, MARKET),
    "model.mat.gz": lambda f: f.write_bytes(gzip.compress(PLAIN)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_system(tmp_path, name):
    WRITERS[name](tmp_path / name)
    check(load_system(tmp_path / name))


@pytest.mark.parametrize("name", WRITERS)
def test_damage_gets_a_message(tmp_path, name):
    WRITERS[name](file := tmp_path / name)
    whole, rng, messages = file.read_bytes(), np.random.default_rng(0), []
    for size in (0, 10, len(whole) // 2, len(whole) - 9):
        file.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=name):
            load_system(file)
    for place in rng.integers(len(whole), size=0 if name == "v73.mat" else 150):
        file.write_bytes(whole[:place] + rng.bytes(1) + whole[place + 1 :])
        try:
            load_system(file)
        except ValueError as error:
            messages.append(str(error))
    assert all(message.startswith(str(file)) for message in messages)


def test_a_matrix_market_set_by_folder_or_by_member(tmp_path):
    for name, content in MARKET.items():
        (tmp_path / name).write_bytes(content)
    check(load_system(tmp_path))
    check(load_system(tmp_path / "model.B.mtx"))


def octave(folder, script):
    if not (program := shutil.which("octave-cli")):
        lacking("Octave")
    run = subprocess.run(
        [program, "--norc", "--eval", script], cwd=folder, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.fixture(scope="module")
def octave_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("octave")
    script = """A = sparse([-2 1 0; 0 -3 1; 0 0 -4]); B = [1 0; 0 0; 1 2]; C = [1 0 200];
        E = eye(3);
        note = 'hello'; t = 0:0.5:2; g = [5; 3; -1; 2; 0]; bag = {1, 'a'};
        sys = struct('a', full(A), 'b', int16(B), 'c', uint8(C), 'Ts', 0.25, 'name', 'x');"""
    for index, flag in enumerate(OCTAVE_FORMATS):
        script += f"save {flag} plain{index} note A B C E; save {flag} signal{index} t g;"
        script += f"save {flag} struct{index} bag sys;" * (flag != "-v4")
    octave(folder, script)
    return folder


@pytest.mark.parametrize("flag", OCTAVE_FORMATS)
def test_octaves_own_saves(octave_files, flag):
    index = OCTAVE_FORMATS.index(flag)
    check(system := load_system(octave_files / f"plain{index}"))
    assert np.array_equal(dense(system.E), np.eye(3))
    measured = nucpath.load_measurement(octave_files / f"signal{index}")
    assert (measured.values.tolist(), measured.dt) == ([5, 3, -1, 2, 0], 0.5)
    if flag != "-v4":
        check(system := load_system(octave_files / f"struct{index}"))
        assert system.dt == 0.25


@pytest.mark.parametrize("flag", ["-text", "-binary", "-hdf5", "-v7"])
def test_octaves_empty_matrix_and_time_unit(tmp_path, flag):
    script = "A = [-1 0; 0 -2]; B = [1; 1]; C = [1 1]; D = []; E = []; TimeUnit = 'minutes';"
    octave(tmp_path, f"{script} save {flag} plant A B C D E TimeUnit")
    with pytest.warns(UserWarning, match="minutes"):
        system = load_system(tmp_path / "plant")
    assert (system.E, system.D.tolist()) == (None, [[0]])


def test_a_saved_model_has_the_same_response_in_octave(tmp_path):
    model = nucpath.reduce(nucpath.impulse_response((A, B, C), 0.1, 60), 2)
    model.save(tmp_path / "model.mat")
    printed = octave(tmp_path, r"load model.mat; for k = 0:59, printf('%.17g ', C * A^k * B); end")
    assert_allclose(np.array(printed.split(), float), model.response().ravel(), atol=1e-10)


def opaque_mat():
    """A MAT file as MATLAB writes one for `sys = ss(...)`, less the hidden workspace."""

    def element(kind, body):
        return struct.pack("<2I", kind, len(body)) + body + bytes(-len(body) % 8)

    handle = element(6, struct.pack("<2I", 13, 0)) + element(5, struct.pack("<2i", 1, 1))
    handle += element(1, b"") + element(6, struct.pack("<I", 0xDD000000))
    names = b"".join(element(1, word) for word in (b"plant", b"MCOS", b"ss"))
    return PLAIN[:128] + element(
        14, element(6, struct.pack("<2I", 17, 0)) + names + element(14, handle)
    )


def test_a_matlab_object_gets_the_line_that_exports_it(tmp_path):
    (tmp_path / "v7.mat").write_bytes(opaque_mat())
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as root:
        root["plant"] = np.zeros((1, 6), "u4")
        root["plant"].attrs.update(MATLAB_class=np.bytes_("ss"), MATLAB_object_decode=3)
    for name in ("v7.mat", "v73.mat"):
        with pytest.raises(ValueError, match=r"\[A,B,C,D\] = ssdata\(plant\)"):
            load_system(tmp_path / name)


@pytest.mark.parametrize(
    ("variables", "cause", "option"),
    [
        ({"A": A, "C": C}, "no input matrix B", None),
        ({"x": A}, r"no matrix A.*\['x'\]", None),
        ({"A": A, "B": B}, "collocated=True", {"collocated": True}),
        ({"one": MODEL, "two": MODEL}, "variable=", {"variable": "two"}),
    ],
)
def test_what_is_missing_is_named(tmp_path, variables, cause, option):
    savemat(file := tmp_path / "m.mat", variables)
    with pytest.raises(ValueError, match=cause):
        load_system(file)
    if option:
        assert load_system(file, **option).order == 3


def test_time_feedthrough_and_channels(tmp_path):
    savemat(file := tmp_path / "m.mat", MODEL | {"D": [[7, 8]], "Ts": -1})
    system = load_system(file, inputs=1)
    assert (system.discrete, system.dt, system.D.tolist()) == (True, None, [[8]])
    assert not load_system(file, discrete=False).discrete


class Marker:
    """Leaves a file behind if it is ever unpickled."""

    def __init__(self, file):
        self.file = file

    def __reduce__(self):
        return open, (self.file, "w")


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "m.npz", A=np.array([Marker(str(tmp_path / "ran"))]), B=B, C=C)
    for load in (load_system, lambda file: nucpath.load_response(file, variable="A")):
        with pytest.raises(ValueError, match="pickled"):
            load(tmp_path / "m.npz")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat", "model.npz", "mat.zip", "model.mat.gz"])
@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_UNPACKED_BYTES"])
def test_limits_on_size(tmp_path, monkeypatch, name, limit):
    WRITERS[name](tmp_path / name)
    monkeypatch.setattr(f"nucpath.formats.reading.{limit}", 50)
    with pytest.raises(nucpath.TooLargeError, match="over the limit"):
        load_system(tmp_path / name)


def test_hdf5_links_to_other_files_are_not_followed(tmp_path):
    write_v73(tmp_path / "m.mat", lambda root: root.update(x=h5py.ExternalLink("other.h5", "/")))
    with pytest.raises(ValueError, match="other files"):
        load_system(tmp_path / "m.mat")
