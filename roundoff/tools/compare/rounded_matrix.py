"""A user's matrix as one context sees it, and what should be said about that."""

import math
from dataclasses import dataclass

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.complex.pairs import are_nonzero_entries, parts_of
from roundoff.arithmetic.exact import Real, Storage, log10
from roundoff.arithmetic.matrix_entry import OutOfRange, round_tall
from roundoff.measures.accurate import require_small
from roundoff.measures.qr_errors import condition_number

SCALE_HINT = "--scale matrix or --scale columns scales by powers of two, which is exact"


@dataclass(frozen=True)
class RoundedMatrix:
    X: Array
    kappa: Real
    """The condition number of the rounded entries, which are the ones that get factored."""
    singular_as_given: bool
    notes: tuple[str, ...]


def round_matrix(entries: Storage, ctx: Context) -> RoundedMatrix:
    """Round entries that have passed `finite_matrix`, and note what that does to the matrix."""
    m, n = entries.shape
    nonzero = are_nonzero_entries(entries)
    if not nonzero.any():
        raise ValueError("the matrix is zero, so there is nothing to orthogonalize")
    if ctx.precision > 53:
        require_small(2 * m * n * n)  # the measures would refuse, but only after a long factorization
    try:
        rounded = round_tall(entries, ctx)
    except ValueError as error:
        raise (error if m < n else OutOfRange("overflow", str(error).partition(";")[0])) from None
    if all(
        -ctx.smallest_normal < part.min() and part.max() < ctx.smallest_normal for part in parts_of(entries)
    ):
        raise OutOfRange(
            "underflow",
            f"all entries underflow {ctx.name}, whose smallest normal number is {ctx.smallest_normal:.3g}",
        )
    kappa, notes = condition_number(rounded), []
    if lost := np.count_nonzero(nonzero & ~are_nonzero_entries(rounded.data)):
        notes.append(
            f"In {ctx.name}, underflow turns {lost:,} of the {nonzero.sum():,} nonzero entries into zero."
        )
    singular_as_given = kappa == math.inf and condition_number(entries) == math.inf
    if singular_as_given:
        notes.append(_why_singular(entries))
    elif kappa == math.inf:
        notes.append(f"Rounding to {ctx.name} makes the matrix singular, though it is not as given.")
    elif log10(kappa) + log10(ctx.unit_roundoff) >= 0:
        notes.append(f"In {ctx.name}, κ is above 1/u: the columns are dependent to working precision.")
    return RoundedMatrix(rounded, kappa, singular_as_given, tuple(notes))


def _why_singular(entries: Storage) -> str:
    zero = np.flatnonzero(~are_nonzero_entries(entries).any(axis=0))
    cause = f"column {zero[0] + 1} is zero" if zero.size else "some column is a combination of the others"
    return (
        f"The matrix is singular: {cause}. It does not determine Q, so most methods break down or lose "
        "all orthogonality; BCGSS+rpl replaces such columns."
    )
