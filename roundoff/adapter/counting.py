"""Arithmetic that only counts, as in `int(n / 2)`. It is not rounded: a coarse format would miscount."""

import math
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from roundoff.adapter.hooks import Run
from roundoff.adapter.operators.table import OPERATORS, Binary
from roundoff.arithmetic.table import rule_for
from roundoff.arithmetic.values import is_number, leaves
from roundoff.text.arguments import Function

_GIVE_WHOLE_NUMBERS = frozenset(
    map(id, (int, round, math.ceil, math.floor, math.trunc, np.ceil, np.floor, np.trunc, np.rint))
)


def counts(function: object, attribute: str = "") -> bool:
    """Whether the function, or that attribute of a module, makes a whole number of its argument."""
    if attribute:
        function = getattr(function, attribute, None) if isinstance(function, ModuleType) else None
    return id(function) in _GIVE_WHOLE_NUMBERS


def counting_hook(run: Run, name: str) -> Function:
    """Return the hook of this name for the argument of `int` and the like, where plain numbers stay plain."""
    if name in OPERATORS:
        return partial(_operate, OPERATORS[name].function, run.hook(name))
    return partial(_counting_call, run) if name == "call" else run.hook(name)


def _counting_call(run: Run, function: Function) -> Function:
    adapted = run.call(function)
    if not (rule_for(function) or isinstance(getattr(function, "__self__", None), np.ndarray)):
        return adapted

    def call(*arguments: Any, **options: object) -> object:
        if arguments and _are_plain(arguments) and not options:
            result = function(*arguments)
            is_new_array = np.ndim(result) and not any(map(np.ndim, arguments))
            if not is_new_array:
                return result
        return adapted(*arguments, **options)

    return call


def _operate(plain: Binary, rounded: Binary, a: object, b: object) -> object:
    return plain(a, b) if _are_plain((a, b)) else rounded(a, b)


def _are_plain(values: object) -> bool:
    return all(isinstance(x, int | float | np.number | np.ndarray) and is_number(x) for x in leaves(values))
