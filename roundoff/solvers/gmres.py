"""GMRES, standard and s-step: a QR factorization of [r, AB], and a small least squares problem with its R.

M preconditions from the right, so the residual that is minimized is that of the system itself.
"""

from dataclasses import dataclass
from typing import Protocol

from roundoff.algorithms.basis import enlarged, normalize
from roundoff.algorithms.factorization import Algorithm
from roundoff.algorithms.spaces import Sketch, Space
from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.breakdown import OVERFLOW, Breakdown, require_finite
from roundoff.arithmetic.syncs import locally
from roundoff.library.linalg.reductions import norm
from roundoff.solvers.arnoldi import Arnoldi, KrylovBlocks
from roundoff.solvers.least_squares import LeastSquares
from roundoff.solvers.scaling import Map, exponent_of_norm

WHOLE_SPACE = "the basis spans the whole space"


class Watcher(Protocol):
    """The one who measures the iterates of a solve, and ends it by raising an exception."""

    def saw(self, x: Array, steps: int, residual: Array, exponent: int) -> None:
        """Take an iterate, `steps` into a cycle, whose residual the solver takes for residual·2^exponent."""

    def saw_last(self, x: Array, steps: int, residual: Array, exponent: int) -> bool:
        """Take the iterate of a Krylov space that cannot grow, and say whether a restart should follow."""

    def saw_basis(self, Q: Array, B: Array, is_one: bool) -> None:
        """Take the basis at the end of a cycle."""


@dataclass(frozen=True)
class Gmres:
    A: Map
    M: Map
    growth: int
    """AM/2^growth has a norm of about 1."""
    algorithm: Algorithm
    arnoldi: Arnoldi
    sketch: Sketch | None

    def operator(self, v: Array) -> Array:
        return self.A(self.M(v)).ldexp(-self.growth)

    def cycle(self, x_0: Array, r: Array, steps: int, watcher: Watcher) -> None:
        """Run from x₀, whose residual is r, up to a restart."""
        size = exponent_of_norm(r)
        problem: LeastSquares | None = None

        def iterate(R: Array) -> tuple[Array, int, Array, int]:
            nonlocal problem
            if problem is None or not self.algorithm.is_incremental:
                problem = LeastSquares(R)
            y = problem.solve(R)
            x = x_0 + self.M(blocks.B(len(y)) @ y).ldexp(size - self.growth)
            return require_finite(x, "iterate"), len(y), problem.residual, size

        blocks = KrylovBlocks(
            self.operator, r.ldexp(-size), steps, self.arnoldi, lambda Q, R: watcher.saw(*iterate(R))
        )
        try:
            self._factor(blocks)
        except Breakdown as breakdown:
            # A column in the span of Q breaks most methods. It is lucky if the solution is in that span too.
            R = None if breakdown.reason == OVERFLOW else _closed(blocks, self.arnoldi.space)
            if R is None:
                raise
            if len(R) > len(r):
                watcher.saw(*iterate(R))
            elif not watcher.saw_last(*iterate(R)):
                raise
        finally:
            watcher.saw_basis(blocks.Q, blocks.B(steps), blocks.is_own_basis)

    def _factor(self, blocks: KrylovBlocks) -> None:
        s, space, sketch = self.arnoldi.s, self.arnoldi.space, self.sketch
        if self.algorithm.is_incremental:
            self.algorithm.run(blocks, s, space, sketch)
            return
        # Any other method factors the growing matrix anew.
        blocks.own_copy_of_basis()
        X = blocks.block(0, 1, blocks.Q)
        blocks.finished(*normalize(X, space))
        while X.shape[1] < blocks.width:
            X = concatenate([X, blocks.block(X.shape[1], s, blocks.Q)], axis=1)
            if X.shape[1] > len(X):
                raise Breakdown(WHOLE_SPACE, "Krylov basis")
            blocks.finished(*self.algorithm.run(X.copy("F"), s, space, sketch))


def _closed(blocks: KrylovBlocks, space: Space) -> Array | None:
    """Return R up to the first unfinished column in the span of those before it, or None if there is none."""
    Q, R = blocks.Q, blocks.R
    X_k = blocks.rest_of_block(Q.shape[1])
    if X_k is None or not Q.shape[1]:
        return None
    u = Q.ctx.unit_roundoff
    for x in X_k.T:
        k, v = Q.shape[1], x[:, None]
        R = enlarged(R, Q.new_zeros((k + 1, k + 1)))
        for _ in range(2):
            coefficients = space.inner(Q, v)
            v, R[:k, k:] = v - Q @ coefficients, R[:k, k:] + coefficients
        length = space.norm(v[:, 0])
        if k == len(Q) or length <= locally(norm, R[:, k]) * min(1000 * u, u**0.5):
            return R
        Q, R[k, k] = concatenate([Q, v / length], axis=1), length
    return None
