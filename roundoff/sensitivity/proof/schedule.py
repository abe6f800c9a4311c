"""A graph laid out for NumPy: operations of one kind that do not wait for one another form a group."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import gmpy2
import numpy as np
from numpy.typing import NDArray

from roundoff.sensitivity.proof.graph import Node
from roundoff.sensitivity.proof.intervals import Doubles, Interval
from roundoff.sensitivity.proof.operations import BY_MPFR

Rows = NDArray[np.intp]

_MOST_AFFINE = 4000
"""Affine forms take the square of the number of nodes in memory."""


@dataclass(frozen=True)
class Group:
    first: Node
    """It stands for all."""
    rows: slice
    operands: Rows
    """A row for each operand, and a column for each node."""

    @cached_property
    def by_operand(self) -> tuple[Rows, Rows, Rows]:
        """An order that sorts the flattened operands, the distinct ones, and where each begins in it."""
        order = np.argsort(self.operands.ravel(), kind="stable")
        return order, *np.unique(self.operands.ravel()[order], return_index=True)


def _is_short(node: Node) -> bool:
    return node.grid is not None and node.bits <= node.grid.format.precision


def _kind(node: Node) -> tuple[object, ...]:
    if not node.operands:
        return 0, node.operation, str(node.grid)
    return node.level, node.operation, len(node.operands), str(node.grid), _is_short(node), node.parameter


def ancestors(nodes: Iterable[Node]) -> set[Node]:
    """With those nodes themselves."""
    found = set(nodes)
    waiting = list(found)
    while waiting:
        for operand in waiting.pop().operands:
            if operand not in found:
                found.add(operand)
                waiting.append(operand)
    return found


class Schedule:
    """Each node that the `wanted` ones need has a row."""

    def __init__(self, nodes: Sequence[Node], wanted: Iterable[Node]) -> None:
        needed = ancestors(wanted)
        kinds = {node: _kind(node) for node in nodes if node in needed}
        self.nodes = sorted(kinds, key=kinds.__getitem__)
        self.row = {node: row for row, node in enumerate(self.nodes)}
        self.groups: list[Group] = []
        for _, alike in groupby(self.nodes, kinds.__getitem__):
            members = list(alike)
            operands = np.array([[self.row[x] for x in node.operands] for node in members], np.intp).T
            start = self.row[members[0]]
            self.groups.append(Group(members[0], slice(start, start + len(members)), operands))
        self._inputs: dict[tuple[Node, ...], Rows] = {}
        self._constants: dict[int, tuple[Interval, Interval, Doubles]] = {}

    def inputs_of(self, *nodes: Node) -> Rows:
        """The numbers of the inputs on which they depend."""
        if nodes not in self._inputs:
            numbers = [x.parameter for x in ancestors(nodes) if x.operation == "input"]
            self._inputs[nodes] = np.array(sorted(numbers), np.intp)
        return self._inputs[nodes]

    def constants(self, group: Group) -> tuple[Interval, Interval, Doubles]:
        """Columns: a range that holds the true and the computed value, the error, and a power of two of
        which the computed value is a multiple. The range of an infinity or a NaN is NaN."""
        if group.rows.start not in self._constants:
            nodes = self.nodes[group.rows]
            is_special = np.array([x.exact is None for x in nodes])
            triples = [(0, 0, 0) if x.exact is None else (x.exact, *x.computed) for x in nodes]
            values = Interval.of_rationals(list(map(min, triples)), list(map(max, triples)))
            errors = Interval.of_rationals(
                [low - x for x, low, _ in triples], [high - x for x, _, high in triples]
            )
            units = [_unit(low) if low == high else 0 for _, low, high in triples]
            self._constants[group.rows.start] = (
                values.unless(is_special, Interval(np.nan))[:, None],
                errors[:, None],
                np.array(units, float)[:, None],
            )
        return self._constants[group.rows.start]

    @cached_property
    def is_affine(self) -> bool:
        """Whether affine forms can help, which needs a number that is used twice, and fit in memory."""
        uses = [x for node in self.nodes for x in node.operands if x.operation != "constant"]
        return len(set(uses)) < len(uses) and len(self.nodes) <= _MOST_AFFINE

    @cached_property
    def boxes_at_once(self) -> int:
        """As many as fit about 100 MB."""
        doubles = (
            20 * sum(group.operands.size for group in self.groups) + 2 * self.is_affine * len(self.nodes) ** 2
        )
        return max(1, 12_000_000 // (doubles + 20 * len(self.nodes) + 1))

    # Costs are roughly microseconds. They are counted and not timed, so that a default budget repeats.

    @property
    def cost_of_a_pass(self) -> float:
        return 700 * len(self.groups)

    @cached_property
    def cost_of_a_box(self) -> float:
        operands = sum(g.operands.size * (15 if g.first.operation in BY_MPFR else 1) for g in self.groups)
        return 15 + operands * (0.5 + self.is_affine * len(self.nodes) / 250)


def _unit(x: object) -> float:
    number = gmpy2.mpq(x)
    if not number:
        return np.inf
    if gmpy2.popcount(number.denominator) != 1:
        return 0
    return float(
        np.ldexp(1.0, min(gmpy2.bit_scan1(number.numerator) + 1 - number.denominator.bit_length(), 1000))
    )
