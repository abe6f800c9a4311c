"""Gaussian elimination with partial pivoting (Higham, Accuracy and Stability, chapter 9)."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import require_finite
from roundoff.library.linalg.reductions import pivot_sizes
from roundoff.library.linalg.triangular import require_nonsingular, solve_lower, solve_upper, substitute


def lu(A: Array) -> tuple[list[int], Array, Array]:
    """Return (rows, L, U) with A[rows] = LU, for any shape. A singular A leaves a zero on U's diagonal."""
    rows, L, U = eliminate(A)
    return rows, L, require_finite(U, "LU factorization")


def eliminate(A: Array) -> tuple[list[int], Array, Array]:
    """Do the same as `lu`, but let infinities and NaN pass."""
    n, rows = min(A.shape), list(range(len(A)))
    L, U = A.new_zeros((len(A), n)), A.copy()
    for k in range(n):
        pivot = k + int(pivot_sizes(U[k:, k]).argmax())
        rows[k], rows[pivot] = rows[pivot], rows[k]
        U[[k, pivot]] = U[[pivot, k]]
        L[[k, pivot]] = L[[pivot, k]]
        L[k, k] = 1
        if U[k, k] != 0:
            L[k + 1 :, k] = U[k + 1 :, k] / U[k, k]
            U[k + 1 :, k + 1 :] -= L[k + 1 :, k, None] * U[k, k + 1 :]
            U[k + 1 :, k] = 0
    return rows, L, U[:n]


def packed(rows: list[int], L: Array, U: Array) -> tuple[Array, NDArray[np.int32]]:
    """Store the factors as LAPACK does: L below U in one matrix; step k exchanged rows k and pivots[k]."""
    both, order, pivots = L.new_zeros((len(L), U.shape[1])), list(range(len(L))), []
    both[: len(U)] = U
    for k in range(len(U)):
        both[k + 1 :, k] = L[k + 1 :, k]
        j = order.index(rows[k])
        pivots.append(j)
        order[k], order[j] = order[j], order[k]
    return both, np.array(pivots, np.int32)


def solve_packed(both: Array, pivots: Iterable[int], b: Array, transposed: bool = False) -> Array:
    """Compute A⁻¹b or A⁻ᵀb from the result of `packed`."""
    rows = list(range(len(b)))
    for k, j in enumerate(pivots):
        rows[k], rows[j] = rows[j], rows[k]
    if transposed:
        y = substitute(both, b, lower=False, transposed=True)
        return substitute(both, y, lower=True, transposed=True, unit=True)[np.argsort(rows)]
    return substitute(both, substitute(both, b[rows], lower=True, unit=True), lower=False)


def solve(A: Array, B: Array) -> Array:
    """Compute A⁻¹B for a square A and a matrix B."""
    rows, L, U = lu(A)
    require_nonsingular(U, "LU factorization")
    return require_finite(solve_upper(U, solve_lower(L, B[rows])), "substitution")
