from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import roundoff as ro


def fractions(X):
    return np.array([[Fraction(*map(int, x.as_integer_ratio())) for x in row] for row in X.tolist()])


@given(arrays(float, (3, 2), elements=st.floats(allow_nan=False, allow_infinity=False)), st.booleans())
def test_scaling_is_exact_over_the_whole_range_of_doubles_and_gives_unit_columns(X, columns):
    scaled, exponents = ro.scale_by_powers_of_two(X, columns=columns)
    assert (fractions(scaled) == fractions(X) * [Fraction(2) ** int(e) for e in exponents]).all()
    squares = [square for square in (fractions(scaled) ** 2).sum(axis=0) if square]
    slack = 16 * 2.0**-53  # the lengths are found in fp64
    assert all(
        1 / 4 - slack <= square <= 1 + slack for square in (squares if columns else sorted(squares)[-1:])
    )
    assert columns or exponents[0] == exponents[1]


def test_numbers_beyond_a_double_keep_their_bits():
    X = ro.context("mp200").array([[Fraction(10**500, 3)], [Fraction(-1, 7)]])
    scaled, (exponent,) = ro.scale_by_powers_of_two(X)
    assert (fractions(scaled) == fractions(X.data) * Fraction(2) ** int(exponent)).all()
    assert 0.5 <= scaled[0, 0] < 1


@pytest.mark.parametrize("method", ["HouseQR", "BCGSI+A-1S", "CholQR"])
def test_scaling_columns_changes_kappa_and_r_but_no_bit_of_q(method):
    X = np.random.default_rng(0).standard_normal((12, 4)) * [1, 1e3, 1e-3, 1e6]
    scaled, exponents = ro.scale_by_powers_of_two(X, columns=True)
    f, g = (ro.qr(matrix, method, 2, "mp40") for matrix in (X, scaled))
    assert (f.Q.to_numpy() == g.Q.to_numpy()).all()
    assert (np.ldexp(f.R.to_numpy(), exponents) == g.R.to_numpy()).all()
    assert ro.condition_number(scaled) < 10 < 1e8 < ro.condition_number(X)


def test_a_matrix_that_is_not_finite_is_refused():
    with pytest.raises(ValueError, match="not finite"):
        ro.scale_by_powers_of_two([[1, np.inf]])
