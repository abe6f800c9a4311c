"""Choosing the cheapest kernel that is exact for a format, and the numbers that steer it.

All kernels give the same bits. These are the ways in which a product rounds, cheapest first, for t bits:

    hardware      an fp32 or fp64 accumulator, to nearest: the processor's own operations
    half, bfloat  fp16 or bf16 to nearest: float32 lanes, rounded by the CPU or to their upper 16 bits
    direct        t ≤ 25, to nearest and not fused: one operation, then one rounding
    sticky        any deterministic mode with t ≤ 51: rounding to odd in the lanes, then once in the mode
    residual      stochastic modes, and t = 52 or 53: each operation's exact error decides
    scaled        ranges past 2^±400, on data beyond 2^±300: likewise, with the exponents kept apart
"""

import math
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from roundoff.arithmetic.exact import Storage
from roundoff.arithmetic.formats import FORMATS, Format, storage_type
from roundoff.arithmetic.options import Options
from roundoff.arithmetic.units import Unit, smallest_exponent

T = TypeVar("T")

_FP16, _BF16, _FP32, _FP64 = (FORMATS[name] for name in ("fp16", "bf16", "fp32", "fp64"))

OPERAND_COUNTS = {
    **dict.fromkeys(("convert", "sqrt"), 1),
    **dict.fromkeys(("add", "subtract", "multiply", "divide"), 2),
    **dict.fromkeys(("fma", "compose"), 3),
}


class Variant(NamedTuple):
    """All that is fixed when a kernel is compiled. The format is not: kernels read it from `Constants`."""

    operation: str
    method: str  # one of those at the top of this module
    lanes: str
    source: str
    target: str
    rounding: str  # "stochastic" for both such modes, and "any" where `Constants` selects among the others
    exact_products: bool = False
    fused: bool = False
    compensated: bool = False
    tile_rows: int = 0
    tile_columns: int = 0
    form: str = "arrays"
    """The shape of the kernel: "arrays"; "scalar", which returns one number; "running", which feeds on its
    results; or, for a product, "sparse" or "sparse_sequential"."""

    @property
    def stochastic(self) -> bool:
        return self.rounding == "stochastic"


class Constants(NamedTuple, Generic[T]):
    """A format and a rounding mode, as the numbers that a kernel reads when it starts."""

    epsilon: T  # spacing of the numbers in [1, 2)
    smallest_normal: T
    smallest: T  # spacing below smallest_normal
    largest: T
    log2_epsilon: T
    log2_smallest_normal: T
    log2_smallest: T
    infinity: T  # what stands for an exact infinity
    overflow_positive: T  # magnitude of a result that rounds beyond largest
    overflow_negative: T
    threshold_positive: T  # a magnitude rounds up once it is this fraction of the way to the next number
    threshold_negative: T
    threshold_if_odd: T  # added to the threshold where the number below is odd
    tie: T  # on the threshold a magnitude rounds up if tie + (1 where the number below is odd) > 0
    cancelled: T  # the zero that x − x gives
    coin: T  # 1 if a stochastic threshold is 0 or 1 rather than uniform
    levels: T  # 2^r if a stochastic threshold has only r random bits, else 0
    zero: T  # adding it changes nothing but −0, in a format that has none


def constants(options: Options) -> Storage:
    format, mode = options.format, options.rounding
    epsilon = math.ldexp(1, 1 - format.precision)
    smallest = format.smallest_subnormal if options.subnormals else format.smallest_normal
    infinity = {"ieee": math.inf, "finite": format.largest}.get(format.specials, math.nan)
    if options.saturate:
        infinity = format.largest
    thresholds = {"zero": (1, 1), "up": (0, 1), "down": (1, 0), "odd": (0, 0)}.get(mode, (0.5, 0.5))
    values = Constants[float](
        epsilon=epsilon,
        smallest_normal=format.smallest_normal,
        smallest=smallest,
        largest=format.largest,
        log2_epsilon=_log2(epsilon),
        log2_smallest_normal=_log2(format.smallest_normal),
        log2_smallest=_log2(smallest),
        infinity=infinity,
        overflow_positive=format.largest if mode in ("zero", "down", "odd") else infinity,
        overflow_negative=format.largest if mode in ("zero", "up", "odd") else infinity,
        threshold_positive=thresholds[0],
        threshold_negative=thresholds[1],
        threshold_if_odd=mode == "odd",
        tie={"nearest": 0, "nearest_away": 1}.get(mode, -1),
        cancelled=-0.0 if mode == "down" else 0.0,
        coin=mode == "stochastic_equal",
        levels=2.0**options.random_bits if options.random_bits else 0,
        zero=0.0 if format.specials == "fnuz" else -0.0,
    )
    return np.array(values, dtype=np.float64)


def elementwise_variant(operation: str, options: Options) -> Variant:
    format = options.format
    target = storage_type(format)
    source = "float64" if operation in ("convert", "compose") else target
    # Rounding a double to nearest a second time is harmless after +, −, ×, ÷ and sqrt if 2t + 2 ≤ 53
    # (Figueroa's condition), but never after an fma.
    direct_limit = {"convert": 52, "fma": 0}.get(operation, 25)
    if operation == "compose":
        method = "scaled"
    elif _is_hardware(options) and source == target:
        return Variant(operation, "hardware", target, source, target, "any")
    elif not _within(format, -400, 400):
        method = "scaled"
    elif options.rounding == "nearest" and format.precision <= direct_limit:
        method = "direct"
    else:
        method = "sticky" if operation == "convert" and not options.stochastic else "residual"
    return Variant(operation, method, "float64", source, target, _rounding(method, options))


def product_variant(operands: Format, accumulator: Options, moderate: bool = False) -> Variant:
    """Choose a product's kernel. `moderate` promises that nothing overflows or underflows in a double."""
    method, lanes = _product_method(operands, accumulator, moderate)
    exact_products = operands.precision <= (12 if lanes == "float32" else 26)
    return Variant(
        "product",
        method,
        lanes,
        storage_type(operands),
        storage_type(accumulator.format),
        _rounding(method, accumulator),
        exact_products=exact_products and method in ("sticky", "residual", "scaled"),
        fused=accumulator.fused,
        compensated=accumulator.summation == "compensated",
    )


def unit_variant(rounding: str) -> Variant:
    return Variant("unit", "sticky", "float64", "float32", "float32", rounding)


class UnitConstants(NamedTuple, Generic[T]):
    """The numbers that a matrix unit's kernel reads after the `Constants` of its results."""

    smallest_factor: T  # the power of two that a subnormal factor counts as
    lowest: T  # the power of two that a block's largest term counts as at least
    resolution: T  # the terms are truncated to multiples of this times that power


def unit_constants(unit: Unit, inputs: Format, output: Format, saturate: bool) -> Storage:
    results = Constants(*constants(Options(unit.result_format(output), unit.rounding, saturate=saturate)))
    # Unlike IEEE 754's rounding toward zero, a unit's truncation lets a sum overflow.
    results = results._replace(overflow_positive=results.infinity, overflow_negative=results.infinity)
    own = smallest_exponent(unit, inputs), 2.0 ** (-300 if unit.lowest is None else unit.lowest)
    return np.array([*results, *own, 2.0 ** (-23 - unit.extra)])


def moderated(options: Options) -> Options:
    """The same arithmetic cut down to exponents within ±900, where an overflow of the cut gives ∞."""
    format = options.format
    emin = -900 if format.emin is None else max(format.emin, -900)
    if format.emax is not None and format.emax <= 900:
        return replace(options, format=replace(format, emin=emin))
    return replace(options, format=Format(format.precision, 900, emin), saturate=False)


def _product_method(operands: Format, accumulator: Options, moderate: bool) -> tuple[str, str]:
    format = accumulator.format
    if _is_hardware(accumulator) and (format == _FP64 or storage_type(operands) == "float32"):
        return "hardware", storage_type(format)
    if not (moderate or (_within(operands, -400, 400) and _within(format, -400, 400))):
        return "scaled", "float64"
    if accumulator.stochastic or format.precision > 51:
        return "residual", "float64"

    short = storage_type(operands) == "float32" and operands.precision <= 12
    if (
        accumulator.rounding != "nearest"
        or accumulator.fused
        or format.precision > 25
        or operands.precision > 26
    ):
        single = short and format.precision <= 22 and _within(operands, -30, 30) and _within(format, -30, 30)
        return "sticky", "float32" if single else "float64"

    # From here on a product is exact in the lanes, and a sum meets Figueroa's condition.
    if short and format.precision <= 11:
        if format == _FP16 and _is_plain(accumulator):
            return "half", "float32"
        # A 16-bit product that float32 cannot hold lies below half of bf16's smallest number.
        if format == _BF16 and _is_plain(accumulator) and operands.precision <= 8:
            return "bfloat", "float32"
        if _within(format, -100, 100):
            return "direct", "float32"
    return "direct", "float64"


def _rounding(method: str, options: Options) -> str:
    if options.stochastic:
        return "stochastic"
    return options.rounding if method == "sticky" else "any"


def _is_plain(options: Options) -> bool:
    return options.rounding == "nearest" and options.subnormals and not options.saturate


def _is_hardware(options: Options) -> bool:
    return options.format in (_FP32, _FP64) and _is_plain(options)


def _within(format: Format, low: int, high: int) -> bool:
    """Whether the positive numbers of the format lie in [2^low, 2^high)."""
    return format.smallest_subnormal >= 2.0**low and format.largest < 2.0**high


def _log2(power_of_two: float) -> int:
    return math.frexp(power_of_two)[1] - 1
