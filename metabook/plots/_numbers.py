"""Numbers as a figure prints them: true minus signs, and digits to suit the units."""

from collections.abc import Sequence
from math import floor, isfinite, log10

_MOST_DIGITS = 15


def _exponent(value: float) -> int:
    return floor(log10(abs(value))) if value and isfinite(value) else 0


def _scientific(value: float, digits: int) -> str:
    mantissa, exponent = f"{value:.{min(digits, _MOST_DIGITS) - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def rounded(value: float, decimals: int) -> str:
    """`value` to that decimal place, in e-notation where that saves a run of zeros."""
    exponent = _exponent(value)
    digits = exponent + decimals + 1
    if not isfinite(value):
        text = "∞" if value > 0 else "-∞"
    elif decimals > 5 and round(value, decimals) == 0:
        text = "0"
    elif exponent < -4 and decimals > 5:
        text = _scientific(value, max(digits, 1))
    elif exponent >= _MOST_DIGITS or (exponent >= 6 and decimals < -3):
        text = _scientific(value, max(digits, 1))
    else:
        text = f"{value:z,.{max(decimals, 0)}f}"
    return text.replace("-", "−")


def significant(value: float, digits: int = 3) -> str:
    return rounded(value, digits - 1 - _exponent(value)) if value else "0"


def decimals_for(width: float) -> int:
    """The decimal places that suit intervals about this wide: two, in everyday units."""
    exponent = _exponent(width)
    return 2 - exponent if exponent >= 0 else 1 - exponent


def interval_texts(values: Sequence[float], decimals: int, is_ratio: bool) -> list[str]:
    """An estimate and its limits, with more decimals if they would otherwise read alike."""

    def text(value: float, extra: int) -> str:
        # One interval of ratios can span many powers of ten, and no ratio is zero.
        if is_ratio and not 0.01 <= value < 1000:
            return significant(value, 2 + extra)
        return rounded(value, decimals + extra)

    for extra in range(_MOST_DIGITS - max(0, _exponent(values[0]) + decimals)):
        texts = [text(value, extra) for value in values]
        if len(set(texts)) == len(set(values)):
            return texts
    return [text(value, 0) for value in values]


def tick_text(value: float) -> str:
    """The shortest text that gives a round number exactly."""
    digits = len(f"{abs(value):.13e}".split("e")[0].replace(".", "").rstrip("0"))
    return significant(value, digits)


def moderator_text(value: float) -> str:
    """Four digits or more, with no thousands separator, since a moderator is often a year."""
    return significant(value, max(4, _exponent(value) + 2)).replace(",", "")


def p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def share_text(percent: float) -> str:
    return "<0.1%" if percent < 0.05 else f"{percent:.1f}%"
