"""Results that no finite formula gives, such as `exp`, to so many bits that one rounding makes them right."""

import math
from collections.abc import Callable
from functools import lru_cache

import gmpy2
import numpy as np

from roundoff.arithmetic import special
from roundoff.arithmetic.complex import functions as complex_functions
from roundoff.arithmetic.exact import (
    EXPONENT_LIMIT,
    GUARD_BITS,
    ONE,
    Entry,
    Mpfr,
    Storage,
    exact_entries,
    map_entries,
    mpfr_context,
    to_mpf,
)

_SAME_NAME = (np.exp, np.exp2, np.expm1, np.log, np.log2, np.log10, np.log1p, np.cbrt, np.hypot)
_TRIGONOMETRIC = (np.sin, np.cos, np.tan, np.sinh, np.cosh, np.tanh)
_INVERSES = (np.arcsin, np.arccos, np.arctan, np.arctan2, np.arcsinh, np.arccosh, np.arctanh)
UFUNCS: dict[str, np.ufunc] = {
    **{ufunc.__name__.replace("arc", "a"): ufunc for ufunc in (*_SAME_NAME, *_TRIGONOMETRIC, *_INVERSES)},
    "rint_floor": np.floor,
    "rint_ceil": np.ceil,
    "rint_trunc": np.trunc,
    "rint": np.rint,
    "pow": np.power,
}
"""NumPy's function for each of MPFR's names that has one."""

DIVISIONS: dict[str, Callable[[gmpy2.mpq, gmpy2.mpq], gmpy2.mpq]] = {
    "floor_divide": lambda a, b: a // b,
    "remainder": lambda a, b: a % b,
    "fmod": lambda a, b: a - b * math.trunc(a / b),
    "nearest_remainder": lambda a, b: a - b * round(a / b),
}
"""The quotients and remainders, which are computed exactly in fractions."""


def unrounded(name: str, precision: int, limited: bool, *operands: Storage) -> Storage:
    """MPFR's function `name`, one of `DIVISIONS` or `special.FORMULAS`, or a part of a complex function, to
    so many bits that rounding it to `precision` equals rounding the exact value. `limited` says that the
    range is at most a double's.

    An inexact result is replaced by the midpoint of the two long numbers around it, which lies on the
    same side as the exact value of every short number and every tie.
    """
    if name in special.FORMULAS:
        return special.unrounded(name, precision, limited, *operands)
    if name in DIVISIONS:
        return _divided(name, *operands)
    if "." in name:
        midpoint = complex_functions.part_function(name, precision, limited)
    else:
        midpoint = _midpoint_function(name, max(precision, 53) + GUARD_BITS, limited)
    with np.errstate(all="ignore"):
        return np.asarray(np.frompyfunc(midpoint, len(operands), 1)(*operands), dtype=object)


@lru_cache(maxsize=256)
def _midpoint_function(name: str, bits: int, limited: bool) -> Callable[..., Mpfr]:
    limits = {"emax": EXPONENT_LIMIT, "emin": -EXPONENT_LIMIT} if limited else {}
    # MPFR's rint takes its direction from the context, and is always exact here.
    if name == "rint":
        modes = [gmpy2.RoundToNearest] * 2
    else:
        modes = [gmpy2.RoundToZero, gmpy2.RoundAwayZero]
    inner, outer = (getattr(gmpy2.context(precision=bits, round=mode, **limits), name) for mode in modes)
    wider = mpfr_context(bits + 1)

    def midpoint(*entries: Entry) -> Mpfr:
        numbers = [wider.mul(ONE, entry) if isinstance(entry, float) else entry for entry in entries]
        near, far = inner(*numbers), outer(*numbers)
        if name == "lgamma":  # it also gives the sign of Γ
            near, far = near[0], far[0]
        if limits and gmpy2.is_infinite(far):
            return near  # finite if the exact value is: the rounding mode decides about overflow
        return wider.div_2exp(wider.add(near, far), 1)

    return midpoint


def _divided(name: str, dividends: Storage, divisors: Storage) -> Storage:
    def entry(a: Entry, b: Entry) -> Entry | gmpy2.mpq:
        if gmpy2.is_finite(a) and gmpy2.is_regular(b):
            exact = gmpy2.mpq(DIVISIONS[name](gmpy2.mpq(a), gmpy2.mpq(b)))
            if exact:
                return exact
            signs = math.copysign(1, a), math.copysign(1, b)  # a zero has a sign too
            return 0.0 * {"floor_divide": signs[0] * signs[1], "remainder": signs[1]}.get(name, signs[0])
        in_doubles = getattr(np, name, np.fmod)(float(a), float(b))
        return a if name != "floor_divide" and math.isfinite(in_doubles) else in_doubles

    with mpfr_context(53), np.errstate(all="ignore"):
        return exact_entries(np.frompyfunc(entry, 2, 1)(dividends, divisors))


def exact_sum(terms: Storage) -> Storage:
    """Add finite numbers without rounding."""
    return exact_entries(sum(map(gmpy2.mpq, terms.ravel().tolist()), gmpy2.mpq()))


def largest_singular_value(matrix: Storage, precision: int) -> Storage:
    """Compute the 2-norm of a finite matrix: by LAPACK for floats, else with 64 extra bits."""
    import mpmath

    if matrix.dtype != object:
        doubles = matrix.astype(np.float64)
        exponent = math.frexp(np.abs(doubles).max())[1]
        return exact_entries(mpmath.ldexp(float(np.linalg.norm(np.ldexp(doubles, -exponent), 2)), exponent))
    wide = mpmath.MPContext()
    wide.prec = precision + GUARD_BITS
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    M = wide.matrix(map_entries(to_mpf, tall).tolist())
    return exact_entries(wide.sqrt(max(wide.eigsy(M.T * M, eigvals_only=True))))
