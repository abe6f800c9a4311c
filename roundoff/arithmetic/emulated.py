"""Formats that fit a double, in every rounding mode, on compiled kernels."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
from gmpy2 import mpq

from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Entry, Mpfr, Storage, differ, is_regular, odd_significand
from roundoff.arithmetic.floating import SIGN_OPERATIONS, FloatingContext
from roundoff.arithmetic.formats import Format
from roundoff.arithmetic.hardware import SMALLEST, flushing
from roundoff.arithmetic.kernels import launch
from roundoff.arithmetic.kernels.plan import OPERAND_COUNTS
from roundoff.arithmetic.multiprecision import MultiprecisionContext
from roundoff.arithmetic.options import HARDWARE_FORMATS, Options, spell
from roundoff.arithmetic.streams import RandomStream
from roundoff.text.arguments import Function


class EmulatedContext(FloatingContext):
    def __init__(self, options: Options, stream: RandomStream | None = None) -> None:
        super().__init__(options, stream)
        self._kernels = launch.elementwise_kernels(options)
        # Numbers of a short format are never subnormal in their storage.
        self._needs_subnormals = options.accumulator.format.smallest_subnormal < 2.0**-126 or (
            options.format.smallest_subnormal < 2.0**-126
        )
        accumulator = options.accumulator
        self._product: launch.Product | MultiprecisionContext
        if accumulator.format.emax is None:
            self._product = MultiprecisionContext(accumulator, self._stream)
        else:
            self._product = launch.Product(options.format, accumulator)

    def _spelling(self) -> str:
        changed = self._options.changed
        if not changed and self.format in HARDWARE_FORMATS:  # the bare name means BLAS
            changed = {"summation": "sequential"}
        return spell(self.format.name, changed)

    @cached_property
    def without_range_limits(self) -> Context:
        mine = self._options
        options = Options(Format(self.precision), mine.rounding, mine.seed, random_bits=mine.random_bits)
        if self.storage_type == np.float32:  # a double's range will do, and is far quicker than MPFR
            return EmulatedContext(replace(options, format=Format(self.precision, 1023)), self._stream)
        return MultiprecisionContext(options, self._stream)

    def _next_key(self, count: int = 1) -> int:
        """Return the random key that every kernel takes, and check that the processor keeps subnormals."""
        if not SMALLEST + SMALLEST and self._needs_subnormals:
            raise ValueError(flushing(self.name))
        return self._stream.next_key(count) if self._stochastic else 0

    def _apply(self, operation: str, *operands: Storage) -> Storage:
        return self._kernels[operation](self._next_key(), *operands)

    def _constant(self, value: int) -> Storage:
        return np.array(value, self._storage_type)

    def convert(self, entries: Storage) -> Storage:
        if entries.dtype != object:
            return self._apply("convert", entries)
        return self._apply("compose", *_double_parts(entries)).reshape(entries.shape)

    def convert_between(self, low: Storage, high: Storage, exact: Callable[[Storage], Storage]) -> Storage:
        if not self._stochastic:
            return super().convert_between(low, high, exact)
        key, convert = self._next_key(), self._kernels["convert"]
        if not (doubtful := differ(result := convert(key, low), convert(key, high))).any():
            return result
        parts = np.zeros((3, *low.shape))  # an entry's random draw goes by its place, so all are done again
        parts[0], parts[:, doubtful] = low, _double_parts(exact(doubtful))
        return self._kernels["compose"](key, *parts)

    def add(self, a: Storage, b: Storage) -> Storage:
        return self._apply("add", a, b)

    def subtract(self, a: Storage, b: Storage) -> Storage:
        return self._apply("subtract", a, b)

    def multiply(self, a: Storage, b: Storage) -> Storage:
        return self._apply("multiply", a, b)

    def divide(self, a: Storage, b: Storage) -> Storage:
        return self._apply("divide", a, b)

    def sqrt(self, a: Storage) -> Storage:
        return self._apply("sqrt", a)

    def fma(self, a: Storage, b: Storage, c: Storage) -> Storage:
        return self._apply("fma", a, b, c)

    def negative(self, a: Storage) -> Storage:
        return np.asarray(0 - a if self.format.specials == "fnuz" else -a)

    def ldexp(self, a: Storage, exponent: int) -> Storage:
        if a.itemsize == 4 and abs(exponent) < 127:  # the kernel does not mind a factor outside the format
            return self._kernels["multiply"](self._next_key(), a, _power_of_two(exponent))
        # A shift by 4000 already takes every double out of range.
        return self._apply("compose", a, np.zeros(()), np.array(float(min(max(exponent, -4000), 4000))))

    def matmul(self, a: Storage, b: Storage) -> Storage:
        if isinstance(self._product, MultiprecisionContext):
            return self.convert(self._product.accumulate(a, b))
        total = self._product(a, b, self._next_key())
        return self.convert(total) if self._options.accumulate else total

    def column_sums(self, a: Storage) -> Storage:
        return self.matmul(np.ones((1, len(a)), a.dtype), a).ravel()

    def dot(self, a: Storage, b: Storage) -> Entry:
        if isinstance(self._product, MultiprecisionContext) or not len(a):
            return super().dot(a, b)
        total = self._product.dot(a, b, self._next_key())
        return self.scalars["convert"](total) if self._options.accumulate else total

    def sparse_product(self, starts: Storage, columns: Storage, entries: Storage, x: Storage) -> Storage:
        draws_differ = self._stochastic and (x.ndim > 1 or self._options.accumulate)
        if isinstance(self._product, MultiprecisionContext) or draws_differ or not x.size:
            return super().sparse_product(starts, columns, entries, x)
        if x.ndim > 1:
            return np.column_stack([self.sparse_product(starts, columns, entries, one) for one in x.T])
        keys = int(np.count_nonzero(np.diff(starts))) if self._stochastic else 0
        total = self._product.sparse(starts, columns, entries, x, self._next_key(keys))
        return self.convert(total) if self._options.accumulate else total

    def running(self, operation: str, a: Storage) -> Storage:
        if len(a) < 2:
            return a.copy()
        return self._kernels[operation].running(self._next_key(len(a) - 1), a)

    def scalar_operation(self, name: str) -> Function:
        if name == "negative" and self.format.specials == "fnuz":
            return partial(operator.sub, 0.0)
        if name in SIGN_OPERATIONS:
            return SIGN_OPERATIONS[name]
        if name == "ldexp":
            general, narrow = super().scalar_operation(name), self.storage_type == np.float32
            return lambda x, e: (
                self.scalars["convert"](x * 2.0**e) if narrow and abs(e) < 127 else general(x, e)
            )
        kernel, next_key = self._kernels[name].on_floats(), self._next_key
        if self._stochastic:
            return lambda *operands: kernel(next_key(), *operands)
        if self._needs_subnormals and OPERAND_COUNTS[name] == 1:  # `Scalar` checks for the other operations
            return lambda a: kernel(a) if SMALLEST + SMALLEST else next_key()
        return kernel


@cache
def _power_of_two(exponent: int) -> Storage:
    return np.array(2.0**exponent, np.float32)


def _double_parts(entries: Storage) -> Storage:
    """The three operands of the kernel "compose", for exact numbers in row order."""
    return np.array(list(map(_parts, entries.flat))).reshape(-1, 3).T


def _parts(value: Mpfr | mpq) -> tuple[float, float, float]:
    """Split a number into two doubles and an exponent. They hold 105 bits, and whether more follow."""
    if not is_regular(value):
        return float(value), 0.0, 0.0
    significand, exponent = odd_significand(value, 106)
    high, low = divmod(abs(significand), 2**53)
    sign = -1.0 if significand < 0 else 1.0
    return sign * high, sign * low * 2.0**-53, min(max(exponent + 53, -4000), 4000)
