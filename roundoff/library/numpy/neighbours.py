"""The limits of a format and the gaps between its numbers: `finfo`, `nextafter` and `spacing`."""

import math
from types import SimpleNamespace

import gmpy2
import numpy as np

from roundoff.arithmetic.array import Array, unwrap
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import MAX_EXPONENT, Entry, exact_entries, map_entries, mpfr_context
from roundoff.arithmetic.formats import Format
from roundoff.library.numpy.registry import RealArray, implements


def _format(ctx: Context) -> Format:
    if ctx.format is None:
        raise TypeError(f"{ctx.name} is not a floating-point format, so it has no eps and no ulp")
    return ctx.format


def _flushes(ctx: Context) -> bool:
    return bool(ctx.array(_format(ctx).smallest_subnormal).to_numpy() != _format(ctx).smallest_subnormal)


def _step(ctx: Context, entry: Entry, upwards: bool) -> Entry:
    """Return the exact neighbour of one number. Past the largest number there is infinity."""
    format, sign = _format(ctx), 1 if upwards else -1
    emin = -MAX_EXPONENT + format.precision if format.emin is None else format.emin
    with mpfr_context(format.precision + 2):
        x = gmpy2.mpfr(entry)
        if not gmpy2.is_finite(x):
            top = format.largest if format.emax is not None else gmpy2.exp2(MAX_EXPONENT - 1)
            return -sign * gmpy2.mpfr(top) if sign * x < 0 else x
        exponent = gmpy2.get_exp(x) - 1 if x else emin
        exponent -= sign * x < 0 and abs(x) == gmpy2.exp2(exponent)  # below a power of two the gap halves
        moved = x + sign * gmpy2.exp2(max(exponent, emin) + 1 - format.precision)
        if 0 < abs(moved) < format.smallest_normal and _flushes(ctx):
            return x * 0 if x else sign * gmpy2.mpfr(format.smallest_normal)
        if abs(moved) > format.largest:
            return sign * gmpy2.inf()
        return moved if moved else gmpy2.copy_sign(moved, x)


@implements(np.nextafter)
def nextafter(x1: RealArray, x2: object) -> Array:
    def entry(x: Entry, target: Entry) -> Entry:
        return target if x == target or target != target else _step(x1.ctx, x, target > x)

    # The target only gives a direction, and need not fit the format.
    return x1.ctx.array(map_entries(entry, exact_entries(x1.data), exact_entries(unwrap(x2))))


@implements(np.spacing)
def spacing(x: RealArray) -> Array:
    return nextafter(x, np.where(x < 0, -np.inf, np.inf)) - x


def finfo(ctx: Context) -> SimpleNamespace:
    """The attributes of `np.finfo`, as numbers of the context. An unlimited exponent reports 2^±2^20,
    which is beyond any data and yet safe to compute with."""
    format, one = _format(ctx), ctx.array(1)
    if format.emax is None or format.emin is None:
        emax, emin = 2**20, -(2**20)
    else:
        emax, emin = format.emax, format.emin
    largest = one.ldexp(emax) if format.emax is None else ctx.array(format.largest)
    digits, tiny = int((format.precision - 1) * math.log10(2)), one.ldexp(emin)
    return SimpleNamespace(
        eps=one.ldexp(1 - format.precision),
        epsneg=one.ldexp(-format.precision),
        max=largest,
        min=-largest,
        tiny=tiny,
        smallest_normal=tiny,
        smallest_subnormal=tiny.ldexp(1 - format.precision),
        resolution=ctx.array(gmpy2.mpq(1, 10**digits)),
        precision=digits,
        nmant=format.precision - 1,
        machep=1 - format.precision,
        negep=-format.precision,
        maxexp=emax + 1,
        minexp=emin,
        bits=format.precision + (emax - emin + 1).bit_length(),
        dtype=one.dtype,
    )
