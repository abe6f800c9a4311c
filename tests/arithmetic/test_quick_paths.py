"""Each quick way gives the bits of the slow one that `Context` itself defines, random streams included."""

import operator
from functools import partial

import gmpy2
import numpy as np
import pytest

import roundoff as ro
from roundoff.adapter.relay import Relay
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.functions import UFUNCS
from tests.arithmetic.oracles import assert_same_bits, hard_doubles, hard_operands

each_context = pytest.mark.parametrize(
    "name",
    [
        *("fp16", "bf16", "fp32", "fp64", "e4m3", "e2m1", "e4m3fnuz", "e5m2:saturate=true,rounding=up"),
        *("fp32:rounding=odd", "fp64:rounding=down", "fp16:subnormals=false,summation=pairwise"),
        *("fp16:accumulate=fp32,fused=true", "bf16:summation=compensated", "fp16:rounding=stochastic"),
        *("bf16:rounding=stochastic_equal", "fp64:rounding=stochastic,random_bits=3", "fp32:unit=a100"),
        *("mp24", "mp40:rounding=zero", "mp30:rounding=stochastic"),
    ],
)


class Slow(Relay):
    function = Context.function


def compare(name, function, *operands):
    """`Slow` has none of the quick ways. One more operation shows where each random stream stands."""
    results = []
    for ctx in (ro.context(name), Slow(ro.context(name))):
        arrays = [ctx.array(operand) for operand in operands]
        # Nothing may depend on what the caller has told gmpy2.
        with gmpy2.context(precision=3, round=gmpy2.RoundUp):
            found = function(*arrays)
        parts = [*(found if isinstance(found, list) else [found]), ctx.array(np.full(9, 1 / 3))]
        results.append(
            np.concatenate([np.ravel(x.to_numpy() if isinstance(x, ro.Array) else x) for x in parts])
        )
    assert_same_bits(*results)


def format_of(name):
    format = ro.context(name).format
    return format if format.emax else ro.Format(format.precision, 300)


@each_context
def test_scalars(name):
    rng = np.random.default_rng(0)
    relations = (operator.lt, operator.ge, operator.eq, operator.ne)
    for label, operation in {
        "add": operator.add,
        "subtract": operator.sub,
        "multiply": operator.mul,
        "divide": operator.truediv,
    }.items():
        a, b = hard_operands(format_of(name), label, 40, rng)
        plain = hard_doubles(format_of(name), 30, rng).tolist()

        def each_pair(a, b, operation=operation, plain=plain):
            pairs = [
                *zip(a, b, strict=True),
                *zip(a, plain, strict=False),
                *zip(plain, b, strict=False),
                (3, a[0]),
                (a[1], 2**60 + 1),
            ]
            return [f(x, y) for x, y in pairs for f in (operation, *relations)]

        compare(name, each_pair, a, b)
    unary = (operator.neg, abs, np.sqrt, lambda x: x**2, lambda x: x.ldexp(-20), lambda x: x.ldexp(900))
    compare(name, lambda a: [f(x) for x in a for f in unary], a)


def test_scalars_agree_with_arrays_of_one_entry():
    for name in ("fp16", "fp32", "e4m3:rounding=zero", "mp24"):
        a, b = map(
            ro.context(name).array, hard_operands(format_of(name), "divide", 60, np.random.default_rng(1))
        )
        assert_same_bits([float(x / y) for x, y in zip(a, b, strict=True)], (a / b).to_numpy())
        assert [x < y for x, y in zip(a, b, strict=True)] == (a < b).tolist()
        assert type(a[0] < b[0]) is np.bool_


@each_context
def test_inner_products_norms_and_running_sums(name):
    rng = np.random.default_rng(2)
    for rows in (0, 1, 2, 9, 70):
        X = rng.standard_normal((rows, 3))
        compare(name, lambda X: [X[:, 0] @ X[::-1, 1], np.dot(X[:, 2].copy(), X[:, 2])], X)
        compare(name, lambda X: [X.cumsum(), X.cumsum(0), X.T.cumsum(1), X.cumprod(1), X.prod(0)], X)
        quick, general = (ro.context(name).array(X[:, 0]) for _ in range(2))
        norms = [np.linalg.norm(quick), quick / 3], [np.linalg.norm(general, axis=0), general / 3]
        for pair in zip(*norms, strict=True):
            assert_same_bits(*(x.to_numpy() for x in pair))


@each_context
def test_functions(name):
    x = hard_doubles(format_of(name), 12, np.random.default_rng(3))
    x = np.concatenate([x, np.linspace(-4, 4, 17), [1e-5, 30, 800, -800]])
    for ufunc in UFUNCS.values():
        if name.startswith("mp") and ufunc in (np.sin, np.cos, np.tan):
            continue  # a huge argument takes MPFR long, and these differ from exp in nothing else
        compare(name, ufunc, *[x, x[::-1]][: ufunc.nin])
        compare(name, lambda *a, f=ufunc: list(map(f, *a)), *[x[-21:], x[:21]][: ufunc.nin])
    for exponent in (3, -1, 2.5):
        compare(name, partial(pow, exp=exponent), x)


@pytest.mark.parametrize("mode", ["nearest", "up"])
def test_a_function_is_correctly_rounded_on_every_number_of_fp16(mode):
    x = np.arange(2**16, dtype=np.uint16).view(np.float16)[:: 1 if mode == "nearest" else 7].astype(float)
    mpfr = gmpy2.ieee(16)
    mpfr.round = gmpy2.RoundUp if mode == "up" else gmpy2.RoundToNearest
    for name in ("exp", "log", "tanh"):
        expected = [float(getattr(mpfr, name)(gmpy2.mpfr(entry))) for entry in x.tolist()]
        assert_same_bits(getattr(np, name)(ro.context("fp16", rounding=mode).array(x)).data, expected, x)
