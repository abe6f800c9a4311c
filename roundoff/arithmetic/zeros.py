"""The signs of zeros in complex results.

They choose the side of a branch cut. Python and NumPy each get them from a formula of their own, which varies
with the type of the operands and the version. So the library is asked, on doubles.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.complex.pairs import are_nonzero_entries, parts_of
from roundoff.arithmetic.exact import to_doubles


def with_signs_of_zeros(result: Array, plain: Callable[..., Any], operands: Sequence[object]) -> Array:
    """Return `result`, where each part that is zero has the sign that it has in `plain(*operands)`."""
    if not result.ctx.knows_values or all(are_nonzero_entries(x).all() for x in parts_of(result.data)):
        return result
    try:
        with np.errstate(all="ignore"):
            model = np.asarray(plain(*map(_as_doubles, operands)))
    except (ArithmeticError, TypeError):  # the operands do not fit doubles, or are numbers of another library
        return result
    if model.shape != result.shape or model.dtype.kind not in "fc":
        return result
    if not result.is_complex:
        return _signed_like(result, model.real)
    return result.ctx.from_parts(_signed_like(result.real, model.real), _signed_like(result.imag, model.imag))


def _as_doubles(value: object) -> object:
    return to_doubles(value.data)[()] if isinstance(value, Array) else value


def _signed_like(part: Array, model: Any) -> Array:
    is_negative = np.signbit(model)
    is_wrong = (part.data == 0) & (model == 0) & (np.signbit(to_doubles(part.data)) != is_negative)
    if not is_wrong.any():
        return part
    # A plain negation would also turn the sign of any error that this zero carries.
    signed = np.where(is_negative, (-(0 - part)).data, (part + 0).data)
    return Array(np.where(is_wrong, signed, part.data), part.ctx)
