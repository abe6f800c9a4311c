"""The fewest lines that need more precision."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import combinations

from roundoff.adapter.lines import Step
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Real
from roundoff.arithmetic.factory import context
from roundoff.output.numbers import decimals
from roundoff.output.terminal import fitted
from roundoff.program.lines import Line
from roundoff.text.phrases import short_number

_MOST_SUBSETS = 60
"""The most subsets of one size to try, since each takes a real run."""


class Cure(list[Line]):
    """The lines that need more precision. `ro.run` takes them as `high_lines`."""

    def __init__(self, lines: Iterable[Line], high: str | None, reached: Real) -> None:
        super().__init__(lines)
        self.high = high
        """The context that these lines need. For an exponent it is None: twice the bits of any context."""
        self.reached = reached
        """The exponent or the error of the run that has confirmed the cure."""

    def __repr__(self) -> str:
        if self.high is None:
            outcome = f"a run gives an exponent of {decimals(self.reached)}"
        else:
            outcome = f"a run gives an error of {short_number(self.reached, 3)}"
        if not self:
            return f"No line needs more precision: {outcome}."
        heading = f"With these lines in {self.high or 'twice the precision'}, {outcome}:"
        return fitted(heading, *(f"  {line.name}: {line.source.strip()}" for line in self))


def usual_high(low: Context) -> Context:
    """The context for a cure: one with twice the bits, or fp64 if that has as many and the range too."""
    bits = 2 * low.precision
    return context("fp64" if bits <= 53 and low.largest < math.inf else f"mp{bits}")


def fewest(
    needed: Sequence[Step], others: Sequence[Step], suffices: Callable[[frozenset[Step]], bool]
) -> list[Step] | None:
    """Return the `needed` steps, with as few `others` as suffice; None if even all do not.

    The `others` come in order, the most suspect first.
    """
    enough = cache(suffices)
    grown = next((k for k in range(len(others) + 1) if enough(frozenset([*needed, *others[:k]]))), None)
    if grown is None:
        return None
    extra = list(others[:grown])
    for step in reversed(others[:grown]):
        if enough(frozenset([*needed, *extra]) - {step}):
            extra.remove(step)
    # No one of these can be spared, but a smaller set of others may do. Try them all, if they are few.
    for size in range(1, len(extra)):
        if math.comb(len(others), size) <= _MOST_SUBSETS:
            for subset in combinations(others, size):
                if enough(frozenset([*needed, *subset])):
                    return [*needed, *subset]
    return [*needed, *extra]
