"""SciPy's factorizations and linear systems, with SciPy's own conventions.

SciPy has no dispatch on foreign arrays, so these serve only inside a run.
"""

from collections.abc import Iterable
from functools import cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from roundoff.arithmetic.array import Array, conjugated
from roundoff.arithmetic.breakdown import NOT_FINITE, require_finite
from roundoff.library.linalg import lu as elimination
from roundoff.library.linalg import toeplitz, triangular
from roundoff.library.linalg.householder import householder_qr, packed_qr
from roundoff.library.linalg.triangular import hermitian, mirrored, require_nonsingular, with_triangle
from roundoff.library.numpy import linalg
from roundoff.library.numpy.linalg import NormOrder, require_matrix, require_right_side
from roundoff.library.numpy.reductions import Axes
from roundoff.library.numpy.registry import enter, implements
from roundoff.library.numpy.stacks import over_stacks
from roundoff.text.arguments import Function
from roundoff.text.names import choose

F = TypeVar("F", bound=Function)

_GENERAL = (None, "gen", "general", "banded")
_SYMMETRIC = ("sym", "symmetric")
_HERMITIAN = ("her", "hermitian")
_DEFINITE = ("pos", "positive definite")
_TRIANGULAR = ("lower triangular", "upper triangular")
_HALF_WIDTHS = {"diagonal": 0, "tridiagonal": 1}


def in_scipy_linalg(function: F) -> F:
    return implements(f"scipy.linalg:{function.__name__}")(function)


@in_scipy_linalg
def det(a: Array) -> Array:
    return linalg.det(a)


@in_scipy_linalg
def norm(a: Array, ord: NormOrder = None, axis: Axes = None, keepdims: bool = False) -> Array:
    return linalg.norm(a, ord, axis, keepdims)


def _as_matrix(a: Array) -> Array:
    return a if a.ndim >= 2 else a.reshape(1, a.size)


def _read_as(a: Array, trans: int | str) -> tuple[Array, bool]:
    """Return the matrix, conjugated if `trans` asks for that, and whether it is to be transposed."""
    if trans not in (0, 1, 2, "N", "T", "C"):
        raise ValueError(f"trans must be 0, 1, 2, 'N', 'T' or 'C', not {trans!r}")
    return conjugated(a) if trans in (2, "C") else a, trans not in (0, "N")


@in_scipy_linalg
@over_stacks(a=2, b="1 or 2")
def solve_triangular(
    a: Array, b: Array, trans: int | str = 0, lower: bool = False, unit_diagonal: bool = False
) -> Array:
    require_matrix(a, "solve_triangular")
    require_right_side(a, b, "solve_triangular")
    if b.size and not unit_diagonal:
        require_nonsingular(a, "substitution")
    a, transposed = _read_as(a, trans)
    return triangular.substitute(a, b, lower, transposed, unit_diagonal)


# Cholesky


@in_scipy_linalg
def cholesky(a: Array, lower: bool = False) -> Array:
    return linalg.cholesky(_as_matrix(a), upper=not lower)


@in_scipy_linalg
@over_stacks(a=2)
def cho_factor(a: Array, lower: bool = False) -> tuple[Array, bool]:
    factor = cholesky(a, lower)
    return with_triangle(factor, lower, _as_matrix(a)) if _keeps_other_triangle() else factor, lower


@cache
def _keeps_other_triangle() -> bool:
    """Whether SciPy's `cho_factor` keeps the triangle that it does not read. Its versions differ."""
    import scipy.linalg

    return bool(scipy.linalg.cho_factor(np.array([[1.0, 0], [1, 1]]))[0][1, 0])


@in_scipy_linalg
def cho_solve(c_and_lower: tuple[object, bool], b: Array) -> Array:
    c, lower = enter(b, c_and_lower[0]), c_and_lower[1]
    return _cho_solve(c, b, lower)


@over_stacks(c=2, b="1 or 2", lower=0)
def _cho_solve(c: Array, b: Array, lower: bool) -> Array:
    require_matrix(c, "cho_solve")
    require_finite(mirrored(c, lower), "substitution", NOT_FINITE)
    return solve_triangular(
        c, solve_triangular(c, b, "N" if lower else "C", lower), "C" if lower else "N", lower
    )


# LU


@in_scipy_linalg
@over_stacks(a=2)
def lu(a: Array, permute_l: bool = False, p_indices: bool = False) -> tuple[object, ...]:
    require_matrix(a, "lu", square=False)
    rows, L, U = elimination.lu(a)
    back = np.argsort(rows)
    if permute_l:
        return L[back], U
    if not a.size:
        back = back[:0]
    return back if p_indices else a.ctx.eye(len(back))[back], L, U


@in_scipy_linalg
@over_stacks(a=2)
def lu_factor(a: Array) -> tuple[Array, NDArray[np.int32]]:
    require_matrix(a, "lu_factor", square=False)
    return elimination.packed(*elimination.lu(a))


@in_scipy_linalg
def lu_solve(lu_and_piv: tuple[object, Iterable[int]], b: Array, trans: int = 0) -> Array:
    packed, pivots = lu_and_piv
    packed, transposed = _read_as(enter(b, packed), trans)
    return _lu_solve(packed, pivots, b, transposed)


@over_stacks(packed=2, pivots=1, b="1 or 2")
def _lu_solve(packed: Array, pivots: Iterable[int], b: Array, transposed: bool) -> Array:
    require_matrix(packed, "lu_solve")
    require_right_side(packed, b, "lu_solve")
    require_nonsingular(packed, "substitution")
    return elimination.solve_packed(packed, pivots, b, transposed)


@in_scipy_linalg
@over_stacks(a=2, b="1 or 2")
def solve(
    a: Array, b: Array, lower: bool = False, assume_a: str | None = None, transposed: bool = False
) -> Array:
    """Only the entries that the assumed structure allows are read."""
    a, b = _as_matrix(a), b if b.ndim else b.reshape(1)
    require_matrix(a, "solve")
    if a.size == 1 and len(b) != 1:
        return solve(a, b.reshape(1, b.size), lower, assume_a).reshape(b.shape)
    if transposed and a.is_complex:
        raise NotImplementedError(
            "scipy.linalg.solve can currently not solve a^T x = b or a^H x = b for complex matrices"
        )
    if assume_a in _DEFINITE:
        return _cho_solve(cholesky(a, lower), b, lower)
    if assume_a in _TRIANGULAR:
        return solve_triangular(a, b, int(transposed), assume_a == "lower triangular")
    if assume_a in _SYMMETRIC:
        a = mirrored(a, lower)
    elif assume_a in _HERMITIAN:
        a = hermitian(a, lower)
    elif assume_a in _HALF_WIDTHS:
        rows, columns = np.indices(a.shape, sparse=True)
        a = enter(a, np.where(abs(rows - columns) <= _HALF_WIDTHS[assume_a], a, 0))
    elif assume_a not in _GENERAL:
        raise ValueError(f"{assume_a} is not a recognized matrix structure")
    return linalg.solve(a.T if transposed else a, b)


@in_scipy_linalg
@over_stacks(a=2)
def inv(a: Array, assume_a: str | None = None, lower: bool = False) -> Array:
    require_matrix(a, "inv")
    inverse = solve(a, a.new_eye(len(a)), lower, assume_a)
    if assume_a in _SYMMETRIC:
        return mirrored(inverse, lower)
    return hermitian(inverse, lower) if assume_a in _HERMITIAN + _DEFINITE else inverse


@implements(
    *(
        f"{package}array_api_compat.numpy.linalg:solve"
        for package in ("", "scipy._lib.", "sklearn.externals.")
    )
)
def _standard_solve(x1: Array, x2: Array) -> Array:
    """Libraries that follow the array standard reach NumPy's compiled code through this one."""
    return linalg.solve(x1, x2)


@in_scipy_linalg
def solve_toeplitz(c_or_cr: object, b: Array) -> Array:
    if isinstance(c_or_cr, tuple):
        c, r = (enter(b, part) for part in c_or_cr)
    else:
        c = enter(b, c_or_cr)
        r = conjugated(c)
    for part in (c, r):
        require_finite(part, "Levinson recursion", NOT_FINITE)
    return _solve_toeplitz(c, r, b)


@over_stacks(c=1, r=1, b="1 or 2")
def _solve_toeplitz(c: Array, r: Array, b: Array) -> Array:
    if not b.ndim or not c.size == r.size == len(b):
        raise ValueError(
            f"c, r and b must be of one length, not of shapes {c.shape}, {r.shape} and {b.shape}"
        )
    return toeplitz.solve(c.reshape(-1), r.reshape(-1), b if b.ndim == 2 else b[:, None]).reshape(b.shape)


# QR


@in_scipy_linalg
@over_stacks(a=2)
def qr(a: Array, lwork: int | None = None, mode: str = "full", pivoting: bool = False) -> tuple[object, ...]:
    """`lwork` sizes a workspace, of which there is none here."""
    require_matrix(a, "qr", square=False)
    mode = choose("mode", mode, ("full", "qr", "economic", "r", "raw"))
    order = list(range(a.shape[1])) if pivoting else None
    first: Array | tuple[Array, Array]
    if mode == "raw":
        first = packed_qr(a, order)
        R = with_triangle(first[0][: min(a.shape)], lower=False)
    else:
        first, R = householder_qr(a, complete=mode != "economic", order=order)
    require_finite(R, "Householder QR")
    factors = (R,) if mode == "r" else (first, R)
    return (*factors, np.array(order, np.int32)) if pivoting else factors


# Questions about a matrix


@in_scipy_linalg
@over_stacks(a=2)
def bandwidth(a: Array) -> tuple[int, int]:
    require_matrix(a, "bandwidth", square=False)
    rows, columns = np.nonzero(a != 0)
    return int((rows - columns).max(initial=0)), int((columns - rows).max(initial=0))


@in_scipy_linalg
@over_stacks(a=2)
def issymmetric(a: Array, atol: float | None = None, rtol: float | None = None) -> bool:
    require_matrix(a, "issymmetric")
    return _are_equal(a, a.T, atol, rtol)


@in_scipy_linalg
@over_stacks(a=2)
def ishermitian(a: Array, atol: float | None = None, rtol: float | None = None) -> bool:
    require_matrix(a, "ishermitian")
    return _are_equal(a, a.H, atol, rtol)


def _are_equal(a: Array, mirror: Array, atol: float | None, rtol: float | None) -> bool:
    """Compare a matrix with its mirror image. As in SciPy, a real diagonal is skipped and may hold NaN."""
    if atol or rtol:
        return bool(np.allclose(a, mirror, rtol or 0, atol or 0))
    return bool(np.all((a == mirror) | (np.eye(len(a), dtype=bool) & (a.imag == mirror.imag))))
