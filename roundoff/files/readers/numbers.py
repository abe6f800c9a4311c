"""The ways in which text files spell numbers, and their values."""

import math
import re
import sys
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from roundoff.arithmetic.exact import Doubles, Storage
from roundoff.files.readers.request import Request, quote
from roundoff.text.phrases import counted

BATCH = 4096
"""The number of lines that are converted at once."""

_MAX_EXPONENT = 100_000  # an exact fraction takes memory in proportion to its exponent
_PLAIN = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_PLAIN_NUMBER = re.compile(_PLAIN)
IMAGINARY_UNIT = r"(?:[ijIJ]|im)"
_MAGNITUDE = r"[0-9.,]++(?:[eEdDqQ][-+]?[0-9]++)?"
# The unit may follow its factor, as in 2i, 2 I and 2*I, or lead it, as in j2 and I*2.
_COMPLEX = re.compile(
    rf"(?:(?P<real>[-+]?{_MAGNITUDE}) ?(?:\+ ?(?=-)|(?=[-+])))?(?P<sign>[-+]?) ?"
    rf"(?:(?P<before>{_MAGNITUDE}) ?\*? ?{IMAGINARY_UNIT}|{IMAGINARY_UNIT}\*?(?P<after>{_MAGNITUDE})?)"
)
_FORTRAN_PAIR = re.compile(r"\( *([^ ,]+) *, *([^ ,]+) *\)")
_HAS_UNIT = re.compile("[ijIJ]")
_SPACED_PAIR = re.compile(r"\([^()]*\)|\S+")
_GROUP_MARKS = " '’\xa0\u2009\u202f"
_LETTERS = str.maketrans("dDqQ", "eeee")
# Past 99, Fortran's exponent takes the place of its letter: 0.1234-100.
_BARE_EXPONENT = re.compile(r"([-+]?[0-9]*\.[0-9]+)([-+][0-9]{3})")
_TINY = re.compile(r"[eE]-0*[1-9][0-9]{2}|0{200}")
_MANY_DIGITS = 25
"""No program writes so many digits for a double (NumPy writes 19), except in an exact expansion."""


def _localized(decimal: str, other: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    grouped = rf"[1-9][0-9]{{0,2}}(?P<group>[{other}{_GROUP_MARKS}])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    fraction = rf"{mark}[0-9]*" if decimal == "." else rf"{mark}[0-9]+"
    return re.compile(rf"[-+]?(?:(?:[0-9]+|{grouped})(?:{fraction})?|{mark}[0-9]+)(?:[eEdDqQ][-+]?[0-9]+)?")


_LOCALIZED = {".": _localized(".", ","), ",": _localized(",", ".")}


def standard_spelling(cell: str, decimal: str | None) -> str | None:
    """Return `cell` as Python spells it, or None if it is not a number with this decimal mark.

    If the mark is not known (None), it is a point, and no comma passes as a thousands mark.
    """
    if decimal != "," and _PLAIN_NUMBER.fullmatch(cell):
        return cell
    if decimal is None and "," in cell:
        return None
    if match := _LOCALIZED[decimal or "."].fullmatch(cell):
        digits = cell.replace(match["group"], "") if match["group"] else cell
        return digits.replace(",", ".").translate(_LETTERS)
    if decimal != "," and (match := _BARE_EXPONENT.fullmatch(cell)):
        return f"{match[1]}e{match[2]}"
    return None


def is_number(cell: str) -> bool:
    """Whether `cell` is a real or complex number with either decimal mark."""
    return bool(reading(cell, ".") or reading(cell, ","))


def complex_spellings(cell: str, decimal: str | None = None) -> tuple[str, str] | None:
    """Return the standard spellings of both parts of a cell such as 1+2i, (1+2J) or (1,2), or else None."""
    if pair := _FORTRAN_PAIR.fullmatch(cell):
        real, imaginary = standard_spelling(pair[1], None), standard_spelling(pair[2], None)
        if real and imaginary:
            return real, imaginary
    bare = cell[1:-1].strip() if cell.startswith("(") and cell.endswith(")") else cell
    match = _COMPLEX.fullmatch(bare) if _HAS_UNIT.search(bare) else None
    if match is None or not (match["before"] or match["sign"]):  # i and j2 alone are names.
        return None
    real = standard_spelling(match["real"] or "0", decimal)
    imaginary = standard_spelling(match["sign"] + (match["before"] or match["after"] or "1"), decimal)
    return (real, imaginary) if real and imaginary else None


def reading(cell: str, decimal: str) -> str | None:
    """Return the real or complex number that a cell is with this decimal mark, or None if it is none."""
    if spelling := standard_spelling(cell, decimal):
        return spelling
    parts = complex_spellings(cell, decimal)
    return parts and f"({parts[0]}, {parts[1]})"


def complaint(cell: str) -> str:
    """Say what is wrong with a cell that is not a number."""
    if not cell:
        return "the cell is empty, and no value is ever filled in"
    if re.fullmatch(IMAGINARY_UNIT, cell):
        return f"{quote(cell)} is not a number; write the imaginary unit as 1{cell}"
    if set(cell) == {"*"}:
        return f"{quote(cell)} is what Fortran writes when a number does not fit its field"
    if re.fullmatch(r"[-+]?(nan|inf|infinity)", cell, re.IGNORECASE):
        return f"{quote(cell)} is not a finite number"
    return f"{quote(cell)} is not a number"


def value(spelling: str, request: Request) -> float | Fraction:
    """Return the number of a standard spelling: exactly if that was asked for, else the nearest double."""
    if request.exact:
        exponent = spelling.lower().partition("e")[2]
        if exponent and abs(float(exponent)) > _MAX_EXPONENT:
            raise ValueError(f"the exponent of {quote(spelling)} is over the limit of {_MAX_EXPONENT:,}")
        return Fraction(Decimal(spelling))
    number = float(spelling)
    if not sys.float_info.min <= abs(number) < math.inf and (
        math.isinf(number) or (not number and re.match(r"[-+0.]*[1-9]", spelling))
    ):
        raise ValueError(f"{quote(spelling)} is outside the range of a double; {request.exact_hint} keeps it")
    return number


def note_long_numbers(lines: Sequence[str], request: Request) -> None:
    """Say so if the first of `lines` hold digits that a double will drop."""
    for match in re.finditer(rf"[1-9][0-9.]{{{_MANY_DIGITS},}}", " ".join(lines[:100])[:100_000]):
        if not request.exact and len(match[0].rstrip("0.")) > _MANY_DIGITS:
            request.note_rounding()
            return


def plain_rows(lines: Sequence[str], delimiter: str | None, width: int) -> Doubles | None:
    """Convert lines of `width` ordinary numbers at C speed. Return None if any needs a closer look."""
    text = "\n".join(lines)
    if not text.isascii():
        return None
    if "D" in text or "d" in text:
        text = text.translate(_LETTERS)
        lines = text.split("\n")
    try:
        rows = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    underflow = not rows.all() and _TINY.search(text)
    if rows.shape == (len(lines), width) and np.isfinite(rows).all() and not underflow:
        return rows
    return None


def _with_parts_apart(line: str, indices: int) -> list[str]:
    """Return the cells of a line, with two for each complex number that is written as one."""
    cells = _SPACED_PAIR.findall(line)
    return cells[:indices] + [part for cell in cells[indices:] for part in complex_spellings(cell) or [cell]]


def spaced_rows(
    lines: Sequence[tuple[int, str]], indices: int, entries: int, is_complex: bool, request: Request
) -> Storage:
    """Read numbered lines that each hold so many indices and then so many entries, separated by spaces.

    A complex entry gives two columns. It may be written as two numbers, or as one such as (1,2) or 1+2i.
    """
    width = indices + (2 * entries if is_complex else entries)
    if not lines:
        return np.zeros((0, width))
    if not request.exact and (rows := plain_rows([line for _, line in lines], None, width)) is not None:
        return rows
    values = []
    for number, line in lines:
        cells = _with_parts_apart(line, indices) if is_complex else line.split()
        try:
            if len(cells) != width:
                raise ValueError(f"expected {counted(width, 'number')}, found {quote(line)}")
            for cell in cells:
                if (spelling := standard_spelling(cell, None)) is None:
                    raise ValueError(complaint(cell))
                values.append(value(spelling, request))
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return np.array(values, dtype=object if request.exact else float).reshape(-1, width)
