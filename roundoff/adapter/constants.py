"""What a plain double was meant to be, when it meets a context that is finer."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import gmpy2
import numpy as np
from numpy.typing import ArrayLike

from roundoff.arithmetic.exact import Mpfr, mpfr_context

_FEW_BITS, _FEW_DIGITS = 32, 12
"""A double that came from a computation is this short only by a chance of 1 in 10,000."""
_NAMED: dict[float, Callable[[], Mpfr]] = {
    math.pi: gmpy2.const_pi,
    math.tau: lambda: 2 * gmpy2.const_pi(),
    math.e: lambda: gmpy2.exp(1),
    np.euler_gamma: gmpy2.const_euler,
}


def are_exact(doubles: ArrayLike) -> bool:
    """Whether these look like integers and halves, which no rounding has touched."""
    significands = np.ldexp(np.frexp(doubles)[0].astype(np.float64), _FEW_BITS)
    return bool(np.all((significands == np.rint(significands)) | np.isnan(significands)))


@lru_cache(maxsize=1024)
def _decimal(double: float) -> Fraction | None:
    text = f"{double:.{_FEW_DIGITS}g}"
    return Fraction(text) if float(text) == double else None


def as_meant(double: float, precision: int) -> float | Fraction | Mpfr | None:
    """Read 0.1 as a tenth and `np.pi` as π. Return None if only the double's own 53 bits are known."""
    if not math.isfinite(double) or math.ldexp(math.frexp(double)[0], _FEW_BITS).is_integer():
        return double
    if decimal := _decimal(double):
        return decimal
    if abs(double) in _NAMED:
        with mpfr_context(precision + 64):  # extra bits, since the context rounds it again
            return _NAMED[abs(double)]() * (1 if double > 0 else -1)
    return None


def is_folded(constant: object, width: int | None) -> bool:
    """Whether Python seems to have worked this constant out from an expression of so many characters. That is
    so if no usual way to type it has that width. Where the width says nothing, its digits decide."""
    if isinstance(constant, tuple):
        return any(is_folded(part, None) for part in constant)
    if isinstance(constant, complex):
        return is_folded((constant.real, constant.imag), None)
    if not isinstance(constant, float) or not math.isfinite(constant):
        return False
    if width is None:
        return as_meant(constant, 53) is None
    fixed = np.format_float_positional(constant)
    scientific = np.format_float_scientific(constant, trim="-", exp_digits=1).replace("+", "")
    # The slack is for a point, or a zero at either end: .5, 0.5 and 0.50; 1e-8, 1.e-8, 1.0e-8 and 1e-08.
    is_fixed = abs(width - len(fixed)) <= 1
    return not (is_fixed or (0 <= width - len(scientific) <= 2 and not 0.01 < abs(constant) < 100))
