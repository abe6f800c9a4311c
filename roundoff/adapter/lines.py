"""Contexts in which the precision depends on the line that is running."""

import os
import sys
import traceback
from collections.abc import Callable, Iterable
from functools import cache
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from roundoff.adapter.places import PACKAGE, Owner, owner_of
from roundoff.adapter.relay import Relay, perform
from roundoff.adapter.values import mapped
from roundoff.arithmetic.ambient import fused_part
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Storage
from roundoff.arithmetic.formats import Format

_METHODS = PACKAGE + "algorithms" + os.sep
_PLUMBING = tuple(_METHODS + name for name in ("mixed.py", "factorization.py", "user.py"))
_LINEAR = ("matmul", "matmul_add", "column_sums")


class Step(NamedTuple):
    """A line, or one of the products that share a reduction on that line."""

    file: str
    lineno: int
    part: int = 0


def as_one_step(routine: Callable[..., Any], *arguments: Any) -> Any:
    """All that an inner routine does is charged to the line that calls it, by way of this frame."""
    return routine(*arguments)


def is_built_in(file: str) -> bool:
    return file.startswith(_METHODS) and file not in _PLUMBING


class ByLine(Relay):
    """`inner` holds the numbers. The lines are the user's, and with `built_in` those of our own methods
    too."""

    def __init__(self, inner: Context, home: str = "", built_in: bool = False) -> None:
        super().__init__(inner)
        self._home, self._built_in = home, built_in
        self._outside = {id(frame) for frame, _ in traceback.walk_stack(sys._getframe())}
        self._caller = sys._getframe()  # keeps those frames alive, and so their ids their own

    def running_step(self) -> Step | None:
        """The innermost line that counts. Whoever made this context is not part of the algorithm."""
        frame: FrameType | None = sys._getframe(1)
        found = None
        while frame is not None and id(frame) not in self._outside:
            code = frame.f_code
            if code is as_one_step.__code__:
                found = None
            elif found is None and _counts(code.co_filename, self._home, self._built_in):
                found = Step(
                    code.co_filename, frame.f_lineno, fused_part.get() * is_built_in(code.co_filename)
                )
                if not self._built_in:
                    break
            frame = frame.f_back
        return found

    def in_context(self, ctx: Context, operation: str, *operands: Any) -> Storage:
        """The operation as `ctx` does it, on operands that are rounded into it first."""
        if operation == "convert":
            return self.held(ctx.convert(*operands))
        lowered = (ctx.convert(_entries(x)) if isinstance(x, np.ndarray) else x for x in operands)
        return self.held(perform(ctx, operation, *lowered))

    def held(self, entries: Storage) -> Storage:
        return self.inner.convert(_entries(entries))


def _entries(storage: Storage) -> Storage:
    return storage if storage.dtype == object else storage.astype(np.float64, copy=False)


@cache
def _counts(file: str, home: str, built_in: bool) -> bool:
    return (
        owner_of(file) is Owner.USER
        or bool(home and file.startswith(home))
        or (built_in and is_built_in(file))
    )


class Mixed(ByLine):
    """The `high_lines` run in `high`, and keep their bits until another line reads them. The others, and all
    that is no line's doing, run in `low`."""

    def __init__(
        self, low: Context, high: Context, high_lines: Iterable[Any], home: str = "", built_in: bool = False
    ) -> None:
        if high.precision < low.precision or high.largest < low.largest:
            raise ValueError(f"high must hold every number of {low.name}, and {high.name} does not")
        super().__init__(high, home, built_in)
        self.low, self._high_lines = low, set(high_lines)
        self.reached: set[Any] = set()

    @property
    def name(self) -> str:
        return f"{self.low.name} with lines in {self.inner.name}"

    @property
    def format(self) -> Format | None:
        return self.low.format

    def apply(self, operation: str, *operands: Any) -> Storage:
        step = self.running_step()
        if step and (chosen := self._high_lines & {step, step[:2], step.lineno}):
            self.reached |= chosen
            return super().apply(operation, *operands)
        return self.in_context(self.low, operation, *operands)

    def release(self, result: Any) -> Any:
        return mapped(lambda x: self.low.array(x) if isinstance(x, Array) and x.ctx is self else x, result)


class OneLine(ByLine):
    """Only the `chosen` step rounds into `low`; all the others are as good as exact. Notes every step that
    would round.

    With exact surroundings, data can be too clean to be rounded, as when a Gram matrix is exactly I. With an
    `rng`, each result is therefore also moved by a random relative u, as the standard model allows.
    """

    def __init__(
        self,
        low: Context,
        exact: Context,
        chosen: Step | None,
        rng: np.random.Generator | None,
        home: str,
        built_in: bool,
    ) -> None:
        super().__init__(exact, home, built_in)
        self._low, self._chosen, self._rng = low, chosen, rng
        self.steps: dict[Step, None] = {}

    def apply(self, operation: str, *operands: Any) -> Storage:
        step = self.running_step()
        if step == self._chosen and step and operation in _LINEAR:
            return self._moved(self.in_context(self._low, operation, *operands))
        result = super().apply(operation, *operands)
        is_arithmetic = operation not in ("convert", "ldexp")
        if step is None or not (step == self._chosen or (self._chosen is None and step not in self.steps)):
            return result
        rounded = self.held(self._low.convert(_entries(result)))
        if step != self._chosen:
            if is_arithmetic or (rounded != result).any():
                self.steps[step] = None
            return result
        return self._moved(rounded) if is_arithmetic else rounded

    def _moved(self, result: Storage) -> Storage:
        if self._rng is None:
            return result
        noise = self.inner.ldexp(
            self.inner.convert(self._rng.uniform(-1, 1, result.shape)), -self._low.precision
        )
        return self.inner.add(result, self.inner.multiply(result, noise))
