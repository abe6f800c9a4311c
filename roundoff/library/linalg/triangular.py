"""Cholesky factorization and substitution."""

import numpy as np

from roundoff.arithmetic.array import Array, conjugated, widest
from roundoff.arithmetic.breakdown import OVERFLOW, Breakdown


def cholesky(A: Array) -> Array:
    """Return the upper triangular R with RᴴR = A. Only the upper triangle of A is read, and only the real
    part of its diagonal."""
    R = A.new_zeros(A.shape)
    for j in range(len(A)):
        row = A[j, j:] - conjugated(R[:j, j]) @ R[:j, j:] if j else A[0]
        if not row.isfinite().all():
            raise Breakdown(OVERFLOW, "Cholesky factorization", j + 1)
        pivot = row[0].real
        if not pivot > 0:
            raise Breakdown("the pivot is not positive", "Cholesky factorization", j + 1)
        R[j, j] = root = pivot.sqrt()
        R[j, j + 1 :] = row[1:] / root
    return R


def divide_right(B: Array, R: Array) -> Array:
    """Compute B·R⁻¹ for an upper triangular R, by substitution."""
    X = widest(B, R).new_zeros(B.shape)
    for j in range(len(R)):
        X[:, j] = (B[:, j] - X[:, :j] @ R[:j, j] if j else B[:, 0]) / R[j, j]
    return X


def solve_lower(L: Array, B: Array) -> Array:
    """Compute L⁻¹B for a lower triangular L and a matrix B."""
    return divide_right(B.T, L.T).T


def solve_upper(U: Array, B: Array) -> Array:
    """Compute U⁻¹B for an upper triangular U and a matrix B."""
    return solve_lower(U[::-1, ::-1], B[::-1])[::-1]


def substitute(A: Array, b: Array, lower: bool, transposed: bool = False, unit: bool = False) -> Array:
    """Compute T⁻¹b or T⁻ᵀb for a vector or matrix b. T is a triangle of A, with ones on a `unit` diagonal."""
    T = A.T.copy() if transposed else A.copy()
    if unit:
        T[np.diag_indices(len(T))] = 1
    solve = solve_lower if bool(lower) != bool(transposed) else solve_upper
    return solve(T, b if b.ndim == 2 else b[:, None]).reshape(b.shape)


def cholesky_solve(C: Array, b: Array, lower: bool) -> Array:
    """Compute A⁻¹b, where a triangle of C is the Cholesky factor of A."""
    L, U = (C, C.H) if lower else (C.H, C)
    return substitute(U, substitute(L, b, lower=True), lower=False)


def first_zero(diagonal: Array) -> int:
    """Return the place of the first zero, counted from 1, or 0 if there is none."""
    zeros = np.flatnonzero(diagonal == 0)
    return int(zeros[0]) + 1 if zeros.size else 0


def require_nonsingular(T: Array, step: str) -> None:
    if column := first_zero(T.diagonal()):
        raise Breakdown(f"the matrix is singular in {T.ctx.name}", step, column)


def with_triangle(A: Array, lower: bool, rest: Array | int = 0) -> Array:
    """Make a matrix that has a triangle of A with its diagonal, and `rest` elsewhere."""
    rows, columns = np.indices(A.shape, sparse=True)
    kept = rows >= columns if lower else rows <= columns
    return Array(np.where(kept, A.data, A._operand(rest)), A.ctx)


def mirrored(A: Array, lower: bool) -> Array:
    """Complete a triangle of A to a symmetric matrix."""
    return with_triangle(A, lower, A.T)


def hermitian(A: Array, lower: bool) -> Array:
    """Complete a triangle of A to a Hermitian matrix, whose diagonal is real."""
    whole = with_triangle(A, lower, A.H)
    return with_real_diagonal(whole) if A.is_complex else whole


def with_real_diagonal(A: Array) -> Array:
    """Drop the imaginary part of the diagonal of A, in place, and return A."""
    A[np.diag_indices(len(A))] = A.diagonal().real
    return A
