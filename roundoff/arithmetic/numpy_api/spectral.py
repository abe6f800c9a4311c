"""The part of `np.linalg` that rests on eigenvalues and singular values."""

from typing import Any, NamedTuple

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.breakdown import Breakdown, require_finite
from roundoff.arithmetic.exits import Refusal
from roundoff.arithmetic.linalg.jacobi import singular_values, symmetric_eigen
from roundoff.arithmetic.linalg.reductions import may_have_overflowed
from roundoff.arithmetic.linalg.triangular import mirrored
from roundoff.arithmetic.names import choose
from roundoff.arithmetic.numpy_api.linalg import inv, norm, require_matrix, require_right_side
from roundoff.arithmetic.numpy_api.neighbours import finfo
from roundoff.arithmetic.numpy_api.reductions import total
from roundoff.arithmetic.numpy_api.registry import enter, implements
from roundoff.arithmetic.numpy_api.stacks import over_stacks


class EighResult(NamedTuple):
    eigenvalues: Array
    eigenvectors: Array


class SVDResult(NamedTuple):
    U: Array
    S: Array
    Vh: Array


@implements(np.linalg.eigh)
@over_stacks(a=2)
def eigh(a: Array, UPLO: str = "L") -> EighResult:
    require_matrix(a, "eigh")
    values, vectors = symmetric_eigen(mirrored(a, lower=choose("triangle", UPLO, "LU") == "L"))
    return EighResult(values, vectors.copy("C"))


@implements(np.linalg.eigvalsh)
def eigvalsh(a: Array, UPLO: str = "L") -> Array:
    return eigh(a, UPLO).eigenvalues


@implements(np.linalg.eig)
@over_stacks(a=2)
def eig(a: Array) -> EighResult:
    """Much code calls it on symmetric matrices. NumPy promises no order, so that of `eigh` serves."""
    require_matrix(a, "eig")
    if a.isfinite().all() and (a != a.T).any():
        cause = f"eig of an unsymmetric matrix cannot be computed in {a.ctx.name}"
        raise Refusal(
            cause, "use eigh if it is meant to be symmetric, or call eig on A.to_numpy(), in doubles"
        )
    return eigh(require_finite(a, "Jacobi method", "an entry is NaN or infinite"))


@implements(np.linalg.eigvals)
def eigvals(a: Array) -> Array:
    return eig(a).eigenvalues


@implements(np.linalg.svd)
@over_stacks(a=2)
def svd(a: Array, full_matrices: bool = True, compute_uv: bool = True, hermitian: bool = False) -> Any:
    require_matrix(a, "svd", square=hermitian)
    read = mirrored(a, lower=True) if hermitian else a
    U, sigma, Vt = singular_values(read, complete=full_matrices and compute_uv)
    return SVDResult(U.copy("C"), sigma, Vt.copy("C")) if compute_uv else sigma


@implements(np.linalg.svdvals)
def svdvals(x: Array) -> Any:
    return svd(x, compute_uv=False)


def _rank(sigma: Array, shape: tuple[int, ...], relative: Any, absolute: Any = 0) -> int:
    """NumPy's default tolerance is eps times the longer side."""
    relative = finfo(sigma.ctx).eps * max(shape) if relative is None else relative
    return int(np.count_nonzero(sigma > sigma.max(initial=0) * relative + absolute))


@implements(np.linalg.matrix_rank)
@over_stacks(A=2, tol=0, rtol=0)
def matrix_rank(A: Array, tol: Any = None, hermitian: bool = False, *, rtol: Any = None) -> int:
    if tol is not None and rtol is not None:
        raise ValueError("tol and rtol cannot both be set")
    if A.ndim < 2:
        return int(A.any())
    sigma = svd(A, compute_uv=False, hermitian=hermitian)
    return _rank(sigma, A.shape, rtol) if tol is None else _rank(sigma, A.shape, 0, tol)


def pseudoinverse(a: Array, relative: Any, absolute: Any = 0, hermitian: bool = False) -> tuple[Array, int]:
    U, sigma, Vt = svd(a, full_matrices=False, hermitian=hermitian)
    rank = _rank(sigma, a.shape, relative, absolute)
    return (Vt[:rank].T / sigma[:rank]) @ U[:, :rank].T, rank


@implements(np.linalg.pinv)
@over_stacks(a=2, rcond=0, rtol=0)
def pinv(a: Array, rcond: Any = None, hermitian: bool = False, *, rtol: Any = ...) -> Array:
    if rcond is None:
        rcond = finfo(a.ctx).eps * 4.5 if rtol is ... else rtol  # NumPy's 1e-15 is 4.5 eps of a double
    elif rtol is not ...:
        raise ValueError("rcond and rtol cannot both be set")
    return pseudoinverse(a, rcond, hermitian=hermitian)[0]


@implements(np.linalg.lstsq)
def lstsq(a: Array, b: Array, rcond: Any = None) -> tuple[Array, Array, int, Array]:
    if rcond is not None and not 0 < rcond < 1:
        rcond = finfo(a.ctx).eps  # as LAPACK's gelsd takes it
    return least_squares(a, b, rcond)


def least_squares(a: Array, b: Array, rcond: Any) -> tuple[Array, Array, int, Array]:
    """The solution of least norm, the squared residuals, the rank and the singular values."""
    require_matrix(a, "lstsq", square=False)
    require_right_side(a, b, "lstsq")
    U, sigma, Vt = svd(a, full_matrices=False)
    rank = _rank(sigma, a.shape, rcond)
    V, coefficients = Vt[:rank].T, U[:, :rank].T @ b
    scaled = V / sigma[:rank]
    if may_have_overflowed(scaled).any():  # 1/σ need not fit the format where the solution does
        x = V @ (coefficients.T / sigma[:rank]).T
    else:
        x = scaled @ coefficients
    if not rank == a.shape[1] < len(a):
        return x, a.ctx.zeros(0), rank, sigma
    r = b - a @ x
    return x, total(r * r, 0, keepdims=b.ndim == 1), rank, sigma


@implements(np.linalg.cond)
@over_stacks(x=2)
def cond(x: Array, p: Any = None) -> Array:
    """As in NumPy, it is NaN only if an entry is."""
    is_spectral = p in (None, 2, -2)
    require_matrix(x, "cond", square=not is_spectral)
    if not x.size:
        raise np.linalg.LinAlgError("an empty matrix has no condition number")
    if not x.isfinite().all():
        return enter(x, np.nan if np.isnan(x).any() else np.inf)
    if is_spectral:
        largest, smallest = svdvals(x)[[0, -1]]
        numerator, denominator = (smallest, largest) if p == -2 else (largest, smallest)
        return enter(x, numerator / denominator if denominator else np.inf)
    try:
        return norm(x, p) * norm(inv(x), p)
    except Breakdown:
        return enter(x, np.inf)
