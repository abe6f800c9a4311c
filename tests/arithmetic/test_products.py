"""Matrix products and sums: every kernel, order and accumulator against one operation at a time."""

import math
import tracemalloc

import numpy as np
import pytest

import roundoff as ro
from roundoff.arithmetic.kernels import launch
from roundoff.arithmetic.options import SUMMATIONS
from tests.arithmetic import oracles
from tests.arithmetic.oracles import DETERMINISTIC_MODES, MPFR_MODES, Fractions, Mpfr, assert_same_bits

slow = pytest.mark.slow


def factors(ctx, shape, rng, subnormals=True):
    """Pairs of factors: ordinary ones, ones whose products underflow or overflow, and hard numbers."""
    format, (rows, terms, columns) = ctx.format, shape
    for low, high in (
        (-2, 2),
        (format.emin // 2 - 4, format.emin // 2),
        (format.emax // 2 - 2, format.emax // 2),
    ):
        yield [
            oracles.hard_numbers(
                format, math.prod(size), rng, subnormals, rng.integers(low, high + 1, math.prod(size))
            ).reshape(size)
            for size in ((rows, terms), (terms, columns))
        ]
    a = oracles.hard_numbers(format, rows * terms, rng, subnormals).reshape(rows, terms)
    b = oracles.hard_numbers(format, terms * columns, rng, subnormals).reshape(terms, columns)
    a[0], a[-1, 0], b[:, 0] = -0.0, math.nan, np.abs(b[:, 0])
    yield a, b


def check_product(
    name, mode="nearest", shape=(9, 7, 5), accumulate=None, subnormals=True, saturate=False, **order
):
    ctx = ro.context(
        name, rounding=mode, accumulate=accumulate, subnormals=subnormals, saturate=saturate, **order
    )
    inner = ro.context(accumulate or name).format
    by_mpfr = mode in MPFR_MODES and inner.specials == "ieee" and not saturate
    oracle = Mpfr(inner, mode, subnormals) if by_mpfr else Fractions(inner, mode, subnormals, saturate)
    final = Fractions(ctx.format, mode, subnormals, saturate)
    for a, b in factors(ctx, shape, np.random.default_rng(ctx.precision), subnormals):
        totals = oracles.matmul(oracle, a, b, **order)
        expected = oracles.apply(final, "convert", totals.ravel()).reshape(totals.shape)
        assert_same_bits(ctx.matmul(oracles.storage(name, a), oracles.storage(name, b)), expected)


@pytest.mark.parametrize(
    "name",
    [
        "fp16",
        "bf16",
        "tf32",
        "e4m3",
        "e2m1",
        "fp32",
        "fp64",
        "p9emax127",
        "p12emax15",
        "p25emax90",
        "p26emax90",
    ],
)
def test_products_to_nearest_round_every_operation(name):
    check_product(name)


@pytest.mark.parametrize("mode", DETERMINISTIC_MODES[1:])
@pytest.mark.parametrize(
    "name", ["fp16", "fp64", pytest.param("e4m3", marks=slow), pytest.param("bf16", marks=slow)]
)
def test_products_in_the_other_modes_round_every_operation(name, mode):
    check_product(name, mode)


@slow
@pytest.mark.parametrize("precision", [2, 8, 11, 12, 13, 22, 24, 25, 26, 27, 51, 52, 53])
@pytest.mark.parametrize("emax", [7, 90, 399, 1023])
def test_products_are_right_on_both_sides_of_every_limit_between_kernels(precision, emax):
    for mode, fused in (("nearest", False), ("nearest", True), ("down", False), ("odd", True)):
        check_product(ro.Format(precision, emax), mode, fused=fused)


@pytest.mark.parametrize("fused", [False, True])
@pytest.mark.parametrize("summation", SUMMATIONS)
@pytest.mark.parametrize(("name", "mode"), [("fp16", "nearest"), pytest.param("fp64", "down", marks=slow)])
def test_each_order_of_summation_is_as_documented(name, mode, summation, fused):
    block = {"block": 3} if summation == "blocked" else {}
    for terms in (1, 2, 3, 6, 7, 8, 13, 23):
        check_product(name, mode, (3, terms, 2), summation=summation, fused=fused, **block)


@pytest.mark.parametrize(
    ("name", "accumulate", "mode", "fused"),
    [
        ("fp16", "fp32", "nearest", False),
        ("bf16", "fp32", "nearest", True),
        ("fp16", "p22emax8", "zero", False),
        ("e4m3", "fp16", "nearest", False),
        ("e5m2", "bf16", "nearest", False),
        ("fp16", "bf16", "nearest", False),
        ("bf16", "fp16", "nearest", False),
        ("fp32", "fp64", "nearest", False),
        pytest.param("fp32", "fp16", "nearest", False, marks=slow),
        pytest.param("fp64", "fp32", "up", True, marks=slow),
    ],
)
def test_an_accumulator_holds_products_and_sums_and_the_total_is_rounded_once(name, accumulate, mode, fused):
    check_product(name, mode, accumulate=accumulate, fused=fused)


@pytest.mark.parametrize("options", [{"subnormals": False}, {"saturate": True}], ids=str)
@pytest.mark.parametrize(
    ("name", "mode"), [("fp16", "nearest"), ("bf16", "nearest"), ("fp16", "up"), ("fp64", "up")]
)
def test_products_follow_the_rules_for_underflow_and_overflow(name, mode, options):
    check_product(name, mode, **options)


@pytest.mark.parametrize("shape", [(1, 9, 1), (5, 4, 1), (37, 3, 1), (1, 3, 37), (3, 4, 19), (17, 1, 6)])
def test_vectors_and_ragged_tiles_are_right(shape):
    check_product("fp16", shape=shape)


def test_layout_in_memory_does_not_change_a_product():
    ctx, rng = ro.context("fp16"), np.random.default_rng(0)
    a, b = ctx.array(rng.standard_normal((22, 30))).data, ctx.array(rng.standard_normal((30, 12))).data
    for left in (
        a[:11, :15],
        np.asfortranarray(a)[3:, :15],
        a[::-2, ::2],
        np.broadcast_to(a[0, :15], (4, 15)),
    ):
        for right in (b[:15], b[::-2, 1::2], np.asfortranarray(b)[15:]):
            assert_same_bits(ctx.matmul(left, right), ctx.matmul(left.copy(), right.copy()))


@pytest.mark.parametrize("name", ["fp16", "fp64", "mp80", "mp80:summation=pairwise", "fp64:accumulate=fp128"])
def test_empty_sums_are_zero_and_empty_products_are_empty(name):
    ctx = ro.context(name)
    assert_same_bits((ctx.zeros((2, 0)) @ ctx.zeros((0, 3))).to_numpy(), np.zeros((2, 3)))
    assert_same_bits(ctx.column_sums(ctx.zeros((0, 3)).data), np.zeros(3))
    assert (ctx.zeros((0, 2)) @ ctx.zeros((2, 3))).shape == (0, 3)


@pytest.mark.parametrize(
    ("options", "total"),
    [
        ({}, 2048),
        ({"summation": "pairwise"}, 5000),
        ({"summation": "blocked"}, 5000),
        ({"accumulate": "fp32"}, 5000),
    ],
    ids=str,
)
def test_a_sum_of_ones_stagnates_in_fp16_only_from_left_to_right(options, total):
    ctx = ro.context("fp16", **options)
    assert ctx.column_sums(ctx.array(np.ones((5000, 1))).data) == total


def test_doubles_can_accumulate_in_more_bits_than_a_double_has():
    ctx = ro.context("fp64", accumulate="fp128")
    x = ctx.array([1 + 2**-52, 1 + 2**-51])
    assert (x @ ctx.array([1 + 2**-52, -1])).to_numpy() == 2.0**-104


def test_a_sum_that_rounding_up_carries_past_2_to_the_900_is_still_finite():
    ctx, oracle = ro.context("p2emax1023", rounding="up"), Fractions(ro.Format(2, 1023), "up")
    ones = np.ones((1900, 1))
    expected = oracles.matmul(oracle, ones.T, ones)
    assert 2.0**900 < expected < math.inf
    assert_same_bits(ctx.matmul(ones.T, ones), expected)


@pytest.mark.parametrize("name", ["fp16", "fp16:rounding=stochastic,seed=3"])
def test_the_number_of_threads_does_not_change_a_product(name, monkeypatch):
    matrix = np.random.default_rng(1).standard_normal((251, 243))  # enough work for seven threads
    results = []
    for threads in ("1", "2", "7"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        a = ro.context(name).array(matrix)
        results.append((a.T @ a).data)
    assert_same_bits(results[1], results[0])
    assert_same_bits(results[2], results[0])


def test_one_thread_is_used_when_the_environment_says_so(monkeypatch):
    pools = []
    pool_type = launch.ThreadPoolExecutor
    monkeypatch.setattr(launch, "ThreadPoolExecutor", lambda size: pools.append(size) or pool_type(size))
    a = ro.context("fp16").zeros((200, 200))
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        a @ a
    assert pools == [2]


@pytest.mark.parametrize("name", ["fp32", "fp64", "fp16"])
def test_products_of_slices_of_columns_copy_nothing(name):
    q = ro.context(name).zeros((20000, 48))
    q[:10].T @ q[:10]  # loading a kernel takes memory too
    tracemalloc.start()
    q[:, :40].T @ q[:, 40:]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < q[:, 0].data.nbytes
