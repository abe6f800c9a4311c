import gzip
import io
from fractions import Fraction

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import roundoff as ro


def mtx(kind, body):
    return f"%%MatrixMarket matrix {kind}\n{body}"


GENERAL = mtx("coordinate real general", "% a comment\n3 2 2\n1 1 1.5\n3 2 -2e3\n")
A = [[1.5, 0], [0, 0], [0, -2000]]


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("field", ["real", "integer"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_every_real_kind_that_scipy_writes_is_read(load, sparse, field, symmetry):
    X = np.random.default_rng(0).standard_normal((5, 5)) * 9
    X = X.astype(int) if field == "integer" else X
    X = {"general": X[:, :3], "symmetric": X + X.T, "skew-symmetric": X - X.T}[symmetry]
    file = io.BytesIO()
    scipy.io.mmwrite(file, scipy.sparse.coo_array(X) if sparse else X, field=field, symmetry=symmetry)
    assert load(file.getvalue()) == (X.tolist(), "")
    assert load(file.getvalue(), exact=True)[0] == pytest.approx(X, rel=2**-53)


@pytest.mark.parametrize(
    "content",
    [
        GENERAL.upper(),
        GENERAL.lower(),
        GENERAL.replace("\n", "\r\n\r\n"),
        GENERAL.replace("\n", "\r"),
        GENERAL.replace(" ", "\t"),
        GENERAL.replace("-2e3", "-0.2D+04"),
        GENERAL.encode("utf-8-sig"),
        GENERAL.encode("utf-16"),
        GENERAL.replace("comment", "Bücher").encode("latin-1"),
        gzip.compress(GENERAL.encode(), mtime=0),  # or the time would be part of the test's name
    ],
)
def test_spelling_and_encoding_do_not_matter(load, content):
    assert load(content, "a.MTX") == (A, "")


def test_a_pattern_holds_ones_and_may_give_either_triangle(load):
    assert load(mtx("coordinate pattern symmetric", "2 2 2\n1 1\n1 2\n"))[0] == [[1, 1], [1, 0]]


def test_repeated_positions_add_up_with_a_note(load):
    matrix, note = load(mtx("coordinate real general", "1 1 2\n1 1 0.1\n1 1 0.2\n"), exact=True)
    assert matrix == [[Fraction(3, 10)]]
    assert "lines 3 and 4" in note


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("coordinate real general", "2 2 2\n1 1 1\n", "declares 2 entries and holds 1"),
        ("array real symmetric", "2 2\n1\n2\n", "declares 3 entries and holds 2"),
        ("coordinate real general", "2 2 1\n1 1 1\n2 2 1\n", "line 4: the file goes on"),
        ("coordinate real general", "2 2 1\n1 1 1,5\n", "line 3: '1,5' is not a number"),
        ("coordinate real general", "2 2 1\n1 1 1 7\n", "line 3: expected 3 numbers"),
        ("coordinate real general", "2 2 1\n1 1 nan\n", "not a finite number"),
        ("coordinate real general", "2 2 1\n0 1 1\n", "count from 1"),
        ("coordinate real general", "2 2 1\n1 3 1\n", "line 3: the position"),
        ("coordinate real general", "2 2 1\n1.5 1 1\n", "line 3: the position"),
        ("coordinate integer general", "2 2 1\n1 1 1.5\n", "not an integer"),
        ("coordinate real symmetric", "2 2 2\n1 2 1\n2 1 1\n", "lines 3 and 4 give an entry and its mirror"),
        ("coordinate real symmetric", "3 2 0\n", "not square"),
        ("coordinate real skew-symmetric", "2 2 1\n1 1 1\n", "zero diagonal"),
        ("coordinate real general", "2 2\n", "line 2: expected the numbers of rows"),
        ("coordinate real general", "", "cut short"),
        ("coordinate real general", "0 0 0\n", "empty"),
        ("array pattern general", "1 1\n", "unknown kind"),
    ],
)
def test_a_truncated_or_inconsistent_file_is_refused(refusal, kind, body, message):
    assert message in refusal(mtx(kind, body))


def test_triplets_without_their_first_line_are_not_taken_for_three_columns(refusal):
    assert "first line is missing" in refusal("2 2 1\n1 1 5\n", "a.mtx")


def test_a_matrix_too_large_to_be_dense_can_stay_sparse_or_give_some_columns(tmp_path):
    path = tmp_path / "large.mtx"
    path.write_text(mtx("coordinate real symmetric", "100000 100000 1\n100000 2 7\n"))
    with pytest.raises(ValueError, match="load_sparse_matrix"):
        ro.load_matrix(path)
    A = ro.load_sparse_matrix(path)
    assert (A.shape, A.nnz, A[1, 99999]) == ((100000, 100000), 2, 7)
    part = ro.load_matrix(path, columns="2-3")
    assert (part.shape, part[-1, 0], part.sum()) == ((100000, 2), 7, 7)
