"""Cuts along a value in the middle of a function, for boxes with too many inputs to cut along those.

A softmax divides each term by the sum of all. Intervals pair the largest term with the smallest sum, and get
a probability of 1000. But with the sum in a narrow range, the terms are bounded by it. Any cut is sound.
"""

from functools import reduce
from operator import or_

import numpy as np

from roundoff.tools.bound.proof.enclosure import SOUND, Enclosure
from roundoff.tools.bound.proof.facts import Fact, Facts
from roundoff.tools.bound.proof.graph import Node
from roundoff.tools.bound.proof.schedule import Schedule

_MANY_INPUTS = 4
"""A value that depends on fewer inputs gets narrow soon enough by cuts along those."""
_NARROW = 1.2
"""A divisor whose ends differ by less than this factor costs the bound little."""
_MOST_PIVOTS = 200
"""A loop may divide in each step. Cuts along so many values, or into so many cases, would not end."""
_DIVIDES_BY = {"divide": 1, "pow": 0, "log": 0}
"""For each operation, the operand by which it or its slope divides."""


class CasePivots:
    """The values of one path along which a cut may help."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._winners = _winners(schedule)
        self._pivots = [*self._winners, *_divisors(schedule)][:_MOST_PIVOTS]
        self._reached: dict[Node, int] = {}
        """For each node, a bit for each pivot on which it depends."""
        if self._pivots:
            bits = {pivot: 1 << k for k, pivot in enumerate(self._pivots)}
            for node in schedule.nodes:
                self._reached[node] = reduce(
                    or_, map(self._reached.__getitem__, node.operands), bits.get(node, 0)
                )

    def are_shared_by(self, nodes: list[Node]) -> bool:
        """Whether all these depend on the same pivots."""
        return len(set(map(self._reached.get, nodes))) == 1

    def cases(self, node: Node, found: Enclosure, box: int, known: Facts) -> tuple[Facts, ...]:
        """Sets of facts of which one is true on each input of the box; none if no cut would help the node."""
        row, bits = self._schedule.row, self._reached.get(node, 0)
        if not bits:
            return ()
        pivots = [
            x for k, x in enumerate(self._pivots) if bits >> k & 1 and found.trouble[row[x], box] == SOUND
        ]
        for pivot in pivots:
            if pivot in self._winners and self._winners[pivot][0][0].index_of_node not in _nodes_in(known):
                return self._winners[pivot]
        ranges = found.values[[row[x] for x in pivots], box]
        if known and found.truth is not None:
            ranges = ranges.meet(found.truth[[row[x] for x in pivots], box])
        is_divisor = np.array([x not in self._winners for x in pivots], bool)
        spans = np.where(is_divisor & (ranges.least > 0), ranges.size / ranges.least, 0)
        if not (spans > _NARROW).any():
            return ()
        pivot, x = pivots[spans.argmax()], ranges[spans.argmax()]
        middle = float(np.sign(x.lo) * np.sqrt(x.least) * np.sqrt(x.size))
        if not x.lo < middle < x.hi:
            return ()
        return (Fact(pivot.index, float(x.lo), middle),), (Fact(pivot.index, middle, float(x.hi)),)


def _nodes_in(facts: Facts) -> set[int]:
    return {fact.index_of_node for fact in facts}


def _divisors(schedule: Schedule) -> list[Node]:
    """The divisors that depend on many inputs."""
    divisors = [x.operands[_DIVIDES_BY[x.operation]] for x in schedule.nodes if x.operation in _DIVIDES_BY]
    if not divisors:
        return []
    inputs: dict[Node, list[Node]] = {}  # no more of them than it takes to see that they are many
    for node in schedule.nodes:
        own = [node] if node.operation == "input" else [x for y in node.operands for x in inputs[y]]
        inputs[node] = list(dict.fromkeys(own))[:_MANY_INPUTS]
    return [x for x in dict.fromkeys(divisors) if len(inputs[x]) == _MANY_INPUTS]


def _winners(schedule: Schedule) -> dict[Node, tuple[Facts, ...]]:
    """For each maximum or minimum that is subtracted from all its operands, a case for each that may win.

    The winner's difference is zero, and the others have one sign.
    """
    differences = {x.operands: x for x in schedule.nodes if x.operation == "subtract"}
    extremes = dict.fromkeys(x for pair in differences for x in pair if x.operation in ("max", "min"))
    winners = {}
    for extreme in list(extremes)[:_MOST_PIVOTS]:
        if len(rivals := _rivals(extreme)) > _MOST_PIVOTS:
            continue
        for order in (1, -1):
            pairs = [(x, extreme)[::order] for x in rivals]
            if not all(pair in differences for pair in pairs):
                continue
            indices = [differences[pair].index for pair in pairs]
            is_negative = (extreme.operation == "max") == (order == 1)
            signs = tuple(Fact(k, -np.inf, 0) if is_negative else Fact(k, 0, np.inf) for k in indices)
            winners[extreme] = tuple((*signs, Fact(k, 0, 0)) for k in indices)
    return winners


def _rivals(extreme: Node) -> list[Node]:
    """The operands of a maximum or a minimum, where max(max(a, b), c) counts as max(a, b, c)."""
    seen, waiting = {extreme: None}, [extreme]
    while waiting:
        for operand in waiting.pop().operands:
            if operand not in seen and operand.operation == extreme.operation:
                waiting.append(operand)
            seen[operand] = None
    return [node for node in seen if node.operation != extreme.operation]
