"""The hooks for operators. All here is for speed alone: `apply` would give the same results."""

from functools import partial
from typing import Any

import numpy as np

from roundoff.adapter.hooks import Run
from roundoff.adapter.kinds import (
    Cell,
    Constant,
    Float,
)
from roundoff.adapter.operators.protocol import apply
from roundoff.adapter.operators.table import COMPARISONS, Binary, Operator
from roundoff.arithmetic.array import Scalar, ShapedArray, entering
from roundoff.arithmetic.hardware import SMALLEST

_SCALAR_OPERATIONS = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide"}
_NUMBERS = frozenset({Scalar, Constant, Float, Cell})
_TRUTHS = (np.False_, np.True_)
_new = object.__new__


def operator_hook(run: Run, op: Operator) -> Binary:
    """A function of the two operands."""
    if op.name in _SCALAR_OPERATIONS:
        return _quick_arithmetic(run, op)
    return _quick_comparison(run, op) if op.name in COMPARISONS else partial(_quick_arrays, run, op)


def _quick_arithmetic(run: Run, op: Operator) -> Binary:
    numbers, signals, function = run.numbers, run.signals, op.function
    name, divides, in_place = _SCALAR_OPERATIONS[op.name], op.name == "truediv", op.in_place

    def hook(a: Any, b: Any) -> Any:
        left, right = type(a), type(b)
        if left is Scalar and right is Scalar and a.ctx is b.ctx:
            ctx, x, y = a.ctx, a.value, b.value
        elif left in _NUMBERS and right in _NUMBERS and a.ctx is b.ctx and not (in_place and left is Cell):
            ctx, x, y = a.ctx, a.value, b.value
        elif left is int and right is int and not divides:
            return function(a, b)
        elif left in _NUMBERS and (right is float or right is int) and not (in_place and left is Cell):
            ctx, x, y = a.ctx, a.value, entering(b, a.ctx)
        elif right in _NUMBERS and (left is float or left is int):
            ctx, x, y = b.ctx, entering(a, b.ctx), b.value
        else:
            return _quick_arrays(run, op, a, b)
        if x is None or y is None or ctx.conventions is not numbers or not SMALLEST + SMALLEST:
            return apply(run, op, a, b)
        result: Any
        if left is Scalar or right is Scalar or left is Cell or right is Cell:
            if signals.may_listen:
                return apply(run, op, a, b)
            result = _new(Scalar)
        elif left is Constant or right is Constant or (divides and not y):
            return apply(run, op, a, b)
        else:
            result = _new(Float)
            p, q = a.double if left is Float else a, b.double if right is Float else b
            result.double = None if p is None or q is None or (divides and not q) else function(p, q)
        result.value = ctx.scalars[name](x, y)
        result.ctx = ctx
        return result

    return hook


def _quick_comparison(run: Run, op: Operator) -> Binary:
    numbers, function = run.numbers, op.function

    def hook(a: Any, b: Any) -> Any:
        left, right = type(a), type(b)
        if left is int and right is int:
            return function(a, b)
        if left not in _NUMBERS or a.ctx.conventions is not numbers:
            return _quick_arrays(run, op, a, b)
        if right in _NUMBERS:
            y = b.value if b.ctx is a.ctx else None
        else:
            y = entering(b, a.ctx)
        if y is None:
            return apply(run, op, a, b)
        if left is Float and (right is Float or right is float or right is int):
            return function(a.value, y)
        return _TRUTHS[function(a.value, y)]

    return hook


def _quick_arrays(run: Run, op: Operator, a: Any, b: Any) -> Any:
    left, right, numbers = type(a), type(b), run.numbers
    if left is right and (left is str or (left is int and op.name not in ("truediv", "pow"))):
        return op.function(a, b)
    if not (run.signals.may_listen or numbers.took_complex):
        if left is ShapedArray or left is Scalar:
            is_ours = right is ShapedArray or right in _NUMBERS
            if a.ctx.conventions is numbers and (b.ctx is a.ctx if is_ours else right in (int, float)):
                return op.function(a, b)
        elif right is ShapedArray and b.ctx.conventions is numbers and op.name in _SCALAR_OPERATIONS:
            if left is float or left is int or (left is Float and a.ctx is b.ctx):
                return op.function(a, b)
    return apply(run, op, a, b)
