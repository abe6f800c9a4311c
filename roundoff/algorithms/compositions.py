"""Ways of making one method from another. The results are plain data, so they compare equal and pickle."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from roundoff.algorithms.basis import Blocks, Factors, normalize
from roundoff.algorithms.method import SLOTS, is_incremental, parameters, routine_slots
from roundoff.algorithms.spaces import EUCLIDEAN
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import require_finite

Function = Callable[..., Factors]


@dataclass(frozen=True)
class OneRoutine:
    """`method` with the same routine everywhere, the first block included."""

    method: Function

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*(name for name in parameters(self.method) if name not in SLOTS), "io")

    @property
    def is_incremental(self) -> bool:
        return is_incremental(self.method)

    def __call__(self, X: Blocks, s: int, io: Function, **options: Any) -> Factors:
        return self.method(X, s, **dict.fromkeys(routine_slots(self.method), io), **options)


@dataclass(frozen=True)
class ByColumns:
    """A block method on blocks of one column, which need no routine but normalization."""

    method: Function

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for name in parameters(self.method) if name not in ("s", *SLOTS))

    @property
    def is_incremental(self) -> bool:
        return is_incremental(self.method)

    def __call__(self, X: Blocks, **options: Any) -> Factors:
        routine = partial(normalize, space=options.get("space", EUCLIDEAN))
        return self.method(X, 1, **dict.fromkeys(routine_slots(self.method), routine), **options)


@dataclass(frozen=True)
class Chain:
    """`first`, and then `second` on the Q that it leaves. Both take the same parameters."""

    first: Function
    second: Function

    @property
    def parameters(self) -> tuple[str, ...]:
        return parameters(self.first)

    def __call__(self, X: Array, *block_size: int, **options: Any) -> Factors:
        U, S = self.first(X, *block_size, **options)
        Q, T = self.second(U, *block_size, **options)
        return Q, require_finite(T @ S, "update of R")


def twice(method: Function) -> Chain:
    """The "+" in a method's name."""
    return Chain(method, method)
