"""Which of the given arguments are data for the context."""

from collections.abc import Callable, Iterator, Sequence
from numbers import Integral, Number
from typing import Any

import numpy as np

from roundoff.adapter.running import entered
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.factory import context
from roundoff.arithmetic.values import has_floats, is_plain_sparse, kind_of, leaves
from roundoff.program.results import arrays_in


def readings(inputs: Sequence[Any], ctx: Context) -> Iterator[list[Any]]:
    """The ways to pass the inputs, the likeliest first.

    The first is that of `run`, but with a list of floats as an array. Integers may be data too, as in
    `[100, 101, 102]`, and are tried as such first if there are no other data.
    """

    def converted(is_data: Callable[[Any], bool]) -> list[Any]:
        return [_as_array(value, ctx) if is_data(value) else value for value in inputs]

    everything = converted(lambda value: True)
    sequences = converted(lambda value: not isinstance(value, Integral))
    if any(map(_holds_floats, inputs)):
        ways = [converted(_holds_floats), sequences, everything]
    elif arrays_in(sequences):
        ways = [sequences, everything]
    else:
        ways = [everything]
    ways += [[everything[0], *inputs[1:]], list(inputs)]
    seen = []
    for way in ways:
        if (kinds := list(map(type, way))) not in seen:
            seen.append(kinds)
            yield entered(way, ctx)


def _holds_floats(value: Any) -> bool:
    """Or other numbers that are no counts: fractions, and those of mpmath."""
    if isinstance(value, dict):
        return any(map(_holds_floats, value.values()))
    return bool(arrays_in(value)) or any(
        has_floats(leaf)
        or (hasattr(leaf, "rows") and hasattr(leaf, "cols"))
        or (isinstance(leaf, Number) and kind_of(leaf) == "-")
        for leaf in leaves(value)
    )


def _as_array(value: Any, ctx: Context) -> Any:
    """`value` itself if it is no array of numbers, or if `run` takes it for one anyway."""
    if kind_of(value) in "bfc" or isinstance(value, Array) or is_plain_sparse(value):
        return value
    try:
        return ctx.array(value)
    except (TypeError, ValueError):
        return value


def require_finite(arguments: Sequence[Any], inputs: Sequence[Any], low: Context) -> None:
    """An infinite input may be meant, as a mask or a limit. One that has overflowed is not."""
    for rounded, given in zip(arguments, inputs, strict=True):
        if all(part.isfinite().all() for part in arrays_in(rounded)):
            continue
        originals = arrays_in(next(readings([given], context("mp53"))))
        for part, original in zip(arrays_in(rounded), originals, strict=True):
            if np.any(part != part) or np.any(part.isfinite() != original.isfinite()):
                raise ValueError(
                    f"the inputs are not finite in {low.name}; "
                    "scale them by a power of two, or use a wider format"
                )
