"""What the contexts that are defined by `Options` have in common."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Storage, differ
from roundoff.arithmetic.formats import Format, storage_type
from roundoff.arithmetic.functions import UFUNCS
from roundoff.arithmetic.options import Options, spell
from roundoff.arithmetic.streams import RandomStream
from roundoff.text.arguments import Function

SIGN_OPERATIONS: dict[str, Function] = {"negative": operator.neg, "absolute": abs}
_LIBRARY_ERROR = 2.0**-45
"""The relative error allowed to NumPy's functions: at least 128 ulps of a double. They err by a few."""


class FloatingContext(Context):
    """A binary floating-point arithmetic. Contexts with the same name are equal, and their arrays mix."""

    def __init__(self, options: Options, stream: RandomStream | None = None) -> None:
        self._options = options
        self._stream = stream or RandomStream(options.seed)
        self._stochastic = options.stochastic
        self._storage_type = np.dtype(storage_type(options.format))
        self._name = self._spelling()

    def _spelling(self) -> str:
        return spell(self.format.name, self._options.changed)

    @property
    def name(self) -> str:
        return self._name

    @property
    def format(self) -> Format:
        return self._options.format

    @property
    def storage_type(self) -> np.dtype[np.generic]:
        return self._storage_type

    @cached_property
    def precision(self) -> int:
        return self.format.precision

    @cached_property
    def largest(self) -> float:
        return self.format.largest

    @property
    def smallest_normal(self) -> float:
        return self.format.smallest_normal

    @cached_property
    def largest_sum(self) -> float:
        return min(self.largest, self._options.accumulator.format.largest)

    @property
    def rounds_to_nearest(self) -> bool:
        return self._options.rounding.startswith("nearest")

    @property
    def random_bits(self) -> int:
        if self._options.rounding == "stochastic":
            return self._options.random_bits or 52
        return 0

    @property
    def is_random(self) -> bool:
        return self._stochastic

    def restarted(self, *key: int) -> Self:
        if not self._stochastic:
            return self
        return type(self)(self._options, RandomStream(self._options.seed, *key))

    def _next_key(self, count: int = 1) -> int:
        return self._stream.next_key(count) if self._stochastic else 0

    def function(self, name: str, *operands: Storage) -> Storage:
        """Compute in doubles where their 29 further bits decide the rounding, and else with MPFR."""
        if self.storage_type != np.float32 or name not in UFUNCS or any(x.dtype == object for x in operands):
            return super().function(name, *operands)
        shape = np.broadcast(*operands).shape
        if not (shape or self.is_random) and (quick := self._one_from_doubles(name, operands)) is not None:
            return np.array(quick, np.float32)
        with np.errstate(all="ignore"):
            value = np.atleast_1d(UFUNCS[name](*(x.astype(np.float64) for x in operands)))
            if name.startswith("rint"):
                return self.convert(value).reshape(shape)
            # A zero or an infinity may be exact, or stand for a number beyond the doubles.
            inner = value.clip(-(2.0**1000), 2.0**1000) * (1 - _LIBRARY_ERROR)
            outer = value * (1 + _LIBRARY_ERROR) + np.copysign(2.0**-1000, value)

        def exact(doubtful: Storage) -> Storage:
            # Exact results are doubtful in a directed mode, and come from the same few operands many times.
            rows = np.column_stack(
                [np.broadcast_to(x, value.shape)[doubtful].astype(np.float64) for x in operands]
            )
            distinct, places = np.unique(rows.view(f"V{8 * len(operands)}").ravel(), return_inverse=True)
            return self.unrounded(name, *distinct.view(np.float64).reshape(-1, len(operands)).T)[places]

        return self.convert_between(inner, outer, exact).reshape(shape)

    def _one_from_doubles(self, name: str, operands: Sequence[Storage]) -> float | None:
        """Compute one value of `function` on Python's floats, or return None if they do not decide it."""
        try:
            value = getattr(math, name)(*(x.item() for x in operands))
        except (ArithmeticError, AttributeError, ValueError):
            return None
        inner, outer = (
            self.scalars["convert"](value * (1 + error)) for error in (-_LIBRARY_ERROR, _LIBRARY_ERROR)
        )
        return inner if inner == outer and 2.0**-1000 < abs(value) < 2.0**1000 else None

    def convert_between(self, low: Storage, high: Storage, exact: Callable[[Storage], Storage]) -> Storage:
        """Round numbers that are known to lie between two doubles. Where those round apart, `exact` is asked
        for the entries under a mask."""
        result = self.convert(low)
        if (doubtful := differ(result, self.convert(high))).any():
            result[doubtful] = self.convert(exact(doubtful))
        return result

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FloatingContext) and self._name == other._name

    def __hash__(self) -> int:
        return hash(self._name)

    def __reduce__(self) -> tuple[object, ...]:
        """A copy goes on from the same place in the random stream."""
        return type(self), (self._options, self._stream.copy())
