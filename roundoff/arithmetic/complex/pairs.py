"""Complex storage: each entry is a record of two real entries.

NumPy slices, joins and reshapes such records like any others, but cannot compute on them. So code that was
written for real storage fails on complex storage, and never drops an imaginary part.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from numpy.typing import NDArray

from roundoff.arithmetic.exits import Refusal

Storage: TypeAlias = NDArray[Any]
"""The raw entries of an array: float32, float64, or objects that are MPFR numbers; or pairs of these."""

PARTS = ("real", "imag")
_NUMPYS = (np.ndarray, np.generic)


class ComplexRefusal(Refusal, ValueError):
    """Complex numbers have come where only real ones will do."""


def only_real(what: str = "", fix: str = "pass the real and the imaginary part apart") -> ComplexRefusal:
    cause = f"{what} takes real numbers" if what else "real numbers are needed here"
    return ComplexRefusal(f"{cause}, and not complex ones", fix)


@cache
def pair_type(real: np.dtype[np.generic]) -> np.dtype[np.void]:
    return np.dtype([(part, real) for part in PARTS])


def is_paired(entries: Storage) -> bool:
    return entries.dtype.names == PARTS


def paired(real: Storage, imag: Storage) -> Storage:
    """Join two real storages into new complex storage, which is laid out like `real`."""
    if real.shape != imag.shape:
        real, imag = np.broadcast_arrays(real, imag)
    entries = np.empty_like(real, pair_type(np.promote_types(real.dtype, imag.dtype)))
    entries["real"], entries["imag"] = real, imag
    return entries


def parts_of(entries: Storage) -> tuple[Storage, ...]:
    """Return views of the two parts of complex storage. Real storage is its own only part."""
    return (entries["real"], entries["imag"]) if is_paired(entries) else (entries,)


def on_parts(function: Callable[[Storage], Storage], entries: Storage) -> Storage:
    """Apply a function of real storage to real storage, or to each part of complex storage."""
    if is_paired(entries):
        return paired(*map(function, parts_of(entries)))
    return function(entries)


def interleaved(entries: Storage) -> Storage:
    """Lay the two parts of complex storage along a further axis. Real storage is returned as it is."""
    return np.stack(parts_of(entries), -1) if is_paired(entries) else entries


def are_nonzero_entries(entries: Storage) -> NDArray[np.bool_]:
    return np.asarray(np.logical_or.reduce([part != 0 for part in parts_of(entries)]))


def holds_complex(values: Any) -> bool:
    """Whether there is a complex type among these numbers, arrays, sparse matrices or nested lists."""
    kind: type = type(values)
    if _is_real_type(kind):
        return False
    if isinstance(values, _NUMPYS):
        if values.dtype.kind != "O":
            return values.dtype.kind == "c" or values.dtype.names == PARTS
        values = values.ravel().tolist()
    if isinstance(values, (list, tuple)):
        if all(map(_is_real_type, set(map(type, values)))):
            return False
        return any(map(holds_complex, values))
    if isinstance(values, complex | gmpy2.mpc) or hasattr(kind, "_mpc_"):
        return True
    if kind.__module__.startswith("scipy.sparse"):
        return bool(getattr(values, "dtype", np.dtype(float)).kind == "c")
    if _is_mpmath_matrix(values):
        return holds_complex(values.tolist())
    return getattr(values, "is_complex", False) is True


@cache
def _is_real_type(kind: type) -> bool:
    """Whether every object of this class is sure not to be complex."""
    is_plain = issubclass(kind, float | int | str | np.floating | np.integer | None)
    return is_plain or hasattr(kind, "_mpf_") or getattr(kind, "is_complex", None) is False


def _is_mpmath_matrix(values: object) -> bool:
    return type(values).__module__.startswith("mpmath.matrices")


def part_of(values: Any, part: str) -> Any:
    """Take the "real" or the "imag" part of anything that `holds_complex` looks into. Nothing is rounded."""
    if _is_mpmath_matrix(values):
        values = values.tolist()
    if isinstance(values, list | tuple):
        return [part_of(value, part) for value in values]
    if isinstance(values, np.ndarray | np.void) and values.dtype.names == PARTS:
        return values[part]
    if isinstance(values, np.ndarray) and values.dtype == object:
        return part_of(values.tolist(), part)
    if isinstance(values, range):
        values = np.asarray(values)
    if hasattr(values, part):
        return getattr(values, part)
    return values if part == "real" else 0
