"""Estimators of τ², the variance of the true effects.

Each takes effects `y` and variances `v` of shape (replicates, k) and returns one τ² a
replicate. With a design matrix of shape (k, p) it is the τ² that the moderators leave.
"""

from collections.abc import Callable
from functools import partial
from numbers import Real

import numpy as np

from metabook._kernel import Array, Scatter, dot, residual_df, total
from metabook._roots import falling_roots


def dersimonian_laird(y: Array, v: Array, design: Array | None) -> Array:
    """The method of moments, with weights 1/V."""
    scatter = Scatter(y, 1 / v, design)
    return from_moments(scatter.q, residual_df(y, design), scatter.c)


def from_moments(q: Array, df: int, c: Array) -> Array:
    """τ² = (Q − df) / C, or zero if that is negative."""
    return np.maximum(0, (q - df) / c)


def paule_mandel(y: Array, v: Array, design: Array | None) -> Array:
    """The τ² at which Q, with weights 1 / (V + τ²), equals its degrees of freedom."""
    return tau2_where_q_equals(residual_df(y, design), y, v, design)


def tau2_where_q_equals(target: float, y: Array, v: Array, design: Array | None) -> Array:
    """Solve Q(τ²) = target. Q only falls as τ² grows, so there is one answer."""

    def excess(y: Array, total_variance: Array) -> Array:
        return Scatter(y, 1 / total_variance, design).q - target

    return falling_roots(excess, y, v, upper=_unweighted_q(y, design) / target)[1]


def maximum_likelihood(y: Array, v: Array, design: Array | None, *, restricted: bool) -> Array:
    """The highest peak of the likelihood on τ² ≥ 0. There can be several."""

    def slope(y: Array, total_variance: Array) -> Array:
        # Twice the slope of the log likelihood is ΣW²e² − ΣW; for REML, ΣW²e² − C.
        w = 1 / total_variance
        scatter = Scatter(y, w, design)
        weighted = w * scatter.residual
        return dot(weighted, weighted) / (scatter.c if restricted else scatter.sum_w) - 1

    # Measured from the heaviest study, its tiny residual keeps its digits.
    y = y - np.take_along_axis(y, v.argmin(axis=-1, keepdims=True), axis=-1)
    # ΣW²e² ≤ df s² / (τ² + min V)² and C ≥ df / (τ² + max V), so no peak lies past `upper`.
    s2 = _unweighted_q(y, design) / residual_df(y, design)
    rows, peaks = falling_roots(slope, y, v, upper=s2 + np.sqrt(s2 * v.max(axis=-1)))
    if len(peaks) == len(y):
        return peaks
    heights = log_likelihood(y[rows], v[rows] + peaks[:, None], design, restricted=restricted)
    highest_first = np.lexsort((-heights, rows))
    return peaks[highest_first][np.searchsorted(rows, np.arange(len(y)))]


def log_likelihood(
    y: Array, total_variance: Array, design: Array | None, *, restricted: bool
) -> Array:
    """−½[Σ ln(V + τ²) + Q(τ²)], less ½ ln ΣW for REML. Constants are left out."""
    scatter = Scatter(y, 1 / total_variance, design)
    penalty = scatter.log_information if restricted else 0
    return -0.5 * (total(np.log(total_variance)) + scatter.q + penalty)


def _unweighted_q(y: Array, design: Array | None) -> Array:
    return Scatter(y, np.ones_like(y), design).q


ESTIMATORS: dict[str, Callable[[Array, Array, Array | None], Array]] = {
    "DL": dersimonian_laird,
    "PM": paule_mandel,
    "ML": partial(maximum_likelihood, restricted=False),
    "REML": partial(maximum_likelihood, restricted=True),
}


def estimator_name(tau2: object) -> str:
    """Check a `tau2=` argument. A number is "given", except that zero is "fixed"."""
    if isinstance(tau2, str) and tau2.upper() in ESTIMATORS:
        return tau2.upper()
    if isinstance(tau2, Real) and not isinstance(tau2, bool) and 0 <= float(tau2) < np.inf:
        return "given" if tau2 else "fixed"
    raise ValueError(
        f"tau2 must be 'REML', 'DL', 'PM', 'ML' or a number of zero or more, not {tau2!r}."
    )


def estimate_tau2(y: Array, v: Array, tau2: str | float, design: Array | None = None) -> Array:
    """τ² as `tau2=` asks, for data of shape (replicates, k). Zero where no df are left."""
    estimator = estimator_name(tau2)
    if estimator not in ESTIMATORS:
        return np.full(len(y), float(tau2))
    if residual_df(y, design) < 1:
        return np.zeros(len(y))
    # Centring changes no estimate, and keeps the digits of effects far from zero.
    return ESTIMATORS[estimator](y - y[:, :1], v, design)


def single_tau2(y: Array, v: Array, tau2: str | float, design: Array | None = None) -> float:
    """`estimate_tau2` for one data set of shape (k,)."""
    return float(estimate_tau2(y[None], v[None], tau2, design)[0])


def share_explained(y: Array, v: Array, tau2: str | float, design: Array) -> float:
    """R² = 1 − τ² with moderators / τ² without, kept within 0 to 1. NaN unless τ² is estimated."""
    if estimator_name(tau2) not in ESTIMATORS:
        return np.nan
    without = single_tau2(y, v, tau2)
    return max(0.0, 1 - single_tau2(y, v, tau2, design) / without) if without else 0.0
