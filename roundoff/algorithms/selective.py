"""Gram-Schmidt with selective reorthogonalization and replacement (Stewart, SIAM J. Sci. Comput. 31, 2008).

A column is projected again only while projection halves its length. One that shrinks to rounding error is
replaced by a random vector of that size, so Q is orthonormal even where X has no full rank.
"""

import numpy as np

from roundoff.algorithms.basis import Basis, Blocks, Factors
from roundoff.algorithms.spaces import EUCLIDEAN, Space
from roundoff.algorithms.steps import NewBlock, merge_passes
from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.breakdown import Breakdown, require_finite

REPLACEMENT_SEED = 0
MAX_PASSES = 20
"""Three or four passes do, unless the format is too coarse to hold an orthogonal Q."""


def replacement_generator() -> np.random.Generator:
    """Return the generator for one factorization. Its blocks share it, or they would draw alike."""
    return np.random.default_rng(REPLACEMENT_SEED)


class _Settings:
    def __init__(self, tolerance: float, rng: np.random.Generator | None, space: Space) -> None:
        self.tolerance, self.space = tolerance, space
        self._rng = rng or replacement_generator()

    def direction_like(self, x: Array) -> Array:
        y = x.ctx.array(self._rng.uniform(-1, 1, x.shape))
        return y / self.length(y)

    def length(self, x: Array) -> Array:
        return require_finite(self.space.norm(x[:, 0]), "normalization")


def cgs_sror(
    X: Blocks, rpltol: float = 1, rng: np.random.Generator | None = None, space: Space = EUCLIDEAN
) -> Factors:
    """CGSS+rpl: a column that has shrunk by the factor `rpltol`·2u is replaced."""
    return _factor_block(X, None, _Settings(rpltol, rng, space))


def cgs_sro(X: Blocks, rng: np.random.Generator | None = None, space: Space = EUCLIDEAN) -> Factors:
    """CGSS+: a column is replaced only if nothing at all is left of it."""
    return cgs_sror(X, 0, rng, space)


def bcgs_sror(
    X: Blocks, s: int, rpltol: float = 1, rng: np.random.Generator | None = None, space: Space = EUCLIDEAN
) -> Factors:
    """BCGSS+rpl: a block is projected a second time only if one of its columns lost half its length."""
    settings = _Settings(rpltol, rng, space)
    with Basis(X, s) as basis:
        basis.append(*_factor_block(next(basis), None, settings))
        for X_k in basis:
            Q, lengths = basis.Q, [settings.length(X_k[:, j : j + 1]) for j in range(X_k.shape[1])]
            S = space.inner(Q, X_k)
            U, S_kk = _factor_block(X_k - Q @ S, lengths, settings)
            if all(S_kk[j, j].real > length / 2 for j, length in enumerate(lengths)):
                basis.append(U, S_kk, S)
            else:
                basis.append(*merge_passes((U, S_kk, S), _second_pass(Q, U, settings)))
    return basis.factors


def _factor_block(V: Blocks, lengths: list[Array] | None, settings: _Settings) -> Factors:
    """`lengths` are those that the columns had before any earlier projection."""
    with Basis(V, 1) as basis:
        for j, v in enumerate(basis):
            basis.append(*_orthonormalize(basis.Q, v, lengths[j] if lengths else None, settings))
    return basis.factors


def _second_pass(Q: Array, U: Array, settings: _Settings) -> NewBlock:
    T, one = settings.space.inner(Q, U), Q.ctx.array(1)
    with Basis(U - Q @ T, 1) as basis:
        for j, v in enumerate(basis):
            q, length, r = _orthonormalize(basis.Q, v, one, settings)
            if length[0, 0] < 0.5:
                # An orthogonality fault: the cancellation has magnified what v still had along Q.
                q, length, r = _orthonormalize(concatenate([Q, basis.Q], axis=1), v, None, settings)
                T[:, j : j + 1], r = T[:, j : j + 1] + r[: len(T)], r[len(T) :]
            basis.append(q, length, r)
    return (*basis.factors, T)


def _orthonormalize(Q: Array, x: Array, original: Array | None, settings: _Settings) -> NewBlock:
    """x = Q·r + length·y throughout, with y scaled to unit length so that narrow formats do not underflow."""
    epsilon = 2 * x.ctx.unit_roundoff
    r, length = x.ctx.zeros((Q.shape[1], 1)), settings.length(x)
    if original is None or original < length:
        original = length
    y = x / length if length > 0 else settings.direction_like(x)
    if not Q.shape[1]:
        return y, length.reshape(1, 1), r

    # `left` is the fraction of the original length that remains; the first pass answers for all that is gone.
    left = length / original if length > 0 else x.ctx.array(1)
    before_pass = left
    for _ in range(MAX_PASSES):
        c = settings.space.inner(Q, y)
        y, r = y - Q @ c, r + c * length
        kept = settings.length(y)
        length, left = length * kept, left * kept
        if kept * before_pass > 0.5:
            return y / kept, length.reshape(1, 1), r
        before_pass = x.ctx.array(1)
        if left > settings.tolerance * epsilon:
            y = y / kept
        else:
            original = length = original * epsilon
            y, left = settings.direction_like(x), x.ctx.array(1)
    raise Breakdown(f"the column is not orthogonal after {MAX_PASSES} passes", "reorthogonalization")
