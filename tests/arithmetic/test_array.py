"""The array type behaves like NumPy's, and no number leaves its context unnoticed."""

import copy
import math
import pickle
from contextlib import nullcontext
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import roundoff as ro


@pytest.fixture(params=["fp64", "fp32", "fp16", "bf16", "mp200"])
def A(request):
    return ro.context(request.param).array([[4, 1], [1, 3]])


EXITS = {
    "like=A": "P[0, 0] = x; P[0] = v; P[0] = x; P[:, 0] = [x, x]; P += A; P[0, 0] += x; np.add(A, A, out=P); "
    "np.array(A); np.asarray(A, dtype=float); np.array([v, v]); np.array([x], dtype=float); P.fill(x); "
    "np.fill_diagonal(P, x); np.copyto(P, A); np.float64(x); np.dot(A, A, out=P); np.zeros(2, int)[0] = x",
    "np.sqrt": "math.sqrt(x); sqrt(x if x > 0 else -x); [math.sqrt(y) for y in v]",
    "ro.run": "scipy.linalg.solve_triangular(A, v); scipy.linalg.qr(A)",
    "to_numpy": "np.i0(A); np.unwrap(v); A.astype(np.longdouble); float(A)",
    "column_stack": "np.c_[A, v]",
    "plain @ A": "P.dot(A)",
    "ctx.array": "A + ro.context('mp99').array(1); np.hstack([v, ro.context('mp99').array([1])])",
}


@pytest.mark.parametrize("guard", [nullcontext, ro.sealed])
@pytest.mark.parametrize("fix", EXITS)
def test_every_implicit_exit_raises_one_line_with_the_fix(A, fix, guard):
    names = {"np": np, "math": math, "sqrt": math.sqrt, "scipy": scipy, "ro": ro}
    names |= {"A": A, "v": A[0], "x": A[0, 0], "P": np.zeros((2, 2))}
    for statement in EXITS[fix].split("; "):
        print(statement)
        with pytest.raises(TypeError, match=fix) as error, guard():
            exec(statement, names)
        assert "\n" not in str(error.value)
    assert not names["P"].any()


def test_explicit_conversions_work_unless_sealed(A):
    x = A[1, 1]
    for convert in (float, lambda x: x.item(), lambda x: x.tolist(), lambda x: next(map(math.fabs, [x]))):
        assert convert(x) == 3.0
        with pytest.raises(TypeError, match="drop the conversion"), ro.sealed():
            convert(x)
    with ro.sealed():
        assert f"{x:.1e}" == "%.1e" % x == "3.0e+00"  # noqa: UP031
        assert math.isfinite(x) and int(x) == x.to_numpy() == 3


def test_finfo_is_right_or_refuses(A):
    if A.ctx.name.startswith("fp"):
        assert np.finfo(A.dtype).eps == 2 * A.ctx.unit_roundoff
    else:
        with pytest.raises(TypeError, match="unit_roundoff"), ro.sealed():
            np.finfo(A.dtype)


def test_in_place_operators_write_through_views_but_not_through_entries(A):
    row, x = A[0], A[0, 0]
    alias = x
    row *= 2
    x += 1
    A.T[1] -= A[:, 0]
    np.divide(A, 2, out=A, where=A > 4)
    A.flat[3] += 1
    assert (A.tolist(), x, alias) == ([[4, -6], [1, 3]], 5, 4)
    with pytest.raises(ValueError, match="does not fit"):
        row += A
    with pytest.raises(ValueError):
        A[0, 0] = row


def test_copies_and_pickles_keep_every_bit_and_share_nothing(A):
    A /= 3
    for clone in (copy.copy, copy.deepcopy, lambda a: pickle.loads(pickle.dumps(a))):
        B = clone(A)
        assert B.ctx == A.ctx and (B == A).all() and clone(A[0, 1]) == A[0, 1]
        B[0] = 0
        assert A.all()


def test_fma_rounds_once():
    x = ro.context("fp16").array(1 + 2.0**-10)
    assert (x.fma(x, -1 - 2.0**-9), x * x - (1 + 2.0**-9)) == (2.0**-20, 0)


def test_text_shows_the_context_and_the_digits_it_has():
    assert repr(ro.context("fp16").array([0.1, 2])) == "Array([0.0999756,         2], fp16)"
    third = ro.context("mp200").array(Fraction(1, 3))
    assert f"{third:.40f}" == "0." + "3" * 40
    assert f"{third / 10**500:.2e}" == "3.33e-501"


@given(st.floats(1e-30, 1e30), st.sampled_from([".3e", ".0e", "+12.4E", ".5g", "g", "012.2f", "<15.3g"]))
def test_long_numbers_are_formatted_like_floats(value, spec):
    value *= 1.2345678901  # keeps clear of decimal ties, which the nudge below would break
    nudged = ro.context("mp200").array(Fraction(value) * (1 + Fraction(1, 2**190)))
    if (value * 8) % 1:
        assert format(nudged, spec) == format(value, spec)


def test_a_question_from_math_is_allowed_when_it_is_imported_by_name_in_a_comprehension():
    def nans_and_roots(v):
        from math import isnan, sqrt

        yield [isnan(t) for t in v]
        yield [sqrt(t) for t in v]

    with ro.sealed():
        steps = nans_and_roots(ro.context("fp16").array([1, np.nan]))
        assert next(steps) == [False, True]
        with pytest.raises(TypeError, match=r"use np\.sqrt"):
            next(steps)
