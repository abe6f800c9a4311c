"""Eigenvalues and singular values by Jacobi rotations (Golub and Van Loan, section 8.5).

LAPACK's methods are quicker, but these are short, and at least as accurate in any precision.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from roundoff.arithmetic.array import Array, conjugated
from roundoff.arithmetic.breakdown import NOT_FINITE, require_finite
from roundoff.arithmetic.exact import Indices, Real
from roundoff.library.linalg.householder import householder_qr
from roundoff.library.linalg.reductions import norm, squared_moduli
from roundoff.library.linalg.scaling import safe_exponent


def hermitian_eigen(S: Array) -> tuple[Array, Array]:
    """Return the eigenvalues in rising order, and a matrix with the eigenvectors in its columns."""
    exponent = _scale(S)
    A, V, u = S.ldexp(-exponent), S.new_eye(len(S)), S.ctx.unit_roundoff

    def rotate(i: Indices, j: Indices) -> bool:
        active = abs(A[i, j]) > abs(A[i, i]).sqrt() * abs(A[j, j]).sqrt() * u
        if active.any():
            i, j = i[active], j[active]
            c, s = _rotation(A[i, i].real, A[j, j].real, A[i, j])
            _apply(A, i, j, c, s)
            _apply(A.T, i, j, c, conjugated(s))
            _apply(V, i, j, c, s)
            A[i, j] = A[j, i] = 0
        return bool(active.any())

    _sweep(rotate, len(A), S.ctx.precision)
    values = A.diagonal().real
    order = values.argsort()
    return values[order].ldexp(exponent), V[:, order]


def singular_values(X: Array, complete: bool = False) -> tuple[Array, Array, Array]:
    """Return U, σ in falling order, and Vᴴ. Columns are rotated until they are orthogonal to each other."""
    m, n = X.shape
    if m < n:
        V, sigma, Ut = singular_values(X.T, complete)
        return Ut.T, sigma, V.T
    exponent = _scale(X)
    Q, W = householder_qr(X.ldexp(-exponent), complete)
    W, V, tolerance = W[:n].copy(), X.new_eye(n), X.ctx.unit_roundoff * math.isqrt(n)

    def rotate(i: Indices, j: Indices) -> bool:
        # Each pair is scaled to length near 1, so that the squares of short columns do not underflow.
        shifts = np.array([-W[:, pair].max_exponent() for pair in np.column_stack([i, j])])
        x, y = np.ldexp(W[:, i], shifts), np.ldexp(W[:, j], shifts)
        a, b, g = squared_moduli(x).sum(0), squared_moduli(y).sum(0), (conjugated(x) * y).sum(0)
        active = abs(g) > a.sqrt() * b.sqrt() * tolerance
        if active.any():
            c, s = _rotation(a[active], b[active], g[active])
            for M in (W, V):
                _apply(M, i[active], j[active], c, s)
        lopsided = np.flatnonzero((g == 0) & ((a == 0) != (b == 0)))
        pairs = [(i[k], j[k]) if b[k] == 0 else (j[k], i[k]) for k in lopsided]
        moved = [_project(W[:, long], W[:, short], tolerance) for long, short in pairs]
        return bool(active.any()) or any(moved)

    _sweep(rotate, n, X.ctx.precision)
    sigma = X.ctx.array([norm(column) for column in W.T])
    order = (-sigma).argsort()
    # Dividing by σ would give no orthonormal U where σ is zero or all rounding error.
    U, R = householder_qr(W[:, order])
    Q[:, :n] = Q[:, :n] @ (U * np.where(R.diagonal().real < 0, -1, 1))
    return Q, sigma[order].ldexp(exponent), V[:, order].H


def _project(long: Array, short: Array, tolerance: Real) -> bool:
    """Make the short column orthogonal to the long one, and say whether it has changed. This is all that is
    left of a rotation whose angle is too small for the format."""
    if not short.any():
        return False
    direction = long / norm(long)
    overlap = direction.H @ short
    if is_needed := bool(abs(overlap) > norm(short) * tolerance):
        short -= direction * overlap
    return is_needed


def _scale(A: Array) -> int:
    return safe_exponent(require_finite(A, "Jacobi method", NOT_FINITE))


def _sweep(rotate: Callable[[Indices, Indices], bool], n: int, precision: int) -> None:
    """Rotate all pairs until none moves. They meet as in a tournament, and one round's rotate together."""
    seats = np.arange(n + n % 2)
    half = len(seats) // 2
    # Convergence is quadratic. In a coarse format rounding may keep a last pair just above the threshold.
    for _ in range(20 + 2 * precision.bit_length()):
        moved = False
        for _ in range(len(seats) - 1 if n > 1 else 0):
            i, j = seats[:half], seats[: half - 1 : -1]
            playing = (i < n) & (j < n)
            moved |= rotate(i[playing], j[playing])
            seats = np.concatenate([seats[:1], np.roll(seats[1:], 1)])
        if not moved:
            return


def _rotation(a: Array, b: Array, g: Array) -> tuple[Array, Array]:
    """The cosine and sine of the smaller angle that makes [a g; ḡ b] diagonal."""
    gap = (b - a).ldexp(-1)
    tangent: Any = np.where(gap < 0, -g, g) / (abs(gap) + np.hypot(gap, abs(g)))
    cosine: Any = 1 / np.hypot(abs(tangent), 1)
    return cosine, tangent * cosine


def _apply(M: Array, i: Indices, j: Indices, c: Array, s: Array) -> None:
    x, y = M[:, i], M[:, j]
    M[:, i], M[:, j] = c * x - conjugated(s) * y, s * x + c * y
