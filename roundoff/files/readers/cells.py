"""Cutting the lines of delimited text into cells, and telling numbers from labels."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from roundoff.files.readers.numbers import IMAGINARY_UNIT, is_number
from roundoff.files.readers.request import Request

SPACES = " "
"""The delimiter that stands for any run of blanks."""

_NAMES = {"space": SPACES, "tab": "\t", r"\t": "\t", "comma": ",", "semicolon": ";"}
# A no-break space between thousands binds; any other is a blank.
_SPACED_CELL = re.compile(r'"(?:[^"]|"")*"(?!\S)|(?:\S|(?<=[0-9])[\xa0\u2009\u202f](?=[0-9]{3}(?![0-9])))+')
# Fortran fills a fixed-width field to its edge: 1.50-2.25. But 1.50-2.25i is one number.
_IMAGINARY_PART = rf"[0-9.,]++(?:[eEdD][-+]?[0-9]++)?\*?{IMAGINARY_UNIT}"
_RUN_TOGETHER = re.compile(rf"(?<=[0-9])(?=-[0-9]*\.[0-9])(?!-{_IMAGINARY_PART})")
# Blanks do not cut 1 + 2i, as Octave and Julia print it, nor Fortran's ( 1.0, 2.0).
_SPACED_COMPLEX = re.compile(rf"(?<=[0-9.]) +[-+] +{_IMAGINARY_PART}(?!\S)|\([-+0-9.,eEdDijIJ ]*+\)")
SPREADSHEET_ERROR = r"#N/?[ABDV]\b|#[¡¿]?[^\W\d_][\w/. ]{1,12}[!?]|#{2,}"
_NO_VALUE = re.compile(
    rf"|[-+]?(nan|inf|infinity)|<?n/?a>?|null|none|missing|true|false|[-–—?.]|\*+|{SPREADSHEET_ERROR}",
    re.IGNORECASE,
)
BOOLEANS = {"true": "1e0", "false": "0e0"}
"""These numbers are spelt so that they are never taken for an index, and show no decimal mark."""
_NUMBER_LIKE = re.compile(r"[^\w\s]{0,3} ?[0-9]")
_DATE_OR_TIME = re.compile(
    r"[0-9]{4}[-/][0-9]{1,2}([-/][0-9]{1,2})?([ T].*)?"
    r"|[0-9]{1,2}(?P<mark>[-/.])[0-9]{1,2}(?P=mark)[0-9]{2,4}( .*)?"
    r"|[0-9]{1,2}\.?[- ][^\W\d]{3,9}\.?[- ][0-9]{2,4}( .*)?"
    r"|[0-9]{4}[- ]?Q[1-4]|[0-9]{1,2}:[0-9]{2}(:[0-9.]+)?( [AP]M)?"
)


class Kind(Enum):
    NUMBER = auto()
    FAULTY = auto()
    """A cell that stands where a number should, such as an empty one, NaN, #DIV/0! or 12%."""
    TEXT = auto()


def kind(cell: str) -> Kind:
    if is_number(cell):
        return Kind.NUMBER
    if _NO_VALUE.fullmatch(cell) or (_NUMBER_LIKE.match(cell) and not _DATE_OR_TIME.fullmatch(cell)):
        return Kind.FAULTY
    return Kind.TEXT


def _without_blanks(match: re.Match[str]) -> str:
    """Join the pieces of a complex number. Other numbers in brackets stay apart."""
    joined = match[0].replace(" ", "")
    return match[0] if re.search(r"[0-9.] +[0-9.]", match[0]) else joined


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without their quotes and the blanks around them."""
    if delimiter == SPACES:
        if "(" in line or "+ " in line or "- " in line:
            line = _SPACED_COMPLEX.sub(_without_blanks, line)
        line = _RUN_TOGETHER.sub(" ", line.rstrip().removesuffix(";"))
        if line.isascii() and '"' not in line:
            return line.split()
        return [cell.strip('"').strip() for cell in _SPACED_CELL.findall(line)]
    cells = line.split(delimiter)
    if '"' in line and len(line) < 10**7:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return cells  # an overlong cell, which will be reported as not a number
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells at the end, with which spreadsheets pad their rows."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return cells[:count]


@dataclass(frozen=True)
class Text:
    """The lines of delimited text, and the way in which they are cut into cells."""

    lines: Sequence[str]
    delimiter: str
    has_booleans: bool = False
    hidden: frozenset[int] = frozenset()
    """Empty columns, which are left out so that a table is found alike wherever it stands in a sheet."""

    def split(self, line: str) -> list[str]:
        cells = split(line, self.delimiter)
        if self.hidden:
            cells = [cell for column, cell in enumerate(cells) if column not in self.hidden]
        if self.has_booleans:
            cells = [BOOLEANS.get(cell.lower(), cell) for cell in cells]
        return cells

    def cells(self, line: int) -> list[str]:
        return trimmed(self.split(self.lines[line]))

    def column_number(self, column: int) -> int:
        """Number a column as the user does: from 1, and with the hidden columns."""
        for hidden in sorted(self.hidden):
            if hidden <= column:
                column += 1
        return column + 1


def named_delimiter(name: str) -> str:
    delimiter = _NAMES.get(name.lower(), name)
    if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\r\n.+-':
        raise ValueError(f"the delimiter must be one character such as ';', or space or tab, not {name!r}")
    return delimiter


def detect_delimiter(sample: Sequence[str], request: Request) -> str:
    """Return the delimiter that best cuts the lines into numbers. Each line votes with its numbers."""
    votes: Counter[str] = Counter()
    for line in (line[:2000] for line in sample):
        # On a tie the earlier one wins, so tabs are not taken for blanks and their empty cells are seen.
        candidates = [delimiter for delimiter in ";\t|," if delimiter in line] + [SPACES]
        if "," in candidates and request.decimal == "," and '"' not in line:
            candidates.remove(",")
        fits = {delimiter: _fit(split(line, delimiter)) for delimiter in candidates}
        best = max(fits, key=lambda delimiter: fits[delimiter][0])
        votes[best] += fits[best][1]
    # Blanks also cut up titles and dates, so they must win clearly.
    marks = [delimiter for delimiter, count in votes.most_common() if count and delimiter != SPACES]
    return marks[0] if marks and 2 * votes[marks[0]] > votes[SPACES] else SPACES


def _fit(cells: list[str]) -> tuple[float, int]:
    """Return the share and the count of the cells that are numbers. A label in front does not count."""
    kinds = [Kind.NUMBER if cell.lower() in BOOLEANS else kind(cell) for cell in cells if cell]
    numbers = kinds.count(Kind.NUMBER)
    if not numbers:
        return 0.0, 0
    without_label = kinds[1:] if kinds[0] is Kind.TEXT else kinds
    return numbers / len(without_label), numbers
