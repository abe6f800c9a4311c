"""Matrix Market files, with the vectors and the appended right-hand sides that Lis writes.

SciPy's reader is not used because it stops at the first character of a number that it does not expect:
it reads 1.5D+02 as 1.5 and 1,5 as 1, and fills in a symmetric array that is cut short with zeros.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

import numpy as np

from roundoff.arithmetic.exact import Indices, Storage
from roundoff.files.readers import limits
from roundoff.files.readers.numbers import BATCH, note_long_numbers, spaced_rows
from roundoff.files.readers.request import Request, quote
from roundoff.files.readers.triplets import Parts, Triplets, from_numbered_entries, mirror_signs, mirrored

BANNER = re.compile(r"^[ \t]*%+[ \t]*MatrixMarket[^\S\n]+(?:matrix|vector)\b.*", re.IGNORECASE | re.MULTILINE)

_FIELDS = ("real", "double", "integer", "unsigned-integer", "complex", "pattern")
_SYMMETRIES = ("general", "symmetric", "hermitian", "skew-symmetric")


class _Kind(NamedTuple):
    is_vector: bool
    has_indices: bool
    field: str
    symmetry: str


class _Sizes(NamedTuple):
    shape: tuple[int, int]
    stored: int | None = None
    """The number of entries in a coordinate file."""
    appended: int = 0
    """The number of lines after the matrix that hold a right-hand side and a solution."""


def read_matrix_market(text: IO[str], banner: str, request: Request) -> Parts:
    """Read a matrix, or a vector as a matrix of one column."""
    kind = _kind(banner)
    lines = (
        (number, line)
        for number, raw in enumerate(text, 1)
        if (line := raw.strip()) and not line.startswith("%")
    )
    (m, n), stored, appended = _sizes(lines, kind)
    symmetry, sign = kind.symmetry, mirror_signs(kind.symmetry)[0]
    if sign and m != n:
        raise ValueError(f"the first line declares a symmetry, but the matrix is {m}×{n}, not square")
    limits.check_unknowns((m, n), request)
    if stored is not None:
        limits.check_sparse((m, n), stored, request)
        count = stored
    else:
        limits.check_dense((m, n), request.exact)
        count = n * (n + sign) // 2 if sign else m * n
    entries, line_numbers = _entries(lines, count, kind, request)
    if appended and sum(1 for _ in islice(lines, appended)):
        request.notes.append("skipped the vectors after the matrix")
    for number, _ in lines:
        raise ValueError(f"line {number}: the file goes on after the {count:,} entries that it declares")
    if kind.field.endswith("integer") and (fractional := entries[:, -1] % 1 != 0).any():
        raise ValueError(
            f"line {line_numbers[fractional.argmax()]}: the value is not an integer, as the first line "
            "declares; write 'real' there"
        )
    if kind.has_indices:
        if kind.is_vector:
            entries = np.insert(entries, 1, 1, axis=1)  # Each entry is in column 1.
        return mirrored(from_numbered_entries(entries, line_numbers, (m, n)), line_numbers, symmetry, request)
    if not sign:
        return [values.reshape((m, n), order="F") for values in entries.T]
    columns, rows = np.triu_indices(n, 1 if sign < 0 else 0)  # the lower triangle, column by column
    return mirrored(
        [Triplets((n, n), rows, columns, values) for values in entries.T], line_numbers, symmetry, request
    )


def _kind(banner: str) -> _Kind:
    words = banner.lower().partition("matrixmarket")[2].split()
    kind = None
    match words:
        case ["vector", "coordinate" | "array" as layout, field, *rest] if not rest or rest[0] == "general":
            kind = _Kind(True, layout == "coordinate", field, "general")
        case ["matrix", "coordinate" | "array" as layout, field, symmetry, *_] if symmetry in _SYMMETRIES:
            kind = _Kind(False, layout == "coordinate", field, symmetry)
    if kind and kind.field in _FIELDS and (kind.has_indices or kind.field != "pattern"):
        return kind
    raise ValueError(
        f"unknown kind of Matrix Market file {quote(' '.join(words))}; expected matrix or vector, then "
        "coordinate or array, then real, complex, integer or pattern, then general or, for a matrix, "
        "symmetric, hermitian or skew-symmetric"
    )


def _sizes(lines: Iterator[tuple[int, str]], kind: _Kind) -> _Sizes:
    if kind.is_vector:
        expected = "the length of the vector"
    else:
        expected = "the numbers of " + (
            "rows, columns and stored entries" if kind.has_indices else "rows and columns"
        )
    for number, line in lines:
        is_whole = re.fullmatch(r"[0-9]{1,30}(\s+[0-9]{1,30}){0,4}", line)
        match kind.is_vector, kind.has_indices, list(map(int, line.split())) if is_whole else []:
            case True, True, [length]:  # Lis gives no count, and lists every entry.
                return _Sizes((length, 1), length)
            case True, True, [length, stored]:
                return _Sizes((length, 1), stored)
            case True, False, [length] | [length, 1]:
                return _Sizes((length, 1))
            case False, True, [m, n, stored]:
                return _Sizes((m, n), stored)
            case False, True, [m, n, stored, 0 | 1 as has_b, 0 | 1 as has_x]:
                return _Sizes((m, n), stored, (has_b + has_x) * m)
            case False, False, [m, n]:
                return _Sizes((m, n))
        raise ValueError(f"line {number}: expected {expected}, found {quote(line)}")
    raise ValueError(f"the file is cut short: it ends before {expected}")


def _entries(
    lines: Iterator[tuple[int, str]], count: int, kind: _Kind, request: Request
) -> tuple[Storage, Indices]:
    """Return the numbers in the next `count` lines, and where each of these lines stands."""
    indices = (1 if kind.is_vector else 2) if kind.has_indices else 0
    form = indices, 0 if kind.field == "pattern" else 1, kind.field == "complex"
    batches, line_numbers, found = [spaced_rows([], *form, request)], [np.zeros(0, dtype=int)], 0
    while batch := list(islice(lines, min(BATCH, count - found))):
        if not found:
            note_long_numbers([line for _, line in batch], request)
        batches.append(spaced_rows(batch, *form, request))
        line_numbers.append(np.array([number for number, _ in batch]))
        found += len(batch)
    if found < count:
        raise ValueError(f"the file is cut short: it declares {count:,} entries and holds {found:,}")
    return np.concatenate(batches), np.concatenate(line_numbers)
