"""Which method an operator calls, by Python's rules, where an operand's class has methods of its own."""

from collections import deque
from typing import Any

import numpy as np

from roundoff.adapter.hooks import Run
from roundoff.adapter.kinds import is_python_number
from roundoff.adapter.objects import class_attribute, needs_run, special_method
from roundoff.adapter.operators.numeric import entry_by_entry, without_methods
from roundoff.adapter.operators.table import COMPARISONS, OPERATORS, Operator
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.values import has_basic_class, is_number, is_plain_sparse
from roundoff.library.sparse import Sparse, is_sparse

_SEQUENCES = (list, tuple, str, bytes, bytearray, deque)


def apply(run: Run, op: Operator, a: object, b: object) -> object:
    if _has_own_method(a, op) or _has_own_method(b, op):
        return _by_methods(run, op, a, b)
    return without_methods(run, op, a, b)


def _has_own_method(value: object, op: Operator) -> bool:
    cls = type(value)
    if has_basic_class(value) or isinstance(value, Array | Sparse) or is_plain_sparse(value):
        return False
    names = (op.name, op.reflected, f"i{op.name}", "array_ufunc", "eq" if op.name == "ne" else op.name)
    return any(needs_run(class_attribute(cls, f"__{name}__")) for name in names)


def _by_methods(run: Run, op: Operator, a: object, b: object) -> object:
    """Try the operands' methods in the order in which Python does."""
    attempts = [(a, op.name, b)]
    if type(a) is not type(b) or op.name in COMPARISONS:
        method = f"__{op.reflected}__"
        overrides = class_attribute(type(b), method) is not class_attribute(type(a), method)
        is_subclass = type(b) is not type(a) and issubclass(type(b), type(a))
        goes_first = is_subclass and (overrides or op.name in COMPARISONS)
        attempts.insert(0 if goes_first else 1, (b, op.reflected, a))
    if op.in_place:
        attempts.insert(0, (a, f"i{op.name}", b))
    # Joining and repeating come after all arithmetic.
    attempts.sort(key=lambda attempt: _is_sequence_method(*attempt[:2]))
    for owner, name, other in attempts:
        if (result := _attempt(run, op, owner, name, other)) is not NotImplemented:
            return result
    if op.name in ("eq", "ne"):
        return (a is b) == (op.name == "eq")
    raise TypeError(f"unsupported operand types for {op.name}: {type(a).__name__!r} and {type(b).__name__!r}")


def _is_sequence_method(owner: object, name: str) -> bool:
    member = class_attribute(type(owner), f"__{name}__")
    return name not in COMPARISONS and getattr(member, "__objclass__", None) in _SEQUENCES


def _attempt(run: Run, op: Operator, owner: object, name: str, other: object) -> object:
    member = class_attribute(type(owner), f"__{name}__")
    if name == "ne" and member is object.__ne__:
        equal = _attempt(run, OPERATORS["eq"], owner, "eq", other)
        return equal if equal is NotImplemented else not equal
    if needs_run(member) and not is_plain_sparse(owner):
        return special_method(run, owner, f"__{name}__")(other)
    if member is None:
        return NotImplemented
    operands = (other, owner) if name == op.reflected and name != op.name else (owner, other)
    if is_number(owner) or is_sparse(owner):
        return _numbers_method(run, op, owner, other, operands)
    return special_method(run, owner, f"__{name}__")(other)


def _numbers_method(
    run: Run, op: Operator, number: Any, other: Any, operands: tuple[object, object]
) -> object:
    """Do what the method of a number or an array does with an object that has methods of its own."""
    if is_python_number(number) or is_sparse(number):
        fits = is_number(other) and (is_sparse(number) or is_python_number(other))
        return without_methods(run, op, *operands) if fits else NotImplemented
    if hasattr(type(other), "__array_ufunc__"):
        if other.__array_ufunc__ is None:
            return NotImplemented
        return run.call(op.ufunc)(*operands)
    if getattr(other, "__array_priority__", 0) > 0:
        return NotImplemented
    if is_number(other) or isinstance(other, list | tuple) or hasattr(type(other), "__array__"):
        return without_methods(run, op, *(run.call(np.asarray)(x) if x is other else x for x in operands))
    if not np.ndim(number) or op.name == "matmul":
        return NotImplemented
    return entry_by_entry(run, op, *operands)
