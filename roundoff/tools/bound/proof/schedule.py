"""A graph laid out for NumPy: operations of one kind that do not wait for one another form a group."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import groupby

import gmpy2
import numpy as np

from roundoff.arithmetic.exact import Doubles, Indices
from roundoff.tools.bound.proof.graph import Node
from roundoff.tools.bound.proof.intervals import Interval
from roundoff.tools.bound.proof.operations import BY_MPFR

MOST_TERMS = 4000
"""An affine form is shortened when it has more terms. So a program of this many nodes loses none."""
LONG_CHAIN = 30
"""With fewer groups than this, intervals have no time to grow, and the sweep backwards is sharp enough."""
_MOST_TERMS_IN_ALL, _MOST_TERMS_AT_ONCE = 5e8, 2e7
"""A larger program does without affine forms, which would take over 20 s or 600 MB."""


@dataclass(frozen=True)
class Group:
    first: Node
    """The first node, whose operation and rounding all the others share."""
    rows: slice
    operands: Indices
    """A row for each operand, and a column for each node."""

    @cached_property
    def by_operand(self) -> tuple[Indices, Indices, Indices]:
        """An order that sorts the flattened operands, the distinct ones, and where each begins in it."""
        order = np.argsort(self.operands.ravel(), kind="stable")
        return order, *np.unique(self.operands.ravel()[order], return_index=True)


def _is_short(node: Node) -> bool:
    return node.grid is not None and node.bits <= node.grid.format.precision


_grid_name = cache(str)
"""Grids have no order, so they are sorted by their names."""


def _kind(node: Node) -> tuple[object, ...]:
    if not node.operands:
        return 0, node.operation, _grid_name(node.grid)
    rounding = _grid_name(node.grid), _is_short(node), node.ulps, node.parameter
    return node.level, node.operation, len(node.operands), *rounding


def ancestors(nodes: Iterable[Node]) -> set[Node]:
    """These nodes, and all on which they depend."""
    found = set(nodes)
    waiting = list(found)
    while waiting:
        for operand in waiting.pop().operands:
            if operand not in found:
                found.add(operand)
                waiting.append(operand)
    return found


class Schedule:
    """An order of work, with a row for each node that the `wanted` ones need."""

    def __init__(self, nodes: Sequence[Node], wanted: Iterable[Node]) -> None:
        needed = ancestors(wanted)
        kinds = {node: _kind(node) for node in nodes if node in needed}
        self.nodes = sorted(kinds, key=kinds.__getitem__)
        self.row = {node: row for row, node in enumerate(self.nodes)}
        self.row_at = {node.index: row for row, node in enumerate(self.nodes)}
        """The row of each node, by its place in the trace."""
        self.groups: list[Group] = []
        for _, alike in groupby(self.nodes, kinds.__getitem__):
            members = list(alike)
            operands = np.array([[self.row[x] for x in node.operands] for node in members], np.intp).T
            start = self.row[members[0]]
            self.groups.append(Group(members[0], slice(start, start + len(members)), operands))
        self._inputs: dict[tuple[Node, ...], Indices] = {}
        self._constants: dict[int, tuple[Interval, Interval, Doubles]] = {}

    def inputs_of(self, *nodes: Node) -> Indices:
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
    def same_truth(self) -> Indices:
        """For each row, the first that has the same formula in exact arithmetic. A sum that the code asks for
        twice may be rounded in two ways, and so has two rows."""
        firsts: dict[object, int] = {}
        same: list[int] = []
        for row, node in enumerate(self.nodes):
            operands = tuple(same[self.row[x]] for x in node.operands)
            if node.operation == "convert":
                same.append(operands[0])
            else:
                same.append(firsts.setdefault((node.operation, operands) if operands else node, row))
        return np.array(same, np.intp)

    @cached_property
    def used_last_by(self) -> dict[int, list[int]]:
        """For the first row of each group, the rows that no later group needs."""
        last = np.zeros(len(self.nodes), np.intp)
        for group in self.groups:
            last[group.rows] = last[group.operands] = group.rows.start
        rows: dict[int, list[int]] = {group.rows.start: [] for group in self.groups}
        for row, start in enumerate(last.tolist()):
            rows[start].append(row)
        return rows

    @cached_property
    def _terms(self) -> tuple[int, int]:
        """How many terms of affine forms are read in all, and how many are held at once, at most."""
        lengths, read, held, most_held = np.zeros(len(self.nodes), np.intp), 0, 0, 0
        for group in self.groups:
            of_operands = lengths[group.operands].sum(axis=0)
            lengths[group.rows] = 1 + np.minimum(of_operands, min(group.rows.start, MOST_TERMS))
            read, held = read + int(of_operands.sum()), held + int(lengths[group.rows].sum())
            most_held = max(most_held, held)
            held -= int(lengths[self.used_last_by[group.rows.start]].sum())
        return read, most_held

    @cached_property
    def is_affine(self) -> bool:
        """Whether affine forms can help, which needs a number that is used twice, and are affordable."""
        uses = [x for node in self.nodes for x in node.operands if x.operation != "constant"]
        if len(set(uses)) == len(uses):
            return False
        if len(self.nodes) <= MOST_TERMS:
            return True
        read, held = self._terms
        return len(self.groups) > LONG_CHAIN and read <= _MOST_TERMS_IN_ALL and held <= _MOST_TERMS_AT_ONCE

    @cached_property
    def boxes_at_once(self) -> int:
        """How many boxes fit in about 100 MB."""
        doubles = 20 * (len(self.nodes) + sum(group.operands.size for group in self.groups)) + 1
        if self.is_affine:
            doubles += 2 * self._terms[1]
        return max(1, 12_000_000 // doubles)

    # Costs are roughly microseconds. They are counted and not timed, so that a default budget repeats.

    @property
    def cost_of_a_pass(self) -> float:
        return 700 * len(self.groups) + 30 * self.is_affine * len(self.nodes)

    @cached_property
    def cost_of_a_box(self) -> float:
        operands = sum(g.operands.size * (15 if g.first.operation in BY_MPFR else 1) for g in self.groups)
        return 15 + 0.5 * operands + (self._terms[0] / 120 if self.is_affine else 0)


def _unit(x: object) -> float:
    number = gmpy2.mpq(x)
    if not number:
        return np.inf
    if gmpy2.popcount(number.denominator) != 1:
        return 0
    return float(
        np.ldexp(1.0, min(gmpy2.bit_scan1(number.numerator) + 1 - number.denominator.bit_length(), 1000))
    )
