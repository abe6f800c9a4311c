"""The hardware's fp32 and fp64, with products by BLAS."""

import math
import operator
import warnings
from ctypes import c_float
from functools import cached_property

import gmpy2
import numpy as np

from roundoff.arithmetic.base import Context
from roundoff.arithmetic.emulated import EmulatedContext
from roundoff.arithmetic.exact import Storage, isolation, map_entries
from roundoff.arithmetic.floating import SIGN_OPERATIONS, FloatingContext
from roundoff.arithmetic.hardware import SMALLEST, flushing
from roundoff.arithmetic.options import Options
from roundoff.arithmetic.streams import RandomStream
from roundoff.text.arguments import Function

_ON_FLOATS: dict[str, Function] = {
    "convert": float,
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "sqrt": math.sqrt,
    "ldexp": lambda x, exponent: math.ldexp(x, int(exponent)),
}


class NativeContext(FloatingContext):
    def __init__(self, options: Options, stream: RandomStream | None = None) -> None:
        super().__init__(options, stream)
        bits = 32 if options.format.precision == 24 else 64
        self._isolation = isolation(gmpy2.ieee(bits))

    @cached_property
    def _emulated(self) -> EmulatedContext:
        return EmulatedContext(self._options)

    @property
    def without_range_limits(self) -> Context:
        return self._emulated.without_range_limits

    def _apply(self, operation: Function, *operands: object) -> Storage:
        if not SMALLEST + SMALLEST:
            warnings.warn(flushing(self.name), RuntimeWarning, stacklevel=1)
        return np.asarray(self._isolation.copy().run(operation, *operands))

    def convert(self, entries: Storage) -> Storage:
        if entries.dtype == object:
            entries = self._apply(map_entries, lambda entry: float(gmpy2.mpfr(entry)), entries)
        return self._apply(entries.astype, self._storage_type)

    def add(self, a: Storage, b: Storage) -> Storage:
        return self._apply(np.add, a, b)

    def subtract(self, a: Storage, b: Storage) -> Storage:
        return self._apply(np.subtract, a, b)

    def multiply(self, a: Storage, b: Storage) -> Storage:
        return self._apply(np.multiply, a, b)

    def divide(self, a: Storage, b: Storage) -> Storage:
        return self._apply(np.divide, a, b)

    def sqrt(self, a: Storage) -> Storage:
        return self._apply(np.sqrt, a)

    def fma(self, a: Storage, b: Storage, c: Storage) -> Storage:
        return self._emulated.fma(a, b, c)  # NumPy has none

    def ldexp(self, a: Storage, exponent: int) -> Storage:
        return self._apply(np.ldexp, a, min(max(exponent, -4000), 4000))  # no double survives more

    def matmul(self, a: Storage, b: Storage) -> Storage:
        # As (bᵀaᵀ)ᵀ the product is stored by columns, like the arrays that it will be combined with.
        return self._apply(np.matmul, b.T, a.T).T

    def matmul_add(self, a: Storage, b: Storage, c: Storage) -> Storage:
        return self._emulated.matmul_add(a, b, c)  # BLAS adds where it likes

    def sparse_product(self, starts: Storage, columns: Storage, entries: Storage, x: Storage) -> Storage:
        return self._emulated.sparse_product(starts, columns, entries, x)  # from left to right, as in SciPy

    def column_sums(self, a: Storage) -> Storage:
        return self._apply(np.add.reduce, a)

    def running(self, operation: str, a: Storage) -> Storage:
        return self._apply(getattr(np, operation).accumulate, a)

    def scalar_operation(self, name: str) -> Function:
        if name in SIGN_OPERATIONS:
            return SIGN_OPERATIONS[name]
        if self.precision == 53 and name in ("convert", "add", "subtract", "multiply"):
            return _ON_FLOATS[name]
        in_doubles, general, single = _ON_FLOATS[name], super().scalar_operation(name), self.precision == 24

        def operation(*operands: float) -> object:
            try:
                # Rounding a double to fp32 a second time is harmless after these (Figueroa's condition).
                return c_float(in_doubles(*operands)).value if single else in_doubles(*operands)
            except (ArithmeticError, ValueError):  # Python refuses what IEEE 754 answers with ∞ or NaN
                return general(*operands)

        return operation
