"""Moving numbers between Python, NumPy, mpmath and MPFR without rounding them."""

import contextvars
import math
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import starmap
from numbers import Integral, Rational
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

import gmpy2
import numpy as np
from numpy.typing import NDArray

from roundoff.arithmetic.complex.pairs import PARTS, holds_complex, is_paired, only_real, paired, part_of
from roundoff.arithmetic.complex.pairs import Storage as Storage

if TYPE_CHECKING:
    import mpmath

T = TypeVar("T")

Doubles: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
"""An array of True and False."""
Indices: TypeAlias = NDArray[np.intp]

ShapeLike: TypeAlias = int | Sequence[int]
MemoryOrder: TypeAlias = Literal["K", "A", "C", "F"] | None
"""NumPy's option `order`: "C" stores by rows, "F" by columns, and "K" keeps the layout."""

Mpfr: TypeAlias = Any
"""One of gmpy2's real numbers, for which that library declares no type."""

Entry: TypeAlias = float | Mpfr
"""One entry of real storage: a Python float or an MPFR number."""

Real: TypeAlias = Any
"""A float or, where the value lies outside the normal range of a double, an `mpmath.mpf`."""

MAX_EXPONENT = 2**30 - 1
"""MPFR numbers overflow at 2^MAX_EXPONENT and underflow near its reciprocal."""

GUARD_BITS = 64
"""The extra bits of a value that will be rounded. Only stochastic rounding needs more than two."""
EXPONENT_LIMIT = 4096
"""An exponent far outside the range of a double, yet so small that converting such a number is quick."""

ONE = gmpy2.mpfr(1, 2)
_TRUNCATING = gmpy2.context(round=gmpy2.RoundToZero)


def mpfr_context(precision: int) -> gmpy2.context:
    """An MPFR context that rounds to nearest at `precision` bits; use it in a `with` block."""
    return gmpy2.context(precision=precision)


def isolation(mpfr: gmpy2.context) -> contextvars.Context:
    """Make a place where `mpfr` is gmpy2's context and NumPy never warns, whatever the caller has set.

    `isolation(...).copy().run(function, ...)` is thread-safe and far cheaper than two `with` blocks.
    """
    place = contextvars.Context()
    place.run(gmpy2.set_context, mpfr)
    place.run(np.seterr, all="ignore")
    return place


_DOUBLES = isolation(mpfr_context(53))


def unmasked(values: T) -> T:
    """Return `values`, but refuse masked entries, which NumPy would pass on as if they were data."""
    parts = values if isinstance(values, list | tuple) else [values]
    for part in parts:
        if isinstance(part, np.ndarray) and hasattr(part, "mask") and np.any(part.mask):
            raise ValueError("a masked array has gaps; pass its .filled(value), or leave those entries out")
    return values


def exact_entries(values: object) -> Storage:
    """Return `values` unrounded: as float64 where that holds them, else as objects of type mpfr or mpq."""
    if isinstance(values, float) or (isinstance(values, int) and abs(values) <= 2**53):
        return np.array(float(values))
    if hasattr(values, "rows") and hasattr(values, "tolist"):  # an mpmath matrix
        values = values.tolist()
    entries = np.asarray(unmasked(values))
    if entries.dtype == np.float64 and isinstance(values, list | tuple) and (np.abs(entries) >= 2**53).any():
        entries = np.array(values, dtype=object)  # NumPy has rounded any long integer among the floats
    if entries.dtype == np.float64:
        return entries
    kind = entries.dtype.kind
    if kind == "c" or is_paired(entries):
        raise only_real()
    if kind == "U":  # NumPy has turned any numbers among the text into text too
        return _DOUBLES.copy().run(map_entries, _exact_number, np.array(values, dtype=object))
    if kind in "iu" and entries.size and max(int(entries.max()), -int(entries.min())) > 2**53:
        entries = entries.astype(object)
    elif np.can_cast(entries.dtype, np.float64):
        return to_doubles(entries)
    return _DOUBLES.copy().run(map_entries, _exact_number, entries)


def exact_numbers(values: object) -> Storage:
    """Like `exact_entries`, but complex values give pairs."""
    if not holds_complex(values):
        return exact_entries(values)
    parts = [exact_entries(part_of(unmasked(values), part)) for part in PARTS]
    if parts[0].dtype != parts[1].dtype:
        parts = [exact_entries(part.astype(object)) for part in parts]
    return paired(*parts)


def _exact_number(value: Any) -> Mpfr | gmpy2.mpq:
    if isinstance(value, gmpy2.mpfr):
        return value
    if isinstance(value, float):
        return gmpy2.mpfr(value)
    if isinstance(value, str):
        return _exact_number(_read_number(value))
    if hasattr(value, "_mpf_"):
        sign, mantissa, exponent, bits = value._mpf_
        if not mantissa:
            return gmpy2.mpfr(float(value))
        if abs(exponent) + bits > MAX_EXPONENT:
            raise ValueError("a number lies beyond 2^±(2^30 − 1), the range of MPFR; scale the data")
        return mpfr_context(max(bits, 2)).mul(-mantissa if sign else mantissa, gmpy2.exp2(exponent))
    if isinstance(value, Integral | np.bool_):
        return gmpy2.mpq(int(value))
    if isinstance(value, Rational):
        return gmpy2.mpq(int(value.numerator), int(value.denominator))
    if isinstance(value, np.floating | Decimal):
        if not (value.is_finite() if isinstance(value, Decimal) else np.isfinite(value)) or not value:
            return gmpy2.mpfr(float(value))
        if isinstance(value, Decimal) and abs(value.adjusted()) > 10**6:
            raise ValueError("a Decimal lies beyond 1e±1000000; scale the data or pass an mpmath number")
        return gmpy2.mpq(*value.as_integer_ratio())
    if holds_complex(value):
        raise only_real()
    raise TypeError(f"expected real numbers, got {type(value).__name__}")


def _read_number(text: str) -> Decimal | Fraction:
    """Read a number exactly, so that "0.1" is a tenth and "1/3" a third."""
    try:
        return Fraction(text) if "/" in text else Decimal(text.replace("−", "-"))
    except (ArithmeticError, ValueError):
        raise TypeError(f"expected numbers, got the text {text[:40]!r}") from None


def to_doubles(entries: Storage) -> Storage:
    """A copy in float64 or complex128, rounded to nearest whatever rounding mode gmpy2 has been given."""
    if is_paired(entries):
        doubles = np.empty_like(entries, np.complex128)
        doubles.real, doubles.imag = to_doubles(entries["real"]), to_doubles(entries["imag"])
        return doubles
    return _DOUBLES.copy().run(entries.astype, np.float64)


def negated(entries: Storage) -> Storage:
    """Change the signs of real entries. Unlike −x of an MPFR number, this never rounds."""
    if entries.dtype == object:
        bits = max((getattr(x, "precision", 53) for x in entries.flat), default=53)
    else:
        bits = 53
    with mpfr_context(bits):
        return np.asarray(-entries, entries.dtype)


def real_form(matrix: Storage) -> Storage:
    """The real matrix with a block [a −b; b a] for each entry a + ib, even if all b are zero.

    It has the same singular values, each twice. Sums, products and conjugate transposes carry over.
    """
    if not is_paired(matrix):
        matrix = paired(
            matrix,
            exact_entries(np.zeros(matrix.shape, object))
            if matrix.dtype == object
            else np.zeros_like(matrix),
        )
    real, imag = matrix["real"], matrix["imag"]
    form = np.empty((2 * len(matrix), 2 * matrix.shape[1]), real.dtype, "F")
    form[::2, ::2], form[::2, 1::2], form[1::2, ::2], form[1::2, 1::2] = real, negated(imag), imag, real
    return form


def real_forms(*matrices: Storage) -> tuple[Storage, ...]:
    """Return the `real_form` of each matrix if any is complex, and else the matrices themselves."""
    return tuple(map(real_form, matrices)) if any(map(is_paired, matrices)) else matrices


def gmpy_numbers(entries: Storage) -> Storage:
    """An object array of the exact entries, in which each pair is an mpc."""
    if not is_paired(entries):
        return exact_entries(entries).astype(object)

    def number(real: Entry, imag: Entry) -> gmpy2.mpc:
        return gmpy2.mpc(real, imag, tuple(getattr(part, "precision", 53) for part in (real, imag)))

    return map_entries(number, *(entries[part].astype(object) for part in PARTS))


def is_regular(value: Mpfr | gmpy2.mpq) -> bool:
    """Whether an mpfr or mpq is neither zero, infinite nor NaN."""
    return bool(gmpy2.is_regular(value) if isinstance(value, gmpy2.mpfr) else value)


def times_power_of_two(value: Mpfr, exponent: int) -> Mpfr:
    """An MPFR number (or an object array of them) times 2^exponent, in the current MPFR context."""
    return value * gmpy2.exp2(exponent)


def odd_significand(value: Mpfr | gmpy2.mpq, bits: int) -> tuple[int, int]:
    """Round a finite, nonzero mpfr or mpq to odd at exactly `bits` bits, and return it as m·2^e.

    Rounding this again to at most bits − 2 bits, in any deterministic mode, equals rounding `value`.
    """
    truncated = gmpy2.mpfr(value, bits, _TRUNCATING)
    significand, exponent = map(int, truncated.as_mantissa_exp())
    magnitude = abs(significand) | (truncated != value)
    return -magnitude if significand < 0 else magnitude, exponent


def map_entries(function: Callable[..., object], entries: Storage, *others: Storage) -> Storage:
    """An object array of `function` applied to each entry in row order; several arrays broadcast."""
    if not others and entries.dtype == object:
        return np.fromiter(map(function, entries.flat), object, entries.size).reshape(entries.shape)
    together = np.broadcast(entries, *others)
    return np.fromiter(starmap(function, together), object, together.size).reshape(together.shape)


def as_mpfr(entries: Storage) -> Storage:
    """Round each entry in the current MPFR context. A product with 1 is far quicker than `mpfr(x)`."""
    if entries.dtype == object and set(map(type, entries.flat)) != {gmpy2.mpfr}:
        return map_entries(gmpy2.mpfr, entries)
    return np.asarray(entries.astype(object, copy=False) * ONE, dtype=object)


def to_mpf(value: Entry | np.void) -> "mpmath.mpf | mpmath.mpc":
    """Convert a float or MPFR number to an `mpmath.mpf` with all its bits, whatever mpmath's global precision
    is. A pair gives an `mpc`."""
    import mpmath

    if isinstance(value, np.void):
        return mpmath.mp.make_mpc(tuple(to_mpf(part)._mpf_ for part in value.item()))
    if isinstance(value, gmpy2.mpfr):
        number = value
    else:
        number = _DOUBLES.copy().run(gmpy2.mpfr, float(value))
    if not gmpy2.is_regular(number):
        return mpmath.mpf(float(number))
    mantissa, exponent = number.as_mantissa_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def to_real(value: Mpfr) -> Real:
    """Convert an MPFR number to a float or, if that would overflow or underflow, to an `mpmath.mpf`."""
    double = _DOUBLES.copy().run(float, value)
    if (
        not sys.float_info.min <= abs(double) < math.inf
        and isinstance(value, gmpy2.mpfr)
        and is_regular(value)
    ):
        return to_mpf(value)
    return double


def real_number(what: str, value: object) -> Real:
    """Read a number. It may be text such as "1e400", which reaches past the range of a double."""
    if not isinstance(value, str):
        return value
    try:
        with mpfr_context(53):
            return to_real(gmpy2.mpfr(value.strip().replace("_", "")))
    except ValueError:
        raise ValueError(f"{what} must be a number such as 1e5, not {value!r}") from None


def log10(value: Real) -> float:
    """The decimal logarithm of a float, MPFR or mpmath number of any size; −∞ for zero."""
    if not value:
        return -math.inf
    if isinstance(value, float | int):
        return math.log10(value)
    return _DOUBLES.copy().run(lambda: float(gmpy2.log10(_exact_number(value))))


def to_fraction(number: Entry) -> Fraction:
    """Convert a finite float or MPFR number exactly to a fraction of Python's own integers."""
    return Fraction(*map(int, number.as_integer_ratio()))


def differ(a: Storage, b: Storage) -> Mask:
    """Mark where two arrays of floats hold different numbers. One NaN counts as equal to another."""
    return np.asarray((a != b) & ((a == a) | (b == b)))
