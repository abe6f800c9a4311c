"""Random programs run on every input of a short format, and no error is above the proven bound.

The errors come from plain runs against MPFR. Nothing of the proof has a part in them.
"""

import itertools
import math
import operator
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import roundoff as ro
from roundoff.arithmetic.options import ROUNDINGS, SUMMATIONS

TRUTH = ro.context("mp300")
FORMATS = [ro.Format(3, 3), ro.Format(4, 3, -1), ro.Format(4, 7), ro.Format(5, 4, 0)]
UNARY = {
    "neg": operator.neg,
    "abs": abs,
    "square": lambda x: x * x,
    "cube": lambda x: x**3,
    "half": lambda x: x / 2,
    "root": lambda x: np.sqrt(abs(x)),
    "log": lambda x: np.log(abs(x) + 0.5),
    **{
        name: getattr(np, name)
        for name in ["exp", "expm1", "sin", "cos", "tanh", "arctan", "cbrt", "floor", "sqrt"]
    },
}
BINARY = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv")},
    "over": lambda x, y: x / (1 + y * y),
    "fma": lambda x, y: (x * 1).fma(y, x),
    **{name: getattr(np, name) for name in ("maximum", "minimum", "hypot")},
}
ARITHMETIC = ["add", "sub", "mul", "over"]

steps = st.lists(
    st.tuples(
        st.sampled_from([*ARITHMETIC * 4, *BINARY, *UNARY]),
        st.integers(0, 20),
        st.integers(0, 20) | st.sampled_from([0.1, 0.3, 1.0, 2.0, 3.0, -0.75, math.pi]),
    ),
    min_size=1,
    max_size=6,
)
ends = st.sampled_from([-3, -2, -1, -0.5, -0.125, 0, 0.125, 0.25, 0.5, 1, 1.5, 2, 3])
ranges = st.tuples(ends, ends).map(sorted)


def program(x, y, steps):
    values = [x, y]
    for name, i, j in steps:
        first = values[-1 - i % 3 % len(values)]
        second = j if isinstance(j, float) else values[j % len(values)]
        values.append(UNARY[name](first) if name in UNARY else BINARY[name](first, second))
    return values[-1]


def numbers(ctx, lo, hi, between=1):
    """All of the format in a range, and with `between` some real ones too."""
    unit = ctx.format.smallest_subnormal
    multiples = np.arange(math.ceil(lo / unit), math.floor(hi / unit) + 1) * unit
    own = multiples[ctx.array(multiples).to_numpy() == multiples]
    inner = [own[:-1] + np.diff(own) * share for share in (0.01, 0.5, 0.99)[: between - 1]]
    return np.concatenate([own, *inner])


def largest_error(computed, truth, error):
    computed, truth = TRUTH.array(computed).ravel(), truth.ravel()
    assert np.isfinite(computed).all() and np.isfinite(truth).all()
    errors = abs(computed - truth)
    wrong = errors > 1e-80  # the truth has noise too
    return max(errors[wrong] / (abs(truth[wrong]) if error == "relative" else 1), default=0)


def check_program(steps, box, ctx, error, rounded_inputs, budget):
    """The bound over the largest error, if there is a proof."""
    try:
        boxes = [ro.between(*ends) for ends in box]
        [one.narrowed(ctx) for one in boxes]
    except ValueError:
        return None
    b = ro.error_bound(
        program, *boxes, ctx=ctx, error=error, rounded_inputs=rounded_inputs, budget=budget, steps=steps
    )
    assert "traced" not in b.reason
    if b.upper is None:
        return None
    x, y = np.meshgrid(*(numbers(ctx, *ends, 1 + 3 * rounded_inputs) for ends in box))
    with warnings.catch_warnings(action="ignore"):
        truth = ro.run(program, x, y, ctx=TRUTH, steps=steps)
        runs = [ro.run(program, x, y, ctx=ctx, steps=steps) for _ in range(1 + 5 * ctx.is_random)]
    worst = max(largest_error(computed, truth, error) for computed in runs)
    assert worst <= b.upper
    return b.upper / float(worst) if worst else 1


@pytest.fixture(autouse=True)
def no_long_search(monkeypatch):
    monkeypatch.setattr("roundoff.tools.bound.witness._REPLAYED_OPERATIONS", 0)
    monkeypatch.setattr("roundoff.tools.bound.witness._GENERATIONS", 1)
    monkeypatch.setattr(
        "roundoff.sensitivity.proof.enclosure._LONG", 3
    )  # so that short programs try all of it
    monkeypatch.setattr("roundoff.tools.bound.witness._REAL_OPERATIONS", 0)


def check_mode(rounding, examples):
    ratios = []

    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(
        steps,
        st.tuples(ranges, ranges),
        st.sampled_from(FORMATS),
        st.sampled_from([True, True, False]),
        st.sampled_from(["absolute", "absolute", "relative"]),
        st.sampled_from([False, False, True]),
        st.sampled_from([1, 30]),
    )
    def holds(steps, box, format, subnormals, error, rounded_inputs, budget):
        ctx = ro.context(format, rounding=rounding, subnormals=subnormals)
        ratios.append(check_program(steps, box, ctx, error, rounded_inputs, budget))

    holds()
    proven = [ratio for ratio in ratios if ratio is not None]
    assert len(proven) > examples / 4  # so that refusing everything does not pass
    return proven


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_formulas_in_every_rounding_mode(rounding):
    assert min(check_mode(rounding, 12)) >= 1


@pytest.mark.slow
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_many_more_formulas(rounding):
    assert min(check_mode(rounding, 100)) >= 1


REDUCTIONS = {
    "sum": np.sum,
    "dot": lambda x: x @ x[::-1],
    "squares": lambda x: np.sqrt(x @ x),
    "norm": np.linalg.norm,
    "mean": np.mean,
    "product": lambda x: np.array([[0.3, 1, -2], [0, 0.5, 1]]) @ x,
    "first term": lambda x: x[:2].matmul_add(x[1:], x[0]),
    "cumsum": np.cumsum,
    "max": lambda x: np.max(x * 0.3) - min(x[0] / 3, x[1], 0.7),
    "fsum": math.fsum,
}


def check_reduction(name, ctx, ends, error, budget):
    function = REDUCTIONS[name]
    b = ro.error_bound(function, ro.between(*ends, shape=3), ctx=ctx, error=error, budget=budget)
    assert "traced" not in b.reason
    if b.upper is None:
        return False
    values = numbers(ctx, *ends)

    def on_all(rows):
        return np.array([function(row) for row in rows])

    rows = np.array(list(itertools.product(values, repeat=3)))
    assert largest_error(ro.run(on_all, rows, ctx=ctx), ro.run(on_all, rows, ctx=TRUTH), error) <= b.upper
    return True


def check_sums(examples):
    proven = []

    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(
        st.sampled_from(list(REDUCTIONS)),
        st.sampled_from(ROUNDINGS),
        st.sampled_from(SUMMATIONS),
        st.booleans(),
        st.sampled_from(
            [{}, {}, {"accumulate": "p7emax9"}, {"accumulate": "p4emax6"}, {"inputs": "p4emax4emin-1"}]
        ),
        st.sampled_from([(0, 0.125), (-0.0625, 0.0625), (0.875, 1.125), (1.75, 2.25)]),
        st.sampled_from(["absolute", "relative"]),
        st.sampled_from([1, 30]),
    )
    def holds(name, rounding, summation, fused, more, ends, error, budget):
        block = 2 if summation == "blocked" else None
        ctx = ro.context(
            "p5emax7emin-2", rounding=rounding, summation=summation, block=block, fused=fused, **more
        )
        proven.append(check_reduction(name, ctx, ends, error, budget))

    holds()
    return np.mean(proven)


@pytest.mark.slow
def test_sums_and_products_in_every_order():
    assert check_sums(40) > 0.5


def branching(x, y, steps, limit):
    first, second = program(x, y, steps[:2]), program(y, x, steps[2:])
    if x == y or first < limit:
        return second / 3
    return math.copysign(first, y) if x < 1 else first + second


def check_branches(steps, box, ctx, limit):
    b = ro.error_bound(
        branching, *(ro.between(*ends) for ends in box), ctx=ctx, budget=150, steps=steps, limit=limit
    )
    assert "traced" not in b.reason
    if b.upper is None:
        return False

    def on_all(pairs):
        return np.array([branching(x, y, steps, limit) for x, y in pairs])

    pairs = np.array(list(itertools.product(*(numbers(ctx, *ends) for ends in box))))
    with warnings.catch_warnings(action="ignore"):
        computed, truth = (ro.run(on_all, pairs, ctx=one) for one in (ctx, TRUTH))
    assert largest_error(computed, truth, "absolute") <= b.upper
    return True


@pytest.mark.slow
def test_programs_that_branch():
    proven = []

    @settings(max_examples=60, derandomize=True, deadline=None, database=None)
    @given(steps, st.tuples(ranges, ranges), st.sampled_from(ROUNDINGS), st.sampled_from([0, 0.3, 1]))
    def holds(steps, box, rounding, limit):
        proven.append(check_branches(steps, box, ro.context(ro.Format(3, 5, -1), rounding=rounding), limit))

    holds()
    assert 0.25 < np.mean(proven) < 1
