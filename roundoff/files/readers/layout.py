"""Finding the table in delimited text: which lines and columns hold the matrix, and which only describe it.

Text around the table is skipped with a note. Whatever might be a damaged row or column is never skipped,
because a matrix that has lost one still looks like a matrix.
"""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from roundoff.files.readers.cells import SPACES, Kind, Text, kind, trimmed
from roundoff.files.readers.numbers import complaint
from roundoff.files.readers.request import Request, listing, numbered, parse_ranges, quote
from roundoff.files.readers.rows import (
    INTEGER,
    counts_from,
    counts_rows,
    gives_size,
    has_integers,
    header_above,
    leading_column,
    leaves_out_index,
    numbers_the_columns,
    row_pattern,
    spread,
    table_rows,
)

_SUMMARY = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_INDEX_NAME = re.compile(r"unnamed: ?[0-9]+|index|idx|id|row|obs|no\.?|nr\.?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    rows: Sequence[int]
    """The lines that hold the matrix, from 0."""
    width: int
    """The number of cells in each of these lines."""
    columns: Sequence[int]
    """The cells that belong to the matrix."""


def find_layout(text: Text, candidates: Sequence[int], request: Request) -> Layout:
    """Find the matrix among the lines `candidates`, and add what is skipped to the request's notes."""
    text = replace(text, hidden=_empty_columns(text, candidates, request))
    pattern = row_pattern(text, candidates)
    rows = table_rows(text, candidates, pattern, request)
    may_have_heading = request.lines is None and len(rows) > 1
    if may_have_heading and (
        gives_size(text, rows, len(pattern), request) or numbers_the_columns(text, rows, pattern, request)
    ):
        rows = rows[1:]
    if may_have_heading and not pattern[0] and _SUMMARY.fullmatch(label := text.cells(rows[-1])[0]):
        keep, skip = (request.spell("lines", f"{rows[0] + 1}-{last}") for last in (rows[-1] + 1, rows[-1]))
        raise ValueError(
            f"line {rows[-1] + 1} ({quote(label)}) may sum up the rows above it; {keep} keeps it and "
            f"{skip} skips it"
        )
    above, below = (
        candidates[: bisect_left(candidates, rows[0])],
        candidates[bisect_right(candidates, rows[-1]) :],
    )
    for skipped, place in ((above, "above"), (below, "below")):
        if skipped:
            lines = numbered("line", range(skipped[0], skipped[-1] + 1))
            first = quote(text.lines[skipped[0]])
            if len(skipped) > 1:
                first += ", ..."
            request.notes.append(f"skipped {lines} {place} the numbers ({first})")
    return Layout(rows, text.column_number(len(pattern) - 1), _matrix_columns(text, rows, pattern, request))


def _empty_columns(text: Text, candidates: Sequence[int], request: Request) -> frozenset[int]:
    """Return the columns before and within the table that have no entry, but perhaps a title or name."""
    gaps: Counter[tuple[bool, ...]] = Counter()
    for line in spread(text.lines, candidates):
        cells = text.cells(line)
        gaps[tuple(not cell for cell in cells)] += sum(kind(cell) is Kind.NUMBER for cell in cells)
    typical, numbers = gaps.most_common(1)[0]
    empty = frozenset(column for column, is_empty in enumerate(typical) if is_empty)
    if not empty or not numbers:
        return frozenset()
    narrow = replace(text, hidden=empty)
    rows = table_rows(narrow, candidates, row_pattern(narrow, candidates), request)
    for line in candidates:
        cells = text.cells(line)
        filled = {column for column, cell in enumerate(cells) if cell} & empty
        if filled and (rows[0] <= line <= rows[-1] or Kind.TEXT not in map(kind, cells)):
            empty -= filled
    if len(rows) == 1:  # a gap between the numbers of a single row is a missing entry
        kinds = [kind(cell) for cell in text.cells(rows[0])]
        return frozenset(column for column in empty if Kind.NUMBER not in kinds[:column])
    return empty


def _column_names(text: Text, rows: Sequence[int], width: int, request: Request) -> list[list[str]]:
    """Return the lines of the header that have a cell for each column."""
    headings = []
    first_row = text.lines[rows[0]]
    for line in header_above(text, rows[0], width):
        header = text.lines[line]
        commented = header.startswith(("# ", "% ", "! "))  # as NumPy writes its header
        cells = text.split(header[2:] if commented else header)
        names = trimmed(cells)
        reads_like_prose = commented or (", " in header and ", " not in first_row) or header.count('"') % 2
        if len(names) == width + 1 and names[0].endswith(":"):  # "Data:  y  x"
            names = names[1:]
        if len(names) == width - 1 and not reads_like_prose and leaves_out_index(text, line, rows):
            names = ["", *names]
        if len(names) == width or (len(names) < width <= len(cells) and sum(map(bool, names)) > 1):
            headings.append(names + [""] * (width - len(names)))
        elif len(names) > 1 and line == rows[0] - 1 and text.delimiter != SPACES and not reads_like_prose:
            if request.lines is not None or header.startswith(("#", "%", "!")):
                continue
            if len(text.split(first_row)) >= len(names) > width:
                if len(rows) == 1:
                    raise ValueError(
                        f"line {rows[0] + 1}, column {text.column_number(width)}: {complaint('')}"
                    )
                headings.append(names[:width])
                continue
            raise ValueError(
                f"line {line + 1} names {len(names)} columns, but the rows below it have {width}; "
                f"if it is only a title, skip it with {request.spell('lines', f'{rows[0] + 1}-')}"
            )
    return headings


def _matrix_columns(
    text: Text, rows: Sequence[int], pattern: tuple[bool, ...], request: Request
) -> list[int]:
    width = len(pattern)
    headings = _column_names(text, rows, width, request)
    if request.columns is not None:
        return _chosen_columns(text, request.columns, width, headings, request)

    def described(column: int) -> str:
        names = [line[column] for line in headings if line[column]]
        return quote(names[0] if names else "".join(text.cells(rows[0])[column : column + 1]))

    skipped: dict[int, str] = {}
    sample = [text.cells(line) for line in spread(text.lines, rows)]
    for column in range(width):
        if not pattern[column]:
            skipped[column] = f"text, {described(column)}"
            for line, cells in zip(spread(text.lines, rows), sample, strict=True):
                if len(cells) == width and kind(cells[column]) is Kind.NUMBER:
                    raise ValueError(
                        f"column {text.column_number(column)} holds text such as {described(column)}, but a "
                        f"number in line {line + 1}; mend it, or name the columns of the matrix with "
                        f"{request.spell('columns', 'FIRST-LAST')}"
                    )
        elif len(skipped) == column < width - 1 and _is_index(text, rows, column, headings, skipped, request):
            skipped[column] = "an index"
    kept = [text.column_number(column) - 1 for column in range(width) if column not in skipped]
    told = {text.column_number(column): what for column, what in skipped.items()}
    told |= _describe_empty_columns(text, rows[0], width)
    if told:
        columns = [f"column {number} ({told[number]})" for number in sorted(told)]
        request.notes.append(f"skipped {listing(columns)}")
    return kept


def _describe_empty_columns(text: Text, first_row: int, width: int) -> dict[int, str]:
    """Return a description of each empty column by its number, with its name if it has one."""
    whole, last = replace(text, hidden=frozenset()), text.column_number(width - 1)
    names = whole.cells(first_row - 1) if first_row else []
    if len(names) < last:  # only a title
        names = []
    padded = len(whole.split(text.lines[first_row]))
    described = {}
    for column in (*text.hidden, *range(last, min(padded, max(len(names), last + 1)))):
        name = "".join(names[column : column + 1])
        described[column + 1] = f"empty, {quote(name)}" if name else "empty"
    return described


def _chosen_columns(
    text: Text, choice: str, width: int, headings: list[list[str]], request: Request
) -> list[int]:
    known = {
        name: text.column_number(column) - 1
        for line in headings[::-1]
        for column, name in enumerate(line)
        if name
    }
    chosen: list[int] = []
    parts = parse_ranges("column", choice, text.column_number(width - 1), known)
    for part in parts:
        # An empty column that is asked for by itself stays, and is reported.
        chosen += [column for column in part if column not in text.hidden] or part
    if empty := sorted(column for column in text.hidden if any(column in part for part in parts)):
        request.notes.append(f"skipped {numbered('column', empty)} (empty)")
    return chosen


def _is_index(
    text: Text,
    rows: Sequence[int],
    column: int,
    headings: list[list[str]],
    skipped: dict[int, str],
    request: Request,
) -> bool:
    """Whether the first column of numbers only labels the rows."""
    values = leading_column(text, rows, column)
    counts = counts_rows(text, rows, column)
    if headings:
        names = [line[column] for line in headings if line[column]]
        if not names:
            # pandas leaves the name of an index empty; only the first level is likely to hold fractions.
            return all(values) and (column == 0 or all(map(INTEGER.fullmatch, values)))
        numbered_by_pandas = counts_from(headings[-1][column + 1 :]) == 0
        return counts and (numbered_by_pandas or bool(_INDEX_NAME.fullmatch(names[0])))
    if not counts or len(values) < 3 or skipped:
        return False
    number = text.column_number(column)
    keep, skip = (request.spell("columns", f"{first}-") for first in (number, number + 1))
    if not any(has_integers(text.cells(line)[column + 1 :]) for line in rows[:20]):
        raise ValueError(
            f"column {number} counts {', '.join(values[:3])}, ... and may be data or an index; "
            f"{keep} keeps it and {skip} skips it"
        )
    if values[0] == "0" or len(values) > 4:
        request.notes.append(f"kept column {number}, which counts the rows; if it is an index, use {skip}")
    return False
