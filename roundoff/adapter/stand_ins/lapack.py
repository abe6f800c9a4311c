"""The small routines of LAPACK, without blocking. As there, a failure is reported in `info`."""

import numpy as np
from numpy.typing import NDArray

from roundoff.adapter.stand_ins.blas import strided
from roundoff.adapter.stand_ins.fortran import AS_GIVEN, Matrix, Number, RealVector, Vector, routine
from roundoff.arithmetic.array import Array, concatenate, conjugated
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.exits import Refusal
from roundoff.library.linalg import banded, givens, householder, triangular
from roundoff.library.linalg import lu as elimination
from roundoff.library.linalg.triangular import first_zero, substitute, with_triangle
from roundoff.library.numpy.linalg import norm as matrix_norm
from roundoff.library.numpy.neighbours import finfo

_lapack = routine("lapack")
Swaps = NDArray[np.int32]
"""For each step of an elimination, the row that was swapped into the place of the pivot."""


def _letter(option: str | bytes) -> str:
    return (option.decode() if isinstance(option, bytes) else option)[:1].upper()


@routine("lapack", complex=None)
def lamch(cmach: str, *, like: Array) -> object:
    limits = finfo(like.ctx)
    numbers = {"E": limits.epsneg, "P": limits.eps, "S": limits.tiny, "U": limits.tiny, "O": limits.max}
    counts = {"B": 2, "N": limits.nmant + 1, "R": 1, "M": limits.minexp + 1, "L": limits.maxexp}
    return (numbers | counts).get(_letter(cmach), 0)


@_lapack
def lange(norm: str, a: Matrix) -> object:
    if _letter(norm) == "M":
        return abs(a).max(initial=0)
    return matrix_norm(a, {"1": 1, "O": 1, "I": np.inf, "F": "fro", "E": "fro"}[_letter(norm)])


# Rotations and reflections


@_lapack
def lartg(f: Number, g: Number) -> tuple[Array, Array, Array]:
    return givens.rotation(f, g)


@_lapack
def larfg(
    n: int, alpha: Number, x: Vector, incx: int = 1, overwrite_x: int = 0
) -> tuple[Array, Array, Array]:
    if incx < 0:  # SciPy lets it through, and LAPACK then leaves x unscaled, which gives no reflection
        raise Refusal("larfg is not defined for a negative incx", "reverse x, and pass a positive incx")
    rest = strided(x, n - 1, 0, incx)
    v, tau, beta = householder.reflector(concatenate([alpha.reshape(1), rest], 0))
    rest[:] = v[1:]
    return beta, x, tau


@_lapack
def larf(
    v: Vector, tau: Number, c: Matrix, work: Vector, side: str = "L", incv: int = 1, overwrite_c: int = 0
) -> Array:
    if _letter(side) == "L":
        householder.reflect(strided(v, len(c), 0, incv), tau, c)
    else:
        householder.reflect_columns(strided(v, c.shape[1], 0, incv), tau, c)
    return c


@_lapack
def geqrf(a: Matrix, lwork: int = 0, overwrite_a: int = 0) -> tuple[Array, Array, object, object]:
    return *householder.packed_qr(a), AS_GIVEN, AS_GIVEN


@_lapack
def geqp3(a: Matrix, lwork: int = 0, overwrite_a: int = 0) -> tuple[Array, list[int], Array, object, object]:
    order = list(range(1, a.shape[1] + 1))
    packed, tau = householder.packed_qr(a, order)
    return packed, order, tau, AS_GIVEN, AS_GIVEN


@routine("lapack", complex="?ungqr")
def orgqr(a: Matrix, tau: Vector, lwork: int = 0, overwrite_a: int = 0) -> tuple[Array, object, object]:
    Q = householder.leading_columns(a.new_eye(*a.shape), householder.unpacked(a, tau))
    return Q, AS_GIVEN, AS_GIVEN


@routine("lapack", complex="?unmqr")
def ormqr(
    side: str, trans: str, a: Matrix, tau: Vector, c: Matrix, lwork: int, overwrite_c: int = 0
) -> tuple[Array, object, object]:
    is_left, steps = _letter(side) == "L", list(enumerate(householder.unpacked(a, tau)))
    if _letter(trans) != "N":
        steps = [(j, (v, conjugated(factor))) for j, (v, factor) in reversed(steps)]
    if is_left:
        for j, (v, factor) in reversed(steps):
            householder.reflect(v, factor, c[j:])
    else:
        for j, (v, factor) in steps:
            householder.reflect_columns(v, factor, c[:, j:])
    return c, AS_GIVEN, AS_GIVEN


def _flipped(a: Array) -> Array:
    """Return the matrix whose QR factorization gives the RQ factorization of `a`."""
    return a[::-1, ::-1].H


@_lapack
def gerqf(a: Matrix, lwork: int = 0, overwrite_a: int = 0) -> tuple[Array, Array, object, object]:
    packed, tau = householder.packed_qr(_flipped(a))
    return _flipped(packed), tau[::-1], AS_GIVEN, AS_GIVEN


@routine("lapack", complex="?ungrq")
def orgrq(a: Matrix, tau: Vector, lwork: int = 0, overwrite_a: int = 0) -> tuple[Array, object, object]:
    return _flipped(orgqr(_flipped(a), tau[::-1])[0]), AS_GIVEN, AS_GIVEN


# Triangular matrices


def _conjugated_if(trans: int, a: Array) -> Array:
    return conjugated(a) if trans == 2 else a


@_lapack
def trtrs(
    a: Matrix, b: Matrix, lower: int = 0, trans: int = 0, unitdiag: int = 0, lda: int = 0,
    overwrite_b: int = 0,
) -> tuple[Array, int]:  # fmt: skip
    n = a.shape[1]
    if not unitdiag and (info := first_zero(a.diagonal())):
        return b, info
    b[:n] = substitute(_conjugated_if(trans, a[:n]), b[:n], bool(lower), bool(trans), bool(unitdiag))
    return b, 0


@_lapack
def trtri(c: Matrix, lower: int = 0, unitdiag: int = 0, overwrite_c: int = 0) -> tuple[Array, int]:
    inverse, info = trtrs(c, c.new_eye(len(c)), lower, 0, unitdiag)
    if info:
        return c, info
    if unitdiag:
        inverse[np.diag_indices(len(c))] = c.diagonal()
    return with_triangle(inverse, bool(lower), c), 0


# Positive definite matrices


@_lapack
def potrf(a: Matrix, lower: int = 0, clean: int = 1, overwrite_a: int = 0) -> tuple[Array, int]:
    """After a failure, the block before it holds its own factor."""
    upper, info = a.T if lower else a, 0
    n = len(a)
    while True:
        try:
            upper[:n, :n] = with_triangle(triangular.cholesky(upper[:n, :n]), False, upper[:n, :n])
        except Breakdown as breakdown:
            info, n = breakdown.column, breakdown.column - 1
        else:
            return with_triangle(a, bool(lower)) if clean else a, info


@_lapack
def potrs(c: Matrix, b: Matrix, lower: int = 0, overwrite_b: int = 0) -> tuple[Array, int]:
    return triangular.cholesky_solve(c, b, bool(lower)), 0


@_lapack
def posv(
    a: Matrix, b: Matrix, lower: int = 0, overwrite_a: int = 0, overwrite_b: int = 0
) -> tuple[Array, Array, int]:
    c, info = potrf(a, lower, clean=0)
    return c, b if info else potrs(c, b, lower)[0], info


@_lapack
def potri(c: Matrix, lower: int = 0, overwrite_c: int = 0) -> tuple[Array, int]:
    T, info = trtri(with_triangle(c, bool(lower)), lower)
    if info:
        return c, info
    return with_triangle(T.H @ T if lower else T @ T.H, bool(lower), c), 0


# General matrices


@_lapack
def getrf(a: Matrix, overwrite_a: int = 0) -> tuple[Array, Swaps, int]:
    lu, piv = elimination.packed(*elimination.eliminate(a))
    return lu, piv, first_zero(lu.diagonal())


@_lapack
def getrs(lu: Matrix, piv: Swaps, b: Matrix, trans: int = 0, overwrite_b: int = 0) -> tuple[Array, int]:
    return elimination.solve_packed(_conjugated_if(trans, lu), piv, b, bool(trans)), 0


@_lapack
def gesv(a: Matrix, b: Matrix, overwrite_a: int = 0, overwrite_b: int = 0) -> tuple[Array, Swaps, Array, int]:
    lu, piv, info = getrf(a)
    return lu, piv, b if info else elimination.solve_packed(lu, piv, b), info


@_lapack
def getri(lu: Matrix, piv: Swaps, lwork: int = 0, overwrite_lu: int = 0) -> tuple[Array, int]:
    """Like LAPACK's, it solves XA = I, so XA − I is the residual that is small."""
    if info := first_zero(lu.diagonal()):
        return lu, info
    return elimination.solve_packed(lu, piv, lu.new_eye(len(lu)), transposed=True).T, 0


# Band matrices


@_lapack
def gtsv(
    dl: Vector, d: Vector, du: Vector, b: Matrix,
    overwrite_dl: int = 0, overwrite_d: int = 0, overwrite_du: int = 0, overwrite_b: int = 0,
) -> tuple[Array, Array, Array, Array, int]:  # fmt: skip
    band = d.new_zeros((4, len(d)))
    band[1, 1:], band[2], band[3, :-1] = du, d, dl
    band, _, x, info = gbsv(1, 1, band, b)
    dl[:-1] = band[0, 2:]
    return dl, band[2], band[1, 1:], x, info


def _require_usual(array: Array, **sizes: tuple[int | None, int]) -> None:
    """Refuse sizes that are not the usual ones. Each is a pair: the given value, and that from the shapes."""
    for name, (given, usual) in sizes.items():
        if given not in (None, usual):
            raise Refusal(f"{name}={given} in place of {usual} is not available in {array.ctx.name}")


@_lapack
def gbtrf(
    ab: Matrix, kl: int, ku: int, m: int | None = None, n: int | None = None, ldab: int | None = None,
    overwrite_ab: int = 0,
) -> tuple[Array, Swaps, int]:  # fmt: skip
    _require_usual(ab, m=(m, ab.shape[1]), n=(n, ab.shape[1]), ldab=(ldab, len(ab)))
    pivots = np.zeros(ab.shape[1], np.int32)
    return ab, pivots, banded.lu(ab, kl, ku, pivots)


@_lapack
def gbtrs(
    ab: Matrix, kl: int, ku: int, b: Matrix, ipiv: Swaps, trans: int = 0, n: int | None = None,
    ldab: int | None = None, ldb: int | None = None, overwrite_b: int = 0,
) -> tuple[Array, int]:  # fmt: skip
    _require_usual(ab, trans=(trans, 0), n=(n, ab.shape[1]), ldab=(ldab, len(ab)), ldb=(ldb, len(b)))
    banded.lu_solve(ab, kl, ku, ipiv, b)
    return b, 0


@_lapack
def gbsv(
    kl: int, ku: int, ab: Matrix, b: Matrix, overwrite_ab: int = 0, overwrite_b: int = 0
) -> tuple[Array, Swaps, Array, int]:
    ab, pivots, info = gbtrf(ab, kl, ku)
    return ab, pivots, b if info else gbtrs(ab, kl, ku, b, pivots)[0], info


@_lapack
def pttrf(d: RealVector, e: Vector, overwrite_d: int = 0, overwrite_e: int = 0) -> tuple[Array, Array, int]:
    """The factors of LDLᴴ take the places of d and e."""
    for k in range(len(d)):
        if not d[k] > 0:
            return d, e, k + 1
        if k + 1 < len(d):
            multiplier = e[k] / d[k]
            d[k + 1] -= (multiplier * conjugated(e[k])).real
            e[k] = multiplier
    return d, e, 0


@routine("lapack", complex=None)
def pttrs(d: RealVector, e: Vector, b: Matrix, overwrite_b: int = 0) -> tuple[Array, int]:
    x = b[: len(d)]
    for k in range(1, len(d)):
        x[k] -= x[k - 1] * e[k - 1]
    x /= d[:, None]
    for k in reversed(range(len(d) - 1)):
        x[k] -= x[k + 1] * conjugated(e[k])
    return b, 0


@routine("lapack", None, "?pttrs")
def complex_pttrs(
    d: RealVector, e: Vector, b: Matrix, lower: int = 0, overwrite_b: int = 0
) -> tuple[Array, int]:
    return pttrs(d, e if lower else e.conj(), b)


@_lapack
def ptsv(
    d: RealVector, e: Vector, b: Matrix, overwrite_d: int = 0, overwrite_e: int = 0, overwrite_b: int = 0
) -> tuple[Array, Array, Array, int]:
    d, e, info = pttrf(d, e)
    return d, e, b if info else pttrs(d, e, b)[0], info


def _lower_band(ab: Array, lower: int, ldab: int | None) -> Array:
    _require_usual(ab, ldab=(ldab, len(ab)))
    return ab if lower else banded.transposed(ab[::-1, ::-1])[::-1, ::-1]


@_lapack
def pbtrf(ab: Matrix, lower: int = 0, ldab: int | None = None, overwrite_ab: int = 0) -> tuple[Array, int]:
    band = _lower_band(ab, lower, ldab)
    info = banded.cholesky(band)
    return band if lower else banded.transposed(band), info


@_lapack
def pbtrs(
    ab: Matrix, b: Matrix, lower: int = 0, ldab: int | None = None, overwrite_b: int = 0
) -> tuple[Array, int]:
    banded.cholesky_solve(_lower_band(ab, lower, ldab), b)
    return b, 0


@_lapack
def pbsv(
    ab: Matrix, b: Matrix, lower: int = 0, ldab: int | None = None,
    overwrite_ab: int = 0, overwrite_b: int = 0,
) -> tuple[Array, Array, int]:  # fmt: skip
    c, info = pbtrf(ab, lower, ldab)
    return c, b if info else pbtrs(c, b, lower)[0], info
