"""What NumPy's types and Python's numbers mean beside the arrays of a context."""

from typing import Any

import numpy as np

from roundoff.arithmetic import exits
from roundoff.arithmetic.array import Array

# Precision and largest number of the formats that NumPy has a type for.
_NUMPY_TYPES = {
    (limits.nmant + 1, float(limits.max)): limits.dtype for limits in map(np.finfo, ("f2", "f4", "f8"))
}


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
        return _NUMPY_TYPES.get((array.ctx.precision, array.ctx.largest), np.dtype(object))

    def example_of(self, dtype: Any, like: Array) -> Array:
        """An array of the context that `dtype` means, where it is asked for beside `like`."""
        if dtype is not float and np.dtype(dtype) != like.dtype:
            raise exits.Refusal(
                f"dtype {np.dtype(dtype)} would leave {like.ctx.name}",
                "write float to stay in the context, other_ctx.array(A) to change precision, "
                "or A.to_numpy() to leave",
            )
        return like

    def cast(self, array: Array, dtype: Any) -> Any:
        """`array.astype(dtype, copy=False)`."""
        return self.example_of(dtype, array)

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


DIRECT = Conventions()
