"""Products with a dense or sparse matrix, to far more bits than their factors have."""

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.exact import Doubles, Storage, exact_entries
from roundoff.arithmetic.factory import context
from roundoff.arithmetic.operators import GivenMatrix, is_sparse, operator_in, stored
from roundoff.measures.accurate import sliced_pairs, split_scale

_DEPTH = 4


def longest_row(matrix: GivenMatrix) -> int:
    if is_sparse(matrix):
        return int(np.diff(matrix.indptr).max())
    return int(matrix.shape[1])


def with_entries(matrix: GivenMatrix, entries: Doubles) -> GivenMatrix:
    if is_sparse(matrix):
        return type(matrix)((entries, matrix.indices, matrix.indptr), matrix.shape)
    return entries


def accurate_product(matrix: GivenMatrix, X: Storage) -> list[Storage]:
    """Arrays whose sum is matrix @ X: two of doubles, or one of MPFR numbers."""
    given = stored(matrix)
    if object in (X.dtype, given.dtype) or not (X.any() and given.any()):
        bits = max(getattr(entry, "precision", 53) for entry in X.flat[:: max(X.size // 50, 1)])
        fine = context(f"mp{3 * bits + 128}")
        return [(operator_in(fine, matrix, "the matrix") @ Array(fine.convert(exact_entries(X)), fine)).data]
    # As in `sliced_difference`, the slices are so short that their products are exact.
    bits = (53 - longest_row(matrix).bit_length()) // 2
    (entries, a), (scaled, b) = split_scale(given), split_scale(X)
    exact, rounded = sliced_pairs(entries, scaled, bits, _DEPTH)
    high, low = np.zeros((2, matrix.shape[0], X.shape[1]))
    for part, factor in exact + rounded:
        term = with_entries(matrix, part) @ factor
        total = high + term
        shift = total - high
        high, low = total, low + ((high - (total - shift)) + (term - shift))  # Knuth's TwoSum
    return [np.ldexp(high, a + b), np.ldexp(low, a + b)]
