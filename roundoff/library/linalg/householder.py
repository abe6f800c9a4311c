"""QR factorization by Householder reflections (Higham, Accuracy and Stability, chapter 19)."""

import operator

from roundoff.arithmetic.array import Array, conjugated
from roundoff.library.linalg.reductions import norm, scaled_norm

Reflectors = list[tuple[Array, Array]]
"""The pair (v, τ) for each column. The reflector of column j acts on the rows from j on."""


def householder_qr(X: Array, complete: bool = False, order: list[int] | None = None) -> tuple[Array, Array]:
    """Return Q and R with LAPACK's signs, for any shape and rank. Q is square if `complete`, else thin.

    With `order`, each step takes the longest column that is left, and permutes that list alike.
    """
    m, n = X.shape
    A, reflectors = _triangularized(X, order)
    width = m if complete else min(m, n)
    Q = leading_columns(X.new_eye(m, width), reflectors)
    R = X.new_zeros((width, n))
    for j in range(min(m, n)):
        R[j, j:] = A[j, j:]
    return Q, R


def packed_qr(X: Array, order: list[int] | None = None) -> tuple[Array, Array]:
    """Factor X in LAPACK's storage: R with each v below its diagonal entry, and the vector of the τ."""
    A, reflectors = _triangularized(X, order)
    taus = X.new_zeros(min(X.shape))
    for j, (v, tau) in enumerate(reflectors):
        A[j + 1 :, j], taus[j] = v[1:], tau
    return A, taus


def unpacked(A: Array, taus: Array) -> Reflectors:
    reflectors = []
    for j, tau in enumerate(taus):
        v = A[j:, j].copy()
        v[0] = 1
        reflectors.append((v, tau))
    return reflectors


def leading_columns(identity: Array, reflectors: Reflectors) -> Array:
    """Overwrite the first columns of the identity with those of the product of the reflectors."""
    for j, (v, tau) in reversed(list(enumerate(reflectors))):
        reflect(v, tau, identity[j:, j:])
    return identity


def _triangularized(X: Array, order: list[int] | None) -> tuple[Array, Reflectors]:
    """Reflect a copy of X column by column. R is the upper triangle of the first result."""
    m, n = X.shape
    A = X.new_zeros(X.shape)
    A[:] = X
    reflectors = []
    for j in range(min(m, n)):
        if order is not None:
            k = max(range(j, n), key=lambda k: norm(A[j:, k]))
            A[:, [j, k]], order[j], order[k] = A[:, [k, j]], order[k], order[j]
        if j == m - 1 and not X.is_complex:
            break
        v, tau, A[j, j] = reflector(A[j:, j])
        reflect(v, conjugated(tau), A[j:, j + 1 :])
        reflectors.append((v, tau))
    return A, reflectors


def reflector(x: Array) -> tuple[Array, Array, Array]:
    """Return (v, τ, β) with v₁ = 1, a real β, and (I − τvvᴴ)ᴴx = β·e₁."""
    length, exponent = scaled_norm(x)
    if (x[1:] == 0).all() and not (x.is_complex and x[0].imag != 0):
        return x.copy(), x.ctx.zeros(()), x[0].real
    x = x.ldexp(-exponent)  # x₁ − β is up to twice the norm, and would overflow where the norm fits
    beta = length if x[0].real < 0 else -length
    v = x / (x[0] - beta)
    v[0] = 1
    return v, (beta - x[0]) / beta, beta.ldexp(exponent)


def reflect(v: Array, tau: Array, A: Array) -> None:
    """Overwrite A with (I − τvvᴴ)A."""
    if A.shape[1] and tau != 0:
        w = tau * v.ctx.reduce(operator.matmul, operator.add, conjugated(v), A)
        A[:] = A - (w[:, None] * v).T  # the transpose keeps the update in A's own layout


def reflect_columns(v: Array, tau: Array, A: Array) -> None:
    """Overwrite A with A(I − τvvᴴ)."""
    reflect(conjugated(v), tau, A.T)
