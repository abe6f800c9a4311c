"""Elementary functions of complex numbers. Each part of a result is a real function of the operands' parts,
such as "exp.real" of a and b, and is rounded once like any other. MPC gives the exact values."""

from collections.abc import Callable
from functools import lru_cache

import gmpy2
from gmpy2 import mpc

from roundoff.arithmetic.exact import EXPONENT_LIMIT, GUARD_BITS, Entry, Mpfr


def _exponent(z: mpc) -> int:
    return max((abs(gmpy2.get_exp(part)) for part in (z.real, z.imag) if gmpy2.is_regular(part)), default=0)


def _in_more_bits(operation: Callable[[mpc], mpc]) -> Callable[[mpc], mpc]:
    """Give a formula more bits, since adding 1 to a small z, or the sine of a large one, loses some."""

    def function(z: mpc) -> mpc:
        precision = gmpy2.get_context().precision
        with gmpy2.context(precision=3 * precision + 2 * min(_exponent(z), EXPONENT_LIMIT)):
            return operation(z)

    return function


def _exp2(z: mpc) -> mpc:
    if not gmpy2.is_finite(z):
        return gmpy2.exp(z)
    size, angle = gmpy2.exp2(z.real), z.imag * gmpy2.const_log2()
    return mpc(size * gmpy2.cos(angle), size * gmpy2.sin(angle) if angle else angle)


def _log2(z: mpc) -> mpc:
    logarithm, log_of_two = gmpy2.log(z), gmpy2.const_log2()
    square = z.real * z.real + z.imag * z.imag
    is_power_of_two = gmpy2.is_regular(square) and gmpy2.frexp(square)[1] == 0.5
    return mpc(
        gmpy2.log2(square) / 2 if is_power_of_two else logarithm.real / log_of_two,
        logarithm.imag / log_of_two,
    )


def _power(z: mpc, w: mpc) -> mpc:
    if z == 0 and w != 0:  # as in NumPy
        return mpc(0) if w.real > 0 else mpc(gmpy2.nan(), gmpy2.nan())
    return z**w


_OF_MPC = "exp log log10 sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"
FUNCTIONS: dict[str, Callable[..., mpc]] = {
    **{name: getattr(gmpy2, name) for name in _OF_MPC.split()},
    "exp2": _in_more_bits(_exp2),
    "expm1": _in_more_bits(lambda z: gmpy2.exp(z) - 1),
    "log1p": _in_more_bits(lambda z: gmpy2.log(z + 1)),
    "log2": _in_more_bits(_log2),
    "pow": _power,
}


@lru_cache(maxsize=256)
def part_function(name: str, precision: int, limited: bool) -> Callable[..., Mpfr]:
    """Return the function of real entries with a name such as "exp.real". See `functions.unrounded`."""
    function, part = FUNCTIONS[name.partition(".")[0]], name.partition(".")[2]
    bits = max(precision, 53) + GUARD_BITS
    truncating = gmpy2.context(precision=bits, round=gmpy2.RoundToZero)
    wider = gmpy2.context(precision=bits + 1)

    def entry(*parts: Entry) -> Mpfr:
        with gmpy2.context(truncating):
            exact = (bits, bits)
            result = function(*(mpc(*pair, exact) for pair in zip(parts[::2], parts[1::2], strict=True)))
        value = getattr(result, part)
        if limited and gmpy2.is_regular(value) and abs(gmpy2.get_exp(value)) > EXPONENT_LIMIT:
            return wider.mul(gmpy2.sign(value), wider.exp2(EXPONENT_LIMIT * gmpy2.sign(gmpy2.get_exp(value))))
        if gmpy2.is_regular(value) and gmpy2.get_exp(value) >= truncating.emax:  # an overflow, truncated
            return gmpy2.inf(gmpy2.sign(value))
        if not (gmpy2.is_regular(value) and result.rc[part == "imag"]) or value.precision > bits:
            return value
        return wider.add(value, wider.mul(gmpy2.sign(value), wider.exp2(gmpy2.get_exp(value) - bits - 1)))

    return entry
