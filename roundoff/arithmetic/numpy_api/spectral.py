"""The part of `np.linalg` that rests on eigenvalues and singular values."""

from typing import Any, NamedTuple

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.arithmetic.exits import Refusal
from roundoff.arithmetic.linalg.jacobi import singular_values, symmetric_eigen
from roundoff.arithmetic.names import choose
from roundoff.arithmetic.numpy_api.linalg import inv, norm, require_matrix
from roundoff.arithmetic.numpy_api.neighbours import finfo
from roundoff.arithmetic.numpy_api.reductions import total
from roundoff.arithmetic.numpy_api.registry import enter, implements


class EighResult(NamedTuple):
    eigenvalues: Array
    eigenvectors: Array


class SVDResult(NamedTuple):
    U: Array
    S: Array
    Vh: Array


@implements(np.linalg.eigh)
def eigh(a: Array, UPLO: str = "L") -> EighResult:
    require_matrix(a, "eigh")
    read = a if choose("triangle", UPLO, "LU") == "L" else a.T
    values, vectors = symmetric_eigen(enter(a, np.where(np.tri(len(a), dtype=bool), read, read.T)))
    return EighResult(values, vectors.copy("C"))


@implements(np.linalg.eigvalsh)
def eigvalsh(a: Array, UPLO: str = "L") -> Array:
    return eigh(a, UPLO).eigenvalues


@implements(np.linalg.eig)
def eig(a: Array) -> EighResult:
    """Much code calls it on symmetric matrices. NumPy promises no order, so that of `eigh` serves."""
    require_matrix(a, "eig")
    if (a != a.T).any():
        cause = f"np.linalg.eig of an unsymmetric matrix cannot be computed in {a.ctx.name}"
        raise Refusal(cause, "call it on A.to_numpy(), in doubles")
    return eigh(a)


@implements(np.linalg.eigvals)
def eigvals(a: Array) -> Array:
    return eig(a).eigenvalues


@implements(np.linalg.svd)
def svd(a: Array, full_matrices: bool = True, compute_uv: bool = True, hermitian: bool = False) -> Any:
    require_matrix(a, "svd", square=False)
    U, sigma, Vt = singular_values(a, complete=full_matrices and compute_uv)
    return SVDResult(U.copy("C"), sigma, Vt.copy("C")) if compute_uv else sigma


@implements(np.linalg.svdvals)
def svdvals(x: Array) -> Any:
    return svd(x, compute_uv=False)


def _rank(sigma: Array, shape: tuple[int, ...], relative: Any, absolute: Any = 0) -> int:
    """NumPy's default tolerance is eps times the longer side."""
    relative = finfo(sigma.ctx).eps * max(shape) if relative is None else relative
    return int(np.count_nonzero(sigma > sigma.max(initial=0) * relative + absolute))


@implements(np.linalg.matrix_rank)
def matrix_rank(A: Array, tol: Any = None, hermitian: bool = False, *, rtol: Any = None) -> int:
    if A.ndim < 2:
        return int(A.any())
    return _rank(svdvals(A), A.shape, rtol) if tol is None else _rank(svdvals(A), A.shape, 0, tol)


def pseudoinverse(a: Array, relative: Any, absolute: Any = 0) -> tuple[Array, int]:
    U, sigma, Vt = svd(a, full_matrices=False)
    rank = _rank(sigma, a.shape, relative, absolute)
    return (Vt[:rank].T / sigma[:rank]) @ U[:, :rank].T, rank


@implements(np.linalg.pinv)
def pinv(a: Array, rcond: Any = None, hermitian: bool = False, *, rtol: Any = ...) -> Array:
    if rcond is None:
        rcond = finfo(a.ctx).eps * 4.5 if rtol is ... else rtol  # NumPy's 1e-15 is 4.5 eps of a double
    return pseudoinverse(a, rcond)[0]


@implements(np.linalg.lstsq)
def lstsq(a: Array, b: Array, rcond: Any = None) -> tuple[Array, Array, int, Array]:
    U, sigma, Vt = svd(a, full_matrices=False)
    if b.ndim not in (1, 2) or len(b) != len(a):
        raise np.linalg.LinAlgError(f"lstsq needs a vector or matrix of {len(a)} rows, not shape {b.shape}")
    rank = _rank(sigma, a.shape, finfo(a.ctx).eps if rcond is not None and rcond < 0 else rcond)
    x = (Vt[:rank].T / sigma[:rank]) @ (U[:, :rank].T @ b)
    r = (b - a @ x).reshape(len(b), -1)
    return x, total(r * r, 0) if rank == a.shape[1] < len(a) else a.ctx.zeros(0), rank, sigma


@implements(np.linalg.cond)
def cond(x: Array, p: Any = None) -> Array:
    if p in (None, 2, -2):
        largest, smallest = svdvals(x)[[0, -1]]
        return enter(x, smallest / largest if p == -2 else largest / smallest if smallest else np.inf)
    try:
        return norm(x, p) * norm(inv(x), p)
    except Breakdown:
        return enter(x, np.inf)
