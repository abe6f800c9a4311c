"""Levinson's recursion, for any Toeplitz matrix (Golub and Van Loan, section 4.7)."""

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import Breakdown


def solve(column: Array, row: Array, B: Array) -> Array:
    """Compute T⁻¹B, where T has this first column and first row. At step k, `first` and `last` are the first
    and the last column of the inverse of T's leading block."""
    n = len(B)
    first, last, X = B.new_zeros(n), B.new_zeros(n), B.new_zeros(B.shape)
    for k in range(n):
        if k == 0:
            pivot = column[0]
            first[0] = last[-1] = 1
        else:
            below, above = column[k:0:-1] @ first[:k], row[1 : k + 1] @ last[-k:]
            pivot = 1 - below * above
            f, g = first[: k + 1], last[-k - 1 :]
            f[:], g[:] = f - below * g, g - above * f
        if pivot == 0:
            raise Breakdown(f"a leading block is singular in {B.ctx.name}", "Levinson recursion", k + 1)
        first[: k + 1] /= pivot
        last[-k - 1 :] /= pivot
        X[: k + 1] += last[-k - 1 :, None] * (B[k] - column[k:0:-1] @ X[:k])
    return X
