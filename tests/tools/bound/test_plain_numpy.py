"""A proof says whether it holds in plain NumPy. What it knows of NumPy is compared with NumPy here."""

import functools
import math
import warnings

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import roundoff as ro
from roundoff.tools.bound.proof.plain_numpy import ANY_ORDER, SAME_BITS, WITHIN_FOUR_ULPS, WITHIN_ONE_ULP

pytestmark = pytest.mark.usefixtures("short_search")
box = ro.between
TYPES = {"fp16": np.float16, "fp32": np.float32, "fp64": np.float64}


def by_name(functions):
    chosen = sorted(functions, key=lambda f: (f.__name__, is_maths(f)))
    return pytest.mark.parametrize("function", chosen, ids=lambda f: "math." * is_maths(f) + f.__name__)


def is_maths(function):
    return getattr(math, function.__name__, None) is function


def of_all_sizes(rng, kind, count, share=1.0):
    """From the subnormal numbers to the largest, or over that share of the exponents."""
    info = np.finfo(kind)
    exponents = rng.uniform(share * (info.minexp - info.nmant), share * (info.maxexp - 0.01), count)
    return (rng.choice([-1, 1], count) * 2.0**exponents).astype(kind)


def called(function, x, y):
    name = function.__name__
    if is_maths(function):
        calls = {
            "sqrt": lambda k: (abs(x[k]),),
            "ldexp": lambda k: (x[k], -7),
            "fsum": lambda k: (x[k:] / 64,),
        }
        return np.array([function(*calls[name](k)) for k in range(len(x))])
    if name == "ldexp":
        return function(x, -7)
    if name == "cross":
        return function(x.reshape(-1, 3), y.reshape(-1, 3))
    if name == "polyval":
        return function(x[:4], y)
    return function(x, y) if getattr(function, "nin", 1) == 2 or name == "outer" else function(x)


@by_name(SAME_BITS)
def test_numpy_gives_the_bits_of_a_run(function):
    rng = np.random.default_rng(0)
    for ctx, kind in list(TYPES.items())[2 * is_maths(function) :]:
        for share in (1, 0.3, 0.05):
            x, y = (of_all_sizes(rng, kind, 60, share) for _ in range(2))
            with np.errstate(all="ignore"):
                plain = called(function, x, y)
            ours = ro.run(called, function, x, y, ctx=ctx).to_numpy()
            is_proven = np.isfinite(plain) & np.isfinite(ours)  # an overflow ends a proof
            assert (
                plain.dtype == kind
                and is_proven.any()
                and np.array_equal(np.isfinite(plain), np.isfinite(ours))
            )
            assert np.array_equal(plain[is_proven], ours[is_proven])


@pytest.mark.parametrize("kind", TYPES.values())
def test_the_square_and_the_root_of_an_array_are_no_calls_of_pow(kind):
    x = abs(of_all_sizes(np.random.default_rng(0), kind, 10_000, 0.45))
    assert np.array_equal(x**2, x * x) and np.array_equal(x**0.5, np.sqrt(x))


@by_name(ANY_ORDER)
@pytest.mark.parametrize("ctx", ["fp32", "fp64"])
def test_numpys_sums_stay_within_the_bound(function, ctx):
    def summed(x):
        if function is np.trace:
            return np.trace(np.diag(x))
        if function is np.tensordot:
            return np.tensordot(x, x[::-1], 1)
        return function(x) if function in (np.sum, np.mean, np.var, np.std) else function(x, x[::-1])

    rng = np.random.default_rng(0)
    for length in (3, 19):
        middle = rng.uniform(-2, 2, length)
        b = ro.error_bound(summed, box(middle - 1e-3, middle + 1e-3), ctx=ctx, budget=1)
        assert b.holds_in_numpy
        rows = (middle + rng.uniform(-9e-4, 9e-4, (30, length))).astype(TYPES[ctx])
        worst = max(abs(ro.run(summed, x, ctx="mp200") - ro.context("mp200").array(summed(x))) for x in rows)
        assert 0 < worst <= b.upper


_IN_MPMATH = {
    "exp2": lambda x: 2**x,
    "log2": lambda x: mpmath.log(x, 2),
    "cbrt": lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x)),
    "pow": mpmath.power,
    "deg2rad": mpmath.radians,
    "rad2deg": mpmath.degrees,
}


def largest_ulps(function, kind, count):
    """Against mpmath. The sign must be right too."""
    name, rng, info = function.__name__.replace("arc", "a"), np.random.default_rng(0), np.finfo(kind)
    true, worst = _IN_MPMATH.get(name) or getattr(mpmath, name), 0
    arity = 1 + (name in ("pow", "power", "hypot", "atan2"))
    spreads = [
        of_all_sizes(rng, kind, (arity, count)),
        *(rng.normal(size=(arity, count)) * s for s in (0.6, 8)),
    ]
    operands = np.concatenate([np.zeros((arity, 1)), *spreads], axis=1).astype(kind)
    with np.errstate(all="ignore"), mpmath.workprec(120):
        whole = None if is_maths(function) else function(*operands)  # arrays may take other code than numbers
        for k, row in enumerate(operands.T):
            try:
                found = [function(*row)] if whole is None else [function(*row), whole[k]]
            except (ValueError, OverflowError):
                continue
            if not np.isfinite(found).all() or (
                name in ("exp", "exp2", "expm1", "pow", "power") and abs(row).max() > 2000
            ):
                continue
            exact = true(*(mpmath.mpf(float(x)) for x in row))
            gap = mpmath.ldexp(1, max(mpmath.frexp(exact)[1] - 1, info.minexp) - info.nmant) if exact else 0
            for value in map(float, found):
                assert value * exact >= 0 and (exact or not value)
                worst = max(worst, abs(value - exact) / gap if gap else 0)
    return worst


def check_ulps(function, count):
    for kind in list(TYPES.values())[2 * is_maths(function) :]:
        allowed = 1 if function in WITHIN_ONE_ULP and kind is np.float64 else 4
        assert 0.1 < largest_ulps(function, kind, count) <= allowed


@by_name(WITHIN_ONE_ULP | WITHIN_FOUR_ULPS)
def test_the_elementary_functions_stay_within_their_ulps(function):
    check_ulps(function, 15)


@pytest.mark.slow
@by_name(WITHIN_ONE_ULP | WITHIN_FOUR_ULPS)
def test_the_elementary_functions_on_many_more_numbers(function):
    check_ulps(function, 1500)


WEIGHTS = np.array([0.1, 0.2])
SPARSE = scipy.sparse.csr_array(np.eye(2) / 3)


def stored(x):
    y = np.zeros(2)
    y[:] = x / 3
    return y * x


def stored_alike(x):
    y = np.zeros(2, x.dtype) + np.zeros_like(x)
    y[:] = x / 3
    return y * x * np.float32(0.375)


HOLD = [
    ("fp64", lambda x: (x[0] * x[1] - 1 / 3) / math.sqrt(x[0]) + 10**-3, {}),
    ("fp64", lambda x: np.sqrt(x @ x) + x.mean() + (x**2).sum() + WEIGHTS.dot(x), {}),
    ("fp64", lambda x: np.clip(np.concatenate([x, x / 3]), 0.4, 1).max() * max(x[0], 0.7), {}),
    ("fp64", lambda x: np.trapezoid(x) * sum(x), {}),
    ("fp64", stored, {}),
    ("fp64", lambda x: np.exp(x) + x[0] ** 2, {"ulps": 1}),
    ("fp64", np.radians, {"ulps": 4}),
    ("fp32", lambda x: x * (2 * np.pi) - x / 3 * 0.55 + np.finfo(x.dtype).eps * 0, {}),
    ("fp32", stored_alike, {}),
    ("fp32", lambda x: np.tanh(x) / np.sum(x), {"ulps": 4}),
    ("fp32", lambda x: x / 3, {"rounded_inputs": True}),
    ("fp16", lambda x: np.sqrt(x) * 0.1 + np.cumsum(x), {}),
]
MAY_NOT_HOLD = [
    ("fp64", np.radians, {}, "np.radians"),
    ("fp64", np.tanh, {"ulps": 1}, "ulps=4"),
    ("fp64", lambda x: x[0] ** 2, {}, "**"),
    ("fp64", lambda x: x**3, {}, "**"),
    ("fp32", np.exp, {"ulps": 1}, "np.exp"),
    ("fp32", np.linalg.norm, {"ulps": 4}, "np.linalg.norm"),
    ("fp64", lambda x: np.linalg.det(np.diag(x)), {}, "np.linalg.det"),
    ("fp64", lambda x: np.linalg.inv(np.diag(x) + 0.125), {}, "np.linalg.inv"),
    ("fp64", lambda x: np.linalg.qr(np.diag(x) + 0.125)[1], {}, "np.linalg.qr"),
    ("fp64", lambda x: scipy.linalg.solve_triangular(np.diag(x), x / 3), {}, "solve_triangular"),
    ("fp64", functools.partial(np.prod, axis=0), {}, "np.prod"),
    ("fp64", lambda x: list(map(math.hypot, x, x)), {}, "math.hypot"),
    ("fp64", lambda x: (x[0] + 1j * x[1]) / x[0], {}, "complex"),
    ("fp64", lambda x: abs(complex(x[0], x[1])), {"ulps": 4}, "not known"),
    ("fp64", lambda x: SPARSE @ x, {}, "sparse"),
    ("fp64", lambda x: sum([float(x[0]), float(x[1]), 0.1]), {}, "sum"),
    ("fp64", lambda x: x * (WEIGHTS.astype(np.float32) * 0.1), {}, "float64"),
    ("fp32", lambda x: x * (0.7 * 0.6) - x * 0.55, {}, "constants"),
    ("fp32", lambda x: max(x[0], 1.7) * 0.6, {}, "max"),
    ("fp32", stored, {}, "np.zeros"),
    ("fp32", lambda x: x * WEIGHTS, {}, "float32"),
    ("fp32", lambda x: WEIGHTS.dot(x), {}, ".dot"),
    ("fp32", lambda x: x / np.arange(1, 3), {}, "float32"),
    ("fp32", lambda x: x * np.sqrt(2), {}, "np.sqrt"),
    ("fp32", lambda x: math.sqrt(x[0]), {}, "math.sqrt"),
    ("fp32", lambda x: float(x[0]) / 3, {}, "float"),
    ("fp32", lambda x: x.astype(float) / 3, {}, ".astype"),
    ("fp32", lambda x: x + np.finfo(float).eps, {}, "np.finfo"),
    ("fp16", np.sum, {}, "np.sum"),
    ("fp64:summation=pairwise", np.sum, {}, "np.sum"),
    ("bf16", lambda x: x / 3, {}, "bf16"),
    ("fp32:rounding=up", lambda x: x / 3, {}, "fp32:rounding=up"),
]
ENDS = np.array([[1.5, 1], [1.75, 1.25]])


@pytest.mark.parametrize(("ctx", "function", "options"), HOLD)
def test_a_bound_that_is_said_to_hold_in_numpy_does(ctx, function, options):
    with warnings.catch_warnings(action="ignore"):
        b = ro.error_bound(function, box(*ENDS), ctx=ctx, budget=4, **options)
        assert b.holds_in_numpy and not b.numpy_reason and b.to_dict()["holds_in_numpy"]
        for x in np.random.default_rng(0).uniform(*ENDS, (20, 2)).astype(TYPES[ctx]):
            plain = function(x)
            assert np.asarray(plain).dtype == TYPES[ctx]
            truth = ro.run(function, x.astype(float), ctx="mp200")
            assert np.max(abs(truth - truth.ctx.array(plain))) <= b.upper


@pytest.mark.parametrize(("ctx", "function", "options", "call"), MAY_NOT_HOLD)
def test_otherwise_the_first_lines_name_the_call(ctx, function, options, call):
    with warnings.catch_warnings(action="ignore"):
        b = ro.error_bound(function, box(*ENDS), ctx=ctx, budget=40, **options)
    assert b.upper is not None and not b.holds_in_numpy
    assert call in b.numpy_reason and b.numpy_reason in " ".join(repr(b).partition("\n\n")[0].split())


def test_a_doubt_on_any_path_counts():
    assert not ro.error_bound(lambda x: x if x > 1e-9 else np.sin(x), box(0, 1), budget=20).holds_in_numpy
