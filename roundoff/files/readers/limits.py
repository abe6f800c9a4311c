"""The limits on the size of a file. Readers check what a file declares before they take memory for it."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TypeVar

from roundoff.files.readers.request import Request

MAX_ENTRIES = 50_000_000
"""The most entries of a dense matrix (400 MB of doubles), and entries, rows or columns of a sparse one."""

MAX_EXACT_ENTRIES = 5_000_000
"""The most entries that are kept with all their digits, each as a Python object."""

MAX_BYTES = 1_000_000_000
"""The most bytes of text, of a compressed file once unpacked, or of one variable."""

MAX_LINES = 20_000_000
"""The most lines of text. Each is a Python string while a table is read."""

MAX_LINE_BYTES = 2 * MAX_ENTRIES
"""The longest line of text. It cannot hold more cells than a matrix may have entries."""

MAX_PARTS = 10_000
"""The most files in an archive, or variables in an HDF5 file."""

MAX_CELLS = 5_000_000
"""The most cells of a spreadsheet. Each takes some microseconds to read."""

T = TypeVar("T")


def dimensions(shape: Sequence[int]) -> str:
    return "×".join(map(str, shape)) or "scalar"


def check_dense(shape: Sequence[int], exact: bool = False) -> None:
    """Refuse a dense matrix that has too many entries, rows or columns."""
    limit = MAX_EXACT_ENTRIES if exact else MAX_ENTRIES
    if min(shape, default=0) < 0:
        raise ValueError(f"the file is damaged: it declares the size {dimensions(shape)}")
    if max([math.prod(shape), *shape]) > limit:
        beyond = " beyond double precision" if exact else ""
        raise ValueError(
            f"a {dimensions(shape)} matrix is over the limit of {limit:,} entries{beyond}; use a part of it"
        )


def check_unknowns(shape: Sequence[int], request: Request) -> None:
    """Refuse a matrix or a vector that is too long for the solve that it is read for."""
    if request.most_unknowns is not None and max(shape, default=0) > request.most_unknowns:
        raise ValueError(
            f"a {dimensions(shape)} matrix is over the limit of {request.most_unknowns:,} unknowns in a solve"
        )


def check_sparse(shape: Sequence[int], stored: int, request: Request) -> None:
    """Refuse a sparse matrix that is too large as it is stored, or as it will be returned."""
    if min(*shape, stored) < 0:
        raise ValueError(f"the file is damaged: it declares {stored} entries of {dimensions(shape)}")
    check_unknowns(shape, request)
    limit = MAX_EXACT_ENTRIES if request.exact else MAX_ENTRIES
    if stored > limit or max(shape) > MAX_ENTRIES:
        raise ValueError(
            f"a sparse {dimensions(shape)} matrix with {stored:,} stored entries is over the limit of "
            f"{limit:,} stored entries and {MAX_ENTRIES:,} rows or columns; use a part of it"
        )
    if not request.sparse and request.columns is None and math.prod(shape) > limit:
        keep_sparse = "--krylov P analyses its Krylov basis" if request.command_line else "load_sparse_matrix"
        raise ValueError(
            f"as a dense matrix, {dimensions(shape)} is over the limit of {limit:,} entries; "
            f"{request.spell('columns', f'1-{max(1, min(100, limit // shape[0]))}')} takes some columns, "
            f"and {keep_sparse}{'' if request.command_line else ' keeps it sparse'}"
        )


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise ValueError(
            f"the content is over the limit of {MAX_BYTES:,} bytes; use a part of it, or a plain .npy file"
        )


def few(parts: Iterable[T], noun: str) -> list[T]:
    """List the parts of a file, and refuse it if they are too many."""
    listed = list(islice(parts, MAX_PARTS + 1))
    if len(listed) > MAX_PARTS:
        raise ValueError(f"the file is over the limit of {MAX_PARTS:,} {noun}; save the matrix by itself")
    return listed
