"""What a range for one true value implies for all the others.

If a sum of positive terms is small, so is each term. Intervals that only go forwards cannot see that. Here
a sweep backwards narrows the operands of each node, as in Benhamou, Goualard, Granvilliers and Puget, 1999.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from roundoff.arithmetic.exact import Indices, Mask
from roundoff.tools.bound.proof.graph import Guard
from roundoff.tools.bound.proof.intervals import EVERYTHING, Interval
from roundoff.tools.bound.proof.operations import enclosed, rising
from roundoff.tools.bound.proof.schedule import Schedule

_NOT_NEGATIVE = Interval(0, np.inf)


class Fact(NamedTuple):
    """The true value of a node lies in this range. The node must be known to have a true value."""

    index_of_node: int
    lo: float
    hi: float


Facts = tuple[Fact, ...]


def side_of(guard: Guard) -> Interval:
    """The range of the values of the guard's node with which a run passes it."""
    if guard.relation == "==":
        return Interval(0) if guard.holds else EVERYTHING
    return -_NOT_NEGATIVE if guard.holds else _NOT_NEGATIVE


def as_ranges(schedule: Schedule, facts: Sequence[Facts]) -> Interval:
    """The ranges that the facts give, with a row for each node and a column for each set of facts."""
    known = Interval.everything((len(schedule.nodes), len(facts)))
    for column, some in enumerate(facts):
        for index, lo, hi in some:
            if (row := schedule.row_at.get(index)) is not None:
                known.lo[row, column] = max(known.lo[row, column], lo)
                known.hi[row, column] = min(known.hi[row, column], hi)
    return known


def true_ranges(schedule: Schedule, boxes: Interval, known: Interval) -> tuple[Interval, Mask]:
    """The range of each node's true value in each box, and the boxes in which no input fits what is `known`.

    The ranges in those boxes are unlimited.
    """
    is_impossible = np.zeros(known.lo.shape[1], bool)
    demands = Interval.everything(known.lo.shape)
    _demand(demands, schedule.same_truth, known)
    _backwards(schedule, _forwards(schedule, boxes, demands, is_impossible), demands, is_impossible)
    ranges = _forwards(schedule, boxes, demands, is_impossible)[schedule.same_truth]
    return ranges.unless(is_impossible, EVERYTHING), is_impossible


def _demand(demands: Interval, rows: Indices, ranges: Interval) -> None:
    np.maximum.at(demands.lo, rows, ranges.lo)
    np.minimum.at(demands.hi, rows, ranges.hi)


def _met(a: Interval, b: Interval, is_impossible: Mask) -> Interval:
    """The common part of two ranges. If there is none, that is noted, and the sweep goes on with `a`."""
    both = a.meet(b)
    is_impossible |= both.is_empty.reshape(-1, len(is_impossible)).any(axis=0)
    return both.unless(both.is_empty, a)


def _forwards(schedule: Schedule, boxes: Interval, known: Interval, is_impossible: Mask) -> Interval:
    ranges = Interval.zeros(known.lo.shape)
    for group in schedule.groups:
        if group.first.operation == "input":
            z = boxes[[node.parameter for node in schedule.nodes[group.rows]]]
        elif group.first.operation == "constant":
            z = schedule.constants(group)[0]
        else:
            z = enclosed(group.first.operation, ranges[schedule.same_truth[group.operands]])[0]
        ranges[group.rows] = _met(z.unless(z.is_undefined, EVERYTHING), known[group.rows], is_impossible)
    return ranges


def _backwards(schedule: Schedule, ranges: Interval, demands: Interval, is_impossible: Mask) -> None:
    """Add to the demands on each node those that follow from the nodes which use it."""
    for group in reversed(schedule.groups):
        # A node of which nothing is demanded may have no value at all, so it says nothing of its operands.
        is_free = np.isinf(demands.lo[group.rows]) & np.isinf(demands.hi[group.rows])
        if group.first.operation not in _INVERSES or is_free.all():
            continue
        z = _met(ranges[group.rows], demands[group.rows], is_impossible)
        operands = schedule.same_truth[group.operands]
        X = _INVERSES[group.first.operation](z, ranges[operands])
        X = (X + Interval.zeros((*group.operands.shape, 1))).unless(is_free | X.is_undefined, EVERYTHING)
        _demand(demands, operands, X)


def _terms_of_a_sum(z: Interval, X: Interval) -> Interval:
    whole = X.sum()
    others = Interval((Interval(whole.lo) - Interval(X.lo)).lo, (Interval(whole.hi) - Interval(X.hi)).hi)
    return z - others


def _with_size(size: Interval, X: Interval) -> Interval:
    """The numbers of X whose absolute value lies in `size`."""
    return Interval(np.where(X.lo > -size.lo, size.lo, -size.hi), np.where(X.hi < size.lo, -size.lo, size.hi))


_INVERSES: dict[str, Callable[[Interval, Interval], Interval]] = {
    "add": lambda z, X: z - X[::-1],
    "subtract": lambda z, X: Interval.stack([z + X[1], X[0] - z]),
    "sum": _terms_of_a_sum,
    "negative": lambda z, X: -z,
    "multiply": lambda z, X: z / X[::-1],
    "divide": lambda z, X: Interval.stack([z * X[1], X[0] / z]),
    "square": lambda z, X: _with_size(z.meet(_NOT_NEGATIVE).sqrt(), X),
    "sqrt": lambda z, X: z.square(),
    "absolute": lambda z, X: _with_size(z.meet(_NOT_NEGATIVE), X),
    "norm": lambda z, X: Interval.around(z.hi),
    "hypot": lambda z, X: Interval.around(z.hi),
    "max": lambda z, X: z - _NOT_NEGATIVE,
    "min": lambda z, X: z + _NOT_NEGATIVE,
    "exp": lambda z, X: rising("log", z.meet(_NOT_NEGATIVE)),
    "log": lambda z, X: rising("exp", z),
}
"""For each operation: what its operands X must lie in, if its result lies in z."""
