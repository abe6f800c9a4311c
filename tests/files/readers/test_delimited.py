import io
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import roundoff as ro

A = [[1.5, -2.25, 1234.5], [0.001, 4.0, 6.5], [7.0, 8.125, 0.5]]
CSV = "1.5,-2.25,1234.5\n0.001,4.0,6.5\n7.0,8.125,0.5\n"
SPACED, TABBED = CSV.replace(",", " "), CSV.replace(",", "\t")
GERMAN = CSV.replace(",", ";").replace(".", ",")


def each_line(template, text=CSV):
    return "".join(template.format(line, i) + "\n" for i, line in enumerate(text.splitlines()))


CLEAN = {
    "commas": CSV,
    "spaces": SPACED,
    "tabs": TABBED,
    "semicolons": CSV.replace(",", ";"),
    "comma and space": CSV.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": each_line('"{}"', GERMAN).replace(";", '","'),
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\xa0234"),
    "thousands commas": CSV.replace("1234.5", '"1,234.5"'),
    "windows": CSV.replace("\n", "\r\n"),
    "doubled returns": CSV.replace("\n", "\r\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "blank lines": "\n" + CSV.replace("\n", "\n  \n"),
    "no last line end": CSV.strip(),
    "dos end mark": CSV + "\x1a",
    "matlab rows": each_line("{};", SPACED),
    "typeset minus": CSV.replace("-", "−"),
    "fortran": " 0.15D+01-0.225D+01 0.12345d4\n .1E-02 4. +6.5Q0\n 0.7+001 8.125 5.0-001\n",
    "utf-8 mark": CSV.encode("utf-8-sig"),
    "utf-16": TABBED.encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
}


@pytest.mark.parametrize("content", CLEAN.values(), ids=CLEAN)
def test_every_spelling_gives_the_same_matrix_and_no_note(load, content):
    assert load(content) == (A, "")


DRESSED = [
    ("a,b,c\n" + CSV, "line 1 above the numbers ('a,b,c')"),
    ("Run 7 of 12\n\nx y z\nm kg s\n" + SPACED, "lines 1-4 above"),
    ("Results, second try\n" + CSV, "line 1 above"),
    ("Title,,\n,,\na,b,c\n" + CSV + ",,\n", "lines 2, 7, where all cells are empty"),
    ("Date,2024-01-02\nRows,3\na,b,c\n" + CSV, "lines 1-3 above"),
    ("sep=;\n" + GERMAN, "line 1 above"),
    (CSV + "Source: our lab, 2024\n", "line 4 below"),
    ("# one\n% two\n! three\n" + CSV + "// four\n#1,2,3\n", "comments in lines 1-3, 7-8"),
    (each_line("{}  # row {}", SPACED), "comments in lines 1-3"),
    ("  3  3\n" + SPACED, "line 1 above"),
    ("3\n" + SPACED, "line 1 above"),
    ("Größe;Maß;µ\n".encode("cp1252") + GERMAN.encode(), "Größe"),
    ("長さ,幅,高さ\n".encode("shift_jis") + CSV.encode(), "line 1 above"),
    (each_line("row {1}\t{0}", TABBED), "column 1 (text, 'row 0')"),
    (each_line('"Smith, J.",{}'), "column 1 (text"),
    (each_line("2024-01-1{1} 12:00:00,{0}"), "column 1 (text"),
    ("a,b,c,kind\n" + each_line("{},iris"), "column 4 (text, 'kind')"),
    ("ID,a,b,c\n" + each_line("{1},{0}"), "column 1 (an index)"),
    ('"V1" "V2" "V3"\n' + each_line('"{1}" {0}', SPACED), "column 1 (an index)"),
    (each_line(",{}"), "column 1 (empty)"),
    (each_line("{},"), "column 4 (empty)"),
    (CSV.replace(",", ",,"), "column 2 (empty), column 4 (empty)"),
    ("a,,b,,c\n" + CSV.replace(",", ",,"), "column 2 (empty), column 4 (empty)"),
    ("Title\nRun,7\n\n" + each_line(",,,,r{1},{0}"), "column 4 (empty), column 5 (text"),
    ("a,p,b,q,c\n" + CSV.replace(",", ",,"), "column 2 (empty, 'p'), column 4 (empty, 'q')"),
    ("a,b,c,notes\n" + each_line("{},"), "column 4 (empty, 'notes')"),
    ("True,Predicted,c\n" + CSV, "line 1 above"),
    (each_line("r{1},{0}").replace("r1", "% y"), "took line 2 for data with a label"),
    (each_line("r{1},{0}").replace("r2", '"#2"'), "took line 3 for data with a label"),
    (each_line("r{1},{0}").replace("r0", "# of runs"), "took line 1 for data with a label"),
    (each_line("r{1},{0}") + "#r3,1,2,3\n% size, 3\n", "comments in lines 4-5"),
    (each_line("{0},1{1} Jan 2024"), "column 4 (text"),
    (",,b,c\n" + each_line("{1},{0}"), "skipped column 1 (an index)"),
    ("|a|b|c|\n|---|---|---|\n" + each_line("|{}|").replace(",", "|"), "lines 1-2 above"),
]


@pytest.mark.parametrize(("content", "note"), DRESSED)
def test_what_surrounds_the_numbers_is_skipped_and_told(load, content, note):
    matrix, notes = load(content)
    assert matrix == A
    assert note in notes


FRAMES = {
    "plain": pd.DataFrame(A),
    "named columns": pd.DataFrame(A, columns=["x", "y 2", "z"]),
    "labelled rows": pd.DataFrame(A, index=["p", "q r", "s"]),
    "shuffled rows": pd.DataFrame(A, index=[7, 2, 5]),
    "named index": pd.DataFrame(A).rename_axis("sample"),
    "dates": pd.DataFrame(A, index=pd.date_range("2024-01-01", periods=3)),
    "two levels": pd.DataFrame(A, columns=pd.MultiIndex.from_product([["g"], list("xyz")])),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
@pytest.mark.parametrize("options", [{}, {"index": False}, {"sep": "\t"}, {"sep": ";", "decimal": ","}])
def test_what_pandas_writes_is_read(load, frame, options):
    assert load(frame.to_csv(**options))[0] == A


@pytest.mark.parametrize("columns", [None, list("xyz")])
def test_what_pandas_prints_is_read(load, columns):
    assert load(pd.DataFrame(A, columns=columns).to_string())[0] == A


@pytest.mark.parametrize(
    "content",
    [
        "1,2\n3,4\n",
        "1 0 0\n0 1 0\n0 0 1\n",
        "0 1\n1 0\n",
        "1,2,3\n4,5,6\n7,8,9\n",
        "1 1 1\n2 4 8\n3 9 27\n",
        "5\n",
        "1.234\t2.345\n",
        "x,y\n1,0.5\n2,0.25\n3,0.125\n",
        "Results\n1,5\n2,7\n3,9\n",
        " Matrix A\n 1 5 6\n 2 7 8\n",
    ],
)
def test_small_integer_matrices_lose_no_row_or_column(load, content):
    rows = [line for line in content.replace(",", " ").splitlines() if line.strip()[0].isdigit()]
    assert load(content)[0] == np.loadtxt(rows, ndmin=2).tolist()


@pytest.mark.parametrize(
    ("content", "settlements"),
    [
        ("1,234\t5\n", [("decimal", ".", [[1234, 5]]), ("decimal", ",", [[1.234, 5]])]),
        ("1.234;5\n", [("decimal", ".", [[1.234, 5]]), ("decimal", ",", [[1234, 5]])]),
        ("0,1\n5,6\n", [("lines", "1-2", [[0, 1], [5, 6]]), ("lines", "2-2", [[5, 6]])]),
        ("2 2\n5 6\n7 8\n", [("lines", "1-3", [[2, 2], [5, 6], [7, 8]]), ("lines", "2-3", [[5, 6], [7, 8]])]),
        ("land,2019,2020\nPeru,5,6\n", [("lines", "2-2", [[5, 6]])]),
        ("0,.5\n1,.25\n2,.75\n", [("columns", "2-", [[0.5], [0.25], [0.75]])]),
        ("0,.5\n1,.25\n2,.75\n", [("columns", "1-", [[0, 0.5], [1, 0.25], [2, 0.75]])]),
        ("Table 1\n5 6\n7 8\n", [("lines", "2-3", [[5, 6], [7, 8]])]),
        ("a,5\nb,6\nTotal,11\n", [("lines", "1-2", [[5], [6]]), ("lines", "1-3", [[5], [6], [11]])]),
        ("a,b\n5,6,7\n", [("lines", "2-", [[5, 6, 7]])]),
        ("1\t\t2\n3\t4\t\t\n5\t\t6\n", [("delimiter", "space", [[1, 2], [3, 4], [5, 6]])]),
        ("1a,5,6\n2b,7,8\n", [("columns", "2-", [[5, 6], [7, 8]])]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(load, refusal, content, settlements):
    for option, value, expected in settlements:
        assert f"{option}={value!r}" in refusal(content)
        assert load(content, **{option: value})[0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3\n4,5\n6,7,8\n", "line 2 ('4,5') has 2 cells, but line 1 has 3"),
        ("4,5\n1,2,3\n6,7,8\n", "line 1 ('4,5') has 2 cells"),
        ("1 2 3\n\n6 7 8\n4 5 6 7\n", "line 4"),
        ("1.5 2.5\n3.5 4.5\n5.5e", "line 3"),
        ("1,2,3\n4,,6\n", "line 2, column 2: the cell is empty"),
        ("1,2,3\n4,5,\n", "line 2, column 3: the cell is empty"),
        (",2.5,3\n4,5,6\n7,8,9\n", "line 1, column 1: the cell is empty"),
        ("1,2,\n3,4,\n5,6,7\n", "line 1, column 3: the cell is empty"),
        ("a,b,c\n1,2,\n", "line 2, column 3: the cell is empty"),
        ("1\t\t3\n4\t5\t6\n", "line 1, column 2: the cell is empty"),
        ("1,,3\n", "line 1, column 2: the cell is empty"),
        ("1,,3\n4,,6\n,8,\n", "line 1, column 2: the cell is empty"),
        ("1,,3\n4,,6\n7,8,9\n", "line 1, column 2: the cell is empty"),
        ("1,,3,4\n5,,,8\n9,,1,2\n", "line 2, column 3: the cell is empty"),
        ("a,1,2\nb,3,4\n% c,,6\n", "line 3, column 2: the cell is empty"),
        ("True,False\n1,2\n3,4\n", "'True' is not a number"),
        ("#N/A,2,3\n4,5,6\n", "line 1, column 1: '#N/A' is not a number"),
        ("1,2,3\n#DIV/0!,5,6\n7,8,9\n", "line 2, column 1"),
        ("nan,nan\n1,2\n", "line 1, column 1: 'nan' is not a finite"),
        ("1 2\n3 -Inf\n", "line 2, column 2"),
        ("1.0 *****\n2.0 3.0\n", "Fortran"),
        ("1,2%\n3,4%\n", "'2%' is not a number"),
        ("1,1_0\n3,4\n", "'1_0' is not a number"),
        ("1,10²\n3,4\n", "is not a number"),
        ("a,1,2\nb,3,4\nc,7,8\n5,6,7\n", "column 1 holds text"),
        ("1 2\n3 4\nsecond part\n5 6\n", "line 3"),
        ("a,b\n1,2\nc,d,e\n3,4,5\n6,7,8\n", "line 2 holds numbers"),
        ("1,5;2.5\n", "does not fit the decimal comma"),
        ("1e400 1\n", "outside the range of a double; exact=True"),
        ("1e-400 1\n", "outside the range of a double"),
        ("A =\n\n   1.0e+03 *\n\n    1.0000    2.0000\n", "writematrix"),
        ("a,b,c\n", "found no numbers"),
        ("# nothing\n\n", "found no numbers"),
        ("", "the file is empty"),
    ],
)
def test_a_damaged_table_is_refused_with_the_place(refusal, content, message):
    assert message in refusal(content)


def test_a_fault_deep_in_a_long_file_is_reported_with_its_line(refusal):
    assert "line 9001, column 2" in refusal("1.5,2\n" * 9000 + "3,\n" + "1.5,2\n" * 100)


def test_columns_are_taken_by_number_or_name_in_the_order_given(load, refusal):
    assert load("y,x1,x2\n" + CSV, columns="X2,1-2")[0] == np.array(A)[:, [2, 0, 1]].tolist()
    assert load("# y x1 x2\n" + SPACED, columns="x1")[0] == np.array(A)[:, [1]].tolist()
    assert load("1,,3\n4,,6\n", columns="1,3")[0] == [[1, 3], [4, 6]]
    assert "columns run from 1 to 3" in refusal(CSV, columns="2-4")
    assert "did you mean 'height'" in refusal("height,b,c\n" + CSV, columns="hieght")


def test_an_empty_column_counts_in_the_choice_of_columns_and_is_left_out_of_a_range(load, refusal):
    table = "a,b,,c\n1,2,,3\n4,5,,6\n"
    assert load(table, columns="2-")[0] == load(table, columns="b,c")[0] == [[2, 3], [5, 6]]
    assert load(table, columns="4")[0] == [[3], [6]]
    assert "line 2, column 3: the cell is empty" in refusal(table, columns="1,3")


@pytest.mark.parametrize("options", [{}, {"index": False}, {"index": False, "header": False}, {"sep": "\t"}])
@pytest.mark.parametrize("numbers", [{}, {"x": [1.5, 2, 3]}])
def test_booleans_are_ones_and_zeros(load, numbers, options):
    frame = pd.DataFrame({"p": [False, True, True], "q": [True, False, True], **numbers})
    matrix, note = load(frame.to_csv(**options))
    assert matrix == frame.to_numpy(float).tolist() and "TRUE for 1" in note


def test_one_column_of_decimal_commas_is_read_on_request(load):
    assert load("1,5\n2,25\n", decimal=",")[0] == [[1.5], [2.25]]


def test_digits_beyond_a_double_are_kept_on_request_and_their_loss_is_told(load):
    third = "0." + "3" * 40
    assert load(f"{third} 1e-400\n", exact=True) == ([[Fraction(third), Fraction(1, 10**400)]], "")
    assert "exact=True keeps their further digits" in load(f"{third} 1\n")[1]


def test_an_exponent_that_would_fill_the_memory_is_refused(refusal):
    assert "over the limit" in refusal("1e999999999999 1\n", exact=True)


@given(
    arrays(
        float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(allow_nan=False, allow_infinity=False)
    ),
    st.sampled_from([" ", ",", "\t", ";", ", "]),
    st.sampled_from(["", "some title"]),
)
def test_what_numpy_saves_comes_back_bit_for_bit(tmp_path_factory, X, delimiter, header):
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    np.savetxt(path, X, delimiter=delimiter, header=header)
    with warnings.catch_warnings(action="ignore"):
        loaded = ro.load_matrix(path)
    assert (loaded.shape, loaded.tobytes()) == (X.shape, X.tobytes())


@settings(max_examples=200)
@given(
    st.integers(0, 3),
    st.integers(0, 2),
    st.sampled_from(["", "x", "NaN", "n/a", "#REF!", "1.2.3", "ca. 5", "-", "1e", None]),
    st.sampled_from([",", ";", "\t", " "]),
    st.booleans(),
)
def test_one_damaged_cell_anywhere_is_never_passed_over(
    tmp_path_factory, row, column, damage, delimiter, header
):
    cells = [[str(entry) for entry in line] for line in [*A, [9.5, 10.5, 11.5]]]
    cells[row][column : column + 1] = [] if damage is None else [damage]
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_text("\n".join(map(delimiter.join, [list("abc")] * header + cells)))
    with pytest.raises(ValueError, match=f"line {row + 1 + header}"):
        ro.load_matrix(path)


def test_a_stream_is_not_taken_for_a_path():
    with pytest.raises(TypeError, match="path of a file"):
        ro.load_matrix(io.StringIO(CSV))
