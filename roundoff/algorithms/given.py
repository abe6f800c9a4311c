"""A matrix B and a sketch as the user gives them, checked once, before any context is known."""

import math
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral

import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.complex.pairs import holds_complex, parts_of
from roundoff.arithmetic.exact import to_doubles
from roundoff.arithmetic.operators import (
    GivenMatrix,
    Operator,
    diagonal_of,
    given_matrix,
    is_sparse,
    operator_in,
)
from roundoff.text.arguments import whole_number

ROWS_PER_COLUMN = 4
MAX_SKETCH_ENTRIES = 100_000_000
FROM_THE_INPUTS = "input"
"""As the value of B, it says that a family returns X and B."""

_ASYMMETRY = 1e-10
"""The asymmetry allowed, relative to the largest entry. V·D·Vᵀ is symmetric only up to rounding."""
_FACTORED_UP_TO = 1500  # the eigenvalues of B cost n³ operations


def require_symmetric(matrix: GivenMatrix, name: str, rounding: float = 0) -> None:
    """Refuse a matrix that is not symmetric, or whose diagonal shows that it is not positive definite."""
    doubles = matrix if is_sparse(matrix) else to_doubles(matrix)
    if doubles.shape[0] != doubles.shape[1]:
        raise ValueError(f"{name} must be square, and it is {doubles.shape[0]}×{doubles.shape[1]}")
    if abs(doubles / 2 - doubles.T.conj() / 2).max() > max(_ASYMMETRY, rounding) * abs(doubles).max():
        kind = "Hermitian" if holds_complex(matrix) else "symmetric"
        raise ValueError(f"{name} must be {kind} and positive definite, and it is not {kind}")
    if (wrong := np.flatnonzero(~(parts_of(diagonal_of(matrix))[0] > 0))).size:
        raise ValueError(
            f"{name} is not positive definite: its diagonal entry {wrong[0] + 1} is not positive"
        )


def _require_definite(matrix: GivenMatrix, name: str) -> None:
    """Refuse a matrix that doubles show to be indefinite. In other cases a method will break down."""
    require_symmetric(matrix, name)
    if matrix.shape[0] > _FACTORED_UP_TO:
        return
    doubles = matrix.toarray() if is_sparse(matrix) else to_doubles(matrix)
    roots = np.sqrt(doubles.diagonal().real)
    with np.errstate(all="ignore"):
        scaled = doubles / roots / roots[:, None]
    if np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] < -(len(scaled) ** 2) * 2.0**-52:
        raise ValueError(f"{name} is not positive definite: it has a negative eigenvalue")


@dataclass(frozen=True, eq=False)
class Weights:
    """The B of the inner product xᵀBy."""

    matrix: GivenMatrix | None
    """The matrix, or None if it comes with each X."""

    @classmethod
    def of(cls, B: object) -> "Weights":
        if isinstance(B, str):
            if B != FROM_THE_INPUTS:
                raise ValueError(f"B is a matrix, or {FROM_THE_INPUTS!r} if a family returns it; not {B!r}")
            return cls(None)
        matrix = given_matrix(B, "B")
        _require_definite(matrix, "B")
        return cls(matrix)

    @property
    def label(self) -> str:
        return f"B = {FROM_THE_INPUTS if self.matrix is None else '×'.join(map(str, self.matrix.shape))}"

    def operator_for(self, X: Array, from_inputs: Array | None) -> Operator:
        if self.matrix is None:
            if from_inputs is None or from_inputs.shape != (len(X), len(X)):
                raise ValueError("B = input needs a family that returns X and a B that fits it")
            return from_inputs
        if self.matrix.shape != (len(X), len(X)):
            raise ValueError(f"B is {'×'.join(map(str, self.matrix.shape))}, but X has {len(X)} rows")
        return operator_in(X.ctx, self.matrix, "B")


@dataclass(frozen=True, eq=False)
class SketchChoice:
    rows: int
    matrix: GivenMatrix | None = None
    """The user's own sketch, or None for a Gaussian one."""

    @classmethod
    def of(cls, sketch: object) -> "SketchChoice":
        if isinstance(sketch, str) and sketch.isdecimal():
            sketch = int(sketch)
        if isinstance(sketch, Integral | float | str):
            return cls(whole_number("the number of rows of a sketch", sketch, 1))
        matrix = given_matrix(sketch, "the sketch")
        return cls(matrix.shape[0], matrix)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SketchChoice) and self.rows == other.rows and self.matrix is other.matrix

    def __hash__(self) -> int:
        return self.rows

    def matrix_for(self, length: int, vectors: int) -> GivenMatrix:
        if self.rows < min(vectors, length):
            raise ValueError(f"a sketch of {self.rows} rows is too short for {vectors} vectors")
        if self.matrix is None:
            return _gaussian(self.rows, length)
        if self.matrix.shape[1] != length:
            raise ValueError(
                f"the sketch has {self.matrix.shape[1]} columns, but the vectors have {length} entries"
            )
        return self.matrix


@lru_cache(maxsize=1)
def _gaussian(rows: int, columns: int) -> GivenMatrix:
    """Return the same sketch for all matrices and precisions, so that errors lie on one smooth curve."""
    if rows * columns > MAX_SKETCH_ENTRIES:
        raise ValueError(
            f"a Gaussian sketch of {rows}×{columns} is past the limit of {MAX_SKETCH_ENTRIES:,} entries; "
            "take fewer rows, or pass a sparse sketch"
        )
    # A user's data often come from a small seed, and must not be the same numbers as the sketch.
    S = np.random.default_rng([rows, columns, 1]).standard_normal((columns, rows)).T / math.sqrt(rows)
    S.setflags(write=False)
    return S
