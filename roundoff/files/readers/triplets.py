"""A sparse matrix as readers hand it over. Unlike SciPy's types, it can hold exact fractions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from roundoff.arithmetic.complex.pairs import parts_of
from roundoff.arithmetic.exact import Indices, Storage
from roundoff.files.readers.request import Request


@dataclass(frozen=True)
class Triplets:
    """Entries with their 0-based positions; entries that share a position add up."""

    shape: tuple[int, int]
    rows: NDArray[np.integer]
    columns: NDArray[np.integer]
    values: NDArray[Any]

    def __post_init__(self) -> None:
        if not self.rows.shape == self.columns.shape == self.values.shape == (self.values.size,):
            raise ValueError(
                "the file is damaged: its sparse matrix has unequal numbers of indices and values"
            )
        for indices, size in zip((self.rows, self.columns), self.shape, strict=True):
            if indices.size and (
                indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= size
            ):
                raise ValueError("the file is damaged: its sparse matrix has an index outside its size")


Stored: TypeAlias = NDArray[Any] | Triplets
"""A real matrix, dense or sparse, with entries of the type that its file has."""
Parts: TypeAlias = Sequence[Stored]
"""The result of a reader: a real matrix alone, or the real and the imaginary part of a complex one."""


def parts_in(values: NDArray[Any]) -> list[NDArray[Any]]:
    return [values.real, values.imag] if values.dtype.kind == "c" else list(parts_of(values))


def mirror_signs(symmetry: str) -> tuple[int, int]:
    """Return for each part the factor from an entry to its mirror image, or 0 if the file gives both."""
    return {"symmetric": (1, 1), "hermitian": (1, -1), "skew-symmetric": (-1, -1)}.get(symmetry, (0, 0))


def expand_pointers(pointers: NDArray[np.integer], count: int, stored: int) -> Indices:
    """Return the column of each entry of a matrix that is compressed by columns, or likewise its row."""
    if pointers.dtype.kind in "iu" and pointers.shape == (count + 1,):
        lengths: NDArray[Any] = np.diff(pointers.astype(np.int64))
        if pointers[0] == 0 and 0 <= pointers.min() <= pointers.max() <= stored and (lengths >= 0).all():
            return np.repeat(np.arange(count), lengths)
    raise ValueError("the file is damaged: the pointers of its sparse matrix do not match its entries")


def from_numbered_entries(entries: Storage, line_numbers: Indices, shape: tuple[int, int]) -> list[Triplets]:
    """Return the parts of a matrix from lines with a row and a column, counted from 1, and any values."""
    positions = entries[:, :2]
    wrong = ((positions < 1) | (positions > np.array(shape)) | (positions % 1 != 0)).any(axis=1)
    if wrong.any():
        raise ValueError(
            f"line {line_numbers[wrong.argmax()]}: the position is not one of a {shape[0]}×{shape[1]} "
            "matrix, whose rows and columns count from 1"
        )
    rows, columns = (positions.astype(np.int64) - 1).T
    parts = entries[:, 2:].T if entries.shape[1] > 2 else [np.ones(len(entries))]
    return [Triplets(shape, rows, columns, values) for values in parts]


def mirrored(parts: Sequence[Triplets], line_numbers: Indices, symmetry: str, request: Request) -> Parts:
    """Return the whole matrix, of which a symmetric file gives either triangle."""
    signs = mirror_signs(symmetry)
    _check_positions(parts[0], line_numbers, signs[0] != 0, request)
    return [
        _with_mirror_image(part, line_numbers, sign, symmetry)
        for part, sign in zip(parts, signs, strict=False)
    ]


def _check_positions(given: Triplets, line_numbers: Indices, is_triangle: bool, request: Request) -> None:
    rows, columns = given.rows, given.columns
    if is_triangle:
        major, minor = np.maximum(rows, columns), np.minimum(rows, columns)
    else:
        major, minor = rows, columns
    keys = major * given.shape[1] + minor
    order = np.argsort(keys, kind="stable")
    repeats = np.flatnonzero(np.diff(keys[order]) == 0)
    earlier, later = order[repeats], order[repeats + 1]
    if (crossed := rows[earlier] != rows[later]).any():
        raise ValueError(
            f"lines {line_numbers[earlier[crossed][0]]} and {line_numbers[later[crossed][0]]} give an entry "
            "and its mirror image, but a symmetric file holds one triangle; do not declare it so"
        )
    if repeats.size:
        request.notes.append(
            f"entries with the same position were added up ({repeats.size:,} in all, such as lines "
            f"{line_numbers[earlier[0]]} and {line_numbers[later[0]]})"
        )


def _with_mirror_image(given: Triplets, line_numbers: Indices, sign: int, symmetry: str) -> Triplets:
    if not sign:
        return given
    rows, columns, values = given.rows, given.columns, given.values
    if sign < 0 and (diagonal := (rows == columns) & (values != 0)).any():
        if symmetry == "hermitian":
            rule = "Hermitian matrix has a real"
        else:
            rule = "skew-symmetric matrix has a zero"
        raise ValueError(f"line {line_numbers[diagonal.argmax()]}: a {rule} diagonal")
    off = rows != columns
    return Triplets(
        given.shape,
        np.concatenate([rows, columns[off]]),
        np.concatenate([columns, rows[off]]),
        np.concatenate([values, sign * values[off]]),
    )
