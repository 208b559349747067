"""How much the studies disagree: Q, I² and the interval for τ²."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from metabook._display import Displayed, Summary
from metabook._effects import Effects
from metabook._inference import Interval, chi_square_p
from metabook._kernel import Scatter
from metabook._summaries import describe_heterogeneity
from metabook._tau2 import tau2_where_q_equals


@dataclass(frozen=True, eq=False, repr=False)
class Heterogeneity(Displayed):
    """Heterogeneity statistics. All use the weights W = 1/V, whatever the model.

    With one study, `p_value`, `i2` and `tau2_ci` are NaN.

    Attributes
    ----------
    level : float
        The confidence level of `tau2_ci`.
    """

    _effects: Effects
    level: float

    @cached_property
    def _scatter(self) -> Scatter:
        y = self._effects.effect
        return Scatter(y - y[0], 1 / self._effects.variance)

    @property
    def q(self) -> float:
        """Q = ΣW(Y − M)²."""
        return float(self._scatter.q)

    @property
    def df(self) -> int:
        """k − 1, the value of Q expected when the studies share one true effect."""
        return len(self._effects) - 1

    @property
    def c(self) -> float:
        """C = ΣW − ΣW²/ΣW, which turns Q − df into the units of τ²."""
        return float(self._scatter.c)

    @property
    def p_value(self) -> float:
        """The upper tail of Q in the chi-squared distribution on `df`."""
        return chi_square_p(self.q, self.df)

    @property
    def i2(self) -> float:
        """I² = 100 (Q − df) / Q, in percent, or zero if that is negative."""
        if self.df == 0:
            return np.nan
        return 100 * (self.q - self.df) / self.q if self.q > self.df else 0.0

    @cached_property
    def tau2_ci(self) -> Interval:
        """The Q-profile interval: each τ² whose Q lies in the middle of the chi-squared."""
        if self.df == 0:
            return Interval(np.nan, np.nan)
        y, v = self._scatter.residual[None], self._effects.variance[None]
        targets = special.chdtri(self.df, [(1 - self.level) / 2, (1 + self.level) / 2])
        return Interval(*(float(tau2_where_q_equals(q, y, v, None)[0]) for q in targets))

    def _summary(self) -> Summary:
        return describe_heterogeneity(self)
