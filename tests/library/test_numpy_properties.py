"""Every NumPy function that we support, on random data: against exact arithmetic, and against NumPy."""

import functools
import itertools
import math
import operator
import re
import warnings

import mpmath
import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

import roundoff as ro
from roundoff.arithmetic.complex.pairs import ComplexRefusal
from roundoff.arithmetic.table import RULES, rule_for
from tests.arithmetic.oracles import DETERMINISTIC_MODES, Fractions, all_numbers, assert_same_bits

seeds = st.integers(0, 2**32).map(np.random.default_rng)
formats = st.sampled_from(["fp16", "bf16", "e4m3", "e5m2", "e3m2", "fp32", "p40emax200"])
few = settings(max_examples=12)


@st.composite
def arithmetics(draw, names=formats):
    mode, saturate = draw(st.sampled_from(DETERMINISTIC_MODES)), draw(st.booleans())
    ctx = ro.context(draw(names), rounding=mode, saturate=saturate)
    return ctx, Fractions(ctx.format, mode, saturate=saturate)


def listed(text):
    return pytest.mark.parametrize("expression", re.split(r";\s+|\n", text.strip()))


# One rounding of the exact result

ONCE = {
    **{
        name: getattr(mpmath, name.replace("arc", "a"))
        for name in [
            "exp",
            "expm1",
            "log",
            "log10",
            "log1p",
            "sqrt",
            "hypot",
            "sin",
            "cos",
            "tan",
            "sinh",
            "cosh",
            "tanh",
            "floor",
            "ceil",
            "arcsin",
            "arccos",
            "arctan",
            "arctan2",
            "arcsinh",
            "arccosh",
            "arctanh",
        ]
    },
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "float_power": operator.pow,
    "remainder": operator.mod,
    "rint": mpmath.nint,
    "exp2": lambda x: 2**x,
    "log2": lambda x: mpmath.log(x, 2),
    "cbrt": lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x)),
    "trunc": lambda x: mpmath.mpf(int(x)),
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "floor_divide": lambda x, y: mpmath.floor(x / y),
    "fmod": lambda x, y: x - y * int(x / y),
}


@pytest.mark.parametrize("name", ONCE)
@few
@given(arithmetics(), seeds)
def test_a_ufunc_is_the_exact_result_rounded_once(name, arithmetic, rng):
    (ctx, oracle), ufunc = arithmetic, getattr(np, name)
    operands = ctx.array(rng.choice([-1, 1, 1], (ufunc.nin, 8)) * 2 ** rng.uniform(-2, 4.5, (ufunc.nin, 8)))
    for ours, *numbers in zip(ufunc(*operands).tolist(), *operands.tolist(), strict=True):
        with mpmath.workprec(600):
            exact = ONCE[name](*map(mpmath.mpf, numbers))
        if isinstance(exact, mpmath.mpc):
            assert math.isnan(ours)
        elif mpmath.isfinite(exact):
            # The last bits go, so that an exact result such as log₂ 8 is seen to be exact.
            exact = mpq(*mpmath.libmp.to_rational(mpmath.mpf(exact, prec=500)._mpf_))
            np.testing.assert_equal(ours + 0, oracle.convert(exact) + 0 if exact else 0.0)


# NumPy's own algorithms, on objects that round each operation exactly


class Rounded:
    def __init__(self, value, oracle):
        self.value, self.oracle = value, oracle

    def _operation(name, reflected=False):
        def method(self, other):
            if isinstance(other, np.ndarray):
                return NotImplemented
            pair = (
                self.value,
                other.value if isinstance(other, Rounded) else self.oracle.convert(float(other)),
            )
            return Rounded(getattr(self.oracle, name)(*(pair[::-1] if reflected else pair)), self.oracle)

        return method

    __add__, __radd__, __sub__ = _operation("add"), _operation("add", True), _operation("subtract")
    __mul__, __rmul__, __truediv__ = (
        _operation("multiply"),
        _operation("multiply", True),
        _operation("divide"),
    )

    def __float__(self):
        return float(self.value)

    def conjugate(self):
        return self


COMPOSED = """
np.sum(A, 0); np.sum(A, axis=1); np.sum(x); np.cumsum(A, 1); np.cumsum(A); np.prod(x); np.cumprod(A, 0)
np.trace(A); np.linalg.trace(A); np.diff(A, 2); np.polyval(x, A); np.vander(x, 4); np.kron(A, x); np.dot(A, x)
np.vdot(A, A); np.inner(A, A); np.outer(x, x); np.linalg.outer(x, x); np.matmul(A, A.T)
np.linalg.matmul(x, A.T); np.tensordot(A, A, (0, 0)); np.linalg.tensordot(A, x, axes=1); np.vecdot(A, x)
np.linalg.vecdot(A, A); np.cross(A, x); np.linalg.cross(x, x[::-1]); np.einsum("ij,kj->ik", A, A)
"""


@listed(COMPOSED)
@few
@given(arithmetics(), seeds)
def test_sums_and_products_round_every_operation(expression, arithmetic, rng):
    ctx, oracle = arithmetic
    scale = rng.choice([1, ctx.largest**0.5, ctx.largest / 4, ctx.smallest_normal**0.5])
    ours = {"A": ctx.array(rng.uniform(-2, 2, (4, 3)) * scale), "x": ctx.array(rng.uniform(-2, 2, 3))}
    objects = {name: np.frompyfunc(Rounded, 2, 1)(array.to_numpy(), oracle) for name, array in ours.items()}
    expected = np.asarray(outcome(expression, **objects), dtype=object).astype(float)
    np.testing.assert_array_equal(eval(expression, {"np": np, **ours}).to_numpy(), expected)


# Longer computations, within a multiple of u of the truth at any scale

STABLE = """
np.linalg.norm(x); np.linalg.vector_norm(A); np.linalg.matrix_norm(A); np.linalg.norm(x, 3)
np.linalg.norm(x, -2); np.linalg.norm(A, 2); np.mean(abs(A)); np.median(abs(A)); np.linalg.svdvals(A)
np.linalg.svd(A)[1]; abs(np.linalg.qr(A)[1][0, 0]); np.linalg.eigvalsh(A); np.linalg.eigh(A)[0]
np.sort(np.linalg.eig(A + A.T)[0]); np.sort(np.linalg.eigvals(A + A.T))
np.linspace(abs(x[0]), abs(x[1]), 3)
"""
STABLE_NEAR_ONE = """
np.var(x); np.std(x); np.logaddexp(x, x[0]); np.linalg.cholesky(A); np.linalg.solve(A, x); np.linalg.inv(A)
np.logaddexp2(x, x[0]); np.angle(x + 1j); np.sort(np.roots(x))
np.degrees(x); np.rad2deg(x); np.radians(x); np.deg2rad(x)
np.linalg.det(A); np.linalg.slogdet(A)[1] + 3; np.linalg.pinv(A); np.linalg.lstsq(A, x)[0]; np.linalg.cond(A)
"""


@listed(STABLE + STABLE_NEAR_ONE.lstrip())
@few
@given(arithmetics(st.sampled_from(["fp16", "p16emax7", "fp32"])), seeds)
def test_the_error_is_small_wherever_the_result_fits(expression, arithmetic, rng):
    ctx = arithmetic[0]
    scale = rng.choice([1, ctx.largest / 8, ctx.smallest_normal * 8]) if expression in STABLE else 1
    noise = rng.uniform(-0.2, 0.2, (3, 3))
    A, x = np.diag([3, 2, 2.5]) + noise + noise.T, rng.uniform(1, 2, 3) * [1, -1, 1]
    ours = {"A": ctx.array(A * scale), "x": ctx.array(x * scale)}
    expected = eval(expression, {"np": np, **{name: array.to_numpy() for name, array in ours.items()}})
    error = abs(eval(expression, {"np": np, **ours}).to_numpy() - expected).max()
    # Each entry takes a few dozen roundings, which all err one way in a directed mode.
    assert error <= 64 * ctx.unit_roundoff * np.abs(expected).max()


# No rounding at all: values, shapes, views and errors are NumPy's

EXACT = """
np.negative(a); np.positive(a); np.conjugate(a); np.imag(a); np.absolute(a); np.fabs(a); np.sign(a)
np.real(a); np.signbit(a); np.isfinite(a); np.isnan(a); np.isinf(a); np.isreal(a); np.iscomplex(a)
np.logical_not(a); np.less(a, b); np.less_equal(a, b); np.greater(a, b); np.greater_equal(a, b)
np.equal(a, b); np.not_equal(a, b); np.copysign(a, b); np.maximum(a, b); np.minimum(a, b); np.fmax(a, b)
np.fmin(a, b); np.clip(a, -1, b); np.ldexp(a, k); np.frexp(a); np.round(a / 2); np.around(a, 1)
np.nan_to_num(a); np.where(a > 0, a, b); np.isclose(a, b); np.allclose(a, b); np.array_equal(a, b)
np.linalg.matrix_rank(np.eye(2, like=a)); np.max(a, k); np.amax(a); np.min(a, k, keepdims=True)
np.amin(a, (0, k)); np.argmax(a, k); np.argmin(a, k); np.sort(a, k); np.argsort(a, k, kind="stable")
np.all(a, k); np.any(a, k); np.nonzero(np.atleast_1d(a)); np.flatnonzero(a); np.count_nonzero(a, k)
np.argwhere(a); np.sum(a, k); np.cumsum(a, k); np.prod(a, k); np.reshape(a, (k, 2)); np.ravel(a)
np.squeeze(a); np.expand_dims(a, k); np.broadcast_to(a, b.shape); np.copy(a); np.transpose(a)
np.matrix_transpose(a); np.linalg.matrix_transpose(a); np.swapaxes(a, 0, k); np.moveaxis(a, k, 0)
np.flip(a, k); np.fliplr(a); np.flipud(a); np.roll(a, 1, k); np.rot90(a); np.tile(a, 2); np.repeat(a, 2, k)
np.take(a, [0, 1], k); np.take_along_axis(a, np.zeros(a.shape, int), k); np.delete(a, 0, k); np.diagonal(a, k)
np.linalg.diagonal(a); np.split(a, 2, k); np.array_split(a, 2, k); np.hsplit(a, 2); np.vsplit(a, 2)
np.diag(a, k); np.diagflat(a); np.triu(a, k); np.tril(a, k); np.shape(a); np.ndim(a); np.size(a)
np.iscomplexobj(a); np.isrealobj(a); np.diag_indices_from(a); np.triu_indices_from(a)
np.tril_indices_from(a, k); np.pad(a, 1); np.concatenate([a, b], k); np.stack([a, b], k); np.hstack([a, b])
np.vstack([a, b]); np.dstack([a, b]); np.column_stack([a, b]); np.atleast_1d(a); np.atleast_2d(a)
np.broadcast_arrays(a, b); np.block([a, b]); np.append(a, b); np.insert(a, 0, 7, k)
np.fill_diagonal(a, 7) or a; np.copyto(np.atleast_1d(a), b) or b; np.zeros_like(a); np.ones_like(a)
np.full_like(a, 2); np.empty_like(a).shape; np.zeros(k, like=a); a[..., ::-1]; np.ones((k, 2), like=a)
np.empty(k, like=a).shape; np.full(k, 2.0, like=a); np.identity(k, like=a); a.T; a[k]; np.tri(2, k=k, like=a)
np.arange(k + 2.0, like=a); np.array(a, like=a); np.asarray(a, like=a); a + b; a * b; np.asanyarray(a, like=a)
np.ascontiguousarray(a, like=a); np.asfortranarray(a, like=a); np.astype(a, float)
np.result_type(a, b) == a.dtype; a @ b; np.dot(a, b); np.inner(a, b); np.diff(a, axis=k); np.trace(a)
np.sum(a, 0, out=np.atleast_1d(b)); np.add(a, 1, out=np.atleast_1d(b)); np.add(a, 1, np.atleast_1d(b))
np.sum(a, k, None, None, True); np.sum(a, k, where=a > 0, initial=1); np.max(a, k, where=a > 0, initial=-1)
np.prod(a, where=a != 0); np.sum(a, dtype=int); np.heaviside(a, b); np.modf(a / 2); np.divmod(a, 2)
np.logical_and(a, b); np.logical_or(a, b); np.logical_xor(a, 1); np.searchsorted(np.sort(a, None), b)
np.digitize(a, [0, 1]); np.isin(a, b); np.nanargmax(a, k); np.nanargmin(a); np.lexsort((np.ravel(a),))
np.take(np.partition(a, 0, None), 0); np.take(a, np.argpartition(a, 0, None)[0]); np.resize(a, 5)
np.unique(a, True, True, True); np.unique(np.atleast_2d(a), axis=0); np.rollaxis(a, k); np.dsplit(a, 2)
np.atleast_3d(a); np.pad(a, 1, "edge"); np.where(a, 1, 0); np.select([a > 0], [b], 7); np.can_cast(a, "i8")
np.choose((a > 0) * 1, [a, b]); np.compress([1, 0], a, k); np.shares_memory(a, b)
np.einsum("...i,...i", a, b); np.ediff1d(a, b, 1); np.einsum("i,i,...->...", np.ravel(a), np.ravel(a), b)
np.may_share_memory(a, b); np.put(c := np.atleast_1d(a), 0, 7) or c; np.subtract.reduce(np.atleast_1d(a), k)
np.putmask(c := np.atleast_1d(a), c > 0, 7) or c; np.place(c := np.atleast_1d(a), c > 0, [7, 8]) or c
np.put_along_axis(c := np.atleast_1d(a), np.zeros(c.shape, int), 7, 0) or c; np.add.outer(a, b)
np.add.at(c := np.atleast_1d(a), [0, 0, -1], 2) or c; np.maximum.accumulate(np.atleast_1d(a), k)
np.add.reduceat(np.ravel(a), [0, 2, 1]); np.bincount(np.arange(a.size + 1) % 3, np.append(a, 1), 5)
np.lib.stride_tricks.sliding_window_view(a, 1, 0); np.correlate(np.ravel(a), np.ravel(b), "same")
np.convolve(np.ravel(a), np.ravel(b), ("full", "same", "valid")[k]); np.interp(b, [-1, 1, 2], [3, 0, 5], k)
np.sort_complex(np.ravel(a)); np.real_if_close(a); np.fft.fftshift(np.atleast_1d(a))
np.fft.ifftshift(np.atleast_1d(a))
np.quantile(np.append(a, 1), [0, 0.25, 1]); np.percentile(np.append(a, 1), 50, method="lower")
"""
shapes = st.lists(st.sampled_from([1, 2, 2, 2, 3, 0]), max_size=3).map(tuple)


def outcome(expression, **names):
    try:
        with warnings.catch_warnings(action="ignore"):
            return eval(expression, {"np": np, **names})
    except (ValueError, TypeError, IndexError) as error:
        return error


def assert_like_numpy(ours, theirs, our_input, their_input):
    if isinstance(theirs, tuple | list):
        for pair in zip(ours, theirs, strict=True):
            assert_like_numpy(*pair, our_input, their_input)
        return
    assert isinstance(ours, Exception) == isinstance(theirs, Exception), (ours, theirs)
    if not isinstance(theirs, Exception):
        assert isinstance(ours, ro.Array) == (np.asarray(theirs).dtype.kind in "fc")
        np.testing.assert_array_equal(
            ours.to_numpy() if isinstance(ours, ro.Array) else ours, theirs, strict=True
        )
    if isinstance(ours, ro.Array) and ours.ndim and our_input.ndim:  # a single number is never a view
        assert np.shares_memory(ours.data, our_input.data) == np.shares_memory(theirs, their_input)


@listed(EXACT)
@settings(max_examples=20)
@given(
    st.sampled_from(["fp32:rounding=up", "fp64", "mp80"]),
    shapes,
    st.none() | shapes,
    st.integers(-1, 2),
    seeds,
)
def test_values_shapes_views_and_errors_are_numpys(expression, name, shape, other, k, rng):
    a, b = (rng.choice([-2.0, -1, 0, 1, 3], size) for size in (shape, shape if other is None else other))
    a, b = np.array(a, order=rng.choice(["C", "F"])), np.array(b)
    A, B = map(ro.context(name).array, (a, b))
    assert_like_numpy(outcome(expression, a=A, b=B, k=k), outcome(expression, a=a, b=b, k=k), A, a)


@listed(EXACT)
def test_and_so_are_those_of_complex_arrays(expression):
    rng = np.random.default_rng(0)
    for name, shape in itertools.product(["fp32", "mp80"], [(), (2,), (2, 2), (2, 0), (2, 1, 2)]):
        a = np.array(rng.choice([-2, 0, 1j, 3 - 4j, -4 + 3j, -2j], shape), order=rng.choice(["C", "F"]))
        b = np.array(rng.choice([-2, 0, 1.0] if rng.random() < 0.5 else [0, 1j, 3 - 4j], shape))
        A, B = map(ro.context(name).array, (a, b))
        k = int(rng.integers(-1, 2))
        ours, theirs = outcome(expression, a=A, b=B, k=k), outcome(expression, a=a, b=b, k=k)
        if isinstance(ours, ComplexRefusal):
            assert isinstance(theirs, Exception) or re.search(
                r"out=|atleast_1d\(b\)|astype|dtype=int|interp", expression
            )
        elif "np.sign(" in expression:
            np.testing.assert_allclose(ours.to_numpy(), theirs, rtol=1e-6)
        elif not re.search(
            r"ldexp|bincount|digitize|np.add\(a, 1", expression
        ):  # NumPy refuses these by their types
            assert_like_numpy(ours, theirs, A, a)


@few
@given(arithmetics(st.sampled_from(["e4m3", "e5m2", "e3m2"])))
def test_neighbours_are_the_next_numbers_of_the_format(arithmetic):
    ctx = arithmetic[0]
    numbers = np.unique(np.abs(all_numbers(ctx.format)))
    numbers = numbers[np.isfinite(numbers)]
    assert_same_bits(np.nextafter(ctx.array(numbers[:-1]), np.inf).data, numbers[1:])
    assert_same_bits(np.spacing(ctx.array(numbers[:-1])).data, np.diff(numbers))


def test_no_function_is_left_out():
    names = re.findall(r"np\.([\w.]+)\(", COMPOSED + STABLE + STABLE_NEAR_ONE + EXACT)
    tested = {
        functools.reduce(getattr, name.split("."), np) for name in (*names, *ONCE, "nextafter", "spacing")
    } | {getattr(np, name, None) for name in ("matvec", "vecmat")}
    rule_for(np.add)  # this loads the table
    homes = {f: getattr(rule, "implementation", len).__module__ for f, rule in RULES.items()}
    own = {
        f for f, home in homes.items() if ".numpy." in home and not home.endswith(".fft")
    }  # see test_fft.py
    assert np.add in own
    untested = [f.__name__ for f in own - tested if not isinstance(getattr(f, "__self__", 0), np.ufunc)]
    assert sorted(untested) == []
