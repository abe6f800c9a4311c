"""Copying a function's arguments into a context."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from types import FunctionType
from typing import Any

import gmpy2
import numpy as np
from numpy.lib.array_utils import byte_bounds
from numpy.lib.stride_tricks import as_strided

from roundoff.adapter.kinds import Cell, Float, PythonComplex, unmarked
from roundoff.adapter.notes import Departure, report
from roundoff.arithmetic.array import Array, ShapedArray
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import Indices, Storage
from roundoff.arithmetic.exits import Refusal
from roundoff.arithmetic.values import has_floats, is_plain_sparse, mapped, refuse_masked
from roundoff.library.matrix import Matrix, as_matrix
from roundoff.library.sparse import Sparse

_HARMLESS = (
    "__init__",
    "__array_finalize__",
    "__array_wrap__",
    "__repr__",
    "__str__",
    "__reduce__",
    "__setstate__",
)
"""A subclass of `np.ndarray` may replace these methods without a warning, since they compute nothing."""


def entered(argument: object, ctx: Context) -> Any:
    """Copy each float and each array of floats in `argument` into the context. Arrays that share memory go on
    sharing it. A plain array that is stored by columns stays so, and all others are stored by rows."""
    arrays: list[object] = []
    mapped(arrays.append, argument, {})
    refuse_masked(arrays, ctx)
    shared = _shared_copies([x for x in arrays if isinstance(x, np.ndarray | ShapedArray)], ctx)

    def leaf(value: object) -> object:
        copy: Any = shared[id(value)] if id(value) in shared else _copy(unmarked(value), ctx)
        if isinstance(value, np.matrix | Matrix):
            return as_matrix(copy)
        if isinstance(copy, Array) and isinstance(value, np.ndarray | Cell) and not value.ndim:
            return Cell.of(copy.data, ctx)
        if type(unmarked(value)) in (float, complex, Float, PythonComplex):
            return Float.of(copy)
        return copy

    return mapped(leaf, argument, {})


def _copy(value: Any, ctx: Context) -> Any:
    if type(value).__module__.startswith("mpmath.matrices"):
        raise Refusal(f"an mpmath matrix would not compute in {ctx.name}", "pass ctx.array of it")
    if changed := _changed_methods(value):
        words = f"takes its {type(value).__name__} for a NumPy array, without its own {changed[0]}"
        report(Departure(None, f"{words}; np.asarray of it says so"))
    if isinstance(value, Sparse):
        return value.with_entries(_copy(value.entries, ctx))
    if is_plain_sparse(value):
        return Sparse.of_data(value, ctx) if has_floats(value) else value.copy()
    if isinstance(value, Array) and value.ctx is ctx:
        return Array(value.data.copy("C"), ctx)  # rounding it again would use up random draws
    if isinstance(value, Array | Decimal) or has_floats(value) or _is_multiprecision(value):
        is_by_columns = isinstance(value, np.ndarray) and np.isfortran(value)
        return Array(ctx.array(value).data.copy("F" if is_by_columns else "C"), ctx)
    return value.copy("A") if isinstance(value, np.ndarray) else value


def _is_multiprecision(value: object) -> bool:
    return hasattr(value, "_mpf_") or isinstance(value, gmpy2.mpc) or hasattr(value, "_mpc_")


def _changed_methods(value: object) -> list[str]:
    """List the methods of `np.ndarray` that a subclass from outside NumPy has replaced."""
    if not (isinstance(value, np.ndarray) and has_floats(value)):
        return []
    subclasses = [cls for cls in type(value).__mro__[:-1] if not cls.__module__.startswith("numpy")]
    names = [
        name for cls in subclasses for name, member in vars(cls).items() if isinstance(member, FunctionType)
    ]
    return [name for name in names if hasattr(np.ndarray, name) and name not in _HARMLESS]


def _storage(array: Array | np.ndarray) -> Storage:
    return array.data if isinstance(array, Array) else array


def _shared_copies(arrays: Sequence[Array | np.ndarray], ctx: Context) -> dict[int, Array | np.ndarray]:
    """Copy the arrays that overlap another one. The keys are the ids of the originals."""
    by_base: dict[int, list[Array | np.ndarray]] = {}
    for array in arrays:
        base = _storage(array)
        while isinstance(base.base, np.ndarray):
            base = base.base
        by_base.setdefault(id(base), []).append(array)
    copies: dict[int, Array | np.ndarray] = {}
    for group in by_base.values():
        if len(group) > 1 and len({_storage(x).dtype for x in group}) == 1 and _overlap(group):
            view = _copy_of_span(group, ctx)
            copies |= {id(array): view(_storage(array)) for array in group}
    return copies


def _overlap(group: list[Array | np.ndarray]) -> bool:
    """Whether two of the arrays share an entry. Asking each pair would be slow for a matrix's rows."""
    stores = [_storage(array) for array in group]
    addresses = np.concatenate([_addresses(store).ravel() for store in stores])
    return len(np.unique(addresses)) < len(addresses)


def _addresses(store: Storage) -> Indices:
    steps = (np.arange(size) * stride for size, stride in zip(store.shape, store.strides, strict=True))
    return np.asarray(sum(np.ix_(*steps), store.ctypes.data))


def _copy_of_span(group: list[Array | np.ndarray], ctx: Context) -> Callable[[Storage], Array | np.ndarray]:
    """Copy the entries that the arrays cover. Return a function that gives each array's view of the copy."""
    stores = [_storage(array) for array in group]
    size, start = stores[0].itemsize, min(byte_bounds(store)[0] for store in stores)
    span = np.zeros((max(byte_bounds(store)[1] for store in stores) - start) // size, stores[0].dtype)
    for store in stores:
        span[(_addresses(store) - start) // size] = store
    copy = _copy(Array(span, group[0].ctx) if isinstance(group[0], Array) else span, ctx)
    flat = _storage(copy)

    def view(store: Storage) -> Array | np.ndarray:
        strides = [stride // size * flat.itemsize for stride in store.strides]
        part = as_strided(flat[(store.ctypes.data - start) // size :], store.shape, strides)
        return Array(part, ctx) if isinstance(copy, Array) else part

    return view
