import csv
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from stlcbf import SpecError
from stlcbf._files.table import read_columns, write_columns

CLEAN = "x,y,mode\n1.5,-2,idle\n1234.5,0.25,run\n"
COLUMNS = {"x": [1.5, 1234.5], "y": [-2, 0.25]}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


@pytest.fixture(scope="module")
def read(path):
    def read(text, names=("x", "y")):
        path.write_bytes(text.encode())
        return {name: column.tolist() for name, column in read_columns(path, names).items()}

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS.replace("1234", "1.234"),
        SEMICOLONS.replace("1234", "1\xa0234"),
        SEMICOLONS.replace(";", "\t"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        "# " + CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , ").replace("\n", " \n"),
        CLEAN.replace("\n", ",\n") + ",,,\n",
        CLEAN.replace("\n", "\n\n  \n"),
        CLEAN.replace("x,y", "X (m),Y [m/s]"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("idle", '"a,\n""b""" '),
        CLEAN.replace("idle\n", "idle\n# paused\n"),
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("-2", "(2)").replace("x,y", "x [],y [1/s]"),
        CLEAN.replace("-2", "2-").replace("x,y", "field.x,field.y"),
        "Plot of x and y\n\nx,position\nDate,2024-03-01\n" + CLEAN,
        ",mode,y,x\n0,idle,-2,1.5\n1,run,2.5e-1,1234.5",
    ],
)
def test_tables_as_people_save_them(read, text):
    assert read(text) == COLUMNS


def test_a_table_too_wide_to_search_whole(read):
    filler = ",0.000000001" * 25_000
    text = f"x,y{',unused' * 25_000}\n" + f"1,2{filler}\n" * 4
    assert read(text) == {"x": [1] * 4, "y": [2] * 4}


def test_the_closest_spelling_wins(read):
    assert read("X,x,θ\n1,2,3\n", ["x", "X", "θ"]) == {"x": [2], "X": [1], "θ": [3]}
    with pytest.raises(SpecError, match="no column 'X'"):
        read("x,y\n1,2\n", ["x", "X"])


def test_an_index_or_a_unit_in_the_spec_is_part_of_the_name(read):
    assert read("q[0] (rad),q[1],/odom/x\n1,2,3\n", ["q[0]", "/odom/x"]) == {
        "q[0]": [1],
        "/odom/x": [3],
    }
    for name, column in ("q", "q[0]"), ("p[x]", "p[y]"):
        with pytest.raises(SpecError, match="no column"):
            read(f"{column}\n1\n", [name])


def test_missing_values_are_nan_and_truths_are_numbers(read):
    columns = read("x,y\n,TRUE\nn/a,false\nNaN,1\n")
    assert np.isnan(columns["x"]).all()
    assert columns["y"] == [1, 0, 1]
    assert read("x,y\nYes,off\nno,ON\n") == {"x": [1, 0], "y": [0, 1]}


@pytest.mark.parametrize(
    ("text", "x"),
    [("x;y\n1,234;0,5", 1.234), ("x;y\n1.234;0,5", 1234), ('x,y\n"1,234",0.5', 1234)],
)
def test_other_cells_settle_the_decimal_mark(read, text, x):
    assert read(text)["x"] == [x]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x;y\n1,234;2\n", "line 2, column 'x': '1,234' could be 1.234 or 1234"),
        ("x;y\n1.234;2\n", "could be 1.234 or 1234"),
        ('x,y,ids\n1.234,2,"1,2"\n', "could be 1.234 or 1234"),
        ("x;y\n1,5;2\n2.5;2\n", "line 3.*'2.5' has a decimal point"),
        ("x,y\n1,5,2,5\n", "line 2.*4 cell.*semicolons"),
        ("x,y\n1,2\n3", "line 3.*1 cell"),
        ("x,y\nm,m\n1,2\n", "row of units"),
        ("x,y\n1,2\n1_0,2\n", "line 3, column 'x': '1_0' is not a number"),
        ("x,y\n1,2\nx,y\n3,4\n", "line 3.*not a number"),
        ('x,y,z\n1,2,"a\n3,4,b\n', "line 2.*stray quote"),
        ("x,x,y\n1,2,3\n", "column 1 .* or 2"),
        ("xx,y\n1,2\n", "Did you mean 'xx'"),
        ("1,2\n3,4\n", "no column names"),
        ("1,2\nx,y\n3,4\n", "no column names"),
        ("x,y\n", "no rows"),
        ("\n \n", "is empty"),
    ],
)
def test_faults_name_their_cause(read, text, cause):
    with pytest.raises(SpecError, match=cause):
        read(text)


def test_a_gap_in_a_single_column_is_not_skipped(read):
    assert read("x\n\n1,5\n2\n\n", ["x"]) == {"x": [1.5, 2]}
    with pytest.raises(SpecError, match="line 3 is empty"):
        read("x\n1\n\n2\n", ["x"])


NAMES = ["t", "x", "X", "θ", "=1+1", "-x", "@x", "#x", "'x", 'a,"b"', "a;b", "a b", "u_x"]


@given(st.lists(st.sampled_from(NAMES), min_size=1, unique=True), st.integers(1, 4), st.data())
def test_written_columns_read_back_exactly(path, names, rows, data):
    values = st.lists(st.floats() | st.just(1.234), min_size=rows, max_size=rows)
    columns = {name: data.draw(values) for name in names}
    write_columns(path, columns)
    for name, column in read_columns(path, names).items():
        assert_array_equal(column, columns[name])


def test_written_text_is_no_formula_and_nan_is_empty(path):
    write_columns(path, {"=A1": [-1.5, np.nan], "status": ["+ok", "b"], "ok": [True, False]})
    rows = list(csv.reader(path.read_text().splitlines()))
    assert rows == [["'=A1", "status", "ok"], ["-1.5", "'+ok", "true"], ["", "b", "false"]]


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"xy01.,;\t\n\n \"'#-e\0\xa0²", "x,y\n", "1,234", "nan"])))
def test_any_text_gives_columns_of_one_length_or_a_spec_error(read, pieces):
    with suppress(SpecError):
        columns = read("".join(pieces))
        assert len(columns["x"]) == len(columns["y"]) > 0
