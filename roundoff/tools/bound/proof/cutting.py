"""Where to cut boxes in two. Each array has a row for each box, and a column for each input."""

import numpy as np

from roundoff.arithmetic.exact import Doubles, Mask
from roundoff.tools.bound.proof.grids import Grid
from roundoff.tools.bound.proof.intervals import TINY, Interval

_MANY_SIZES = 16
"""A range whose ends differ by this factor is cut at their geometric mean."""


class Cutter:
    """Cuts boxes in two. On a `grid`, the halves share no number, and cutting ends at single numbers.

    Any cut would be sound. The choice decides only how soon the bound gets tight.
    """

    def __init__(self, whole: Interval, grid: Grid | None) -> None:
        self._whole, self._grid = whole, grid
        self.first_number = max(grid.lowest_gap, TINY) if grid else TINY

    def can_cut(self, boxes: Interval) -> Mask:
        following = self._after(boxes.lo)
        return np.where(self._has_numbers_between(boxes.lo), following < boxes.hi, following <= boxes.hi)

    def _after(self, x: Doubles) -> Doubles:
        """The next doubles that are inputs."""
        return -self.snapped(-np.nextafter(x, np.inf)) + 0.0

    def _has_numbers_between(self, x: Doubles) -> Mask:
        """Whether inputs may lie between x and the next double, as near zero if the exponent has no limit."""
        if self._grid is None:
            return np.ones(x.shape, bool)
        return np.asarray(self._grid.spacing(abs(x) / 2) == 0)

    def snapped(self, points: Doubles) -> Doubles:
        return self._grid.below(points) if self._grid else points

    def speck(self, point: Doubles, box: Interval) -> Interval:
        """A tiny part of the box. A round number alone is computed on exactly, unlike its neighbours."""
        near = (Interval(point) + Interval.around(abs(point) * 2.0**-50)).meet(box)
        return Interval(-self.snapped(-near.lo), self.snapped(near.hi))

    def halves(self, boxes: Interval, allowed: Mask, toward_zero: Mask) -> tuple[Interval, Interval]:
        """Cut each box along its widest `allowed` input, or `toward_zero`, where trouble often lies."""
        keeps_sign = self._whole.least > 0
        half_widths, scale = boxes.hi / 2 - boxes.lo / 2, self._whole.hi / 2 - self._whole.lo / 2
        widths = half_widths / np.where(keeps_sign, np.minimum(scale, boxes.least / 2), scale)
        spans = np.log2(boxes.size) - np.log2(np.maximum(boxes.least, self.first_number))
        spans_many = allowed & (spans > np.log2(_MANY_SIZES))
        by_span = toward_zero & spans_many.any(axis=1)
        scores = np.where(by_span[:, None], spans, np.nan_to_num(widths))
        chosen = np.arange(len(scores)), np.where(allowed, scores, -np.inf).argmax(axis=1)
        x = boxes[chosen]
        geometric = np.sign(x.middle) * np.sqrt(x.size) * np.sqrt(np.maximum(x.least, self.first_number))
        geometric = np.where((x.lo < 0) & (x.hi > 0), 0, geometric)
        is_geometric = spans_many[chosen] & (by_span | keeps_sign[chosen[1]])
        last = np.clip(np.where(is_geometric, geometric, x.middle), x.lo, np.nextafter(x.hi, -np.inf))
        last = self.snapped(last)
        is_shared = self._has_numbers_between(last)
        last = np.where(is_shared, np.maximum(last, self._after(x.lo)), last)
        first = np.where(is_shared, last, self._after(last))
        left, right = Interval(boxes.lo, boxes.hi.copy()), Interval(boxes.lo.copy(), boxes.hi)
        left.hi[chosen], right.lo[chosen] = last, first
        return left, right
