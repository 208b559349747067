"""From an estimate and its variance to an interval and a test. Infinite df means z."""

from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from metabook._errors import DataError
from metabook._kernel import Array, q_statistic, residual_df, weighted_mean

TESTS = ("z", "hksj", "hksj-modified")


class Interval(NamedTuple):
    """A pair of limits."""

    lower: float
    upper: float


@dataclass(frozen=True)
class BackTransformed:
    """An estimate and its confidence interval on the reader's scale, such as an odds ratio."""

    estimate: float
    ci: Interval


def critical_value(level: float, df: float = inf) -> float:
    tail = (1 + checked_level(level)) / 2
    return float(special.ndtri(tail) if df == inf else special.stdtrit(df, tail))


def limits(estimate: Any, se: Any, level: float, df: float = inf) -> tuple[Any, Any]:
    margin = critical_value(level, df) * se
    return estimate - margin, estimate + margin


def standardised(estimate: Any, se: Any) -> Any:
    # HKSJ gives identical effects a standard error of zero, and warns of it.
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(estimate, se)


def two_tailed_p(statistic: Any, df: float = inf) -> Any:
    tail = -np.abs(statistic)
    return 2 * (special.ndtr(tail) if df == inf else special.stdtr(df, tail))


def chi_square_p(q: float, df: int) -> float:
    return float(special.chdtrc(df, q)) if df > 0 else np.nan


def scale_and_df(y: Array, w: Array, test: str, design: Array | None = None) -> tuple[Any, float]:
    """The factor by which a test multiplies variances, and its degrees of freedom.

    HKSJ uses ΣW(Y − M)² / (k − p) with the model's weights, and t on k − p df.
    """
    if test == "z":
        return 1.0, inf
    df = residual_df(y, design)
    if df < 1:
        raise DataError(
            f"test={test!r} needs more studies than coefficients, and there are only "
            f"{y.shape[-1]}. Use test='z'."
        )
    scale = q_statistic(y, w, design) / df
    return (np.maximum(1, scale) if test == "hksj-modified" else scale), df


def summary_effect(y: Array, total_variance: Array, test: str) -> tuple[Array, Array, float]:
    """The weighted mean, its standard error under `test`, and the test's df."""
    w = 1 / total_variance
    mean, variance = weighted_mean(y, w)
    scale, df = scale_and_df(y, w, test)
    return mean, np.sqrt(scale * variance), df


def prediction_limits(
    estimate: Any, se: Any, tau2: Any, level: float, k: int, df: float | None
) -> tuple[Any, Any]:
    """M ± t √(τ² + SE²), on k − 2 degrees of freedom unless `df` is given."""
    if df is None and k < 3:
        raise DataError(
            f"A prediction interval uses t on k − 2 df, so it needs three studies, not {k}. "
            "Pass df= to choose otherwise; df=float('inf') uses z."
        )
    if df is not None and not df > 0:
        raise ValueError(f"df must be above zero, not {df!r}.")
    return limits(estimate, np.sqrt(tau2 + se**2), level, k - 2 if df is None else df)


def checked_level(level: float) -> float:
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def checked_test(test: str) -> str:
    if str(test).lower() not in TESTS:
        raise ValueError(f"test must be 'z', 'hksj' or 'hksj-modified', not {test!r}.")
    return test.lower()
