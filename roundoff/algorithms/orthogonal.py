"""QR by orthogonal transformations. These keep Q orthogonal to O(u) whatever the condition number."""

from typing import NamedTuple

import numpy as np

from roundoff.algorithms.basis import ZERO_NORM, Factors
from roundoff.arithmetic.array import Array, concatenate, conjugated
from roundoff.arithmetic.breakdown import Breakdown, require_finite
from roundoff.arithmetic.exact import Indices
from roundoff.library.linalg.householder import householder_qr
from roundoff.library.linalg.reductions import squared_moduli

TSQR_LEAVES = 4


def house_qr(X: Array) -> Factors:
    return _with_positive_diagonal(*householder_qr(X), step="Householder reflection")


def tsqr(X: Array) -> Factors:
    """Householder QR of runs of rows, joined up a tree in a single reduction."""

    def join(upper: Factors, lower: Factors) -> Factors:
        Q, R = householder_qr(concatenate([upper[1], lower[1]], axis=0))
        return concatenate([upper[0] @ Q[:n], lower[0] @ Q[n:]], axis=0), R

    m, n = X.shape
    factors = X.ctx.reduce(householder_qr, join, X, parts=min(TSQR_LEAVES, m // n))
    return _with_positive_diagonal(*factors, step="TSQR tree")


class _Rotations(NamedTuple):
    """Rotations of disjoint pairs of rows, applied together."""

    upper: Indices
    lower: Indices
    cosine: Array
    sine: Array

    def apply(self, A: Array, transposed: bool = False) -> None:
        c, s = self.cosine[:, None], self.sine[:, None]
        if transposed:
            c, s = conjugated(c), -s
        upper, lower = A[self.upper], A[self.lower]
        A[self.upper], A[self.lower] = conjugated(c) * upper + conjugated(s) * lower, c * lower - s * upper


class _Elimination(NamedTuple):
    """Rotations that gather `length` entries of a column into `value`, in the first of their rows."""

    value: Array
    length: int
    stages: list[_Rotations]


def givens_qr(X: Array) -> Factors:
    """Each column is eliminated by rotating rows in pairs, up a binary tree."""
    m, n = X.shape
    A, R, stages = X.copy(), X.new_zeros((n, n)), []
    for j in range(n):
        elimination = X.ctx.reduce(_eliminate, _join_eliminations, A[j:, j])
        for rotations in elimination.stages:
            rotations.apply(A[j:, j + 1 :])
            stages.append((j, rotations))
        R[j, j], R[j, j + 1 :] = elimination.value[0], A[j, j + 1 :]
    Q = X.new_eye(m, n)
    for j, rotations in reversed(stages):
        rotations.apply(Q[j:, j:], transposed=True)
    return _with_positive_diagonal(Q, R, step="Givens rotation")


def _eliminate(x: Array) -> _Elimination:
    length, stages = len(x), []
    while len(x) > 1:
        pairs = len(x) // 2
        kept = len(x) - pairs
        cosine, sine, radius = _rotation(x[:pairs], x[kept:])
        stages.append(_Rotations(np.arange(pairs), np.arange(kept, len(x)), cosine, sine))
        x = concatenate([radius, x[pairs:kept]], axis=0)
    return _Elimination(x, length, stages)


def _join_eliminations(top: _Elimination, bottom: _Elimination) -> _Elimination:
    cosine, sine, radius = _rotation(top.value, bottom.value)
    shifted = [r._replace(upper=r.upper + top.length, lower=r.lower + top.length) for r in bottom.stages]
    last = _Rotations(np.array([0]), np.array([top.length]), cosine, sine)
    return _Elimination(radius, top.length + bottom.length, [*top.stages, *shifted, last])


def _rotation(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Return c, s and r with c̄·a + s̄·b = r and c·b − s·a = 0. Scaling keeps the squares in range."""
    scale, b_is_larger = abs(a), abs(b) > abs(a)
    scale[b_is_larger] = abs(b)[b_is_larger]
    a, b = a / scale, b / scale
    a[scale == 0], b[scale == 0] = 1, 0
    hypotenuse = (squared_moduli(a) + squared_moduli(b)).sqrt()
    return a / hypotenuse, b / hypotenuse, scale * hypotenuse


def _with_positive_diagonal(Q: Array, R: Array, step: str) -> Factors:
    """Change signs, which is exact, so that all routines approximate the same factors."""
    require_finite(R, step)
    for j in range(len(R)):
        if R[j, j] == 0:
            raise Breakdown(ZERO_NORM, step, j + 1)
        if R.is_complex and R[j, j].imag != 0:  # only the last pivot of a square matrix, after rotations
            phase = R[j, j] / abs(R[j, j])
            Q[:, j], R[j, j:], R[j, j] = Q[:, j] * phase, R[j, j:] * phase.conj(), abs(R[j, j])
        elif R[j, j].real < 0:
            Q[:, j], R[j, j:] = -Q[:, j], -R[j, j:]
    return Q, R
