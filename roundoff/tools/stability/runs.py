"""The ways to run the function that is graded: on the tape, in its own arithmetic, and in plain NumPy."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from roundoff.adapter.lines import Mixed, Step
from roundoff.adapter.relay import Relay
from roundoff.adapter.running import entered, package_folder_of, run, run_entered
from roundoff.algorithms.factorization import Algorithm
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.complex.pairs import PARTS, holds_complex, part_of
from roundoff.arithmetic.exact import Storage, exact_entries
from roundoff.arithmetic.factory import context
from roundoff.arithmetic.values import kind_of, leaves
from roundoff.program.same_draws import SameDraws
from roundoff.program.signatures import function_name
from roundoff.program.watchdog import Runaway, watchdog
from roundoff.tape.recording import Recorder
from roundoff.tape.tape import Tape
from roundoff.tools.stability.calls import Call

ENTRIES_FOR_AN_OPERATION = 20
_MOST_SECONDS = 20
NUMPY_TYPES = {"fp64": float, "fp32": np.float32, "fp16": np.float16}


class TooLong(ArithmeticError):
    """A run took far more operations than the example's. It may never have ended."""


class _Stop(BaseException):
    """Passes through any `except Exception` of the user's."""


@dataclass
class _Meter:
    left: float

    def count(self, operands: Sequence[Any]) -> None:
        """An operation on a long array counts as several."""
        self.left -= 1 + max(getattr(x, "size", 1) for x in operands) // ENTRIES_FOR_AN_OPERATION
        if self.left < 0:
            raise _Stop


class _MeteredRelay(Relay):
    meter: _Meter

    def apply(self, operation: str, *operands: Any) -> Storage:
        self.meter.count(operands)
        return super().apply(operation, *operands)


class _MeteredRecorder(Recorder):
    meter: _Meter

    def apply(self, operation: str, *operands: Any) -> Storage:
        self.meter.count(operands)
        return super().apply(operation, *operands)


class Results(NamedTuple):
    """What a run returned, part by part: the exact values of its numbers, and whether they are reals."""

    parts: dict[str, Storage]
    reals: tuple[str, ...]

    def like(self, other: "Results") -> Storage | None:
        """The entries that stand where `other` has reals. None if the two differ in a shape, a count or a
        permutation: they have then solved different problems."""
        if self.parts.keys() != other.parts.keys():
            return None
        for name, theirs in other.parts.items():
            ours = self.parts[name]
            if ours.size != theirs.size or not (name in other.reals or np.array_equal(ours, theirs)):
                return None
        return np.concatenate([self.parts[name].astype(object).ravel() for name in other.reals])


def _parts(result: Any, name: str = "result") -> Iterator[tuple[str, Any]]:
    """A list is one array if it holds numbers or vectors of one length, and else several results."""
    if is_dataclass(result):
        result = vars(result)
    elif hasattr(result, "_asdict"):
        result = result._asdict()
    elif isinstance(result, np.ndarray) and result.dtype == object:
        result = result.tolist()
    elif hasattr(result, "toarray"):
        result = result.toarray()
    if isinstance(result, list) and _is_one_array(result):
        yield name, result
    elif isinstance(result, list | tuple | Mapping):
        members = result.items() if isinstance(result, Mapping) else enumerate(result)
        for key, part in members:
            yield from _parts(part, f"{name}[{key!r}]")
    elif _is_numeric(result):
        yield name, result


def _is_numeric(value: Any) -> bool:
    return isinstance(value, Array) or kind_of(value) in "biufc"


def _is_one_array(parts: list[Any]) -> bool:
    if not all(map(_is_numeric, leaves(parts))):
        return False
    shapes = {(len(part),) if isinstance(part, list | tuple) else np.shape(part) for part in parts}
    return len(shapes) == 1 and len(shapes.pop()) <= 1


def _is_real(part: Any) -> bool:
    return any((isinstance(leaf, Array) or kind_of(leaf) in "fc") and np.size(leaf) for leaf in leaves(part))


def _entries(part: Any) -> Storage:
    """A complex number counts as its two parts."""
    if holds_complex(part):
        return np.stack([_entries(part_of(part, name)) for name in PARTS], -1)
    if isinstance(part, list | tuple):
        return np.array([_entries(entry) for entry in part])
    return exact_entries(part.data if isinstance(part, Array) else np.asarray(part))


def _results(parts: Mapping[str, Any]) -> Results:
    reals = tuple(name for name, part in parts.items() if _is_real(part))
    return Results({name: _entries(part) for name, part in parts.items()}, reals)


@dataclass(frozen=True)
class Program:
    """A function with its options, or a built-in method with its block size."""

    function: Callable[..., Any] | Algorithm
    options: Mapping[str, Any]
    ctx: Context
    as_given: tuple[Any, Mapping[str, Any]]
    """The function or the method's name, and the options, for `explain` and for code to paste."""
    draws: SameDraws
    dtypes: Mapping[str, Context] = field(default_factory=dict)
    """The context for each of NumPy's types that the code spells out."""
    bits: int = 512
    """Of the runs that stand for exact arithmetic."""
    most_operations: int = 20_000

    @property
    def name(self) -> str:
        if isinstance(self.function, Algorithm):
            return self.function.label
        return function_name(self.function)

    @property
    def _whose_lines(self) -> tuple[str, bool]:
        if isinstance(self.function, Algorithm):
            return "", True
        return package_folder_of(self.function), False

    def taped(self, call: Call, data: Sequence[Storage] | None = None) -> tuple[Tape, Results]:
        """The tape's outputs are the real parts of the results. `data` may have more bits than doubles."""
        recorder = _MeteredRecorder(self.ctx, self.bits, *self._whose_lines)
        recorder.meter = _Meter(self.most_operations)
        parts: dict[str, Any] = {}

        def reals(*arrays: Array) -> list[Array]:
            parts.update(self._run(call, arrays, recorder))
            return [recorder.array(part) for part in parts.values() if _is_real(part)]

        given = call.data if data is None else [Array(x, recorder.inner) for x in data]
        with self._repeatably():
            return recorder.run(reals, given), _results(parts)

    def real(self, call: Call) -> Results:
        """As `ro.run` would give them. Use it only on inputs on which `metered` has come to an end."""
        return self._in(call, self.ctx.restarted())

    def metered(self, call: Call, ctx: Context | None = None) -> Results:
        ctx = (ctx or self.ctx).restarted()
        if isinstance(self.function, Algorithm):  # these always end
            return self._in(call, ctx)
        relay = _MeteredRelay(ctx)
        relay.meter = _Meter(self.most_operations)
        return self._in(call, relay)

    def mixed(self, call: Call, high: Context, steps: Iterable[Step]) -> Results:
        """With some lines in a higher precision."""
        relay = _MeteredRelay(high)
        relay.meter = _Meter(10 * self.most_operations)
        mixed = Mixed(self.ctx.restarted(), relay, steps, *self._whose_lines)
        with self._repeatably():
            return _results(mixed.release(self._run(call, entered(list(call.data), mixed), mixed)))

    def in_numpy(self, call: Call) -> Results | None:
        """The function itself, without us. None where NumPy does not compute it in this format."""
        dtype = NUMPY_TYPES.get(self.ctx.name)
        if dtype is None or isinstance(self.function, Algorithm) or "dtypes" in self.as_given[1]:
            return None
        arguments = call.in_numpy(dtype)
        with self._repeatably(), np.errstate(all="ignore"):
            parts = _returned(self.function(*arguments, **self.options), arguments)
        reals = [leaf for part in parts.values() if _is_real(part) for leaf in leaves(part)]
        if any(isinstance(leaf, Array) or np.asarray(leaf).dtype != dtype for leaf in reals):
            return None
        return _results(parts)

    def _in(self, call: Call, ctx: Context) -> Results:
        with self._repeatably():
            return _results(self._run(call, entered(list(call.data), ctx), ctx))

    def _run(self, call: Call, arrays: Sequence[Array], ctx: Context) -> dict[str, Any]:
        if not isinstance(self.function, Algorithm):
            arguments = call.filled(arrays)
            if not self.dtypes:
                return _returned(run_entered(self.function, arguments, self.options, ctx), arguments)
            dtypes = {name: self._beside(chosen, ctx) for name, chosen in self.dtypes.items()}
            return _returned(
                run(self.function, *arguments, ctx=ctx, dtypes=dtypes, **self.options), arguments
            )
        high = self.function.high and self._beside(self.function.high, ctx)
        factors = replace(self.function, high=high).factor(arrays[0], self.options["block_size"])
        return {"Q": factors.Q, "R": factors.R}

    def _beside(self, second: Context, ctx: Context) -> Context:
        """What stands for a second context in a run in which `ctx` stands for the program's own."""
        if second.name == self.ctx.name:
            return ctx
        return ctx.beside(second) if isinstance(ctx, Recorder) else second.restarted()

    def with_casts(self) -> "Program":
        """For code that casts to narrow types, since the tape follows only contexts that it is told of."""
        own = {name: context(name) for name in ("float32", "float16")}
        own = {name: self.ctx if one.format == self.ctx.format else one for name, one in own.items()}
        return replace(self, dtypes=own | dict(self.dtypes))

    @contextmanager
    def _repeatably(self) -> Iterator[None]:
        """Every run draws the same random numbers, and comes to an end."""
        try:
            with self.draws.rewound(), watchdog(_MOST_SECONDS):
                yield
        except _Stop:
            raise TooLong(f"{self.name} had not ended after {self.most_operations:,} operations") from None
        except Runaway:  # a loop with no arithmetic in it, or one in plain NumPy
            raise TooLong(f"{self.name} had not ended after {_MOST_SECONDS} s") from None


def _returned(result: Any, arguments: Sequence[Any]) -> dict[str, Any]:
    """A function that returns nothing is taken to overwrite its arguments."""
    if result is None:
        result = tuple(x for x in arguments if isinstance(x, list) or np.ndim(x))
    return dict(_parts(result))
