"""Checking a matrix once, where it enters. What comes after that trusts it."""

import gmpy2
import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.complex.pairs import parts_of
from roundoff.arithmetic.exact import Mask, Storage, exact_numbers, map_entries


class OutOfRange(ValueError):
    """The entries overflow or underflow the format; `word` says which. Scaling cures both."""

    def __init__(self, word: str, cause: str) -> None:
        super().__init__(cause)
        self.word = word


def finite_matrix(X: object, name: str = "the matrix") -> Storage:
    """The exact entries of X, which must be a finite matrix with at least one entry.

    They are stored by columns: BLAS rounds differently in another order, and a file's type must not matter.
    """
    if hasattr(X, "toarray"):
        raise TypeError(f"{name} is sparse; pass its .toarray()")
    entries = X.data if isinstance(X, Array) else exact_numbers(X)
    if entries.size == 0:
        raise ValueError(f"{name} is empty (shape {entries.shape})")
    if entries.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, not shape {entries.shape}")
    finite = np.logical_and.reduce([_are_finite(part) for part in parts_of(entries)])
    if not finite.all():
        raise ValueError(f"{name} is not finite: it has NaN or infinity at {_first(~finite)}")
    return np.asfortranarray(entries)


def _are_finite(entries: Storage) -> Mask:
    if entries.dtype == object:
        return map_entries(gmpy2.is_finite, entries).astype(bool)
    return np.isfinite(entries)


def beyond_range(entries: Storage, ctx: Context) -> Mask | None:
    """Mark the entries that would overflow, or return None. Ask before rounding: saturation hides it."""
    largest = np.float64(ctx.largest)  # a Python float would be cast to the type of float32 entries
    for part in parts_of(entries):
        if part.size and (part.max() > largest or part.min() < -largest):
            return np.asarray((part > largest) | (part < -largest))
    return None


def tall_matrix(X: object, ctx: Context) -> Array:
    """Round a copy of X into `ctx`. It is refused if a thin QR factorization of it makes no sense there."""
    return round_tall(finite_matrix(X), ctx)


def round_tall(entries: Storage, ctx: Context) -> Array:
    """Do what `tall_matrix` does, for entries that `finite_matrix` has already checked."""
    m, n = entries.shape
    if m < n:
        raise ValueError(
            f"the matrix is wide ({m}×{n}): QR needs at least as many rows as columns; transpose it?"
        )
    if (beyond := beyond_range(entries, ctx)) is not None:
        raise ValueError(
            f"entries overflow {ctx.name}, whose largest number is {ctx.largest:.6g} (the first at "
            f"{_first(beyond)}); scale the matrix by a power of two, or use a wider format"
        )
    return ctx.array(entries)


def _first(mask: Mask) -> str:
    row, column = np.unravel_index(np.argmax(mask), mask.shape)
    return f"row {row + 1}, column {column + 1}"
