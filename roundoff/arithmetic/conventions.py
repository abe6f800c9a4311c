"""What NumPy's types and Python's numbers mean beside the arrays of a context."""

from typing import Any

import numpy as np

from roundoff.arithmetic import exits
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.exact import Storage

# Precision and largest number of the formats that NumPy has a type for.
_NUMPY_TYPES = {
    (limits.nmant + 1, float(limits.max)): limits.dtype for limits in map(np.finfo, ("f2", "f4", "f8"))
}
_COMPLEX_TYPES: dict[Any, np.dtype[Any]] = {np.dtype("f4"): np.dtype("c8"), np.dtype("f8"): np.dtype("c16")}
_COMPLEX_OBJECTS = np.dtype(object, metadata={"complex": True})


class Conventions:
    """Those of a direct call. An array finds them on its context, and a run gives its own contexts others."""

    keeps_layout = True
    """Whether `A.copy()` is stored like A, or by rows as in NumPy."""
    rereads_doubles = False
    """Whether a plain double has to go through `admit`."""
    is_sealed = False
    """Whether `float(x)` is refused, as under `sealed`."""

    def dtype(self, array: Array) -> np.dtype[Any]:
        """NumPy's type for this format, so that `np.finfo` is right, or `object` if it has none."""
        real = _NUMPY_TYPES.get((array.ctx.precision, array.ctx.largest), np.dtype(object))
        return _COMPLEX_TYPES.get(real, _COMPLEX_OBJECTS) if array.is_complex else real

    def example_of(self, dtype: Any, like: Array) -> Array:
        """An array of the context that `dtype` means, where it is asked for beside `like`. It is complex if
        the type is."""
        real = like.real
        if (
            dtype is not float
            and dtype is not complex
            and np.dtype(dtype) not in (real.dtype, _COMPLEX_TYPES.get(real.dtype, real.dtype))
        ):
            raise exits.Refusal(
                f"dtype {np.dtype(dtype)} would leave {like.ctx.name}",
                "write float or complex to stay in the context, other_ctx.array(A) to change precision, "
                "or A.to_numpy() to leave",
            )
        return like.ctx.zeros(()).as_complex() if is_complex_type(dtype) else real

    def cast(self, array: Array, dtype: Any) -> Any:
        """`array.astype(dtype, copy=False)`."""
        return of_kind(array, self.example_of(dtype, array).is_complex)

    def without_axes(self, data: Storage, like: Array) -> Array:
        """What `x[0, ...]` gives for a vector. In a direct call that is a number, which never changes."""
        return Array(data, like.ctx)

    def admit(self, values: object, like: Array) -> object:
        """Plain numbers that are about to be rounded into the context of `like`."""
        return values

    def mix(self, other: Array, like: Array) -> Array:
        """An array of another context, in that of `like`."""
        raise TypeError(
            f"arrays of {like.ctx.name} and {other.ctx.name} do not mix; convert one with ctx.array(other)"
        )

    def python_numbers(self, array: Array, how: str) -> Any:
        """`array.tolist()`. `how` is the spelling that asked for it."""
        exits.check_conversion(array.ctx.name, how)
        return array.to_numpy().tolist()


def is_complex_type(dtype: Any) -> bool:
    dtype = np.dtype(dtype)
    return dtype.kind == "c" or "complex" in (dtype.metadata or ())


def of_kind(array: Array, is_complex: bool) -> Array:
    """`array` as a complex or as a real one. An imaginary part that is not zero is never dropped."""
    if is_complex:
        return array.as_complex()
    if array.is_complex:
        return Array(array.real._storable(array).copy("K"), array.ctx)
    return array


DIRECT = Conventions()
