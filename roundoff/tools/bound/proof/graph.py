"""The operations of one path through a function, each on single numbers."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import gmpy2
from gmpy2 import mpq

from roundoff.adapter.lines import Step
from roundoff.program.budget import OverBudget, Stop
from roundoff.tools.bound.proof.grids import Grid
from roundoff.tools.bound.proof.operations import LINEAR, RULES

MAX_NODES = 200_000
MAX_DEPTH = 20_000
MAX_BRANCHES = 2000
_MAX_BITS = 20_000
"""The most bits in the fraction of a constant. A loop can double them in each step."""

_DOUBLES, _CHECKING = gmpy2.ieee(64), gmpy2.context(precision=128, emin=-_MAX_BITS, emax=_MAX_BITS)
_RATIONAL: dict[str, Callable[..., mpq]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "square": lambda x: x * x,
    "negative": operator.neg,
    "absolute": abs,
    "convert": lambda x: x,
    "max": lambda *operands: max(operands),
    "min": lambda *operands: min(operands),
}
_KEEP_BITS = ("negative", "absolute", "convert", "max", "min")
RELATIONS: dict[str, Callable[[Any, Any], Any]] = {"<": operator.lt, "<=": operator.le, "==": operator.eq}


class NoProof(Stop):
    """The exception that ends a trace. Its message follows the name of a line.

    Make one with `Graph.stop`, which remembers it in case that the user's code catches it all the same.
    """


@dataclass(slots=True, eq=False)
class Node:
    operation: str
    """One of `operations.py`, or "input" or "constant"."""
    operands: tuple["Node", ...]
    grid: Grid | None
    """The numbers to which it is rounded; None if it rounds nothing."""
    step: Step | None
    sample: float
    """Its value, roughly, for one input. That only chooses a path."""
    bits: float = math.inf
    """It has at most so many significant bits before it is rounded."""
    level: int = 0
    parameter: Any = None
    """The number of an input, or the relative error of a norm."""
    ulps: float = 0
    """If a library computes it, by how many units in the last place it may err."""
    index: int = 0
    """Its place in the trace. Two paths number their nodes alike until they part."""
    exact: Any = None
    """A constant's true value, unless that is not finite."""
    computed: tuple[mpq, mpq] = (None, None)
    """The least and the largest that the context may make of that constant."""

    @property
    def is_special(self) -> bool:
        """Whether it is an infinity or a NaN that the code spells out."""
        return self.operation == "constant" and self.exact is None

    @property
    def is_known(self) -> bool:
        """Whether it is a constant of which both the true and the computed value are known."""
        largest = self.grid.format.largest if self.grid else math.inf
        return (
            self.exact is not None
            and self.computed[0] == self.computed[1]
            and abs(self.computed[0]) <= largest
        )

    @property
    def is_exact(self) -> bool:
        return self.is_known and self.exact == self.computed[0]

    @property
    def rounded_bits(self) -> float:
        return min(self.bits, self.grid.format.precision) if self.grid else self.bits


class Guard(NamedTuple):
    """What the path presumes of a node, in the exact run and in the rounded one."""

    node: Node
    relation: str
    """One of `RELATIONS` to zero, or "signbit". "finite" and "nonzero" have no other path."""
    holds: bool
    step: Step | None
    zeros_agree: bool = True
    """False if a zero may have one sign in the exact run, and the other in the rounded one."""

    @property
    def is_branch(self) -> bool:
        return self.relation not in ("finite", "nonzero")


class Graph:
    """The nodes and guards of a path. The first guards get the `decisions`, and the rest follow samples."""

    def __init__(self, decisions: Sequence[bool] = ()) -> None:
        self.nodes: list[Node] = []
        self.guards: list[Guard] = []
        self._decisions, self._branches = decisions, 0
        self._shared: dict[object, Node] = {}
        self._answers: dict[object, bool] = {}
        self.stops: list[BaseException] = []
        """Each of these ends the proof, whatever the user's code does with it."""

    def stop(self, words: str) -> NoProof:
        """The exception to raise when the trace cannot go on."""
        self.stops.append(failure := NoProof(words))
        return failure

    def past_limit(self, limit: int, of_what: str) -> OverBudget:
        self.stops.append(failure := OverBudget(f"passes the limit of {limit:,} {of_what}"))
        return failure

    def _added(self, node: Node, key: object = None) -> Node:
        if len(self.nodes) >= MAX_NODES:
            raise self.past_limit(MAX_NODES, "operations")
        if node.level > MAX_DEPTH:
            raise self.past_limit(MAX_DEPTH, "operations in a chain, each of which waits for the one before")
        node.index = len(self.nodes)
        self.nodes.append(node)
        if key is not None:
            self._shared[key] = node
        return node

    def input(self, number: int, sample: float, grid: Grid | None) -> Node:
        """A number of the grid or, without one, any real number."""
        return self._added(Node("input", (), grid, None, sample, parameter=number))

    def constant(
        self, exact: mpq | float, grid: Grid | None, step: Step | None, readings: Iterable[mpq] = ()
    ) -> Node:
        """A number whose true value is `exact`. The context rounds one of the `readings`, by default that."""
        if not gmpy2.is_finite(exact):
            return self._added(Node("constant", (), grid, step, float(exact)))
        exact = mpq(exact)
        ends = list(map(mpq, readings or [exact]))
        if grid:
            ends = [end for x in ends for end in grid.candidates(x)]
        low, high = min(ends), max(ends)
        key = (exact, low, grid) if low == high else None
        if key in self._shared:
            return self._shared[key]
        bits = _significant_bits(low) if low == high else math.inf
        sample = float(gmpy2.mpfr(low, 0, _DOUBLES))
        return self._added(
            Node("constant", (), grid, step, sample, bits, exact=exact, computed=(low, high)), key
        )

    def apply(
        self,
        operation: str,
        operands: Sequence[Node],
        grid: Grid | None,
        step: Step | None,
        parameter: float | None = None,
        is_repeatable: bool = True,
        ulps: float = 0,
    ) -> Node:
        """The node of an operation. If that `is_repeatable`, the same operands always give the same result,
        which is the rounded exact one."""
        if ulps:  # a library may have one code for arrays, and another for single numbers
            is_repeatable = False
        if is_repeatable and all(x.is_known for x in operands):
            exact = _exactly(operation, [x.exact for x in operands])
            unrounded = _exactly(operation, [x.computed[0] for x in operands])
            if exact is not None and unrounded is not None:
                return self.constant(exact, grid, step, [unrounded])
        if operation not in RULES and operation not in LINEAR:
            raise self.stop(f"calls {operation}, for which there is no enclosure")
        operation, operands = _simplified(self, operation, tuple(operands), step)
        if operation == "convert" and operands[0].grid == grid and not ulps:
            return operands[0]
        key = None
        if is_repeatable and not (grid and grid.is_random):
            in_order = frozenset(operands) if operation in ("add", "multiply") else operands
            if (key := (operation, in_order, grid)) in self._shared:
                return self._shared[key]
        sample, level = _sample(operation, [x.sample for x in operands]), 1 + max(x.level for x in operands)
        bits = math.inf if ulps else _bits(operation, operands)
        return self._added(Node(operation, operands, grid, step, sample, bits, level, parameter, ulps), key)

    def require(self, node: Node, relation: str, step: Step | None) -> None:
        if (node, relation) not in self._answers:
            self._answers[node, relation] = True
            self.guards.append(Guard(node, relation, True, step))

    def compare(self, a: Node, relation: str, b: Node, step: Step | None) -> bool:
        """`a relation b`, on this path."""
        holds = RELATIONS[relation]
        if a.is_known and b.is_known:
            if holds(a.exact, b.exact) != holds(a.computed[0], b.computed[0]):
                raise self.stop("has a branch that rounding decides the other way")
            return bool(holds(a.exact, b.exact))
        if a is b or a.is_special or b.is_special:  # then any finite number gives the same answer
            for node in (a, b):
                if not node.is_special:
                    self.require(node, "finite", step)
            return bool(holds(*(node.sample if node.is_special else 0 for node in (a, b))))
        difference = self.apply("subtract", (a, b), None, step)
        likely = bool(holds(a.sample, b.sample))
        return self.branch(Guard(difference, relation, likely, step), (difference, relation))

    def branch(self, likely: Guard, question: object) -> bool:
        """The answer on this path. The same `question` always gets the same answer."""
        if question not in self._answers:
            self._branches += 1
            if self._branches > MAX_BRANCHES:
                raise self.past_limit(MAX_BRANCHES, "branches that depend on the data")
            place = len(self.guards)
            answer = self._decisions[place] if place < len(self._decisions) else likely.holds
            self._answers[question] = answer
            self.guards.append(likely._replace(holds=answer))
        return self._answers[question]


def _significant_bits(x: mpq) -> float:
    if gmpy2.popcount(x.denominator) != 1:
        return math.inf
    return int(x.numerator.bit_length() - gmpy2.bit_scan1(x.numerator)) if x else 1


def _bits(operation: str, operands: Sequence[Node]) -> float:
    bits = [x.rounded_bits for x in operands]
    if operation == "multiply":
        return max(bits) if min(bits) == 1 else sum(bits)
    if operation == "square":
        return 2 * bits[0]
    return max(bits) if operation in _KEEP_BITS else math.inf


def _simplified(
    graph: Graph, operation: str, operands: tuple[Node, ...], step: Step | None
) -> tuple[str, tuple[Node, ...]]:
    """The same real function, in the form that is enclosed best."""
    if operation == "multiply" and operands[0] is operands[1]:
        return "square", operands[:1]
    if operation == "add" and operands[0] is operands[1]:
        return "multiply", (operands[0], graph.constant(mpq(2), None, step))
    if operation == "divide" and operands[1].is_exact and operands[1].bits == 1 and operands[1].exact:
        return "multiply", (operands[0], graph.constant(1 / operands[1].exact, None, step))
    if operation in ("add", "multiply"):
        for x, other in (operands, operands[::-1]):
            if other.is_exact and other.exact == (operation == "multiply"):
                return "convert", (x,)
    return operation, operands


def _exactly(operation: str, operands: Sequence[mpq]) -> mpq | None:
    """The result on rational numbers, if it is seen to be one of moderate length."""
    if operation in _RATIONAL:
        if operation == "divide" and not operands[1]:
            return None
        result = _RATIONAL[operation](*operands)
    else:
        floats = [gmpy2.mpfr(x, 0, _CHECKING) for x in operands]
        if floats != list(operands) or operation not in RULES:
            return None
        if operation in ("atan2", "norm"):  # the first reads the sign of a zero; MPFR's norm is another thing
            return None
        found = getattr(_CHECKING, operation)(*floats)
        if found.rc or not gmpy2.is_finite(found):
            return None
        result = mpq(found)
    if result.numerator.bit_length() + result.denominator.bit_length() < _MAX_BITS:
        return result
    return None


def _sample(operation: str, operands: Sequence[float]) -> float:
    if operation == "sum":
        return sum(operands)
    if operation == "norm":
        return math.hypot(*operands)
    if operation == "divide" and not operands[1]:
        return math.nan
    return float((_RATIONAL.get(operation) or getattr(_DOUBLES, operation))(*operands))
