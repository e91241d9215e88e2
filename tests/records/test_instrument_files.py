"""Files as instruments and other programs write them. Those in data/records/ are made up."""

import warnings

import control
import h5py
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose
from scipy.io import savemat

import nucpath
from nucpath import impulse_response, load_measurement, load_response, load_system
from nucpath.records.sources import load_source
from tests.support import ROOT

FILES = ROOT / "tests/data/records"
G = np.exp(-np.arange(60) / 10) * np.sin(0.5 * np.arange(60) + 0.3)
COLUMN = "".join(f"{value!r}\n" for value in G.tolist())
ROWS = "".join(f"{k / 2},{value!r}\n" for k, value in enumerate(G.tolist()))


def read(tmp_path, text, **options):
    (file := tmp_path / "g.txt").write_text(text)
    return load_measurement(file, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "options", "dt"),
    [
        ("unit_ps.csv", {}, 5e-13),
        ("unit_micro.csv", {}, 5e-7),
        ("unit_msecs.csv", {}, 5e-4),
        ("unit_mins.csv", {}, 30),
        ("unit_day.csv", {}, 43200),
        ("comsol_ms.txt", {}, 5e-4),
        ("rigol_increment.csv", {}, 4e-6),
        ("lvm_delta_x.lvm", {}, 5e-4),
        ("pico.mat", {}, 2e-6),
        ("tout_yout.mat", {"variable": "yout"}, 0.01),
        ("tout_yout.mat", {}, 0.01),
        ("scope_channel_names.csv", {"column": "CH1"}, 2e-6),
        ("tek_side_header.csv", {"column": 4}, 0.002),
        ("tek_side_header.csv", {}, 0.002),
        ("rew_ir.txt", {}, 1 / 48000),
        ("ngspice_print.txt", {}, 1e-6),
        ("nul_header.txt", {}, 3),
        ("cell.mat", {}, None),
        ("cell.mat", {"variable": "h"}, None),
        ("two_runs.mat", {"variable": "run1.y"}, 0.01),
        ("two_runs.mat", {"variable": "run1"}, 0.01),
    ],
)
def test_ordinary_files_give_their_samples_and_step(name, options, dt):
    measured = load_measurement(FILES / name, **options)
    assert measured.dt == (dt and pytest.approx(dt, rel=1e-9, abs=0))
    assert (len(measured.values), measured.values[0]) == (60, pytest.approx(0.29552, rel=1e-5))


@pytest.mark.parametrize(
    ("name", "dt", "share"), [("rounded_360Hz", 1 / 360, 3e-3), ("rounded_6sig", 2e-8, 0.05)]
)
def test_rounded_times_fit_a_grid_and_say_so(name, dt, share):
    with pytest.warns(UserWarning, match="rounding or jitter"):
        assert load_measurement(FILES / f"{name}.csv").dt == pytest.approx(dt, rel=share, abs=0)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("first_sample_empty.csv", "line 2: a value is missing"),
        ("frequency_response.csv", "frequency, not time"),
        ("ltspice_adaptive.txt", "--resample"),
        ("tf_num_den.mat", "a transfer function"),
        ("lower_d.mat", "load_system"),
        ("settings.txt", "no samples"),
        ("control_layout.npy", "time first"),
    ],
)
def test_what_is_no_time_record_is_refused(name, cause):
    with pytest.raises(ValueError, match=cause):
        load_response(FILES / name)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "dt"),
    [
        *(
            (f"{name},y\n{ROWS}", 5e-4)
            for name in (
                "time_ms",
                "t/ms",
                "Zeit [ms]",
                "Elapsed Time (ms)",
                "timeMs",
                "X (ms)",
                "Time in milliseconds",
            )
        ),
        (f"Time (hrs),y\n{ROWS}", 1800),
        (f"Time (fs),y\n{ROWS}", 5e-16),
        (f"Time,y\nmilliseconds,volts\n{ROWS}", 5e-4),
        (f"t (ms),y\n-------\nnote: gain, x10, on\n{ROWS}=======\n", 5e-4),
        (f"# Sample rate: 48 kHz\n{COLUMN}", 1 / 48000),
        (f"# fs=250\n{COLUMN}", 0.004),
        (f"Sampling interval (us),20\nvolts\n{COLUMN}", 2e-5),
        (f"% dt = 2.5 ms\n{COLUMN}", 2.5e-3),
        (f"# Baud rate: 9600\n{COLUMN}", None),
    ],
)
def test_units_and_stated_steps(tmp_path, text, dt):
    measured = read(tmp_path, text)
    assert measured.values.tolist() == G.tolist()
    assert measured.dt == (dt and pytest.approx(dt, rel=1e-9, abs=0))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"Time (jiffies),y\n{ROWS}", "'jiffies'.*not a known unit"),
        (f"x (mm),y\n{ROWS}", "'mm'.*not a known unit"),
        (f"# fs = 100\nt,y\n{ROWS}", "though 'fs'"),
        (f"y\n\n{COLUMN}", "blank above line 3"),
        (f"t,y\n0,9\n{ROWS}", "first time, 0, repeats"),
        ((FILES / "pretrigger.csv").read_text(), "40 samples lie before t = 0"),
    ],
)
def test_guesses_are_said_aloud(tmp_path, text, cause):
    with pytest.warns(UserWarning, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.txt", b"! made up\n# GHz S RI R 50\n1 0.1 0.2\n2 0.3 0.1\n", "Touchstone"),
        ("a.s2p", b"1 0.1 0.2\n2 0.3 0.1\n", "Touchstone"),
        ("a.dat", b"    -1\n    58\nNONE\n", "UFF"),
        ("a.sofa", b"\x89HDF\r\n\x1a\n", "SOFA"),
        ("a.csv", b"f [kHz];dB\n1;3\n10;2\n100;7\n", "frequency, not time"),
        ("a.csv", b"Gain,2\nOffset,0.5\nRange,10\n", "settings"),
        ("a.csv", b"t,y\n0,1\n1,2\x005\n", "line 3: it holds a NUL"),
    ],
)
def test_other_formats_are_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        load_response(tmp_path / name)


def test_one_skipped_row_is_not_taken_for_jitter(tmp_path):
    for lost in (1, 30, 58):
        with pytest.raises(ValueError, match="time step changes"):
            read(tmp_path, "".join(np.delete(ROWS.splitlines(True), lost)))


def test_uneven_times_are_resampled_on_request(tmp_path):
    times = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.2, 99))
    text = "t (ms),y\n" + "".join(f"{t},{np.sin(t)}\n" for t in times - times[0])
    measured = read(tmp_path, text, resample=1e-4)
    assert_allclose(measured.values, np.sin(0.1 * np.arange(len(measured.values))), atol=1e-4)
    assert load_measurement(FILES / "ltspice_adaptive.txt", resample=1e-6).dt == 1e-6


@pytest.mark.parametrize(
    ("variables", "name", "dt"),
    [
        ({"a": {"y": G}, "b": {"y": G, "t": np.arange(60) / 4, "fs": 9}}, "a.y", None),
        ({"run": {"y": G, "fs": 10}, "fs": 50}, "run.y", 0.1),
        ({"y": G, "info": {"SampleRate": 50}}, None, 0.02),
        ({"out": {"time": np.arange(60) / 4, "signals": {"values": G}}}, None, 0.25),
        (
            {"runs": np.array([(-G, 1.0), (G, 2.0)], [("y", "O"), ("dt_ms", "O")])},
            "runs(2).y",
            0.002,
        ),
    ],
)
def test_a_step_comes_from_the_signals_own_struct(tmp_path, variables, name, dt):
    savemat(tmp_path / "g.mat", variables)
    measured = load_measurement(tmp_path / "g.mat", variable=name)
    assert (measured.values.tolist(), measured.dt) == (G.tolist(), dt)


def test_a_force_called_f_is_no_axis(tmp_path):
    savemat(tmp_path / "g.mat", {"f": G, "x": -G})
    with pytest.raises(ValueError, match="variable="):
        load_response(tmp_path / "g.mat")


def test_cells_in_a_mat_file_of_version_7_3(tmp_path):
    with h5py.File(tmp_path / "g.mat", "w") as root:
        root["#refs#/a"] = G[None]
        root["#refs#/a"].attrs["MATLAB_class"] = np.bytes_("double")
        root.create_dataset("h", data=[[root["#refs#/a"].ref]], dtype=h5py.ref_dtype)
        root["h"].attrs["MATLAB_class"] = np.bytes_("cell")
    assert load_response(tmp_path / "g.mat").tolist() == G.tolist()


@pytest.mark.parametrize(
    ("suffix", "subtype"), [("flac", "PCM_24"), ("aiff", "PCM_16"), ("wav", "ULAW")]
)
def test_sound_files(tmp_path, suffix, subtype):
    soundfile.write(file := tmp_path / f"g.{suffix}", np.tile(G, 200), 8000, subtype)
    measured = load_measurement(file)
    assert measured.dt == 1 / 8000
    assert_allclose(measured.values, np.tile(G, 200), atol=0.02 if subtype == "ULAW" else 1e-4)
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(ValueError, match="truncated"):
        load_response(file)


def test_nothing_of_a_system_is_dropped(tmp_path):
    assert load_system(FILES / "lower_d.mat").D.tolist() == [[3]]
    delayed = impulse_response(load_system(FILES / "delay_struct.mat"), 0.1, 200)
    assert (delayed[:20].any(), delayed[20]) == (False, pytest.approx(1))
    with pytest.raises(ValueError, match="--ignore D"):
        load_system(FILES / "second_order_names.mat")
    assert not load_system(FILES / "second_order_names.mat", ignore="D").D.any()
    model = {"A": -np.eye(2), "B": np.eye(2), "C": np.eye(2)}
    for extra, cause in (
        ({"InputDelay": [1, 2]}, "InputDelay is ignored"),
        ({"d": np.eye(2)}, "d is passed over"),
    ):
        savemat(tmp_path / "m.mat", model | extra)
        with pytest.warns(UserWarning, match=cause):
            load_system(tmp_path / "m.mat")


def test_a_transfer_function_and_a_static_gain(tmp_path):
    savemat(file := tmp_path / "m.mat", {"num": [2, 1, 3], "den": [2, 2, 34]})
    expected = control.ss(control.tf([2, 1, 3], [2, 2, 34]))
    assert_allclose(
        impulse_response(load_system(file), 0.1, 150),
        impulse_response(expected, 0.1, 150),
        atol=1e-12,
    )
    savemat(file, {"A": [], "B": [], "C": [], "D": 2})
    for gain in (file, control.tf(2, 1), control.ss([], [], [], 2)):
        with pytest.raises(ValueError, match="static gain"):
            load_system(gain)


def test_advice_fits_the_case(tmp_path):
    savemat(file := tmp_path / "m.mat", {"signal": G, "note": "hello"})
    for variable, cause in (("signl", "did you mean 'signal'"), ("note", "is text")):
        with pytest.raises(ValueError, match=cause):
            load_response(file, variable=variable)
    with pytest.raises(ValueError, match="no matrix A"):
        load_system(file)


def test_python_controls_responses_and_axes():
    with pytest.warns(UserWarning, match="more channels than samples"):
        nucpath.HankelProblem(np.load(FILES / "control_layout.npy"))
    system = control.ss(np.diag([-1.0, -3]), np.eye(2), [[1, 2], [3, 4], [5, 6]], 0)
    model = nucpath.reduce(control.impulse_response(system, 0.05 * np.arange(150)), 2)
    assert (model.dt, model.B.shape, model.C.shape) == (pytest.approx(0.05), (2, 2), (3, 2))
    assert_allclose(model.modes.time_constant, [1, 1 / 3])
    with pytest.raises(ValueError, match="start with times"):
        nucpath.reduce([np.arange(60), G], 2)


def test_what_was_read_is_described():
    with warnings.catch_warnings(action="error"):
        description = load_source(FILES / "rigol_increment.csv").description
    assert (
        description
        == "column 'CH1 (Volt)', response of 60 samples, dt = 4e-06 s from 'Increment' in line 2"
    )
