"""Find the table in a file as people really save it, and give every cell as text."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from metabook._errors import DataError, quoted, suggest, warn
from metabook.files import _cells
from metabook.files._cells import Grid, Row, Uncalculated, require_within, snake_case, squashed
from metabook.files._delimited import lined_up, read_delimited
from metabook.files._encodings import decoded
from metabook.files._layout import find_header, matches, numbers_in, split
from metabook.files._sheets import read_sheets

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class TextTable:
    """Columns of text by their snake_case names, with the rows that they came from."""

    columns: dict[str, list[str]]
    rows: list[Row]
    grid: Grid


def read_text_table(
    path: str | PathLike[str],
    *,
    expected: Collection[str],
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a text file or an .xlsx sheet. Every cell is trimmed text, and an empty one is "".

    Headers become lower_snake_case, and an unnamed column is `column_N`. `expected` lists names
    that mark the header row; the caller checks that those it needs are there.
    """
    columns = find_table(path, expected, sheet, encoding).columns
    spelling = {squashed(name): name for name in expected}
    return pd.DataFrame(
        {spelling.get(squashed(name), name): list(map(str, columns[name])) for name in columns}
    )


def find_table(
    path: str | PathLike[str],
    expected: Collection[str],
    sheet: str | int | None,
    encoding: str | None,
) -> TextTable:
    expected = set(map(squashed, expected))
    grid = _read_grid(Path(path).expanduser(), expected, sheet, encoding)
    header, body = split(grid, expected)
    if grid.delimiter is not None:
        header = lined_up(grid, header, body)
    if pending := [row for row in body if any(type(cell) is Uncalculated for cell in row.cells)]:
        raise DataError(
            f"The formulas in {grid.place(pending)} have no stored results. Open the workbook in "
            "a spreadsheet program, recalculate it and save it."
        )
    for remark in sorted(set(grid.remarks.values())):
        if rows := [row for row in body if grid.remarks.get(row.number) == remark]:
            warn(f"{remark}: see {grid.place(rows)}. Edit the sheet if you did not mean that.")
    return TextTable(_columns(grid, header, body, expected), body, grid)


def _read_grid(
    path: Path, expected: Collection[str], sheet: str | int | None, encoding: str | None
) -> Grid:
    name = repr(path.name)
    if not path.exists():
        beside = [other.name for other in path.parent.glob("*")]
        raise FileNotFoundError(
            f"There is no file {name} in {path.parent.resolve()}.{suggest(path.name, beside)}"
        )
    require_within(_cells.MAX_FILE_MB, path.stat().st_size / 1e6, "MB", name)
    content = path.read_bytes()
    if content.startswith(_ZIP):
        return _sheet_with_the_table(read_sheets(content, name, sheet), expected, name)
    if content.startswith(_OLD_OFFICE):
        raise DataError(
            f"{name} is an old .xls workbook, or has a password. Save it as .xlsx without one."
        )
    if sheet is not None:
        raise DataError(f"{name} is a text file, so it has no sheets. Leave out sheet=.")
    return read_delimited(decoded(content, encoding, name), name, expected)


def _sheet_with_the_table(sheets: dict[str, Grid], expected: Collection[str], name: str) -> Grid:
    if len(sheets) == 1:
        return next(iter(sheets.values()))
    tables, known, numeric = [], [], []
    for title, grid in sheets.items():
        at = find_header(grid.rows, expected)
        if at is not None and grid.rows[at + 1 :]:
            tables.append(title)
            known += [title] * (matches(grid.rows[at], expected) >= 2)
            numeric += [title] * any(numbers_in(row) >= 2 for row in grid.rows[at + 1 :])
    likely = known or numeric or tables
    if len(likely) != 1:
        raise DataError(
            f"{name} has {'a table on several sheets' if likely else 'no clear table'}. Choose "
            f"from {quoted(likely or sheets)} with sheet=."
        )
    if others := [title for title in numeric if title not in likely]:
        warn(f"Read sheet {likely[0]!r} of {name}, not {quoted(others)}. Choose with sheet=.")
    return sheets[likely[0]]


def _columns(
    grid: Grid, header: list[str], body: list[Row], expected: Collection[str]
) -> dict[str, list[str]]:
    used = {
        at for cells in (header, *(row.cells for row in body)) for at, c in enumerate(cells) if c
    }
    require_within(_cells.MAX_CELLS, len(used) * len(body), "cells", grid.name)
    columns: dict[str, list[str]] = {}
    seen: Counter[str] = Counter()
    for position, at in enumerate(sorted(used), 1):
        name = snake_case("".join(header[at : at + 1])) or f"column_{position}"
        key = squashed(name)
        seen[key] += 1
        if seen[key] > 1 and key in expected:
            raise DataError(
                f"More than one column of {grid.name} is named {name!r}. Rename or delete one."
            )
        unique, copy = name, 1
        while unique in columns:
            copy += 1
            unique = f"{name}_{copy}"
        columns[unique] = [row.cells[at] if at < len(row.cells) else "" for row in body]
    return columns
