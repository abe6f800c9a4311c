"""Mixed precision: moving between the working context and a second one, called `high`.

A method with a `high` parameter forms its Gram matrices, factors them and solves with the factors in that
context; Q and R are stored in the working one. With `high=None` every function here changes nothing.
"""

from collections.abc import Sequence

from roundoff.algorithms.spaces import Space
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.library.linalg.triangular import divide_right


def cast(A: Array, ctx: Context | None) -> Array:
    """Round A into `ctx`. Return A itself if it is there already, or if there is no second context."""
    return A if ctx is None or A.ctx is ctx else ctx.array(A)


def gram_blocks(
    left: Sequence[Array], right: Sequence[Array], high: Context | None, space: Space
) -> list[list[Array]]:
    """Return the blocks AᵢᵀBⱼ, computed in one reduction and in `high`."""
    return space.inner_blocks([cast(A, high) for A in left], [cast(B, high) for B in right])


def normalized(V: Array, R: Array) -> Array:
    """Return V·R⁻¹, solved in the context of the Cholesky factor R and rounded back into that of V."""
    return cast(divide_right(cast(V, R.ctx), R), V.ctx)
