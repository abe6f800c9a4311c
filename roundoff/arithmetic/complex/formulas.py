"""The product, the quotient and the square root of complex numbers, on their real parts.

Throughout, z = a + ib and w = c + id. Each formula is evaluated as if the exponent had no limit, and only its
result is rounded into the format's range. So nothing overflows or underflows on the way.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.exact import Mask, Storage

RealAndImag = tuple[Array, Array]


def _product(a: Array, b: Array, c: Array, d: Array) -> RealAndImag:
    return a * c - b * d, a * d + b * c


def _quotient(a: Array, b: Array, c: Array, d: Array) -> RealAndImag:
    """Smith's formula (Comm. ACM 5, 1962), which divides through by the larger part of w."""
    c_is_larger = abs(c) >= abs(d)
    larger, smaller = _in_order(c_is_larger, c, d)
    first, second = _in_order(c_is_larger, a, b)
    is_zero = larger == 0 if a.ctx.knows_values else np.False_
    ratio = _chosen(is_zero, smaller, smaller / larger)
    denominator = _chosen(is_zero, abs(larger), larger + smaller * ratio)
    minuend, subtrahend = _in_order(c_is_larger, second, first * ratio)
    real, imag = first + second * ratio, minuend - subtrahend
    return _chosen(is_zero, a, real) / denominator, _chosen(is_zero, b, imag) / denominator


def _square_root(a: Array, b: Array) -> RealAndImag:
    """The larger part comes from a sum that cannot cancel, and the smaller part from 2xy = b."""
    modulus: Any = np.hypot(a, b)
    larger = (abs(a) + modulus).ldexp(-1).sqrt()
    smaller = abs(b) / larger.ldexp(1)
    if a.ctx.knows_values:
        smaller = _chosen(larger == 0, larger, smaller)
        larger, smaller = (_chosen(np.isinf(b), abs(b), part) for part in (larger, smaller))
    real, imag = _in_order(a < 0, smaller, larger)
    return real, _chosen(np.signbit(b), -imag, imag)


def _chosen(condition: Mask | np.bool_, x: Array, y: Array) -> Array:
    if not np.ndim(condition) and x.shape == y.shape:
        return x if condition else y
    return Array(np.where(condition, x.data, y.data), x.ctx)


def _in_order(condition: Mask | np.bool_, x: Array, y: Array) -> tuple[Array, Array]:
    """Return (x, y) where the condition holds, and (y, x) elsewhere."""
    return _chosen(condition, x, y), _chosen(condition, y, x)


class Formula(NamedTuple):
    function: Callable[..., RealAndImag]
    degree: int
    """How many operands are multiplied or divided, at most, on the way to a result."""


FORMULAS = {
    "complex product": Formula(_product, 2),
    "complex quotient": Formula(_quotient, 3),
    "complex square root": Formula(_square_root, 2),
}


def evaluated(name: str, *operands: Array) -> RealAndImag:
    """The real and the imaginary part of a formula's result."""
    ctx, formula = operands[0].ctx, FORMULAS[name]
    if ctx.stays_in_range(operands, formula.degree):
        return formula.function(*operands)
    both = Array(ctx.function(name, *(operand.data for operand in operands)), ctx)
    return both[0], both[1]


def stacked_parts(name: str, *operands: Array) -> Storage:
    """Apply the plain formula in the operands' context. The two parts are stored one above the other."""
    return np.stack([part.data for part in FORMULAS[name].function(*operands)])
