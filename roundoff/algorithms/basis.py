"""The bookkeeping that all Gram-Schmidt methods share."""

from collections.abc import Callable
from types import TracebackType
from typing import Self, TypeAlias

from roundoff.algorithms.spaces import EUCLIDEAN, Space
from roundoff.algorithms.tracing import current_observer
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import Breakdown, require_finite

Factors = tuple[Array, Array]
Routine = Callable[[Array], Factors]
"""An intraorthogonalization routine: the thin QR factorization of one block."""

ZERO_NORM = "the norm is zero"


def normalize(x: Array, space: Space = EUCLIDEAN) -> Factors:
    """Return the QR factorization of a single column."""
    length = require_finite(space.norm(x[:, 0]), "normalization")  # norm
    if length == 0:
        raise Breakdown(ZERO_NORM, "normalization")
    return x / length, length.reshape(1, 1)  # division


class BlockSource:
    """The source of a method's blocks. This one cuts a matrix up, and a Krylov solver makes its own."""

    def __init__(self, X: Array) -> None:
        self.ctx: Context = X.ctx
        self.shape = X.shape
        """The shape of the room that Q gets at first."""
        self.width = X.shape[1]
        """The most columns that there will be."""
        self._X = X
        self.new_zeros, self.new_eye = X.new_zeros, X.new_eye

    def block(self, start: int, width: int, Q: Array) -> Array:
        """Return up to `width` columns from `start` on. All columns before them are finished, and are Q."""
        return self._X[:, start : start + width]

    def block_ahead(self, start: int, width: int, unfinished: Array, is_unit: bool) -> Array | None:
        """Return a block while the one before is `unfinished`, or None if that must be finished first."""
        return self._X[:, start : start + width]

    def finished(self, Q: Array, R: Array) -> None:
        """Take note of the factors so far. This is called after each block."""


Blocks: TypeAlias = Array | BlockSource
"""A method whose X has this type takes its blocks one at a time."""


def enlarged(A: Array, room: Array) -> Array:
    """Copy A into the upper left corner of `room`, and return `room`."""
    room[: A.shape[0], : A.shape[1]] = A
    return room


class Basis:
    """Q and R, grown one block at a time. Iterating over it gives the blocks of X; the last may be narrower.

    Use it in a `with` block, which tells a Breakdown where in X it happened.
    """

    def __init__(self, X: Blocks, block_size: int) -> None:
        self._source = X if isinstance(X, BlockSource) else BlockSource(X)
        self.factors = X.new_zeros(X.shape), X.new_zeros((X.shape[1],) * 2)
        self._block_size = block_size
        self._width = 0
        self._unfinished: list[Array] = []

    @property
    def Q(self) -> Array:
        """The finished columns of Q."""
        return self.factors[0][:, : self._width]

    @property
    def _taken(self) -> int:
        return self._width + sum(block.shape[1] for block in self._unfinished)

    @property
    def has_more(self) -> bool:
        """Whether there is a block that has not been taken."""
        return self._taken < self._source.width

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Array:
        """Return the block after the finished ones. If it has been taken before, it is taken anew."""
        self._unfinished = []
        if not self.has_more:
            raise StopIteration
        self._unfinished = [self._source.block(self._width, self._block_size, self.Q)]
        return self._unfinished[0]

    def ahead(self, unfinished: Array, is_unit: bool = False) -> list[Array]:
        """Return the next block before the current one is finished, or [] at the end or if a solver waits.

        A solver builds it on what there is of the current block, whose columns may be of unit length already.
        """
        if not self.has_more:
            return []
        block = self._source.block_ahead(self._taken, self._block_size, unfinished, is_unit)
        blocks = [] if block is None else [block]
        self._unfinished += blocks
        return blocks

    def append(self, Q_k: Array, R_kk: Array, R_above: Array | None = None, **intermediates: Array) -> None:
        """Finish a block. `R_above` is R₁:ₖ₋₁,ₖ; the intermediates go to the observer, if there is one."""
        earlier, new = slice(self._width), slice(self._width, self._width + Q_k.shape[1])
        Q, R = self._with_room_for(new.stop)
        if R_above is not None:
            R[earlier, new] = require_finite(R_above, "update of R")
        R[new, new] = require_finite(R_kk, "normalization")
        Q[:, new] = require_finite(Q_k, "normalization")
        X_k = self._unfinished.pop(0)
        if self._observer is not None:
            finished = {"Q_prev": self.Q, "Q_k": Q[:, new], "R_kk": R[new, new], "R_above": R[earlier, new]}
            self._observer(-(-self._width // self._block_size) + 1, {"X_k": X_k, **finished, **intermediates})
        self._width = new.stop
        self._source.finished(self.Q, R[: new.stop, : new.stop])

    def _with_room_for(self, columns: int) -> Factors:
        Q, R = self.factors
        if columns > len(R):
            n = min(columns + columns // 2, self._source.width)
            self.factors = enlarged(Q, Q.new_zeros((len(Q), n))), enlarged(R, R.new_zeros((n, n)))
        return self.factors

    def __enter__(self) -> Self:
        # Inner routines build a Basis of their own, which the observer must not mistake for this one.
        self._observer = current_observer.get()
        self._token = current_observer.set(None)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        current_observer.reset(self._token)
        if isinstance(error, Breakdown):
            error.column += self._width
            error.block = (error.column - 1) // self._block_size + 1
