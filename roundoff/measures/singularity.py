"""How near a square matrix is to a singular one, whatever the scales of its rows and columns."""

import math

import gmpy2
import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.exact import Doubles, Mpfr
from roundoff.arithmetic.operators import Operator, entries_of, with_doubles
from roundoff.library.linalg.lu import solve
from roundoff.measures.accurate import split_scale
from roundoff.measures.solve_errors import for_products, in_real_form

_LARGEST_IN_DOUBLES = 1000
_LARGEST_IN_MPFR = 50
"""The largest orders at which an inverse takes about a tenth of a second."""
_MOST_WORK = 1e10
"""A larger matrix is factored if its order times its squared bandwidth is below this: about a second."""
_POWER_STEPS = 20
"""Only the order of magnitude of the spectral radius matters, and each step gives an upper bound."""


def scaled_condition(A: Operator) -> Mpfr | None:
    """Return ρ(|A⁻¹||A|), which is the least κ∞ that scaling the rows and columns of A can give.

    It is infinite for a singular matrix, and None if A is too large to be factored quickly.
    """
    if _has_empty_line(A):
        return gmpy2.inf()
    is_wide = A.ctx.precision > 53
    if A.shape[0] > (_LARGEST_IN_MPFR if is_wide else _LARGEST_IN_DOUBLES):
        return None if is_wide else _estimate_by_sparse_factors(A)
    dense = _as_dense(A)
    if dense.is_complex:
        dense = _as_dense(in_real_form(dense))
    try:
        inverse, matrix, exponent = _inverted_in_mpfr(dense) if is_wide else _inverted_in_doubles(dense)
    except (Breakdown, np.linalg.LinAlgError):
        return gmpy2.inf()
    return _spectral_radius(abs(inverse), abs(matrix)) * gmpy2.exp2(exponent)


def _has_empty_line(A: Operator) -> bool:
    """Whether a row or a column is zero."""
    pattern = with_doubles(A, np.asarray(entries_of(A) != 0))
    return not (pattern.sum(axis=0).all() and pattern.sum(axis=1).all())


def _estimate_by_sparse_factors(A: Operator) -> Mpfr | None:
    """If A is nearly singular, A⁻¹ is nearly zwᴴ/(wᴴAz), and two solves give the null vectors z and w."""
    from scipy.sparse import coo_array, csc_array, diags_array
    from scipy.sparse.linalg import splu

    matrix = coo_array(with_doubles(A, entries_of(A).to_numpy()))
    if A.shape[0] * float(abs(matrix.row - matrix.col).max()) ** 2 > _MOST_WORK:
        return None
    with np.errstate(all="ignore"):
        matrix = diags_array(1 / abs(matrix).max(axis=1).toarray().ravel()) @ matrix
        matrix = matrix @ diags_array(1 / abs(matrix).max(axis=0).toarray().ravel())
        if not np.isfinite(matrix.data).all():
            return None
        try:
            factors = splu(csc_array(matrix))
        except RuntimeError:  # A pivot is exactly zero.
            return gmpy2.inf()
        z = factors.solve(np.random.default_rng(0).standard_normal(A.shape[0]))
        z /= np.linalg.norm(z)
        w = factors.solve(z, "H")  # Then wᴴAz = 1.
        return gmpy2.mpfr(float(abs(w) @ (abs(matrix) @ abs(z))))


def _as_dense(A: Operator) -> Array:
    if isinstance(A, Array):
        return A
    dense = A.entries.new_zeros(A.shape)
    dense.data[np.repeat(np.arange(A.shape[0]), np.diff(A.starts)), A.columns] = A.entries.data
    return dense


def _inverted_in_doubles(A: Array) -> tuple[Doubles, Doubles, int]:
    """Return the inverse, the matrix and 0, after a scaling that keeps both inside the range of doubles."""
    matrix = A.to_numpy()
    for axis in (1, 0):
        matrix = np.ldexp(matrix, -np.frexp(abs(matrix).max(axis=axis, keepdims=True))[1])
    return np.linalg.inv(matrix), matrix, 0


def _inverted_in_mpfr(A: Array) -> tuple[Doubles, Doubles, int]:
    """Return the inverse and the matrix as doubles, and the power of two that their product then lacks."""
    fine = for_products(A.ctx)
    inverse, of_inverse = split_scale(solve(fine.array(A), fine.eye(len(A))).data)
    matrix, of_matrix = split_scale(A.data)
    return inverse, matrix, of_inverse + of_matrix


def _spectral_radius(left: Doubles, right: Doubles) -> float:
    """Return Collatz's upper bound for the product of two matrices that have no negative entry."""
    v, bound = np.ones(len(left)), math.inf
    with np.errstate(all="ignore"):
        for _ in range(_POWER_STEPS):
            image = left @ (right @ v)
            bound = float(np.fmin(bound, (image / v).max()))
            v = image / image.max()
    return bound
