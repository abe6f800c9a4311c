"""Harwell-Boeing and Rutherford-Boeing files: a matrix compressed by columns, in Fortran's fixed fields.

SciPy's reader takes only square, unsymmetric matrices without a right-hand side.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import starmap
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from roundoff.arithmetic.exact import Storage
from roundoff.files.readers import limits
from roundoff.files.readers.numbers import complaint, value
from roundoff.files.readers.request import Request, quote
from roundoff.files.readers.triplets import Parts, Triplets, expand_pointers, mirrored

OPENING = re.compile(r"[^\n]*\n[ \t0-9]+\n(?i:[rcpiq][suhzr][ae])(\s+[0-9]+){3}")

_SYMMETRIES = {"s": "symmetric", "h": "hermitian", "z": "skew-symmetric"}
_FORMAT = re.compile(
    r"\((?:(-?\d{1,2})P,?)?(\d{0,3})\(?(?:I|F|D|G|E[SN]?)([1-9]\d{0,2})(?:\.(\d{1,3}))?(?:E\d)?\)?\)"
)
_FIELD = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[EDQ]([-+]?\d{1,6})|([-+]\d{1,6}))?", re.I | re.A)
_SIGN_AFTER_EXPONENT = re.compile(r"([EDQ][-+]\d+)(?=[-+])", re.I | re.A)

_NumberedLines = Iterator[tuple[int, str]]


def read_harwell_boeing(text: IO[str], request: Request) -> Parts:
    lines = enumerate(text, 1)
    _, counts, sizes, formats = (_next(lines)[1] for _ in range(4))
    field, symmetry, assembly = list(sizes[:3].lower())
    m, n, stored = map(int, re.findall("[0-9]+", sizes)[:3])
    if assembly == "e":
        raise ValueError("this matrix is a sum of finite elements; use its assembled version")
    if field == "q":
        raise ValueError(
            "this file holds a pattern whose values are in another file; use the Matrix Market version"
        )
    if symmetry in _SYMMETRIES and m != n:
        raise ValueError(f"line 3 declares a symmetry, but the matrix is {m}×{n}, not square")
    limits.check_sparse((m, n), stored, request)
    if has_more := any(map(int, counts.split()[4:5])):
        _next(lines)
        request.notes.append("skipped the right-hand side")
    layouts = [*re.findall(r"\((?:[^()]|\([^()]*\))*\)", formats.upper().replace(" ", "")), "", "", ""]
    pointers, rows = (
        _integers(lines, count, layout) for count, layout in zip((n + 1, stored), layouts, strict=False)
    )
    width = 2 if field == "c" else 1
    if field == "p":
        values = np.ones(stored)
    else:
        values = _reals(lines, width * stored, layouts[2], request)
    if not has_more and (extra := next((number for number, line in lines if line.strip()), None)):
        raise ValueError(f"line {extra}: the file goes on after the {stored:,} entries that it declares")
    columns = expand_pointers(pointers[0] - 1, n, stored)
    parts = [Triplets((m, n), rows[0] - 1, columns, values[k::width]) for k in range(width)]
    return mirrored(parts, rows[1], _SYMMETRIES.get(symmetry, "general"), request)


def _next(lines: _NumberedLines) -> tuple[int, str]:
    for numbered in lines:
        return numbered
    raise ValueError("the file is cut short: it ends before all the entries that it declares")


def _layout(text: str) -> tuple[int, int, int, int]:
    """Return the scale factor, the fields in a line, their width, and their implied decimal places."""
    if (parts := _FORMAT.fullmatch(text)) is None:
        raise ValueError(
            f"line 4: expected a Fortran format such as (16I5) or (1P,5D16.9), found {quote(text)}"
        )
    return int(parts[1] or 0), int(parts[2] or 1) or 1, int(parts[3]), int(parts[4] or 0)


def _fields(lines: _NumberedLines, count: int, layout: str) -> Iterator[tuple[int, str]]:
    _, per_line, width, _ = _layout(layout)
    for done in range(0, count, per_line):
        (number, line), wanted = _next(lines), min(per_line, count - done)
        # Some programs, SciPy too, do not keep to the widths that they declare. Blanks and signs then tell.
        cells = line.split()
        if len(cells) < wanted:
            cells = _SIGN_AFTER_EXPONENT.sub(r"\1 ", line).split()
        if len(cells) != wanted or not (line.endswith("\n") and all(map(_FIELD.fullmatch, cells))):
            cells = [line[i * width : (i + 1) * width] for i in range(wanted)]
            if len(line.rstrip()) < wanted * width:
                if not line.endswith("\n") and len(line) < wanted * width:
                    raise ValueError(
                        f"line {number}: the file seems cut short here; if it is whole, end the line"
                    )
                if not all(map(_is_one_number, cells)):  # the last may well end in blanks
                    raise ValueError(
                        f"line {number}: expected {wanted} numbers in the format {layout}, "
                        f"found {quote(line)}"
                    )
        yield from ((number, "".join(cell.split())) for cell in cells)


def _is_one_number(field: str) -> bool:
    """Old compilers wrote a blank for the plus of an exponent."""
    return bool(_FIELD.fullmatch(re.sub("(?<=[EDQedq]) ", "+", field.strip())))


def _integers(lines: _NumberedLines, count: int, layout: str) -> NDArray[Any]:
    """Return two rows: the integers, and the numbers of the lines in which they stand."""

    def integer(number: int, cell: str) -> tuple[int, int]:
        if not (cell.isascii() and cell.isdigit() and len(cell) < 18):
            raise ValueError(f"line {number}: {quote(cell)} is not an index")
        return int(cell), number

    return np.fromiter(starmap(integer, _fields(lines, count, layout)), np.dtype((np.int64, 2))).T


def _reals(lines: _NumberedLines, count: int, layout: str, request: Request) -> Storage:
    scale, _, _, places = _layout(layout)

    def real(number: int, cell: str) -> float | Fraction:
        try:
            if (parts := _FIELD.fullmatch(cell)) is None:
                raise ValueError(complaint(cell))
            # As Fortran reads them: the scale factor counts without an exponent, the places without a point.
            exponent = int(parts[2] or parts[3] or -scale)
            if "." not in parts[1]:
                exponent -= places
            return value(f"{parts[1]}e{exponent}", request)
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None

    return np.fromiter(starmap(real, _fields(lines, count, layout)), object if request.exact else float)
