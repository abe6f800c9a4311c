"""Arrays of intervals of doubles. Every result is rounded outward, unless it is seen to be exact.

Exact ends matter: [0, 1] + 1 must end at 2, or its rounding errors would count twice. Call all of this with
NumPy's warnings off.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gmpy2
import numpy as np
from numpy.typing import ArrayLike

from roundoff.arithmetic.exact import Doubles, Indices, Mask

EPS = 2.0**-52
TINY = 2.0**-1074
DOWN, UP = (gmpy2.context(gmpy2.ieee(64), round=mode) for mode in (gmpy2.RoundDown, gmpy2.RoundUp))
"""MPFR's doubles, in which each function is correctly rounded in one direction."""

_LAST_27_BITS = 2**27 - 1
_FAR_FROM_UNDERFLOW = 2.0**-1000


class Interval:
    """An array of intervals. The ends broadcast and are indexed like NumPy's arrays, and may be infinite."""

    __slots__ = ("hi", "lo")

    def __init__(self, lo: ArrayLike, hi: ArrayLike | None = None) -> None:
        self.lo: Doubles = np.asarray(lo, float)
        self.hi: Doubles = self.lo if hi is None else np.asarray(hi, float)

    @classmethod
    def around(cls, radius: Doubles) -> Interval:
        return cls(-radius, radius)

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> Interval:
        return cls(np.zeros(shape), np.zeros(shape))

    @classmethod
    def everything(cls, shape: tuple[int, ...]) -> Interval:
        return cls(np.full(shape, -np.inf), np.full(shape, np.inf))

    @classmethod
    def of_rationals(cls, lows: Sequence[gmpy2.mpq], highs: Sequence[gmpy2.mpq]) -> Interval:
        lo = [float(gmpy2.mpfr(x, 0, DOWN)) for x in lows]
        return cls(lo, [float(gmpy2.mpfr(x, 0, UP)) for x in highs])

    @classmethod
    def stack(cls, parts: Sequence[Interval]) -> Interval:
        return cls(np.stack([x.lo for x in parts]), np.stack([x.hi for x in parts]))

    def __getitem__(self, index: Any) -> Interval:
        return Interval(self.lo[index], self.hi[index])

    def __setitem__(self, index: Any, other: Interval) -> None:
        self.lo[index], self.hi[index] = other.lo, other.hi

    @property
    def size(self) -> Doubles:
        """The largest absolute value."""
        return np.maximum(-self.lo, self.hi)

    @property
    def least(self) -> Doubles:
        """The smallest absolute value."""
        return np.maximum(np.maximum(self.lo, -self.hi), 0)

    @property
    def width(self) -> Doubles:
        return (self.hi - self.lo) * (1 + EPS)

    @property
    def middle(self) -> Doubles:
        return np.clip(self.lo / 2 + self.hi / 2, self.lo, self.hi)

    @property
    def is_bounded(self) -> Mask:
        return np.isfinite(self.lo) & np.isfinite(self.hi)

    @property
    def is_empty(self) -> Mask:
        return self.lo > self.hi

    @property
    def is_undefined(self) -> Mask:
        return np.isnan(self.lo) | np.isnan(self.hi)

    def radius_about(self, point: Doubles) -> Doubles:
        return np.maximum(self.hi - point, point - self.lo) * (1 + EPS)

    def meet(self, other: Interval) -> Interval:
        return Interval(np.maximum(self.lo, other.lo), np.minimum(self.hi, other.hi))

    def hull(self, other: Interval) -> Interval:
        return Interval(np.minimum(self.lo, other.lo), np.maximum(self.hi, other.hi))

    def unless(self, condition: Mask, other: Interval) -> Interval:
        return Interval(np.where(condition, other.lo, self.lo), np.where(condition, other.hi, self.hi))

    def __neg__(self) -> Interval:
        return Interval(-self.hi, -self.lo)

    def __abs__(self) -> Interval:
        return Interval(self.least, self.size)

    def __add__(self, other: Interval) -> Interval:
        return Interval(-_sum_up(-self.lo, -other.lo), _sum_up(self.hi, other.hi))

    def __sub__(self, other: Interval) -> Interval:
        return self + -other

    def __mul__(self, other: Interval) -> Interval:
        a, b = _corners(self, other)
        return _hull(*_product(a, b))

    def __truediv__(self, other: Interval) -> Interval:
        """The quotient, which is the whole real line where the divisor holds zero."""
        a, b = _corners(self, other)
        quotient = a / b
        is_exact = (a == 0) | _is_product(a, quotient, b)
        return _hull(quotient, is_exact).unless(other.least == 0, EVERYTHING)

    def square(self) -> Interval:
        ends = np.stack([self.least, self.size])
        return _hull(*_product(ends, ends))

    def sqrt(self) -> Interval:
        """The square root, which is NaN where the interval holds a negative number."""
        ends = np.stack([self.lo, self.hi])
        roots = np.sqrt(ends)
        return _hull(roots, (ends == 0) | _is_product(ends, roots, roots))

    def sums(self, starts: Indices) -> Interval:
        """The sums of the runs along the first axis that begin at `starts`. In any order, a sum of n terms
        errs by less than (n − 1)·EPS times the sum of their absolute values."""
        additions = np.diff(starts, append=len(self.lo)).reshape(-1, *[1] * (self.lo.ndim - 1)) - 1
        ends = []
        for terms in (-self.lo, self.hi):
            slack = times(additions * EPS, np.add.reduceat(abs(terms), starts))
            ends.append(_sum_up(np.add.reduceat(terms, starts), slack))
        return Interval(-ends[0], ends[1])

    def sum(self) -> Interval:
        return self.sums(np.zeros(1, np.intp))[0]


EVERYTHING = Interval(-np.inf, np.inf)
ZERO, ONE = Interval(0), Interval(1)


def _sum_up(a: Doubles, b: Doubles) -> Doubles:
    """a + b, rounded up. Knuth's TwoSum tells on which side the exact sum lies."""
    total = np.asarray(a + b)
    part = total - a
    lost = (a - (total - part)) + (b - part)
    total[np.isnan(total)] = np.inf
    np.nextafter(total, np.inf, out=total, where=~(lost <= 0))
    return total


def _corners(x: Interval, y: Interval) -> tuple[Doubles, Doubles]:
    x_lo, x_hi, y_lo, y_hi = np.broadcast_arrays(x.lo, x.hi, y.lo, y.hi)
    return np.array([x_lo, x_lo, x_hi, x_hi]), np.array([y_lo, y_hi, y_lo, y_hi])


def _is_product(product: Doubles, a: Doubles, b: Doubles) -> Mask:
    """True only if a·b is exactly that: a double holds the product of two numbers of 26 bits."""
    are_short = (a.view(np.int64) | b.view(np.int64)) & _LAST_27_BITS == 0
    size = abs(product)
    is_exact: Mask = are_short & (a * b == product) & (size > _FAR_FROM_UNDERFLOW) & (size < np.inf)
    return is_exact


def _product(a: Doubles, b: Doubles) -> tuple[Doubles, Mask]:
    """a·b, and where that is exact. An infinite end stands for large numbers, so 0·∞ is 0."""
    is_zero = (a == 0) | (b == 0)
    product = np.where(is_zero, 0.0, a * b)
    return product, is_zero | _is_product(product, a, b)


def _hull(nearest: Doubles, is_exact: Mask) -> Interval:
    """The hull of correctly rounded results along the first axis. An underflow to zero keeps its sign."""
    ends = []
    for side in (-nearest, nearest):
        exact, inexact = (np.where(chosen, side, -np.inf).max(axis=0) for chosen in (is_exact, ~is_exact))
        moved = np.nextafter(inexact, np.inf)
        is_never_positive = (np.signbit(side) | is_exact).all(axis=0)
        ends.append(np.maximum(exact, np.where(is_never_positive, np.minimum(moved, 0), moved)))
    return Interval(-ends[0], ends[1])


# Upper bounds on sums, products and quotients of numbers that are not negative. Only zero gives zero.


def plus(a: Doubles | float, b: Doubles | float) -> Doubles:
    return np.asarray((a + b) * (1 + EPS))


def total(terms: Doubles) -> Doubles:
    """An upper bound on the sum along the first axis."""
    return np.asarray(terms.sum(axis=0) * (1 + len(terms) * EPS))


def times(a: Doubles | float, b: Doubles | float) -> Doubles:
    return np.where((a == 0) | (b == 0), 0.0, np.nextafter(a * b, np.inf))


def over(a: Doubles | float, b: Doubles | float) -> Doubles:
    """An upper bound on a/b. It is infinite where b is not positive, unless a is zero."""
    return np.where(a == 0, 0.0, np.where(b > 0, np.nextafter(np.divide(a, b), np.inf), np.inf))


def less(a: Doubles | float, b: Doubles | float) -> Doubles:
    """A lower bound on a − b, for a divisor."""
    return np.asarray(np.nextafter(a - b, -np.inf))
