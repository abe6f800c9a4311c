"""What a rounding can do to a number, and to the numbers of an interval."""

from dataclasses import dataclass
from typing import NamedTuple

import gmpy2
import numpy as np

from roundoff.arithmetic.exact import Doubles, Mask, Storage
from roundoff.arithmetic.formats import Format
from roundoff.arithmetic.options import Options
from roundoff.tools.bound.proof.intervals import EPS, TINY, Interval, less, over, plus, times, total

_WIDER_SUMS = 1 + 2.0**-10
"""A BLAS may keep some partial sums in a wider format. Their errors, 2^11 times smaller at least, come on
top."""


class Rounded(NamedTuple):
    values: Interval
    """A range that holds the numbers both before and after the rounding."""
    error: Interval
    """The number after it, less the number before."""
    relative: Doubles
    floor: Doubles
    """The error on z is also at most relative·|z| + floor."""
    overflows: Mask


@dataclass(frozen=True)
class Grid:
    """The numbers of a format, and a way to round to them."""

    format: Format
    mode: str = "nearest"
    subnormals: bool = True

    @classmethod
    def of(cls, options: Options) -> "Grid":
        return cls(options.format, options.rounding, options.subnormals)

    @property
    def is_random(self) -> bool:
        return self.mode.startswith("stochastic")

    @property
    def is_nearest(self) -> bool:
        return self.mode.startswith("nearest")

    @property
    def unit_roundoff(self) -> float:
        to_nearest = 2.0**-self.format.precision
        return to_nearest if self.is_nearest else 2 * to_nearest

    @property
    def lowest_gap(self) -> float:
        """The gap between zero and the first positive number."""
        if self.subnormals:
            return self.format.smallest_subnormal
        return self.format.smallest_normal

    @property
    def keeps_tiny_numbers(self) -> bool:
        """Whether a subnormal x + O(x²) is rounded with a relative error below u, since x is on the grid."""
        return self.is_nearest and self.subnormals and self.format.smallest_normal <= self.unit_roundoff / 4

    @property
    def keeps_sign_of_zero(self) -> bool:
        """Whether a zero gets the sign that it has in the truth. Rounding down makes x − x negative."""
        return self.mode != "down" and self.format.specials != "fnuz"

    @property
    def holds_every_double(self) -> bool:
        return self.format.precision >= 53 and self.lowest_gap <= TINY

    # Single numbers

    def candidates(self, x: gmpy2.mpq) -> tuple[gmpy2.mpq, gmpy2.mpq]:
        """The least and the largest that a rational number may become. Overflow is left to the caller."""
        if not x:
            return x, x
        exponent = x.numerator.bit_length() - x.denominator.bit_length()
        exponent -= abs(x) < gmpy2.mpq(2) ** exponent
        is_small = self.format.emin is not None and exponent < self.format.emin
        gap = gmpy2.mpq(2) ** (exponent - self.format.precision + 1)
        if is_small:
            gap = gmpy2.mpq(self.lowest_gap)
        steps, rest = divmod(x, gap)
        below = steps * gap
        above = below + gap if rest else below
        if self.is_random or (is_small and not self.subnormals):
            return below, above
        is_tie = 2 * rest == gap
        goes_up = {
            "nearest": 2 * rest > gap or (is_tie and steps % 2),
            "nearest_away": 2 * rest > gap or (is_tie and x > 0),
            "up": True,
            "down": False,
            "zero": x < 0,
            "odd": steps % 2 == 0,
        }[self.mode]
        return (above, above) if goes_up else (below, below)

    # Arrays

    def spacing(self, size: Storage, precision: int | None = None) -> Storage:
        """The gap at `size`, of which all larger numbers are multiples; zero if no double is so small."""
        exponent = np.where(size == 0, -2000, np.frexp(size)[1] - 1)
        if self.format.emin is not None:
            exponent = np.maximum(exponent, self.format.emin)
        gap: Storage = np.ldexp(np.ones((), size.dtype), exponent - (precision or self.format.precision) + 1)
        return gap

    def _gap_among_doubles(self, x: Doubles) -> Doubles:
        gap = np.maximum(self.spacing(abs(x), min(self.format.precision, 53)), TINY)
        return np.where(abs(x) < self.format.smallest_normal, self.lowest_gap, gap)

    def below(self, x: Doubles) -> Doubles:
        """The largest doubles of the grid that are at most x."""
        gap = self._gap_among_doubles(x)
        return np.floor(x / gap) * gap + 0.0

    def _lowered(self, x: Doubles) -> Doubles:
        """A number that is at most x, and at most what x or any larger number is rounded to."""
        if self.holds_every_double:
            return x
        below = self.below(x)
        if not (self.is_nearest and self.subnormals):
            return below
        goes_up = 2 * (x - below) > self._gap_among_doubles(x)
        return np.where(goes_up, x, below)

    def _gap_up_to(self, size: Doubles) -> Doubles:
        """The widest gap between the numbers up to `size`, among normal ones and any subnormal ones."""
        return np.where(size == 0, 0.0, np.maximum(self.spacing(np.nextafter(size, 0)), TINY))

    def _underflow_gap(self, z: Interval) -> Doubles:
        return np.where((z.least < self.format.smallest_normal) & (z.size > 0), self.lowest_gap, 0.0)

    def _reach(self, gap: Doubles) -> Doubles:
        """How far a number may move inside such a gap. No double is half of TINY."""
        return np.where(gap > TINY, gap / 2, gap) if self.is_nearest else gap

    def rounded(self, z: Interval, unit: Doubles, is_short: bool) -> Rounded:
        """One rounding of multiples of `unit`. If they are short, they have no more bits than the format."""
        underflow = self._underflow_gap(z)
        underflow = np.where(underflow <= unit, 0.0, underflow)
        floor = self._reach(underflow) if self.subnormals else underflow
        gap = np.zeros_like(floor) if is_short else self._gap_up_to(z.size)
        gap = np.where(gap <= unit, 0.0, gap)
        reach = np.maximum(self._reach(gap), floor)
        toward_zero = self.mode == "zero"
        never_falls = self.subnormals & ((self.mode == "up") | (toward_zero & (z.hi <= 0)))
        never_rises = self.subnormals & ((self.mode == "down") | (toward_zero & (z.lo >= 0)))
        error = Interval(np.where(never_falls, 0, -reach), np.where(never_rises, 0, reach))
        values = Interval(self._lowered(z.lo), -self._lowered(-z.hi))
        return Rounded(values, error, np.where(gap > 0, self.unit_roundoff, 0), floor, self.overflows(values))

    def overflows(self, values: Interval) -> Mask:
        return ~(values.is_bounded & (values.size <= self.format.largest))

    def within(self, z: Interval, relative: float) -> Rounded:
        """A result that is not negative, is right to a relative error, and is scaled by a power of two."""
        moved = z * Interval(less(1, relative), plus(1, relative))
        floor = self._underflow_gap(moved)
        reach = plus(times(relative, z.size), floor)
        values = Interval(self.below(np.maximum(moved.lo, 0)), -self.below(-moved.hi))
        return Rounded(
            values, Interval.around(reach), np.full_like(reach, relative), floor, self.overflows(values)
        )

    def within_ulps(self, z: Interval, ulps: float) -> Rounded:
        """A library's result, which errs by so many gaps of the grid, but has the sign of the exact one."""
        ulps = max(ulps, 0.5 if self.is_nearest else 1)  # the context's own rounding must be covered too
        relative = times(ulps, 2.0 ** (1 - self.format.precision))
        floor = times(ulps if self.subnormals else max(ulps, 1), self._underflow_gap(z))
        gap = np.where(z.size == 0, 0.0, np.maximum(self.spacing(z.size), TINY))
        reach = np.maximum(times(ulps, gap), floor)
        moved = z * Interval(less(1, relative), plus(1, relative)) + Interval.around(floor)
        moved = moved.meet(Interval(np.where(z.lo >= 0, 0, -np.inf), np.where(z.hi <= 0, 0, np.inf)))
        return Rounded(
            moved, Interval.around(reach), np.full_like(reach, relative), floor, self.overflows(moved)
        )

    def in_any_order(self, terms: Interval, z: Interval) -> Rounded:
        """A sum to nearest, along any tree, of terms that may be exact products.

        The smallest subtree of a tree has two leaves, the next at most three, and so on. So the k-th smallest
        partial sum is at most the sum of the k + 1 largest terms of one sign, and what rounding adds to that.
        """
        n = len(terms.lo)
        counts = np.arange(1.0, n + 1).reshape(-1, 1, 1)
        first_order = times((n - 1) * self.unit_roundoff, _WIDER_SUMS)
        growth = over(first_order, less(1, first_order))
        underflow = n * self.lowest_gap
        rising, falling, sizes = (
            np.cumsum(np.sort(x, axis=0)[::-1], axis=0) * (1 + counts * EPS)
            for x in (np.maximum(terms.hi, 0), np.maximum(-terms.lo, 0), terms.size)
        )
        partial = plus(plus(np.maximum(rising, falling), times(growth, sizes)), 2 * underflow)
        # Rounding is monotone, and small multiples of a power of two are numbers of the format.
        power = np.maximum(
            np.ldexp(1.0, np.frexp(np.nextafter(terms.size.max(axis=0), 0))[1]), self.lowest_gap
        )
        partial = np.minimum(partial, counts * power)
        is_rounded = (counts > 1) & (counts <= (terms.size > 0).sum(axis=0))
        reach = times(total(self._reach(self._gap_up_to(partial)) * is_rounded), _WIDER_SUMS)
        values = (z + Interval.around(reach)).meet(Interval.around(partial[-1]))
        is_positive, is_negative = (terms.lo >= 0).all(axis=0), (terms.hi <= 0).all(axis=0)
        has_one_sign = is_positive | is_negative
        floor = np.where(has_one_sign, np.minimum(2 * underflow, reach), reach)
        least = np.maximum(less(less(z.least, times(growth, z.least)), floor), 0)
        values = values.meet(
            Interval(np.where(is_positive, least, -np.inf), np.where(is_negative, -least, np.inf))
        )
        overflows = self.overflows(values) | ~(partial[-1] <= self.format.largest)
        return Rounded(
            values, Interval.around(reach), np.where(has_one_sign & (reach > 0), growth, 0), floor, overflows
        )
