"""Matrices that are only multiplied with: dense, or sparse and stored by rows."""

from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context
from roundoff.arithmetic.complex.array import from_real_columns, real_blocks, real_columns
from roundoff.arithmetic.complex.pairs import on_parts
from roundoff.arithmetic.exact import Storage, exact_numbers, real_form, to_doubles
from roundoff.arithmetic.matrix_entry import OutOfRange, beyond_range, finite_matrix

GivenMatrix: TypeAlias = Any
"""A matrix as the user gave it: exact entries, or SciPy's CSR array with sorted indices."""


class SparseRows(NamedTuple):
    """A sparse matrix of a context. Row i has the entries from `starts[i]` up to `starts[i + 1]`."""

    starts: Storage
    columns: Storage
    entries: Array
    shape: tuple[int, int]

    @property
    def ctx(self) -> Context:
        return self.entries.ctx

    def __matmul__(self, dense: Array) -> Array:
        """Each row's stored entries are multiplied and added as in an inner product of the context."""
        if dense.ndim not in (1, 2) or len(dense) != self.shape[1]:
            raise ValueError(f"dimension mismatch: cannot multiply shapes {self.shape} and {dense.shape}")
        if self.entries.is_complex:  # in the real form of a dense product
            columns = (2 * self.columns.astype(np.intp)[:, None] + [0, 1]).ravel()
            shape = (self.shape[0], 2 * self.shape[1])
            rows = SparseRows(2 * self.starts.astype(np.intp), columns, real_columns(self.entries), shape)
            return from_real_columns(rows @ real_blocks(dense.as_complex()), is_vector=dense.ndim == 1)
        product = partial(self.ctx.sparse_product, self.starts, self.columns, self.entries.data)
        return Array(on_parts(product, dense.data), self.ctx)


Operator: TypeAlias = Array | SparseRows


def is_sparse(matrix: object) -> bool:
    return hasattr(matrix, "tocsr")


def given_matrix(matrix: Any, name: str) -> GivenMatrix:
    """Check that a matrix is finite, and return it with nothing rounded. A sparse one stays sparse."""
    if not is_sparse(matrix):
        if callable(matrix):
            raise TypeError(f"{name} must be a matrix, dense or sparse, and not a {type(matrix).__name__}")
        return finite_matrix(matrix, name)
    from scipy.sparse import csr_array

    plain = matrix.to_scipy() if hasattr(matrix, "to_scipy") else matrix
    if plain.ndim != 2 or 0 in plain.shape:
        raise ValueError(f"{name} must be a matrix that is not empty, not of shape {plain.shape}")
    rows = csr_array(plain, copy=True)
    rows.data = to_doubles(exact_numbers(rows.data))
    rows.sum_duplicates()
    if not np.isfinite(rows.data).all():
        raise ValueError(f"{name} is not finite: it has NaN or infinity")
    return rows


def stored(matrix: GivenMatrix) -> Storage:
    return exact_numbers(matrix.data) if is_sparse(matrix) else np.asarray(matrix)


def diagonal_of(matrix: GivenMatrix) -> Storage:
    return exact_numbers(matrix.diagonal())


def real_form_of(matrix: GivenMatrix) -> GivenMatrix:
    """Return the `real_form` of a dense or sparse matrix. A sparse one stays sparse."""
    if not is_sparse(matrix):
        return real_form(matrix)
    from scipy.sparse import csr_array, kron

    form = csr_array(kron(matrix.real, np.eye(2), "csr") + kron(matrix.imag, [[0, -1], [1, 0]], "csr"))
    return form.sorted_indices()


def require_in_range(entries: Storage, ctx: Context, name: str) -> None:
    if beyond_range(entries, ctx) is not None:
        raise OutOfRange(
            "overflow",
            f"entries of {name} overflow {ctx.name}, whose largest number is {ctx.largest:.6g}; "
            "scale it by a power of two, or use a wider format",
        )


def operator_in(ctx: Context, matrix: GivenMatrix, name: str) -> Operator:
    """Round each entry of the matrix once into `ctx`. Entries that would overflow are refused."""
    given = stored(matrix)
    require_in_range(given, ctx, name)
    entries = Array(on_parts(ctx.convert, exact_numbers(given)), ctx)
    if is_sparse(matrix):
        return SparseRows(matrix.indptr, matrix.indices, entries, matrix.shape)
    return entries


def moved_to(ctx: Context, operator: Operator) -> Operator:
    if operator.ctx is ctx:
        return operator
    if isinstance(operator, Array):
        return ctx.array(operator)
    return operator._replace(entries=ctx.array(operator.entries))


def entries_of(operator: Operator) -> Array:
    return operator if isinstance(operator, Array) else operator.entries


def with_doubles(operator: Operator, doubles: Storage) -> GivenMatrix:
    """Make NumPy's or SciPy's matrix that has these numbers in place of `entries_of(operator)`."""
    if isinstance(operator, Array):
        return doubles
    from scipy.sparse import csr_array

    return csr_array((doubles, operator.columns, operator.starts), operator.shape)
