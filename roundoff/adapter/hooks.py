"""The interface of a runner, as its parts see it, and the rules that need it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol, TypeVar

from roundoff.adapter.numbers import Numbers
from roundoff.adapter.signals import Signals
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.table import add_rule
from roundoff.text.arguments import Function

F = TypeVar("F", bound=Function)


class Run(Protocol):
    numbers: Numbers
    signals: Signals
    call: Callable[[object], Function]
    """Returns what to call in place of a function."""
    seen: Callable[[object], Any]
    """Returns the value itself, or a proxy through which its special methods run in the context."""
    attributes: Callable[[object], Any]
    """Returns the value itself, or a proxy through which its properties run in the context."""

    def hook(self, name: str) -> Function:
        """Return the hook of this name. Operators are named as in the module `operator`, such as "iadd"."""


class StandIn:
    """A rule that needs the run. It takes the run, the library's function, and then that one's arguments."""

    def __init__(self, original: Function, function: Function) -> None:
        self.original, self.function = original, function

    def in_run(self, run: Run) -> Function:
        return partial(self.function, run, self.original)

    def __call__(self, like: Array, arguments: Sequence[object], options: Mapping[str, object]) -> object:
        return NotImplemented  # NumPy has dispatched on one of our arrays outside a run


def stands_in_for(*functions: object) -> Callable[[F], F]:
    def register(function: F) -> F:
        for original in functions:
            add_rule(original, partial(StandIn, function=function))
        return function

    return register
