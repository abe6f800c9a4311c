"""NumPy's functions mean the same on our arrays as on its own."""

from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import roundoff as ro

PLAIN = {
    "A": np.array([[4.0, -1, 2], [1, 5, -3], [2, 0.5, 6]]),
    "B": np.array([[1.0, -2], [3, 0], [-0.5, 4]]),
    "v": np.array([3.0, -4, 1]),
    "w": np.array([1, np.nan, -np.inf, -0.0]),
    "T": np.arange(18.0).reshape(2, 3, 3) / 4,
    "E": np.zeros((0, 3)),
}

EXPRESSIONS = """
A + v; 1 - A; 2 / v; -A; +A; A**2; A**3; v**-1; abs(A)**0.5; 2**v; np.eye(3) - A.T @ A; np.ones((2, 3)) @ A
np.float64(2) * A; A * (A > 0); A[A > 1]; A[[2, 0]]; A[1:, ::-1]; A[1, 2]; v[:, None]; A == A.T; 1 < A
A.dot(v); np.dot(v, v); np.dot(2, v); np.dot(T, T); np.vdot(A, A); np.inner(A, A); np.outer(v, B); T @ A
v @ T; T @ v; np.tensordot(T, A); np.kron(B, v); np.cross(v, A); np.vecdot(A, A, axis=0); np.add.outer(v, v)
np.einsum("ij,ij->j", A, A); np.einsum("ij,jk", A, B); np.einsum("ii", A); np.einsum("i,j->ji", v, v)
np.einsum("bij,bkj->ikb", T, T); np.einsum("ij,k->k", B, v); np.einsum("ij->ji", B)
A.sum(); B.sum(1); T.sum((0, 2), keepdims=True); sum(v); np.add.reduce(B); B.cumsum(); np.cumsum(B, -1)
v.prod(); B.mean(0); v.var(ddof=1); B.std(1); A.trace(); np.diff(B, axis=0, prepend=0); np.polyval(v, B)
A.max(); B.min(1); w.max(); w.argmin(); abs(B).argmax(0); np.sort(w); np.argsort(B, 0); max(v); v[0].sum()
np.sqrt(abs(A)); np.square(A); np.sign(w); np.copysign(2, w); np.hypot(v, A); np.maximum(w, 0); np.fmin(w, 0)
np.where(A > 0, A, 0); np.where(B); np.clip(A, 0, 2); np.isnan(w); np.isinf(w); np.isfinite(w); B.all(1)
np.exp(v); np.log2(abs(v)); np.arctan2(v, 2); np.floor(A / 4); np.rint(A / 2); np.round(A / 8, 1)
np.ldexp(v, [1, -2, 0]); np.frexp(v); np.isclose(w, w); np.allclose(A, A + 1); np.array_equal(A, A)
np.hstack([A, B]); np.vstack([v, np.ones(3)]); np.column_stack((v, B)); np.stack([v, v], 1); np.append(v, 1)
np.block([[A, B], [np.zeros((2, 3)), np.eye(2)]]); np.concatenate([v, [v[0]]]); np.split(A, [1]); np.pad(B, 1)
np.insert(v, 1, 7); np.delete(A, 0, 1); np.diag(v); np.diag(A); np.triu(A, 1); np.tril(B); np.atleast_2d(v)
A.reshape(-1, 1); B.flatten("F"); B.T.ravel(); T.mT; np.flip(B); np.take(v, 1); A.astype(float); np.copy(A)
np.zeros_like(A); np.ones_like(A, shape=2); np.full_like(v, 2); np.zeros_like(v, dtype=bool); np.shape(B)
np.zeros((2, 1), like=A); np.eye(2, 3, k=1, like=A); np.identity(2, like=A); np.arange(3.0, like=A)
np.array([v, v], like=A); np.array(A, dtype=float, like=A); np.ones(2, dtype=A.dtype, like=A)
np.array([[v[0], 1], [0, v[1]]]) @ B.T; np.linalg.norm([v[0], v[1]])
np.linalg.norm(v); np.linalg.norm(B); np.linalg.norm(B, axis=0); np.linalg.norm(v, 1); np.linalg.norm(v, 3)
np.linalg.norm(v, np.inf); np.linalg.norm(B, 0, 1); np.linalg.norm(B, 1); np.linalg.norm(B, np.inf)
np.linalg.norm(B, 2); np.linalg.norm(B.T, 2); np.linalg.norm(T, 2, (2, 1), True); np.linalg.norm(A, -1)
np.linalg.cholesky(A); np.linalg.cholesky(A, upper=True); np.linalg.qr(B); np.linalg.qr(B.T); np.linalg.qr(A)
np.linalg.qr(B, "complete"); np.linalg.qr(B, "r"); np.linalg.solve(A[::-1], v); np.linalg.solve(A, B)
np.linalg.inv(A); np.linalg.det(A[::-1])
E.sum(0); E.sum(1); E.T @ E; E @ A; E + 1; E.prod(0); np.sqrt(E); np.linalg.norm(E); E.T @ E[:, 0]; E.cumsum()
"""


def assert_same(ours, theirs, ctx):
    if isinstance(theirs, tuple | list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair, ctx)
    elif np.asarray(theirs).dtype.kind == "f":
        assert ours.ctx == ctx and ours.shape == np.shape(theirs)
        assert ours.data.dtype == ctx.zeros(()).data.dtype
        assert ours.data.dtype != object or all(isinstance(x, gmpy2.mpfr) for x in ours.data.flat)
        tolerance = 20 * max(ctx.unit_roundoff, 2.0**-53)  # a few operations on well-conditioned data
        np.testing.assert_allclose(ours.to_numpy(), theirs, rtol=tolerance, atol=tolerance)
    else:
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("line", EXPRESSIONS.strip().splitlines())
@pytest.mark.parametrize("name", ["fp64", "fp16", "mp200"])
def test_expressions_agree_with_numpy_and_stay_in_the_context(name, line):
    ctx = ro.context(name)
    arrays = {key: ctx.array(value) for key, value in PLAIN.items()}
    for expression in line.split("; "):
        print(expression)
        assert_same(eval(expression, {"np": np, **arrays}), eval(expression, {"np": np, **PLAIN}), ctx)
    for key, value in PLAIN.items():
        np.testing.assert_array_equal(arrays[key].to_numpy(), value)


halves = st.floats(2.0**-10, 200, width=16)


@given(halves, halves)
def test_hypot_and_cubes_rounded_up_and_down_bracket_the_exact_value(a, b):
    down, up = (ro.context("fp16", rounding=mode).array(a) for mode in ("down", "up"))
    for function, power, exact in (
        (lambda x: np.hypot(x, b), 2, Fraction(a) ** 2 + Fraction(b) ** 2),
        (lambda x: (x / 8) ** 3, 1, (Fraction(a) / 8) ** 3),
    ):
        low, high = float(function(down)), float(function(up))
        assert Fraction(low) ** power <= exact <= Fraction(high) ** power
        is_exact = Fraction(low) ** power == exact
        assert high == (low if is_exact else np.nextafter(np.float16(low), np.float16(np.inf)))


def test_functions_overflow_and_underflow_by_the_rounding_mode():
    assert np.exp(ro.context("fp16").array([6e4, -6e4])).tolist() == [np.inf, 0]
    assert np.exp(ro.context("fp16", rounding="zero").array(6e4)) == 65504
    assert np.exp(ro.context("fp16", rounding="up").array(-6e4)) == 2.0**-24


def test_functions_and_the_spectral_norm_have_all_200_bits():
    ctx = ro.context("mp200")
    with mpmath.workprec(400):
        exact = [mpmath.e, mpmath.phi]
    with mpmath.workprec(200):
        assert np.exp(ctx.array(1)).to_mpmath() == +exact[0]
        assert np.linalg.norm(ctx.array([[1, 1], [0, 1]]), 2).to_mpmath() == +exact[1]


def test_sums_and_products_use_the_accumulator_of_the_context():
    for name, expected in (("fp16", 2048), ("fp16:accumulate=fp32", 2050)):
        x = ro.context(name).array([2048, 1, 1])
        ones = np.ones(3)
        sums = [x.sum(), np.dot(x, ones), np.einsum("i,i", x, ones), np.diag(x).trace()]
        assert sums == [expected] * 4


def test_failed_factorizations_raise_numpys_error():
    A = ro.context("fp16").array([[1, 1], [1, 1.0001]])
    for function in (np.linalg.cholesky, np.linalg.inv):
        with pytest.raises(np.linalg.LinAlgError, match="column 2"):
            function(A)


REAL, COMPLEX = np.array([1.0, 2, 4, 7]), np.array([1 + 7j, 2 + 4j, 4 + 2j, 7 + 1j])


@pytest.mark.parametrize(
    "function",
    [
        lambda x, z: np.var(x, dtype=complex),
        lambda x, z: np.std(x, dtype=complex),
        lambda x, z: z.var(dtype=complex, keepdims=True),
        lambda x, z: np.var(x, mean=x[:1], dtype=complex),
        lambda x, z: np.var(z, mean=z[:1]),
        lambda x, z: np.std(z, mean=x[:1]),
        lambda x, z: np.interp([0, 1.5, 9], x, z, left=3, right=2 + 1j),
    ],
)
def test_complex_options_give_numpys_value_and_type(function):
    expected, ctx = function(REAL, COMPLEX), ro.context("fp64")
    for found in (ro.run(function, REAL, COMPLEX, ctx=ctx), function(ctx.array(REAL), ctx.array(COMPLEX))):
        np.testing.assert_array_equal(found.to_numpy(), expected, strict=True)


@pytest.mark.parametrize(
    ("function", "option"),
    [
        (lambda x, z: np.var(x, mean=z[:1]), "mean"),
        (lambda x, z: np.std(x, mean=np.array([1 + 2j]), dtype=complex), "mean"),
        (lambda x, z: np.interp([0, 9], x, x, 1j), "left"),
        (lambda x, z: np.interp([0, 9], x, x, right=z[0]), "right"),
    ],
)
def test_a_complex_option_is_refused_beside_real_data(function, option):
    ctx = ro.context("fp32")
    with pytest.raises(TypeError, match=f"option {option} .* real numbers"):
        ro.run(function, REAL, COMPLEX, ctx=ctx)
    with pytest.raises(TypeError, match=f"option {option} .* real numbers"):
        function(ctx.array(REAL), ctx.array(COMPLEX))


@pytest.mark.parametrize("name", ["fp16", "fp32", "fp64", "mp80"])
@pytest.mark.parametrize("kth", [150, [3, 200]])
def test_a_partition_has_the_arrangement_that_numpy_gives_to_doubles(name, kth):
    x = np.random.default_rng(0).choice([-np.inf, *range(50), np.inf], 300)
    ours, order = ro.context(name).array(x), np.argpartition(x, kth)
    assert np.argpartition(ours, kth).tolist() == order.tolist()
    assert np.partition(ours, kth).tolist() == x[order].tolist()


def test_a_variance_takes_a_fractional_ddof_even_if_its_sum_overflows():
    x = np.array([200.0, -200, 200, -200])
    found = np.var(ro.context("fp16").array(x), ddof=0.5).to_numpy()
    assert found == pytest.approx(np.var(x, ddof=0.5), rel=2**-10)  # the factor and the product are rounded
