"""Block modified Gram-Schmidt, which projects on one earlier block after another."""

from functools import partial

from roundoff.algorithms.basis import Blocks, Factors, Routine
from roundoff.algorithms.spaces import EUCLIDEAN, Space
from roundoff.algorithms.steps import NewBlock, block_by_block, reorthogonalized
from roundoff.arithmetic.array import Array


def bmgs(X: Blocks, s: int, io: Routine, space: Space = EUCLIDEAN) -> Factors:
    return block_by_block(X, s, io, partial(modified_step, s, io, space))


def bmgs_iro(X: Blocks, s: int, io: Routine, space: Space = EUCLIDEAN) -> Factors:
    return block_by_block(X, s, io, reorthogonalized(partial(modified_step, s, io, space)))


def modified_step(s: int, io: Routine, space: Space, Q: Array, V: Array, T: Array | None = None) -> NewBlock:
    """With a block diagonal correction T, the projections are on the blocks of QT."""
    R_above = V.new_zeros((Q.shape[1], V.shape[1]))
    for stop in range(Q.shape[1] % s or s, Q.shape[1] + 1, s):  # a solver's first block has one column
        j = slice(max(stop - s, 0), stop)
        R_above[j], V = project_out(Q[:, j], V, None if T is None else T[j, j], space)
    Q_k, R_kk = io(V)
    return Q_k, R_kk, R_above


def project_out(Q: Array, V: Array, T: Array | None, space: Space) -> tuple[Array, Array]:
    """Return the coefficients of V in the basis QT, or in Q without a T, and what is left of V."""
    S = space.inner(Q, V)  # coefficients
    if T is None:
        return S, V - Q @ S  # update
    S = T.H @ S
    return S, V - Q @ (T @ S)
