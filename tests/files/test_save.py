import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import roundoff as ro
from roundoff.files.save import MATRIX_SUFFIXES, TEXT_SUFFIXES, save_matrices

DOUBLES = st.floats(allow_nan=False, allow_infinity=False) | st.integers(0, 3).map(float)


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2), elements=DOUBLES), st.sampled_from(MATRIX_SUFFIXES)
)
def test_doubles_come_back_bit_for_bit_and_without_a_note(tmp_path_factory, X, suffix):
    path = tmp_path_factory.getbasetemp() / f"doubles{suffix}"
    ro.save_matrix(path, X)
    with warnings.catch_warnings(action="error"):
        loaded = ro.load_matrix(path)
    assert (loaded.shape, loaded.tobytes()) == (X.shape, X.tobytes())


@pytest.mark.parametrize("suffix", TEXT_SUFFIXES)
@pytest.mark.parametrize("bits", [64, 256, 20_000])
def test_wide_numbers_come_back_exactly(tmp_path, suffix, bits):
    X = ro.context(f"mp{bits}").array([[0, 1], [Fraction(-1, 3), 10**700 + 1], [Fraction(1, 7**900), 1024]])
    ro.save_matrix(tmp_path / f"X{suffix}", X)
    exact = [[Fraction(*map(int, x.as_integer_ratio())) for x in row] for row in X.data]
    assert ro.load_matrix(tmp_path / f"X{suffix}", exact=True).tolist() == exact


def test_other_programs_can_read_the_text(tmp_path):
    X = ro.context("mp100").array([[1, 2], [3, 4], [5, 6]]) / 7
    for name, read in (("X.mtx", scipy.io.mmread), ("X.txt", np.loadtxt)):
        ro.save_matrix(tmp_path / name, X)
        assert (read(tmp_path / name) == X.to_numpy()).all()


def test_a_format_that_would_round_is_refused_and_no_file_is_touched(tmp_path):
    (tmp_path / "Q.csv").write_text("old")
    wide = ro.context("mp100").eye(2)
    with pytest.raises(ValueError, match="lose bits"):
        save_matrices({"Q": (tmp_path / "Q.csv", wide), "R": (tmp_path / "R.npy", wide)})
    with pytest.raises(ValueError, match="not a binary fraction"):
        ro.save_matrix(tmp_path / "Q.csv", [[Fraction(1, 3)]])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"Q.csv": "old"}
