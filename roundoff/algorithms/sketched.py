"""QR with a sketch S, a short and wide matrix that nearly keeps the length of each vector in the range of X.

The first three make SQ orthonormal, and so Q only well conditioned. `sketch.of` is one sync point.
"""

from roundoff.algorithms.basis import Basis, Blocks, Factors
from roundoff.algorithms.cholesky_qr import chol_qr
from roundoff.algorithms.orthogonal import house_qr
from roundoff.algorithms.spaces import Sketch
from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.breakdown import require_finite
from roundoff.arithmetic.syncs import locally
from roundoff.library.linalg.triangular import divide_right

RICHARDSON_STEPS = 5
"""One step would be classical Gram-Schmidt on the sketch, which loses κ²."""


def sketched_qr(X: Array, sketch: Sketch) -> Factors:
    """Take R from the QR factorization of SX, and solve for Q (Balabanov, arXiv:2210.09953)."""
    SX = sketch.of(X)  # sketch
    _, R = locally(house_qr, SX)  # Householder
    return divide_right(X, R), R  # solve


def rbgs(X: Blocks, s: int, sketch: Sketch) -> Factors:
    """Randomized block Gram-Schmidt, in two syncs per block (Balabanov and Grigori, arXiv:2111.14641)."""
    with Basis(X, s) as basis:
        Q_k, R_kk = sketched_qr(next(basis), sketch)
        basis.append(Q_k, R_kk)
        SQ = X.new_zeros((sketch.S.shape[0], 0))
        for X_k in basis:
            both = sketch.of(Q_k, X_k)
            SQ, P = concatenate([SQ, both[:, : Q_k.shape[1]]], axis=1), both[:, Q_k.shape[1] :]
            R_above = _least_squares(SQ, P)
            V = X_k - basis.Q @ R_above
            Q_k, R_kk = sketched_qr(V, sketch)
            basis.append(Q_k, R_kk, R_above, V=V)
    return basis.factors


def _least_squares(SQ: Array, P: Array) -> Array:
    """Return the R that minimizes ‖SQ·R − P‖, by Richardson's iteration. SQ is nearly orthonormal."""
    R = SQ.H @ P
    for _ in range(RICHARDSON_STEPS - 1):
        R = R + SQ.H @ (P - SQ @ R)  # Richardson
    return R


def rand_chol_qr(X: Array, sketch: Sketch) -> Factors:
    """Higgins, Szyld, Boman and Yamazaki, arXiv:2309.05868: the sketch preconditions CholQR."""
    U, S = sketched_qr(X, sketch)
    Q, T = chol_qr(U)
    return Q, require_finite(T @ S, "update of R")
