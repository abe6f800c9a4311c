"""The limits on the size of a solve. Sizes are checked before memory is taken for them."""

from collections.abc import Sequence

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.base import Context

MAX_UNKNOWNS = 10_000_000
"""A solve holds some twenty vectors beside its basis, and this many doubles in each take 1.6 GB."""

MAX_VECTOR_BYTES = 16 * MAX_UNKNOWNS
"""Every system of complex doubles fits, and one in many bits may take no more."""

MAX_MATRIX_BYTES = 2**30
"""This holds the largest matrix that a file may have, in complex doubles."""

MAX_BASIS_BYTES = 4 * 2**30
"""With the copy that is made while it grows, such a basis still fits a laptop."""

MAX_ROWS_WITHOUT_ENTRIES = 100_000
"""A file that leaves more rows than this empty has a wrong size, and would cost minutes to find singular."""

_BYTES_BESIDE_THE_MANTISSA = 90


def check_order(shape: Sequence[int], name: str) -> None:
    """Refuse a matrix that has more rows or columns than a solve may have unknowns."""
    if max(shape, default=0) > MAX_UNKNOWNS:
        size = "×".join(map(str, shape))
        raise ValueError(f"{name} is {size}, which is over the limit of {MAX_UNKNOWNS:,} unknowns in a solve")


def check_filled(rows: int, entries: int, name: str) -> None:
    """Refuse a file that declares far more rows than it has entries."""
    if rows - entries > MAX_ROWS_WITHOUT_ENTRIES:
        raise ValueError(
            f"{name}: at least {rows - entries:,} of its {rows:,} rows are empty, so the matrix is singular; "
            f"the limit is {MAX_ROWS_WITHOUT_ENTRIES:,} empty rows"
        )


def check_memory(unknowns: int, entries: int, ctx: Context, is_complex: bool) -> None:
    """Refuse a system whose vectors or matrices would be too large in this context."""
    for count, noun, room in (
        (unknowns, "unknowns", MAX_VECTOR_BYTES),
        (entries, "entries", MAX_MATRIX_BYTES),
    ):
        if count > (limit := room // _bytes_of_a_number(ctx, is_complex)):
            raise ValueError(f"{count:,} {noun} are over the limit of {limit:,} for a solve in {ctx.name}")


def affordable_steps(b: Array, block_size: int) -> int:
    """Return the most steps for which a basis has room, and refuse a block that does not fit by itself."""
    # With blocks, the basis B is kept beside Q.
    copies = 1 if block_size == 1 else 2
    steps = MAX_BASIS_BYTES // (copies * len(b) * _bytes_of_a_number(b.ctx, b.is_complex))
    if block_size > steps:
        raise ValueError(
            f"a block of {block_size:,} vectors of length {len(b):,} is over the limit of "
            f"{MAX_BASIS_BYTES / 2**30:g} GiB for a basis; s may be at most {max(steps, 1):,}"
        )
    return steps


def _bytes_of_a_number(ctx: Context, is_complex: bool) -> int:
    is_mpfr = ctx.storage_type.kind == "O"
    real = _BYTES_BESIDE_THE_MANTISSA + ctx.precision // 8 if is_mpfr else ctx.storage_type.itemsize
    return 2 * real if is_complex else real
