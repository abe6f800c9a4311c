"""The three errors of a QR factorization and the condition number, in the 2-norm, right to three digits.

Each takes NumPy arrays, mpmath matrices or our arrays, and returns a float, or an `mpmath.mpf` where the
value lies outside the range of a double. A complex matrix is measured through its real form, which has the
same norms.
"""

from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

from roundoff.arithmetic.complex.pairs import holds_complex
from roundoff.arithmetic.exact import Real, Storage, mpfr_context, negated, real_form, real_forms, to_real
from roundoff.arithmetic.matrix_entry import finite_matrix
from roundoff.arithmetic.operators import given_matrix, real_form_of
from roundoff.measures.accurate import accurate_product, difference_norm, two_norm
from roundoff.measures.conditioning import condition


def loss_of_orthogonality(Q: object, B: object = None, sketch: object = None) -> Real:
    """Return ‖I − QᵀQ‖₂, right to three digits. Q is a NumPy array, an mpmath matrix or one of our arrays.

    With a matrix `B`, dense or sparse, it is ‖I − QᵀBQ‖. With a `sketch` S, it is that of SQ. For complex
    data, the transposes here and in the other measures are conjugate transposes.

    Examples:
        >>> import roundoff as ro
        >>> print(f"{ro.loss_of_orthogonality([[1, 1e-20], [0, 1]]):.2e}")
        1.00e-20
    """
    q = finite_matrix(Q, "Q")
    if B is not None and sketch is not None:
        raise ValueError("give B or a sketch, and not both")
    if B is None and sketch is None:
        return _loss(q)
    name = "B" if sketch is None else "the sketch"
    matrix = given_matrix(B if sketch is None else sketch, name)
    if matrix.shape[1] != len(q) or (sketch is None and matrix.shape[0] != len(q)):
        raise ValueError(f"{name} is {matrix.shape[0]}×{matrix.shape[1]}, but Q has {len(q)} rows")
    if holds_complex([matrix, q]):
        matrix, q = real_form_of(matrix), real_form(q)
    parts = accurate_product(matrix, q)
    pairs = list(product([q] if sketch is None else parts, parts))
    left, right = (np.vstack(side) for side in zip(*pairs, strict=True))
    return to_real(difference_norm(np.eye(q.shape[1]), left.T, right))


def residual(X: object, Q: object, R: object) -> Real:
    """Return ‖X − QR‖ / ‖X‖ in the 2-norm, right to three digits.

    Examples:
        >>> import roundoff as ro
        >>> X = ro.make_matrix("piled", kappa=1e6)
        >>> f = ro.qr(X, "CGS")
        >>> ro.residual(X, f.Q, f.R) < 1e-15 < 1e-3 < ro.loss_of_orthogonality(f.Q)
        True
    """
    x, q, r = finite_matrix(X, "X"), finite_matrix(Q, "Q"), finite_matrix(R, "R")
    if q.shape[1] != len(r) or x.shape != (len(q), r.shape[1]):
        raise ValueError(f"the shapes do not fit X = QR: X is {x.shape}, Q is {q.shape} and R is {r.shape}")
    return _residual(x, q, r)


def cholesky_residual(X: object, R: object) -> Real:
    """Return ‖XᵀX − RᵀR‖ / ‖X‖² in the 2-norm, right to three digits.

    Examples:
        >>> import roundoff as ro
        >>> X = ro.make_matrix("piled", kappa=1e6)
        >>> ro.cholesky_residual(X, ro.qr(X, "CholQR").R) < 1e-15
        True
    """
    x, r = finite_matrix(X, "X"), finite_matrix(R, "R")
    if r.shape[1] != x.shape[1]:
        raise ValueError(f"the shapes do not fit XᵀX = RᵀR: X is {x.shape} and R is {r.shape}")
    return _cholesky_residual(x, r)


def condition_number(X: object) -> Real:
    """Return κ = σ_max/σ_min of X exactly as it is stored, or infinity if X does not have full rank.

    Examples:
        >>> import roundoff as ro
        >>> print(f"{ro.condition_number([[1, 1], [0, 1e-30]]):.2e}", ro.condition_number([[1, 2], [2, 4]]))
        2.00e+30 inf
    """
    (entries,) = real_forms(finite_matrix(X))
    return to_real(condition(entries if len(entries) >= entries.shape[1] else entries.T))


def _loss(Q: Storage) -> Real:
    (Q,) = real_forms(Q)
    return to_real(difference_norm(np.eye(Q.shape[1]), Q.T, Q))


def _residual(X: Storage, Q: Storage, R: Storage) -> Real:
    return _relative(difference_norm(*real_forms(X, Q, R)), X, power=1)


def _cholesky_residual(X: Storage, R: Storage) -> Real:
    X, R = real_forms(X, R)
    minus_R, n = negated(R), X.shape[1]
    return _relative(difference_norm(np.zeros((n, n)), np.vstack([X, R]).T, np.vstack([X, minus_R])), X, 2)


QR_MEASURES: Mapping[str, Callable[[Storage, Storage, Storage], Real]] = {
    "loo": lambda X, Q, R: _loss(Q),
    "residual": _residual,
    "cholesky_residual": lambda X, Q, R: _cholesky_residual(X, R),
}
"""Each is a function of X, Q and R, whose entries and shapes have been checked already."""


def _relative(error: object, X: Storage, power: int) -> Real:
    size = two_norm(X)
    if not size:
        raise ValueError("X is zero, so an error relative to it is not defined")
    with mpfr_context(53):
        return to_real(error / size**power)
