"""What each result says when it is displayed."""

from __future__ import annotations

from math import inf, isnan
from typing import TYPE_CHECKING, Any

import numpy as np

from metabook._display import Summary, Table, count, labelled_values, number, percent
from metabook._inference import critical_value
from metabook._measures import SCALES, sentence_case

if TYPE_CHECKING:
    from metabook._batch import Fits
    from metabook._bias import EggerTest
    from metabook._heterogeneity import Heterogeneity
    from metabook._models import Fit
    from metabook._regression import MetaRegression
    from metabook._subgroups import Difference, Subgroups

ESTIMATOR_NAMES = {
    "DL": "DerSimonian-Laird",
    "PM": "Paule-Mandel",
    "ML": "maximum likelihood",
    "REML": "restricted maximum likelihood",
}
TEST_NAMES = {"z": "z", "hksj": "HKSJ", "hksj-modified": "modified HKSJ"}

_NARROWER = (
    "The HKSJ interval is narrower than the z interval here, because the studies agree more "
    "closely than their variances predict. test='hksj-modified' rules that out."
)


def model_name(estimator: str, test: str = "z", sharing: str = "") -> str:
    """Such as "Random-effects model (DL, pooled τ², HKSJ)"."""
    source = {"fixed": "", "given": "τ² given"}.get(estimator, estimator)
    details = [source, f"{sharing} τ²" if sharing else "", "" if test == "z" else TEST_NAMES[test]]
    listed = ", ".join(detail for detail in details if detail)
    model = "Fixed-effect model" if estimator == "fixed" else "Random-effects model"
    return f"{model} ({listed})" if listed else model


def fit_name(fit: Fit) -> str:
    return model_name(fit.estimator, fit.test, "pooled" if fit._tau2_is_pooled else "")


def subgroup_model_name(analysis: Subgroups) -> str:
    sharing = "pooled" if analysis.pooled else "separate"
    estimated = analysis.estimator in ESTIMATOR_NAMES
    return model_name(analysis.estimator, sharing=sharing if estimated else "")


def _limit_names(level: float) -> list[str]:
    return [f"{percent(level)} lower", f"{percent(level)} upper"]


def _estimate_table(
    names: tuple[str, str | None], to_reader: Any, result: Any, level: float, df: float = inf
) -> Table:
    """A row on the analysis scale and, if it has a name, one on the reader's."""
    statistic = "z" if df == inf else f"t({df:g})"
    rows = {names[0]: [result.estimate, result.se, *result.ci, result.statistic, result.p_value]}
    if names[1]:
        estimate, lower, upper = to_reader(np.array([result.estimate, *result.ci]))
        rows[names[1]] = [estimate, np.nan, lower, upper, np.nan, np.nan]
    columns = ["estimate", "SE", *_limit_names(level), statistic, "p"]
    return Table(list(rows.values()), index=list(map(sentence_case, rows)), columns=columns)


def _q_test(name: str, q: float, df: int, p: float) -> str:
    if df == 0:
        return f"{name}: no degrees of freedom are left to test it."
    return f"{name} = {q:.4f} on {df} df, {_p(p)}."


def _p(p: float) -> str:
    return "p < 0.0001" if p < 0.0001 else f"p = {p:.4f}"


def _variance(value: float) -> str:
    return f"{value:.3e}" if number(value).startswith("<") else number(value)


def _hksj_is_narrower(fit: Fit) -> bool:
    z_margin = critical_value(fit.level) / np.sqrt(fit.weights.sum())
    return fit.test == "hksj" and bool(fit.ci.upper - fit.estimate < z_margin)


def describe_fit(fit: Fit) -> Summary:
    scale, spread = SCALES[fit.effects.measure], fit.heterogeneity
    names = scale.analysis_name, scale.reader_name if scale.is_transformed else None
    parts: list[Table | str] = [_estimate_table(names, scale.to_reader, fit, fit.level, fit.df)]
    if fit.k == 1:
        parts.append("With one study there is no heterogeneity to measure.")
    else:
        tau2 = "" if fit.estimator == "fixed" else f" τ² = {_variance(fit.tau2)}."
        q_test = _q_test("Q", spread.q, spread.df, spread.p_value)
        parts.append(f"{q_test} I² = {spread.i2:.2f}%.{tau2}")
    if fit.tau2 == 0 and fit.estimator != "fixed" and fit.k > 1:
        same = "two models coincide" if fit.test == "z" else "two models give the same estimate"
        parts.append(
            "τ² is estimated as zero: the estimator finds no spread beyond sampling error. "
            f"The weights are then the fixed-effect weights, so the {same}."
        )
    if _hksj_is_narrower(fit):
        parts.append(_NARROWER)
    return Summary(f"{fit_name(fit)}, {count(fit.k, fit._unit)}", parts)


def describe_heterogeneity(spread: Heterogeneity) -> Summary:
    if spread.df == 0:
        return Summary("Heterogeneity", ["With one study there is no heterogeneity to measure."])
    rows = {"Q": spread.q, "df": spread.df, "p of Q": spread.p_value, "I² (%)": spread.i2}
    for name, limit in zip(_limit_names(spread.level), spread.tau2_ci, strict=True):
        rows[f"τ², {name} (Q-profile)"] = limit
    return Summary(f"Heterogeneity, {count(spread.df + 1)}", [labelled_values(rows)])


def describe_batch(fits: Fits) -> Summary:
    arrays = {"estimate": fits.estimate, "se": fits.se, "tau2": fits.tau2}
    table = Table(
        [(a.mean(), a.std(), a.min(), a.max()) for a in arrays.values()],
        index=list(arrays),
        columns=["mean", "SD", "smallest", "largest"],
    )
    size = f"{count(len(fits.estimate), 'replicate')} of {count(fits.k)}"
    return Summary(f"{model_name(fits.estimator, fits.test)}, {size}", [table])


def describe_subgroups(analysis: Subgroups) -> Summary:
    scale, fits = SCALES[analysis.effects.measure], analysis.groups.values()
    table = Table(
        [(f.k, f.estimate, f.se, *f.ci, f.statistic, f.p_value, f.tau2) for f in fits],
        index=list(map(str, analysis.groups)),
        columns=["k", "estimate", "SE", *_limit_names(analysis.level), "z", "p", "τ²"],
    )
    if analysis.estimator == "fixed":
        del table["τ²"]
    if scale.is_transformed:
        table[scale.reader_name] = scale.to_reader(table["estimate"])
    between = _q_test("Q between", analysis.q_between, analysis.df_between, analysis.p_value)
    within = analysis.q_within, analysis.df_within, analysis.p_within
    parts = [between + _r2(analysis.r2), _q_test("Q within (weights 1/V)", *within)]
    title = (
        f"{sentence_case(scale.analysis_name)} by {analysis.by}. {subgroup_model_name(analysis)}"
    )
    notes = _zero_residual_note(analysis) if analysis.pooled else _zero_group_note(analysis)
    return Summary(title, [table, *parts, *notes])


def describe_difference(difference: Difference) -> Summary:
    analysis, (a, b) = difference._analysis, difference._names
    scale = SCALES[analysis.effects.measure]
    # A difference of logs is a ratio of ratios; a difference of Fisher's z has no such reading.
    names = "difference", f"ratio of {scale.reader_name}s" if scale.is_ratio else None
    table = _estimate_table(names, scale.to_reader, difference, analysis.level)
    title = f"{sentence_case(scale.analysis_name)}, {a} minus {b}. {subgroup_model_name(analysis)}"
    return Summary(title, [table])


def _r2(r2: float) -> str:
    return "" if isnan(r2) else f" R² = {r2:.4f}."


def _zero_residual_note(result: Subgroups | MetaRegression) -> list[str]:
    if result.tau2 != 0 or result.estimator == "fixed":
        return []
    return ["The remaining τ² is estimated as zero, so the weights are the fixed-effect weights."]


def _zero_group_note(analysis: Subgroups) -> list[str]:
    names = [str(name) for name, fit in analysis.groups.items() if fit.tau2 == 0 and fit.k > 1]
    if not names or analysis.estimator == "fixed":
        return []
    return [
        f"τ² is estimated as zero in {', '.join(names)}, so the weights there are the "
        "fixed-effect weights."
    ]


def describe_regression(model: MetaRegression) -> Summary:
    table = Table(model.coefficients)
    statistic = "z" if model.test == "z" else f"t({model.df:g})"
    table.columns = ["estimate", "SE", statistic, "p", *_limit_names(model.level)]
    parts: list[Table | str] = [table]
    parts += [
        f"Reference level of {name}: {level}." for name, level in model.reference_levels.items()
    ]
    if model.test == "z":
        overall = _q_test("Q model", model.q_model, model.df_model, model.p_model)
    elif isnan(model.f_model):
        overall = "F: the effects are identical, so there is nothing to test."
    else:
        overall = f"F = {model.f_model:.4f} on {model.df_model} and {model.df:g} df, "
        overall += f"{_p(model.p_model)}."
    tau2 = "" if model.estimator == "fixed" else f" Residual τ² = {_variance(model.tau2)}."
    residual = model.q_residual, model.df_residual, model.p_residual
    parts += [overall + tau2 + _r2(model.r2), _q_test("Q residual (weights 1/V)", *residual)]
    parts += _zero_residual_note(model)
    t, z = critical_value(model.level, model.df), critical_value(model.level)
    if model.test == "hksj" and t * np.sqrt(model._scale) < z:
        parts.append(_NARROWER)
    measure = SCALES[model.effects.measure].analysis_name
    name = model_name(model.estimator, model.test)
    return Summary(f"Meta-regression of {measure}. {name}, {count(model.k)}", parts)


def describe_egger(test: EggerTest) -> Summary:
    table = Table(
        [(test.intercept, test.se, *test.ci, test.statistic, test.p_value)],
        index=["Intercept"],
        columns=["estimate", "SE", *_limit_names(test.level), f"t({test.df})", "p"],
    )
    return Summary(f"Egger's test of funnel asymmetry, {count(test.df + 2)}", [table])
