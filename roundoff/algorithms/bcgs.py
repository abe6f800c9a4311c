"""Block classical Gram-Schmidt, from two sync points per block to four and back down to one.

Algorithms 1 to 5 of Carson, Lund, Ma and Oktay, arXiv:2408.10109, with their letters and step numbers.
`.H` is the conjugate transpose. `cast` moves between the two contexts of mixed precision, and does nothing
without `high`. A loop over a basis takes the next block once the last is finished, and `basis.ahead` takes it
before that.
"""

from roundoff.algorithms.basis import Basis, Blocks, Factors, Routine
from roundoff.algorithms.mixed import cast, gram_blocks, normalized
from roundoff.algorithms.spaces import EUCLIDEAN, Space
from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.base import Context
from roundoff.library.linalg.triangular import cholesky, solve_lower


def bcgs_a(X: Blocks, s: int, io_a: Routine, io: Routine, space: Space = EUCLIDEAN) -> Factors:
    """Algorithm 1, BCGS-A."""
    with Basis(X, s) as basis:
        basis.append(*io_a(next(basis)))
        for X_k in basis:
            Q = basis.Q
            R_above = space.inner(Q, X_k)
            V = X_k - Q @ R_above
            Q_k, R_kk = io(V)
            basis.append(Q_k, R_kk, R_above, V=V)
    return basis.factors


def bcgs_iro_a(
    X: Blocks, s: int, io_a: Routine, io_1: Routine, io_2: Routine, space: Space = EUCLIDEAN
) -> Factors:
    """Algorithm 2, BCGSI+A."""
    with Basis(X, s) as basis:
        basis.append(*io_a(next(basis)))
        for X_k in basis:
            Q = basis.Q
            S = space.inner(Q, X_k)  # k.1.1
            V = X_k - Q @ S
            U, S_kk = io_1(V)  # k.1.2
            T = space.inner(Q, U)  # k.2.1
            H = U - Q @ T
            Q_k, T_kk = io_2(H)  # k.2.2
            R_above = S + T @ S_kk  # k.3.1
            R_kk = T_kk @ S_kk  # k.3.2
            basis.append(Q_k, R_kk, R_above, S=S, V=V, U=U, S_kk=S_kk, T=T, H=H, T_kk=T_kk)
    return basis.factors


def bcgs_iro_a_3s(X: Blocks, s: int, io_a: Routine, io: Routine, space: Space = EUCLIDEAN) -> Factors:
    """Algorithm 3, BCGSI+A-3S: the first normalization is skipped."""
    with Basis(X, s) as basis:
        basis.append(*io_a(next(basis)))
        for X_k in basis:
            Q = basis.Q
            S = space.inner(Q, X_k)  # k.1.1
            V = X_k - Q @ S  # k.1.2'
            Y = space.inner(Q, V)  # k.2.1
            W = V - Q @ Y
            Q_k, Y_kk = io(W)  # k.2.2
            basis.append(Q_k, Y_kk, S + Y, S=S, V=V, Y=Y, W=W)  # k.3.1, k.3.2
    return basis.factors


def bcgs_iro_a_2s(
    X: Blocks, s: int, io_a: Routine, high: Context | None = None, space: Space = EUCLIDEAN
) -> Factors:
    """Algorithm 4, BCGSI+A-2S: CholQR's Gram matrix shares a reduction with the second projection."""
    with Basis(X, s) as basis:
        basis.append(*io_a(next(basis)))
        for X_k in basis:
            Q = basis.Q
            S = space.inner(Q, X_k)  # k.1.1
            V = X_k - Q @ S  # k.1.2'
            [Y], [Omega] = gram_blocks([Q, V], [V], high, space)  # k.2.1'
            _finish_block(basis, S, V, Y, Omega)
    return basis.factors


def bcgs_iro_a_1s(
    X: Blocks, s: int, io_a: Routine, high: Context | None = None, space: Space = EUCLIDEAN
) -> Factors:
    """Algorithm 5, BCGSI+A-1S: the next block's first projection shares that reduction too."""
    with Basis(X, s) as basis:
        basis.append(*io_a(next(basis)))
        for X_2 in basis:  # just once, unless a solver waits for each finished block
            S = space.inner(basis.Q, X_2)  # 2.1.1
            V = X_2 - basis.Q @ S  # 2.1.2'
            _one_sync_loop(basis, S, V, high, space)
    return basis.factors


def bcgs_iro_ls(X: Blocks, s: int, high: Context | None = None, space: Space = EUCLIDEAN) -> Factors:
    """BCGSI+LS: the loop of Algorithm 5 begun at the first block, which has nothing to be projected on."""
    with Basis(X, s) as basis:
        X_1 = next(basis)
        _one_sync_loop(basis, X.new_zeros((0, X_1.shape[1])), X_1, high, space)
        for X_k in basis:  # only if a solver waits
            S = space.inner(basis.Q, X_k)
            _one_sync_loop(basis, S, X_k - basis.Q @ S, high, space)
    return basis.factors


def _one_sync_loop(basis: Basis, S: Array, V: Array, high: Context | None, space: Space) -> None:
    """Algorithm 5 from line 4 on, given the first projection S, V of the current block."""
    while ahead := basis.ahead(V):
        [X_next] = ahead
        [Y, Z], [Omega, P] = gram_blocks([basis.Q, V], [V, X_next], high, space)  # k.2.1'
        Y_kk = _finish_block(basis, S, V, Y, Omega)
        S = cast(concatenate([Z, solve_lower(Y_kk.H, P - Y.H @ Z)], axis=0), V.ctx)  # (k+1).1.1'
        V = X_next - basis.Q @ S  # (k+1).1.2'
    [Y], [Omega] = gram_blocks([basis.Q, V], [V], high, space)  # p.2.1'
    _finish_block(basis, S, V, Y, Omega)


def _finish_block(basis: Basis, S: Array, V: Array, Y: Array, Omega: Array) -> Array:
    """Steps k.2.2 to k.3.2 of Algorithms 4 and 5, which need no communication. Returns Y_kk."""
    Y_kk = cholesky(Omega - Y.H @ Y)  # Cholesky
    Y = cast(Y, V.ctx)
    W = V - basis.Q @ Y
    Q_k = normalized(W, Y_kk)  # k.2.2
    basis.append(Q_k, cast(Y_kk, V.ctx), S + Y, S=S, V=V, Y=Y, Omega=Omega, W=W)  # k.3.1, k.3.2
    return Y_kk
