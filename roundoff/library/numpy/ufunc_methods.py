"""`reduce`, `accumulate`, `outer`, `at` and `reduceat`, for the ufuncs of two operands."""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.exits import plain_store
from roundoff.arithmetic.table import RULES
from roundoff.library.numpy import elementary, elementwise  # noqa: F401 (they hold the ufuncs' rules)
from roundoff.library.numpy.reductions import Axes, reduce_columns
from roundoff.library.numpy.registry import enter, implements
from roundoff.text.arguments import Function

# These have an order of summation, or a quick way, of their own.
_REDUCTIONS: dict[np.ufunc, Function] = {
    np.add: np.sum,
    np.multiply: np.prod,
    np.maximum: np.max,
    np.minimum: np.min,
    np.logical_and: np.all,
    np.logical_or: np.any,
}
_RUNNING: dict[np.ufunc, Function] = {np.add: np.cumsum, np.multiply: np.cumprod}


def _register_reduce(ufunc: np.ufunc) -> None:
    if ufunc in _REDUCTIONS:

        @implements(ufunc.reduce)
        def by_function(array: Array, axis: Axes = 0, **options: object) -> object:
            return _REDUCTIONS[ufunc](array, axis, **options)

        return

    @implements(ufunc.reduce)
    def fold(array: Array, axis: Axes = 0, keepdims: bool = False, initial: Array | None = None) -> Array:
        def of_columns(M: Array) -> Any:
            start = ufunc.identity if initial is None else initial
            if start is not None:
                return reduce(ufunc, M, np.full(M.shape[1], start, like=M))
            if not len(M):
                raise ValueError(f"zero-size array to reduction operation {ufunc.__name__}")
            return reduce(ufunc, M).copy()

        return reduce_columns(of_columns, array, axis, keepdims)


def _register_others(ufunc: np.ufunc) -> None:
    @implements(ufunc.accumulate)
    def running(array: Array, axis: int = 0) -> object:
        if ufunc in _RUNNING:
            return _RUNNING[ufunc](array, axis)
        rows = list(accumulate(Array(np.moveaxis(array.data, axis, 0), array.ctx), ufunc))
        return np.stack(rows, axis) if rows else array.copy()

    @implements(ufunc.reduceat)
    def by_pieces(array: Array, indices: Sequence[int], axis: int = 0) -> object:
        rows = Array(np.moveaxis(array.data, axis, 0), array.ctx)
        ufunc.reduceat(np.zeros(len(rows)), indices)  # NumPy checks the indices
        ends = zip(indices, [*indices[1:], len(rows)], strict=True)
        return np.stack([ufunc.reduce(rows[start : max(stop, start + 1)]) for start, stop in ends], axis)

    @implements(ufunc.outer)
    def outer(A: Array, B: Array) -> object:
        return ufunc(A.reshape(A.shape + (1,) * B.ndim), B)

    @implements(ufunc.at)
    def at(a: object, indices: Any, b: Array | None = None, *, like: Array) -> None:
        """Work in rounds that touch each entry at most once, so that repeats come in their order."""
        if not isinstance(a, Array):
            raise plain_store(like.ctx.name)
        places = np.arange(a.size).reshape(a.shape)[indices]
        operands = np.broadcast_to(enter(a, b), np.shape(places)).ravel()
        places, waiting = np.ravel(places), np.arange(np.size(places))
        while len(waiting):
            first = np.unique(places[waiting], return_index=True)[1]
            index = np.unravel_index(places[waiting[first]], a.shape)
            a[index] = ufunc(a[index], operands[waiting[first]])
            waiting = np.delete(waiting, first)


for _ufunc in [function for function in RULES if isinstance(function, np.ufunc)]:
    if (_ufunc.nin, _ufunc.nout, _ufunc.signature) == (2, 1, None) and _ufunc is not np.ldexp:
        _register_reduce(_ufunc)
        _register_others(_ufunc)
