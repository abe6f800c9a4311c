"""New arrays: `zeros_like` and its kin, and the functions that take `like=`."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.complex.pairs import holds_complex, only_real
from roundoff.arithmetic.exact import MemoryOrder, ShapeLike
from roundoff.library.numpy.registry import enter, implements
from roundoff.text.arguments import Function


@implements(np.full)
def full(shape: ShapeLike, fill_value: Array, order: Literal["C", "F"] = "C") -> Array:
    return Array(np.full(shape, fill_value.data, fill_value.data.dtype, order), fill_value.ctx)


@implements(np.full_like)
def full_like(
    a: ArrayLike, fill_value: Array, order: MemoryOrder = "K", shape: ShapeLike | None = None
) -> Array:
    model = a.data if isinstance(a, Array) else np.empty(np.shape(a))
    filled = np.full_like(model, fill_value.data, fill_value.data.dtype, order, shape=shape)
    return Array(filled, fill_value.ctx)


def _register_constant(value: int, by_shape: Function, by_example: Function) -> None:
    @implements(by_shape)
    def constant(shape: ShapeLike, order: Literal["C", "F"] = "C", *, like: Array) -> Array:
        return full(shape, enter(like, value), order)

    @implements(by_example)
    def constant_like(
        a: ArrayLike, order: MemoryOrder = "K", shape: ShapeLike | None = None, *, like: Array
    ) -> Array:
        return full_like(a, enter(like, value), order, shape)


_register_constant(0, np.zeros, np.zeros_like)
_register_constant(0, np.empty, np.empty_like)
_register_constant(1, np.ones, np.ones_like)


def _register_pattern(function: Function) -> None:
    @implements(function)
    def pattern(size: int, *, like: Array, **options: object) -> Array:
        return enter(like, function(size, **options))


for _function in (np.eye, np.identity, np.tri):
    _register_pattern(_function)


@implements(np.array)
def array(object: Array, *, copy: bool | None = True, order: MemoryOrder = "K", ndmin: int = 0) -> Array:
    entries = np.array(object.data, copy=copy, order=order, ndmin=ndmin)
    return object if entries is object.data else Array(entries, object.ctx)


@implements(np.asarray, np.asanyarray)
def asarray(a: Array, order: MemoryOrder = None, *, copy: bool | None = None) -> Array:
    return array(a, copy=copy, order=order)


@implements(np.ascontiguousarray)
def ascontiguousarray(a: Array) -> Array:
    return array(a, copy=None, order="C", ndmin=1)


@implements(np.asfortranarray)
def asfortranarray(a: Array) -> Array:
    return array(a, copy=None, order="F", ndmin=1)


@implements(np.astype)
def astype(x: Array, dtype: DTypeLike, *, copy: bool = True) -> Array:
    return x.astype(dtype, copy=copy)


@implements(np.result_type)
def result_type(*arrays_and_dtypes: Array | DTypeLike, like: Array) -> np.dtype[np.generic]:
    others = [value for value in arrays_and_dtypes if not isinstance(value, Array)]
    promoted = np.result_type(like.dtype, *others)
    return like.dtype if promoted == like.dtype else promoted


@implements(np.can_cast)
def can_cast(from_: Array, to: DTypeLike, casting: Any = "safe") -> bool:
    return np.can_cast(from_.dtype, to, casting)


@implements(np.arange)
def arange(start: Any = None, stop: Any = None, step: Any = None, *, like: Array) -> Any:
    if like.is_complex:
        if holds_complex([start, stop, step]):
            raise only_real("np.arange", "use np.linspace")
        return arange(start, stop, step, like=like.real).as_complex()
    if stop is None:
        start, stop = None, start
    start, step = 0 if start is None else start, 1 if step is None else step
    doubles: list[Any] = [x.to_numpy() if isinstance(x, Array) else x for x in (start, stop, step)]
    plain = np.arange(*doubles)
    if plain.dtype.kind in "iu":
        return enter(like, plain)
    return enter(like, np.arange(len(plain))) * step + start


@implements(np.linspace)
def linspace(
    start: Array, stop: Array, num: int = 50, endpoint: bool = True, retstep: bool = False, axis: int = 0
) -> Array | tuple[Array, Array]:
    if num < 0:
        raise ValueError(f"Number of samples, {num}, must be non-negative.")
    step = (stop - start) / max(num - endpoint, 1)
    points = enter(start, np.arange(num).reshape(-1, *[1] * step.ndim)) * step + start
    if endpoint and num > 1:
        points[-1] = stop
    points = Array(np.moveaxis(points.data, 0, axis), points.ctx)
    if retstep:
        return points, step if num > endpoint else enter(start, np.nan)
    return points


@implements(np.vander)
def vander(x: Array, N: int | None = None, increasing: bool = False) -> Array:
    if x.ndim != 1:
        raise ValueError("x must be a one-dimensional array or sequence.")
    powers = full((len(x), len(x) if N is None else N), enter(x, 1))
    for j in range(1, powers.shape[1]):
        powers[:, j] = powers[:, j - 1] * x
    return powers if increasing else powers[:, ::-1].copy()
