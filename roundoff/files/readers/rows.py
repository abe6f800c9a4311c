"""Which lines of delimited text are rows of its table, and which are its heading."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

from roundoff.files.readers.cells import BOOLEANS, SPACES, Kind, Text, kind
from roundoff.files.readers.request import Request, quote

_SAMPLE_LINES = 500
_SAMPLE_CHARACTERS = 200_000
INTEGER = re.compile(r"[-+]?[0-9]{1,18}")


def spread(lines: Sequence[str], positions: Sequence[int]) -> Sequence[int]:
    """Return evenly spaced `positions`: all in a small file, and a bounded amount of text in a large one."""
    typical = len(lines[positions[len(positions) // 2]]) + 1
    return positions[:: 1 + len(positions) // max(3, min(_SAMPLE_LINES, _SAMPLE_CHARACTERS // typical))]


def has_booleans(text: Text, candidates: Sequence[int]) -> bool:
    """Whether TRUE and FALSE occur as entries. In a first line without numbers they may name columns."""
    sample = [text.cells(line) for line in spread(text.lines, candidates)]
    if not any(cell.lower() in BOOLEANS for cells in sample for cell in cells):
        return False
    pattern = row_pattern(text, candidates)
    rows = [cells for cells in sample if _pattern(map(kind, cells)) == pattern]
    if len(rows) > 1 and Kind.NUMBER not in map(kind, rows[0]):
        rows = rows[1:]
    return any(cell.lower() in BOOLEANS for cells in rows for cell in cells)


def _pattern(kinds: Iterable[Kind]) -> tuple[bool, ...]:
    return tuple(cell is not Kind.TEXT for cell in kinds)


def row_pattern(text: Text, candidates: Sequence[int]) -> tuple[bool, ...]:
    """Say for each cell of the typical row whether a number belongs there."""
    weights: Counter[tuple[bool, ...]] = Counter()
    for line in spread(text.lines, candidates):
        kinds = [kind(cell) for cell in text.cells(line)]
        weights[_pattern(kinds)] += 2 * kinds.count(Kind.NUMBER) + kinds.count(Kind.FAULTY)
    pattern, weight = weights.most_common(1)[0]
    if not weight:
        raise ValueError(f"found no numbers; the text begins {quote(text.lines[candidates[0]])}")
    return pattern


def table_rows(
    text: Text, candidates: Sequence[int], pattern: tuple[bool, ...], request: Request
) -> Sequence[int]:
    """Return the lines from the first to the last that is a row, whether it is sound or not."""

    def is_typical(position: int) -> bool:
        return _pattern(map(kind, text.cells(candidates[position]))) == pattern and is_row(position)

    def is_row(position: int) -> bool:
        cells = text.cells(candidates[position])
        kinds = [kind(cell) for cell in cells if cell]
        numbers, others = kinds.count(Kind.NUMBER), kinds.count(Kind.TEXT)
        if not others:
            return bool(numbers or len(cells) == len(pattern) or re.search("[0-9]", "".join(cells)))
        if len(cells) == len(pattern):
            return numbers > 0 and 2 * numbers >= sum(pattern)
        return numbers >= sum(pattern) or numbers > others or (numbers == others and not all(pattern))

    def edge(inwards: range) -> int:
        position = next(filter(is_typical, inwards), None)
        if position is None:
            raise ValueError(f"found no table of numbers; the text begins {quote(text.lines[candidates[0]])}")
        while position - inwards.step in inwards and is_row(position - inwards.step):
            position -= inwards.step
        for outside in range(inwards.start, position, inwards.step):
            cells = text.cells(candidates[outside])
            if len(cells) > 1 and all(kind(cell) is Kind.NUMBER for cell in cells):
                raise ValueError(
                    f"line {candidates[outside] + 1} holds numbers, but text separates it from those of line "
                    f"{candidates[position] + 1}; name the rows of the matrix with "
                    f"{request.spell('lines', 'FIRST-LAST')}"
                )
        return position

    forwards = range(len(candidates))
    return candidates[edge(forwards) : edge(forwards[::-1]) + 1]


def header_above(text: Text, first_row: int, width: int) -> list[int]:
    """Return the few lines just above the table that may give its columns names, units or groups."""
    above = range(first_row - 1, max(first_row - 100, -1), -1)
    lines = (line for line in above if re.search(r"\w", text.lines[line]))
    header = list(islice(lines, 1))
    for line in islice(lines, 2):
        cells = text.cells(line)
        if line != header[0] - 1 or len(cells) != width or sum(map(bool, cells)) < min(2, width):
            break
        header.insert(0, line)
    return header


def counts_from(cells: Sequence[str]) -> int | None:
    """Return the first of `cells` if they are consecutive integers, and else None."""
    if cells and all(INTEGER.fullmatch(cell) for cell in cells):
        first = int(cells[0])
        if all(int(cell) == first + step for step, cell in enumerate(cells)):
            return first
    return None


def has_integers(cells: Iterable[str]) -> bool:
    return any(INTEGER.fullmatch(cell) for cell in cells)


def leading_column(text: Text, rows: Sequence[int], column: int) -> list[str]:
    return ["".join(text.cells(line)[column : column + 1]) for line in rows[:20]]


def counts_rows(text: Text, rows: Sequence[int], column: int) -> bool:
    """Whether a column runs 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(rows) > 1 and counts_from(leading_column(text, rows, column)) in (0, 1)


def _ambiguous_first_line(text: Text, rows: Sequence[int], meaning: str, request: Request) -> ValueError:
    keep, skip = (request.spell("lines", f"{line + 1}-{rows[-1] + 1}") for line in rows[:2])
    return ValueError(
        f"line {rows[0] + 1} ({quote(text.lines[rows[0]])}) may be a row or {meaning}; "
        f"{keep} keeps it and {skip} skips it"
    )


def gives_size(text: Text, rows: Sequence[int], width: int, request: Request) -> bool:
    """Whether the first line is the size of the rest, as Fortran and C programs like to write."""
    first, size = text.cells(rows[0]), [str(len(rows) - 1), str(width)]
    if first != size and not (first == size[:1] and width in (1, len(rows) - 1)):
        return False
    if len(first) == width and len(rows) > 2:  # "1 2" above "3 4" is everyone's first matrix
        raise _ambiguous_first_line(text, rows, "the size of the matrix", request)
    return len(first) != width


def numbers_the_columns(text: Text, rows: Sequence[int], pattern: tuple[bool, ...], request: Request) -> bool:
    """Whether the first line is a header made of numbers, such as the 0, 1, 2 that pandas writes."""
    first, rest, width = text.cells(rows[0]), rows[1:], len(pattern)
    if len(first) == width - 1:
        return counts_from(first) == 0 and leaves_out_index(text, rows[0], rest)
    if len(first) != width or any(
        len(text.cells(line)) == width > 1 for line in header_above(text, rows[0], width)
    ):
        return False
    indexed = not pattern[0] or counts_rows(text, rest, 0)
    if not first[0] and text.cells(rest[0])[0]:
        return indexed or counts_from(first[1:]) == 0
    names = first[1:] if kind(first[0]) is Kind.TEXT else first
    start = counts_from(names)
    if start is None:
        return False
    # A program that writes 2.0 in all other lines would not write a row as 0, 1, 2.
    written_apart = not any(has_integers(text.cells(line)[-len(names) :]) for line in rest[:20])
    like_pandas = start == 0 and (text.delimiter != SPACES or len(names) > 2)
    if like_pandas and len(names) < width and (written_apart or (indexed and pattern[0])):
        return True
    if like_pandas and written_apart:
        keep = request.spell("lines", f"{rows[0] + 1}-")
        request.notes.append(f"took line {rows[0] + 1} for the column numbers of pandas ({keep} keeps it)")
        return True
    like_years = 1800 < start < 2200
    like_names = like_years or (start == 0 and text.delimiter != SPACES)
    if (len(names) > 1 and like_names) or (len(names) > 2 and written_apart):
        raise _ambiguous_first_line(text, rows, "the names of the columns", request)
    return False


def leaves_out_index(text: Text, header: int, rows: Sequence[int]) -> bool:
    """Whether a header that is one name short is so because R or pandas wrote an index without a name."""
    names, row = text.lines[header], text.lines[rows[0]]
    if names.startswith('"') and row.startswith('"') and not row.endswith('"'):
        return True
    if text.delimiter == SPACES:
        is_header = names.startswith(" ") and len(names) == len(row)  # each name is flush with its column
    else:
        is_header = len(text.split(names)) > 1
    return is_header and (kind(text.cells(rows[0])[0]) is Kind.TEXT or counts_rows(text, rows, 0))
