"""Gram-Schmidt that finds R_kk from the block Pythagorean theorem, R_kkᵀR_kk = X_kᵀX_k − SᵀS with S = QᵀX_k.

The projected block is never measured, which saves a sync point and squares the condition number.
"""

from collections.abc import Callable
from functools import partial

from roundoff.algorithms.basis import ZERO_NORM, Blocks, Factors, Routine, normalize
from roundoff.algorithms.mixed import cast, normalized
from roundoff.algorithms.orthogonal import house_qr
from roundoff.algorithms.spaces import EUCLIDEAN, Space
from roundoff.algorithms.steps import NewBlock, NextBlock, block_by_block, reorthogonalized
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import Breakdown, require_finite
from roundoff.arithmetic.syncs import locally
from roundoff.library.linalg.reductions import norm
from roundoff.library.linalg.triangular import cholesky

Products = tuple[Array, Array]


def bcgs_pip(
    X: Blocks, s: int, io: Routine, high: Context | None = None, space: Space = EUCLIDEAN
) -> Factors:
    """BCGS-PIP: X_kᵀX_k shares the reduction that gives S. `io` factors the first block only."""
    return block_by_block(X, s, io, _inner_product_step(_block_leg, high, space))


def bcgs_pip_iro(
    X: Blocks, s: int, io: Routine, high: Context | None = None, space: Space = EUCLIDEAN
) -> Factors:
    return block_by_block(X, s, io, reorthogonalized(_inner_product_step(_block_leg, high, space)))


def bcgs_pio(
    X: Blocks, s: int, io: Routine, high: Context | None = None, space: Space = EUCLIDEAN
) -> Factors:
    """BCGS-PIO: both Gram matrices come from triangular factors that `io` computes."""
    return block_by_block(X, s, io, partial(_intraorthogonalization_step, io, high, space))


def bcgs_pio_iro(
    X: Blocks, s: int, io: Routine, high: Context | None = None, space: Space = EUCLIDEAN
) -> Factors:
    return block_by_block(X, s, io, reorthogonalized(partial(_intraorthogonalization_step, io, high, space)))


def cgs_p(X: Blocks, high: Context | None = None, space: Space = EUCLIDEAN) -> Factors:
    """CGS-P: BCGS-PIP on single columns, with the difference of squares in factored form."""
    return block_by_block(
        X, 1, partial(normalize, space=space), _inner_product_step(_column_leg, high, space)
    )


def cgs_p_iro(X: Blocks, high: Context | None = None, space: Space = EUCLIDEAN) -> Factors:
    return block_by_block(
        X, 1, partial(normalize, space=space), reorthogonalized(_inner_product_step(_column_leg, high, space))
    )


def _inner_product_step(
    other_leg: Callable[[Array, Array], Array], high: Context | None, space: Space
) -> NextBlock:
    def local_products(Q: Array, X_k: Array) -> Products:
        X_high = cast(X_k, high)  # the long product with Q stays in the working precision
        (Q, X_k), (left, right) = space.paired(Q, X_k), space.paired(X_high, X_high)
        return Q.H @ X_k, left.H @ right

    def add(a: Products, b: Products) -> Products:
        return a[0] + b[0], a[1] + b[1]

    def step(Q: Array, X_k: Array) -> NewBlock:
        S, Omega = (require_finite(A, "inner product") for A in Q.ctx.reduce(local_products, add, Q, X_k))
        return _new_block(Q, X_k, S, other_leg(Omega, cast(S, high)))

    return step


def _block_leg(Omega: Array, S: Array) -> Array:
    return cholesky(Omega - S.H @ S)


def _column_leg(omega: Array, s: Array) -> Array:
    psi, phi = omega.real.sqrt(), locally(norm, s[:, 0])
    if not psi[0, 0] > phi:
        raise Breakdown("the pivot is not positive", "Pythagorean normalization")
    return (psi - phi).sqrt() * (psi + phi).sqrt()


def _intraorthogonalization_step(
    io: Routine, high: Context | None, space: Space, Q: Array, X_k: Array
) -> NewBlock:
    S = space.inner(Q, X_k)
    _, T = io(cast(X_k, high))
    P = _small_triangle(io if space is EUCLIDEAN else house_qr, cast(S, high))
    return _new_block(Q, X_k, S, _block_leg(T.H @ T, P))


def _small_triangle(io: Routine, S: Array) -> Array:
    """Return a P with PᵀP = SᵀS. Every node holds S, so this takes no sync point."""
    if len(S) < S.shape[1]:  # after a solver's first block, which has one column
        return S
    try:
        return locally(io, S)[1]
    except Breakdown as breakdown:
        if breakdown.reason != ZERO_NORM:
            raise
        return S  # a block that is orthogonal to Q already has a singular S, and that is no failure


def _new_block(Q: Array, X_k: Array, S: Array, R_kk: Array) -> NewBlock:
    return normalized(X_k - Q @ S, R_kk), cast(R_kk, Q.ctx), S
