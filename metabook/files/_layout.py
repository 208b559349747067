"""Tell a table's header and rows from the titles above them and the notes below."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import zip_longest

from metabook._errors import DataError, warn
from metabook.files._cells import Grid, Row, squashed
from metabook.files._numbers import is_missing, is_number

_HEADER_SEARCH = 200
_NOTE_MARK = re.compile(r"(?i)(foot)?(notes?|sources?|legend|key|abbreviations?) ?([:.]|$)|# ")
_PROSE = re.compile(r"^[*†‡§#]|\S ?[=:] |(\S+\s+){6}|(\S+\s+){3}\S+\.$")
_CITATION = re.compile(r"[^\s:]+( [^\s:]+){0,4} \(?(19|20)\d\d[a-z]?\)?")


def matches(row: Row, expected: Collection[str]) -> int:
    return len({key for key in map(squashed, row.filled) if key in expected})


def numbers_in(row: Row) -> int:
    return sum(map(is_number, row.filled))


def find_header(rows: list[Row], expected: Collection[str]) -> int | None:
    """The position of the row most like a header: known names count most, then width."""

    def merit(row: Row) -> int:
        known, width = matches(row, expected), len(set(row.filled))
        if known < 2 and (numbers_in(row) or known + width < 2):
            return 0
        return 3 * known + width

    merits = [merit(row) for row in rows[:_HEADER_SEARCH]]
    return merits.index(max(merits)) if any(merits) else None


def split(grid: Grid, expected: Collection[str]) -> tuple[list[str], list[Row]]:
    """The header's cells and the rows of data."""
    at = find_header(grid.rows, expected)
    if at is None:
        raise DataError(
            f"Found no header in {grid.name}. Put a row of column names above the data, with "
            "commas, semicolons or tabs between them in a text file."
        )
    header, start = grid.rows[at].cells, at + 1
    for upper in (at - 1, at):
        if 0 <= upper < len(grid.rows) - 1 and (
            joined := _two_tiers(*grid.rows[upper : upper + 2])
        ):
            header, start = joined, upper + 2
    names = grid.rows[at].filled
    body = [row for row in grid.rows[start:] if row.filled != names]
    body = _without_notes(grid, body)
    if not body:
        raise DataError(f"There are no rows under the header of {grid.name}. Add the data.")
    known = max(2, matches(grid.rows[at], expected) / 2)
    for row in body:
        if not numbers_in(row) and matches(row, expected) >= known:
            raise DataError(
                f"A second header starts on {grid.place([row])}. Keep one table to a sheet or file."
            )
    if above := [row for row in grid.rows[:at] if numbers_in(row) >= max(2, len(names) / 2)]:
        warn(
            f"Skipped the numbers on {grid.place(above)}, which lie above the header. If they "
            "are data, move them below it."
        )
    return header, body


def _two_tiers(upper: Row, lower: Row) -> list[str] | None:
    """Join a header such as Treated | Control to the Events, Total | Events, Total below it."""
    times = Counter(squashed(cell) for cell in lower.filled if not is_missing(cell))
    if numbers_in(lower) or max(times.values(), default=0) < 2:
        return None
    groups: list[str] = []
    for above, _ in zip_longest(upper.cells, lower.cells, fillvalue=""):
        groups.append(above or (groups[-1] if groups else ""))
    names = []
    for group, above, name in zip_longest(groups, upper.cells, lower.cells, fillvalue=""):
        repeated = times[squashed(name)] > 1
        if repeated and (not group or groups.count(group) < 2):
            return None
        names.append(f"{group} {name}" if repeated else name or above)
    written = list(filter(None, names))
    return names if len(set(written)) == len(written) else None


def _without_notes(grid: Grid, body: list[Row]) -> list[Row]:
    """Drop notes. A row with a number where the table has numbers is never one."""
    tally = Counter(at for row in body[:50] for at, cell in enumerate(row.cells) if is_number(cell))
    full_rows = sum(len(row.filled) > 1 for row in body[:50])
    numeric = [at for at, times in tally.items() if times > full_rows / 2]

    def holds_numbers(row: Row) -> bool:
        return any(is_number(row.cells[at]) for at in numeric if at < len(row.cells))

    def could_be_data(row: Row) -> bool:
        return holds_numbers(row) if numeric else len(row.filled) > 1

    def is_marked(row: Row) -> bool:
        if not _NOTE_MARK.match(row.filled[0]):
            return False
        return not holds_numbers(row) or (":" in row.filled[0] and numbers_in(row) < len(numeric))

    end = len(body)
    while end and (is_marked(body[end - 1]) or not could_be_data(body[end - 1])):
        end -= 1
    for at in range(end, len(body)):
        set_apart = at > 0 and body[at].number > body[at - 1].number + 1
        if is_marked(body[at]) or _reads_as_note(body[at], set_apart):
            unsure = [row for row in body[at:] if not (is_marked(row) or _reads_as_note(row, True))]
            if unsure:
                warn(
                    f"Took {grid.place(unsure)} (starting {unsure[0].filled[0]!r}) for part of "
                    "the notes. If that is data, move it above the notes."
                )
            body = body[:at]
            break
    return [row for row in body if not is_marked(row)]


def _reads_as_note(row: Row, set_apart: bool) -> bool:
    first, *others = row.filled
    if _CITATION.fullmatch(first) or any(map(is_missing, others)):
        return False
    if others:
        # A comma in a note splits it into cells; so does a legend of terms and meanings.
        return set_apart and bool(_PROSE.search(" ".join(row.filled)))
    return bool(_PROSE.search(first)) or (set_apart and " " in first)
