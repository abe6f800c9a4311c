"""Functions that move or select entries without computing, so that NumPy can do the work on the storage."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.complex.pairs import on_parts, paired, parts_of
from roundoff.arithmetic.exact import map_entries
from roundoff.arithmetic.exits import plain_store
from roundoff.library.numpy.registry import (
    UnknownOption,
    are_integers,
    are_nonzero,
    enter,
    implements,
    of_their_kind,
)


def _wrap(result: Any, like: Array) -> Any:
    if isinstance(result, list | tuple):
        return type(result)(_wrap(part, like) for part in result)
    if result is like.data:
        return like
    return Array(np.asarray(result, dtype=like.data.dtype), like.ctx)


def _wrap_padded(result: Any, like: Array) -> Any:
    """NumPy pads an object array with the integer 0, which is no number of the context."""
    if result.dtype.hasobject and result.flags.writeable:  # a read-only result is a view, never padded
        zero = like.ctx.zeros(()).data[()]
        result = on_parts(
            partial(map_entries, lambda entry: zero if isinstance(entry, int) else entry), result
        )
    return Array(result, like.ctx)


def _as_it_is(result: Any, like: Array) -> Any:
    return result


def _register_on_storage(wrap: Callable[[Any, Array], Any], *functions: Callable[..., Any]) -> None:
    def register(function: Callable[..., Any]) -> None:
        @implements(function)
        def on_storage(a: Array, *arguments: Any, **options: Any) -> Any:
            if any(isinstance(value, Array) for value in (*arguments, *options.values())):
                raise TypeError(f"np.{function.__name__} takes integers for positions; use int(x)")
            return wrap(function(a.data, *arguments, **options), a)

    for function in functions:
        register(function)


_register_on_storage(
    _wrap,
    *(np.reshape, np.ravel, np.squeeze, np.expand_dims, np.broadcast_to, np.copy),
    *(np.transpose, np.matrix_transpose, np.linalg.matrix_transpose, np.swapaxes, np.moveaxis),
    *(np.flip, np.fliplr, np.flipud, np.roll, np.rot90, np.tile, np.repeat),
    *(np.take, np.take_along_axis, np.delete, np.diagonal, np.linalg.diagonal),
    *(np.split, np.array_split, np.hsplit, np.vsplit, np.dsplit),
    *(np.resize, np.rollaxis, np.lib.stride_tricks.sliding_window_view),
)
_register_on_storage(_wrap_padded, np.diag, np.diagflat, np.triu, np.tril)
_register_on_storage(
    _as_it_is,
    *(np.shape, np.ndim, np.size),
    *(np.diag_indices_from, np.triu_indices_from, np.tril_indices_from),
)


def _register_join(function: Callable[..., Any]) -> None:
    @implements(function)
    def join(arrays: list[Array], *, like: Array, **options: Any) -> Any:
        return _wrap(function([array.data for array in arrays], **options), like)


def _register_each(function: Callable[..., Any]) -> None:
    @implements(function)
    def each(*arrays: Any, like: Array) -> Any:
        """Integers and masks among the arrays stay what they are."""
        are_floats = [not are_integers(a) for a in arrays]
        entries = [
            of_their_kind(like, a)._operand(a) if ours else a
            for a, ours in zip(arrays, are_floats, strict=True)
        ]
        if len(arrays) == 1 and function is not np.broadcast_arrays:
            return _wrap(function(*entries), like)
        results = zip(function(*entries), are_floats, arrays, strict=True)
        return tuple(_wrap(result, of_their_kind(like, a)) if ours else result for result, ours, a in results)


for _join in (np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack):
    _register_join(_join)
for _each in (np.atleast_1d, np.atleast_2d, np.atleast_3d, np.broadcast_arrays):
    _register_each(_each)


@implements(np.block)
def block(arrays: Any, *, like: Array) -> Any:
    def entries(blocks: Any) -> Any:
        if isinstance(blocks, list):
            return [entries(part) for part in blocks]
        return like._operand(blocks)

    return _wrap(np.block(entries(arrays)), like)


@implements(np.append)
def append(arr: Array, values: Array, axis: int | None = None) -> Any:
    return _wrap(np.append(arr.data, values.data, axis), arr)


@implements(np.insert)
def insert(arr: Array, obj: Any, values: Array, axis: int | None = None) -> Any:
    return _wrap(np.insert(arr.data, obj, values.data, axis), arr)


@implements(np.pad)
def pad(array: Array, pad_width: Any, mode: Any = "constant", *, constant_values: Array | None = None) -> Any:
    if mode in ("edge", "reflect", "symmetric", "wrap") and constant_values is None:
        return _wrap(np.pad(array.data, pad_width, mode), array)
    if mode != "constant":
        raise UnknownOption(f"np.pad has no mode {mode!r} in {array.ctx.name}", "use np.concatenate")
    constants = array._operand(0 if constant_values is None else constant_values)
    parts = zip(parts_of(array.data), parts_of(constants), strict=True)
    padded = [np.pad(part, pad_width, constant_values=constant) for part, constant in parts]
    return _wrap(paired(*padded) if array.is_complex else padded[0], array)


def _mask(condition: Any) -> Any:
    return condition if isinstance(condition, np.ndarray) else are_nonzero(condition)


@implements(np.where)
def where(condition: Any, x: Any = None, y: Any = None, *, like: Array) -> Any:
    if x is None and y is None:
        return np.nonzero(_mask(condition))
    if isinstance(condition, Array) and are_integers(x) and are_integers(y):
        return np.where(_mask(condition), x, y)
    like = of_their_kind(like, [x, y])
    return _wrap(np.where(_mask(condition), like._operand(x), like._operand(y)), like)


@implements(np.select)
def select(condlist: Any, choicelist: list[Array], default: Any = 0, *, like: Array) -> Any:
    return _wrap(np.select(condlist, [choice.data for choice in choicelist], like._operand(default)), like)


@implements(np.choose)
def choose(a: Any, choices: list[Array], mode: Any = "raise") -> Any:
    return _wrap(np.choose(a, [choice.data for choice in choices], mode=mode), choices[0])


@implements(np.compress)
def compress(condition: Any, a: Any, axis: int | None = None, *, like: Array) -> Any:
    a = enter(of_their_kind(like, a), a)
    return _wrap(np.compress(_mask(condition), a.data, axis), a)


@implements(np.shares_memory, np.may_share_memory)
def shares_memory(a: Any, b: Any) -> bool:
    return isinstance(a, Array) and isinstance(b, Array) and np.shares_memory(a.data, b.data)


def _storage_to_write(target: Any, values: Array) -> Any:
    if not isinstance(target, Array):
        raise plain_store(values.ctx.name)
    return target.data


def _register_store(function: Callable[..., Any]) -> None:
    @implements(function)
    def store(target: Any, places: Any, values: Any, *arguments: Any, like: Array, **options: Any) -> None:
        function(_storage_to_write(target, like), places, target._storable(values), *arguments, **options)


for _store in (np.put, np.put_along_axis, np.putmask, np.place):
    _register_store(_store)


@implements(np.fill_diagonal)
def fill_diagonal(a: Any, val: Any, wrap: bool = False, *, like: Array) -> None:
    np.fill_diagonal(_storage_to_write(a, like), a._storable(val), wrap)


@implements(np.copyto)
def copyto(dst: Any, src: Array, casting: Any = "same_kind", where: Any = True) -> None:
    if isinstance(dst, Array):
        np.copyto(dst.data, dst._storable(src), where=where)
    elif dst.dtype == object and not src.ndim:  # np.full(n, x), which keeps x as an object
        np.copyto(dst, np.asarray(src), where=where)
    else:
        raise plain_store(src.ctx.name)


@implements(np.iscomplexobj)
def iscomplexobj(x: Array) -> bool:
    return x.is_complex


@implements(np.isrealobj)
def isrealobj(x: Array) -> bool:
    return not x.is_complex
