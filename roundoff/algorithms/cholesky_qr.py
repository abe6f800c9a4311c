"""QR through the Cholesky factor of the Gram matrix."""

from roundoff.algorithms.basis import Factors
from roundoff.algorithms.mixed import cast, normalized
from roundoff.algorithms.orthogonal import house_qr
from roundoff.algorithms.spaces import EUCLIDEAN, Space
from roundoff.algorithms.spectrum import is_well_conditioned, largest_eigenvalue
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import OVERFLOW, Breakdown, require_finite
from roundoff.library.linalg.triangular import cholesky, divide_right, solve_upper

MAX_PASSES = 10


def chol_qr(X: Array, high: Context | None = None, space: Space = EUCLIDEAN) -> Factors:
    return _factors(X, cholesky(_gram(X, high, space)))  # Cholesky


def shifted_chol_qr(X: Array, high: Context | None = None, space: Space = EUCLIDEAN) -> Factors:
    """A preconditioner that does not break down: Q is not orthogonal, but better conditioned than X."""
    return _factors(X, _shifted_cholesky(_gram(X, high, space), rows=len(X)))


def iterated_chol_qr(X: Array, high: Context | None = None, space: Space = EUCLIDEAN) -> Factors:
    """Passes of CholQR, shifted where they break down, until one began with well conditioned columns."""
    Q, R = X, X.ctx.eye(X.shape[1])
    for _ in range(MAX_PASSES):
        G = _gram(Q, high, space)
        try:
            R_pass = cholesky(G)
        except Breakdown as breakdown:
            if breakdown.reason == OVERFLOW:
                raise
            R_pass = _shifted_cholesky(G, rows=len(X))
        Q, R_pass = _factors(Q, R_pass)
        R = R_pass @ R
        if is_well_conditioned(G):
            return Q, R
    weakest = min(range(len(G)), key=lambda j: R_pass[j, j])
    raise Breakdown(f"Q is not orthogonal after {MAX_PASSES} passes", "iterated CholQR", weakest + 1)


def chol_qr_pinv(X: Array, high: Context | None = None, space: Space = EUCLIDEAN) -> Factors:
    """Q = X(XᵀX)⁻¹Rᵀ, which is X·R⁻¹ by way of the pseudoinverse of X."""
    R = cholesky(_gram(X, high, space))
    pseudoinverse = solve_upper(R, divide_right(cast(X, high), R).H)
    return cast(pseudoinverse.H @ R.H, X.ctx), cast(R, X.ctx)


def pre_chol_qr(X: Array, high: Context | None = None, space: Space = EUCLIDEAN) -> Factors:
    """Householder QR has no form for xᵀBy, but it can precondition CholQR, which has one."""
    U, S = house_qr(X)
    Q, T = chol_qr(U, high, space)
    return Q, require_finite(T @ S, "update of R")


def _gram(X: Array, high: Context | None, space: Space) -> Array:
    X = cast(X, high)
    return space.inner(X, X)  # Gram matrix


def _factors(X: Array, R: Array) -> Factors:
    return normalized(X, R), cast(R, X.ctx)  # solve


def _shifted_cholesky(G: Array, rows: int) -> Array:
    """The shift 11(mn + n(n + 1))·u·‖X‖² outweighs the errors of forming and factoring G (Fukaya et al.)."""
    n = len(G)
    shift = largest_eigenvalue(G) * (11 * n * (rows + n + 1) * G.ctx.unit_roundoff)
    return cholesky(G + G.ctx.eye(n) * shift)
