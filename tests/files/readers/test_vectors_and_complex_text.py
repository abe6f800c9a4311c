from fractions import Fraction

import pytest

VECTOR = "%%MatrixMarket vector "
SPELLINGS = {
    **{f"1.5-2{unit}": 1.5 - 2j for unit in ("i", "j", "I", "J", "im", "*I")},
    "1.5-2.5J": 1.5 - 2.5j,
    "(1+2J)": 1 + 2j,
    "1+-2j": 1 - 2j,
    "1-j2": 1 - 2j,
    "1+i": 1 + 1j,
    "-I": -1j,
    "25J": 25j,
    "1e-1+2E+1I": 0.1 + 20j,
    "1.0D1+2.0D0i": 10 + 2j,
}


@pytest.mark.parametrize(
    ("content", "entries"),
    [
        ("coordinate real general\n3\n1   1.50000000000000000000e+00\n2 0\n3 -2\n", [1.5, 0, -2]),
        ("coordinate integer general\n% sparse\n4 2\n4 7\n2 5\n", [0, 5, 0, 7]),
        ("coordinate complex general\n2\n1 1 2\n2 3 -4\n", [1 + 2j, 3 - 4j]),
        ("coordinate pattern general\n3 1\n2\n", [0, 1, 0]),
        ("coordinate real general\n2 0\n", [0, 0]),
        ("array real general\n2\n1.5\n-2\n", [1.5, -2]),
        ("array complex\n2 1\n1 2\n3 -4\n", [1 + 2j, 3 - 4j]),
    ],
)
def test_a_vector_is_one_column(load, content, entries):
    assert load(VECTOR + content, "b.mtx") == ([[entry] for entry in entries], "")


def test_a_vector_keeps_all_its_digits_on_request(load):
    content = VECTOR + "coordinate real general\n2\n2 0.1\n1 3\n"
    assert load(content, exact=True)[0] == [[3], [Fraction(1, 10)]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("coordinate real general\n3\n1 1\n2 1\n", "cut short"),
        ("coordinate real general\n2\n0 1\n1 1\n", "count from 1"),
        ("coordinate real general\n2\n1 1+2j\n2 1\n", "not a number"),
        ("array real general\n2 2\n1\n2\n3\n4\n", "the length of the vector"),
        ("array real symmetric\n1\n1\n", "unknown kind"),
    ],
)
def test_a_damaged_vector_is_refused(refusal, content, words):
    assert words in refusal(VECTOR + content)


def test_the_right_hand_side_that_lis_appends_is_skipped_with_a_note(load):
    matrix, note = load("%%MatrixMarket matrix coordinate real general\n2 2 2 1 0\n1 1 4\n2 2 5\n1 8\n2 9\n")
    assert matrix == [[4, 0], [0, 5]] and "skipped" in note


@pytest.mark.parametrize(
    "form",
    [
        "{0},7\n7,{0}\n",
        "{0} 7\n7 {0}\n",
        "{0};7\n7;{0}\n",
        "%%MatrixMarket matrix array complex general\n2 2\n{0}\n7 0\n7 0\n{0}\n",
        "# name: A\n# type: complex matrix\n# rows: 2\n# columns: 2\n {0} (7,0)\n (7,0) {0}\n",
    ],
)
def test_every_text_reader_takes_every_spelling(load, form):
    for spelling, z in SPELLINGS.items():
        assert load(form.format(spelling)) == ([[z, 7], [7, z]], ""), spelling


@pytest.mark.parametrize(
    "content",
    ["  1.5 + 2.0i   3 - 4i\n", "1,5+2I;3-4I\n", "( 1.5, 2.0) ( 3.0,-4.0)\n", "1.5 + 2 I\t3 - 4*I\n"],
)
def test_complex_numbers_may_have_blanks_or_a_decimal_comma(load, content):
    assert load(content * 2) == ([[1.5 + 2j, 3 - 4j]] * 2, "")


def test_columns_may_still_be_named_like_the_imaginary_unit(load):
    assert load("i,J,j2\n4,7,5\n9,2,6\n")[0] == [[4, 7, 5], [9, 2, 6]]
