"""Recording a run. The entries of its arrays are distinct MPFR objects, and each is known by its `id`.

So views, stores, sorting and joining need no rules: they move the objects, and a number stays who it is.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from itertools import count, repeat
from typing import Any, Self

import numpy as np

from roundoff.adapter.constants import DoubleWarning
from roundoff.adapter.lines import ByLine, Step
from roundoff.adapter.relay import perform
from roundoff.adapter.running import entered, home_of, run_entered
from roundoff.adapter.values import leaves, mapped
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Real, Storage
from roundoff.arithmetic.factory import context
from roundoff.arithmetic.formats import Format
from roundoff.sensitivity.rounding_model import options_of
from roundoff.sensitivity.tape import SUMS, Nodes, NoTape, Record, Tape

MAX_NUMBERS = 1_000_000
MAX_OPERATIONS = 100_000
MAX_TERMS = 5_000_000
"""Of all sums and products together."""

_WHOLE_ARRAY = (*SUMS, "exact_sum", "spectral_norm")


class _Stop(BaseException):
    """Ends a recording, through any `except Exception` of the user's."""


class _Graph:
    """A tape while it grows."""

    def __init__(self) -> None:
        self.records: list[Record] = []
        self.values: list[Any] = []  # keeps each entry alive, and so its id its own
        self.node_by_id: dict[int, int] = {}
        self.terms = 0
        self.takes_inputs = True

    def reserve(self, numbers: int, terms: int) -> None:
        self.terms += terms
        for needed, limit, what in (
            (len(self.values) + numbers, MAX_NUMBERS, "numbers"),
            (len(self.records) + 1, MAX_OPERATIONS, "operations"),
            (self.terms, MAX_TERMS, "terms of sums and products"),
        ):
            if needed > limit:
                raise _Stop(f"the run is too large for the tape, which holds {limit:,} {what}")

    def add(
        self, operation: str, operands: tuple[Nodes, ...], result: Storage, step: Step | None, target: Context
    ) -> None:
        start, entries = len(self.values), result.ravel().tolist()
        self.records.append(Record(operation, operands, start, result.shape, step, target))
        self.values += entries
        self.node_by_id.update(zip(map(id, entries), count(start)))

    def find(self, entries: Storage) -> Nodes:
        """−1 for an entry that is not on the tape."""
        found = map(self.node_by_id.get, map(id, entries.ravel().tolist()), repeat(-1))
        return np.fromiter(found, np.intp, entries.size).reshape(entries.shape)


class Recorder(ByLine):
    """Computes in `bits` bits. To code that asks for its format or its u, it is the `target`."""

    def __init__(self, target: Context, bits: int, package: str = "", built_in: bool = False) -> None:
        super().__init__(context(f"mp{bits}"), package, built_in)
        self.target = target
        self._graph = _Graph()
        self._constants = {value: self.convert_constant(np.array(float(value))) for value in (0, 1)}

    def beside(self, target: Context) -> Self:
        """A recorder on the same tape, for the part of a run that is in a second precision."""
        other = copy(self)
        other.target = target
        other.scalars = {name: other.scalar_operation(name) for name in self.scalars}
        return other

    @property
    def name(self) -> str:
        return self.target.name

    @property
    def format(self) -> Format | None:
        return self.target.format

    @property
    def unit_roundoff(self) -> Real:
        return self.target.unit_roundoff

    def _constant(self, value: int) -> Storage:
        return self._constants[value].copy()

    def array(self, values: object) -> Array:
        if not self._graph.takes_inputs:
            self._refuse_other_formats(values)
        if not (isinstance(values, Array) and isinstance(values.ctx, Recorder)):
            return super().array(values)
        if values.ctx.target.precision <= self.target.precision:
            return Array(values.data.copy("K"), self)
        return Array(self._recorded("convert", self.inner.convert(values.data), values.data), self)

    def _refuse_other_formats(self, values: object) -> None:
        for value in leaves(values):
            if isinstance(value, Array) and not isinstance(value.ctx, Recorder):
                where = f"line {step.lineno} reads" if (step := self.running_step()) else "the result has"
                raise _Stop(
                    f"{where} numbers that were computed in {value.ctx.name}, and the tape follows only "
                    f"{self.target.name}; write float for that dtype"
                )

    def nodes(self, entries: Storage) -> Nodes:
        """An entry that is not on the tape yet becomes a constant."""
        if entries.dtype != object:
            entries = self.convert_constant(entries)
        found = self._graph.find(entries)
        if found.size and found.min() < 0:
            new = found < 0
            found[new] = self._graph.find(self.convert_constant(entries[new]))
        return found

    def convert_constant(self, entries: Storage, operation: str = "constant") -> Storage:
        self._graph.reserve(entries.size, 0)
        return self._recorded(operation, self.inner.convert(entries))

    def _converted(self, entries: Storage) -> Storage:
        if self._graph.takes_inputs:
            return self.convert_constant(entries, "input")
        if entries.dtype != object:
            return self.convert_constant(entries)
        result, new = entries.copy("K"), self._graph.find(entries) < 0
        if new.any():
            result[new] = self.convert_constant(entries[new])
        return result

    def _recorded(self, operation: str, result: Storage, *operands: Storage) -> Storage:
        nodes = tuple(map(self.nodes, operands))
        if operation not in _WHOLE_ARRAY:
            nodes = tuple(x if x.shape == result.shape else np.broadcast_to(x, result.shape) for x in nodes)
        self._graph.add(operation, nodes, result, self.running_step(), self.target)
        return result

    def apply(self, operation: str, *operands: Any) -> Storage:
        if operation == "convert":
            return self._converted(*operands)
        self._graph.reserve(*_size(operation, operands))
        if operation in ("matmul", "matmul_add") and options_of(self.target).inputs:
            narrowed = (self._recorded("narrow", self.inner.convert(x), x) for x in operands[:2])
            operands = (*narrowed, *operands[2:])
        result = perform(self.inner, operation, *operands)
        if operation in _WHOLE_ARRAY and min(operands[0].shape, default=0) < 2:
            result = self.inner.convert(
                result
            )  # a sum of one term is that very object, and of none a shared 0
        if operation == "ldexp":
            operands = (operands[0], np.array(float(operands[1])))
        return self._recorded(operation, result, *operands)

    def negative(self, a: Storage) -> Storage:
        self._graph.reserve(a.size, 0)
        return self._recorded("negative", self.inner.negative(a), a)

    def absolute(self, a: Storage) -> Storage:
        self._graph.reserve(a.size, 0)
        return self._recorded("absolute", self.inner.absolute(a), a)

    def run(self, call: Callable[..., Any], arguments: Sequence[Any]) -> Tape:
        """The tape of `call(*arguments)`, whose floats enter unrounded. A recorder runs once."""
        graph = self._graph
        try:
            given = entered(list(arguments), self)
            inputs, graph.takes_inputs = self._nodes_in(given), False
            with warnings.catch_warnings():
                if self.target.precision <= 53:  # a double is then no coarser than the run that is meant
                    warnings.simplefilter("ignore", DoubleWarning)
                result = call(*given)
            self._refuse_other_formats(result)
            outputs = self._nodes_in(result)
        except _Stop as stop:
            raise NoTape(str(stop)) from None
        values = np.fromiter(graph.values, object, len(graph.values))
        result = mapped(lambda x: Array(x.data, self.inner) if isinstance(x, Array) else x, result)
        tape = Tape(self.target, self.inner.precision, graph.records, values, inputs, outputs, result)
        graph.__init__()  # type: ignore[misc]  # a context refers to itself, and would keep all this alive
        return tape

    def _nodes_in(self, values: object) -> list[Nodes]:
        return [self.nodes(value.data) for value in leaves(values) if isinstance(value, Array)]


def _size(operation: str, operands: Sequence[Any]) -> tuple[int, int]:
    """How many numbers an operation will make, and how many terms it will add."""
    first = operands[0]
    if operation in ("matmul", "matmul_add"):
        columns = operands[1].shape[1]
        return len(first) * columns, first.size * columns
    if operation == "spectral_norm":
        return 1, 100 * first.size * min(first.shape)  # mpmath's eigenvalues are slow
    if operation in _WHOLE_ARRAY:
        return math.prod(first.shape[1:]), first.size
    return np.broadcast(*operands).size, 0


def default_bits(target: Context) -> int:
    """Enough for an amplification of 1e120 or so, which is κ⁴ at κ = 1e30."""
    return max(512, 3 * target.precision + 64)


def record(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    target: Context,
    options: Mapping[str, Any] | None = None,
    bits: int | None = None,
) -> Tape:
    """The tape of `ro.run(function, *arguments, ctx=target, **options)`, with the inputs unrounded.

    What the function raises is passed on. `NoTape` says that the run cannot be recorded, and why.

    Examples:
        >>> import roundoff as ro
        >>> tape = record(lambda x, y: x * y - 1, [3.0, 0.5], ro.context("fp16"))
        >>> [one.operation for one in tape.records if one.operands], float(tape.result)
        (['multiply', 'subtract'], 0.5)
    """
    recorder = Recorder(target, bits or default_bits(target), home_of(function))
    return recorder.run(lambda *given: run_entered(function, given, options or {}, recorder), arguments)
