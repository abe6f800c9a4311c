"""Linear maps of vectors, and the powers of two that keep a solve inside the range of its format.

Scaling by these powers changes no digit. The norms that give them are not counted as sync points.
"""

from collections.abc import Callable
from typing import TypeAlias

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import require_finite
from roundoff.arithmetic.syncs import locally
from roundoff.library.linalg.reductions import scaled_norm

Map: TypeAlias = Callable[[Array], Array]
"""A linear map of vectors."""


def unchanged(v: Array) -> Array:
    """Return v itself. This is M where there is no preconditioner."""
    return v


def exponent_of_norm(v: Array) -> int:
    """Return the e with 2^(e−1) ≤ ‖v‖ < 2^e."""
    length, exponent = locally(scaled_norm, v)
    return exponent + length.max_exponent()


def exponent_of_growth(operator: Map, v: Array, steps: int = 3) -> int:
    """Return the exponent of the most that the operator lengthens a vector in steps of the power method."""
    exponents = []
    for _ in range(steps):
        v = require_finite(operator(v.ldexp(-exponent_of_norm(v))), "product with A")
        if not v.any():
            break
        exponents.append(exponent_of_norm(v))
    return max(exponents, default=0)
