"""Powers, `hypot`, `exp`, `sin` and the like: one operation each, rounded once from the exact result."""

from typing import Any

import gmpy2
import numpy as np

from roundoff.arithmetic.array import Array, unwrap
from roundoff.arithmetic.exact import exact_entries, mpfr_context
from roundoff.arithmetic.functions import UFUNCS
from roundoff.arithmetic.numpy_api.registry import enter, implements


def rounded_once(name: str, *operands: Array) -> Array:
    """The function that `Context.function` knows by this name, of arrays of one context."""
    ctx = operands[0].ctx
    return Array(ctx.function(name, *(operand.data for operand in operands)), ctx)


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
def modf(x: Array) -> tuple[Any, Array]:
    whole = rounded_once("rint_trunc", x)
    return np.copysign(np.where(np.isinf(x), 0, x - whole), x), whole


@implements(np.power, np.float_power)
def power(x1: Array, x2: Any) -> Array:
    if isinstance(x2, int | float | np.number):
        if x2 == 2:
            return x1 * x1
        if x2 == 0.5:
            return x1.sqrt()
    # An integer exponent counts factors, so it is not rounded into the format.
    is_integer = not isinstance(x2, Array) and np.asarray(unwrap(x2)).dtype.kind in "iu"
    exponent = exact_entries(x2) if is_integer else x1._operand(x2)
    return Array(x1.ctx.function("pow", x1.data, exponent), x1.ctx)


@implements(np.round, np.around)
def round_to_decimals(a: Array, decimals: int = 0) -> Array:
    scale = gmpy2.mpq(10) ** decimals

    def nearest_decimal(entry: Any) -> Any:
        return round(gmpy2.mpq(entry) * scale) / scale if gmpy2.is_regular(entry) else entry

    with mpfr_context(53), np.errstate(all="ignore"):
        return enter(a, np.frompyfunc(nearest_decimal, 1, 1)(a.data))
