"""Inner products. A method with a `space` parameter takes all its products and norms from that one.

Each call is one reduction over the rows, and so one sync point.
"""

from collections.abc import Sequence

from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.breakdown import Breakdown, require_finite
from roundoff.arithmetic.operators import Operator, moved_to
from roundoff.arithmetic.syncs import locally, record_sync
from roundoff.library.linalg import reductions

NOT_DEFINITE = "xᵀBx is not positive, so B is not positive definite to working precision"


class Space:
    """The Euclidean inner product xᵀy."""

    def paired(self, A: Array, C: Array) -> tuple[Array, Array]:
        """Return two matrices whose Euclidean product is that of A and C in this space."""
        return A, C

    def inner(self, A: Array, C: Array) -> Array:
        return reductions.inner(*self.paired(A, C))

    def inner_blocks(self, left: Sequence[Array], right: Sequence[Array]) -> list[list[Array]]:
        return reductions.inner_blocks(left, right)

    def norm(self, x: Array) -> Array:
        return reductions.norm(x)


EUCLIDEAN = Space()


class Weighted(Space):
    """The inner product xᵀBy. B·y is formed anew each time, since updating it would cost CGS2 a factor κ."""

    def __init__(self, B: Operator) -> None:
        self._B = {B.ctx: B}

    def _times(self, C: Array) -> Array:
        if C.ctx not in self._B:
            self._B[C.ctx] = moved_to(C.ctx, next(iter(self._B.values())))
        return self._B[C.ctx] @ C

    def paired(self, A: Array, C: Array) -> tuple[Array, Array]:
        return A, self._times(C)

    def inner_blocks(self, left: Sequence[Array], right: Sequence[Array]) -> list[list[Array]]:
        return reductions.inner_blocks(left, [self._times(C) for C in right])

    def norm(self, x: Array) -> Array:
        exponent = x.max_exponent()  # this scaling is exact, and keeps the square in range
        scaled = x.ldexp(-exponent)[:, None]
        square = self.inner(scaled, scaled)[0, 0].real
        if square < 0 or (square == 0 and x.any()):
            raise Breakdown(NOT_DEFINITE, "normalization")
        return square.sqrt().ldexp(exponent)


class Sketch(Space):
    """The inner product (Sx)ᵀ(Sy), for a short and wide S. Only the product with S is a reduction."""

    def __init__(self, S: Operator) -> None:
        self.S = S

    def _times(self, A: Array) -> Array:
        return moved_to(A.ctx, self.S) @ A

    def of(self, *blocks: Array) -> Array:
        """Return the sketches of the blocks, side by side."""
        record_sync()
        return require_finite(self._times(concatenate(blocks, axis=1)), "sketch")

    def paired(self, A: Array, C: Array) -> tuple[Array, Array]:
        return self._times(A), self._times(C)

    def inner_blocks(self, left: Sequence[Array], right: Sequence[Array]) -> list[list[Array]]:
        return reductions.inner_blocks(list(map(self._times, left)), list(map(self._times, right)))

    def norm(self, x: Array) -> Array:
        return locally(reductions.norm, self.of(x[:, None])[:, 0])
