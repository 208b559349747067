"""The weighted mean, and its extension to moderators.

Studies lie along the last axis of every array, so the same lines fit one meta-analysis of
shape (k,) or many of shape (replicates, k). `y` holds effects and `w` weights.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]


def total(values: Array) -> Array:
    """Sum over studies. Several times faster than `sum` along a short last axis."""
    summed: Array = values @ np.ones(values.shape[-1])
    return summed


def dot(first: Array, second: Array) -> Array:
    """Sum of products over studies."""
    summed: Array = np.vecdot(first, second)
    return summed


def weighted_mean(y: Array, w: Array) -> tuple[Array, Array]:
    """M = ΣWY / ΣW and its variance 1 / ΣW."""
    sum_w = total(w)
    return dot(w, y) / sum_w, 1 / sum_w


class Regression(NamedTuple):
    coefficients: Array
    covariance: Array


def weighted_regression(y: Array, w: Array, design: Array) -> Regression:
    """b = (X'WX)⁻¹X'Wy and its covariance (X'WX)⁻¹, for y of shape (k,) and X of (k, p)."""
    # Factoring √W X keeps the digits that forming X'WX would lose.
    basis, triangle = np.linalg.qr(np.sqrt(w)[:, None] * design)
    inverse = np.linalg.inv(triangle)
    return Regression(inverse @ (basis.T @ (np.sqrt(w) * y)), inverse @ inverse.T)


class Scatter:
    """How the effects scatter about their weighted mean, or about a weighted regression.

    Attributes
    ----------
    residual : shape (..., k)
        Each effect minus its fitted value.
    """

    def __init__(self, y: Array, w: Array, design: Array | None = None) -> None:
        self.w, self._has_moderators = w, design is not None
        if design is None:
            mean, self._mean_variance = weighted_mean(y, w)
            self.residual = y - mean[..., None]
        else:
            root_w = np.sqrt(w)
            self._basis, self._triangle = np.linalg.qr(root_w[..., None] * design)
            projection = ((root_w * y)[..., None, :] @ self._basis).mT
            self.residual = y - (self._basis @ projection)[..., 0] / root_w

    @property
    def q(self) -> Array:
        """Q = ΣW(Y − M)², from deviations: a difference of large sums would lose digits."""
        return dot(self.w * self.residual, self.residual)

    @property
    def c(self) -> Array:
        """C = ΣW − ΣW²/ΣW. With moderators ΣW(1 − h), where h is a study's leverage."""
        if self._has_moderators:
            return dot(self.w, 1 - total(self._basis**2))
        return 1 / self._mean_variance - dot(self.w, self.w) * self._mean_variance

    @property
    def log_information(self) -> Array:
        """ln ΣW. With moderators ln det(X'WX)."""
        if self._has_moderators:
            return total(np.log(np.diagonal(self._triangle, axis1=-2, axis2=-1) ** 2))
        return -np.log(self._mean_variance)


def residual_df(y: Array, design: Array | None) -> int:
    """k − p, where p is 1 without moderators."""
    return int(y.shape[-1] - (1 if design is None else design.shape[1]))
