"""Gram-Schmidt as the repetition of one step, which orthonormalizes a block against the basis so far."""

from collections.abc import Callable

from roundoff.algorithms.basis import Basis, Blocks, Factors, Routine
from roundoff.arithmetic.array import Array

NewBlock = tuple[Array, Array, Array]
"""Q_k, R_kk and R_above, with X_k = Q·R_above + Q_k·R_kk."""

NextBlock = Callable[[Array, Array], NewBlock]
"""A function that makes the new block from the basis Q and the block X_k."""


def block_by_block(X: Blocks, s: int, first: Routine, step: NextBlock) -> Factors:
    with Basis(X, s) as basis:
        basis.append(*first(next(basis)))
        for X_k in basis:
            basis.append(*step(basis.Q, X_k))
    return basis.factors


def merge_passes(first: NewBlock, second: NewBlock) -> NewBlock:
    """Return the block that results from a second pass over the Q_k of a first."""
    (_, S_kk, S), (Q_k, T_kk, T) = first, second
    return Q_k, T_kk @ S_kk, S + T @ S_kk


def reorthogonalized(step: NextBlock) -> NextBlock:
    """Return a step that runs `step` again on its own result, which is what "I+" in a name means."""

    def both_passes(Q: Array, X_k: Array) -> NewBlock:
        first = step(Q, X_k)
        return merge_passes(first, step(Q, first[0]))

    return both_passes
