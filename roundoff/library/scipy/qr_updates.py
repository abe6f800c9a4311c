"""SciPy's updates of a QR factorization, by plane rotations (Golub and Van Loan, section 6.5).

A thin Q first gains the columns that the change needs, and loses them again at the end.
"""

import numpy as np

from roundoff.arithmetic.array import Array, concatenate, conjugated
from roundoff.library.linalg import givens
from roundoff.library.linalg.householder import householder_qr
from roundoff.library.linalg.reductions import norm
from roundoff.library.linalg.triangular import with_triangle
from roundoff.library.numpy.linalg import Tolerance
from roundoff.library.numpy.neighbours import finfo
from roundoff.library.numpy.registry import implements
from roundoff.library.numpy.stacks import over_stacks

Factors = tuple[Array, Array]


@implements("scipy.linalg:qr_insert")
@over_stacks(Q=2, R=2, u="1 or 2", k=0)
def qr_insert(
    Q: Array, R: Array, u: Array, k: int, which: str = "row", rcond: Tolerance | None = None
) -> Factors:
    is_thin, axis = _is_thin(Q, R), _axis(which)
    shape = (len(Q), R.shape[1])
    if not -shape[axis] <= k <= shape[axis]:
        raise ValueError(f"k = {k} is out of bounds for a matrix of shape {shape}")
    k = k + shape[axis] if k < 0 else k
    U = Array(np.expand_dims(u.data, axis), u.ctx) if u.ndim == 1 else u
    if U.ndim != 2 or U.shape[1 - axis] != shape[1 - axis]:
        raise ValueError(f"u of shape {u.shape} does not fit a matrix of shape {shape}")
    if axis == 0:
        if rcond is not None:
            raise ValueError("rcond is for inserting columns, and must be None for rows")
        p = len(U)
        wider = Q.new_zeros((len(Q) + p, Q.shape[1] + p))
        wider[:k, p:], wider[k : k + p, :p], wider[k + p :, p:] = Q[:k], Q.ctx.eye(p), Q[k:]
        return _restored(wider, concatenate([U, with_triangle(R, False)], 0), is_thin)
    old = Q.shape[1]
    Q, R = _spanning(Q, R, U)
    W = Q.H @ U
    limit = finfo(Q.ctx).eps if rcond is None else rcond
    for j in range(Q.shape[1] - old):
        if not norm(W[old + j :, j]) > 2 * limit * norm(U[:, j]):
            raise np.linalg.LinAlgError("a column of u lies in the span of Q and the columns before it")
    return _restored(Q, concatenate([R[:, :k], W, R[:, k:]], 1), is_thin)


@implements("scipy.linalg:qr_delete")
@over_stacks(Q=2, R=2, k=0, p=0)
def qr_delete(Q: Array, R: Array, k: int, p: int = 1, which: str = "row") -> Factors:
    is_thin, axis = _is_thin(Q, R), _axis(which)
    count = len(Q) if axis == 0 else R.shape[1]
    k = k + count if k < 0 else k
    if not 0 <= k < k + p <= count:
        raise ValueError(f"cannot delete {p} of {count} rows or columns from number {k} on")
    kept = np.r_[:k, k + p : count]
    if axis == 1:
        return _restored(Q.copy(), with_triangle(R, False)[:, kept], is_thin)
    units = Q.new_zeros((count, p))
    units[k : k + p] = Q.ctx.eye(p)
    Q, R = _spanning(Q, R, units)
    _clear_below_diagonal(Q[k : k + p].H.copy(), Q, R)  # then those rows of Q are ±[I 0]
    return _restored(Q[kept, p:], R[p:], is_thin)


@implements("scipy.linalg:qr_update")
@over_stacks(Q=2, R=2, u="1 or 2", v="1 or 2")
def qr_update(Q: Array, R: Array, u: Array, v: Array) -> Factors:
    is_thin = _is_thin(Q, R)
    if not u.ndim or (u.shape, v.shape) != ((len(Q), *u.shape[1:]), (R.shape[1], *u.shape[1:])):
        raise ValueError(f"u and v of shapes {u.shape} and {v.shape} do not fit Q and R")
    U, V = (u, v) if u.ndim == 2 else (u[:, None], v[:, None])
    Q, R = _spanning(Q, R, U)
    W = Q.H @ U
    _clear_below_diagonal(W, Q, R)
    R[: U.shape[1]] += W[: U.shape[1]] @ V.H
    return _restored(Q, R, is_thin)


def _axis(which: str) -> int:
    if which not in ("row", "col"):
        raise ValueError(f"which must be 'row' or 'col', not {which!r}")
    return 0 if which == "row" else 1


def _is_thin(Q: Array, R: Array) -> bool:
    fit = Q.ndim == R.ndim == 2 and Q.shape[1] == len(R)
    if not fit or not (len(Q) == len(R) or len(Q) > len(R) == R.shape[1]):
        raise ValueError(f"arrays of shapes {Q.shape} and {R.shape} are not the factors Q and R of a matrix")
    return len(Q) > len(R)


def _spanning(Q: Array, R: Array, U: Array) -> Factors:
    """Return new factors of the same matrix, with the columns of U in the span of Q."""
    R = with_triangle(R, False)
    if len(Q) == len(R):
        return Q.copy(), R
    further = householder_qr(concatenate([Q, U], 1))[0][:, len(R) :]
    return concatenate([Q, further], 1), concatenate([R, R.ctx.zeros((further.shape[1], R.shape[1]))], 0)


def _clear_below_diagonal(W: Array, Q: Array, *others: Array) -> None:
    """Rotate neighbouring rows of W and of the others, and the same columns of Q."""
    for j in range(min(W.shape)):
        nonzero = np.flatnonzero(W[j:, j] != 0)
        for i in range(j + nonzero.max(initial=0), j, -1):
            c, s, W[i - 1, j] = givens.rotation(W[i - 1, j], W[i, j])
            W[i, j] = 0
            for M in (W[:, j + 1 :], *others):
                givens.rotate(M[i - 1], M[i], c, s)
            givens.rotate(Q[:, i - 1], Q[:, i], c, conjugated(s))


def _restored(Q: Array, R: Array, is_thin: bool) -> Factors:
    _clear_below_diagonal(R, Q)
    width = min(R.shape) if is_thin else len(R)
    return Q[:, :width].copy("F"), R[:width].copy("F")
