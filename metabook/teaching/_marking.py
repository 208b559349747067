"""Compare a number with the right answer and with the known wrong ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import permutations
from math import isfinite

# Wide enough for rounding along the way, and narrower than any known mistake.
TOLERANCE = 0.01
NO_KNOWN_MISTAKE = "Check each step, and round only at the end."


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
    tolerance: float = TOLERANCE

    def mark(self, given: float) -> Feedback:
        hint = self.hint(given)
        return Feedback(False, f"Not yet. {hint}") if hint else Feedback(True, "Correct.")

    def hint(self, given: float) -> str | None:
        """What probably went wrong, or None when the answer is right."""
        if self._matches(given, self.answer):
            return None
        for value, hint in self.mistakes:
            if self._matches(given, value):
                return hint
        if given != 0 and given == significant(self.answer, 1):
            return "That is rounded too far: give three or more digits."
        return NO_KNOWN_MISTAKE

    def is_unambiguous(self) -> bool:
        """Whether every answer, right or wrong, is told from the others even after rounding."""
        values = [self.answer, *(value for value, _ in self.mistakes)]
        if not all(map(isfinite, values)):
            return False
        passes = any(self._matches(round(value, 2), self.answer) for value in values[1:])
        return not passes and not any(
            abs(one - other) <= 2.5 * self.tolerance * abs(other)
            or self._matches(significant(one, 2), other)
            for one, other in permutations(values, 2)
        )

    def _matches(self, given: float, target: float) -> bool:
        is_near = abs(given - target) <= self.tolerance * abs(target)
        return is_near or given == significant(target, 2)


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
