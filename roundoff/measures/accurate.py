"""Matrix products, and the norm of C − A·B, without the cancellation that working precision would suffer.

Norms are MPFR numbers, whose range has no practical limit.
"""

import math
from contextlib import suppress

import gmpy2
import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.exact import (
    Doubles,
    Mpfr,
    Storage,
    exact_entries,
    mpfr_context,
    real_forms,
    to_doubles,
)
from roundoff.arithmetic.factory import context
from roundoff.arithmetic.operators import GivenMatrix, is_sparse, operator_in, stored
from roundoff.text.phrases import short_number

_Pairs = list[tuple[Doubles, Doubles]]

RELATIVE_ERROR = 1e-4
"""The relative error that a measure may have, so that three digits are right."""
MAX_EXACT_OPERATIONS = 10**9

_U = 2.0**-53
_BINADES = 200  # products and squares of numbers this close to 1 stay inside the range of a double


def split_scale(A: Storage) -> tuple[Doubles, int]:
    """Return D and e with A ≈ D·2^e and max|D| in [1/2, 1). It is exact for doubles, unless D underflows."""
    if A.dtype != object:
        exponent = math.frexp(max(A.max(), -A.min()))[1]
        return np.ldexp(A.astype(np.float64, copy=False), -exponent), exponent
    with suppress(OverflowError):  # integers refuse to become infinite
        doubles = to_doubles(A)
        if 2.0**-800 < abs(doubles).max() < math.inf:  # then underflow has taken only negligible entries
            return split_scale(doubles)
    with mpfr_context(53):
        rounded = A * gmpy2.mpfr(1)
        top = max(rounded.max(), -rounded.min())
        exponent = gmpy2.get_exp(top) if top else 0
        return (rounded * gmpy2.exp2(-exponent)).astype(np.float64), exponent


def two_norm(A: Storage) -> Mpfr:
    D, exponent = split_scale(*real_forms(A))
    gram = D.T @ D if len(D) >= D.shape[1] else D @ D.T
    with mpfr_context(53):
        return gmpy2.sqrt(gmpy2.mpfr(np.linalg.eigvalsh(gram)[-1])) * gmpy2.exp2(exponent)


def difference_norm(C: Storage, A: Storage, B: Storage) -> Mpfr:
    """Return ‖C − A·B‖₂."""
    if object not in (C.dtype, A.dtype, B.dtype):
        for depth in (2, 4, 8):
            difference, exponent, error = sliced_difference(C, A, B, depth)
            size = two_norm(difference)
            if math.isfinite(error) and error <= RELATIVE_ERROR * float(size):
                with mpfr_context(53):
                    return size * gmpy2.exp2(exponent)
    require_small(A.shape[0] * A.shape[1] * B.shape[1])
    (C, c), (right, b) = as_integers(C), as_integers(B)
    product, a = (gram_matrix(right), b) if _is_transpose(A, B) else _times(A, right)
    denominator = gmpy2.lcm(c, a * b)
    with mpfr_context(53):
        return two_norm(C * (denominator // c) - product * (denominator // (a * b))) / denominator


def _is_transpose(A: Storage, B: Storage) -> bool:
    return A.T.__array_interface__ == B.__array_interface__


def _times(A: Storage, integers: Storage) -> tuple[Storage, gmpy2.mpz]:
    left, denominator = as_integers(A)
    return left @ integers, denominator


def gram_matrix(integers: Storage) -> Storage:
    """Return NᵀN, of which only half has to be worked out."""
    gram = np.empty((integers.shape[1],) * 2, object)
    for j, column in enumerate(integers.T):
        gram[j, j:] = gram[j:, j] = column @ integers[:, j:]
    return gram


def require_small(operations: int) -> None:
    if operations > MAX_EXACT_OPERATIONS:
        raise ValueError(
            f"this measure needs exact arithmetic here, and {short_number(operations)} multiplications "
            f"are more than the limit of {short_number(MAX_EXACT_OPERATIONS)}; use a smaller matrix"
        )


def as_integers(A: Storage) -> tuple[Storage, gmpy2.mpz]:
    """Return integers N and one denominator d with A = N/d exactly."""
    entries = A.ravel().tolist()
    if set(map(type, entries)) == {gmpy2.mpfr}:  # shifts are far quicker than the divisions below
        parts = list(map(gmpy2.mpfr.as_mantissa_exp, entries))
        lowest = min(0, min(exponent for _, exponent in parts))
        integers = (mantissa << (exponent - lowest) for mantissa, exponent in parts)
        denominator = gmpy2.mpz(1) << -lowest
    else:
        ratios = [entry.as_integer_ratio() for entry in entries]
        denominator = gmpy2.lcm(1, *{d for _, d in ratios})
        integers = (n * (denominator // d) for n, d in ratios)
    return np.fromiter(integers, object, A.size).reshape(A.shape), denominator


def sliced_difference(C: Storage, A: Storage, B: Storage, depth: int) -> tuple[Doubles, int, float]:
    """Return D, e and δ with ‖(C − A·B)·2^-e − D‖ ≤ δ, apart from the rounding of D, at the speed of BLAS.

    A and B are cut into `depth` slices so short that BLAS multiplies them without error (Ozaki, Ogita,
    Oishi and Rump, 2012). Only the products with what is left over are rounded.
    """
    inner = len(B)
    bits = bits_of_a_slice(inner)
    (A_scaled, a), (B_scaled, b) = split_scale(A), split_scale(B)
    exact, rounded = _sliced_pairs(A_scaled, B_scaled, bits, depth)

    if C.any() and split_scale(C)[1] - a - b > _BINADES:
        return np.zeros(C.shape), 0, math.inf
    high = np.ldexp(C.astype(np.float64, copy=False), -a - b)
    low = np.zeros_like(high)
    error = sum(inner * _U * float(np.linalg.norm(left) * np.linalg.norm(right)) for left, right in rounded)
    if _has_tiny(A, a) or _has_tiny(B, b) or _has_tiny(C, a + b):
        error += 2.0 ** (-2 * _BINADES)  # covers underflow, in the products and in this bound itself
    for left, right in exact + rounded:
        if left.any() and right.any():
            term = left @ right
            total = high - term
            shift = total - high
            low += (high - (total - shift)) - (term + shift)  # Knuth's TwoSum: what `total` lost
            high = total
            error += _U * float(np.linalg.norm(low))
    return high + low, a + b, error


def _has_tiny(A: Storage, exponent: int) -> bool:
    return bool((np.frexp(A[A != 0])[1] < exponent - _BINADES).any())


def bits_of_a_slice(terms: int) -> int:
    """Return the most bits for which a sum of so many products of slices is exact in a double."""
    return (53 - terms.bit_length()) // 2


def _sliced_pairs(A: Doubles, B: Doubles, bits: int, depth: int) -> tuple[_Pairs, _Pairs]:
    """Return factors whose products add up to A·B: those that multiply exactly, and the small rest."""
    A_slices, A_rests = slices_of(A, bits, depth)
    B_slices, B_rests = slices_of(B, bits, depth)
    exact = [(A_slices[i], B_slices[level - i]) for level in range(depth) for i in range(level + 1)]
    rounded = [(A_slices[i], B_rests[depth - i]) for i in range(depth)] + [(A_rests[depth], B)]
    return exact, rounded


def slices_of(A: Doubles, bits: int, depth: int) -> tuple[list[Doubles], list[Doubles]]:
    """Return slices of `bits` bits each, and for each i what is left of A after the first i slices."""
    slices, rests = [], [A]
    for level in range(1, depth + 1):
        grid = 2.0 ** (-bits * level)
        slices.append(np.rint(rests[-1] / grid) * grid)
        rests.append(rests[-1] - slices[-1])
    return slices, rests


def longest_row(matrix: GivenMatrix) -> int:
    if is_sparse(matrix):
        return int(np.diff(matrix.indptr).max())
    return int(matrix.shape[1])


def with_entries(matrix: GivenMatrix, entries: Doubles) -> GivenMatrix:
    if is_sparse(matrix):
        return type(matrix)((entries, matrix.indices, matrix.indptr), matrix.shape)
    return entries


def accurate_product(matrix: GivenMatrix, X: Storage) -> list[Storage]:
    """Return arrays whose sum is a dense or sparse matrix times X: two of doubles, or one of MPFR numbers."""
    given = stored(matrix)
    if object in (X.dtype, given.dtype) or not (X.any() and given.any()):
        bits = max(getattr(entry, "precision", 53) for entry in X.flat[:: max(X.size // 50, 1)])
        fine = context(f"mp{3 * bits + 128}")
        return [(operator_in(fine, matrix, "the matrix") @ Array(fine.convert(exact_entries(X)), fine)).data]
    bits = bits_of_a_slice(longest_row(matrix))
    (entries, a), (scaled, b) = split_scale(given), split_scale(X)
    exact, rounded = _sliced_pairs(entries, scaled, bits, depth=4)
    high, low = np.zeros((2, matrix.shape[0], X.shape[1]))
    for part, factor in exact + rounded:
        term = with_entries(matrix, part) @ factor
        total = high + term
        shift = total - high
        high, low = total, low + ((high - (total - shift)) + (term - shift))  # Knuth's TwoSum
    return [np.ldexp(high, a + b), np.ldexp(low, a + b)]
