"""κ and the loss of orthogonality of the first k columns, for many k at little more than the cost of one.

Each is the norm of a leading block of one symmetric matrix, which is formed once.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import gmpy2
import numpy as np

from roundoff.arithmetic.complex.pairs import is_paired
from roundoff.arithmetic.exact import Doubles, Real, Storage, mpfr_context, real_form, to_real
from roundoff.measures.accurate import RELATIVE_ERROR, sliced_difference, split_scale
from roundoff.measures.conditioning import preconditioned_inverse
from roundoff.measures.qr_errors import condition_number, loss_of_orthogonality

_SMALL = 100
"""Up to this order a dense eigensolver is quicker than Lanczos."""
_TINY = 1e-200
"""A scaled block of smaller norm may have lost digits to underflow."""


def leading_losses(Q: Storage, widths: Sequence[int]) -> Iterator[Real]:
    if is_paired(Q):
        yield from leading_losses(real_form(Q), [2 * k for k in widths])
        return
    defect = None if Q.dtype == object else sliced_difference(np.eye(Q.shape[1]), Q.T, Q, depth=2)
    for k in widths:
        size = _symmetric_norm(defect[0][:k, :k]) if defect else 0
        if defect and size > max(defect[2] / RELATIVE_ERROR, _TINY):
            yield _scaled(size, defect[1])
        else:
            yield loss_of_orthogonality(Q[:, :k])


def leading_conditions(X: Storage, widths: Sequence[int]) -> Iterator[Real]:
    if is_paired(X):
        yield from leading_conditions(real_form(X), [2 * k for k in widths])
        return
    # R is triangular, so the leading blocks of its inverse are the inverses of its leading blocks.
    if (found := preconditioned_inverse(X)) is None:
        yield from (condition_number(X[:, :k]) for k in widths)
        return
    (A, a), (B, b) = split_scale(X), split_scale(found[0])
    grams = A.T @ A, B.T @ B
    for k in widths:
        first, second = (_symmetric_norm(gram[:k, :k]) for gram in grams)
        if min(first, second) > _TINY:
            yield _scaled(math.sqrt(first) * math.sqrt(second), a + b + found[1])
        else:
            yield condition_number(X[:, :k])


def _scaled(value: float, exponent: int) -> Real:
    with mpfr_context(53):
        return to_real(value * gmpy2.exp2(exponent))


def _symmetric_norm(S: Doubles) -> float:
    if len(S) > _SMALL and S.any():
        from scipy.sparse.linalg import ArpackError, eigsh

        start, (unit, exponent) = np.random.default_rng(0).standard_normal(len(S)), split_scale(S)
        with suppress(ArpackError):
            (top,) = eigsh(unit, 1, v0=start, tol=RELATIVE_ERROR / 10, return_eigenvectors=False)
            return math.ldexp(abs(top), exponent)
    return float(np.abs(np.linalg.eigvalsh(S)).max())
