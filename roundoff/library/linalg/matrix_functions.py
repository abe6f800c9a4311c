"""The exponential and the square root of a matrix (Higham, Functions of Matrices, chapters 6 and 10)."""

import math
from fractions import Fraction

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import NOT_FINITE, Breakdown, require_finite
from roundoff.arithmetic.exact import to_doubles
from roundoff.library.linalg import lu
from roundoff.library.linalg.schur import eigenvalues, schur, triangular_form

_LARGEST_NORM = 4
"""The norm to which a matrix is scaled. More would save squarings, but cost the Padé denominator digits."""


def exponential(A: Array) -> Array:
    """Compute exp(A) by scaling and squaring. The degree of the Padé approximant grows with the precision."""
    require_finite(A, "matrix exponential", NOT_FINITE)
    degree = _pade_degree(A.ctx.precision)
    squarings = _squarings(A, degree)
    B = A.ldexp(-squarings)
    square = B @ B
    even, odd = _pade_half(square, degree, 0), B.ldexp(-1) @ _pade_half(square, degree, 1)
    is_triangular = not (np.triu(A, 1).any() and np.tril(A, -1).any())
    # A lower triangle is solved as an upper one, where no pivoting spoils its zeros.
    if np.triu(A, 1).any():
        X = lu.solve(even - odd, even + odd)
    else:
        X = lu.solve((even - odd).T, (even + odd).T).T
    for left in reversed(range(squarings + 1)):
        if is_triangular:  # its diagonal is known, and squaring would magnify any error in it
            X[np.diag_indices(len(A))] = np.exp(A.diagonal().ldexp(-left))
        X = X @ X if left else X
    return require_finite(X, "matrix exponential")


def _pade_degree(precision: int) -> int:
    """The least m whose leading error term, m!²/((2m)!(2m + 1)!)·θ^2m, is below u at the largest norm θ."""
    m, factorial = 1, math.factorial
    while factorial(m) ** 2 * _LARGEST_NORM ** (2 * m) << precision > factorial(2 * m) * factorial(2 * m + 1):
        m += 1
    return m


def _squarings(A: Array, degree: int) -> int:
    """Count the squarings from the norms of two powers of |A|, whose roots can be far below ‖A‖ (Al-Mohy and
    Higham, 2009). Only their first digit matters, so they are found in doubles."""
    exponent = A.max_exponent()
    if A.data.dtype.hasobject:
        sizes = abs(to_doubles(A.ldexp(-exponent).data))
    else:
        sizes = np.ldexp(abs(to_doubles(A.data)), -exponent)
    p = min(math.isqrt(2 * degree), 5)
    growth = max(np.linalg.norm(np.linalg.matrix_power(sizes, k), 1) ** (1 / k) for k in (p, p + 1))
    # The square of the scaled matrix must fit the format, even if A is nilpotent.
    for_range = exponent + math.log2(len(A) or 1) - math.log2(A.ctx.largest) / 2
    return math.ceil(max(exponent + math.log2(max(growth, 1e-50) / _LARGEST_NORM), for_range, 0))


def _pade_half(square: Array, degree: int, first: int) -> Array:
    """Sum every other term of the Padé numerator from the `first` on, divided by that term. Horner's rule
    takes the ratios of the coefficients, since the coefficients themselves would underflow a narrow
    format."""

    def ratio(k: int) -> Fraction:
        return Fraction(degree - k, (2 * degree - k) * (k + 1))

    total = identity = square.new_eye(len(square))
    for k in reversed(range(first, degree - 1, 2)):
        total = identity + (square @ total) * (ratio(k) * ratio(k + 1))
    return total


def square_root(A: Array) -> Array:
    """The principal root by the Schur method of Björck and Hammarling. It is real if it can be."""
    if A.is_complex and not A.imag.any():  # then rounding cannot move an eigenvalue across the cut
        return square_root(A.real).as_complex()
    T, Z = schur(A)
    values = eigenvalues(T)
    has_negative = bool(((values.imag == 0) & (values.real < 0)).any())
    T, Z = triangular_form(T, Z)
    if has_negative:  # adding zero turns −0 into +0, on the principal side of the cut
        T = T.as_complex() + 0
    n, U = len(A), T.new_zeros(A.shape)
    U[np.diag_indices(n)] = T.diagonal().sqrt()
    for j in range(n):
        for i in reversed(range(j)):
            rest = T[i, j] - U[i, i + 1 : j] @ U[i + 1 : j, j]
            if U[i, i] + U[j, j] != 0:
                U[i, j] = rest / (U[i, i] + U[j, j])
            elif rest != 0:
                raise Breakdown("the matrix is singular, and may have no square root", "Schur method", j + 1)
    X = require_finite(Z @ U @ Z.H, "Schur method")
    return X if A.is_complex or has_negative else X.real.copy()
