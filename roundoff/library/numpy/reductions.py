"""Sums, products, means and extremes along axes."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from roundoff.arithmetic.array import Array, concatenate, wrap
from roundoff.arithmetic.complex.array import with_signs_of_zeros
from roundoff.arithmetic.complex.pairs import on_parts
from roundoff.arithmetic.exact import Storage
from roundoff.library.linalg.reductions import may_have_overflowed, squared_moduli
from roundoff.library.numpy.registry import are_nonzero, enter, implements
from roundoff.text.arguments import Function

Axes = int | tuple[int, ...] | None


def _in_columns(entries: Storage, axis: Axes, keepdims: bool) -> tuple[Storage, list[int]]:
    """Return a matrix with `axis` laid out down its columns, and the shape of a reduction over them."""
    if not entries.ndim and axis in (0, -1):  # NumPy lets one number have these
        axis = None
    if axis is None:
        return entries.reshape(-1, 1), [1] * entries.ndim if keepdims else []
    axes, shape = sorted(normalize_axis_tuple(axis, entries.ndim)), entries.shape
    others = [i for i in range(entries.ndim) if i not in axes]
    sizes = [math.prod(shape[i] for i in group) for group in (axes, others)]
    matrix = entries.transpose((*axes, *others)).reshape(sizes)
    if keepdims:
        return matrix, [1 if i in axes else size for i, size in enumerate(shape)]
    return matrix, [shape[i] for i in others]


def reduce_columns(reduce: Callable[[Array], Array], a: Array, axis: Axes, keepdims: bool) -> Array:
    """Let `reduce` make a row of the columns along `axis`, and give that the shape that NumPy would."""
    matrix, shape = _in_columns(a.data, axis, keepdims)
    row = reduce(Array(matrix, a.ctx))
    return row.reshape(shape) if shape else row[0]


def _reduce_chosen(
    reduce: Callable[[Array], Array],
    a: Array,
    axis: Axes,
    keepdims: bool,
    where: ArrayLike = True,
    initial: Array | None = None,
) -> Array:
    """Like `reduce_columns`, but reduce `initial` and, after it, the entries that `where` chooses."""

    def after_initial(M: Array) -> Array:
        if initial is None:
            return reduce(M)
        return reduce(concatenate([Array(np.broadcast_to(initial.data, (1, M.shape[1])), a.ctx), M], 0))

    if where is True:
        return reduce_columns(after_initial, a, axis, keepdims)
    entries, chosen = a.ravel(), np.broadcast_to(where, a.shape).ravel()
    positions, shape = _in_columns(np.arange(a.size).reshape(a.shape), axis, keepdims)
    columns = [entries[column[chosen[column]], None] for column in positions.T]
    return concatenate([entries[:0], *map(after_initial, columns)], 0).reshape(shape)


@implements(np.sum)
def total(
    a: Array, axis: Axes = None, *, keepdims: bool = False, initial: Array | None = None, where: Any = True
) -> Array:
    return _reduce_chosen(_column_sums, a, axis, keepdims, where, initial)


def _column_sums(M: Array) -> Array:
    return M.by_parts(lambda part: wrap(M.ctx.column_sums(part.data), M.ctx))


@implements(np.trace)
def trace(a: Array, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Array:
    return total(a.diagonal(offset, axis1, axis2), -1)


@implements(np.linalg.trace)
def trace_of_last_axes(x: Array, *, offset: int = 0) -> Array:
    return trace(x, offset, -2, -1)


def _running(operation: str, a: Array, axis: int | None) -> Array:
    """Compute every partial result from left to right. Each is stored, and so rounded to the format."""
    rows = a.data.ravel() if axis is None else np.atleast_1d(a.data).swapaxes(0, axis)
    M = rows.reshape(len(rows), math.prod(rows.shape[1:]))
    if a.is_complex and operation == "multiply":
        products = Array(M.copy(), a.ctx)
        for i in range(1, len(M)):
            products[i] = products[i - 1] * products[i]
        partial_results = products.data
    else:
        partial_results = on_parts(partial(a.ctx.running, operation), M)
    return Array(np.ascontiguousarray(partial_results.reshape(rows.shape).swapaxes(0, axis or 0)), a.ctx)


@implements(np.cumsum)
def cumsum(a: Array, axis: int | None = None) -> Array:
    return _running("add", a, axis)


@implements(np.cumprod)
def cumprod(a: Array, axis: int | None = None) -> Array:
    return _running("multiply", a, axis)


@implements(np.prod)
def prod(
    a: Array, axis: Axes = None, *, keepdims: bool = False, initial: Array | None = None, where: Any = True
) -> Array:
    def column_products(M: Array) -> Array:
        products = cumprod(M, 0)[-1] if len(M) else enter(a, np.ones(M.shape[1]))
        return with_signs_of_zeros(products, np.prod, (M, 0)) if M.is_complex else products

    return _reduce_chosen(column_products, a, axis, keepdims, where, initial)


def average(M: Array, count: float) -> Array:
    """Divide the sum of each column by `count`, even if the sum or the count does not fit the format."""
    if M.is_complex:
        return M.by_parts(lambda part: average(part, count))
    if count <= M.ctx.largest:
        sums = total(M, 0)
        if not (count and may_have_overflowed(sums).any() and M.isfinite().all()):
            return sums / count
    # The count or the sum does not fit the format, so neighbours are averaged up a tree.
    leaves = 2 ** (len(M) - 1).bit_length()
    M = concatenate([M, M.ctx.zeros((leaves - len(M), M.shape[1]))], 0)
    while len(M) > 1:
        halves = M.ldexp(-1)
        M = halves[::2] + halves[1::2]
    return M[0] * (Fraction(leaves) / Fraction(float(count)))


@implements(np.mean)
def mean(a: Array, axis: Axes = None, *, keepdims: bool = False, where: ArrayLike = True) -> Array:
    return _reduce_chosen(lambda M: average(M, len(M)), a, axis, keepdims, where)


@implements(np.var)
def var(
    a: Array,
    axis: Axes = None,
    *,
    ddof: float = 0,
    keepdims: bool = False,
    where: ArrayLike = True,
    mean: Array | None = None,
    correction: float | None = None,
) -> Array:
    if correction is not None and ddof != 0:
        raise ValueError("ddof and correction can't be provided simultaneously.")
    lost = ddof if correction is None else correction

    def two_pass(M: Array) -> Array:
        deviations = M - average(M, len(M)) if mean is None else M
        return average(squared_moduli(deviations), max(len(M) - lost, 0))

    return _reduce_chosen(two_pass, a if mean is None else a - mean, axis, keepdims, where)


@implements(np.std)
def std(a: Array, axis: Axes = None, *, mean: Array | None = None, **options: Any) -> Array:
    return var(a, axis, mean=mean, **options).sqrt()


@implements(np.polyval)
def polyval(p: Array, x: Array) -> Array:
    """Evaluate the polynomial by Horner's rule."""
    value = x.ctx.zeros(x.shape) + (p[0] if len(p) else 0)
    for coefficient in p[1:]:
        value = value * x + coefficient
    return value


def _register_extreme(name: str, locate: Function, *functions: Function) -> None:
    def of_columns(M: Array) -> Array:
        if M.ctx.knows_values or not len(M):
            return M[locate(M, 0), np.arange(M.shape[1])]
        return Array(M.ctx.function(name, *M.data), M.ctx)

    @implements(*functions)
    def extreme(
        a: Array,
        axis: Axes = None,
        *,
        keepdims: bool = False,
        initial: Array | None = None,
        where: ArrayLike = True,
    ) -> Array:
        if where is not True and initial is None:
            raise ValueError("this reduction has no identity, so a where mask needs an initial value")
        return _reduce_chosen(of_columns, a, axis, keepdims, where, initial)


_register_extreme("max", np.argmax, np.max, np.amax)
_register_extreme("min", np.argmin, np.min, np.amin)


def _register_truth(function: Function) -> None:
    @implements(function)
    def of_nonzero(*operands: object, **options: object) -> object:
        return function(*(are_nonzero(operand) for operand in operands), **options)


for _function in (
    *(np.all, np.any, np.nonzero, np.flatnonzero, np.count_nonzero, np.argwhere),
    *(np.logical_not, np.logical_and, np.logical_or, np.logical_xor),
):
    _register_truth(_function)
