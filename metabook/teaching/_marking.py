"""Compare a number with the right answer and with the known wrong ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import permutations
from math import isfinite

# Wide enough for rounding along the way, and narrower than any known mistake.
_TOLERANCE = 0.01


@dataclass(frozen=True, repr=False)
class Feedback:
    """The checker's reply. It is true when the answer is right.

    Attributes
    ----------
    correct : bool
    message : str
    """

    correct: bool
    message: str

    def __bool__(self) -> bool:
        return self.correct

    def __repr__(self) -> str:
        return self.message

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.message)}</p>"


@dataclass(frozen=True)
class AnswerKey:
    """The right answer for one data set, and the value and hint of each known mistake."""

    answer: float
    mistakes: Sequence[tuple[float, str]]

    def mark(self, given: float) -> Feedback:
        if _matches(given, self.answer):
            return Feedback(True, "Correct.")
        for value, hint in self.mistakes:
            if _matches(given, value):
                return Feedback(False, f"Not yet. {hint}")
        if given != 0 and given == _significant(self.answer, 1):
            return Feedback(False, "Not yet. That is rounded too far: give three or more digits.")
        return Feedback(False, "Not yet. Check each step, and round only at the end.")

    def is_unambiguous(self) -> bool:
        """Whether every answer, right or wrong, is told from the others even after rounding."""
        values = [self.answer, *(value for value, _ in self.mistakes)]
        if not all(map(isfinite, values)):
            return False
        mistaken_for_right = any(_matches(round(value, 2), self.answer) for value in values[1:])
        return not mistaken_for_right and not any(
            abs(one - other) <= 2.5 * _TOLERANCE * abs(other)
            or _matches(_significant(one, 2), other)
            for one, other in permutations(values, 2)
        )


def _matches(given: float, target: float) -> bool:
    return abs(given - target) <= _TOLERANCE * abs(target) or given == _significant(target, 2)


def _significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
