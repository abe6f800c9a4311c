"""Saving a matrix so that `load_matrix` gives back every bit of it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import gmpy2
import numpy as np

from roundoff.arithmetic.array import Array
from roundoff.arithmetic.complex.pairs import is_paired
from roundoff.arithmetic.exact import Mpfr, Storage, to_doubles
from roundoff.arithmetic.matrix_entry import finite_matrix
from roundoff.files.readers import limits
from roundoff.files.writing import FilePath, atomic_output, check_output

TEXT_SUFFIXES = (".mtx", ".csv", ".txt")
MATRIX_SUFFIXES = (".npy", ".mat", *TEXT_SUFFIXES)


def check_matrix_output(path: FilePath, beyond_doubles: bool) -> Path:
    target = check_output(path, MATRIX_SUFFIXES)
    if beyond_doubles and target.suffix.lower() not in TEXT_SUFFIXES:
        raise ValueError(
            f"cannot write {target}: it would hold doubles and so lose bits; use {', '.join(TEXT_SUFFIXES)}"
        )
    return target


def save_matrix(path: FilePath, X: object) -> None:
    """Write .npy, .mat, .mtx, .csv or .txt, without rounding.

    Doubles are written with the digits that identify them. Wider numbers need one of the text formats and are
    written out in full; read them with `load_matrix(path, exact=True)`.

    Examples:
        >>> import roundoff as ro
        >>> X = ro.context("mp256").array([["1/3"]])
        >>> ro.save_matrix("third.mtx", X)
        >>> bool(X == ro.load_matrix("third.mtx", exact=True))
        True
    """
    save_matrices({"X": (path, X)})


def save_matrices(matrices: Mapping[str, tuple[FilePath, object]]) -> None:
    """Save named matrices, each to its file. No file is replaced until all have been written."""
    with ExitStack() as stack:
        for name, (path, X) in matrices.items():
            entries = finite_matrix(X, name)
            beyond_doubles = entries.dtype.hasobject
            scratch = stack.enter_context(atomic_output(check_matrix_output(path, beyond_doubles)))
            # Rounding up or down would take the short spelling of a number to its neighbour.
            in_full = beyond_doubles or (isinstance(X, Array) and not X.ctx.rounds_to_nearest)
            _write(scratch, name, entries, _all_digits if in_full else repr)


def _write(path: Path, name: str, entries: Storage, spell: Callable[[float | Mpfr], str]) -> None:
    suffix = path.suffix.lower()
    with path.open("wb") as file:
        if suffix == ".npy":
            np.save(file, to_doubles(entries))
        elif suffix == ".mat":
            import scipy.io

            scipy.io.savemat(file, {name: to_doubles(entries)})
        else:
            if suffix == ".mtx":
                write = _matrix_market
            else:
                write = partial(_delimited, "," if suffix == ".csv" else " ")
            file.writelines((lines + "\n").encode() for lines in write(entries, spell))
            count = entries.size + 2 if suffix == ".mtx" else len(entries)
            if file.tell() > limits.MAX_BYTES or count > limits.MAX_LINES:
                raise ValueError(
                    f"as text, {name} is too large to be read again; use .npy or a smaller matrix"
                )


def _matrix_market(entries: Storage, spell: Callable[[float | Mpfr], str]) -> Iterator[str]:
    def both(pair: tuple[float | Mpfr, float | Mpfr]) -> str:
        return " ".join(map(spell, pair))

    yield f"%%MatrixMarket matrix array {'complex' if is_paired(entries) else 'real'} general"
    yield "{} {}".format(*entries.shape)
    for column in entries.T:
        yield "\n".join(map(both if is_paired(entries) else spell, column.tolist()))


def _delimited(delimiter: str, entries: Storage, spell: Callable[[float | Mpfr], str]) -> Iterator[str]:
    def both(pair: tuple[float | Mpfr, float | Mpfr]) -> str:
        return f"{spell(pair[0])}+{spell(pair[1])}j".replace("+-", "-")

    for row in entries:
        yield delimiter.join(map(both if is_paired(entries) else spell, row.tolist()))


def _all_digits(number: float | Mpfr) -> str:
    """Write a binary fraction n/2^k in full, as the decimal fraction n·5^k/10^k."""
    numerator, denominator = map(gmpy2.mpz, number.as_integer_ratio())
    k = denominator.bit_length() - 1
    if denominator != gmpy2.mpz(2) ** k:
        raise ValueError(
            f"{number} is not a binary fraction; round the matrix into a context before saving it"
        )
    digits = (abs(numerator) * gmpy2.mpz(5) ** k).digits()
    sign = "-" if numerator < 0 else ""
    return f"{sign}{digits[0]}.{digits[1:].rstrip('0') or '0'}e{len(digits) - 1 - k:+03d}"
