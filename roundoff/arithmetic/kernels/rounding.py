"""Rounded operations on lanes, without a branch, by each of the methods that `plan` lists."""

import math
from collections.abc import Callable

from roundoff.arithmetic.kernels.lanes import Lanes, LoopVariable, where
from roundoff.arithmetic.kernels.plan import Constants, Variant
from roundoff.arithmetic.kernels.unrounded import (
    Operations,
    Unrounded,
    exponent_of,
    power_of_two,
    reciprocal,
    split,
    toward_zero_if,
)

_GOLDEN_GAMMA = 0x9E3779B97F4A7C15


def _mix(state: Lanes) -> Lanes:
    """The output function of the SplitMix64 generator."""
    state = (state ^ (state >> 30)) * 0xBF58476D1CE4E5B9
    state = (state ^ (state >> 27)) * 0x94D049BB133111EB
    return state ^ (state >> 31)


def uniform_draws(key: Lanes, entry: Lanes) -> Callable[[], Lanes]:
    """A source of draws from [0, 1). Each entry of a result has its own, so threads cannot matter."""
    state = LoopVariable(_mix(_mix(key) + entry * _GOLDEN_GAMMA))

    def draw() -> Lanes:
        state.set(state.get() + _GOLDEN_GAMMA)
        return ((_mix(state.get()) >> 12).floats | 1.0) - 1.0

    return draw


class Arithmetic:
    """The operations of one format in one rounding mode."""

    def __init__(
        self, variant: Variant, constants: Constants[Lanes], draw: Callable[[], Lanes] | None
    ) -> None:
        self._method = variant.method
        self._mode = variant.rounding
        self._constants = constants
        self._draw = draw
        self._keeps_errors = variant.method in ("sticky", "residual", "scaled")
        cancelled = constants.cancelled if variant.rounding in ("any", "down") else None
        self._exact = Operations(variant.method == "scaled", variant.exact_products, cancelled)

    @property
    def neutral(self) -> Lanes:
        """The zero whose addition changes nothing, not even the sign of another zero."""
        return -self._constants.cancelled

    def stored(self, result: Lanes, target: str) -> Lanes:
        return (result + self._constants.zero).astype(target)

    def convert(self, a: Lanes) -> Lanes:
        if self._keeps_errors:
            rounded = self._round(self._exact.convert(a))
        else:
            rounded = self._nearest(a)
        # A foreign NaN's payload could carry into the sign in the bfloat method.
        return where(a.equals(a), rounded, math.nan)

    def compose(self, high: Lanes, low: Lanes, scale: Lanes) -> Lanes:
        """(high + low·ulp(high))·2^scale, for |low| < 1."""
        significand, exponent = split(high)
        return self._round(Unrounded(significand, low * 2.0**-52, exponent + scale))

    def add(self, a: Lanes, b: Lanes) -> Lanes:
        if self._keeps_errors:
            return self._round(self._exact.add(a, b))
        return self._nearest(a + b)

    def subtract(self, a: Lanes, b: Lanes) -> Lanes:
        return self.add(a, -b)

    def multiply(self, a: Lanes, b: Lanes) -> Lanes:
        if self._keeps_errors:
            return self._round(self._exact.multiply(a, b))
        return self._nearest(a * b)

    def divide(self, a: Lanes, b: Lanes) -> Lanes:
        if self._keeps_errors:
            return self._round(self._exact.divide(a, b))
        return self._nearest(a / b)

    def sqrt(self, a: Lanes) -> Lanes:
        if self._keeps_errors:
            return self._round(self._exact.sqrt(a))
        return self._nearest(a.sqrt())

    def fma(self, a: Lanes, b: Lanes, c: Lanes) -> Lanes:
        if self._method == "hardware":
            return a.fma(b, c)
        return self._round(self._exact.fma(a, b, c))

    def _nearest(self, x: Lanes) -> Lanes:
        if self._method == "hardware":
            return x
        if self._method == "half":
            return x.astype("float16").astype("float32")
        if self._method == "bfloat":
            return ((x.bits + 0x7FFF + ((x.bits >> 16) & 1)) & 0xFFFF0000).floats
        format = self._constants
        # Adding a power of two whose ulp is the format's spacing makes the hardware round, ties to even.
        lanes_spacings = 2.0 ** (23 if x.lane_bits == 32 else 52)
        binade = (x & math.inf).at_most((format.largest & math.inf) * 2)
        shift = where(
            binade < format.smallest_normal,
            format.smallest * lanes_spacings,
            binade * (format.epsilon * lanes_spacings),
        )
        rounded = (abs(x) + shift) - shift
        return where(rounded > format.largest, format.infinity, rounded) | (x & -0.0)

    def _round(self, value: Unrounded) -> Lanes:
        if self._method == "sticky":
            return self._round_sticky(value)
        return self._round_by_residual(value)

    def _round_sticky(self, value: Unrounded) -> Lanes:
        format = self._constants
        x = value.high
        if value.low is not None:  # round to odd, which is as good as exact with two bits to spare
            truncated = toward_zero_if((value.low ^ (x & -0.0)) < 0, x)
            x = where(abs(value.low) > 0, (truncated.bits | 1).floats, x)
        magnitude = abs(x)
        binade = (x & math.inf).at_most((format.largest & math.inf) * 2)
        spacing = where(binade < format.smallest_normal, format.smallest, binade * format.epsilon)
        rounded = abs((x * reciprocal(spacing)).to_integer(self._mode) * spacing)
        if self._mode.startswith("nearest"):
            return where(rounded > format.largest, format.infinity, rounded) | (x & -0.0)
        return self._in_range(rounded, magnitude, x)

    def _in_range(self, rounded: Lanes, magnitude: Lanes, signed: Lanes) -> Lanes:
        format = self._constants
        overflow = where(signed.sign_bit, format.overflow_negative, format.overflow_positive)
        overflow = where(magnitude.equals(math.inf), format.infinity, overflow)
        return where(rounded > format.largest, overflow, rounded) | (signed & -0.0)

    def _round_by_residual(self, value: Unrounded) -> Lanes:
        format = self._constants
        sign = value.high & -0.0
        negative = value.high.sign_bit
        magnitude = abs(value.high)
        low = None if value.low is None else value.low ^ sign
        truncated = magnitude if low is None else toward_zero_if(low < 0, magnitude)

        if value.scale is None:
            binade = (truncated & math.inf).at_most((format.largest & math.inf) * 2)
            spacing = where(binade < format.smallest_normal, format.smallest, binade * format.epsilon)
        else:
            exponent = exponent_of(truncated) + value.scale
            subnormal = exponent < format.log2_smallest_normal
            log2_spacing = where(subnormal, format.log2_smallest, exponent + format.log2_epsilon)
            spacing = power_of_two((log2_spacing - value.scale).at_most(900).at_least(-900))

        steps = (truncated * reciprocal(spacing)).floor()
        steps = steps + where(self._rounds_up(magnitude, low, negative, steps, spacing), steps.like(1), 0)

        if value.scale is None:
            rounded = steps * spacing
        else:  # in two factors, because the spacing itself may lie outside the normal doubles
            log2_spacing = log2_spacing.at_most(1100)
            half = (log2_spacing * 0.5).floor()
            rounded = steps * power_of_two(half) * power_of_two(log2_spacing - half)
        return self._in_range(rounded, magnitude, value.high)

    def _rounds_up(
        self, magnitude: Lanes, low: Lanes | None, negative: Lanes, steps: Lanes, spacing: Lanes
    ) -> Lanes:
        """Whether magnitude + low goes to the number above steps·spacing."""
        mode = self._constants

        def excess_over(threshold: Lanes) -> Lanes:
            excess = (magnitude - steps * spacing) - threshold * spacing
            return excess if low is None else excess + low

        if self._draw:
            uniform = self._draw()
            # Hardware adds its random bits to as many bits of the fraction, and rounds up on a carry.
            few_bits = mode.levels > 0
            coarse = ((uniform * mode.levels).floor() + 1) * reciprocal(mode.levels)
            excess = excess_over(
                where(few_bits, coarse, where(mode.coin > 0, (uniform * 2).floor(), uniform))
            )
            return (excess > 0) | (excess.equals(0) & few_bits)
        odd = steps - (steps * 0.5).floor() * 2
        threshold = where(negative, mode.threshold_negative, mode.threshold_positive)
        excess = excess_over(threshold + odd * mode.threshold_if_odd)
        return (excess > 0) | (excess.equals(0) & (odd > -mode.tie))
