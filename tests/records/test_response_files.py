import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat, wavfile

from nucpath import load_measurement, load_response

G = [1250.5, -0.25, 0.003, 2.0, -0.75]
TIMES = [0, 0.01, 0.02, 0.03, 0.04]
ROWS = "".join(f"{t},{g}\n" for t, g in zip(TIMES, G, strict=True))
CLEAN = "time (s),amplitude (µV)\n" + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
COLUMN = "".join(f"{g}\n" for g in G)
TIMED = {
    "clean": CLEAN,
    "no header": ROWS,
    "bom": CLEAN.encode("utf-8-sig"),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman", "cp437")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "digit groups": GERMAN.replace("1250", "1.250"),
    "declared": "sep=;\n" + GERMAN,
    "title": "Hammer test 3, day 2\nrate,100\n\n" + CLEAN,
    "comments": "# rig 4\n% again\n" + CLEAN + "# end\n",
    "commented header": "# t,y\n" + ROWS,
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "units row": "time,amplitude\ns,-\n" + ROWS,
    "milliseconds": "t [ms],y\n" + "".join(f"{10 * k},{g}\n" for k, g in enumerate(G)),
    "fortran": CLEAN.replace("0.003", "3.0D-03").replace("2.0", "0.2+001"),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "index too": ",t,y\n" + "".join(f"{k},{line}\n" for k, line in enumerate(ROWS.split())),
    "time last": "y,time\n" + "".join(f"{g},{t}\n" for t, g in zip(TIMES, G, strict=True)),
    "notes": "t,y,note\n" + ROWS.replace("\n", ",ok\n"),
    "two rows": f"{str(TIMES)[1:-1]}\n{str(G)[1:-1]}\n",
    "labelled rows": f"time,{str(TIMES)[1:-1]}\ny,{str(G)[1:-1]}\n",
    "timestamps": "at,y\n"
    + "".join(f"2020-01-01 00:00:0{t:.2f},{g}\n" for t, g in zip(TIMES, G, strict=True)),
}
UNTIMED = {
    "column": COLUMN,
    "named column": "Response of rig 4\ny\n" + COLUMN,
    "comma column": "y\n" + COLUMN.replace(".", ","),
    "row": ",".join(map(str, G)),
    "spaced row": " ".join(map(str, G)),
    "index": "".join(f"{k + 1},{g}\n" for k, g in enumerate(G)),
    "pandas series": ",0\n" + "".join(f"{k},{g}\n" for k, g in enumerate(G)),
}


def saved(folder, content):
    (file := folder / "measured.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return file


@pytest.mark.parametrize("way", TIMED | UNTIMED)
def test_every_way_of_saving_gives_the_same_numbers(tmp_path, way):
    measured = load_measurement(saved(tmp_path, (TIMED | UNTIMED)[way]))
    assert measured.values.tolist() == G
    assert measured.dt == (0.01 if way in TIMED else None)


@given(
    st.lists(st.floats(-1e30, 1e30), min_size=3, max_size=9),
    st.sampled_from([",.", ";,", "\t.", " ."]),
)
def test_any_numbers_survive(tmp_path_factory, values, marks):
    lines = ["t|y", *(f"{k / 4:.2f}|{value!r}" for k, value in enumerate(values))]
    text = "\n".join(lines).replace(".", marks[1]).replace("|", marks[0])
    assert load_response(saved(tmp_path_factory.mktemp("any"), text)).tolist() == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("0.03,2.0\n", ""), "line 5: the time step changes from 0.01 to 0.02"),
        (ROWS.replace("0.03,", "0.034,"), "line 4: the time step"),
        (ROWS.replace("0.01,", "0,"), "line 2"),
        ("1,5\n2,7.5\n4,1\n5,3\n6,2\n", "line 3: the time step"),
        (CLEAN.replace("-0.25", ""), "line 3: a value is missing"),
        (CLEAN.replace("1250.5", "NaN"), "line 2: 'NaN'"),
        (ROWS.replace("1250.5", "oops"), "line 1: 'oops'"),
        (CLEAN + "total,9\n", "line 7"),
        (CLEAN + "0.05\n", "line 7: 1 cells"),
        ("y\n#N/A\n" + COLUMN, "line 2"),
        ("1.2.3\n" + COLUMN, "line 1"),
        ("3.5 V\n" + COLUMN, "line 1"),
        ("y\nabout 3.5\n" + COLUMN, "line 2"),
        (COLUMN + '""\n1\n', "line 6: a value is missing"),
        ("time\n0\n1\n2\n", "looks like time"),
        ("a,b\nc,d\n", "no numbers"),
        (b"\x01\x02\x03binary", "binary"),
        (b"", "empty"),
    ],
)
def test_nothing_is_dropped_or_misread(tmp_path, text, cause):
    with pytest.raises(ValueError, match=f"measured.csv.*{cause}"):
        load_response(saved(tmp_path, text))


def test_a_stray_blank_in_one_column_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="above line 3"):
        assert load_response(saved(tmp_path, COLUMN.replace("\n", "\n\n", 1))).tolist() == G


@pytest.mark.parametrize(
    ("text", "option", "expected"),
    [
        ("3,5\n1,25\n2,5\n", {"decimal": ","}, [3.5, 1.25, 2.5]),
        ("0,5\n1,25\n2,7\n", {"delimiter": ","}, [5, 25, 7]),
        ("k;y\n0;1,234\n1;2,500\n", {"decimal": "."}, [1234, 2500]),
        ("t,a,b\n0,5,1\n1,3,9\n2,4,2\n", {"column": "b"}, [1, 9, 2]),
        ("t,a,b\n0,5,1\n1,3,9\n2,4,2\n", {"shape": (1, 2)}, [[[5, 1]], [[3, 9]], [[4, 2]]]),
        ("t,y\n0,5\n1,3\n5,4\n6,1\n", {"time_column": "none", "column": 1}, [5, 3, 4, 1]),
        ("5\n" + ROWS, {"skip_rows": 1}, G),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(tmp_path, text, option, expected):
    with pytest.raises(ValueError, match=f"{next(iter(option))}="):
        load_response(saved(tmp_path, text))
    assert load_response(saved(tmp_path, text), **option).tolist() == expected


def test_rounded_times_are_not_uneven(tmp_path):
    text = "".join(f"{k / 300:.4f},{np.cos(k)}\n" for k in range(200))
    assert load_measurement(saved(tmp_path, text)).dt == pytest.approx(1 / 300, rel=1e-3)


def test_workbooks(tmp_path):
    book, file = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in [
        ["Hammer test"],
        [],
        [None, "t", "y"],
        *([None, t, g] for t, g in zip(TIMES, G, strict=True)),
    ]:
        book.active.append(row)
    book.save(file)
    assert (load_response(file).tolist(), load_measurement(file).dt) == (G, 0.01)
    other = book.create_sheet("other")
    for cell in (1, "=A1/2", 3):
        other.append([cell])
    book.save(file)
    with pytest.raises(ValueError, match="sheet="):
        load_response(file)
    with pytest.raises(ValueError, match=r"row 2.*UNCALCULATED"):
        load_response(file, sheet="other")


@pytest.mark.parametrize(
    "array", [G, [G], np.c_[G], np.c_[TIMES, G], [TIMES, G], np.reshape(G, (5, 1, 1))]
)
def test_arrays(tmp_path, array):
    np.save(tmp_path / "g.npy", array)
    savemat(tmp_path / "g.mat", {"g": array, "note": "x", "gain": 3})
    assert (
        load_response(tmp_path / "g.npy").tolist()
        == load_response(tmp_path / "g.mat").tolist()
        == G
    )


def test_several_variables_and_channels(tmp_path):
    cube = np.arange(30.0).reshape(5, 2, 3)
    savemat(file := tmp_path / "g.mat", {"a": cube, "b": cube.T, "fs": 50})
    with pytest.raises(ValueError, match="variable="):
        load_response(file)
    with pytest.raises(ValueError, match="time first"):
        load_response(file, variable="b")
    assert np.array_equal(load_response(file, variable="a"), cube)
    assert load_measurement(file, variable="a").dt == 0.02


@pytest.mark.parametrize(
    ("dtype", "scale", "zero"), [("u1", 128, 128), ("i2", 2**15, 0), ("i4", 2**31, 0), ("f4", 1, 0)]
)
def test_sound(tmp_path, dtype, scale, zero):
    g = np.array([0.5, -0.25, 0, 0.125])
    wavfile.write(file := tmp_path / "g.wav", 8000, (np.c_[g, -g] * scale + zero).astype(dtype))
    assert_allclose(load_response(file, column=1), -g)
    assert load_measurement(file, column=0).dt == 1 / 8000
    file.write_bytes(file.read_bytes()[: -2 * np.dtype(dtype).itemsize])
    with pytest.raises(ValueError, match="truncated"):
        load_response(file, column=0)
