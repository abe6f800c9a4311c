"""The part of `np.linalg` that rests on eigenvalues and singular values."""

from types import EllipsisType
from typing import Any, NamedTuple

import numpy as np

from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.breakdown import NOT_FINITE, Breakdown, require_finite
from roundoff.library.linalg import triangular
from roundoff.library.linalg.eigenvectors import eigensystem
from roundoff.library.linalg.jacobi import hermitian_eigen, singular_values
from roundoff.library.linalg.reductions import may_have_overflowed, squared_moduli
from roundoff.library.numpy.linalg import NormOrder, Tolerance, inv, norm, require_matrix, require_right_side
from roundoff.library.numpy.neighbours import finfo
from roundoff.library.numpy.reductions import total
from roundoff.library.numpy.registry import enter, implements
from roundoff.library.numpy.stacks import over_stacks
from roundoff.text.names import choose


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
    values, vectors = hermitian_eigen(triangular.hermitian(a, lower=choose("triangle", UPLO, "LU") == "L"))
    return EighResult(values, vectors.copy("C"))


@implements(np.linalg.eigvalsh)
def eigvalsh(a: Array, UPLO: str = "L") -> Array:
    return eigh(a, UPLO).eigenvalues


def eigen(a: Array, left: bool = False, right: bool = True) -> tuple[Array, Array | None, Array | None]:
    """Return the eigenvalues, and the left and right eigenvectors that are asked for. For a real matrix they
    are real if they can be. A symmetric matrix goes to `eigh`, since no order is promised."""
    require_matrix(a, "eig")
    require_finite(a, "eigenvalue method", NOT_FINITE)
    if a.is_complex or (a != a.T).any():
        return eigensystem(a, left, right)
    values, vectors = eigh(a)
    return values, vectors.copy() if left else None, vectors if right else None


@implements(np.linalg.eig)
@over_stacks(a=2)
def eig(a: Array) -> EighResult:
    values, _, vectors = eigen(a)
    assert vectors is not None
    return EighResult(values, vectors)


@implements(np.linalg.eigvals)
@over_stacks(a=2)
def eigvals(a: Array) -> Array:
    return eigen(a, right=False)[0]


@implements(np.roots)
def roots(p: Array) -> Array:
    """The eigenvalues of the companion matrix, and a zero for each trailing zero coefficient."""
    if p.ndim > 1:
        raise ValueError("Input must be a rank-1 array.")
    nonzero = np.flatnonzero(p)
    if not nonzero.size:
        return p.ctx.zeros(0)
    coefficients = p.reshape(-1)[nonzero[0] : nonzero[-1] + 1]
    degree, zeros = len(coefficients) - 1, p.ctx.zeros(p.size - 1 - nonzero[-1])
    if not degree:
        return zeros
    companion = p.new_zeros((degree, degree))
    companion[0], companion[1:] = -coefficients[1:] / coefficients[0], p.ctx.eye(degree - 1, degree)
    return concatenate([eigvals(require_finite(companion, "companion matrix")), zeros], 0)


@implements(np.linalg.svd)
@over_stacks(a=2)
def svd(a: Array, full_matrices: bool = True, compute_uv: bool = True, hermitian: bool = False) -> Any:
    require_matrix(a, "svd", square=hermitian)
    read = triangular.hermitian(a, lower=True) if hermitian else a
    U, sigma, Vt = singular_values(read, complete=full_matrices and compute_uv)
    return SVDResult(U.copy("C"), sigma, Vt.copy("C")) if compute_uv else sigma


@implements(np.linalg.svdvals)
def svdvals(x: Array) -> Any:
    return svd(x, compute_uv=False)


def _rank(sigma: Array, shape: tuple[int, ...], relative: Tolerance | None, absolute: Tolerance = 0) -> int:
    """Count the singular values above the tolerance. NumPy's default is eps times the longer side."""
    relative = finfo(sigma.ctx).eps * max(shape) if relative is None else relative
    return int(np.count_nonzero(sigma > sigma.max(initial=0) * relative + absolute))


@implements(np.linalg.matrix_rank)
@over_stacks(A=2, tol=0, rtol=0)
def matrix_rank(
    A: Array, tol: Tolerance | None = None, hermitian: bool = False, *, rtol: Tolerance | None = None
) -> int:
    if tol is not None and rtol is not None:
        raise ValueError("tol and rtol cannot both be set")
    if A.ndim < 2:
        return int(A.any())
    sigma = svd(A, compute_uv=False, hermitian=hermitian)
    return _rank(sigma, A.shape, rtol) if tol is None else _rank(sigma, A.shape, 0, tol)


def pseudoinverse(
    a: Array, relative: Tolerance | None, absolute: Tolerance = 0, hermitian: bool = False
) -> tuple[Array, int]:
    U, sigma, Vt = svd(a, full_matrices=False, hermitian=hermitian)
    rank = _rank(sigma, a.shape, relative, absolute)
    return (Vt[:rank].H / sigma[:rank]) @ U[:, :rank].H, rank


@implements(np.linalg.pinv)
@over_stacks(a=2, rcond=0, rtol=0)
def pinv(
    a: Array,
    rcond: Tolerance | None = None,
    hermitian: bool = False,
    *,
    rtol: Tolerance | EllipsisType | None = ...,
) -> Array:
    if rcond is None:
        rcond = finfo(a.ctx).eps * 4.5 if rtol is ... else rtol  # NumPy's 1e-15 is 4.5 eps of a double
    elif rtol is not ...:
        raise ValueError("rcond and rtol cannot both be set")
    return pseudoinverse(a, rcond, hermitian=hermitian)[0]


@implements(np.linalg.lstsq)
def lstsq(a: Array, b: Array, rcond: Tolerance | None = None) -> tuple[Array, Array, int, Array]:
    if rcond is not None and not 0 < rcond < 1:
        rcond = finfo(a.ctx).eps  # as LAPACK's gelsd takes it
    return least_squares(a, b, rcond)


def least_squares(a: Array, b: Array, rcond: Tolerance | None) -> tuple[Array, Array, int, Array]:
    """The solution of least norm, the squared residuals, the rank and the singular values."""
    require_matrix(a, "lstsq", square=False)
    require_right_side(a, b, "lstsq")
    U, sigma, Vt = svd(a, full_matrices=False)
    rank = _rank(sigma, a.shape, rcond)
    V, coefficients = Vt[:rank].H, U[:, :rank].H @ b
    scaled = V / sigma[:rank]
    if may_have_overflowed(scaled).any():  # 1/σ need not fit the format where the solution does
        x = V @ (coefficients.T / sigma[:rank]).T
    else:
        x = scaled @ coefficients
    if not rank == a.shape[1] < len(a):
        return x, a.ctx.zeros(0), rank, sigma
    r = b - a @ x
    return x, total(squared_moduli(r), 0, keepdims=b.ndim == 1), rank, sigma


@implements(np.linalg.cond)
@over_stacks(x=2)
def cond(x: Array, p: NormOrder = None) -> Array:
    """Compute the condition number. As in NumPy, it is NaN only if an entry is."""
    is_spectral = p in (None, 2, -2)
    require_matrix(x, "cond", square=not is_spectral)
    if not x.size:
        raise np.linalg.LinAlgError("an empty matrix has no condition number")
    if not x.isfinite().all():
        return enter(x.real, np.nan if np.isnan(x).any() else np.inf)
    if is_spectral:
        largest, smallest = svdvals(x)[[0, -1]]
        numerator, denominator = (smallest, largest) if p == -2 else (largest, smallest)
        return enter(x.real, numerator / denominator if denominator else np.inf)
    try:
        return norm(x, p) * norm(inv(x), p)
    except Breakdown:
        return enter(x.real, np.inf)
