"""Functions that move or select entries without computing, so that NumPy can do the work on the storage."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.complex.pairs import on_parts, paired, parts_of
from roundoff.arithmetic.exact import Indices, Mask, Storage, map_entries
from roundoff.arithmetic.exits import plain_store
from roundoff.library.numpy.registry import (
    UnknownOption,
    are_integers,
    are_nonzero,
    enter,
    implements,
    of_their_kind,
)
from roundoff.text.arguments import Function


def _wrap_each(result: object, like: Array) -> object:
    if isinstance(result, list | tuple):
        return type(result)(_wrap(part, like) for part in result)
    return _wrap(result, like)


def _wrap(result: object, like: Array) -> Array:
    if result is like.data:
        return like
    return Array(np.asarray(result, dtype=like.data.dtype), like.ctx)


def _wrap_padded(result: Storage, like: Array) -> Array:
    """Wrap a padded result. Among objects NumPy pads with the integer 0, so our zero replaces that."""
    if result.dtype.hasobject and result.flags.writeable:  # a read-only result is a view, never padded
        zero = like.ctx.zeros(()).data[()]
        result = on_parts(
            partial(map_entries, lambda entry: zero if isinstance(entry, int) else entry), result
        )
    return Array(result, like.ctx)


def _as_it_is(result: object, like: Array) -> object:
    return result


def _register_on_storage(wrap: Callable[[Storage, Array], object], *functions: Function) -> None:
    def register(function: Function) -> None:
        @implements(function)
        def on_storage(a: Array, *arguments: object, **options: object) -> object:
            if any(isinstance(value, Array) for value in (*arguments, *options.values())):
                raise TypeError(f"np.{function.__name__} takes integers for positions; use int(x)")
            return wrap(function(a.data, *arguments, **options), a)

    for function in functions:
        register(function)


_register_on_storage(
    _wrap_each,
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


def _register_join(function: Function) -> None:
    @implements(function)
    def join(arrays: list[Array], *, like: Array, **options: object) -> Array:
        return _wrap(function([array.data for array in arrays], **options), like)


def _register_each(function: Function) -> None:
    @implements(function)
    def each(*arrays: object, like: Array) -> Array | tuple[object, ...]:
        """Apply the function to each array. Integers and masks among them stay what they are."""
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
def block(arrays: object, *, like: Array) -> Array:
    def entries(blocks: object) -> Any:
        if isinstance(blocks, list):
            return [entries(part) for part in blocks]
        return like._operand(blocks)

    return _wrap(np.block(entries(arrays)), like)


@implements(np.append)
def append(arr: Array, values: Array, axis: int | None = None) -> Array:
    return _wrap(np.append(arr.data, values.data, axis), arr)


@implements(np.insert)
def insert(arr: Array, obj: Indices | slice | int, values: Array, axis: int | None = None) -> Array:
    return _wrap(np.insert(arr.data, obj, values.data, axis), arr)


@implements(np.pad)
def pad(
    array: Array, pad_width: Any, mode: Any = "constant", *, constant_values: Array | None = None
) -> Array:
    if mode in ("edge", "reflect", "symmetric", "wrap") and constant_values is None:
        return _wrap(np.pad(array.data, pad_width, mode), array)
    if mode != "constant":
        raise UnknownOption(f"np.pad has no mode {mode!r} in {array.ctx.name}", "use np.concatenate")
    constants = array._operand(0 if constant_values is None else constant_values)
    parts = zip(parts_of(array.data), parts_of(constants), strict=True)
    padded = [np.pad(part, pad_width, constant_values=constant) for part, constant in parts]
    return _wrap(paired(*padded) if array.is_complex else padded[0], array)


def _mask(condition: ArrayLike) -> Any:
    return condition if isinstance(condition, np.ndarray) else are_nonzero(condition)


@implements(np.where)
def where(condition: ArrayLike, x: Any = None, y: Any = None, *, like: Array) -> Any:
    if x is None and y is None:
        return np.nonzero(_mask(condition))
    if isinstance(condition, Array) and are_integers(x) and are_integers(y):
        return np.where(_mask(condition), x, y)
    like = of_their_kind(like, [x, y])
    return _wrap(np.where(_mask(condition), like._operand(x), like._operand(y)), like)


@implements(np.select)
def select(condlist: Sequence[Mask], choicelist: list[Array], default: object = 0, *, like: Array) -> Array:
    return _wrap(np.select(condlist, [choice.data for choice in choicelist], like._operand(default)), like)


@implements(np.choose)
def choose(a: Indices, choices: list[Array], mode: Literal["raise", "wrap", "clip"] = "raise") -> Array:
    return _wrap(np.choose(a, [choice.data for choice in choices], mode=mode), choices[0])


@implements(np.compress)
def compress(condition: ArrayLike, a: ArrayLike, axis: int | None = None, *, like: Array) -> Array:
    a = enter(of_their_kind(like, a), a)
    return _wrap(np.compress(_mask(condition), a.data, axis), a)


@implements(np.shares_memory, np.may_share_memory)
def shares_memory(a: object, b: object) -> bool:
    return isinstance(a, Array) and isinstance(b, Array) and np.shares_memory(a.data, b.data)


def _storage_to_write(target: object, values: Array) -> Storage:
    if not isinstance(target, Array):
        raise plain_store(values.ctx.name)
    return target.data


def _register_store(function: Function) -> None:
    @implements(function)
    def store(
        target: Any, places: object, values: object, *arguments: object, like: Array, **options: object
    ) -> None:
        function(_storage_to_write(target, like), places, target._storable(values), *arguments, **options)


for _store in (np.put, np.put_along_axis, np.putmask, np.place):
    _register_store(_store)


@implements(np.fill_diagonal)
def fill_diagonal(a: Any, val: object, wrap: bool = False, *, like: Array) -> None:
    np.fill_diagonal(_storage_to_write(a, like), a._storable(val), wrap)


@implements(np.copyto)
def copyto(dst: Array | Storage, src: Array, casting: str = "same_kind", where: Mask | bool = True) -> None:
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
