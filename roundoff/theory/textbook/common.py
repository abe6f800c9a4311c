"""The source that the textbook claims share, and inputs that fill all the bits of a context."""

from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.random import Generator

Numeric: TypeAlias = Any
"""An array or a number, either of NumPy or of a context."""

HIGHAM = "Higham, Accuracy and Stability of Numerical Algorithms, 2002"


class Arithmetic(Protocol):
    """The part of a `Context` that the claims use. This package may not import the class itself."""

    def array(self, values: object) -> Numeric: ...


def full_width(ctx: Arithmetic, rng: Generator, *shape: int) -> Numeric:
    """Return numbers from 1 to 2 that use all bits. In a wide format, doubles would add without error."""
    return np.sqrt(ctx.array(rng.uniform(1, 4, shape)))


def orthonormal(rng: Generator, rows: int, columns: int) -> Numeric:
    return np.linalg.qr(rng.standard_normal((rows, columns)))[0]


def spectrum(ctx: Arithmetic, kappa: float, count: int) -> Numeric:
    return ctx.array(kappa ** -np.linspace(0, 1, count))
