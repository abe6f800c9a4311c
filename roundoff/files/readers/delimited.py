"""Tables of numbers in text, as NumPy, pandas, R, MATLAB, Octave, Fortran and spreadsheets write them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import IO

import numpy as np

from roundoff.arithmetic.exact import Doubles
from roundoff.files.readers import limits, numbers
from roundoff.files.readers.cells import (
    SPACES,
    SPREADSHEET_ERROR,
    Kind,
    Text,
    detect_delimiter,
    kind,
    named_delimiter,
)
from roundoff.files.readers.layout import Layout, find_layout
from roundoff.files.readers.request import Request, numbered, parse_ranges, quote
from roundoff.files.readers.rows import has_booleans, row_pattern, spread
from roundoff.files.readers.triplets import Parts
from roundoff.text.phrases import counted

# A row that begins with #N/A or #DIV/0! is damaged, not commented out.
_COMMENT = re.compile(rf'\s*"?(?!(?:{SPREADSHEET_ERROR})"?(?:\s*[,;\t|]|\s+[-+.0-9]|$)(?<!##))(?:[#%!]|//)')
_LABEL_OR_COMMENT = re.compile(r'\s*(?:%|"|# of )')
_END_COMMENT = re.compile(r"(?<=[0-9.;])\s+(?:[#!]|//|%(?=\s+[A-Za-z]))\s.*")
_BARE_DELIMITERS = re.compile(r'[\s,;|"]*')
# Typeset minus signs, the full-width forms of ASCII, the end mark of DOS and the marks of joined files.
_PLAIN_CHARACTERS = {0x2212: "-", 0x1A: None, 0xFEFF: None} | {c: c - 0xFEE0 for c in range(0xFF01, 0xFF5F)}
_MATLAB_DISPLAY = re.compile(
    r"^ *(1\.0+e[-+][0-9]+ +\*|Columns? [0-9]+ (through|and) [0-9]+:?) *$", re.MULTILINE
)
_DECIMAL_EVIDENCE_LINES = 1000


def read_delimited(stream: IO[str], request: Request) -> Parts:
    return read_table(stream.read(), request)[0]


def read_table(content: str, request: Request, is_sheet: bool = False) -> tuple[Parts, Layout]:
    """Return the matrix in a text, and where it stands."""
    lines = _lines(content)
    candidates, comments, remarks, bare = _sort_lines(lines, request, is_sheet)
    text = Text(lines, _delimiter(lines, candidates, request))
    if labelled := _labelled_rows(text, candidates, comments):
        candidates = sorted(candidates + labelled)
        request.notes.append(f"took {numbered('line', labelled)} for data with a label, not for a comment")
    if skipped := {*comments, *remarks}.difference(labelled):
        request.notes.append(f"skipped the comments in {numbered('line', sorted(skipped))}")
    if bare:
        request.notes.append(f"skipped {numbered('line', bare)}, where all cells are empty")
    if has_booleans(text, candidates):
        text = replace(text, has_booleans=True)
        request.notes.append("took TRUE for 1 and FALSE for 0")
    layout = find_layout(text, candidates, request)
    limits.check_dense((len(layout.rows), len(layout.columns)), request.exact)
    decimal = request.decimal or _decimal_mark(text, layout, request)
    shape, dtype = (len(layout.rows), len(layout.columns)), object if request.exact else float
    parts = [np.empty(shape, dtype)]
    for start in range(0, shape[0], numbers.BATCH):
        batch = layout.rows[start : start + numbers.BATCH]
        if not request.exact and (rows := _plain_rows(text, batch, layout, decimal)) is not None:
            parts[0][start : start + len(batch)] = rows
            continue
        for i, line in enumerate(batch, start):
            parts[0][i], imaginary = _row(text, line, layout, decimal, request)
            if imaginary and len(parts) == 1:
                parts.append(np.zeros(shape, dtype))
            for j, value in imaginary.items():
                parts[1][i, j] = value
    numbers.note_long_numbers([lines[line] for line in layout.rows[:100]], request)
    return parts, layout


def _lines(content: str) -> list[str]:
    if not content.isascii() or "\x1a" in content:
        content = content.translate(_PLAIN_CHARACTERS)
    if display := _MATLAB_DISPLAY.search(content, 0, 100_000):
        raise ValueError(
            f"{quote(display[0])} shows a matrix as MATLAB displays it, scaled or folded and cut to a few "
            "digits; use save or writematrix instead"
        )
    return content.removesuffix("\n").split("\n")


def _sort_lines(
    lines: list[str], request: Request, is_sheet: bool
) -> tuple[list[int], list[int], list[int], list[int]]:
    """Return four lists of lines: possible rows, comments, lines that end in a comment, and lines whose cells
    are all empty. A comment at the end of a line is cut off in place."""
    chosen: Sequence[int] = range(len(lines))
    if request.lines is not None:
        chosen = sorted({line for part in parse_ranges("line", request.lines, len(lines)) for line in part})
    candidates, bare, comments, remarks = [], [], [], []
    for number in chosen:
        line = lines[number]
        if "#" in line or "%" in line or "!" in line or "//" in line:
            # In a sheet, such a mark begins a label unless the cell is alone in its row.
            if _COMMENT.match(line) and not (is_sheet and "\t" in line.strip()):
                comments.append(number)
                continue
            if remark := _END_COMMENT.search(line):
                lines[number] = line[: remark.start()]
                remarks.append(number)
        if not _BARE_DELIMITERS.fullmatch(line):
            candidates.append(number)
        elif line.strip():
            bare.append(number)
    if not candidates:
        raise ValueError("found no numbers, only blank lines and comments")
    return candidates, comments, remarks, bare


def _labelled_rows(text: Text, candidates: Sequence[int], comments: Sequence[int]) -> list[int]:
    """Return the lines that look like comments but are rows with a label such as "% yield"."""
    doubtful = [line for line in comments if _LABEL_OR_COMMENT.match(text.lines[line])]
    doubtful = [line for line in doubtful if Kind.NUMBER in map(kind, text.cells(line))]
    if not doubtful or text.delimiter == SPACES:
        return []
    pattern = row_pattern(text, candidates)
    if pattern[0]:
        return []
    return [
        line
        for line in doubtful
        if len(text.cells(line)) <= len(pattern) <= len(text.split(text.lines[line]))
    ]


def _delimiter(lines: list[str], candidates: list[int], request: Request) -> str:
    if request.delimiter is not None:
        return named_delimiter(request.delimiter)
    if declared := re.fullmatch(r'"?sep=([,;\t|])"?', lines[0], re.IGNORECASE):  # Excel's convention
        return declared[1]
    return detect_delimiter([lines[line] for line in spread(lines, candidates)], request)


def _decimal_mark(text: Text, layout: Layout, request: Request) -> str | None:
    """Return the decimal mark of the first cell that allows only one, or None if no cell decides."""
    comma = '"' if text.delimiter == "," else ","
    marked = (line for line in layout.rows if "." in text.lines[line] or comma in text.lines[line])
    doubtful = None
    for line in islice(marked, _DECIMAL_EVIDENCE_LINES):
        cells = text.cells(line)
        for cell in (cells[column] for column in layout.columns if column < len(cells)):
            readings = {mark: numbers.reading(cell, mark) for mark in ".,"}
            if bool(readings["."]) != bool(readings[","]):
                return "." if readings["."] else ","
            # Semicolons come from places where 1.234 is a thousand and more.
            if readings["."] != readings[","] and ("," in cell or text.delimiter == ";"):
                doubtful = doubtful or (line, cell, readings)
    if doubtful:
        line, cell, readings = doubtful
        choices = [f"{readings[mark]} with {request.spell('decimal', mark)}" for mark in ".,"]
        raise ValueError(f"line {line + 1}: {quote(cell)} is ambiguous; it is {' and '.join(choices)}")
    return None


def _plain_rows(text: Text, batch: Sequence[int], layout: Layout, decimal: str | None) -> Doubles | None:
    lines = [text.lines[line] for line in batch]
    if decimal == ",":
        if text.delimiter == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    rows = numbers.plain_rows(lines, None if text.delimiter == SPACES else text.delimiter, layout.width)
    return None if rows is None else rows[:, layout.columns]


def _row(
    text: Text, line: int, layout: Layout, decimal: str | None, request: Request
) -> tuple[list[float | Fraction], dict[int, float | Fraction]]:
    """Return the real parts of a row, and by column the imaginary parts of the cells that have one."""
    cells = text.split(text.lines[line])
    if len(cells) < layout.width or any(cells[layout.width :]):
        raise _ragged(text, line, layout, request)
    row: list[float | Fraction] = []
    imaginary = {}
    for column in layout.columns:
        try:
            if (spelling := numbers.standard_spelling(cells[column], decimal)) is None:
                if (both := numbers.complex_spellings(cells[column], decimal)) is None:
                    raise ValueError(_bad_cell(cells[column], text, line, layout, decimal, request))
                spelling, imaginary[len(row)] = both[0], numbers.value(both[1], request)
            row.append(numbers.value(spelling, request))
        except ValueError as error:
            raise ValueError(f"line {line + 1}, column {column + 1}: {error}") from None
    return row, imaginary


def _bad_cell(cell: str, text: Text, line: int, layout: Layout, decimal: str | None, request: Request) -> str:
    if numbers.is_number(cell):
        used, other = ("comma", ".") if decimal == "," else ("point", ",")
        return (
            f"{quote(cell)} does not fit the decimal {used} of the other entries; mend it, "
            f"or use {request.spell('decimal', other)}"
        )
    complaint = numbers.complaint(cell)
    if not cell and text.delimiter == "\t" and request.delimiter is None:
        return f"{complaint}; if the tabs only align, use {request.spell('delimiter', 'space')}"
    firsts = ["".join(text.cells(row)[:1]) for row in layout.rows[:20]]
    if all(first and kind(first) is Kind.FAULTY for first in firsts) and layout.width > 1:
        return f"{complaint}; if column 1 holds labels, use {request.spell('columns', '2-')}"
    return complaint + _edge_hint(line, layout, request)


def _edge_hint(line: int, layout: Layout, request: Request) -> str:
    """Say how to leave out a first or last line, which may be a title or a footer."""
    if len(layout.rows) < 2 or line not in (layout.rows[0], layout.rows[-1]):
        return ""
    rest = layout.rows[1:] if line == layout.rows[0] else layout.rows[:-1]
    return f"; if the line is not a row, use {request.spell('lines', f'{rest[0] + 1}-{rest[-1] + 1}')}"


def _ragged(text: Text, line: int, layout: Layout, request: Request) -> ValueError:
    count = len(text.cells(line))
    sound = next((row for row in layout.rows if len(text.cells(row)) == layout.width), layout.rows[0])
    if len(text.split(text.lines[sound])) >= count > layout.width:
        return ValueError(f"line {sound + 1}, column {layout.width + 1}: {numbers.complaint('')}")
    fix = _edge_hint(line, layout, request) or (
        f"; mend it, or name the rows of the matrix with {request.spell('lines', 'FIRST-LAST')}"
    )
    return ValueError(
        f"line {line + 1} ({quote(text.lines[line])}) has {counted(count, 'cell')}, "
        f"but line {sound + 1} has {layout.width}{fix}"
    )
