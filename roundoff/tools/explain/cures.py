"""The lines that need more precision on given inputs, from real runs in mixed precision."""

from collections.abc import Sequence
from functools import cache, partial

from roundoff.adapter.lines import Step
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Real
from roundoff.arithmetic.factory import context
from roundoff.program.cure import Cure, fewest, usual_high
from roundoff.program.lines import Line
from roundoff.program.truth import doubles_allowed
from roundoff.text.phrases import short_number
from roundoff.tools.explain.bench import Bench


class Cures:
    """Finds cures on demand. An explanation keeps it, and so it must not hold the tape."""

    def __init__(
        self, bench: Bench, inputs: list[object], low: Context, lines: Sequence[Line], most_bits: int
    ) -> None:
        self._bench, self._inputs, self._low, self._lines = bench, inputs, low, lines
        self._most_bits = most_bits
        self.high = usual_high(low)

    def _error(self, high: Context, steps: frozenset[Step]) -> Real:
        with doubles_allowed(self._low):
            return self._bench.error_with(steps, self._inputs, self._low, high)

    def with_all_in(self, high: Context) -> Real:
        return self._error(high, frozenset(line.place for line in self._lines))

    def enough_for(self, tol: Real) -> Context | None:
        """The first precision, doubling from the usual high one, in which all lines together reach `tol`."""
        bits = self.high.precision
        while bits < self._most_bits:
            bits *= 2
            if self.with_all_in(high := context(f"mp{bits}")) <= tol:
                return high
        return None

    def why_not(self, tol: Real) -> str:
        left = self.with_all_in(self.high)
        if left <= tol:
            return ""
        reason = f"With every line in {self.high.name} the error is {short_number(left)}."
        if enough := self.enough_for(tol):
            return f"{reason} More than twice the bits would do: {enough.name} is enough."
        return (
            f"{reason} More bits do not get there either. The result is still rounded to {self._low.name}, "
            "and the method may have an error of its own."
        )

    def find(self, tol: Real, high: Context | None) -> Cure | None:
        high = high or self.high
        ranked = sorted(self._lines, key=lambda line: (-(line.error or 0), not line.events))
        reached = cache(partial(self._error, high))
        steps = fewest([], [line.place for line in ranked], lambda steps: bool(reached(steps) <= tol))
        if steps is None:
            return None
        lines = [line for line in self._lines if line.place in steps]
        return Cure(lines, high.name, reached(frozenset(steps)))
