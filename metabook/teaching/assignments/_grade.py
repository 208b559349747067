"""Grade a folder of notebooks: the gradebook, the feedback pages and the sheet for marking."""

import hashlib
from collections import Counter
from pathlib import Path

from metabook.teaching.assignments._feedback import feedback_page
from metabook.teaching.assignments._key import KEY_FILE, Key, read_key
from metabook.teaching.assignments._marks import MARKS_FILE, marks_text, read_marks
from metabook.teaching.assignments._matching import Entry, Outcome, find_files, match
from metabook.teaching.assignments._output import (
    counted,
    csv_text,
    encoded,
    progress,
    write_files,
)
from metabook.teaching.assignments._roster import file_stems
from metabook.teaching.assignments._scores import Score, score, total
from metabook.teaching.assignments._submission import read_submission

_GRADEBOOK, _FILE_LIST, _FEEDBACK = "gradebook.csv", "files.csv", "feedback"
# Checksums of what grading wrote, to tell when someone has edited it since.
_CHECKSUMS = ".checksums"
_OURS = (KEY_FILE, MARKS_FILE, _GRADEBOOK, _FILE_LIST, _FEEDBACK, _CHECKSUMS)


def grade(folder: Path, handed_in: Path, force: bool) -> list[str]:
    """Write the results into the assignment's folder, and return the lines to print."""
    key = read_key(folder)
    if not handed_in.is_dir():
        raise ValueError(
            f"{handed_in} is not a folder. Put the notebooks in one, unpacking any archive first."
        )
    marks = read_marks(folder / MARKS_FILE, key)
    leave_out = {folder.resolve() / name for name in (*_OURS, "students", "solutions")}
    serials = {student.serial for student in key.students}
    found = find_files(handed_in, leave_out)
    submissions = [
        read_submission(handed_in, file, key.questions, serials)
        for file in progress(found, len(found), "Grading", "files")
    ]
    entries, outcomes = match(key.students, submissions)
    scores = [[score(entry, question, marks) for question in key.questions] for entry in entries]

    stems = file_stems([student.id for student in key.students])
    files = {
        _GRADEBOOK: _gradebook(key, entries, scores),
        _FILE_LIST: csv_text(["file", "id", "outcome"], outcomes),
    }
    for entry, own in zip(entries, scores, strict=True):
        files[f"{_FEEDBACK}/{stems[entry.student.id]}.html"] = feedback_page(key.title, entry, own)
    checksums = _checksums_unless_edited(folder, files, force)
    sheet = marks_text(key, entries, marks)
    write_files(folder, {_CHECKSUMS: checksums, MARKS_FILE: sheet, **files})

    lines = _report(entries, outcomes, stems)
    lines.append(
        f"Wrote {folder / _GRADEBOOK}, and a page for each student in {folder / _FEEDBACK}."
    )
    if waiting := sum(each.points is None for own in scores for each in own):
        lines.append(
            f"To mark: {counted(waiting, 'written answer')}. Enter points in "
            f"{folder / MARKS_FILE}, and grade again."
        )
    return lines


def _gradebook(key: Key, entries: list[Entry], scores: list[list[Score]]) -> str:
    ids = [question.id for question in key.questions]
    rows = (
        [
            entry.student.id,
            entry.student.name,
            entry.status,
            *("" if each.points is None else f"{each.points:g}" for each in own),
            f"{total(own):g}",
            f"{sum(question.points for question in key.questions):g}",
            entry.submission.file if entry.submission else "",
            " ".join(entry.notes),
        ]
        for entry, own in zip(entries, scores, strict=True)
    )
    return csv_text(["id", "name", "status", *ids, "total", "out_of", "file", "notes"], rows)


def _checksums_unless_edited(folder: Path, files: dict[str, str], force: bool) -> str:
    """Those of the old files and of the new, so that an interrupted run can be repeated."""
    record = folder / _CHECKSUMS
    new = {_checksum(encoded(text)) for text in files.values()}
    known = new | set(record.read_text(encoding="utf-8").split() if record.exists() else ())
    old = {
        name: _checksum((folder / name).read_bytes()) for name in files if (folder / name).exists()
    }
    if not force and (edited := [name for name in old if old[name] not in known]):
        raise ValueError(
            f"{folder / edited[0]} has been edited, and grading would overwrite it. Points and "
            f"comments belong in {folder / MARKS_FILE}, where they are kept. Copy yours there, and "
            "then rename the edited file or add --force."
        )
    return "\n".join(sorted(new | (known & set(old.values())))) + "\n"


def _checksum(content: bytes) -> str:
    # Git and file-sharing programs change line ends by themselves.
    return hashlib.sha256(content.replace(b"\r", b"")).hexdigest()[:16]


def _report(entries: list[Entry], outcomes: list[Outcome], stems: dict[str, str]) -> list[str]:
    tally = Counter(entry.status for entry in entries).most_common()
    lines = [
        f"Read {counted(len(outcomes), 'file')} for {counted(len(entries), 'student')}: "
        f"{', '.join(f'{times} {status}' for status, times in tally)}."
    ]
    for entry in entries:
        if entry.notes or entry.status != "graded":
            student = entry.student
            lines.append(f"  {student.id} {student.name}: {entry.status}. {' '.join(entry.notes)}")
    lines += [f"  No student: {each.file} {each.text}." for each in outcomes if not each.id]
    renamed = sum(
        entry.submission.file != f"{stems[entry.student.id]}.ipynb"
        for entry in entries
        if entry.submission
    )
    if renamed:
        lines.append(
            f"Renamed or in a subfolder: {counted(renamed, 'graded notebook')}. "
            f"{_FILE_LIST} says whose each is."
        )
    # A file's name could otherwise move the cursor or recolour the terminal.
    return ["".join(c if c.isprintable() else "?" for c in line.rstrip()) for line in lines]
