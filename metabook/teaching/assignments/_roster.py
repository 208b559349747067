"""Read a class list, and give each id a file name that is safe on every system."""

import hashlib
import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path

from metabook._errors import DataError, quoted, warn
from metabook.files._tables import read_text_table

# What course systems call these columns, best first.
_IDS = ("id", "student_id", "id_number", "student_number", "user_id", "username")
_NAMES = ("name", "full_name", "student_name", "student")
_FIRST_NAMES = ("first_name", "given_name", "forename")
_LAST_NAMES = ("last_name", "family_name", "surname")

_SAFE = re.compile(r"\w([\w .@+-]*\w)?")
_RESERVED_ON_WINDOWS = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")
_LONGEST_STEM = 50


def read_roster(path: Path, sheet: str | None, encoding: str | None) -> dict[str, str]:
    """Each student's name by id, in the file's order."""
    expected = (*_IDS, *_NAMES, *_FIRST_NAMES, *_LAST_NAMES)
    table = read_text_table(path, expected=expected, sheet=sheet, encoding=encoding)

    def first_of(headers: tuple[str, ...]) -> list[str]:
        return [header for header in headers if header in table][:1]

    id_column = first_of(_IDS)
    name_columns = first_of(_NAMES) or first_of(_FIRST_NAMES) + first_of(_LAST_NAMES)
    for wanted, found in (("id", id_column), ("name", name_columns)):
        if not found:
            raise DataError(
                f"{path.name} has no column {wanted!r}. Its columns are {quoted(table.columns)}. "
                "Head one column id and another name."
            )
    ids = list(table[id_column[0]])
    names = [" ".join(" ".join(parts).split()) for parts in table[name_columns].to_numpy()]
    if nameless := [name for id, name in zip(ids, names, strict=True) if not id]:
        raise DataError(
            f"{path.name} has no {id_column[0]} for {quoted(nameless)}. Give every student one, "
            "and delete any row that is not a student."
        )
    if repeated := [id for id, times in Counter(ids).items() if times > 1]:
        raise DataError(
            f"{path.name} has more than one row with the {id_column[0]} {quoted(repeated)}. "
            "Give each student one row, and an id of their own."
        )
    if mangled := [id for id in ids if re.fullmatch(r"\d[.,]\d+E\+\d+", id)]:
        warn(f"A spreadsheet seems to have shortened the id {quoted(mangled)}. Check the roster.")
    return dict(zip(ids, names, strict=True))


def file_stems(ids: Collection[str]) -> dict[str, str]:
    """The id itself where it can name a file, and otherwise its safe part and a checksum."""
    alike = Counter(id.casefold() for id in ids)
    stems = {}
    for id in ids:
        is_safe = _SAFE.fullmatch(id) and not _RESERVED_ON_WINDOWS.match(id)
        if is_safe and len(id) <= _LONGEST_STEM and alike[id.casefold()] == 1:
            stems[id] = id
        else:
            readable = "_".join(re.findall(r"\w+", id))[:_LONGEST_STEM] or "id"
            stems[id] = f"{readable}~{hashlib.sha256(id.encode()).hexdigest()[:8]}"
    return stems
