"""Reading the numbers that people pass as arguments, the same way for every function and command."""

import inspect
from collections.abc import Callable
from functools import wraps
from numbers import Integral
from typing import Any, ParamSpec, TypeAlias, TypeVar

Function: TypeAlias = Callable[..., Any]
"""A function of the user's or of a library, whose parameters we cannot know."""

P = ParamSpec("P")
T = TypeVar("T")


class _NotWhole(TypeError, ValueError):
    """A number is not whole. It is both errors, since 2.5 may count as a wrong type or as a wrong value."""


def whole_number(what: str, value: object, least: int | None = None, most: int | None = None) -> int:
    """Check `value` and return it as an int. True and False are refused: they are nearly always a slip."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if (least is None or number >= least) and (most is None or number <= most):
            return number
    if most is not None:
        kind = f"a whole number from {least} to {most}"
    else:
        usual = {None: "an integer", 1: "a positive whole number"}
        kind = usual.get(least, f"a whole number that is at least {least}")
    raise _NotWhole(f"{what} must be {kind}, not {value!r}")


def block_size_or_s(function: Callable[P, T]) -> Callable[P, T]:
    """Let a function with a parameter `s` or `block_size` take it under the other name too."""
    parameters = list(inspect.signature(function).parameters)
    own, other = ("s", "block_size") if "s" in parameters else ("block_size", "s")

    @wraps(function)
    def either(*arguments: P.args, **options: P.kwargs) -> T:
        if other in options:
            if own in options or own in parameters[: len(arguments)]:
                raise TypeError("s and block_size are two names for one option; give one of them")
            options[own] = options.pop(other)
        return function(*arguments, **options)

    return either
