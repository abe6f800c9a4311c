"""Gram-Schmidt with a triangular correction T, which makes up for the orthogonality that Q has lost.

The projectors of modified Gram-Schmidt multiply to I − Q(I + U)⁻ᵀQᵀ, where U is the strict upper triangle of
QᵀQ. So one reduction can replace a sweep over the earlier blocks. The SVL and CWY forms keep T = (I + U)⁻¹
and multiply by it; the LTS and ICWY forms keep T = I + U and solve with it.

The diagonal blocks of T come from the inner routine, as they are: the identity, unless it is one of these.
"""

from typing import Self

from roundoff.algorithms.basis import Basis, Blocks, Factors, Routine, enlarged
from roundoff.algorithms.bmgs import modified_step, project_out
from roundoff.algorithms.mixed import cast, gram_blocks, normalized
from roundoff.algorithms.spaces import EUCLIDEAN, Space
from roundoff.algorithms.steps import NewBlock, block_by_block, merge_passes
from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.base import Context
from roundoff.library.linalg.triangular import cholesky, divide_right, solve_lower


class _FactorsWithT(tuple[Array, Array]):
    """Q and R like any other routine's, with T for the outer methods that ask for it."""

    T: Array

    @classmethod
    def of(cls, factors: Factors, T: Array) -> Self:
        result = cls(factors)
        result.T = T
        return result


def _correction_of(factors: Factors) -> Array:
    R = factors[1]
    return factors.T if isinstance(factors, _FactorsWithT) else R.ctx.eye(len(R))


class _Correction:
    """T, grown one block column at a time."""

    def __init__(self, X: Blocks, inverse: bool = False) -> None:
        self.whole = X.new_eye(X.shape[1])
        self._inverse = inverse
        self._width = 0

    @property
    def T(self) -> Array:
        return self.whole[: self._width, : self._width]

    def extend(self, T_kk: Array, overlap: Array | None = None) -> None:
        """Add a block, whose products with the earlier ones are `overlap` = QᵀQ_k."""
        new = slice(self._width, self._width + len(T_kk))
        if new.stop > len(self.whole):
            self.whole = enlarged(self.whole, self.whole.new_eye(2 * new.stop))
        if overlap is not None and self._width:
            self.whole[: self._width, new] = (overlap if self._inverse else -(self.T @ overlap)) @ T_kk
        self.whole[new, new] = T_kk
        self._width = new.stop

    def recording(self, io: Routine) -> Routine:
        """Return a routine like `io` that also adds its own correction as the next diagonal block."""

        def routine(V: Array) -> Factors:
            factors = io(V)
            self.extend(_correction_of(factors))
            return factors

        return routine

    def coefficients(self, products: Array) -> Array:
        """Return what modified Gram-Schmidt would put into R₁:ₖ₋₁,ₖ, given the products QᵀX_k."""
        return solve_lower(self.T.H, products) if self._inverse else self.T.H @ products


def bmgs_svl(X: Blocks, s: int, io: Routine, space: Space = EUCLIDEAN) -> Factors:
    return _three_syncs(X, s, io, _Correction(X), space)


def bmgs_lts(X: Blocks, s: int, io: Routine, space: Space = EUCLIDEAN) -> Factors:
    return _three_syncs(X, s, io, _Correction(X, inverse=True), space)


def bmgs_cwy(
    X: Blocks, s: int, io: Routine, high: Context | None = None, space: Space = EUCLIDEAN
) -> Factors:
    return _one_sync(X, s, io, _Correction(X), high, space)


def bmgs_icwy(
    X: Blocks, s: int, io: Routine, high: Context | None = None, space: Space = EUCLIDEAN
) -> Factors:
    return _one_sync(X, s, io, _Correction(X, inverse=True), high, space)


def _three_syncs(X: Blocks, s: int, io: Routine, correction: _Correction, space: Space) -> Factors:
    """Each block takes one reduction for R, one for `io` and one for T."""

    def step(Q: Array, X_k: Array) -> NewBlock:
        R_above = correction.coefficients(space.inner(Q, X_k))
        Q_k, R_kk = factors = io(X_k - Q @ R_above)
        correction.extend(_correction_of(factors), space.inner(Q, Q_k))
        return Q_k, R_kk, R_above

    return _FactorsWithT.of(block_by_block(X, s, correction.recording(io), step), correction.whole)


def _one_sync(
    X: Blocks, s: int, io: Routine, correction: _Correction, high: Context | None, space: Space
) -> Factors:
    """A block is normalized by CholQR, and enters T, in the reduction that projects the next one. So `io`
    factors the last block only."""
    low = X.ctx
    with Basis(X, s) as basis:
        V, R_above = next(basis), None
        while basis.has_more:
            ahead = basis.ahead(V)
            [Y, *Z], [Omega, *P] = gram_blocks([basis.Q, V], [V, *ahead], high, space)
            R_kk = cholesky(Omega)
            basis.append(normalized(V, R_kk), cast(R_kk, low), R_above, V=V)
            correction.extend(low.eye(len(R_kk)), cast(divide_right(Y, R_kk), low))
            if ahead:
                X_next, products = ahead[0], concatenate([Z[0], solve_lower(R_kk.H, P[0])], axis=0)
            else:  # a solver has waited for the finished block
                X_next = next(basis)
                products = space.inner(basis.Q, X_next)
            R_above = correction.coefficients(cast(products, low))
            V = X_next - basis.Q @ R_above
        basis.append(*correction.recording(io)(V), R_above, V=V)
    return _FactorsWithT.of(basis.factors, correction.whole)


def bmgs_t(X: Blocks, s: int, io: Routine, space: Space = EUCLIDEAN) -> Factors:
    """BMGS-T: BMGS that projects on Q_j·T_jj in place of Q_j."""
    correction = _Correction(X)
    io = correction.recording(io)
    return block_by_block(X, s, io, lambda Q, X_k: modified_step(s, io, space, Q, X_k, correction.T))


def bcgs_iro_t(X: Blocks, s: int, io: Routine, space: Space = EUCLIDEAN) -> Factors:
    """BCGSI+T: BCGSI+ that projects on Q_j·T_jj, where T_jj is the product of its two passes' corrections."""
    correction = _Correction(X)

    def one_pass(Q: Array, V: Array) -> tuple[NewBlock, Array]:
        S, V = project_out(Q, V, correction.T, space)
        factors = io(V)
        return (*factors, S), _correction_of(factors)

    def step(Q: Array, X_k: Array) -> NewBlock:
        first, T_1 = one_pass(Q, X_k)
        second, T_2 = one_pass(Q, first[0])
        correction.extend(T_2 @ T_1)
        return merge_passes(first, second)

    return block_by_block(X, s, correction.recording(io), step)
