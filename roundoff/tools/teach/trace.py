"""Every rounding in a small computation, step by step."""

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from roundoff.adapter.places import running_place
from roundoff.adapter.relay import Relay
from roundoff.adapter.running import run_entered
from roundoff.arithmetic import summation
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.complex import formulas as complex_formulas
from roundoff.arithmetic.exact import Mpfr, Storage, to_fraction
from roundoff.arithmetic.factory import ContextLike, context
from roundoff.arithmetic.floating import FloatingContext
from roundoff.arithmetic.native import NativeContext
from roundoff.arithmetic.options import spell
from roundoff.arithmetic.unit_context import UnitContext
from roundoff.text.arguments import Function, whole_number

ExactNumber = Fraction | float
"""A fraction, or a float that is infinite or NaN."""

_FORMULAS: dict[str, Callable[..., ExactNumber]] = {
    "round": lambda a: a,
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "fma": lambda a, b, c: a * b + c,
    "scale": lambda a, exponent: a * 2**exponent,
    "sum": lambda *terms: sum(terms, Fraction()),
    "dot": lambda *factors: sum(map(operator.mul, factors[::2], factors[1::2]), Fraction()),
}


@dataclass(frozen=True)
class TracedStep:
    """One operation, with rounded = exact·(1 + error·u) for the u of the format of `context`.

    `exact` is the result for these operands; an irrational one is given to 64 extra bits.
    """

    operation: str
    operands: tuple[ExactNumber, ...]
    exact: ExactNumber
    rounded: ExactNumber
    error: float
    context: Context
    file: str | None = None
    lineno: int | None = None
    """The number of the user's line that took the step; None for the rounding of an argument."""


@dataclass(frozen=True, repr=False)
class Trace:
    """What the function returned, and the steps that led there."""

    result: Any
    steps: tuple[TracedStep, ...]
    context: Context


def record_steps(
    function: Function,
    numbers: tuple[object, ...],
    options: dict[str, object],
    ctx: ContextLike | None,
    max_steps: int,
) -> Trace:
    if not callable(function):
        raise TypeError("trace_steps takes a function first, as in trace_steps(lambda a, b: a + b, 1, 0.1)")
    if ctx is None:
        ctx = next((value.ctx for value in numbers if isinstance(value, Array)), "fp16")
    recorder = _Recorder(context(ctx), whole_number("max_steps", max_steps))
    result = run_entered(function, [recorder.array(value) for value in numbers], options, recorder)
    return Trace(recorder.release(result), tuple(recorder.steps), recorder.inner)


def _number(entry: Mpfr | float) -> ExactNumber:
    if entry != entry or entry in (math.inf, -math.inf):
        return float(entry)
    return to_fraction(entry)


def _step(
    ctx: Context,
    operation: str,
    entries: Iterable[Mpfr | float],
    result: Mpfr | float,
    exact_entry: Mpfr | None = None,
) -> TracedStep:
    operands, rounded = tuple(map(_number, entries)), _number(result)
    if exact_entry is not None:
        exact = _number(exact_entry)
    elif any(isinstance(x, float) for x in operands) or (operation == "divide" and not operands[1]):
        with np.errstate(all="ignore"):
            exact = _number(_FORMULAS[operation](*(np.float64(float(entry)) for entry in entries)))
    else:
        exact = _FORMULAS[operation](*operands)

    if rounded == exact:
        error = 0.0
    elif isinstance(exact, float) or rounded != rounded or not exact:
        error = math.nan
    elif isinstance(rounded, float):
        error = math.inf
    else:
        units = (rounded - exact) / exact * 2 ** bits_of_u(ctx)
        if abs(units) < 2**1023:
            error = float(units)
        else:
            error = math.inf if units > 0 else -math.inf
    return TracedStep(
        operation, operands, exact, rounded, error, ctx, *running_place(within=run_entered) or ()
    )


class _Recorder(Relay):
    """A context that leaves all arithmetic to the `inner` one, and records each step."""

    def __init__(self, inner: Context, max_steps: int) -> None:
        super().__init__(inner)
        self.max_steps = max_steps
        self.steps: list[TracedStep] = []

    @property
    def name(self) -> str:
        return f"{self.inner.name} (traced)"

    @property
    def without_range_limits(self) -> Context:
        wide = _Recorder(self.inner.without_range_limits, self.max_steps)
        wide.steps = self.steps
        return wide

    def _make_room(self, count: int) -> None:
        if len(self.steps) + count > self.max_steps:
            raise ValueError(
                f"the trace has more than {self.max_steps} steps; use a smaller example or raise max_steps"
            )

    def record(self, operation: str, result: Storage, *operands: Storage, exact: Any = None) -> Storage:
        self._make_room(result.size)
        for *entries, rounded, exact_entry in np.broadcast(*operands, result, exact):
            self.steps.append(_step(self.inner, operation, entries, rounded, exact_entry))
        return result

    def convert(self, entries: Storage) -> Storage:
        result = self.inner.convert(entries)
        changed = np.asarray((result != entries) & (entries == entries))
        self.record("round", result[changed], entries[changed])
        return result

    def apply(self, operation: str, *operands: Storage) -> Storage:
        if operation in complex_formulas.FORMULAS:
            return Context.function(self, operation, *operands)
        if operation in _FORMULAS:
            return self.record(operation, super().apply(operation, *operands), *operands)
        self._make_room(np.broadcast(*operands).size)
        result, exact = super().apply(operation, *operands), self.unrounded(operation, *operands)
        return self.record(operation.removeprefix("rint_"), result, *operands, exact=exact)

    # Each of these is one step, the rounding of its exact value.
    exact_sum, spectral_norm = Context.exact_sum, Context.spectral_norm

    def ldexp(self, a: Storage, exponent: int) -> Storage:
        result = self.inner.ldexp(a, exponent)
        if exponent:
            return self.record("scale", result, a, np.array(float(exponent)))
        return result

    def matmul(self, a: Storage, b: Storage) -> Storage:
        self._make_room(len(a) * b.size)
        result = self.inner.matmul(a, b)
        for i, j in np.ndindex(result.shape):
            factors = np.column_stack([a[i], b[:, j]]).ravel()
            steps = self._replay(summation.product, result[i, j], a[i, None], b[:, j, None])
            self._extend(steps or [_step(self.inner, "dot", factors, result[i, j])])
        return result

    def matmul_add(self, a: Storage, b: Storage, c: Storage) -> Storage:
        if not isinstance(self.inner, UnitContext):
            return Context.matmul_add(self, a, b, c)
        self._make_room(len(a) * b.size)
        result = self.inner.matmul_add(a, b, c)
        for i, j in np.ndindex(result.shape):
            factors = np.concatenate([[c[i, j], 1], np.column_stack([a[i], b[:, j]]).ravel()])
            self._extend([_step(self.inner, "dot", factors, result[i, j])])
        return result

    def column_sums(self, a: Storage) -> Storage:
        self._make_room(a.size - a.shape[1])
        result = self.inner.column_sums(a)
        for column, total in zip(a.T, result, strict=True):
            steps = self._replay(summation.column_sums, total, column[:, None])
            self._extend([_step(self.inner, "sum", column, total)] if steps is None else steps)
        return result

    def _extend(self, steps: list[TracedStep]) -> None:
        self._make_room(len(steps))
        self.steps += steps

    def _replay(
        self, reduction: Callable[..., Storage], real: object, *operands: Storage
    ) -> list[TracedStep] | None:
        """The steps inside one sum or inner product, if they are known and give the context's `real` result.

        BLAS does not say in which order it adds, a matrix unit adds many terms at once, and the random draws
        inside a product are its own.
        """
        inner = self.inner
        if not isinstance(inner, FloatingContext) or isinstance(inner, NativeContext | UnitContext):
            return None
        options = inner._options
        if options.stochastic:
            return None
        wide = options.accumulator
        if options.accumulate:
            accumulator = context(spell(wide.format.name, wide.changed))
        else:
            accumulator = inner
        held = [accumulator.array(operand).data for operand in operands]
        if any(((new != old) & (old == old)).any() for new, old in zip(held, operands, strict=True)):
            return None  # the accumulator cannot hold the operands, which the context uses unrounded
        replay = _Recorder(accumulator, 5 * self.max_steps + 5)  # compensation takes five steps a term
        total = reduction(replay, *held, wide).ravel()
        steps = replay.steps
        stored = inner.array(total).data[0]
        if options.accumulate:
            steps.append(_step(inner, "round", total, stored))
        return steps if stored == real or (stored != stored and real != real) else None


def bits_of_u(ctx: Context) -> int:
    """The k of u = 2^-k."""
    return ctx.precision if ctx.rounds_to_nearest else ctx.precision - 1
