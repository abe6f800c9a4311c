"""The kinds of error: how far one computed array lies from the true one."""

from collections.abc import Callable

import gmpy2
import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.complex.pairs import holds_complex
from roundoff.arithmetic.exact import Mpfr, Storage, exact_numbers, gmpy_numbers, mpfr_context
from roundoff.measures.accurate import two_norm


def size_of(entries: Storage) -> Mpfr:
    """The 2-norm of a number, a vector or a matrix."""
    entries = exact_numbers(entries) if holds_complex(entries) else entries
    return two_norm(entries.reshape(len(entries) if entries.ndim else 1, -1))


def difference(a: Storage, b: Storage) -> Storage:
    """a − b, right to 53 bits however close the two are. b holds gmpy2's numbers."""
    with mpfr_context(53):
        first = (a if a.dtype == object else gmpy_numbers(a)).reshape(b.shape)
        return np.asarray(first - b, dtype=object)


def _forward(change: Storage, true: Storage, ctx: Context) -> Mpfr:
    error = size_of(change)
    return error / size_of(true) if error else error


def _absolute(change: Storage, true: Storage, ctx: Context) -> Mpfr:
    return max(map(abs, change.flat))


def _in_ulps(change: Storage, true: Storage, ctx: Context) -> Mpfr:
    """The largest error, in units of the gap between the context's numbers at the true answer."""

    def ulps(error: Mpfr, value: Mpfr) -> Mpfr:
        # Rounded to nearest, a value just below a power of two would move up into the next binade.
        with gmpy2.context(round=gmpy2.RoundToZero):
            size = max(abs(value), gmpy2.mpfr(ctx.smallest_normal))
        if not (error and size):
            return gmpy2.inf() if error else abs(error)
        return abs(error) * gmpy2.exp2(ctx.precision - gmpy2.get_exp(size))

    return max(map(ulps, change.flat, true.flat))


_KINDS: dict[str, Callable[[Storage, Storage, Context], Mpfr]] = {
    "forward": _forward,
    "absolute": _absolute,
    "ulps": _in_ulps,
    "norm": lambda change, true, ctx: size_of(change),
}


def error_of(kind: str, computed: Array, true: Storage) -> Mpfr:
    """The error of an array.

    Args:
        kind: "forward" is relative in the 2-norm, and "norm" is absolute in it. "absolute" and "ulps" are the
            largest over the entries.
    """
    with mpfr_context(53):
        return _KINDS[kind](difference(computed.data, true), true, computed.ctx)
