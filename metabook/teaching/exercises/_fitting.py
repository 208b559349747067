"""Fit an exercise's table once, however many of its answers and mistakes ask."""

from functools import lru_cache

import pandas as pd

import metabook as mb


def fit_table(table: pd.DataFrame, tau2: str | float = "DL", *, se_power: int = 2) -> mb.Fit:
    """A table has `variance` or `se`. A power of 1 mistakes the standard error for a variance."""
    has_se = "se" in table
    variance = table["se"].to_numpy() ** se_power if has_se else table["variance"].to_numpy()
    return _fit(tuple(table["effect"].to_numpy()), tuple(variance), tau2)


@lru_cache(maxsize=8)
def _fit(effect: tuple[float, ...], variance: tuple[float, ...], tau2: str | float) -> mb.Fit:
    return mb.random_effects(_effects(effect, variance), tau2=tau2)


@lru_cache(maxsize=8)
def _effects(effect: tuple[float, ...], variance: tuple[float, ...]) -> mb.Effects:
    return mb.effect_sizes(effect=list(effect), variance=list(variance))
