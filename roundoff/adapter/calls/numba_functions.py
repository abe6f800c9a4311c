"""Functions under `numba.njit`. They run from their source, as long as that means the same to Numba."""

import re
from functools import cache, partial
from types import FunctionType
from typing import Any

import numpy as np

from roundoff.adapter.compiling.functions import rebuilt
from roundoff.adapter.hooks import Run
from roundoff.adapter.operators.table import COMPARISONS, OPERATORS, Binary, Operator
from roundoff.arithmetic.exits import Refusal
from roundoff.text.arguments import Function

_INT64 = range(-(2**63), 2**63)
_CONVERTING_TYPE = re.compile(r"(?<![Aa]rray\()\b(u?int(8|16|32)|uint64|float32|complex64)\b")
"""A type in a declaration that makes Numba cut a number short. An array is never converted."""
_FIX = "call it outside the run and pass its result in, or write it without Numba"


def numba_function(run: Run, dispatcher: Any) -> Function:
    """Return the function behind Numba's dispatcher, as the run calls it."""
    name = dispatcher.py_func.__name__
    # Without declared signatures it goes on compiling, and lists only the types of its earlier calls.
    signatures = () if getattr(dispatcher, "_can_compile", True) else dispatcher.nopython_signatures
    if declared := _CONVERTING_TYPE.search(str((signatures, getattr(dispatcher, "locals", None)))):
        raise Refusal(f"Numba converts numbers of {name} to {declared[0]}, which a run does not follow", _FIX)

    def call(function: object) -> Function:
        if isinstance(function, FunctionType) and "<locals>" in function.__qualname__:
            return rebuilt(function, hook)
        return run.call(function)

    @cache
    def hook(hook_name: str) -> Function:
        op = OPERATORS.get(hook_name.removeprefix("counting."))
        if op and op.name not in (*COMPARISONS, "truediv"):
            return partial(_checked, name, op, run.hook(hook_name))
        return call if hook_name == "call" else run.hook(hook_name)

    return rebuilt(dispatcher.py_func, hook)


def _checked(name: str, op: Operator, operate: Binary, a: object, b: object) -> object:
    """Numba computes on single integers in 64 bits. Python's have no limit, and NumPy's may be shorter."""
    result = operate(a, b)
    are_integers = isinstance(a, int | np.integer) and isinstance(b, int | np.integer)
    if are_integers and not type(a) is type(b) is np.uint64:
        exact = op.function(int(a), int(b))  # type: ignore[call-overload]
        if not (isinstance(exact, int) and exact in _INT64 and exact == result):
            raise Refusal(f"Numba's integers in {name} wrap around or are cut off, unlike Python's", _FIX)
    return result
