"""Read the sheets of an .xlsx workbook into rows of text."""

import re
import warnings
from collections.abc import Iterator
from datetime import datetime, time
from io import BytesIO
from typing import Any
from zipfile import ZipFile

import openpyxl
from openpyxl.utils import range_boundaries

from metabook._errors import DataError, quoted, suggest
from metabook.files import _cells
from metabook.files._cells import (
    Grid,
    Row,
    StoredDate,
    StoredNumber,
    Uncalculated,
    require_within,
    trimmed,
)

_LAST_ROW = 2**20
# openpyxl's streaming reader keeps memory low but does not report these.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN = re.compile(rb'<(?:\w+:)?row (?=[^<>]*hidden="(?:1|true)")[^<>]*?\br="(\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def read_sheets(content: bytes, name: str, sheet: str | int | None) -> dict[str, Grid]:
    """The chosen sheet, or else every visible one, by title."""
    try:
        with ZipFile(BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        require_within(_cells.MAX_UNPACKED_MB, unpacked / 1e6, "MB when unpacked", name)
        with warnings.catch_warnings():
            # These are about styles and drawings, which are not read.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = _opened(content, data_only=True)
            return {
                each.title: _grid(each, content, f"sheet {each.title!r} of {name}")
                for each in _chosen(book.worksheets, sheet, name)
            }
    except DataError:
        raise
    except Exception as error:  # A damaged archive fails in too many ways to list.
        raise DataError(
            f"{name} is damaged, or is not an .xlsx workbook. Open it in a spreadsheet program "
            "and save it as .xlsx or .csv."
        ) from error


def _opened(content: bytes, *, data_only: bool) -> Any:
    return openpyxl.load_workbook(
        BytesIO(content), read_only=True, data_only=data_only, keep_links=False
    )


def _chosen(sheets: list[Any], choice: str | int | None, name: str) -> list[Any]:
    if choice is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    for position, sheet in enumerate(sheets):
        if choice == position or str(choice).strip().lower() == sheet.title.strip().lower():
            return [sheet]
    titles = [sheet.title for sheet in sheets]
    raise DataError(
        f"{name} has no sheet {choice!r}.{suggest(choice, titles)} Choose from {quoted(titles)}."
    )


def _grid(sheet: Any, content: bytes, name: str) -> Grid:
    with sheet._get_source() as source:
        xml = source.read()
    require_within(_cells.MAX_ROWS, xml.count(b"row>"), "rows in use", name)
    require_within(_cells.MAX_CELLS, xml.count(b"<c "), "cells in use", name)
    rows: dict[int, list[str]] = {}
    for cell in _stored_cells(sheet, name):
        if text := _text(cell):
            require_within(_cells.MAX_COLUMNS, cell.column, "columns", name)
            _put(rows, cell.row, cell.column, text)
    if _FORMULA.search(xml):
        _mark_uncalculated(rows, sheet, content, name)
    remarks = dict.fromkeys(map(int, _HIDDEN.findall(xml)), "Hidden or filtered rows were read too")
    for merged in _MERGED.findall(xml):
        remarks |= _fill_down(rows, merged.decode())
    return Grid(name, [Row(number, rows[number]) for number in sorted(rows)], None, remarks)


def _stored_cells(sheet: Any, name: str) -> Iterator[Any]:
    # Some programs record a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    visited = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        visited += len(row)
        require_within(_LAST_ROW, number, "rows", name)
        require_within(_cells.MAX_CELLS, visited, "cells in use", name)
        yield from (cell for cell in row if cell.value is not None or cell.data_type == "str")


def _put(rows: dict[int, list[str]], row: int, column: int, text: str) -> None:
    cells = rows.setdefault(row, [])
    cells += [""] * (column - len(cells))
    cells[column - 1] = text


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return trimmed(value or "")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        number = StoredNumber(_as_shown(value, cell.number_format or ""))
        number.value = float(value)
        return number
    is_day = isinstance(value, datetime) and value.time() == time()
    return StoredDate(value.date() if is_day else value)


def _as_shown(value: float, number_format: str) -> str:
    """Keep the zeros that a format adds, as in 007, 12-0034 or 1.10. Never round."""
    pattern = re.sub(r'["\\]', "", number_format)
    if re.fullmatch(r"0+\.0+", pattern):
        text = f"{value:0{len(pattern)}.{len(pattern.split('.')[1])}f}"
        if float(text) == value:
            return text
    if value == int(value) and 0 <= value < 1e16:
        digits = str(int(value))
        if not re.fullmatch(r"[A-Za-z-]*0[0 -]*", pattern):
            return digits
        head, *gaps = pattern.split("0")
        digits = digits.zfill(len(gaps))
        extra = len(digits) - len(gaps)
        return (head + digits[:extra] + "".join(map(str.__add__, digits[extra:], gaps))).strip()
    return f"{value:.15g}"


def _mark_uncalculated(rows: dict[int, list[str]], sheet: Any, content: bytes, name: str) -> None:
    """Programs that write formulas without calculating them store nothing, or all zeros."""
    written = _stored_cells(_opened(content, data_only=False)[sheet.title], name)
    formulas = {(cell.row, cell.column): cell.value for cell in written if cell.data_type == "f"}
    results = {
        (cell.row, cell.column): cell.value
        for cell in _stored_cells(sheet, name)
        if (cell.row, cell.column) in formulas
    }
    if all(result == 0 for result in results.values()):
        with ZipFile(BytesIO(content)) as archive:
            if b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml"):
                results = {}
    for place in formulas.keys() - results.keys():
        require_within(_cells.MAX_COLUMNS, place[1], "columns", name)
        _put(rows, *place, Uncalculated(getattr(formulas[place], "text", formulas[place])))


def _fill_down(rows: dict[int, list[str]], merged: str) -> dict[int, str]:
    """Give a merged cell's value to each row of data that it spans."""
    column, top, _, bottom = (bound or 0 for bound in range_boundaries(merged))
    value = "".join(rows.get(top, [])[column - 1 : column]) and rows[top][column - 1]
    spanned = range(top + 1, min(bottom, top + _cells.MAX_ROWS) + 1)
    below = [number for number in spanned if value and number in rows]
    for number in below:
        _put(rows, number, column, value)
    return dict.fromkeys(below, "A merged cell's value was given to every row that it spans")
