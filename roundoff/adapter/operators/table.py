"""Python's operators of two operands, each with its methods and its ufunc."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Binary = Callable[[Any, Any], Any]

_ARITHMETIC: dict[str, np.ufunc] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "floordiv": np.floor_divide,
    "mod": np.remainder,
    "pow": np.power,
    "matmul": np.matmul,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "lshift": np.left_shift,
    "rshift": np.right_shift,
}
COMPARISONS: dict[str, tuple[str, np.ufunc]] = {
    "lt": ("gt", np.less),
    "gt": ("lt", np.greater),
    "le": ("ge", np.less_equal),
    "ge": ("le", np.greater_equal),
    "eq": ("eq", np.equal),
    "ne": ("ne", np.not_equal),
}


class Operator(NamedTuple):
    name: str
    """The name of its method, without the i of an operator that works in place."""
    reflected: str
    ufunc: np.ufunc
    in_place: bool
    function: Binary
    """The function of the module `operator`."""


OPERATORS = {
    prefix + name: Operator(name, f"r{name}", ufunc, bool(prefix), getattr(operator, f"__{prefix}{name}__"))
    for name, ufunc in _ARITHMETIC.items()
    for prefix in ("", "i")
} | {
    name: Operator(name, reflected, ufunc, False, getattr(operator, name))
    for name, (reflected, ufunc) in COMPARISONS.items()
}
