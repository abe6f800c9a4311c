"""A linear system on its way into a context: checked, and rounded once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from roundoff.adapter.running import run
from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.breakdown import require_finite
from roundoff.arithmetic.complex.pairs import are_nonzero_entries, holds_complex
from roundoff.arithmetic.exact import Storage, exact_numbers
from roundoff.arithmetic.matrix_entry import OutOfRange, finite_matrix
from roundoff.arithmetic.operators import (
    GivenMatrix,
    Operator,
    diagonal_of,
    entries_of,
    given_matrix,
    is_sparse,
    operator_in,
    require_in_range,
    stored,
)
from roundoff.solvers.limits import check_memory, check_order
from roundoff.solvers.maps import Map, unchanged
from roundoff.text.arguments import Function

JACOBI = "jacobi"


@dataclass(frozen=True, eq=False)
class System:
    """Ax = b as it was given."""

    A: GivenMatrix
    b: Storage
    x0: Storage | None
    solution: Storage | None
    M: GivenMatrix | Function | str | None

    @classmethod
    def of(
        cls, A: object, b: object, x0: object = None, solution: object = None, M: object = None
    ) -> "System":
        """Check the user's data, and round nothing."""
        for name, value in (("A", A), ("M", M)):
            check_order(getattr(value, "shape", ()), name)
        matrix = given_matrix(A, "A")
        rows, columns = matrix.shape
        if rows != columns:
            raise ValueError(f"A must be square, and it is {rows}×{columns}")
        start = None if x0 is None else _vector(x0, "x0", rows)
        known = None if solution is None else _vector(solution, "solution", rows)
        if isinstance(M, str):
            if M.lower() != JACOBI:
                raise ValueError(f"M is a matrix, a function or {JACOBI!r}, not {M!r}")
            if (zeros := np.flatnonzero(~are_nonzero_entries(diagonal_of(matrix)))).size:
                raise ValueError(
                    f"Jacobi's preconditioner divides by the diagonal, whose entry {zeros[0] + 1} is zero"
                )
        elif M is not None and not callable(M):
            M = given = given_matrix(M, "M")
            if given.shape != matrix.shape:
                raise ValueError(f"M is {given.shape[0]}×{given.shape[1]}, but A is {rows}×{rows}")
        return cls(matrix, _vector(b, "b", rows), start, known, M)

    def rounded(self, ctx: Context) -> "RoundedSystem":
        """Round the system into a context. If b is zero, the solve starts at its solution, which is zero."""
        is_complex = holds_complex([self.A, self.b, self.x0, self.solution, self.M])
        given_M = None if isinstance(self.M, str) or callable(self.M) else self.M
        check_memory(len(self.b), max(self.A.size, 0 if given_M is None else given_M.size), ctx, is_complex)
        A, b = operator_in(ctx, self.A, "A"), _vector_in(ctx, self.b, "b")
        x0 = ctx.zeros(len(b)) if self.x0 is None or not b.any() else _vector_in(ctx, self.x0, "x0")
        if is_complex:
            b, x0 = b.as_complex(), x0.as_complex()
        notes = (*_underflow_notes("A", stored(self.A), entries_of(A)), *_underflow_notes("b", self.b, b))
        if given_M is None:
            return RoundedSystem(A, b, x0, self._preconditioner(ctx), None, notes)
        M = operator_in(ctx, given_M, "M")
        return RoundedSystem(A, b, x0, lambda v: M @ v, M, notes)

    def _preconditioner(self, ctx: Context) -> Map:
        M = self.M
        if M is None:
            return unchanged
        if isinstance(M, str):
            diagonal = _vector_in(ctx, diagonal_of(self.A), "A")
            return lambda v: v / diagonal

        def applied(v: Array) -> Array:
            result = run(getattr(M, "matvec", M), v, ctx=ctx)
            if np.size(result) != len(v):
                raise ValueError(f"M must return a vector of {len(v)} entries, not shape {np.shape(result)}")
            if isinstance(result, Array) and result.ctx == ctx:
                own = result
            else:
                own = ctx.array(result)
            if own.is_complex and not v.is_complex:
                raise ValueError("M returns complex numbers for a real system; give b a complex type")
            return require_finite(Array(own.data.reshape(len(v)), ctx), "preconditioner")

        return applied


@dataclass(frozen=True, eq=False)
class RoundedSystem:
    """Ax = b as a context holds it."""

    A: Operator
    b: Array
    x0: Array
    M: Map
    matrix_of_M: Operator | None
    """The preconditioner as a matrix, if it was given as one."""
    notes: tuple[str, ...]

    def times(self, v: Array) -> Array:
        return self.A @ v

    def preconditioned(self, v: Array) -> Array:
        return self.A @ self.M(v)

    def residual(self, x: Array) -> Array:
        return require_finite(self.b - self.A @ x, "residual") if x.any() else self.b


def _vector(values: Any, name: str, length: int) -> Storage:
    if isinstance(values, Array):
        values = values.data
    entries = values if is_sparse(values) else exact_numbers(values)
    if entries.shape not in ((length,), (length, 1), (1, length)):
        has = f"{entries.shape[0]} entries" if entries.ndim == 1 else f"shape {entries.shape}"
        raise ValueError(f"{name} must be a vector of length {length}, like the rows of A, and it has {has}")
    if is_sparse(values):  # It is made dense only now that its size is known to be harmless.
        return _vector(values.toarray(), name, length)
    return exact_numbers(finite_matrix(entries.reshape(length, 1), name)[:, 0])


def _underflow_notes(name: str, given: Storage, held: Array) -> list[str]:
    """Return a note if some entries have been rounded to zero, and refuse the system if all have."""
    lost = np.count_nonzero(are_nonzero_entries(given)) - np.count_nonzero(held)
    if not lost:
        return []
    if not held.any():
        cause = f"all entries of {name} underflow {held.ctx.name}; scale it by a power of two"
        raise OutOfRange("underflow", cause)
    return [f"{lost:,} of the entries of {name} underflow to zero in {held.ctx.name}."]


def _vector_in(ctx: Context, entries: Storage, name: str) -> Array:
    require_in_range(entries, ctx, name)
    return ctx.array(entries)
