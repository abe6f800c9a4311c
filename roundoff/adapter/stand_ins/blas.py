"""The BLAS. Sums of products go through `@`, and `nrm2` does not overflow on the way."""

from typing import Any

import numpy as np

from roundoff.adapter.stand_ins.fortran import Matrix, Number, RealNumber, Vector, routine
from roundoff.arithmetic.array import Array, conjugated
from roundoff.library.linalg import givens, reductions
from roundoff.library.linalg.triangular import (
    hermitian,
    mirrored,
    substitute,
    with_real_diagonal,
    with_triangle,
)
from roundoff.library.numpy.reductions import total

_blas = routine("blas")
_complex_blas = routine("blas", real=None)
_ONE: Any = 1
_ZERO: Any = 0


def strided(x: Array, n: int | None, offset: int, step: int) -> Array:
    """Return a view of the n entries that a routine works on. A negative step takes them last first."""
    if n is None:
        n = (len(x) - offset) // abs(step)
    part = x[offset :: abs(step)][: max(n, 0)]
    return part if step > 0 else part[::-1]


def _scaled(alpha: Array, x: Array) -> Array:
    """A factor of zero means that the operand is not read, so it may hold NaN."""
    if alpha == 0:
        return x.new_zeros(x.shape)
    return x if alpha == 1 else alpha * x


def _combined(alpha: Array, product: Array, beta: Array, old: Array | None) -> Array:
    if old is None or beta == 0:
        return _scaled(alpha, product)
    return _scaled(alpha, product) + _scaled(beta, old)


def _op(a: Array, trans: int) -> Array:
    """Return a, aᵀ or aᴴ, for a `trans` of 0, 1 or 2."""
    return a.H if trans == 2 else _transposed_if(trans, a)


def _transposed_if(condition: int, a: Array) -> Array:
    return a.T if condition else a


def _require_trans(a: Array, trans: int, allowed: int) -> None:
    """Reject a wrong `trans`. SciPy lets it through, and BLAS then prints a complaint and does nothing."""
    if a.is_complex and trans not in (0, allowed):
        raise ValueError(f"trans must be 0 or {allowed} for this complex routine, not {trans}")


def _triangle(a: Array, lower: int, unit: int) -> Array:
    T = with_triangle(a, bool(lower))
    if unit:
        T[np.diag_indices(len(T))] = 1
    return T


# Vectors


@routine("blas", complex="!?{}")
def nrm2(x: Vector, n: int | None = None, offx: int = 0, incx: int = 1) -> Array:
    return reductions.norm(strided(x, n, offx, incx))


@routine("blas", complex="!?{}")
def asum(x: Vector, n: int | None = None, offx: int = 0, incx: int = 1) -> Array:
    return total(reductions.pivot_sizes(strided(x, n if incx > 0 else 0, offx, incx)))


@routine("blas", "i?amax", "i?amax")
def iamax(x: Vector, n: int | None = None, offx: int = 0, incx: int = 1) -> int:
    part = strided(x, n, offx, incx)
    return int(reductions.pivot_sizes(part).argmax()) if part.size and incx > 0 else -1


@_blas
def scal(a: Number, x: Vector, n: int | None = None, offx: int = 0, incx: int = 1) -> Array:
    if incx > 0:
        strided(x, n, offx, incx)[:] *= a
    return x


@routine("blas", None, "?!scal")
def real_scal(
    a: RealNumber, x: Vector, n: int | None = None, offx: int = 0, incx: int = 1, overwrite_x: int = 0
) -> Array:
    return scal(a, x, n, offx, incx)


def _pair(
    x: Array, y: Array, n: int | None, offx: int, incx: int, offy: int, incy: int
) -> tuple[Array, Array]:
    first = strided(x, n, offx, incx)
    return first, strided(y, len(first), offy, incy)


@routine("blas", complex="?dotu")
def dot(
    x: Vector, y: Vector, n: int | None = None, offx: int = 0, incx: int = 1, offy: int = 0, incy: int = 1
) -> Array:
    u, v = _pair(x, y, n, offx, incx, offy, incy)
    return u @ v


@_complex_blas
def dotc(
    x: Vector, y: Vector, n: int | None = None, offx: int = 0, incx: int = 1, offy: int = 0, incy: int = 1
) -> Array:
    return dot(x.conj(), y, n, offx, incx, offy, incy)


@_blas
def axpy(
    x: Vector, y: Vector, n: int | None = None, a: Number = _ONE,
    offx: int = 0, incx: int = 1, offy: int = 0, incy: int = 1,
) -> Array:  # fmt: skip
    u, v = _pair(x, y, n, offx, incx, offy, incy)
    v += _scaled(a, u)
    return y


@_blas
def copy(
    x: Vector, y: Vector, n: int | None = None, offx: int = 0, incx: int = 1, offy: int = 0, incy: int = 1
) -> Array:
    u, v = _pair(x, y, n, offx, incx, offy, incy)
    v[:] = u
    return y


@_blas
def swap(
    x: Vector, y: Vector, n: int | None = None, offx: int = 0, incx: int = 1, offy: int = 0, incy: int = 1
) -> tuple[Array, Array]:
    u, v = _pair(x, y, n, offx, incx, offy, incy)
    u[:], v[:] = v.copy(), u.copy()
    return x, y


@routine("blas", complex="?!rot")
def rot(
    x: Vector, y: Vector, c: RealNumber, s: RealNumber, n: int | None = None,
    offx: int = 0, incx: int = 1, offy: int = 0, incy: int = 1, overwrite_x: int = 0, overwrite_y: int = 0,
) -> tuple[Array, Array]:  # fmt: skip
    givens.rotate(*_pair(x, y, len(x) if n is None else n, offx, incx, offy, incy), c, s)
    return x, y


@_blas
def rotg(a: Number, b: Number) -> tuple[Array, Array]:
    """Unlike in `lartg`, a real r has the sign of whichever of a and b is larger in size."""
    c, s, r = givens.rotation(a, b)
    if a.is_complex:
        return c, s
    larger = a if abs(a) > abs(b) else b
    return (c, s) if (r < 0) == (larger < 0) else (-c, -s)


# A matrix and vectors


@_blas
def gemv(
    alpha: Number, a: Matrix, x: Vector, beta: Number = _ZERO, y: Vector | None = None,
    offx: int = 0, incx: int = 1, offy: int = 0, incy: int = 1, trans: int = 0, overwrite_y: int = 0,
) -> Array:  # fmt: skip
    m, n = _op(a, trans).shape
    if y is None:
        y = a.new_zeros(1 + offy + (m - 1) * abs(incy))
    part = strided(y, m, offy, incy)
    part[:] = _combined(alpha, _op(a, trans) @ strided(x, n, offx, incx), beta, part)
    return y


@routine("blas", complex="?hemv")
def symv(
    alpha: Number, a: Matrix, x: Vector, beta: Number = _ZERO, y: Vector | None = None,
    offx: int = 0, incx: int = 1, offy: int = 0, incy: int = 1, lower: int = 0, overwrite_y: int = 0,
) -> Array:  # fmt: skip
    return gemv(alpha, hermitian(a, bool(lower)), x, beta, y, offx, incx, offy, incy)


@routine("blas", complex="?geru")
def ger(
    alpha: Number, x: Vector, y: Vector, incx: int = 1, incy: int = 1, a: Matrix | None = None,
    overwrite_x: int = 1, overwrite_y: int = 1, overwrite_a: int = 0,
) -> Array:  # fmt: skip
    update = x[::incx, None] * _scaled(alpha, y[::incy])
    return update if a is None else a + update


@_complex_blas
def gerc(
    alpha: Number, x: Vector, y: Vector, incx: int = 1, incy: int = 1, a: Matrix | None = None,
    overwrite_x: int = 1, overwrite_y: int = 1, overwrite_a: int = 0,
) -> Array:  # fmt: skip
    return ger(alpha, x, y.conj(), incx, incy, a)


def _into_triangle(update: Array, old: Array | None, lower: int) -> Array:
    return _over_triangle(update if old is None else old + update, old, lower)


def _over_triangle(new: Array, old: Array | None, lower: int) -> Array:
    return with_triangle(new, bool(lower), 0 if old is None else old)


@_blas
def syr(
    alpha: Number, x: Vector, lower: int = 0, incx: int = 1, offx: int = 0, n: int | None = None,
    a: Matrix | None = None, overwrite_a: int = 0,
) -> Array:  # fmt: skip
    u = strided(x, len(x) if n is None else n, offx, incx)
    return _into_triangle(ger(alpha, u, u), a, lower)


@_complex_blas
def her(
    alpha: Number, x: Vector, lower: int = 0, incx: int = 1, offx: int = 0, n: int | None = None,
    a: Matrix | None = None, overwrite_a: int = 0,
) -> Array:  # fmt: skip
    u = strided(x, len(x) if n is None else n, offx, incx)
    return with_real_diagonal(_into_triangle(gerc(np.real(alpha), u, u), a, lower))


@routine("blas", complex="?her2")
def syr2(
    alpha: Number, x: Vector, y: Vector, lower: int = 0, incx: int = 1, offx: int = 0, incy: int = 1,
    offy: int = 0, n: int | None = None, a: Matrix | None = None, overwrite_a: int = 0,
) -> Array:  # fmt: skip
    if n is None:
        n = min(len(x[offx :: abs(incx)]), len(y[offy :: abs(incy)]))
    half = ger(alpha, *_pair(x, conjugated(y), n, offx, incx, offy, incy))
    return with_real_diagonal(_into_triangle(half + half.H, a, lower))


@_blas
def trmv(
    a: Matrix, x: Vector, offx: int = 0, incx: int = 1, lower: int = 0, trans: int = 0, diag: int = 0,
    overwrite_x: int = 0,
) -> Array:  # fmt: skip
    part = strided(x, len(a), offx, incx)
    part[:] = _op(_triangle(a, lower, diag), trans) @ part
    return x


@_blas
def trsv(
    a: Matrix, x: Vector, incx: int = 1, offx: int = 0, lower: int = 0, trans: int = 0, diag: int = 0,
    overwrite_x: int = 0,
) -> Array:  # fmt: skip
    part = strided(x, len(a), offx, incx)
    part[:] = substitute(_op(a, trans), part, bool(lower) != bool(trans), unit=bool(diag))
    return x


# Matrices


@_blas
def gemm(
    alpha: Number, a: Matrix, b: Matrix, beta: Number = _ZERO, c: Matrix | None = None,
    trans_a: int = 0, trans_b: int = 0, overwrite_c: int = 0,
) -> Array:  # fmt: skip
    return _combined(alpha, _op(a, trans_a) @ _op(b, trans_b), beta, c)


@_blas
def symm(
    alpha: Number, a: Matrix, b: Matrix, beta: Number = _ZERO, c: Matrix | None = None,
    side: int = 0, lower: int = 0, overwrite_c: int = 0,
) -> Array:  # fmt: skip
    S = mirrored(a, bool(lower))
    return _combined(alpha, b @ S if side else S @ b, beta, c)


@_complex_blas
def hemm(
    alpha: Number, a: Matrix, b: Matrix, beta: Number = _ZERO, c: Matrix | None = None,
    side: int = 0, lower: int = 0, overwrite_c: int = 0,
) -> Array:  # fmt: skip
    H = hermitian(a, bool(lower))
    return _combined(alpha, b @ H if side else H @ b, beta, c)


@_blas
def syrk(
    alpha: Number, a: Matrix, beta: Number = _ZERO, c: Matrix | None = None,
    trans: int = 0, lower: int = 0, overwrite_c: int = 0,
) -> Array:  # fmt: skip
    _require_trans(a, trans, 1)
    a = _transposed_if(trans, a)
    return _over_triangle(_combined(alpha, a @ a.T, beta, c), c, lower)


@_complex_blas
def herk(
    alpha: Number, a: Matrix, beta: Number = _ZERO, c: Matrix | None = None,
    trans: int = 0, lower: int = 0, overwrite_c: int = 0,
) -> Array:  # fmt: skip
    _require_trans(a, trans, 2)
    product = a.H @ a if trans else a @ a.H
    return with_real_diagonal(_over_triangle(_combined(np.real(alpha), product, np.real(beta), c), c, lower))


@_blas
def syr2k(
    alpha: Number, a: Matrix, b: Matrix, beta: Number = _ZERO, c: Matrix | None = None,
    trans: int = 0, lower: int = 0, overwrite_c: int = 0,
) -> Array:  # fmt: skip
    _require_trans(a, trans, 1)
    half = a.T @ b if trans else a @ b.T
    return _over_triangle(_combined(alpha, half + half.T, beta, c), c, lower)


@_complex_blas
def her2k(
    alpha: Number, a: Matrix, b: Matrix, beta: Number = _ZERO, c: Matrix | None = None,
    trans: int = 0, lower: int = 0, overwrite_c: int = 0,
) -> Array:  # fmt: skip
    _require_trans(a, trans, 2)
    half = _scaled(alpha, a.H @ b if trans else a @ b.H)
    return with_real_diagonal(_over_triangle(_combined(_ONE, half + half.H, np.real(beta), c), c, lower))


@_blas
def trmm(
    alpha: Number, a: Matrix, b: Matrix, side: int = 0, lower: int = 0, trans_a: int = 0, diag: int = 0,
    overwrite_b: int = 0,
) -> Array:  # fmt: skip
    n = b.shape[1] if side else len(b)
    T = _op(_triangle(a[:n, :n], lower, diag), trans_a)
    return _scaled(alpha, b @ T if side else T @ b)


@_blas
def trsm(
    alpha: Number, a: Matrix, b: Matrix, side: int = 0, lower: int = 0, trans_a: int = 0, diag: int = 0,
    overwrite_b: int = 0,
) -> Array:  # fmt: skip
    T, right = _op(a, trans_a), _transposed_if(side, _scaled(alpha, b))
    return _transposed_if(side, substitute(T, right, bool(lower) != bool(trans_a), bool(side), bool(diag)))
