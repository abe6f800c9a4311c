"""Matrix units, against recordings of real chips and against their rule in exact fractions."""

import math
import pickle

import numpy as np
import pytest
from gmpy2 import mpq

import roundoff as ro
from roundoff.arithmetic.units import CHIPS
from tests.arithmetic import oracles
from tests.arithmetic.oracles import Fractions, assert_same_bits, binary_exponent, hard_numbers

COMBINATIONS = [(chip, *formats) for chip, units in CHIPS.items() for formats in units]
OWN = [ro.Unit(1), ro.Unit(5, 19, "up"), ro.Unit(256, -22, "odd"), ro.Unit(2, 3, "nearest_away", -3, True)]


def block_sum(unit, inputs, output, pairs, c):
    """One step of a unit, from the description of `ro.Unit`."""
    if not all(map(math.isfinite, [c, *np.ravel(pairs)])):
        return sum((a * b for a, b in pairs if not math.isfinite(a * b)), c)
    emin = min(inputs.emin, -14) if unit.interleaved else inputs.emin

    def exponent(x, lowest):
        return max(binary_exponent(abs(mpq(x))), lowest)

    exponents = [exponent(a, emin) + exponent(b, emin) for a, b in pairs if a and b]
    exponents += [exponent(c, -126)] if c else []
    spacing = mpq(2) ** (max([*exponents, -999 if unit.lowest is None else unit.lowest]) - 23 - unit.extra)
    total = (
        sum(math.trunc(term / spacing) for term in [mpq(c), *(mpq(a) * mpq(b) for a, b in pairs)]) * spacing
    )
    format = ro.Format(min(output.precision, 24 + unit.extra), output.emax)
    rounding = Fractions(format, unit.rounding)
    if total and rounding.round_magnitude(total) > format.largest:
        return math.copysign(math.inf, total)
    return rounding.convert(total) if total else 0.0


def unit_dot(unit, inputs, output, x, y, c):
    pairs = [tuple(map(Fractions(inputs).convert, pair)) for pair in zip(x, y, strict=True)]
    length = unit.block * (2 if unit.interleaved else 1)
    for start in range(0, len(pairs), length):
        terms = pairs[start : start + length]
        if unit.interleaved:
            inner = 0.0
            for half in (0, 1):
                inner = block_sum(
                    unit, inputs, output, [t for k, t in enumerate(terms) if k // 2 % 2 == half], inner
                )
            c = Fractions(output).add(c, inner)
        else:
            c = block_sum(unit, inputs, output, terms, c)
    return c


@pytest.mark.parametrize(("chip", "inputs", "output"), COMBINATIONS)
def test_every_recording_of_a_real_chip_is_matched(shared, chip, inputs, output):
    with np.load(shared / "tensor-cores" / "recordings.npz") as recorded:
        assert sum(name.endswith("_d") for name in recorded) == len(COMBINATIONS)
        a, b = (recorded[f"{chip}_{inputs}_{part}"] for part in "ab")
        c, d = (recorded[f"{chip}_{inputs}_{output}_{part}"] for part in "cd")
    ctx, ours = ro.context(output, unit=chip, inputs=inputs), []
    for rows in np.split(np.arange(len(d)), 20):
        ours.append(ctx.array(a[rows]).matmul_add(b[rows].T, np.diag(c[rows])).to_numpy().diagonal())
    assert_same_bits(np.concatenate(ours), d)


@pytest.mark.slow
@pytest.mark.parametrize("spread", ["narrow", "tiny", "whole range", "special"])
@pytest.mark.parametrize(
    ("unit", "inputs", "output"),
    [one for one in COMBINATIONS if one[0] in ("v100", "ada", "h100", "b200")]
    + [(one, "tf32", "fp32") for one in OWN],
)
def test_the_kernels_follow_the_rule_on_long_products(unit, inputs, output, spread):
    ctx, rng = ro.context(output, unit=unit, inputs=inputs), np.random.default_rng(1)
    described, narrow = (
        CHIPS[unit][inputs, output] if isinstance(unit, str) else unit,
        ro.context(inputs).format,
    )

    def numbers(*shape):
        count = math.prod(shape)
        if spread in ("narrow", "tiny"):
            scale = 1 if spread == "narrow" else max(narrow.smallest_normal, 2.0**-70)
            return ctx.array(rng.standard_normal(shape) * scale)
        values = hard_numbers(narrow, count, rng) * (rng.random(count) < 0.3)
        if spread == "special":
            values[rng.integers(count, size=2)] = rng.choice([math.inf, -math.inf, math.nan], 2)
        return ctx.array(values.reshape(shape))

    for rows, columns in ((5, 3), (1, 6), (1, 1)):
        A, B = numbers(rows, 37), numbers(37, columns)
        C = numbers(rows, columns) * numbers(rows, columns)
        for product, first in ((A @ B, np.zeros(C.shape)), (A.matmul_add(B, C), C.to_numpy())):
            expected = [
                [
                    unit_dot(described, narrow, ctx.format, x, y, c)
                    for y, c in zip(B.T.tolist(), row, strict=True)
                ]
                for x, row in zip(A.tolist(), first.tolist(), strict=True)
            ]
            assert_same_bits(product.data, expected)


def test_threads_and_layout_change_no_bit(monkeypatch):
    A = ro.context("fp32", unit="a100").array(np.random.default_rng(0).standard_normal((300, 150)))
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    alone = A.T @ A
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert_same_bits((A.T.copy("C") @ A.copy("F")).data, alone.data)
    assert A[:, 3] @ A[:, 7] == alone[3, 7] == np.dot(A[:, 3], A[:, 7])


def test_only_products_round_their_operands():
    for name in ("fp32:unit=h100,inputs=fp16", "fp32:inputs=fp16"):
        x = ro.context(name).array([1 + 2.0**-20, 1])
        assert x.ctx.name == name and x.ctx.unit_roundoff == 2.0**-11
        assert pickle.loads(pickle.dumps(x)).ctx == x.ctx
        assert (x @ np.ones(2), x.sum(), (x * 1)[0]) == (2, 2 + 2.0**-20, 1 + 2.0**-20)
        assert x.matmul_add([1, 0], 2.0**-20 + 1) == 2 + 2.0**-20
    assert ro.context("fp32", unit="h100", inputs="e5m2").unit_roundoff == 2.0**-3


def test_a_unit_of_ones_own_goes_by_a_name_too():
    for unit in OWN:
        ctx = ro.context("fp16", unit=unit, inputs="e4m3fnuz")
        assert ro.context(ctx.name) == ctx and unit.name in ctx.name


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("fp32:unit=v100,inputs=bf16", "it has fp32 with inputs fp16, and fp16 with inputs fp16"),
        ("fp64:unit=a100", "it has fp32 with inputs fp16, bf16, tf32, and"),
        ("fp32:unit=h1000", "did you mean 'h100'"),
        ("fp32:unit=h100,accumulate=fp64", "accumulate does not go"),
        ("fp64:unit=block4extra0zero", "fit fp32"),
        ("fp32:unit=block0extra0zero", "from 1 to 256"),
        ("mp100:inputs=fp16", "fit a double"),
        ("fp16:inputs=fp32", "narrower"),
    ],
)
def test_what_a_chip_lacks_is_refused(name, message):
    with pytest.raises(ValueError, match=message):
        ro.context(name)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fp16", {}),
        ("fp64", {}),
        ("bf16", {"summation": "pairwise"}),
        ("fp16", {"fused": True, "rounding": "up"}),
        ("fp16", {"accumulate": "fp32"}),
        ("mp11", {}),
    ],
)
def test_matmul_add_starts_each_sum_from_c_in_any_context(name, options):
    ctx, rng = ro.context(name, **options), np.random.default_rng(2)
    wide = Fractions(ro.context(options.get("accumulate", name)).format, options.get("rounding", "nearest"))
    summation, fused = options.get("summation", "sequential"), options.get("fused", False)
    for rows, terms, columns in ((3, 7, 2), (2, 7, 4), (2, 0, 2)):
        A, B, C = (
            ctx.array(rng.standard_normal(shape))
            for shape in ((rows, terms), (terms, columns), (rows, columns))
        )
        expected = [
            [
                oracles.dot(wide, [c, *x], [1.0, *y], summation, fused=fused)
                for y, c in zip(B.T.tolist(), row, strict=True)
            ]
            for x, row in zip(A.tolist(), C.tolist(), strict=True)
        ]
        assert_same_bits(A.matmul_add(B, C).to_numpy(), ctx.array(expected).to_numpy())
    assert A.T.matmul_add(np.ones(2), 1).shape == (0,)
    with pytest.raises(ValueError, match="cannot add an array of shape"):
        C.matmul_add(C, np.ones(3))
