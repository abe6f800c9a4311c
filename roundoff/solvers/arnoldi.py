"""s-step Arnoldi as a source of blocks: the matrix [r, A·B₁, A·B₂, …], made while it is being factored.

The form is that of Carson and Ma, arXiv:2409.03079. B_k = [v, Av, …, A^(s−1)v], or the same with shifts,
where v is the last orthonormal vector. The first block has one column.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from roundoff.algorithms.basis import BlockSource, enlarged, normalize
from roundoff.algorithms.spaces import EUCLIDEAN, Space
from roundoff.arithmetic.array import Array, concatenate
from roundoff.arithmetic.breakdown import require_finite
from roundoff.library.linalg.householder import householder_qr
from roundoff.library.linalg.reductions import inner
from roundoff.solvers.maps import Map

_FIRST_ROOM = 8  # Q starts with room for so many steps, since a solve may end long before its limit.


@dataclass(frozen=True)
class Arnoldi:
    """The options that say how the blocks of the basis are made."""

    s: int = 1
    shifts: Sequence[complex] = (0,)
    """The shifts of Newton's basis. In a real system, a complex one is followed by its conjugate."""
    is_modified: bool = False
    looks_ahead: bool = True
    """Whether v may come from an unfinished block. The modified form always waits."""
    space: Space = EUCLIDEAN


def polynomial_basis(A: Map, v: Array, width: int, shifts: Sequence[complex]) -> tuple[Array, Array]:
    """Return B_k and A·B_k.

    For a real v, a pair of shifts α ± iβ gives (A − αI)² + β²I in two steps, and so stays real.
    """
    B, AB = v.new_zeros((len(v), width)), v.new_zeros((len(v), width))
    for j in range(width):
        B[:, j], AB[:, j] = v, A(v)
        shift = complex(shifts[j % len(shifts)])
        if v.is_complex:
            v = AB[:, j] - shift * v if shift else AB[:, j]
            continue
        v = AB[:, j] - shift.real * v if shift.real else AB[:, j]
        if shift.imag < 0:
            v = v + shift.imag**2 * B[:, j - 1]
    return B, AB


def ritz_values(A: Map, r: Array, steps: int) -> NDArray[np.inexact]:
    """Return the Ritz values of some steps of Arnoldi, whose syncs count.

    Only their first digits matter, so the eigenvalues of the small matrix are found in fp64.
    """
    Q, H = normalize(r[:, None])[0], np.zeros((steps + 1, steps), complex if r.is_complex else float)
    for j in range(steps):
        v = A(Q[:, j])[:, None]
        for _ in range(2):
            coefficients = inner(Q, v)
            v = v - Q @ coefficients
            H[: j + 1, j] += coefficients.to_numpy()[:, 0]
        if j + 1 == steps or not v.any():
            break
        q, length = normalize(v)
        Q, H[j + 1, j] = concatenate([Q, q], axis=1), length.to_numpy().item()
    return np.asarray(np.linalg.eigvals(H[: j + 1, : j + 1]))


class KrylovBlocks(BlockSource):
    """The blocks of [r, AB], made on demand. A and r must have a norm of about 1.

    A method that takes single columns gets those of a block one by one. `on_block` is called with R whenever
    the method has finished a block.
    """

    def __init__(
        self, A: Map, r: Array, steps: int, arnoldi: Arnoldi, on_block: Callable[[Array], None]
    ) -> None:
        super().__init__(r[:, None])
        self.width, self.shape = steps + 1, (len(r), min(steps, _FIRST_ROOM) + 1)
        self._A, self._arnoldi, self._on_block = A, arnoldi, on_block
        self.Q, self.R = r.new_zeros((len(r), 0)), r.new_zeros((0, 0))
        self._pending = {0: r[:, None]}
        """The blocks that are not finished, each under the number of its first column."""
        self._B: Array | None = None
        """The basis B, or None as long as it is Q, as in standard GMRES."""
        self._length_exponent, self._scale_exponent = 0, 0
        """The exponents of the last known length of an unfinished v, and of the last guess at one."""

    def B(self, steps: int) -> Array:
        """Return the first columns of [B₁, B₂, …]."""
        return (self.Q if self._B is None else self._B)[:, :steps]

    @property
    def B_is_Q(self) -> bool:
        return self._B is None

    def rest_of_block(self, start: int) -> Array | None:
        """Return a block from this column on, or None if that block has not been made."""
        for first, X_k in self._pending.items():
            if first <= start < first + X_k.shape[1]:
                return X_k[:, start - first :]
        return None

    def block(self, start: int, width: int, Q: Array) -> Array:
        # A block that was made ahead of this one belongs to an attempt that the method has given up.
        self._pending = {first: X_k for first, X_k in self._pending.items() if first <= start}
        X_k = self.rest_of_block(start)
        if X_k is None:
            X_k = self._new_block(start, Q[:, -1], is_finished=True)
        return X_k[:, :width]

    def block_ahead(self, start: int, width: int, unfinished: Array, is_unit: bool) -> Array | None:
        X_k = self.rest_of_block(start)
        if X_k is None and self._arnoldi.looks_ahead and not self._arnoldi.is_modified:
            v = unfinished[:, -1]
            if not is_unit:
                v = v.ldexp(-self._likely_exponent(start, width))
            X_k = self._new_block(start, v, is_finished=False)
        return None if X_k is None else X_k[:, :width]

    def _likely_exponent(self, start: int, width: int) -> int:
        """Guess the exponent of the length of an unfinished v.

        To measure it would take a sync point, so A is presumed to shorten it as much as it did the v before,
        whose length is in R by now.
        """
        last = max(first for first in self._pending if first < start) - 1
        if last < 0:
            return 0
        unscaled = self.R[max(last + 1 - width, 0) : last + 1, last].max_exponent()
        shortening, self._length_exponent = unscaled - self._length_exponent, unscaled - self._scale_exponent
        self._scale_exponent = self._length_exponent + shortening
        return self._scale_exponent

    def _new_block(self, start: int, v: Array, is_finished: bool) -> Array:
        arnoldi = self._arnoldi
        B_k, X_k = polynomial_basis(self._A, v, min(arnoldi.s, self.width - start), arnoldi.shifts)
        if arnoldi.is_modified:
            earlier = self.Q[:, :-1]
            for _ in range(2 if start > 1 else 0):
                B_k = B_k - earlier @ arnoldi.space.inner(earlier, B_k)
            B_k, _ = householder_qr(require_finite(B_k, "Krylov basis"))
            X_k = concatenate([self._A(column)[:, None] for column in B_k.T], axis=1)
        if self._B is not None or not is_finished or arnoldi.is_modified or arnoldi.s > 1:
            self._keep(start - 1, B_k)
        self._pending[start] = require_finite(X_k, "Krylov basis")
        return X_k

    def keep_B_apart(self) -> None:
        """Keep B apart from Q, for a method whose Q can change in its earlier columns."""
        self._B = self.Q[:, :0]

    def _keep(self, first: int, B_k: Array) -> None:
        stop = first + B_k.shape[1]
        if self._B is None or stop > self._B.shape[1]:
            room = B_k.new_zeros((len(B_k), min(stop + stop // 2, self.width - 1)))
            self._B = enlarged(self.B(first), room)
        self._B[:, first:stop] = B_k

    def finished(self, Q: Array, R: Array) -> None:
        self.Q, self.R, done = Q, R, Q.shape[1]
        ends_a_block = any(first + X_k.shape[1] == done for first, X_k in self._pending.items())
        self._pending = {first: X_k for first, X_k in self._pending.items() if first + X_k.shape[1] > done}
        if ends_a_block and done > 1:
            self._on_block(R)
