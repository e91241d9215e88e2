"""Dates, clocks and fillers as loggers write them, and HDF5 as other programs do."""

import csv
import re
from datetime import UTC, datetime, timedelta
from functools import partial

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from nucpath import load_measurement, load_response, load_system
from nucpath.cli.main import main
from tests.support import ROOT, with_warnings

CASES = ROOT / "tests/data/records"
Y = np.round(0.9 ** np.arange(20) * np.cos(np.arange(20)), 4)


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


read = partial(with_warnings, load_measurement)


@pytest.mark.parametrize(
    ("name", "dt", "said"),
    [
        ("epoch.csv", 0.01, "Unix milliseconds"),
        ("day_numbers.csv", 10, "spreadsheet's day numbers"),
        ("packed_date.csv", 60, "packed dates"),
        ("note_with_line_break.csv", 0.25, ""),
        ("datetime64.npz", 0.25, ""),
        ("slash_date.csv", 10, ""),
        ("am_pm.csv", 10, ""),
        ("month_name.csv", 10, ""),
        ("iso_date_and_clock.csv", 10, ""),
        ("clock_fraction.csv", 0.25, ""),
        ("short_clock.csv", 0.5, ""),
        ("past_midnight.csv", 10, ""),
        ("stamp_beside_elapsed.csv", 0.25, ""),
    ],
)
def test_a_loggers_times_give_their_step(name, dt, said):
    measured, warned = read(CASES / name)
    assert (measured.dt, measured.values.shape, measured.values[0]) == (dt, (20,), 1)
    assert said in warned if said else not warned


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["epoch", "slash_date", "am_pm", "month_name", "past_midnight"])
def test_reordered_and_resaved_copies_read_the_same(name, encoding):
    rows = list(csv.reader((CASES / f"{name}.csv").read_text().splitlines()))
    with open("copy.csv", "w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=";", quoting=csv.QUOTE_ALL).writerows(row[::-1] for row in rows)
    (copy, _), (original, _) = read("copy.csv"), read(CASES / f"{name}.csv")
    assert copy.dt == original.dt
    assert_allclose(copy.values, original.values)


def test_a_given_step_must_agree_with_the_times_unless_they_are_overruled(run, capsys):
    assert run("reduce", CASES / "epoch.csv", "--dt", 0.01)["dt"] == 0.01
    assert main(["reduce", str(CASES / "epoch.csv"), "--dt", "10"]) == 1
    assert re.search("--time-unit.*--time-column none", capsys.readouterr().err)
    assert load_measurement(CASES / "epoch.csv", time_unit="s").dt == 10


def test_columns_are_told_apart():
    assert load_measurement(CASES / "iso_by_name.csv", time_column="timestamp").dt == 5
    measured = load_measurement(CASES / "clean_step_T.csv")
    assert (measured.dt, "'T" in measured.signal) == (0.2, True)
    labelled = load_response(CASES / "labelled_lines.txt", column=3)
    assert (len(labelled), labelled[0]) == (20, 1)


def test_skipped_rows_show_in_the_stamps():
    with pytest.raises(ValueError, match=r"line 9: .*missing"):
        load_response(CASES / "stamps_ignored.csv")
    measured = load_measurement(CASES / "stamps_ignored.csv", missing=True)
    assert (measured.dt, np.isnan(measured.values).sum()) == (10, 3)


def test_sound_from_a_pipe_or_with_tags():
    streamed = load_measurement(CASES / "streamed.wav")
    assert (streamed.dt, len(streamed.values)) == (0.000125, 400)
    assert len(load_response(CASES / "tagged.aiff")) == 1001
    with pytest.raises(ValueError, match="length of this sound is unset"):
        load_response(CASES / "piped.flac")


def test_time_may_come_last():
    with pytest.raises(ValueError, match="time_last=True"):
        load_response(CASES / "time_last.mat")
    assert load_response(CASES / "time_last.mat", time_last=True).shape == (20, 2, 2)


def test_a_filler_is_named_and_can_be_declared():
    np.savetxt("g.csv", np.where(np.arange(20) == 7, -999, Y))
    assert "line 8: -999 looks like" in read("g.csv")[1]
    assert np.flatnonzero(np.isnan(load_response("g.csv", missing_value=-999))).tolist() == [7]


def stamps(step, zone=None):
    start = datetime(2024, 3, 31, 23, 59, 58, tzinfo=zone)
    return [start + timedelta(seconds=step * k) for k in range(20)]


FORMS = ["%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%d %b %Y %H:%M:%S", "%Y%m%dT%H%M%S", "%c"]


@pytest.mark.parametrize(
    ("step", "form"), [(0.25, None), (86400, None), *((s, f) for s in (10, 21600) for f in FORMS)]
)
def test_dates_from_pandas(step, form):
    pd.Series(Y, stamps(step), name="y").to_csv("g.csv", date_format=form)
    measured = load_measurement("g.csv")
    assert measured.dt == step
    assert_allclose(measured.values, Y)


@pytest.mark.parametrize("step", [0.25, 10, 21600])
@pytest.mark.parametrize(
    "form",
    [
        lambda t: t,
        datetime.isoformat,
        datetime.timestamp,
        lambda t: t - stamps(1, UTC)[0],
        lambda t: pd.Timedelta(t - stamps(1, UTC)[0]),
    ],
)
def test_dates_from_the_csv_module(step, form):
    with open("g.csv", "w", newline="") as file:
        csv.writer(file).writerows(
            [("time", "y"), *zip(map(form, stamps(step, UTC)), Y, strict=True)]
        )
    assert read("g.csv")[0].dt == step


@pytest.mark.parametrize(
    ("step", "form"),
    [
        (0.25, lambda t: [t]),
        (10, lambda t: [t.time()]),
        (10, lambda t: [t.date(), t.time()]),
        (86400, lambda t: [t.date()]),
        (21600, lambda t: [t - stamps(1)[0]]),
    ],
)
def test_dates_from_openpyxl(step, form):
    book = openpyxl.Workbook()
    for stamp, value in zip(stamps(step), Y, strict=True):
        book.active.append([*form(stamp), value])
    book.save("g.xlsx")
    assert load_measurement("g.xlsx").dt == step


def test_day_and_month_that_can_be_swapped_are_named():
    with open("g.csv", "w") as file:
        file.writelines(f"01/{k + 1:02}/2024,{Y[k]}\n" for k in range(10))
    measured, warned = read("g.csv")
    assert (measured.dt, "month first" in warned) == (86400, True)


@pytest.mark.parametrize("delimiter", [",", ";", " "])
def test_a_long_file_is_read_whole_and_its_errors_give_their_line(delimiter):
    values = np.random.default_rng(0).standard_normal(30_000).round(6)
    lines = [f"t{delimiter}y", *(f"{k / 8}{delimiter}{y}" for k, y in enumerate(values))]
    if delimiter == ";":
        lines = [line.replace(".", ",") for line in lines]
    with open("g.csv", "w") as file:
        file.write("\n".join([*lines[:20_000], "# a note", *lines[20_000:]]))
    measured = load_measurement("g.csv")
    assert (measured.dt, measured.values.tolist()) == (0.125, values.tolist())
    for spoilt in (lines[25_000] + "x", lines[25_000] + f"{delimiter}1", lines[25_002]):
        with open("g.csv", "w") as file:
            file.write("\n".join([*lines[:25_000], spoilt, *lines[25_001:]]))
        with pytest.raises(ValueError, match="line 25001"):
            load_response("g.csv")


def test_hdf5_compounds_and_attributes():
    with h5py.File("g.h5", "w") as file:
        file["log"] = np.rec.fromarrays([0.01 * np.arange(20), Y], names="t,y")
        file["fs"] = 100.0
    measured = load_measurement("g.h5")
    assert (measured.dt, measured.values.tolist()) == (0.01, Y.tolist())
    with h5py.File("g.h5", "w") as file:
        file["t"], file["y"] = (
            2.0 * np.arange(20),
            np.append(1e4 * Y[:-1], -32000).round().astype("i2"),
        )
        file["t"].attrs["units"] = "ms"
        file["y"].attrs.update(scale_factor=1e-4, _FillValue=-32000)
    measured = load_measurement("g.h5", missing=True)
    assert measured.dt == 0.002
    assert_allclose(measured.values, np.append(Y[:-1], np.nan))


def test_an_hdf5_system_keeps_its_step_and_is_transposed_back():
    a, b, c = np.array([[0.5, 0.3], [0, 0.2]]), np.array([[1.0], [2]]), np.array([[3.0, 4]])
    with h5py.File("plant.h5", "w") as file:
        file.update(A=a.T, B=b.T, C=c.T)
        file.attrs["dt"] = 0.1
    with pytest.warns(UserWarning, match="transpos"):
        system = load_system("plant.h5")
    assert system.dt == 0.1
    assert_allclose(system.C @ system.A @ system.B, c @ a @ b)


def test_a_good_hdf5_file_is_not_called_corrupt():
    with h5py.File("g.h5", "w", userblock_size=1024) as file:
        file["y"], file["kind"] = Y, np.dtype("f4")
        file.create_group("inner")["up"] = file
        packed = file.create_dataset(
            "packed", (20,), "f8", chunks=(20,), compression=32015, allow_unknown_filter=True
        )
        packed.id.write_direct_chunk((0,), b"packed")
        file.create_group("frame").attrs["pandas_type"] = "frame"
        file["frame/block0_values"] = Y
    assert_allclose(load_response("g.h5"), Y)
    for variable, cause in (("packed", "filter 32015"), ("frame", "pandas")):
        with pytest.raises(ValueError, match=cause):
            load_response("g.h5", variable=variable)
