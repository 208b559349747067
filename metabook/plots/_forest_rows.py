"""What a forest plot says: its rows, weight columns and notes. Nothing here draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from metabook._display import count, percent
from metabook._effects import Effects
from metabook._errors import DataError, name_studies
from metabook._inference import limits
from metabook._measures import SCALES, Scale
from metabook._models import Fit
from metabook._subgroups import Subgroups
from metabook._summaries import fit_name, subgroup_model_name
from metabook.plots._numbers import p_text, rounded, significant
from metabook.plots._text import column_title

_DEFAULT_LEVEL = 0.95


@dataclass(frozen=True)
class Row:
    """One line of the plot, on the analysis scale.

    `weights` holds percentages by column; the first column sizes a study's box. `model` counts
    the fits, to pick a colour.
    """

    kind: Literal["heading", "study", "summary", "prediction"]
    label: str
    estimate: float | None = None
    interval: tuple[float, float] | None = None
    weights: dict[str, float] = field(default_factory=dict)
    model: int = 0


@dataclass(frozen=True)
class Contents:
    rows: list[Row]
    scale: Scale
    level: float
    notes: list[str] = field(default_factory=list)
    unit: str = "study"

    @property
    def weight_columns(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row.weights))


def forest_contents(results: Sequence[object], prediction: bool) -> Contents:
    match results:
        case [Effects() as effects]:
            if prediction:
                raise ValueError(
                    "A prediction interval needs a model. Plot mb.random_effects(effects), or "
                    "leave out prediction=True."
                )
            rows = _study_rows(effects, _DEFAULT_LEVEL, {})
            return Contents(rows, SCALES[effects.measure], _DEFAULT_LEVEL)
        case [Subgroups() as analysis]:
            return _subgroup_contents(analysis, prediction)
    fits = [result for result in results if isinstance(result, Fit)]
    if not fits or len(fits) < len(results):
        given = " and ".join(type(result).__name__ for result in results) or "an empty list"
        raise TypeError(
            f"A forest plot draws one or more fits, one subgroup analysis or one set of effects, "
            f"not {given}. For example: mb.forest(mb.random_effects(mb.effect_sizes(table)))."
        )
    _require_same_studies(fits)
    return _fit_contents(fits, prediction)


def _require_same_studies(fits: Sequence[Fit]) -> None:
    first = fits[0].effects
    for fit in fits[1:]:
        other = fit.effects
        if not (
            (other.labels, other.measure) == (first.labels, first.measure)
            and np.array_equal([other.effect, other.variance], [first.effect, first.variance])
        ):
            unshared = sorted(set(first.labels) ^ set(other.labels))
            fault = (
                f"not every fit has {name_studies(unshared)}"
                if unshared
                else "their effects, variances, measure or order differ"
            )
            raise DataError(
                f"Fits in one forest plot must be of the same studies, but {fault}. "
                "Fit each model to the same effects, or draw a plot for each."
            )
        if fit.level != fits[0].level:
            raise DataError(
                f"Fits in one forest plot must share a confidence level, not "
                f"{percent(fits[0].level)} and {percent(fit.level)}. Give each the same level=."
            )


def _fit_contents(fits: Sequence[Fit], prediction: bool) -> Contents:
    first, columns = fits[0], _weight_headings(fits)
    shares = {name: fit.relative_weights.tolist() for name, fit in zip(columns, fits, strict=True)}
    rows = _study_rows(first.effects, first.level, shares)
    for model, (fit, column) in enumerate(zip(fits, columns, strict=True)):
        rows.append(Row("summary", fit_name(fit), fit.estimate, fit.ci, {column: 100}, model))
        if prediction and _can_predict(fit):
            rows.append(_prediction_row(fit, model))

    notes = list(dict.fromkeys(f"{fit_name(fit)}: {_heterogeneity(fit)}." for fit in fits))
    if len(shares) > 1:
        name = fit_name(first)
        notes.append(f"Box areas show the weights of the {name[0].lower()}{name[1:]}.")
    if prediction and not any(map(_can_predict, fits)):
        notes.append(_why_no_prediction(fits))
    return Contents(rows, SCALES[first.effects.measure], first.level, notes, first._unit)


def _subgroup_contents(analysis: Subgroups, prediction: bool) -> Contents:
    fits = list(analysis.groups.values())
    total = sum(fit.weights.sum() for fit in fits)
    rows, notes = [], [f"{subgroup_model_name(analysis)}. Weights are shares of the whole plot."]
    for name, fit in analysis.groups.items():
        shares = 100 * fit.weights / total
        rows.append(Row("heading", f"{column_title(analysis.by)}: {name}"))
        rows += _study_rows(fit.effects, fit.level, {"Weight": shares.tolist()})
        label = f"Subgroup ({count(fit.k)})"
        rows.append(Row("summary", label, fit.estimate, fit.ci, {"Weight": shares.sum()}))
        if prediction and _can_predict(fit):
            rows.append(_prediction_row(fit))
        notes.append(f"Within {name}: {_heterogeneity(fit)}.")
    between = _q_test(analysis.q_between, analysis.df_between, analysis.p_value)
    notes.append(f"Test for subgroup differences: {between}.")
    if prediction and not all(map(_can_predict, fits)):
        notes.append(_why_no_prediction(fits))
    return Contents(rows, SCALES[analysis.effects.measure], analysis.level, notes)


def _study_rows(effects: Effects, level: float, shares: dict[str, list[float]]) -> list[Row]:
    lower, upper = limits(effects.effect, effects.se, level)
    weights = [{name: column[i] for name, column in shares.items()} for i in range(len(effects))]
    return [
        Row("study", label, effects.effect[i], (lower[i], upper[i]), weights[i])
        for i, label in enumerate(effects.labels)
    ]


def _weight_headings(fits: Sequence[Fit]) -> list[str]:
    """A heading per fit. Fits that differ only in their test have the same weights, and share."""
    if len({(fit.estimator, fit.tau2) for fit in fits}) == 1:
        return ["Weight"] * len(fits)
    random = {(fit.estimator, fit.tau2) for fit in fits if fit.estimator != "fixed"}

    def source(fit: Fit) -> str:
        if fit.estimator == "fixed":
            return "fixed"
        if len(random) == 1:
            return "random"
        shares_name = sum(estimator == fit.estimator for estimator, _ in random) > 1
        return f"τ² = {fit.tau2:g}" if shares_name or fit.estimator == "given" else fit.estimator

    return [f"Weight\n({source(fit)})" for fit in fits]


def _can_predict(fit: Fit) -> bool:
    return fit.estimator != "fixed" and fit.k >= 3


def _prediction_row(fit: Fit, model: int = 0) -> Row:
    label = f"{percent(fit.level)} prediction interval"
    return Row("prediction", label, interval=fit.prediction_interval(), model=model)


def _why_no_prediction(fits: Sequence[Fit]) -> str:
    if all(fit.estimator == "fixed" for fit in fits):
        return "No prediction interval is drawn: the fixed-effect model has one true effect."
    return "No prediction interval is drawn for fewer than three studies."


def _q_test(q: float, df: int, p: float) -> str:
    return f"Q = {rounded(q, 2) if q < 1e6 else significant(q)} on {df} df, {p_text(p)}"


def _heterogeneity(fit: Fit) -> str:
    if fit.k == 1:
        return "one study, so no heterogeneity to measure"
    spread = fit.heterogeneity
    text = f"{_q_test(spread.q, spread.df, spread.p_value)}; I² = {spread.i2:.1f}%"
    name = "pooled τ²" if fit._tau2_is_pooled else "τ²"
    return text if fit.estimator == "fixed" else f"{text}; {name} = {significant(fit.tau2)}"
