"""Ways of making one method from another. The results are plain data, so they compare equal and pickle."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from roundoff.algorithms.basis import Blocks, Factors, normalize
from roundoff.algorithms.method import SLOTS, QRFunction, is_incremental, parameters, routine_slots
from roundoff.algorithms.spaces import EUCLIDEAN
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import require_finite


@dataclass(frozen=True)
class OneRoutine:
    """A block method that uses the same routine everywhere, the first block included."""

    method: QRFunction

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*(name for name in parameters(self.method) if name not in SLOTS), "io")

    @property
    def is_incremental(self) -> bool:
        return is_incremental(self.method)

    def __call__(self, X: Blocks, s: int, io: QRFunction, **options: object) -> Factors:
        return self.method(X, s, **dict.fromkeys(routine_slots(self.method), io), **options)


@dataclass(frozen=True)
class ByColumns:
    """A block method on blocks of one column, which need no routine but normalization."""

    method: QRFunction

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
    """A method that runs `first`, and then `second` on the Q of that. Both take the same parameters."""

    first: QRFunction
    second: QRFunction

    @property
    def parameters(self) -> tuple[str, ...]:
        return parameters(self.first)

    def __call__(self, X: Array, *block_size: int, **options: object) -> Factors:
        U, S = self.first(X, *block_size, **options)
        Q, T = self.second(U, *block_size, **options)
        return Q, require_finite(T @ S, "update of R")


def twice(method: QRFunction) -> Chain:
    """Return the method that runs `method` twice, which is what a "+" in a name means."""
    return Chain(method, method)
