"""Each shortcut of a proof rests on an assumption. These tests try the inputs on which one could fail."""

import contextlib
import itertools
import math
import operator
import warnings
from fractions import Fraction

import numpy as np
import pytest

import roundoff as ro
from roundoff.arithmetic.options import ROUNDINGS

pytestmark = pytest.mark.usefixtures("short_search")
box = ro.between
TRUTH = ro.context("mp300")


def error_at(function, *inputs, ctx, error="absolute"):
    with warnings.catch_warnings(action="ignore"):
        computed, truth = (TRUTH.array(ro.run(function, *inputs, ctx=one)) for one in (ctx, TRUTH))
    if not np.isfinite(computed).all():
        return math.inf
    gaps, sizes = abs(computed - truth).ravel(), abs(truth).ravel()
    return max((gaps / sizes if error == "relative" else gaps)[gaps != 0], default=0)


def assert_never_below(function, boxes, inputs, budget=200, **options):
    """The input has an error, and there is no bound below it."""
    real = error_at(function, *inputs, **options)
    b = ro.error_bound(function, *boxes, budget=budget, **options)
    assert real > 0 and "traced" not in b.reason
    assert b.upper is None or b.upper >= real
    return b


# What the code catches


def by_except(risky, x):
    try:
        return risky(x)
    except:  # noqa: E722
        return x


def by_finally(risky, x):
    result = x
    try:
        result = risky(x)
    finally:
        return result  # noqa: B012


class Swallowing:
    def __enter__(self):
        pass

    def __exit__(self, *exception):
        return True


def by_with(risky, x):
    with Swallowing():
        return risky(x)
    return x


def by_suppress(risky, x):
    with contextlib.suppress(BaseException):
        return risky(x)
    return x


def past_the_branches(x):
    for k in range(2100):
        if x > k + 1:
            break
    return (x + 1e10) - 1e10


RISKY = {
    "no enclosure": lambda x: (x + 1e10) % 1,
    "digits": lambda x: (x + 1e10) - int(x + 1e10),
    "a question": lambda x: (x + 1e10) - 1e10 if np.isclose(x, x) else x,
    "decimals": lambda x: np.round(x + 1e10, 9) - 1e10,
    "constants that branch": lambda x: (x + 1e10) - 1e10 if 0.1 * 3 - 0.3 > 0 else x,
    "a limit": past_the_branches,
}


@pytest.mark.parametrize(
    ("catch", "risky"),
    [
        *itertools.product([by_except], RISKY),
        *itertools.product([by_finally, by_with, by_suppress], ["decimals"]),
    ],
)
def test_a_refusal_ends_the_proof_although_the_code_catches_it(catch, risky):
    def function(x):
        return x if x > 1e-6 else catch(RISKY[risky], x)

    assert assert_never_below(function, [box(0, 1)], [5e-7], budget=6, ctx="fp64").upper is None


def test_an_exception_that_a_real_run_catches_too_is_no_obstacle():
    def thirds(x):
        try:
            return [x[k] / 3 for k in range(len(x))]
        except TypeError:
            return x / 3

    assert ro.error_bound(thirds, box(3, 6), budget=1).upper == pytest.approx(2.0**-53)


# Which object max returns


SOURCELESS = {}
exec("def f(x, y): return x * 0.1 if max(x, y) is x else x", SOURCELESS)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: x * 0.1 if max(x, y) is x else x,
        lambda x, y: x * 0.1 if min([x, y]) is not x else x,
        lambda x, y: x * 0.1 if id(max(x, y)) == id(x) else x,
        lambda x, y: x * 0.1 if operator.is_(max(x, y), x) else x,
        lambda x, y: x * 0.1 if isinstance(max(x, 2), int) else x,
        lambda x, y: x * 0.1 if type(max(x, 2)) is int else x,
        SOURCELESS["f"],
    ],
)
def test_code_may_ask_which_argument_max_returned(function):
    assert assert_never_below(function, [box(1, 2)] * 2, [1.7, 1.2], ctx="fp64").upper < 3e-17


def test_an_integer_that_max_returns_goes_on_as_an_integer():
    def function(x):
        return (max(x, 1) * 2115 - 2114) - x * 2115 + 2114

    assert_never_below(function, [box(0.999, 1)], [0.99951171875], ctx="fp16")
    assert ro.error_bound(lambda x: sum(max(v / 3, 0) ** 2 for v in x), box(-1, 1, shape=20), budget=1).upper


# Zeros and infinities


@pytest.mark.parametrize(
    ("function", "ctx", "inputs"),
    [
        (lambda x, y: np.copysign(1.0, x - y), "fp64:rounding=down", [1.0, 1.0]),
        (lambda x, y: math.copysign(1.0, -(x * y - y * x) * x), "e4m3fnuz", [1.0, 1.0]),
        (lambda x, y: np.sqrt(complex(-1, x - y)), "fp32:rounding=down", [1.0, 1.0]),
        (lambda x, y: np.copysign(1.0, np.array([-(x - y)]) @ np.ones(1)), "fp64", [1.0, 1.0]),
        (lambda x, y: y / 3 if np.signbit(-(x - 1)) != np.signbit(-(x - 1) + 0) else y, "fp16", [1.0, 1.0]),
        (lambda x, y: np.minimum(x, np.inf) * y, "e4m3", [1.0, 1.0]),
        (lambda x, y: 1.0 if 3 * x < np.inf else y, "e2m1", [2.0, 2.0]),
        (lambda x, y: 1.0 if 32752 * x < np.inf else y, "fp16:saturate=true", [2.0, 2.0]),
    ],
)
def test_the_sign_of_a_zero_and_an_infinity_that_the_format_lacks(function, ctx, inputs):
    assert_never_below(function, [box(1, 2)] * 2, inputs, ctx=ctx)


@pytest.mark.parametrize("ctx", ["fp16", "fp16:rounding=down", "e4m3fnuz"])
def test_the_sign_of_an_input_is_the_same_in_both_runs(ctx):
    assert ro.error_bound(lambda x: np.copysign(2.0, x), box(-1, 1), ctx=ctx, budget=20).upper == 0


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("name", ["add", "sub", "mul"])
def test_only_rounding_down_changes_the_sign_of_an_exact_zero(rounding, name):
    x, y = np.meshgrid([-1.0, -0.0, 0.0, 1.0], [-1.0, -0.0, 0.0, 1.0])
    signs = [
        np.signbit(getattr(operator, name)(ctx.array(x), ctx.array(y)))
        for ctx in (ro.context("e5m2", rounding=rounding), TRUTH)
    ]
    assert np.array_equal(*signs) == (rounding != "down" or name == "mul")


# Grids


def test_a_tiny_sine_need_not_have_a_tiny_argument():
    inputs = [np.full(30, 355.0)]
    assert_never_below(
        lambda x: np.sin(x[0]), [box(1, 60000, shape=30)], inputs, ctx="fp16", error="relative"
    )


@pytest.mark.parametrize("ctx", ["p53emax127", "p53emax1023emin-126", "p53emax127:rounding=up", "p52emax127"])
def test_not_every_double_is_a_number_of_a_format_with_53_bits(ctx):
    ends = [2.0**-95] * 2
    assert_never_below(operator.mul, [box(2.0**-95, 1)] * 2, ends, ctx=ctx, error="relative")
    assert ro.between(1e-300, 1).narrowed(ro.context(ctx)).lo == ro.context(ctx).format.smallest_subnormal


def test_without_a_limit_on_the_exponent_there_are_inputs_below_the_doubles():
    def function(x):
        return 1 / (x * 2**600 * 2**600 - 1) if x * 2**600 * 2**600 < 2 else x

    b = ro.error_bound(function, box(0, 1e-322), ctx="mp20")
    assert b.upper is None and "divide by zero" in b.reason


def all_numbers(format):
    """The positive ones."""
    steps = np.arange(2**format.precision)
    exponents = np.arange(format.emin, format.emax + 1) - format.precision + 1
    numbers = np.unique(np.ldexp(steps[:, None].astype(float), exponents))
    return numbers[(numbers > 0) & (numbers <= format.largest)]


def ranges_of(format):
    """The whole format, and its ends: subnormal numbers, the first normal ones, and the largest."""
    numbers, count = all_numbers(format), 2**format.precision
    ends = [(0, -1), (0, count // 2), (count // 4, 2 * count), (-count, -1), (len(numbers) // 2, -1)]
    return [numbers[first : last + 1 or None] for first, last in ends]


UNARY = (
    "sin tan sinh tanh arcsin arctan arcsinh arctanh expm1 log1p cos exp log sqrt cbrt square rint radians"
)
SHORT_FORMATS = [ro.Format(5, 9, -8), ro.Format(3, 4, -5), ro.Format(4, 8, -6, "nan"), ro.Format(4, 3, 0)]


def check_on_all_numbers(function, ctx, errors):
    proven = 0
    for numbers, sign, error in itertools.product(ranges_of(ctx.format), (1, -1), errors):
        numbers = np.sort(sign * numbers)
        numbers = numbers[ctx.array(numbers).to_numpy() == numbers]  # a context may have no subnormal ones
        if len(numbers):
            b = ro.error_bound(function, box(*numbers[[0, -1]]), ctx=ctx, error=error, budget=2)
            assert "traced" not in b.reason
            assert b.upper is None or error_at(function, numbers, ctx=ctx, error=error) <= b.upper
            proven += b.upper is not None
    return proven


@pytest.mark.parametrize("name", ["sin", "tan", "expm1", "log1p"])
def test_small_arguments_on_all_numbers_of_a_short_format(name):
    assert check_on_all_numbers(getattr(np, name), ro.context(SHORT_FORMATS[0]), ["relative"])


@pytest.mark.slow
@pytest.mark.parametrize("name", UNARY.split())
def test_each_function_on_all_numbers_of_short_formats(name):
    options = [{}, {"rounding": "up"}, {"subnormals": False}, {"rounding": "odd", "saturate": True}]
    contexts = [ro.context(format, **more) for format, more in zip(SHORT_FORMATS, options, strict=True)]
    contexts.append(ro.context(SHORT_FORMATS[1]))
    assert sum(check_on_all_numbers(getattr(np, name), ctx, ["absolute", "relative"]) for ctx in contexts)


EXACT_BY_A_SHORTCUT = {
    "a power of two": lambda x: x * 4 / 64,
    "twice": lambda x: x + x,
    "zero and one": lambda x: (x + 0) * 1,
    "Sterbenz": lambda x: x * 1.5 - x,
    "whole numbers": lambda x: np.floor(x) * 3 + np.rint(x),
    "a scaled norm": lambda x: np.linalg.norm(np.stack([x, x / 2]), axis=0),
    "ldexp": lambda x: np.ldexp(x, -3),
    "a complex product": lambda x: ((x + 0.5j) * (x * 1j + 0.25)).real,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT_BY_A_SHORTCUT)
@pytest.mark.parametrize("subnormals", [True, False])
def test_operations_that_are_often_exact_on_all_numbers_of_short_formats(name, subnormals):
    contexts = [
        ro.context(format, rounding=rounding, subnormals=subnormals)
        for format, rounding in zip(SHORT_FORMATS, ["nearest", "zero", "nearest_away", "down"], strict=True)
    ]
    assert sum(
        check_on_all_numbers(EXACT_BY_A_SHORTCUT[name], ctx, ["absolute", "relative"]) for ctx in contexts
    )


def test_the_error_that_is_allowed_to_a_library_is_that_many_gaps():
    uppers = [
        ro.error_bound(np.exp, box(0, 0.6), ctx="fp32", ulps=ulps, budget=1).upper for ulps in (None, 0.5, 4)
    ]
    assert [float(Fraction(upper) * 2**23) for upper in uppers] == pytest.approx([0.5, 0.5, 4])
