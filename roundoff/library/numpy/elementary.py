"""Powers, `hypot`, `exp`, `sin` and the like: one operation each, rounded once from the exact result."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import gmpy2
import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.complex.array import from_parts
from roundoff.arithmetic.complex.functions import FUNCTIONS
from roundoff.arithmetic.complex.pairs import PARTS, only_real, part_of
from roundoff.arithmetic.exact import Entry, Storage, exact_entries, mpfr_context
from roundoff.arithmetic.functions import UFUNCS
from roundoff.library.numpy.registry import RealArray, are_integers, enter, implements

_MOST_FACTORS = 100
"""As in NumPy and Python, a complex power with a whole exponent below this is a product."""


def rounded_once(name: str, *operands: Array) -> Array:
    """Apply the function that `Context.function` knows by this name to arrays of one context."""
    ctx = operands[0].ctx
    for operand in operands:
        if operand.is_complex:
            return _of_complex(name, operands)
    return Array(ctx.function(name, *(operand.data for operand in operands)), ctx)


def _of_complex(name: str, operands: Sequence[Array]) -> Array:
    if name == "rint":
        return operands[0].by_parts(partial(rounded_once, name))
    if name not in FUNCTIONS:
        raise only_real(name.removeprefix("rint_"))
    parts = [part for operand in operands for part in (operand.real, operand.imag)]
    return from_parts(*(rounded_once(f"{name}.{part}", *parts) for part in PARTS))


def _register(ufunc: np.ufunc, name: str) -> None:
    @implements(ufunc)
    def function(*operands: Array) -> Array:
        return rounded_once(name, *operands)


for _name, _ufunc in UFUNCS.items():
    if _ufunc is not np.power:
        _register(_ufunc, _name)
for _ufunc in (np.floor_divide, np.remainder, np.fmod):
    _register(_ufunc, _ufunc.__name__)
for _ufunc in (np.degrees, np.rad2deg):
    _register(_ufunc, "degrees")
for _ufunc in (np.radians, np.deg2rad):
    _register(_ufunc, "radians")


@implements(np.divmod)
def divide_with_remainder(x1: Array, x2: Array) -> tuple[Array, Array]:
    return rounded_once("floor_divide", x1, x2), rounded_once("remainder", x1, x2)


@implements(np.modf)
def modf(x: RealArray) -> tuple[Any, Array]:
    whole = rounded_once("rint_trunc", x)
    return np.copysign(np.where(np.isinf(x), 0, x - whole), x), whole


@implements(np.power, np.float_power)
def power(x1: Array, x2: object) -> Array:
    if isinstance(x2, int | float | np.number):
        if x2 == 2:
            return x1 * x1
        if x2 == 0.5:
            return x1.sqrt()
    if x1.is_complex:
        return _complex_power(x1, x2)
    return Array(x1.ctx.function("pow", x1.data, _exponent(x1, x2)), x1.ctx)


def _exponent(base: Array, exponent: object) -> Storage:
    """Return the entries of an exponent. An integer counts factors, so it is not rounded into the format."""
    return exact_entries(exponent) if are_integers(exponent) else base._operand(exponent)


def _complex_power(z: Array, w: object) -> Array:
    c, d = (_exponent(z.real, part_of(w, part)) for part in PARTS)
    if not c.ndim and d.item() == 0 and abs(c.item()) < _MOST_FACTORS and c.item() == int(float(c.item())):
        return _by_squaring(z, int(float(c.item())))
    parts = (z.ctx.function(f"pow.{part}", z.real.data, z.imag.data, c, d) for part in PARTS)
    return from_parts(*(Array(part, z.ctx) for part in parts))


def _by_squaring(z: Array, count: int) -> Array:
    if count < 0:
        return 1 / _by_squaring(z, -count)
    if count < 2:
        return +z if count else z.new_zeros(z.shape) + 1
    rest = _by_squaring(z * z, count // 2)
    return z * rest if count % 2 else rest


@implements(np.round, np.around)
def round_to_decimals(a: Array, decimals: int = 0) -> Array:
    scale = gmpy2.mpq(10) ** decimals

    def nearest_decimal(entry: Entry) -> Entry | gmpy2.mpq:
        if not gmpy2.is_regular(entry):
            return entry
        return round(gmpy2.mpq(entry) * scale) / scale or entry * 0  # a zero keeps the sign

    with mpfr_context(53), np.errstate(all="ignore"):
        return a.by_parts(lambda part: enter(part, np.frompyfunc(nearest_decimal, 1, 1)(part.data)))
