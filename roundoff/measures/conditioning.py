"""The smallest singular value of a tall matrix, by the cheapest of three methods that can vouch for it."""

import gmpy2
import numpy as np

from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.exact import Doubles, Mpfr, Storage, mpfr_context
from roundoff.arithmetic.factory import context
from roundoff.library.linalg.triangular import cholesky, divide_right
from roundoff.measures.accurate import (
    RELATIVE_ERROR,
    as_integers,
    gram_matrix,
    require_small,
    sliced_difference,
    split_scale,
    two_norm,
)

_DOUBLE_LIMIT = 1e11
"""Up to this κ the relative error of an fp64 SVD, a few u·κ, is below RELATIVE_ERROR."""
_PRIMES = (2147482951, 2147481907, 2147480849)  # below 2³¹, so a product of two residues fits into 64 bits


def condition(X: Storage) -> Mpfr:
    """Return σ_max/σ_min, which is infinite if X does not have full column rank."""
    with mpfr_context(53):
        largest, smallest = np.linalg.svd(split_scale(X)[0], compute_uv=False)[[0, -1]]
        if largest < _DOUBLE_LIMIT * smallest:
            return gmpy2.mpfr(largest / smallest)
        size = two_norm(X)
        found = preconditioned_inverse(X)
        if found:
            inverse_size = two_norm(found[0]) * gmpy2.exp2(found[1])
        else:
            inverse_size = _exact_inverse_norm(X, size)
        return size * inverse_size if size else gmpy2.inf()


def preconditioned_inverse(X: Storage) -> tuple[Doubles, int] | None:
    """Return D and e for which D·2^e is the inverse of X's R factor, found as T times that of XT.

    T inverts an fp64 R factor, and so leaves XT a condition of about u·κ. The result is None if that is still
    too much, or if X does not hold doubles.
    """
    if X.dtype == object:
        return None
    X = X.astype(np.float64, copy=False)
    exponents = np.frexp(np.abs(X).max(axis=0))[1]
    balanced = np.ldexp(X, -exponents)
    if not (np.ldexp(balanced, exponents) == X).all():
        return None
    R = np.asarray(np.linalg.qr(balanced, mode="r"))
    # Any nonsingular T will do, so a pivot that rounding has left at zero may be raised.
    np.fill_diagonal(R, np.where(np.abs(np.diag(R)) < 2.0**-60, 2.0**-60, np.diag(R)))
    T = np.linalg.inv(R)
    if not np.abs(T).max() < 1e100:
        return None
    product, exponent, error = sliced_difference(np.zeros(X.shape), balanced, T, depth=4)
    R = np.asarray(np.linalg.qr(product, mode="r"))
    singular_values = np.linalg.svd(R, compute_uv=False)
    if not singular_values[-1] > max(singular_values[0] / _DOUBLE_LIMIT, error / RELATIVE_ERROR):
        return None
    lowest = int(exponents.min())
    inverse = np.ldexp(T, (lowest - exponents)[:, None]) @ np.linalg.inv(R)
    return inverse, -exponent - lowest


def _exact_inverse_norm(X: Storage, size: Mpfr) -> Mpfr:
    """Return ‖X⁺‖ from the exact Gram matrix, factored in more and more bits until they suffice for κ²."""
    m, n = X.shape
    integers, denominator = as_integers(X)
    if all(_singular_modulo(integers, prime) for prime in _PRIMES):
        return gmpy2.inf()
    require_small(m * n * n)
    gram, bits = gram_matrix(integers), 512
    while True:
        ctx = context(f"mp{bits}")
        try:
            inverse_size = two_norm(divide_right(ctx.eye(n), cholesky(ctx.array(gram))).data) * denominator
            if (n * size * inverse_size) ** 2 < RELATIVE_ERROR * gmpy2.exp2(bits):
                return inverse_size
        except Breakdown:
            pass
        bits *= 2


def _singular_modulo(integers: Storage, prime: int) -> bool:
    """Full rank modulo one prime proves full rank; a matrix of full rank loses it with chance 1/prime."""
    A = (integers % prime).astype(np.int64)
    for j in range(A.shape[1]):
        pivot = j + int(np.argmax(A[j:, j]))
        if not A[pivot, j]:
            return True
        A[[j, pivot]] = A[[pivot, j]]
        A[j + 1 :, j:] = (A[j + 1 :, j:] * A[j, j] - np.outer(A[j + 1 :, j], A[j, j:])) % prime
    return False
