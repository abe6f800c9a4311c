"""Exact scaling by powers of two, which brings a matrix into the range of a narrow format."""

from typing import NamedTuple

import gmpy2
import numpy as np
from numpy.typing import NDArray

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.complex.pairs import interleaved, is_paired, paired, parts_of
from roundoff.arithmetic.exact import Storage, exact_numbers, map_entries, to_doubles


class Scaled(NamedTuple):
    """Column j of `matrix` is exactly 2^exponents[j] times column j of the original."""

    matrix: Storage
    exponents: NDArray[np.int64]


def scale_by_powers_of_two(X: object, *, columns: bool = False) -> Scaled:
    """Multiply X by the power of two that brings its longest column to a length in [1/2, 1), so that not even
    its Gram matrix overflows. That changes neither κ nor Q, and multiplies R by the same power.

    With `columns`, each column gets its own power. Q is still the same, but κ changes, as do the residuals,
    and each column of R is multiplied by its power.

    Examples:
        >>> import roundoff as ro
        >>> scaled, exponents = ro.scale_by_powers_of_two([[3e4, 1], [4e4, 0]], columns=True)
        >>> exponents.tolist()
        [-16, -1]
    """
    entries = X.data if isinstance(X, Array) else exact_numbers(X)
    if entries.ndim != 2 or not entries.size:
        raise ValueError(f"only a matrix with at least one entry can be scaled, not shape {entries.shape}")
    lengths = [_length_exponent(interleaved(column).ravel()) for column in entries.T]
    longest = max((length for length in lengths if length is not None), default=0)
    exponents = -np.array([(length or 0) if columns else longest for length in lengths], dtype=np.int64)
    return Scaled(times_powers_of_two(entries, exponents), exponents)


def _length_exponent(column: Storage) -> int | None:
    """Return the e with 2^(e−1) ≤ ‖column‖ < 2^e, up to rounding, or None for a zero column."""
    with gmpy2.context(precision=53):
        largest = gmpy2.mpfr(np.abs(column).max() if column.dtype == object else float(np.abs(column).max()))
        if not gmpy2.is_finite(largest):
            raise ValueError("the matrix is not finite: it has NaN or infinity")
        if not largest:
            return None
        ratios = column / (largest if column.dtype == object else np.float64(largest))
        return int(gmpy2.get_exp(largest * float(np.linalg.norm(ratios.astype(np.float64)))))


def times_powers_of_two(entries: Storage, exponents: NDArray[np.int64]) -> Storage:
    """Scale each column exactly. The result holds doubles if they are enough, and else rationals."""
    if is_paired(entries):
        pairs = exact_numbers(paired(*(times_powers_of_two(part, exponents) for part in parts_of(entries))))
        return pairs if pairs.dtype.hasobject else to_doubles(pairs)
    if entries.dtype != object:
        entries = entries.astype(np.float64, copy=False)
        with np.errstate(all="ignore"):
            product: Storage = np.ldexp(entries, exponents)
            if (np.ldexp(product, -exponents) == entries).all():
                return product
    powers = map_entries(lambda exponent: gmpy2.mpq(2) ** int(exponent), exponents)
    return np.asarray(map_entries(gmpy2.mpq, entries) * powers)
