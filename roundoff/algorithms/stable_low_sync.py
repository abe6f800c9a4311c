"""BCGSI+ in one or two sync points per block, orthogonal to O(u) (Carson and Ma, arXiv:2411.07077).

BCGSI+A-1S loses κ² because it skips the first normalization. These methods put it back.
"""

from contextlib import suppress

from roundoff.algorithms.basis import Basis, Blocks, Factors, Routine
from roundoff.algorithms.mixed import cast, gram_blocks, normalized
from roundoff.algorithms.spaces import EUCLIDEAN, Space
from roundoff.algorithms.spectrum import is_well_conditioned
from roundoff.algorithms.steps import merge_passes
from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import Breakdown
from roundoff.library.linalg.triangular import cholesky, solve_lower


def bcgs_iro_p_1s(
    X: Blocks, s: int, io_a: Routine, high: Context | None = None, space: Space = EUCLIDEAN
) -> Factors:
    """BCGSI+P-1S: the first normalization is Pythagorean, so it needs no sync point of its own."""
    with Basis(X, s) as basis:
        basis.append(*io_a(next(basis)))
        _complete(basis, None, high, space)
    return basis.factors


def bcgs_iro_p_2s(
    X: Blocks, s: int, io_a: Routine, io: Routine, high: Context | None = None, space: Space = EUCLIDEAN
) -> Factors:
    """BCGSI+P-2S: the first normalization is by `io`."""
    with Basis(X, s) as basis:
        basis.append(*io_a(next(basis)))
        _complete(basis, io, high, space)
    return basis.factors


def bcgs_iro_p_1s_2s(
    X: Blocks, s: int, io_a: Routine, io: Routine, high: Context | None = None, space: Space = EUCLIDEAN
) -> Factors:
    """BCGSI+P-1S-2S: P-1S for as long as its first pass leaves a well conditioned block, then P-2S."""
    with Basis(X, s) as basis:
        basis.append(*io_a(next(basis)))
        with suppress(Breakdown):
            _complete(basis, None, high, space, cautious=True)
        _complete(basis, io, high, space)
    return basis.factors


def _complete(
    basis: Basis, io: Routine | None, high: Context | None, space: Space, cautious: bool = False
) -> None:
    """Finish the remaining blocks or, if `cautious`, those before the first that the first pass fails on.

    Without `io`, each reduction also carries the next block's Gram matrix, for its Pythagorean first pass.
    """
    low, ahead = basis.Q.ctx, list[Array]()
    while (X_k := ahead[0] if ahead else next(basis, None)) is not None:
        Q = basis.Q
        if not ahead:  # the first block, or each one if a solver waits
            [S], *gram = gram_blocks([Q] if io else [Q, X_k], [X_k], high, space)
        V = X_k - Q @ cast(S, low)
        if io:
            U, S_kk = io(V)
        else:
            S_kk = cholesky(gram[0][-1] - S.H @ S)
            U = normalized(V, S_kk)

        ahead = basis.ahead(U, is_unit=True)
        [Y, *Z], [Omega, *P], *gram = gram_blocks([Q, U] if io else [Q, U, *ahead], [U, *ahead], high, space)
        if cautious and not is_well_conditioned(Omega):
            return
        Y_kk = cholesky(Omega - Y.H @ Y)
        Q_k = normalized(U - Q @ cast(Y, low), Y_kk)
        first, second = (U, cast(S_kk, low), cast(S, low)), (Q_k, cast(Y_kk, low), cast(Y, low))
        basis.append(*merge_passes(first, second), S=S, V=V, U=U, S_kk=S_kk, Y=Y, Omega=Omega)
        if ahead:
            S = concatenate([Z[0], solve_lower(Y_kk.H, P[0] - Y.H @ Z[0])], axis=0)
