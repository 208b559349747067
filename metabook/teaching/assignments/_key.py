"""The key: all that grading needs, so that no grade depends on the installed book."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from metabook import __version__
from metabook.teaching._marking import TOLERANCE, AnswerKey

FORMAT = 1
KEY_FILE = "key.json"


@dataclass(frozen=True)
class Question:
    """`text` is the question's cell, as the students got it."""

    id: str
    title: str
    text: str
    written: bool
    points: float = 1


@dataclass(frozen=True)
class Student:
    """`serial` is the number that marks this student's notebook. `answers` are by question id."""

    id: str
    name: str
    serial: str
    answers: dict[str, AnswerKey]


@dataclass(frozen=True)
class Key:
    title: str
    seed: str
    questions: list[Question]
    students: list[Student]


def key_text(key: Key) -> str:
    stored = {
        "format": FORMAT,
        "written_by": f"metabook {__version__}",
        "title": key.title,
        "seed": key.seed,
        "tolerance": TOLERANCE,
        "questions": [asdict(question) for question in key.questions],
        "students": [
            {
                "id": student.id,
                "name": student.name,
                "serial": student.serial,
                "answers": {
                    question: {
                        "answer": known.answer,
                        "mistakes": {hint: value for value, hint in known.mistakes},
                    }
                    for question, known in student.answers.items()
                },
            }
            for student in key.students
        ],
    }
    return json.dumps(stored, indent=1, ensure_ascii=False) + "\n"


def read_key(folder: Path) -> Key:
    path = folder / KEY_FILE
    if not path.is_file():
        raise ValueError(
            f"There is no {KEY_FILE} in {folder}. Name the folder that `metabook assign` wrote "
            "first, and the folder of handed-in notebooks second."
        )
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] <= FORMAT:
            return _from_format_1(stored)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise ValueError(
            f"{path} is damaged. Restore it from a backup, or assign again into another folder "
            "with the same roster and seed."
        ) from None
    raise ValueError(
        f"{path} has format {stored['format']}, and metabook {__version__} reads only up to "
        f"format {FORMAT}. Upgrade metabook."
    )


def _from_format_1(stored: dict[str, Any]) -> Key:
    def answer_key(known: dict[str, Any]) -> AnswerKey:
        mistakes = [(float(value), hint) for hint, value in known["mistakes"].items()]
        return AnswerKey(float(known["answer"]), mistakes, float(stored["tolerance"]))

    questions = [
        Question(each["id"], each["title"], each["text"], each["written"], float(each["points"]))
        for each in stored["questions"]
    ]
    students = [
        Student(
            str(each["id"]),
            str(each["name"]),
            str(each["serial"]),
            {q.id: answer_key(each["answers"][q.id]) for q in questions if not q.written},
        )
        for each in stored["students"]
    ]
    return Key(stored["title"], stored["seed"], questions, students)
