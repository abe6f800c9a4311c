"""How far apart two paths are in exact arithmetic, on the inputs that may take either."""

from collections.abc import Iterable, Sequence

import numpy as np

from roundoff.arithmetic.exact import Doubles
from roundoff.tools.bound.proof.facts import true_ranges
from roundoff.tools.bound.proof.graph import Graph, Node
from roundoff.tools.bound.proof.intervals import EVERYTHING, ONE, ZERO, Interval
from roundoff.tools.bound.proof.operations import LINEAR, enclosed
from roundoff.tools.bound.proof.schedule import Schedule

_MOST_EXPANSIONS, _MOST_PAIRS = 24, 200
"""Two sides that meet differ in a few operations. These limits end the work on two that do not."""

_WeightedSum = dict[Node, Interval]
"""A sum of nodes, each with a factor."""


def without_rounding(graph: Graph, nodes: Iterable[Node]) -> dict[Node, Node]:
    """The nodes of one path, in their order, copied into a graph. What two paths share becomes one node."""
    copies: dict[Node, Node] = {}
    inputs = {node.parameter: node for node in graph.nodes if node.operation == "input"}
    for node in nodes:
        if node.operation == "input":
            copies[node] = inputs.get(node.parameter) or graph.input(node.parameter, node.sample, None)
        elif node.operation == "constant":
            copies[node] = graph.constant(node.sample if node.is_special else node.exact, None, None)
        else:
            copies[node] = graph.apply(node.operation, [copies[x] for x in node.operands], None, None)
    return copies


class Gaps:
    """Differences between the nodes of a graph that rounds nothing, over several boxes.

    Args:
        small: for each box, a difference that is not worth narrowing further.
    """

    def __init__(self, schedule: Schedule, boxes: Interval, small: Doubles) -> None:
        self._schedule, self._boxes, self._small = schedule, boxes, small
        self._known = Interval.everything((len(schedule.nodes), len(small)))
        self._ranges = self._known
        self._near: dict[Node, _WeightedSum] = {}
        self._gaps: dict[tuple[Node, Node], Interval] = {}
        self.is_impossible = np.zeros(len(small), bool)
        """The boxes in which no input fits all that is presumed."""

    def presume(self, node: Node, values: Interval) -> None:
        row = self._schedule.row[node]
        self._known[row] = self._known[row].meet(values)

    def presume_tiny(self, node: Node) -> None:
        """If it is a difference a − b, then b and that difference may stand for a."""
        if node.operation == "subtract" and node.operands[0] is not node.operands[1]:
            a, b = node.operands
            if a.operation != "constant" and (b.operation == "constant" or a.index > b.index):
                self._near[a] = {b: ONE, node: ONE}
            else:
                self._near[b] = {a: ONE, node: -ONE}
            self._near[node] = {}

    def update(self) -> None:
        """Work out what follows from all that is presumed."""
        self._ranges, self.is_impossible = true_ranges(self._schedule, self._boxes, self._known)
        self._gaps.clear()

    def range_of(self, node: Node) -> Interval:
        return self._ranges[self._schedule.row[node]]

    def between(self, a: Node, b: Node) -> Interval:
        """A range that holds a − b."""
        if a is b:
            return ZERO
        if (a, b) not in self._gaps:
            if len(self._gaps) > _MOST_PAIRS:
                return self.range_of(a) - self.range_of(b)
            self._gaps[a, b] = gap = self._by_expanding(a, b)
            if (
                not self._is_small(gap)
                and a.operation == b.operation
                and len(a.operands) == len(b.operands) > 0
            ):
                self._gaps[a, b] = gap.meet(self._by_operands(a, b))
        return self._gaps[a, b]

    def _is_small(self, gap: Interval) -> bool:
        return bool(((gap.size <= self._small) | self.is_impossible).all())

    def _stacked(self, nodes: Sequence[Node]) -> Interval:
        return self._ranges[[self._schedule.row[node] for node in nodes]]

    def _by_operands(self, a: Node, b: Node) -> Interval:
        """The gap between one operation on two sets of operands, by the mean value theorem."""
        z, slopes = enclosed(a.operation, self._stacked(a.operands).hull(self._stacked(b.operands))[:, None])
        gap = ZERO
        for k, pair in enumerate(zip(a.operands, b.operands, strict=True)):
            gap = gap + slopes[k, 0] * self.between(*pair)
        return gap.unless(z[0].is_undefined, EVERYTHING)

    def _by_expanding(self, a: Node, b: Node) -> Interval:
        """The gap from writing out the latest sum or product again and again, so that equal terms cancel."""
        terms, gap = {a: ONE, b: -ONE}, EVERYTHING
        for _ in range(_MOST_EXPANSIONS):
            value = sum((factor * self.range_of(node) for node, factor in terms.items()), ZERO)
            gap = gap.meet(value)
            expansions = {node: found for node in terms if (found := self._expansion(node))}
            if self._is_small(gap) or not expansions:
                break
            latest = max(expansions, key=lambda node: node.index)
            factor = terms.pop(latest)
            for node, share in expansions[latest].items():
                terms[node] = terms.get(node, ZERO) + factor * share
                if not terms[node].size.any():
                    del terms[node]
        return gap

    def _expansion(self, node: Node) -> _WeightedSum:
        """The node as a sum of others; empty if it is to stay as it is."""
        if node in self._near:
            return self._near[node]
        operands, terms = node.operands, _WeightedSum()
        if node.operation in LINEAR:
            signs = LINEAR[node.operation] * len(operands)
            for operand, sign in zip(operands, signs, strict=False):
                terms[operand] = terms.get(operand, ZERO) + Interval(sign)
        elif node.operation == "divide":
            terms[operands[0]] = ONE / self.range_of(operands[1])
        elif node.operation == "multiply":
            narrow, wide = sorted(operands, key=self._relative_width)
            terms[wide] = self.range_of(narrow)
        return terms

    def _relative_width(self, node: Node) -> float:
        values = self.range_of(node)[~self.is_impossible]
        return float(np.nan_to_num(values.width / values.size).max(initial=0))
