"""The error raised when a factorization cannot go on."""

import numpy as np

from roundoff.arithmetic.array import Array

OVERFLOW = "overflow"
NOT_FINITE = "an entry is NaN or infinite"


class Breakdown(np.linalg.LinAlgError):
    """A pivot that is not positive, a zero norm or an overflow. Blocks and columns count from 1.

    Examples:
        >>> import roundoff as ro
        >>> try:
        ...     ro.qr([[1, 1], [0, 2**-13]], "CholQR", ctx="fp32")
        ... except ro.Breakdown as breakdown:
        ...     print(breakdown.step, breakdown.column, breakdown.reason, sep=", ")
        Cholesky factorization, 2, the pivot is not positive
    """

    def __init__(self, reason: str, step: str, column: int = 1, block: int | None = None) -> None:
        super().__init__(reason, step, column, block)
        self.reason = reason
        self.step = step
        self.column = column
        self.block = block

    def __str__(self) -> str:
        block = "" if self.block is None else f"block {self.block}, "
        return f"breakdown in the {self.step} at {block}column {self.column}: {self.reason}"


def require_finite(values: Array, step: str, reason: str = OVERFLOW) -> Array:
    """Return `values`. If one is infinite or NaN, raise a `Breakdown` that names its column."""
    finite = values.isfinite()
    if not finite.all():
        column = int(np.argmin(finite.all(axis=0))) if values.ndim == 2 else 0
        raise Breakdown(reason, step, column + 1)
    return values
