"""GMRES, standard and s-step: a QR factorization of [r, AB], and a small least squares problem with its R.

M preconditions from the right, so the residual that is minimized is that of the system itself.
"""

from dataclasses import dataclass
from typing import Protocol

from roundoff.algorithms.basis import enlarged, normalize
from roundoff.algorithms.factorization import Algorithm
from roundoff.algorithms.spaces import Sketch, Space
from roundoff.arithmetic.array import Array, concatenate, conjugated
from roundoff.arithmetic.breakdown import OVERFLOW, Breakdown, require_finite
from roundoff.arithmetic.syncs import locally
from roundoff.library.linalg.givens import rotation
from roundoff.library.linalg.reductions import norm
from roundoff.library.linalg.triangular import solve_upper
from roundoff.solvers.arnoldi import Arnoldi, KrylovBlocks
from roundoff.solvers.maps import Map, exponent_of_norm


class Watcher(Protocol):
    """An object that measures the iterates of a solve, and ends the solve by raising an exception."""

    def saw(self, x: Array, steps: int, residual: Array, exponent: int) -> None:
        """Take an iterate, `steps` into a cycle, whose residual the solver takes for residual·2^exponent."""

    def saw_last(self, x: Array, steps: int, residual: Array, exponent: int) -> bool:
        """Take the iterate of a Krylov space that cannot grow, and say whether a restart should follow."""

    def saw_basis(self, Q: Array, B: Array, B_is_Q: bool) -> None:
        """Take the basis at the end of a cycle."""


class LeastSquares:
    """Finds the y that minimizes ‖R₁₁e₁ − Hy‖, where H is R without its first column.

    Givens rotations turn H into a triangle T, and R₁₁e₁ into g. R may grow from one call to the next.
    """

    def __init__(self, R: Array) -> None:
        self._rotations: list[tuple[Array, Array, Array]] = []
        self._T, self._g = R.new_zeros((0, 0)), [R[0, 0]]

    @property
    def residual(self) -> Array:
        return abs(self._g[-1])

    def solve(self, R: Array) -> Array:
        k = len(R) - 1
        if k > len(self._T):
            self._T = enlarged(self._T, R.new_zeros((2 * k, 2 * k)))
        for j in range(len(self._rotations), k):
            h = list(R[: j + 2, j + 1])
            for i, (c, s, s_bar) in enumerate(self._rotations):
                h[i], h[i + 1] = c * h[i] + s * h[i + 1], c * h[i + 1] - s_bar * h[i]
            c, s, h[j] = rotation(h[j], h[j + 1])
            if h[j] == 0:
                raise Breakdown("its matrix has lost rank", "least squares problem")
            self._rotations.append((c, s, conjugated(s)))
            self._g[j:] = c * self._g[j], -conjugated(s) * self._g[j]
            self._T.data[: j + 1, j] = [entry.data.item() for entry in h[: j + 1]]
        g = R.new_zeros((k, 1))
        g.data[:, 0] = [entry.data.item() for entry in self._g[:k]]
        return require_finite(solve_upper(self._T[:k, :k], g)[:, 0], "least squares problem")


@dataclass(frozen=True)
class Gmres:
    """GMRES, set up for one system."""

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
        exponent = exponent_of_norm(r)
        problem: LeastSquares | None = None

        def iterate(R: Array) -> tuple[Array, int, Array, int]:
            """Return the iterate that this R gives, as the watcher takes it."""
            nonlocal problem
            if problem is None or not self.algorithm.is_incremental:
                problem = LeastSquares(R)
            y = problem.solve(R)
            x = x_0 + self.M(blocks.B(len(y)) @ y).ldexp(exponent - self.growth)
            return require_finite(x, "iterate"), len(y), problem.residual, exponent

        blocks = KrylovBlocks(
            self.operator, r.ldexp(-exponent), steps, self.arnoldi, lambda R: watcher.saw(*iterate(R))
        )
        try:
            self._factor(blocks)
        except Breakdown as breakdown:
            # A column in the span of Q breaks most methods. It is lucky if the solution is in that span too.
            R = None if breakdown.reason == OVERFLOW else _closed(blocks, self.arnoldi.space)
            if R is None:
                raise
            if len(R) > len(r):  # After n steps the basis has to end, so this is no breakdown.
                watcher.saw(*iterate(R))
            elif not watcher.saw_last(*iterate(R)):
                raise
        finally:
            watcher.saw_basis(blocks.Q, blocks.B(steps), blocks.B_is_Q)

    def _factor(self, blocks: KrylovBlocks) -> None:
        s, space, sketch = self.arnoldi.s, self.arnoldi.space, self.sketch
        if self.algorithm.is_incremental:
            self.algorithm.run(blocks, s, space, sketch)
            return
        # Any other method factors the growing matrix anew.
        blocks.keep_B_apart()
        X = blocks.block(0, 1, blocks.Q)
        blocks.finished(*normalize(X, space))
        while X.shape[1] < blocks.width:
            X = concatenate([X, blocks.block(X.shape[1], s, blocks.Q)], axis=1)
            if X.shape[1] > len(X):
                raise Breakdown("the basis spans the whole space", "Krylov basis")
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
