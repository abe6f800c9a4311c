"""mpN: mpmath's arithmetic at N bits, run on MPFR, which rounds to the same bits."""

import operator
import random
from collections.abc import Callable
from functools import partial

import gmpy2
import numpy as np

from roundoff.arithmetic import summation
from roundoff.arithmetic.exact import (
    GUARD_BITS,
    ONE,
    Entry,
    Mpfr,
    Storage,
    as_mpfr,
    exact_entries,
    is_regular,
    isolation,
    map_entries,
    odd_significand,
    times_power_of_two,
    to_doubles,
)
from roundoff.arithmetic.floating import FloatingContext
from roundoff.arithmetic.formats import Format
from roundoff.arithmetic.functions import DIVISIONS
from roundoff.arithmetic.kernels import launch
from roundoff.arithmetic.options import Options
from roundoff.arithmetic.special import FORMULAS
from roundoff.arithmetic.streams import RandomStream
from roundoff.text.arguments import Function

# The other modes truncate to GUARD_BITS more bits, note whether any were lost, and round from there.
_MPFR_MODES = {
    "nearest": gmpy2.RoundToNearest,
    "zero": gmpy2.RoundToZero,
    "up": gmpy2.RoundUp,
    "down": gmpy2.RoundDown,
}
# Multiply-adds that take MPFR some tens of milliseconds.
_WORTH_COMPILING = 200_000

_NOT_MPFRS = {"rint", "lgamma", *DIVISIONS, *FORMULAS}
_SQRT = np.frompyfunc(gmpy2.sqrt, 1, 1)
_FMA = np.frompyfunc(gmpy2.fma, 3, 1)
_MPFR_NAMES = {"subtract": "sub", "multiply": "mul", "divide": "div", "negative": "minus", "absolute": "abs"}


class MultiprecisionContext(FloatingContext):
    """An arithmetic of any precision, whose exponent is limited only by MPFR's ±(2^30 − 1)."""

    def __init__(self, options: Options, stream: RandomStream | None = None) -> None:
        super().__init__(options, stream)
        self._mpfr_rounds = options.rounding in _MPFR_MODES
        mode = _MPFR_MODES.get(options.rounding, gmpy2.RoundToZero)
        self._mpfr = gmpy2.context(precision=self.precision, round=mode)
        self._isolation = isolation(self._mpfr)
        self._is_plain = not options.changed
        self._accumulator = None
        if options.accumulate:
            self._accumulator = MultiprecisionContext(options.accumulator, self._stream)

    def _run(self, operation: Function, *operands: object) -> Storage:
        return np.asarray(self._isolation.copy().run(operation, *operands), dtype=object)

    def _apply(self, ufunc: Function, name: str, *operands: Storage) -> Storage:
        if self._mpfr_rounds:
            return self._run(ufunc, *operands)
        operation = getattr(
            gmpy2.context(precision=self.precision + GUARD_BITS, round=gmpy2.RoundToZero), name
        )
        rounded = self._rounder()

        def apply(*numbers: Mpfr) -> Mpfr:
            truncated = operation(*numbers)
            return rounded(truncated, truncated.rc != 0)

        return self._run(map_entries, apply, *operands)

    def _rounder(self) -> Callable[[Mpfr, bool], Mpfr]:
        """Return a function that rounds in a mode that MPFR lacks. Its number may have been truncated."""
        mode, bits = self._options.rounding, self.precision + GUARD_BITS
        draws = random.Random(self._next_key())

        def rounded(value: Mpfr, truncated: bool = False) -> Mpfr:
            if not is_regular(value):
                return gmpy2.mpfr(value)
            significand, exponent = odd_significand(value, bits)
            kept, rest = divmod(abs(significand) | truncated, 2**GUARD_BITS)
            if mode == "nearest_away":
                kept += rest >= 2 ** (GUARD_BITS - 1)
            elif mode == "odd":
                kept |= rest > 0
            elif few := self._options.random_bits:
                kept += ((rest >> (GUARD_BITS - few)) + draws.getrandbits(few)) >> few
            elif mode == "stochastic":
                kept += rest > draws.getrandbits(GUARD_BITS)
            else:
                kept += rest > 0 and draws.getrandbits(1)
            return times_power_of_two(gmpy2.mpfr(-kept if significand < 0 else kept), exponent + GUARD_BITS)

        return rounded

    def convert(self, entries: Storage) -> Storage:
        if self._mpfr_rounds:
            return self._run(as_mpfr, entries)
        return self._run(map_entries, self._rounder(), exact_entries(entries.astype(object)))

    def add(self, a: Storage, b: Storage) -> Storage:
        return self._apply(np.add, "add", a, b)

    def subtract(self, a: Storage, b: Storage) -> Storage:
        return self._apply(np.subtract, "sub", a, b)

    def multiply(self, a: Storage, b: Storage) -> Storage:
        return self._apply(np.multiply, "mul", a, b)

    def divide(self, a: Storage, b: Storage) -> Storage:
        return self._apply(np.divide, "div", a, b)

    def sqrt(self, a: Storage) -> Storage:
        return self._apply(_SQRT, "sqrt", a)

    def fma(self, a: Storage, b: Storage, c: Storage) -> Storage:
        return self._apply(_FMA, "fma", a, b, c)

    def matmul(self, a: Storage, b: Storage) -> Storage:
        if self._accumulator:
            return self.convert(self._accumulator.accumulate(a, b))
        product = self._compiled_matmul(a, b)
        return self.accumulate(a, b) if product is None else product

    def accumulate(self, a: Storage, b: Storage) -> Storage:
        """The product of matrices of doubles or MPFR numbers, which may have any precision."""
        if a.dtype != object:
            a, b = exact_entries(a.astype(object)), exact_entries(b.astype(object))
        options = self._options
        if self._mpfr_rounds and options.summation == "sequential" and not options.fused and a.shape[1]:
            return self._run(operator.matmul, a, b)
        return summation.product(self, a, b, options)

    def _compiled_matmul(self, a: Storage, b: Storage) -> Storage | None:
        """Compute a @ b on the kernels if it is large and fits the range of a double, or return None."""
        if self.precision > 53 or self._stochastic or a.size * b.shape[1] < _WORTH_COMPILING:
            return None
        doubles = [to_doubles(operand) for operand in (a, b)]
        for operand, double in zip((a, b), doubles, strict=True):
            if not launch.is_moderate(double) or operand[double == 0].any():
                return None
        product = launch.Product(Format(self.precision, 1023), self._options, moderate=True)(
            doubles[0], doubles[1]
        )
        return self._run(as_mpfr, product) if np.isfinite(product).all() else None

    def column_sums(self, a: Storage) -> Storage:
        if not (self._is_plain and len(a)):
            return self.matmul(np.full((1, len(a)), self._constant(1)), a).ravel()
        return self._run(np.add.reduce, a)

    def negative(self, a: Storage) -> Storage:
        return self._run(np.negative, a)

    def absolute(self, a: Storage) -> Storage:
        return self._run(np.abs, a)

    def isfinite(self, a: Storage) -> Storage:
        return np.fromiter(map(gmpy2.is_finite, a.flat), bool, a.size).reshape(a.shape)

    def ldexp(self, a: Storage, exponent: int) -> Storage:
        return self._run(times_power_of_two, a, exponent)

    def max_exponent(self, a: Storage) -> int:
        entries = a.ravel().tolist()
        if not all(map(gmpy2.is_finite, entries)):
            return 0
        return int(max(map(gmpy2.get_exp, filter(None, entries)), default=0))

    def _constant(self, value: int) -> Storage:
        if self._stochastic:
            return super()._constant(value)
        return np.array(self._mpfr.mul(ONE, value), object)

    def scalar_operation(self, name: str) -> Function:
        if not self._mpfr_rounds or name == "ldexp":
            return super().scalar_operation(name)
        if name == "convert":
            return partial(self._mpfr.mul, ONE)
        operation: Function = getattr(self._mpfr, _MPFR_NAMES.get(name, name))
        return operation

    def dot(self, a: Storage, b: Storage) -> Entry:
        if self._is_plain and len(a):
            return self._isolation.copy().run(operator.matmul, a, b)
        return super().dot(a, b)

    def sparse_product(self, starts: Storage, columns: Storage, entries: Storage, x: Storage) -> Storage:
        if not (self._is_plain and entries.size and x.size):
            return super().sparse_product(starts, columns, entries, x)
        product, has_entries = self.zeros((len(starts) - 1, *x.shape[1:])).data.copy("C"), np.diff(starts) > 0
        terms = self.multiply(entries.reshape(-1, *[1] * (x.ndim - 1)), x[columns])
        product[has_entries] = self._run(np.add.reduceat, terms, starts[:-1][has_entries])
        return product

    def running(self, operation: str, a: Storage) -> Storage:
        if self._mpfr_rounds:
            return self._run(getattr(np, operation).accumulate, a)
        return super().running(operation, a)

    def function(self, name: str, *operands: Storage) -> Storage:
        """Use MPFR's own function where it has this context's rounding mode, and else the general way."""
        is_mpfrs = self._mpfr_rounds and name not in _NOT_MPFRS and hasattr(self._mpfr, name)
        if not is_mpfrs or any(x.dtype != object for x in operands):
            return super().function(name, *operands)
        return self._run(map_entries, getattr(self._mpfr, name), *operands)
