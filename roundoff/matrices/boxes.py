"""Boxes: every number, or array, whose entries lie between two ends."""

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from roundoff.arithmetic.base import Context
from roundoff.arithmetic.complex.pairs import holds_complex, only_real
from roundoff.arithmetic.exact import Doubles, exact_entries, to_doubles
from roundoff.matrices.family import MAX_ENTRIES, Family
from roundoff.text.arguments import Function, whole_number


@dataclass(frozen=True, eq=False)
class Box:
    """A set of inputs, made by `between`. Its ends `lo` and `hi` are arrays of its shape, and belong to it.

    Examples:
        >>> import roundoff as ro
        >>> ro.between(0, [1, 10]).hi
        array([ 1., 10.])
    """

    lo: Doubles
    hi: Doubles
    _narrowed: dict[str, "Box"] = field(default_factory=dict, init=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lo.shape

    def __repr__(self) -> str:
        ends = ", ".join(_written(end) for end in (self.lo, self.hi))
        if not self.shape:
            return f"between({ends})"
        return f"between({ends}, shape={self.shape[0] if len(self.shape) == 1 else self.shape})"

    def __call__(self, rng: np.random.Generator, ctx: Context | None = None) -> Doubles:
        """Draw uniformly from the box, as a family does. The draw stays inside when rounded into `ctx`."""
        box = self if ctx is None else self.narrowed(ctx)
        if (box.hi / 2 - box.lo / 2 > np.finfo(float).max / 2).any():  # the width would overflow
            return 2 * np.asarray(rng.uniform(box.lo / 2, box.hi / 2, box.shape))
        return np.asarray(rng.uniform(box.lo, box.hi, box.shape))

    def narrowed(self, ctx: Context) -> "Box":
        """Return the box with its ends moved inwards to numbers of `ctx`, so that no rounding leaves it."""
        if ctx.name not in self._narrowed:
            self._narrowed[ctx.name] = self._with_ends_in(ctx)
        return self._narrowed[ctx.name]

    def _with_ends_in(self, ctx: Context) -> "Box":
        lo, hi = _at_least(self.lo, ctx), -_at_least(-self.hi, ctx)
        if not ((self.lo <= lo) & (lo <= hi) & (hi <= self.hi)).all():
            raise ValueError(f"{self} holds no number of {ctx.name}; widen the box or use another context")
        return Box(lo, np.asarray(hi + 0.0))


FamilyLike: TypeAlias = str | Family | Box | Function | tuple[object, ...]
"""The name of a family of matrices, a family, a function that draws inputs, a box or a tuple with boxes."""


def between(lo: object, hi: object, shape: int | tuple[int, ...] | list[int] = ()) -> Box:
    """Return the box of all numbers, or all arrays of this shape, with entries from `lo` to `hi`.

    A box stands for an argument of `stability` or `error_bound`. One box, or a tuple of them, is also a
    family.

    Args:
        lo: the lower end: a number, or an array with an end for each entry.
        hi: the upper end, in the same form.
        shape: the shape of the arrays; by default, that of the ends.

    Examples:
        >>> import roundoff as ro
        >>> ro.between(-1, 1, shape=(3, 2))
        between(-1.0, 1.0, shape=(3, 2))
    """
    if holds_complex([lo, hi]):
        raise only_real("a box", "give each part a box, and join them inside the function: a + 1j * b")
    sizes = shape if isinstance(shape, tuple | list) else (shape,)
    asked = tuple(whole_number("each size in shape", size, 1) for size in sizes)
    ends = [to_doubles(exact_entries(end)) for end in (lo, hi)]
    try:
        common = asked or np.broadcast_shapes(*(end.shape for end in ends))
        low, high = (np.broadcast_to(end, common) for end in ends)
    except ValueError:
        wanted = f"the shape {asked}" if asked else "one another"
        raise ValueError(f"ends of shapes {ends[0].shape} and {ends[1].shape} do not fit {wanted}") from None
    if not 0 < math.prod(common) <= MAX_ENTRIES:
        raise ValueError(f"a box has from 1 to {MAX_ENTRIES:,} entries, not {math.prod(common):,}")
    if not (np.isfinite(low) & np.isfinite(high)).all():
        raise ValueError("the ends of a box must be finite, and within the range of a double")
    if (low > high).any():
        raise ValueError("the lower end of a box comes first, but here lo is above hi")
    return Box(low, high)


def as_family(family: object) -> Any:
    """Turn a tuple with boxes into a function that draws from each box. Return anything else as it is."""
    if not isinstance(family, tuple | list) or not any(isinstance(part, Box) for part in family):
        return family

    def boxes(rng: np.random.Generator, ctx: Context | None = None) -> tuple[object, ...]:
        return tuple(part(rng, ctx) if isinstance(part, Box) else part for part in family)

    return boxes


def _at_least(values: Doubles, ctx: Context) -> Doubles:
    """Return the smallest numbers of `ctx` that are not below `values`."""
    ctx = ctx.restarted()
    near = ctx.array(np.clip(values, -ctx.largest, ctx.largest))
    if (near.to_numpy() == values).all():
        return values
    above = ctx.array(np.nextafter(near, ctx.array(ctx.largest))).to_numpy()
    return np.asarray(np.where(near.to_numpy() < values, above, near.to_numpy()), float)


def _written(end: Doubles) -> str:
    return repr(end.item(0) if (end == end.item(0)).all() else end.tolist())
