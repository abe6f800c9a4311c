"""The building blocks of a proof, against exact fractions, mpmath and the contexts' own rounding."""

import itertools
import operator
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import roundoff as ro
from roundoff.arithmetic.options import ROUNDINGS
from roundoff.tools.bound.proof.grids import Grid
from roundoff.tools.bound.proof.intervals import Interval
from roundoff.tools.bound.proof.operations import RULES, enclosed

doubles = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-8, 8).map(float)
pairs = st.tuples(doubles, doubles).map(sorted)


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def holds(interval, exact):
    return float(interval.lo) <= exact <= float(interval.hi)


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv"])
@given(x=pairs, y=pairs)
def test_arithmetic_holds_the_exact_result(name, x, y):
    operation = getattr(operator, name)
    found = operation(Interval(*x), Interval(*y))
    for a, b in itertools.product(x, y):
        assert (name == "truediv" and not b) or holds(found, operation(Fraction(a), Fraction(b)))


@given(st.lists(doubles, min_size=1, max_size=9))
def test_sums_squares_and_roots_hold_the_exact_result(terms):
    assert holds(Interval(terms).sum(), sum(map(Fraction, terms)))
    assert holds(Interval(terms[0]).square(), Fraction(terms[0]) ** 2)
    root = Interval(abs(terms[0])).sqrt()
    assert Fraction(float(root.lo)) ** 2 <= abs(terms[0]) <= Fraction(float(root.hi)) ** 2


def test_exact_ends_stay_exact_and_an_underflow_keeps_its_sign():
    x = (Interval(0, 1) * Interval(0.3, 1) + Interval(3)).sqrt() / Interval(4)
    assert x.hi == 0.5
    tiny = Interval(1e-200).square()
    assert (tiny.lo, tiny.hi) == (0, 5e-324)


@pytest.mark.parametrize(
    "x", [Fraction(1, 10), Fraction(-3, 2**1076), Fraction(2**1024), Fraction(7, 2**1075)]
)
def test_a_fraction_lies_between_its_doubles(x):
    assert holds(Interval.of_rationals([gmpy2.mpq(x)], [gmpy2.mpq(x)])[0], x)


TRUE = {
    "multiply": operator.mul,
    "divide": operator.truediv,
    "square": lambda x: x * x,
    "absolute": abs,
    "max": max,
    "min": min,
    "norm": mpmath.hypot,
    "pow": operator.pow,
    "cbrt": lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x)),
    "exp2": lambda x: 2**x,
    "log2": lambda x: mpmath.log(x, 2),
    "rint": mpmath.nint,
    "rint_floor": mpmath.floor,
    "rint_ceil": mpmath.ceil,
    "rint_trunc": int,
}
BINARY = ("multiply", "divide", "max", "min", "norm", "hypot", "pow", "atan2")


@pytest.mark.parametrize("name", RULES)
def test_a_rule_holds_the_values_and_the_changes_between_any_two_points(name):
    rng, count = np.random.default_rng(0), 1 + (name in BINARY)
    lo = rng.normal(size=(count, 1, 60)) * rng.choice([0.3, 2, 8], 60)
    X = Interval(lo, lo + rng.choice([1e-6, 0.2, 4], lo.shape))
    if name == "pow":
        X[1, :, :30] = Interval(np.rint(X.lo[1, :, :30]))
    z, slopes = enclosed(name, X)
    true, defined = TRUE.get(name) or getattr(mpmath, name), np.flatnonzero(z.is_bounded)
    assert len(defined) > 10
    with mpmath.workprec(2000 if name.startswith("erf") else 200):  # erf(30) is 1 to 400 digits
        for k in defined:
            box = X[:, 0, k]
            points = [box.lo, box.hi, *rng.uniform(box.lo, box.hi, (2, count))]
            values = [true(*map(mpmath.mpf, point)) for point in points]
            assert all(holds(z[0, k], value) for value in values)
            for (p, f_p), (q, f_q) in itertools.combinations(zip(points, values, strict=True), 2):
                assert holds((slopes[:, 0, k] * (Interval(q) - Interval(p))).sum(), f_q - f_p)


@pytest.mark.parametrize("subnormals", [True, False])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_grid_rounds_as_the_context_does(rounding, subnormals):
    ctx = ro.context(ro.Format(3, 3), rounding=rounding, subnormals=subnormals)
    grid, x = Grid(ctx.format, rounding, subnormals), np.arange(-320, 321) / 64
    real = ctx.array(x).to_numpy()
    for number, result in zip(x, real, strict=True):
        low, high = grid.candidates(gmpy2.mpq(number))
        assert low <= result <= high
        assert low == high or ctx.is_random or not subnormals
    found = grid.rounded(Interval(x), np.zeros(()), is_short=False)
    assert ((found.values.lo <= real) & (real <= found.values.hi)).all()
    assert ((found.error.lo <= real - x) & (real - x <= found.error.hi)).all()
    assert (abs(real - x) <= found.relative * abs(x) + found.floor).all()


def every_sum(terms, add):
    if len(terms) == 1:
        yield terms[0]
    for i, j in itertools.combinations(range(len(terms)), 2):
        rest = [x for k, x in enumerate(terms) if k not in (i, j)]
        yield from every_sum([add(terms[i], terms[j]), *rest], add)


@pytest.mark.parametrize("seed", range(6))
def test_no_order_of_a_sum_errs_by_more_than_any_order_allows(seed):
    """The terms are off the grid, like the products of a fused multiply-add."""
    rng, ctx = np.random.default_rng(seed), ro.context(ro.Format(5, 6, -2))
    lo = rng.choice([0, 0.5, 1] if seed % 2 else [-2, -0.125, 0, 1], (4, 1, 1))
    terms = Interval(lo, lo + rng.choice([0.125, 1], lo.shape))
    found = Grid(ctx.format).in_any_order(terms, terms.sum())
    points = list(rng.uniform(terms.lo, terms.hi, (4, 1, 3000))[:, 0])
    exact, sums = sum(points), np.array(list(every_sum(points, lambda a, b: ctx.array(a + b).to_numpy())))
    assert 0.3 * found.error.hi < abs(sums - exact).max() <= found.error.hi
    assert (abs(sums - exact) <= found.relative * abs(exact) + found.floor).all()
    assert found.values.lo <= sums.min() and sums.max() <= found.values.hi
