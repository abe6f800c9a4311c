"""Finding numbers among arguments and results, which may be nested in lists, tuples and dictionaries."""

import copy
from collections.abc import Callable, Iterable, Iterator
from numbers import Number
from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.exact import unmasked
from roundoff.arithmetic.exits import Refusal

_KINDS = {bool: "b", int: "i", float: "f", complex: "c"}


def leaves(value: object) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        for part in value:
            yield from leaves(part)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for part in value.flat:
            yield from leaves(part)
    else:
        yield value


def mapped(function: Callable[[Any], Any], value: Any, done: dict[int, object] | None = None) -> Any:
    """Apply `function` to each leaf of `value`. If that changes none, the very same object is returned.
    Containers keep their classes. With a dictionary for `done`, what occurs twice stays one object."""
    if done is not None and id(value) in done:
        return done[id(value)]
    if not isinstance(value, list | tuple | dict) or is_plain_sparse(value):  # one format is a dictionary
        result = function(value)
    else:
        if done is not None:
            done[id(value)] = value  # in case that it holds itself
        result = _refilled(value, lambda part: mapped(function, part, done))
    if done is not None:
        done[id(value)] = result
    return result


def _refilled(container: Any, change: Callable[[object], object]) -> object:
    old = list(dict.values(container) if isinstance(container, dict) else container)
    new = list(map(change, old))
    if all(a is b for a, b in zip(old, new, strict=True)):
        return container
    if type(container) in (list, tuple):
        return type(container)(new)
    if isinstance(container, tuple):
        result: Any = tuple.__new__(type(container), new)
        for name, attribute in getattr(container, "__dict__", {}).items():
            vars(result)[name] = change(attribute)
    elif isinstance(container, list):
        result = copy.copy(container)
        list.__setitem__(result, slice(None), new)
    else:
        result = copy.copy(container)
        dict.update(result, zip(dict.keys(container), new, strict=True))
    return result


def kind_of(value: object) -> str:
    """Return NumPy's letter for a plain number or array: b, i, u, f, c or O. Anything else gets a dash."""
    if kind := _KINDS.get(type(value)):
        return kind
    if isinstance(value, np.ndarray | np.generic):
        return kind_of_dtype(value.dtype)
    return next((kind for plain, kind in _KINDS.items() if isinstance(value, plain)), "-")


def kind_of_dtype(dtype: np.dtype[np.generic]) -> str:
    return "f" if dtype.kind == "V" and "float" in dtype.name else dtype.kind  # as ml_dtypes' are


def is_number(value: object) -> bool:
    """Whether it is a number or an array of numbers: ours, plain ones, fractions, decimals and the like."""
    if isinstance(value, Array | Number):
        return True
    if kind_of(value) == "O":
        return all(isinstance(entry, Array | Number | np.bool_) for entry in leaves(value))
    return kind_of(value) in "biufc"


def has_basic_class(value: object) -> bool:
    """Whether its class is one of Python's, or one of NumPy's for numbers and arrays."""
    module = type(value).__module__
    return module == "builtins" or (
        module == "numpy" and isinstance(value, np.ndarray | np.generic | np.dtype)
    )


def is_plain_sparse(value: object) -> bool:
    return type(value).__module__.startswith("scipy.sparse.") and hasattr(value, "tocsr")


def refuse_masked(values: Iterable[object], ctx: Context) -> None:
    """Refuse masked arrays of floats. Even one without gaps gets some, where a plain one gets NaN or ∞."""
    for value in values:
        if isinstance(value, np.ndarray) and hasattr(value, "mask") and has_floats(unmasked(value)):
            raise Refusal(f"a masked array cannot compute in {ctx.name}", "use its .filled(value)")


def has_floats(value: Any) -> bool:
    """Whether it is a plain number, array or sparse matrix of a floating-point type, real or complex."""
    return (value.dtype.kind if is_plain_sparse(value) else kind_of(value)) in "fc"


def finest(arrays: Iterable[Array]) -> Context:
    """The context in which arrays of several meet, as NumPy promotes float32 to float64."""
    return max((array.ctx for array in arrays), key=lambda ctx: (ctx.precision, ctx.largest))


def as_tuple(value: Any) -> tuple[Any, ...]:
    """Return a tuple as it is, and wrap anything else in one. This serves for results and for indices."""
    return value if isinstance(value, tuple) else (value,)
