"""Read what one handed-in file says. It is only ever parsed as JSON: none of its code is run."""

import json
import re
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

from metabook.teaching.assignments._handout import PLACEHOLDER
from metabook.teaching.assignments._key import FORMAT, Question

_MAX_MB = 100
_STAMP = re.compile(r"metabook-(\d{1,4})-([0-9a-f]{12})")
_RECEIPT = re.compile(
    r"Recorded (?P<id>[\w-]+) = (?P<number>-?\d+(?:\.\d+)?(?:e[+-]\d+)?) +"
    r"\((?P<time>[\d :-]{19}) UTC, cell (?P<checksum>[0-9a-f]{8})\)"
)
_NO_CHECKSUM = "00000000"
_QUESTION_HEADING = re.compile(r"\s*## Exercise ([\w-]+) \(")
_ANSWER_HEADING = re.compile(r"\s*\*\*Your answer to ([\w-]+)\*\*")
_OTHER_HANDED_OUT = re.compile(
    rf"\A\s*## Before you hand in|\A\s*show_answers\(\)\s*\Z|record_answer\(|{_STAMP.pattern}"
)


class _Cell(NamedTuple):
    id: str
    is_code: bool
    source: str
    printed: str
    run: int | None
    has_output: bool


@dataclass
class Submission:
    """One file. `fault` is a status and its reason, when the file cannot be graded.

    `serials` are this key's serial numbers in it, and `claimed_id` is the id in its metadata.
    `unsettled` lists the questions whose cell was changed after it ran, or recorded nothing.
    """

    file: str
    fault: tuple[str, str] | None = None
    serials: list[str] = field(default_factory=list)
    claimed_id: str | None = None
    numbers: dict[str, float] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    unsettled: list[str] = field(default_factory=list)
    was_run: bool = False
    last_recorded: str = ""
    modified: float = 0


def read_submission(
    folder: Path, file: str, questions: list[Question], serials: Collection[str]
) -> Submission:
    """`serials` are the serial numbers of this assignment's notebooks."""
    path = folder / file
    try:
        status = path.stat()
        if not path.is_file() or status.st_size > _MAX_MB * 1e6:
            return Submission(file, ("unreadable", f"is not a file of {_MAX_MB} MB or less"))
        content = path.read_bytes()
    except OSError as error:
        return Submission(file, ("unreadable", f"cannot be opened ({error.strerror})"))
    try:
        notebook = json.loads(content)
        cells = [_cell(cell) for cell in notebook["cells"]]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        found = [
            serial for _, serial in _STAMP.findall(content.decode("latin-1")) if serial in serials
        ]
        return Submission(file, ("unreadable", _why_unreadable(path, content)), found)

    about = _part(_part(notebook, "metadata"), "metabook")
    stamps = [(int(at), serial) for cell in cells for at, serial in _STAMP.findall(cell.source)]
    if isinstance(about.get("format"), int):
        stamps.append((about["format"], str(about.get("serial"))))
    submission = Submission(file, modified=status.st_mtime)
    submission.serials = list(dict.fromkeys(serial for _, serial in stamps if serial in serials))
    submission.claimed_id = str(about["student"]) if "student" in about else None
    if (newest := max((version for version, _ in stamps), default=0)) > FORMAT:
        submission.fault = "foreign", f"has format {newest}, which needs a newer metabook"
    elif not submission.serials:
        reason = "is from another assignment" if stamps else "is not one of the assigned notebooks"
        submission.fault = "foreign", reason
    else:
        _read_numbers(submission, cells, [q.id for q in questions if not q.written])
        submission.texts = _written_answers(cells, questions)
    return submission


def _why_unreadable(path: Path, content: bytes) -> str:
    if not content.strip():
        return "is empty"
    if path.suffix.lower() == ".zip":
        return "is an archive: unpack it and grade again"
    return "is cut short or damaged" if b'"cells"' in content else "is not a notebook"


def _part(whole: Any, name: str) -> dict[str, Any]:
    part = whole.get(name)
    return part if isinstance(part, dict) else {}


def _cell(stored: dict[str, Any]) -> _Cell:
    run = stored.get("execution_count")
    return _Cell(
        str(stored.get("id") or _part(stored, "metadata").get("id")),
        stored["cell_type"] == "code",
        "".join(stored.get("source") or "").replace("\r\n", "\n"),
        "".join("".join(output.get("text") or "") for output in stored.get("outputs") or []),
        run if isinstance(run, int) else None,
        bool(stored.get("outputs")),
    )


def _read_numbers(submission: Submission, cells: list[_Cell], ids: list[str]) -> None:
    # Execution counts start again with the kernel, so they only settle ties within a second.
    receipts = sorted(
        (found["time"], cell.run or 0, position, found.start(), found["id"], float(found["number"]))
        for position, cell in enumerate(cells)
        for found in _RECEIPT.finditer(cell.printed)
        if found["id"] in ids and isfinite(float(found["number"]))
    )
    submission.numbers = {id: number for *_, id, number in receipts}
    submission.last_recorded = receipts[-1][0] if receipts else ""
    submission.was_run = not ids or any(cell.has_output for cell in cells)
    lost_its_call = {cell.id for cell in cells if "record_answer" not in cell.source}
    submission.unsettled = [
        id
        for id in ids
        if any(_is_unsettled(cell, id) for cell in cells)
        or (f"{id}-answer" in lost_its_call and id not in submission.numbers)
    ]


def _is_unsettled(cell: _Cell, id: str) -> bool:
    """Whether the cell tries to answer, without a receipt for its code as that now stands."""
    if "record_answer" not in cell.source:
        return False
    call = f'record_answer("{id}",'
    code = "".join(re.sub("#.*", "", cell.source).split()).replace("'", '"')
    if call not in code or code == f"answer=None{call}answer)":
        return False
    checksum = f"{zlib.crc32(''.join(cell.source.split()).encode(errors='replace')):08x}"
    return not any(
        found["id"] == id and found["checksum"] in (checksum, _NO_CHECKSUM)
        for found in _RECEIPT.finditer(cell.printed)
    )


def _written_answers(cells: list[_Cell], questions: list[Question]) -> dict[str, str]:
    pieces: dict[str, list[str]] = {question.id: [] for question in questions if question.written}
    for id, text in _by_question(cells, {question.id: question.text for question in questions}):
        text = text.replace(PLACEHOLDER, "").replace(PLACEHOLDER.strip("*"), "").strip()
        if id in pieces and text and text not in pieces[id]:
            pieces[id].append(text)
    return {id: "\n\n".join(texts) for id, texts in pieces.items() if texts}


def _by_question(cells: list[_Cell], asked: dict[str, str]) -> Iterator[tuple[str | None, str]]:
    """What the student typed under each question, whether in its answer cell or around it."""
    current = None
    for cell in cells:
        text = cell.source
        owner, _, role = cell.id.rpartition("-")
        if heading := _ANSWER_HEADING.match(text):
            current, text = heading[1], text[heading.end() :]
        elif (heading := _QUESTION_HEADING.match(text)) and heading[1] in asked:
            current = heading[1]
            handed_out = asked[current].splitlines()
            lines = [line for line in text.splitlines() if not line or line not in handed_out]
            text = "\n".join(lines).replace(handed_out[-1], "")
        elif owner in asked and role in ("question", "data", "answer"):
            current = owner
        elif _OTHER_HANDED_OUT.search(text):
            current = None
        if cell.is_code and text.strip():
            text = f"{text}\n{cell.printed}"
        yield current, text
