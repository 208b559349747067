"""Find the handed-in files, and decide which one counts for each student.

A notebook belongs to the student whose data it holds. A file's name is only evidence of who handed
it in, since course systems rename files freely.
"""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from metabook.teaching.assignments._key import Student
from metabook.teaching.assignments._roster import file_stems
from metabook.teaching.assignments._submission import Submission

_CLUTTER = ("__MACOSX", ".ipynb_checkpoints", ".git", ".DS_Store", "Thumbs.db", "desktop.ini")
# A shorter id inside a file's name is as likely to be a counter, as in "hw (2)".
_SHORTEST_LABEL = 3
_MOST_WORDS = 6


@dataclass
class Entry:
    """What came in for one student. `submission` is the file that counts, if any does."""

    student: Student
    status: str = "missing"
    submission: Submission | None = None
    notes: list[str] = field(default_factory=list)


class Outcome(NamedTuple):
    """What became of one file. `id` is empty when nothing says whose it is."""

    file: str
    id: str
    text: str


def find_files(folder: Path, leave_out: Collection[Path]) -> list[str]:
    """Paths from `folder`. A subfolder that cannot be listed stands for itself, to be reported."""
    found: list[Path] = []
    root = folder.resolve()
    unlisted: list[OSError] = []
    for parent, folders, files in os.walk(root, onerror=unlisted.append):
        for names in (folders, files):
            names[:] = [
                name
                for name in names
                if not (
                    name in _CLUTTER or name.startswith("._") or Path(parent, name) in leave_out
                )
            ]
        links = [name for name in folders if Path(parent, name).is_symlink()]
        found += [Path(parent, name) for name in files + links]
    found += [Path(error.filename) for error in unlisted]
    return sorted(path.relative_to(root).as_posix() for path in found)


def match(
    students: list[Student], submissions: list[Submission]
) -> tuple[list[Entry], list[Outcome]]:
    entries = {student.id: Entry(student) for student in students}
    owners = {student.serial: student.id for student in students}
    names = _Names(students)
    gradable: dict[str, list[Submission]] = defaultdict(list)
    outcomes = []
    for submission in submissions:
        if submission.serials and not submission.fault:
            gradable[owners[submission.serials[0]]].append(submission)

    for id, own in gradable.items():
        others = {each.file: names.others_in(each.file, id, gradable.keys()) for each in own}
        for file, named in others.items():
            for other in named:
                entries[other].notes.append(f"{file} is the notebook made for {id}.")
                if other not in gradable:
                    entries[other].status = "classmate"
        outcomes += _choose(entries[id], own, others)
        counted = entries[id].submission
        if counted and (mixed := [owners[serial] for serial in counted.serials[1:]]):
            entries[id].notes.append(f"It also has the serial number of {', '.join(mixed)}.")

    for submission in submissions:
        if submission.fault:
            status, reason = submission.fault
            clues = [*map(owners.get, submission.serials), submission.claimed_id]
            clues += names.only_one_in(submission.file)
            id = next((clue for clue in clues if clue and clue in entries), "")
            outcomes.append(Outcome(submission.file, id, reason))
            if id:
                entries[id].notes.append(f"{submission.file} {reason}.")
                if entries[id].status == "missing":
                    entries[id].status = status
    return list(entries.values()), sorted(outcomes, key=lambda outcome: outcome.file)


def _choose(entry: Entry, own: list[Submission], others: dict[str, list[str]]) -> list[Outcome]:
    """Prefer a file in the student's own name, and then the one with the latest recorded answer."""
    in_own_name = [each for each in own if not others[each.file]]
    best = max(
        in_own_name or own,
        key=lambda each: (each.last_recorded, bool(each.texts), each.modified, each.file),
    )
    entry.submission = best
    statuses = []
    if not best.was_run:
        statuses.append("unrun")
        entry.notes.append(f"{best.file} was never run, or was saved without its outputs.")
    if not in_own_name:
        statuses.append("misnamed")
    if spare := [each.file for each in in_own_name if each is not best]:
        statuses.append("duplicate")
        entry.notes.append(f"Graded {best.file}, not {', '.join(spare)}.")
    if best.unsettled and best.was_run:
        statuses.append("partly-run")
        entry.notes.append(f"Changed but not recorded: {', '.join(best.unsettled)}.")
    entry.status = statuses[0] if statuses else "graded"

    outcomes = []
    for each in own:
        text = "was graded" if each is best else f"was set aside for {best.file}"
        outcomes.append(Outcome(each.file, entry.student.id, text))
        if named := others[each.file]:
            entry.notes.append(f"{each.file} is this notebook in the name of {', '.join(named)}.")
    return outcomes


class _Names:
    """Which students a path seems to name, by their id, their file's name or their own."""

    def __init__(self, students: list[Student]) -> None:
        self._ids: dict[str, set[str]] = defaultdict(set)
        stems = file_stems([student.id for student in students])
        for student in students:
            words = _words(student.name)
            # Course systems put the family name first or last.
            orders = [words[at:] + words[:at] for at in range(len(words))]
            for label in (_words(student.id), _words(stems[student.id]), *orders):
                if label:
                    self._ids["".join(label)].add(student.id)

    def only_one_in(self, file: str) -> list[str]:
        labels = self._labels(file)
        whole = [one for one in labels if not any(one in other for other in labels - {one})]
        ids = [self._ids[label] for label in whole]
        agreed = set.intersection(*ids) if ids else set()
        return list(agreed) if len(agreed) == 1 else []

    def others_in(self, file: str, owner: str, accounted_for: Collection[str]) -> list[str]:
        """Beside the owner's name, a student who has their own notebook is a coincidence."""
        labels = self._labels(file)
        owners = [label for label in labels if owner in self._ids[label]]
        foreign = [label for label in labels if not any(label in own for own in owners)]
        ids = {id for label in foreign for id in self._ids[label]}
        return sorted(id for id in ids if not (owners and id in accounted_for))

    def _labels(self, file: str) -> set[str]:
        path = PurePosixPath(file)
        labels = set()
        for words in map(_words, (*path.parent.parts, path.stem)):
            runs = (
                "".join(words[start : start + length])
                for start in range(len(words))
                for length in range(1, _MOST_WORDS + 1)
            )
            labels |= {"".join(words), *(run for run in runs if len(run) >= _SHORTEST_LABEL)}
        return labels & self._ids.keys()


def _words(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
