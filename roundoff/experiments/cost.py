"""What a run will cost, from a count of its operations. A clock would make the sizes differ from run to
run."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from roundoff.adapter.relay import Relay
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Storage
from roundoff.arithmetic.factory import context
from roundoff.experiments.engine import Subject

_SECONDS_PER_OPERATION = 8e-6
"""Of any size: Python's share."""
_SECONDS_PER_ENTRY = 3e-7
"""In MPFR, where errors are measured even if the run itself is in hardware."""


class Cost(NamedTuple):
    seconds: float
    entries: int
    """Of the largest array."""


class Count(NamedTuple):
    """A cost, and what a tape of the run would have to hold."""

    seconds: float = 0
    entries: int = 0
    operations: int = 0
    numbers: int = 0
    """Of all results together."""
    terms: int = 0
    """Of all matrix products together."""


class _Spent(BaseException):
    """Ends a count that has gone past its limit, through any `except Exception` of the user's."""


class _Counter(Relay):
    def __init__(self, limit: float) -> None:
        super().__init__(context("fp64"))
        self.cost, self._limit = Count(), limit

    def apply(self, operation: str, *operands: Any) -> Storage:
        result = super().apply(operation, *operands)
        cost, terms = self.cost, result.size * len(operands[1]) if "matmul" in operation else 0
        work = terms or max(result.size, operands[0].size)
        seconds = cost.seconds + _SECONDS_PER_OPERATION + work * _SECONDS_PER_ENTRY
        counts = (cost.operations, cost.numbers)
        if operation != "convert":
            counts = (cost.operations + 1, cost.numbers + result.size)
        self.cost = Count(seconds, max(cost.entries, result.size), *counts, cost.terms + terms)
        if seconds > self._limit:
            raise _Spent
        return result


def count_run(run: Callable[[Context], object], limit: float = math.inf) -> tuple[Count, Exception | None]:
    """The cost of `run(ctx)` in high precision, and what it raised. The count stops past `limit` seconds."""
    counter = _Counter(limit)
    try:
        run(counter)
    except _Spent:
        pass
    except Exception as failure:
        return counter.cost, failure
    return counter.cost, None


def count_cost(subject: Subject, inputs: Sequence[Array], block_size: int, limit: float = math.inf) -> Cost:
    """Of one run of a subject. An error is for the real run to report."""
    count, _ = count_run(lambda ctx: subject.run([ctx.array(part) for part in inputs], block_size), limit)
    return Cost(count.seconds, count.entries)
