"""A fit put into words for a results section."""

from __future__ import annotations

from math import floor, inf, log10
from typing import TYPE_CHECKING

import numpy as np

from metabook._display import count, percent
from metabook._inference import Interval
from metabook._measures import SCALES, Scale
from metabook._summaries import ESTIMATOR_NAMES, _hksj_is_narrower

if TYPE_CHECKING:
    from metabook._models import Fit

_INTERVALS = {
    "z": "a normal (z)",
    "hksj": "a Hartung-Knapp-Sidik-Jonkman",
    "hksj-modified": "a modified Hartung-Knapp-Sidik-Jonkman",
}


def results_paragraph(fit: Fit) -> str:
    scale = SCALES[fit.effects.measure]
    if fit.k == 1:
        return (
            f"There was only one {fit._unit} ({fit.effects.labels[0]}), so nothing was combined "
            f"and heterogeneity could not be assessed. Under {_model(fit)}, the "
            f"{scale.reader_name} was {_result(fit, scale)}."
        )
    on_scale = f" on the {scale.analysis_name} scale" if scale.is_transformed else ""
    summary = "common" if fit.estimator == "fixed" else "mean"
    sentences = [
        f"We combined {count(fit.k, fit._unit)}{on_scale}, using {_model(fit)}.",
        f"The {summary} {scale.reader_name} was {_result(fit, scale)}.",
    ]
    if _hksj_is_narrower(fit):
        sentences.append("This interval is narrower than the normal (z) interval would be.")
    return " ".join([*sentences, _heterogeneity(fit, on_scale), _prediction(fit, scale)])


def _model(fit: Fit) -> str:
    if fit.estimator == "fixed":
        model = "a fixed-effect model with inverse-variance weights"
    elif fit.estimator == "given":
        model = f"a random-effects model with τ² set to {_spread(fit.tau2)} in advance"
    else:
        pooled = " (pooled across subgroups)" if fit._tau2_is_pooled else ""
        estimator = ESTIMATOR_NAMES[fit.estimator]
        model = f"a random-effects model with the {estimator} estimator of τ²{pooled}"
    return f"{model} and {_INTERVALS[fit.test]} confidence interval"


def _result(fit: Fit, scale: Scale) -> str:
    estimate, lower, upper = _on_reader_scale(fit.estimate, fit.ci, scale)
    if fit.se == 0:
        return f"{estimate}; the effects were identical, so this method gives no interval or test"
    statistic = "z" if fit.df == inf else f"t({fit.df:g})"
    return (
        f"{estimate} ({percent(fit.level)} CI {lower} to {upper}; "
        f"{statistic} = {_written(fit.statistic, 2)}, {_p(fit.p_value)})"
    )


def _heterogeneity(fit: Fit, on_scale: str) -> str:
    spread = fit.heterogeneity
    sentence = (
        f"The test of heterogeneity gave Q({spread.df}) = {_written(spread.q, 2)}, "
        f"{_p(spread.p_value)}, with I² = {spread.i2:.1f}%."
    )
    if fit.estimator not in ESTIMATOR_NAMES:
        return sentence
    # The Q-profile describes these studies alone, not a τ² shared with other subgroups.
    limits = " to ".join(map(_spread, spread.tau2_ci))
    interval = "" if fit._tau2_is_pooled else f" ({percent(fit.level)} Q-profile CI {limits})"
    floor_note = ", so the weights were those of the fixed-effect model" if fit.tau2 == 0 else ""
    return (
        f"{sentence} The variance of the true effects{on_scale} was estimated as "
        f"τ² = {_spread(fit.tau2)}{interval}{floor_note}."
    )


def _prediction(fit: Fit, scale: Scale) -> str:
    if fit.estimator == "fixed":
        return "The model assumes one true effect, so no prediction interval is given."
    if fit.k < 3 or fit.se == 0:
        reason = f"needs at least {count(3, fit._unit)}" if fit.k < 3 else "would have no width"
        return f"No prediction interval is given, because it {reason}."
    _, lower, upper = _on_reader_scale(fit.estimate, fit.prediction_interval(), scale)
    return (
        f"The {percent(fit.level)} prediction interval for the true {scale.reader_name} in a new "
        f"{fit._unit} was {lower} to {upper} (t on {fit.k - 2} df)."
    )


def _on_reader_scale(estimate: float, interval: Interval, scale: Scale) -> list[str]:
    """Two decimals, or as many more as it takes to tell the limits apart and from no effect."""
    with np.errstate(over="ignore"):
        values = [float(value) for value in scale.to_reader(np.array([estimate, *interval]))]
    places = max(2, _places(values[2] - values[1] or values[0], digits=2))
    no_effect = float(scale.to_reader(0.0))
    if any(round(limit, places) == no_effect != limit for limit in values[1:]):
        places += 1
    # A ratio is never zero, so a small one keeps two digits.
    return [
        _written(value, _places(value, 2) if scale.is_ratio and value < 10**-places else places)
        for value in values
    ]


def _places(value: float, digits: int) -> int:
    """The decimal places that show this many significant digits."""
    return digits - 1 - floor(log10(abs(value))) if 0 < abs(value) < inf else 0


def _written(value: float, places: int) -> str:
    if abs(value) >= 1e9:
        text = f"{value:.2e}"
    elif places > 6 and abs(value) < 0.001:
        text = f"{value:z.{max(1, places - _places(value, 1))}e}" if value else "0"
    else:
        text = f"{value:z.{places}f}"
    return text.replace("-", "−").replace("inf", "∞")


def _spread(tau2: float) -> str:
    return _written(tau2, max(2, _places(tau2, digits=3))) if tau2 else "0"


def _p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else "p > 0.999" if p > 0.999 else f"p = {p:.3f}"
