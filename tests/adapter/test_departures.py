"""Where a run cannot mean what Python means, it says so: by a warning that names the line, or a refusal."""

import array
import warnings
from decimal import Decimal

import gmpy2
import ml_dtypes
import mpmath
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.optimize
import scipy.special

import roundoff as ro

HUNDREDS = np.array([10000.0, 10001, 10002])
X = np.random.default_rng(0).uniform(1, 2, (6, 3))


def silently(function, *arguments, **options):
    with warnings.catch_warnings(action="error"):
        return ro.run(function, *arguments, **options)


def named(function, *arguments, **options):
    """The result, and the one warning."""
    with pytest.warns(ro.ContextWarning) as caught:
        result = ro.run(function, *arguments, **options)
    (warning,) = caught
    return result, str(warning.message)


# Casts


def widened_variance(x):
    y = x.astype(np.float64)
    z = np.asarray(x, dtype="float64")
    return np.mean(y * z) - np.mean(y) ** 2


def test_a_widening_cast_that_the_context_takes_over_is_named_once_and_can_be_had():
    single = HUNDREDS.astype(np.float32)
    result, message = named(widened_variance, single, ctx="fp32")
    assert result.ctx.name == "fp32" and result != pytest.approx(2 / 3)
    assert f"line {widened_variance.__code__.co_firstlineno + 1} asks for float64" in message
    assert "dtypes={'float64': 'fp64'}" in message
    assert silently(widened_variance, single, ctx="fp32", dtypes={"float64": "fp64"}) == widened_variance(
        single
    )


def test_a_cast_that_changes_nothing_in_python_is_not_named():
    assert silently(widened_variance, HUNDREDS, ctx="fp32").ctx.name == "fp32"
    assert silently(
        lambda x: np.zeros(3, x.dtype) + x.astype(x.dtype), np.ones(3, np.float32), ctx="fp32"
    ).all()


def test_a_cast_to_a_finer_type_is_named_and_can_be_lowered():
    def in_single(x):
        y = x.astype(np.float32)
        return y @ y

    result, message = named(in_single, X[0], ctx="fp16")
    assert result.ctx.name == "fp32" and "dtypes={'float32': 'fp16'}" in message
    assert silently(in_single, X[0], ctx="fp16", dtypes={np.float32: "fp16"}) == ro.run(
        np.dot, X[0], X[0], ctx="fp16"
    )


def test_a_function_keeps_its_own_parameter_named_dtypes():
    assert ro.run(lambda x, dtypes: dtypes, 1.0, ctx="fp16", dtypes="mine") == "mine"


@pytest.mark.filterwarnings("ignore::roundoff.ContextWarning")
@pytest.mark.parametrize(
    "function",
    [
        lambda A: np.ones(3000, np.float16).sum(dtype=np.float32),
        lambda A: np.ones(3000, np.float16).sum(),
        lambda A: np.mean(A.astype(np.float16), dtype=np.float64),
        lambda A: np.add(A, A[0], dtype=np.float32),
        lambda A: A.astype(np.float32) * (1 / 3) * float(A[0, 0]),
        lambda A: A.astype(np.float32) * A[0, 0],
        lambda A: A.astype(np.float32) * X,
        lambda A: A.astype(np.float32)[0, 0].item() / 3,
        lambda A: A.astype(np.float32)[0].dot(A[1]),
        lambda A: np.float32(A[0, 0]) / 3,
        lambda A: (A.astype(ml_dtypes.bfloat16) * A.astype(ml_dtypes.bfloat16)).astype(float),
    ],
)
def test_numpys_types_are_promoted_as_in_numpy(function):
    ours, plain = ro.run(function, X, ctx="fp64"), np.asarray(function(X))
    assert ours.dtype == plain.dtype
    np.testing.assert_allclose(ours.to_numpy(), plain, rtol=4e-16)


# Numbers that are held in other ways


@pytest.mark.parametrize(
    "third",
    [Decimal(1) / 3, mpmath.mpf(1) / 3, gmpy2.mpfr(1) / 3, np.longdouble(1) / 3, array.array("d", [1 / 3])],
    ids=lambda value: type(value).__name__,
)
def test_other_floats_are_converted(third):
    result = ro.run(lambda x: np.sum(x) * 1, third, ctx="fp16")
    assert (result.ctx.name, result) == ("fp16", float(np.float16(1 / 3)))


def test_an_array_of_ml_dtypes_is_converted():
    x = X[0].astype(ml_dtypes.bfloat16)
    assert ro.run(np.dot, x, x, ctx="mp99") == x.astype(float) @ x.astype(float)


def in_place(d):
    d *= 2


@pytest.mark.parametrize(
    "function",
    [
        lambda d: d.T @ d,
        lambda d: d.var(),
        lambda d: d["a"].sum(),
        lambda d: np.exp(d),
        lambda d: np.var(d, axis=0),
        lambda d: d.groupby("a").mean(),
        lambda d: d.rolling(2).sum(),
        lambda d: d.astype(int) / 3,
        lambda d: d["a"] @ d["b"],
        lambda d: np.mean(d["a"].where(d["a"] > 1.5)),
        in_place,
    ],
)
def test_pandas_never_computes_unrounded(function):
    frame = pd.DataFrame(X.copy(), columns=list("abc"))
    with pytest.raises(
        TypeError, match=r"line \d+: .* of pandas cannot hold numbers of fp16; pass np.asarray"
    ):
        ro.run(function, frame, ctx="fp16")
    assert np.array_equal(frame, X)


@pytest.mark.parametrize("entries", [np.asarray, np.array, lambda d: d.to_numpy(), lambda d: d.values])
def test_pandas_may_hand_its_numbers_over(entries):
    gram = silently(lambda d: entries(d).T @ entries(d), pd.DataFrame(X), ctx="fp16")
    assert (gram == ro.run(lambda A: A.T @ A, X, ctx="fp16")).all()


def test_a_subclass_of_ndarray_that_changes_an_operator_is_named():
    class Odd(np.ndarray):
        def __mul__(self, other):
            return self @ other

    assert "without its own __mul__" in named(lambda x: x * x, X[0].view(Odd), ctx="fp16")[1]


def test_an_mpmath_matrix_is_refused():
    with pytest.raises(TypeError, match="mpmath matrix would not compute in fp16"):
        ro.run(lambda A: A * A, mpmath.eye(2), ctx="fp16")


# Refusals


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda A: A.tobytes(), "ndarray.tobytes is not available in fp32"),
        (lambda A: A.view(np.int64), "cannot be viewed as int64"),
        (lambda A: np.ma.array(A), "cannot hold numbers of"),
        (lambda A: np.sort(A, order="a"), "the option order of np.sort is not available"),
        (lambda A: np.add(A, A, signature="dd->d"), "the option signature of np.add is not available"),
        (lambda A: scipy.special.struve(0, A), "scipy.special.struve needs compiled code"),
        (lambda A: scipy.optimize.brentq(lambda t: t - A[0, 0], 0, 3), "brentq needs compiled code"),
        (lambda A: scipy.linalg.lapack.dgebal(A[:3]), "routine dgebal of BLAS or LAPACK needs compiled"),
        (lambda A: A.fill(1j), "a real array cannot hold complex numbers; create it with dtype=complex"),
        (lambda A: np.multiply(X, 2, out=X), "create that array inside the function"),
        (lambda A: scipy.linalg.ldl(A[:3]), r"ldl needs compiled code \(the routine dsytrf .*\), which"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(function, message):
    with pytest.raises(
        TypeError, match=f"test_departures.py, line {function.__code__.co_firstlineno}: .*{message}"
    ):
        ro.run(function, X, ctx="fp32")


def test_the_line_is_the_innermost_of_the_users_also_behind_a_library():
    def inner(row):
        return scipy.special.struve(0, row)

    with pytest.raises(
        TypeError, match=f"line {inner.__code__.co_firstlineno + 1}: scipy.special.struve needs"
    ):
        ro.run(lambda A: np.piecewise(A, [A > 0], [inner]), X, ctx="fp32")


@pytest.mark.parametrize("conversion", ["np.asarray(A)", "float(A[0, 0])", "scipy.linalg.det(A[:3])"])
def test_a_conversion_that_the_run_does_not_see_gets_a_fix_that_suits_a_run(conversion):
    with pytest.raises(TypeError, match="; write this step with NumPy's operations"):
        ro.run(lambda A: eval(conversion, globals(), {"A": A}), X, ctx="fp32")


def test_a_wrong_call_is_no_refusal():
    with pytest.raises(TypeError, match="unexpected keyword argument 'axes'"):
        ro.run(lambda A: np.average(A, axes=0), X, ctx="fp32")


def test_compiled_code_on_plain_numbers_is_named():
    result, message = named(lambda x: x * scipy.special.struve(0, 1 / 3), 1.0, ctx="fp16")
    assert result == float(np.float16(scipy.special.struve(0, 1 / 3)))
    assert "scipy.special.struve, which needs compiled code" in message


def test_printing_does_not_depend_on_gmpy2s_context():
    two_thirds = ro.context("mp100").array(2) / 3
    with gmpy2.context(round=gmpy2.RoundDown, precision=3):
        assert (f"{two_thirds:.2e}", f"{two_thirds:.2f}") == ("6.67e-01", "0.67")


# What the tools make of a function's failures


def raising(error):
    def function(A):
        raise error

    return function


@pytest.mark.parametrize("text", ["missing dependency", "Frank is definitely away", "no dependent variable"])
def test_an_error_that_is_not_about_the_numbers_is_no_breakdown(text):
    with pytest.raises(RuntimeError, match=text):
        ro.qr(X, raising(RuntimeError(text)))


@pytest.mark.parametrize(
    "error",
    [
        ValueError("columns are linearly dependent"),
        ValueError("rank-deficient"),
        FloatingPointError("overflow"),
    ],
)
def test_an_error_about_the_numbers_is_one(error):
    with pytest.raises(ro.Breakdown):
        ro.qr(X, raising(error))


def test_dropping_dependent_columns_is_a_breakdown_and_a_wrong_shape_is_not():
    def basis(A):
        kept = []
        for v in A.T:
            w = v - sum((q @ v) * q for q in kept)
            if np.linalg.norm(w) > 1e-8:
                kept.append(w / np.linalg.norm(w))
        return np.array(kept).T

    with pytest.raises(ro.Breakdown, match="kept 2 of 3 columns"):
        ro.qr(X[:, [0, 1, 0]], basis)
    with pytest.raises(ValueError, match="must return Q of shape"):
        ro.qr(np.eye(6, 3), lambda A: A[:, :2])
