"""Data and hints that the exercises of several chapters share."""

from string import ascii_uppercase

import numpy as np
import pandas as pd

from metabook.teaching._exercise import Random

SE_AS_VARIANCE = "A standard error seems to stand in for a variance. Square it first."
VARIANCE_AS_SE = "A variance seems to stand in for a standard error. Take its square root."
FIXED_WEIGHTS = "Those look like fixed-effect weights. Add τ² to each variance before inverting it."
NOT_BACK_TRANSFORMED = "That value is still on the analysis scale. Transform it back."
Z_FOR_T = "That uses the normal distribution. This one needs t, with its degrees of freedom."
D_FOR_G = "That looks like Cohen's d. Multiply by the correction J to get Hedges' g."
UNWEIGHTED = "That is the plain mean of the effects. Weight each study by its precision."


def labels(k: int) -> list[str]:
    return list(ascii_uppercase[:k])


def draw_studies(
    random: Random, k: int, *, mean: float = 0.4, tau: float = 0.0, precision: str = "variance"
) -> pd.DataFrame:
    """Standardised differences from studies of some 30 to 400 people, with `variance` or `se`."""
    se = random.uniform(0.10, 0.36, k)
    effect = random.normal(mean, np.hypot(se, tau))
    spread = {"se": se.round(2), "variance": (se**2).round(3)}[precision]
    return pd.DataFrame({"study": labels(k), "effect": effect.round(2), precision: spread})
