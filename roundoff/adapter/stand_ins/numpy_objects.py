"""NumPy's classes, and its functions that call a function of the user's."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from roundoff.adapter.calls.arguments import is_on_purpose, on_purpose
from roundoff.adapter.hooks import Run, stands_in_for
from roundoff.adapter.kinds import as_python_has_it
from roundoff.adapter.operators.numeric import as_objects
from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.complex.pairs import holds_complex
from roundoff.arithmetic.exits import Refusal
from roundoff.arithmetic.values import as_tuple, has_floats, leaves, mapped
from roundoff.library.matrix import Matrix, as_matrix, in_doubles
from roundoff.library.numpy.neighbours import finfo
from roundoff.text.arguments import Function


@stands_in_for(np.finfo)
def _finfo(run: Run, original: Function, dtype: Any) -> object:
    if isinstance(dtype, Array):
        return finfo(run.numbers.adopt(dtype).ctx)
    dtype = np.dtype(type(dtype) if isinstance(dtype, float | complex) else dtype)
    is_the_context = dtype.kind == "O" or (dtype.kind in "fc" and np.finfo(dtype).bits >= 64)
    return finfo(run.numbers.ctx) if is_the_context else np.finfo(dtype)


@stands_in_for(np.ndarray)
def _ndarray(
    run: Run, original: type, shape: object, dtype: DTypeLike = float, *others: object, **options: object
) -> object:
    if others or options.keys() - {"order"}:
        raise Refusal(f"np.ndarray cannot lay numbers of {run.numbers.ctx.name} over a buffer")
    return run.call(np.zeros)(shape, dtype, **options)


@stands_in_for(np.matrix)
def _matrix(
    run: Run, original: type, data: object, dtype: DTypeLike | None = None, copy: bool = True
) -> object:
    data = np.matrix(data).tolist() if isinstance(data, str) else data
    array = run.call(np.array)(data, dtype, copy=copy or None, ndmin=2)
    if array.ndim > 2:
        raise ValueError("shape too large to be a matrix.")
    return as_matrix(array) if isinstance(array, Array) else array.view(np.matrix)


@stands_in_for(np.asmatrix)
def _asmatrix(run: Run, original: Function, data: object, dtype: DTypeLike | None = None) -> object:
    return _matrix(run, np.matrix, data, dtype, copy=False)


@stands_in_for(np.fromiter)
def _fromiter(
    run: Run, original: Function, iter: Iterable[object], dtype: DTypeLike, count: int = -1
) -> object:
    entries = list(islice(run.seen(iter), None if count < 0 else count))
    if len(entries) < count:
        raise ValueError("iterator too short")
    return run.call(np.array)(entries, np.dtype(dtype).base)


@stands_in_for(np.broadcast, np.array2string, np.array_str, np.array_repr, np.min_scalar_type)
def _only_looks(run: Run, original: Function, /, *arguments: object, **options: object) -> object:
    """Show doubles to a function that only looks at its arguments. A broadcast gets our entries back."""
    result = original(*mapped(in_doubles, arguments), **options)
    if original is np.broadcast and any(isinstance(value, Array) for value in leaves(arguments)):
        return _Broadcast(result, [run.call(np.broadcast_to)(x, result.shape) for x in arguments])
    return result


class _Broadcast:
    def __init__(self, plain: np.broadcast, arrays: list[Array]) -> None:
        self.shape, self.size, self.ndim, self.nd = plain.shape, plain.size, plain.ndim, plain.ndim
        self._entries = zip(*(np.ravel(array) for array in arrays), strict=True)

    def __iter__(self) -> Iterator[tuple[object, ...]]:
        return self._entries


@stands_in_for(np.ndenumerate)
def _ndenumerate(run: Run, original: Function, arr: object) -> Iterator[tuple[tuple[int, ...], object]]:
    array = run.call(np.asarray)(arr)
    return ((index, array[index]) for index in np.ndindex(array.shape))


@stands_in_for(np.lib.stride_tricks.as_strided)
def _as_strided(
    run: Run,
    original: Function,
    x: object,
    shape: Sequence[int] | None = None,
    strides: Sequence[int] | None = None,
    **options: object,
) -> object:
    if not isinstance(x, Array):
        return original(x, shape, strides, **options)
    stored = None if strides is None else [step // x.itemsize * x.data.itemsize for step in strides]
    return Array(original(x.data, shape, stored, **options), x.ctx)


@stands_in_for(np.frompyfunc)
def _frompyfunc(
    run: Run, original: Function, function: Function, /, *arguments: object, **options: object
) -> Function:
    ufunc = original(run.call(function), *arguments, **options)

    def on_objects(*arrays: object) -> object:
        return ufunc(*map(as_objects, arrays))

    return on_objects


@stands_in_for(np.vectorize.__call__)
def _vectorized(
    run: Run, original: Function, vectorized: Any, /, *arguments: object, **options: object
) -> object:
    if not callable(vectorized.pyfunc):  # it is a decorator with options, and now gets its function
        return original(vectorized, *arguments, **options)
    given: dict[Any, object] = {**dict(enumerate(arguments)), **options}
    arrays = {key: run.call(np.asarray)(x) for key, x in given.items() if key not in vectorized.excluded}
    shape, columns = _looped_over(arrays, vectorized.signature)
    function, results = run.call(vectorized.pyfunc), []
    for entries in zip(*columns, strict=True):
        now = given | dict(zip(arrays, entries, strict=True))
        positional = [now[i] for i in range(len(arguments))]
        results.append(function(*positional, **{key: now[key] for key in options}))
    has_several = bool(results) and isinstance(results[0], tuple)
    outputs = list(zip(*results, strict=True)) if has_several else [results]
    # Without otypes, the type of the first result is that of all.
    types = vectorized.otypes or [run.call(np.asarray)(output[0]).dtype for output in outputs]
    stacked = [run.call(np.array)(output, dtype) for output, dtype in zip(outputs, types, strict=True)]
    joined = [array.reshape(shape + array.shape[1:]) for array in stacked]
    return tuple(joined) if has_several else joined[0]


def _looped_over(arrays: dict[int | str, Any], signature: str | None) -> tuple[tuple[int, ...], list[Any]]:
    """Return the loop's shape, and what each array gives at each step. A signature keeps last axes whole."""
    if signature is None:
        shape = np.broadcast_shapes(*map(np.shape, arrays.values()))
        return shape, [np.broadcast_to(array, shape).ravel().tolist() for array in arrays.values()]
    cores = re.findall(r"\((.*?)\)", signature.partition("->")[0])
    splits = [
        (x, x.ndim - len(re.findall(r"\w+", core))) for x, core in zip(arrays.values(), cores, strict=True)
    ]
    shape = np.broadcast_shapes(*(x.shape[:split] for x, split in splits))
    return shape, [
        np.broadcast_to(x, shape + x.shape[split:]).reshape(-1, *x.shape[split:]) for x, split in splits
    ]


@stands_in_for(np.apply_along_axis)
def _along_axis(
    run: Run,
    original: Function,
    func1d: Function,
    axis: int,
    arr: object,
    *arguments: object,
    **options: object,
) -> object:
    rows = np.moveaxis(run.call(np.asarray)(arr), axis, -1)
    found = [run.call(func1d)(rows[i], *arguments, **options) for i in np.ndindex(rows.shape[:-1])]
    results = run.call(np.array)(found, run.call(np.asarray)(found[0]).dtype)
    results, axis = results.reshape((*rows.shape[:-1], *results.shape[1:])), axis % rows.ndim
    new_axes = range(rows.ndim - 1, results.ndim)
    return np.moveaxis(results, new_axes, range(axis, axis + len(new_axes)))


@stands_in_for(type(np.r_).__getitem__)
def _joined(run: Run, original: Function, joiner: Any, key: object) -> object:
    """Join for `np.c_` and `np.r_`. NumPy joins the positions of the entries, which then pick them out."""
    parts = [_range(run, x) if isinstance(x, slice) else x for x in as_tuple(key)]
    given = list(leaves(parts))
    if is_on_purpose(given):
        return on_purpose(run, original, (joiner, tuple(parts)), {})
    if not any(isinstance(value, Array) or has_floats(value) for value in given):
        return joiner[key]
    ctx, entries, positions = run.numbers.context_of(given), list[Array](), []
    for part in parts:
        if not isinstance(part, str):
            array = Array(run.numbers.enter(part, ctx).data, ctx)
            part = sum(done.size for done in entries) + np.arange(array.size).reshape(array.shape)
            entries.append(array.ravel())
        positions.append(part)
    places = joiner[tuple(positions)]
    joined = concatenate(entries, 0)[np.asarray(places)]
    if any(isinstance(x, Matrix | np.matrix) for x in (places, *parts)):
        return as_matrix(joined)
    return joined


def _range(run: Run, limits: slice) -> object:
    start = 0 if limits.start is None else limits.start
    if holds_complex(limits.step):
        return run.call(np.linspace)(start, limits.stop, int(abs(as_python_has_it(limits.step))))
    return run.call(np.arange)(start, limits.stop, limits.step)
