"""Elimination inside a band, in LAPACK's storage, so that the work grows like the order (Golub and Van Loan,
section 4.3). Each function overwrites its arguments, and a factorization returns the column at which it
failed, counted from 1, or 0."""

import numpy as np
from numpy.typing import NDArray

from roundoff.arithmetic.array import Array, conjugated
from roundoff.library.linalg.reductions import pivot_sizes
from roundoff.library.linalg.triangular import first_zero


def lu(band: Array, below: int, above: int, pivots: NDArray[np.int32]) -> int:
    """Factor with partial pivoting. Entry (i, j) is band[below + above + i − j, j]; fill goes on top."""
    n, middle = band.shape[1], below + above
    band[:below] = 0
    for k in range(n):
        rows = np.arange(k, min(k + below + 1, n))[:, None]
        columns = np.arange(k, min(k + middle + 1, n))
        places = middle + rows - columns, columns
        W = band[places]
        pivot = int(pivot_sizes(W[:, 0]).argmax())
        pivots[k] = k + pivot
        if W[pivot, 0] != 0:
            W[[0, pivot]] = W[[pivot, 0]]
            W[1:, 0] /= W[0, 0]
            W[1:, 1:] -= W[1:, :1] * W[0, 1:]
            band[places] = W
    return first_zero(band[middle])


def lu_solve(band: Array, below: int, above: int, pivots: NDArray[np.int32], B: Array) -> None:
    n, middle = band.shape[1], below + above
    for k in range(n - 1):
        count = min(below, n - 1 - k)
        B[[k, pivots[k]]] = B[[pivots[k], k]]
        B[k + 1 : k + 1 + count] -= band[middle + 1 : middle + 1 + count, k, None] * B[k]
    _solve_lower(band[middle::-1, ::-1], B[::-1])


def cholesky(band: Array) -> int:
    """Factor a Hermitian band matrix. Entry (i, j) of its lower triangle is in band[i − j, j]."""
    n = band.shape[1]
    for k in range(n):
        if not band[0, k].real > 0:
            return k + 1
        count = min(len(band) - 1, n - 1 - k)
        band[0, k] = band[0, k].real.sqrt()
        column = band[1 : count + 1, k]
        column /= band[0, k]
        for j in range(count):
            band[: count - j, k + 1 + j] -= column[j:] * conjugated(column[j])
    return 0


def cholesky_solve(band: Array, B: Array) -> None:
    _solve_lower(band, B)
    _solve_lower(transposed(band)[::-1, ::-1], B[::-1])


def transposed(band: Array) -> Array:
    """Turn the storage of a lower triangle into that of its conjugate transpose, with the diagonal last."""
    flipped = band[::-1].copy()
    for k in range(1, len(band)):
        flipped[-1 - k] = Array(np.roll(band.data[k], k), band.ctx)
    return conjugated(flipped)


def _solve_lower(band: Array, B: Array) -> None:
    for k in range(len(B)):
        count = min(len(band) - 1, len(B) - 1 - k)
        B[k] /= band[0, k]
        B[k + 1 : k + 1 + count] -= band[1 : count + 1, k, None] * B[k]
