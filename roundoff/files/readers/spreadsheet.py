"""Excel's .xlsx. A sheet is turned into delimited text, whose rules on headers and gaps then hold."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import replace
from itertools import islice
from typing import IO, TYPE_CHECKING

from roundoff.files.readers import limits
from roundoff.files.readers.delimited import read_table
from roundoff.files.readers.request import Request, listing, quote
from roundoff.files.readers.triplets import Parts
from roundoff.text.names import choose

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

_ROWS_TO_TELL_A_TABLE = 200
_BYTES_OF_A_CELL = 60  # of XML; this turns the limit on cells into one that is known before unpacking
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
# With one of these settings, a program that cannot calculate leaves that to whoever opens the file.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calc(?:OnSave|Completed)=["'](?:0|false)""")

_Cells = list[list[object]]
_Position = tuple[int, int]
"""A row and a column, from 0."""


def is_spreadsheet(stream: IO[bytes]) -> bool:
    with suppress(zipfile.BadZipFile, OSError, RuntimeError), zipfile.ZipFile(stream) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def read_spreadsheet(stream: IO[bytes], request: Request) -> Parts:
    request.refuse("delimiter", "encoding")
    with zipfile.ZipFile(stream) as archive:
        if sum(member.file_size for member in archive.infolist()) > _BYTES_OF_A_CELL * limits.MAX_CELLS:
            raise _too_large()
    with _opened(stream, values=True) as book:
        tables = [sheet.title for sheet in book.worksheets if _holds(sheet, int, float)]
        tables = tables or [sheet.title for sheet in book.worksheets if _holds(sheet, bool)]
        name = _sheet_name([sheet.title for sheet in book.worksheets], tables, request)
        rows = list(map(list, _rows(book[name])))
    missing = _formulas_without_values(stream, name, rows, request)
    if missing and request.lines is None and request.columns is None:
        raise _no_value(missing[0])
    for i, j in missing:
        rows[i][j] = 0.0  # it must not pass for padding
    matrix, layout = read_table(_as_text(rows), replace(request, delimiter="tab"), is_sheet=True)
    taken_rows, taken_columns = set(layout.rows), set(layout.columns)
    for i, j in missing:
        if i in taken_rows and j in taken_columns:
            raise _no_value((i, j))
    return matrix


def _no_value(place: _Position) -> ValueError:
    return ValueError(
        f"line {place[0] + 1}, column {place[1] + 1}: the formula has no value yet, as it was never "
        "calculated; open the file in a spreadsheet program, recalculate it and save it"
    )


def _too_large() -> ValueError:
    return ValueError(f"the spreadsheet is over the limit of {limits.MAX_CELLS:,} cells; save it as CSV")


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that openpyxl lacks
            yield
    except Exception:  # openpyxl's errors are of no particular type
        raise ValueError("the spreadsheet is cut short or damaged") from None


def _opened(stream: IO[bytes], values: bool) -> AbstractContextManager["Workbook"]:
    import openpyxl

    with _damage_reported():
        return closing(openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False))


def _rows(sheet: "Worksheet") -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    rows, cells = sheet.iter_rows(values_only=True), 0
    while True:
        with _damage_reported():
            batch = list(islice(rows, 256))
        if (cells := cells + sum(max(len(row), 1) for row in batch)) > limits.MAX_CELLS:
            raise _too_large()
        if not batch:
            return
        yield from batch


def _holds(sheet: "Worksheet", *types: type) -> bool:
    filled = islice(filter(None, _rows(sheet)), _ROWS_TO_TELL_A_TABLE)
    return any(type(cell) in types for row in filled for cell in row)


def _sheet_name(names: list[str], tables: list[str], request: Request) -> str:
    if request.var is not None:
        return choose("sheet", request.var, names)
    if not names:
        raise ValueError("the spreadsheet has no sheet of cells")
    if len(tables) > 1:
        raise request.ambiguous("several sheets hold numbers", listing(list(map(quote, tables))), tables[0])
    chosen = (tables or names)[0]
    if others := [quote(name) for name in names if name != chosen]:
        request.notes.append(f"read the sheet {quote(chosen)} and skipped {listing(others)}")
    return chosen


def _formulas_without_values(stream: IO[bytes], name: str, rows: _Cells, request: Request) -> list[_Position]:
    """A program that writes a formula and cannot calculate it stores no value, or a zero."""
    with _damage_reported(), zipfile.ZipFile(stream) as archive:
        parts = (part for part in archive.namelist() if part.endswith(".xml"))
        if not any(_FORMULA.search(archive.read(part)) for part in parts):
            return []
        is_calculated = not _NOT_CALCULATED.search(archive.read("xl/workbook.xml"))
    values = {(i, j): rows[i][j] for i, j in sorted(_formulas(stream, name, rows))}
    placeholders = (None,) if is_calculated else (None, 0)
    missing = [place for place, value in values.items() if value in placeholders]
    if not is_calculated and len(missing) < len(values):
        request.notes.append("took the stored values of formulas, though the file asks to recalculate them")
    elif values and all(value == 0 for value in values.values()):
        request.notes.append("every formula has the stored value 0; if that is wrong, recalculate the file")
    return missing


def _formulas(stream: IO[bytes], name: str, rows: _Cells) -> set[_Position]:
    from openpyxl.utils import range_boundaries

    places: set[_Position] = set()
    with _opened(stream, values=False) as book:
        for i, (values, formulas) in enumerate(zip(rows, _rows(book[name]), strict=True)):
            for j, (value, formula) in enumerate(zip(values, formulas, strict=True)):
                if formula in (value, None, "") or (i, j) in places:
                    continue
                places.add((i, j))
                if hasattr(formula, "ref"):  # an array formula, which fills a range
                    with _damage_reported():
                        _, _, right, bottom = range_boundaries(formula.ref)
                        for below, row in enumerate(rows[i:bottom], i):
                            places.update((below, column) for column in range(j, min(right, len(row))))
    return places


def _as_text(rows: _Cells) -> str:
    lines = ["\t".join(map(_text, row)).rstrip("\t") for row in rows]
    tabs = max((line.count("\t") for line in lines), default=0)
    if tabs * len(rows) <= limits.MAX_CELLS:
        # A sheet has no short rows, only empty cells.
        for i, row in enumerate(rows):
            if any(isinstance(cell, int | float) for cell in row):
                lines[i] += "\t" * (tabs - lines[i].count("\t"))
    return "\n".join(lines)


def _text(cell: object) -> str:
    return "" if cell is None else " ".join(str(cell).replace('"', "'").split())
