"""A named method, and what the parameters of its function say about it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from roundoff.algorithms.basis import Blocks, Factors

QRFunction = Callable[..., Factors]
"""A function that factors X, with any of the parameters that `Method` lists."""

SLOTS = ("io_a", "io", "io_1", "io_2")


def parameters(function: QRFunction) -> tuple[str, ...]:
    """Return the names of a function's parameters. A composition of methods states its own."""
    return getattr(function, "parameters", None) or tuple(inspect.signature(function).parameters)


def is_incremental(function: QRFunction) -> bool:
    """Whether a function takes its blocks one at a time, which it says by the type of its X."""
    if inspect.isfunction(function):
        return function.__annotations__.get("X") == Blocks
    return getattr(function, "is_incremental", False)


def routine_slots(function: QRFunction) -> tuple[str, ...]:
    return tuple(name for name in parameters(function) if name in SLOTS)


@dataclass(frozen=True)
class Method:
    """A named QR method. Its function's parameters say what it takes: `s` if it works in blocks, any of
    `io_a`, `io`, `io_1` and `io_2` for inner routines, `high` if it has a Cholesky factorization that can run
    in a second context, `rng` and `rpltol` if it replaces columns by random vectors, `space` if it has a
    form for other inner products, and `sketch` if it needs one."""

    name: str
    function: QRFunction
    source: str
    aliases: tuple[str, ...] = ()
    fixed_io: str | None = None
    """The inner routine that is built in, if any; naming it as `io` is allowed and changes nothing."""
    orthonormalizes_sketch: bool = False
    """Whether it is SQ that comes out orthonormal, and not Q."""

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return parameters(self.function)

    @property
    def blocked(self) -> bool:
        return "s" in self.parameters

    @property
    def slots(self) -> tuple[str, ...]:
        return tuple(name for name in self.parameters if name in SLOTS)
