"""Running a function on numbers that have no value.

A tape for a proof must miss nothing that depends on the data. So the entries of this context are terms: they
can be moved, computed on and compared, which is recorded. Whatever else is asked of them ends the proof.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property, partialmethod
from numbers import Real as RealNumber
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from roundoff.adapter.lines import USERS_LINES, ByLine, CountedLines, Step
from roundoff.adapter.relay import SUMS
from roundoff.arithmetic import summation
from roundoff.arithmetic.array import Array, unwrap
from roundoff.arithmetic.base import Context, with_first_term
from roundoff.arithmetic.complex import formulas as complex_formulas
from roundoff.arithmetic.exact import Mpfr, Storage, exact_entries, map_entries, to_mpf
from roundoff.arithmetic.floating import FloatingContext
from roundoff.arithmetic.formats import Format
from roundoff.arithmetic.native import NativeContext
from roundoff.arithmetic.values import leaves
from roundoff.program.budget import Budget, OverBudget
from roundoff.tape.rounding_model import options_of
from roundoff.tools.bound.proof.enclosure import Enclosure
from roundoff.tools.bound.proof.graph import MAX_NODES, Graph, Guard, Node
from roundoff.tools.bound.proof.grids import Grid
from roundoff.tools.bound.proof.intervals import Interval, less, over, plus, times
from roundoff.tools.bound.proof.operations import ELEMENTARY
from roundoff.tools.bound.proof.schedule import Schedule

TRUE_BITS = 2400
"""π and e are read to so many bits."""
_PARTS_OF_EXP = {"exp.real": "cos", "exp.imag": "sin"}
"""Each part of exp(a + ib) is exp(a) times this function of b."""
NEVER_ROUND = ("negative", "absolute", "max", "min")
_LOSE_SIGN_OF_ZERO = (*SUMS, "exact_sum", "max", "min")
"""The sign of a zero that these give depends on the order, or on the library."""


class LoggedOperation(NamedTuple):
    """A call of one of the context's methods, on whole arrays."""

    name: str
    step: Step | None


class Term:
    """An entry of a trace's arrays."""

    __slots__ = ("is_input", "node", "tracer")

    def __init__(self, node: Node, tracer: "Tracer", is_input: bool = False) -> None:
        self.node, self.tracer, self.is_input = node, tracer, is_input

    def _compare(self, relation: str, other: object, is_swapped: bool = False) -> Any:
        if not isinstance(other, Term | RealNumber | gmpy2.mpfr):
            return NotImplemented
        return self.tracer.compare(*((other, relation, self) if is_swapped else (self, relation, other)))

    __lt__ = partialmethod(_compare, "<")
    __le__ = partialmethod(_compare, "<=")
    __gt__ = partialmethod(_compare, "<", is_swapped=True)
    __ge__ = partialmethod(_compare, "<=", is_swapped=True)

    def __eq__(self, other: object) -> Any:
        return self._compare("==", other)

    def __bool__(self) -> bool:
        """Only a check before a division asks this. The user's own tests are comparisons."""
        return self.tracer.is_divisor(self)

    def __mpq__(self) -> gmpy2.mpq:
        if not self.node.is_exact:
            raise self.tracer.stop("reads the digits of a number, or takes it out of the context")
        return self.node.exact

    def __mpfr__(self) -> Mpfr:
        if self.node.is_special:
            return gmpy2.mpfr(self.node.sample)
        return gmpy2.mpfr(self.__mpq__(), TRUE_BITS)

    @property
    def _mpf_(self) -> object:
        return to_mpf(self.__mpfr__())._mpf_

    def __float__(self) -> float:
        return float(self.__mpfr__())

    def __hash__(self) -> int:
        return hash(self.__mpfr__())

    def as_integer_ratio(self) -> tuple[int, int]:
        return self.__mpq__().numerator, self.__mpq__().denominator


class Tracer(ByLine):
    """A context that fills a graph. It has the traits of `target`, so that the run goes as a real one."""

    knows_values = False
    constant_bits = TRUE_BITS

    def __init__(
        self, target: Context, graph: Graph, counted: CountedLines = USERS_LINES, ulps: float = 0
    ) -> None:
        super().__init__(target, counted)
        self.ulps = ulps
        """The error that is allowed to the library's elementary functions."""
        self.is_in_library = False
        """Whether `ulps` holds for products and square roots too, as it does while `pow` computes them."""
        self.log: list[LoggedOperation] = []
        self.graph, self._options = graph, options_of(target)
        self._grids = [Grid.of(self._options)]
        self.budget = Budget(10 * MAX_NODES)
        """A limit that ends a loop which adds no nodes, because it does the same again and again."""
        self.budget.metering(self)
        self.has_ended = False
        self._zeros_agree = self.grid.keeps_sign_of_zero
        self._asked_for_sign: list[Term] = []  # keeps them alive, and so their ids their own

    @property
    def storage_type(self) -> np.dtype[np.object_]:
        return np.dtype(object)

    @property
    def grid(self) -> Grid:
        return self._grids[-1]

    def stop(self, words: str) -> BaseException:
        if self.has_ended:
            return TypeError("error_bound left this number behind, and it has no value; compute it anew")
        return self.graph.stop(words)

    # Entering

    def terms(self, nodes: Node | Sequence[Node] | Storage, are_inputs: bool = False) -> Storage:
        return map_entries(lambda node: Term(node, self, are_inputs), np.asarray(nodes, object))

    def node(self, entry: object, grid: Grid | None = None, step: Step | None = None) -> Node:
        """The node of an entry. A plain number becomes a constant, which is rounded if there is a grid."""
        if isinstance(entry, Term):
            if entry.tracer.graph is not self.graph:
                raise self.stop("uses a number that an earlier call left behind")
            return entry.node
        exact = exact_entries(entry).item()
        if grid and gmpy2.is_infinite(exact) and not self._has_infinities:
            raise self.stop(f"uses an infinity, which {self.name} does not have")
        readings = [exact]
        if grid and self.precision <= 53 and math.isfinite(double := float(gmpy2.mpfr(exact, 53))):
            readings.append(double)  # where the code says 0.1, a real run rounds that double and not a tenth
        return self.graph.constant(exact, grid, step, readings)

    @cached_property
    def _has_infinities(self) -> bool:
        return bool(np.isinf(self.inner.restarted().array(math.inf)))

    def real_array(self, values: object) -> Array:
        entries = unwrap(values)
        if not any(isinstance(entry, Term) for entry in leaves(entries)):
            return super().real_array(values)
        return Array(self.convert(np.array(entries, object)), self)

    def _constant(self, value: int) -> Storage:
        return self.terms(self.node(value, self.grid))

    # Computing

    def stays_in_range(self, operands: Sequence[Array], degree: int) -> bool:
        return self.largest == math.inf

    def apply(self, operation: str, *operands: Any) -> Storage:
        step = self.running_step()
        self.log.append(LoggedOperation(operation, step))
        self._zeros_agree &= operation not in _LOSE_SIGN_OF_ZERO
        if operation == "convert":
            return self.terms(map_entries(lambda entry: self.node(entry, self.grid, step), operands[0]))
        if operation == "signbit":
            return map_entries(lambda entry: self._signbit(entry, step), operands[0]).astype(bool)
        if operation in SUMS:
            return self._sums(operation, *operands)
        if operation in complex_formulas.FORMULAS:
            with self._rounding_to(Grid(Format(self.precision), self.grid.mode)):
                parts = complex_formulas.stacked_parts(operation, *(Array(x, self) for x in operands))
            return self._rounded(parts, self.grid)
        if operation == "exact_sum":
            terms = list(map(self.node, operands[0].flat)) or [self.node(0)]
            exact = self.graph.apply("sum", terms, None, step, is_repeatable=False)
            return self.terms(self.graph.apply("convert", [exact], self.grid, step))
        if operation == "ldexp":
            factor = np.array(gmpy2.mpq(2) ** int(operands[1]), object)
            operation, operands = "multiply", (operands[0], factor)
        arrays = np.broadcast_arrays(*operands)
        rows = zip(*(array.ravel().tolist() for array in arrays), strict=True)
        nodes = [self._operate(operation, list(map(self.node, row)), step) for row in rows]
        return self.terms(nodes).reshape(arrays[0].shape)

    def _operate(self, operation: str, nodes: Sequence[Node], step: Step | None) -> Node:
        is_librarys = self.is_in_library or operation in ELEMENTARY or operation in _PARTS_OF_EXP
        if operation == "fma":
            operation, nodes = "add", [self.graph.apply("multiply", nodes[:2], None, step), nodes[2]]
        if operation in _PARTS_OF_EXP:
            factors = zip(("exp", _PARTS_OF_EXP[operation]), nodes, strict=True)
            operation, nodes = "multiply", [self.graph.apply(name, [x], None, step) for name, x in factors]
        if operation == "norm":
            error = _error_of_a_norm(self.inner, len(nodes))
            if error == math.inf:
                raise self.stop(f"takes the norm of a vector that is too long for {self.name}")
            return self.graph.apply("norm", nodes, self.grid, step, error, is_repeatable=False)
        if operation in ("max", "min"):
            loser = -math.inf if operation == "max" else math.inf
            nodes = [x for x in nodes if not (x.is_special and x.sample == loser)] or nodes[:1]
            if len(nodes) == 1:
                return nodes[0]
        if operation in ("negative", "absolute") and nodes[0].is_special:
            return self.node(-nodes[0].sample if operation == "negative" else abs(nodes[0].sample))
        if operation in NEVER_ROUND:
            return self.graph.apply(operation, nodes, None, step)
        return self.graph.apply(operation, nodes, self.grid, step, ulps=self.ulps if is_librarys else 0)

    def negative(self, a: Storage) -> Storage:
        return self.apply("negative", a)

    def absolute(self, a: Storage) -> Storage:
        return self.apply("absolute", a)

    @contextmanager
    def _rounding_to(self, grid: Grid) -> Iterator[None]:
        self._grids.append(grid)
        try:
            yield
        finally:
            self._grids.pop()

    def _rounded(self, entries: Storage, grid: Grid) -> Storage:
        step = self.running_step()
        return self.terms(
            map_entries(lambda x: self.graph.apply("convert", [self.node(x)], grid, step), entries)
        )

    def _sums(self, operation: str, *operands: Storage) -> Storage:
        if operation == "column_sums":
            ones = np.broadcast_to(self._constant(1), (1, len(operands[0])))
            operands = (ones, operands[0])
        a, b = operands[:2]
        if a.size * b.shape[1] > MAX_NODES:
            raise self.graph.past_limit(MAX_NODES, "operations")
        if self._options.inputs and operation != "column_sums":
            a, b = (self._rounded(x, Grid(self._options.inputs)) for x in (a, b))
        if operation == "matmul_add":
            return with_first_term(self._in_stated_order, a, b, operands[2], self._constant(1))
        is_blas = isinstance(self.inner, NativeContext) and len(b) > 0
        product = self._in_any_order(a, b) if is_blas else self._in_stated_order(a, b)
        return product.ravel() if operation == "column_sums" else product

    def _in_stated_order(self, a: Storage, b: Storage) -> Storage:
        with self._rounding_to(Grid.of(self._options.accumulator)):
            product = summation.product(self, a, b, self._options)
        return self._rounded(product, self.grid)

    def _in_any_order(self, a: Storage, b: Storage) -> Storage:
        step = self.running_step()

        def once(operation: str, nodes: Sequence[Node]) -> Node:
            return self.graph.apply(operation, nodes, self.grid, step, is_repeatable=False)

        def entry(row: Storage, column: Storage) -> Node:
            terms = [once("multiply", (self.node(x), self.node(y))) for x, y in zip(row, column, strict=True)]
            return once("sum", terms) if len(terms) > 1 else terms[0]

        return self.terms([entry(row, column) for row in a for column in b.T]).reshape(len(a), b.shape[1])

    # Deciding

    def compare(self, a: object, relation: str, b: object) -> bool:
        self.budget.spend(1)
        return self.graph.compare(self.node(a), relation, self.node(b), self.running_step())

    def is_divisor(self, term: Term) -> bool:
        if term.node.is_known or term.node.is_special:
            return not self.compare(term, "==", 0)
        self.graph.require(self.node(term), "nonzero", self.running_step())
        return True

    def _signbit(self, term: Term, step: Step | None) -> bool:
        """The question is about the term, and not its node: x and x + 0 share a node, but differ for −0."""
        node = self.node(term)
        self._asked_for_sign.append(term)
        guard = Guard(node, "signbit", node.sample < 0, step, self._zeros_agree or term.is_input)
        return self.graph.branch(guard, id(term))

    def isfinite(self, a: Storage) -> Storage:
        step, nodes = self.running_step(), list(map(self.node, a.flat))
        for node in nodes:
            if not (node.is_known or node.is_special):
                self.graph.require(node, "finite", step)
        return np.array([not node.is_special for node in nodes], bool).reshape(a.shape)

    def max_exponent(self, a: Storage) -> int:
        if not (a.size and self.isfinite(a).all()):
            return 0
        largest, exponent = self.function("max", *self.absolute(a).reshape(-1, 1))[0], 0
        if largest == 0:
            return 0
        while largest >= gmpy2.mpq(2) ** exponent:
            exponent += 1
        while largest < gmpy2.mpq(2) ** (exponent - 1):
            exponent -= 1
        return exponent


@cache
def _error_of_a_norm(target: Context, length: int) -> float:
    """The relative error of `reductions.norm`, before it scales its result back; infinite if it has no bound.

    It scales the largest entry to between 1 and 2, so the sum of the squares is at least 1. The error of that
    sum is bounded like any other, here for entries from 0 to 2.
    """
    graph = Graph()
    tracer = Tracer(target, graph)
    scaled = tracer.terms([graph.input(k, 1.0, tracer.grid) for k in range(length)])
    try:
        squares = tracer.dot(scaled, scaled).node
    except OverBudget:
        return math.inf
    schedule, grid = Schedule(graph.nodes, [squares]), tracer.grid
    place = np.array([schedule.row[squares]]), np.array([0])
    with np.errstate(all="ignore"):
        found = Enclosure(schedule, Interval(np.zeros((length, 1)), np.full((length, 1), 2.0)))
        absolute, drift = found.bounds(*place, is_relative=False), found.drift.of(place)
        error = np.minimum(absolute, plus(drift.relative, drift.floor))
        if not (absolute < np.inf and error < 0.5 and found.values[place].hi < target.largest_sum):
            return math.inf
        # Then come the square root, its rounding, and any underflow in that and in the scaling.
        relative = over(error, less(2, error))
        for more in (grid.unit_roundoff, (length + 2) * grid.lowest_gap):
            relative = plus(plus(relative, more), times(relative, more))
    return float(relative[0])


def why_no_model(ctx: Context) -> str | None:
    if not isinstance(ctx, FloatingContext):
        return f"{ctx.name} has no model of its rounding errors"
    if ctx._options.unit:
        return f"the sums of the matrix unit in {ctx.name} have no model that is proven"
    if max(ctx.precision, ctx._options.accumulator.format.precision) > 900:
        return "proofs are worked out in doubles, and so reach a precision of 900 bits at most"
    return None
