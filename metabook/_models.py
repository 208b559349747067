"""The fixed-effect and random-effects models."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike

import pandas as pd

from metabook._display import Displayed, Summary
from metabook._effects import Effects, require_effects
from metabook._errors import name_studies, warn
from metabook._heterogeneity import Heterogeneity
from metabook._inference import (
    BackTransformed,
    Interval,
    checked_level,
    checked_test,
    limits,
    prediction_limits,
    standardised,
    summary_effect,
    two_tailed_p,
)
from metabook._kernel import Array, q_statistic
from metabook._measures import SCALES
from metabook._summaries import describe_fit
from metabook._tau2 import ESTIMATORS, estimator_name, single_tau2
from metabook._worksheets import study_rows, with_sums


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayed):
    """A fitted model. Values are on the analysis scale, except `back_transformed`.

    Attributes
    ----------
    effects : Effects
    estimate, se : float
        The summary effect M and its standard error.
    tau2 : float
        The variance of the true effects that the weights use.
    estimator : str
        ``"DL"``, ``"PM"``, ``"ML"`` or ``"REML"``; ``"given"`` for a number; ``"fixed"`` for
        the fixed-effect model.
    test : str
    df : float
        The test's degrees of freedom; infinite for z.
    level : float
    """

    effects: Effects
    estimate: float
    se: float
    tau2: float
    estimator: str
    test: str
    df: float
    level: float
    _tau2_is_pooled: bool = False
    _unit: str = "study"

    @property
    def k(self) -> int:
        """The number of studies."""
        return len(self.effects)

    @property
    def variance(self) -> float:
        """The variance of the summary effect, SE²."""
        return self.se**2

    @property
    def ci(self) -> Interval:
        """The confidence interval, M ± z SE, with t in place of z under HKSJ."""
        return Interval(*limits(self.estimate, self.se, self.level, self.df))

    @property
    def statistic(self) -> float:
        """M / SE, the test of no effect."""
        return float(standardised(self.estimate, self.se))

    @property
    def p_value(self) -> float:
        """The two-tailed p-value of `statistic`."""
        return float(two_tailed_p(self.statistic, self.df))

    @property
    def weights(self) -> Array:
        """Each study's weight, W = 1 / (V + τ²)."""
        return 1 / (self.effects.variance + self.tau2)

    @property
    def relative_weights(self) -> "pd.Series[float]":
        """Each study's share of the total weight, in percent, by label."""
        return pd.Series(100 * self.weights / self.weights.sum(), index=self.effects.labels)

    @property
    def model_weighted_q(self) -> float:
        """ΣW(Y − M)² with this model's weights. For a test use `heterogeneity.q`."""
        return float(q_statistic(self.effects.effect, self.weights))

    @cached_property
    def heterogeneity(self) -> Heterogeneity:
        """Q, I² and the interval for τ²."""
        return Heterogeneity(self.effects, self.level)

    @property
    def back_transformed(self) -> BackTransformed:
        """The estimate and its interval on the reader's scale."""
        to_reader = SCALES[self.effects.measure].to_reader
        ci = Interval(*(float(to_reader(limit)) for limit in self.ci))
        return BackTransformed(float(to_reader(self.estimate)), ci)

    def prediction_interval(self, df: float | None = None) -> Interval:
        """The range expected for the true effect of a new study: M ± t √(τ² + SE²).

        The fixed-effect model has one true effect, so there it is the confidence interval.

        Parameters
        ----------
        df : float, optional
            Degrees of freedom for t; k − 2 by default. ``float("inf")`` uses z.

        Returns
        -------
        Interval
            On the analysis scale.
        """
        if df is None and self.estimator == "fixed":
            return self.ci
        lower, upper = prediction_limits(self.estimate, self.se, self.tau2, self.level, self.k, df)
        return Interval(float(lower), float(upper))

    def worksheet(self) -> pd.DataFrame:
        """Return the computation by hand: a row a study, then the row ``"Sum"``."""
        return with_sums(study_rows(self))

    def report(self) -> str:
        """Return a paragraph for a results section, on the reader's scale."""
        from metabook._report import results_paragraph

        return results_paragraph(self)

    def to_excel(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the worksheet as an .xlsx workbook with live formulas.

        Parameters
        ----------
        path : str or path
        overwrite : bool
            Replace a file that is already there.
        """
        from metabook.files._workbook import write_workbook

        write_workbook(self, path, overwrite=overwrite)

    def _summary(self) -> Summary:
        return describe_fit(self)


def fixed_effect(effects: Effects, *, level: float = 0.95) -> Fit:
    """Estimate the one true effect that all the studies share.

    M = ΣWY / ΣW with W = 1/V, and SE = √(1 / ΣW).

    Parameters
    ----------
    effects : Effects
    level : float
        The confidence level.

    Returns
    -------
    Fit
    """
    return fit_model(require_effects(effects), 0, "z", level)


def random_effects(
    effects: Effects, tau2: str | float = "REML", test: str = "z", *, level: float = 0.95
) -> Fit:
    """Estimate the mean of a distribution of true effects.

    M = ΣWY / ΣW with W = 1 / (V + τ²), and SE = √(1 / ΣW).

    Parameters
    ----------
    effects : Effects
    tau2 : {"REML", "DL", "PM", "ML"} or float
        The estimator of τ², or its value. Zero gives the fixed-effect model.
    test : {"z", "hksj", "hksj-modified"}
        ``"hksj"`` multiplies SE² by ΣW(Y − M)² / (k − 1) and uses t on k − 1 df.
        ``"hksj-modified"`` keeps that factor at 1 or more.
    level : float
        The confidence level.

    Returns
    -------
    Fit
    """
    fit = fit_model(require_effects(effects), tau2, test, level)
    if fit.k == 1 and fit.estimator in ESTIMATORS:
        warn(
            f"τ² cannot be estimated from {name_studies(effects.labels)} alone, so it is set to "
            "0. Add studies, or pass a number as tau2=."
        )
    if fit.se == 0:
        warn(
            "Column 'effect' is the same in every study, so the HKSJ interval has no width. "
            "Use test='hksj-modified' or test='z'."
        )
    return fit


def fit_model(effects: Effects, tau2: str | float, test: str, level: float) -> Fit:
    y, v = effects.effect, effects.variance
    test, level = checked_test(test), checked_level(level)
    between = single_tau2(y, v, tau2)
    mean, se, df = summary_effect(y, v + between, test)
    return Fit(effects, float(mean), float(se), between, estimator_name(tau2), test, df, level)
