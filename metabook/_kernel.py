"""The weighted mean, and its extension to moderators.

Studies lie along the last axis of every array, so the same lines fit one meta-analysis of
shape (k,) or many of shape (replicates, k). `y` holds effects and `w` weights. A `design`
matrix has the shape (k, p), and its first column is all ones.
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
    """Coefficients b, and a matrix `root` such that Cov(b) = root root'."""

    coefficients: Array
    root: Array


def weighted_regression(y: Array, w: Array, design: Array) -> Regression:
    """b = (X'WX)⁻¹X'Wy and its covariance (X'WX)⁻¹, for y of shape (k,)."""
    # Factoring √W X keeps the digits that forming X'WX would lose. So does measuring from the
    # heaviest study, taken first; `shift` then moves the intercept back to zero.
    order = np.argsort(-w)
    y, root_w, design = y[order], np.sqrt(w[order]), design[order]
    shift = np.eye(design.shape[1])
    shift[0, 1:] = -design[0, 1:]
    basis, triangle = np.linalg.qr(root_w[:, None] * (design @ shift))
    root = shift @ np.linalg.inv(triangle)
    coefficients = root @ (basis.T @ (root_w * (y - y[0])))
    coefficients[0] += y[0]
    return Regression(coefficients, root)


class Scatter:
    """How the effects scatter about their weighted mean, or about a weighted regression.

    A regression takes out the mean and then one moderator at a time (Gram-Schmidt), which
    needs no k-by-k matrix and works on many sets of weights at once.

    Attributes
    ----------
    residual : shape (..., k)
        Each effect minus its fitted value.
    """

    def __init__(self, y: Array, w: Array, design: Array | None = None) -> None:
        self.w, self.sum_w = w, total(w)
        # For each moderator, the part U that those before it leave unexplained, and WU / ΣWU².
        self._moderators: list[tuple[Array, Array]] = []
        for moderator in () if design is None else design.T[1:]:
            new = self._unexplained(moderator - moderator[0])
            weighted = w * new
            self._moderators.append((new, weighted / dot(weighted, new)[..., None]))
        self.residual = self._unexplained(y)
        if self._moderators:
            # A second pass removes rounding error, which a large weight would magnify.
            self.residual = self._unexplained(self.residual)

    def _unexplained(self, values: Array) -> Array:
        left: Array = values - (dot(self.w, values) / self.sum_w)[..., None]
        for moderator, slope_weights in self._moderators:
            left -= dot(slope_weights, left)[..., None] * moderator
        return left

    @property
    def q(self) -> Array:
        """Q = ΣW(Y − M)², from deviations: a difference of large sums would lose digits."""
        return dot(self.w * self.residual, self.residual)

    @property
    def c(self) -> Array:
        """C = ΣW − ΣW²/ΣW. With moderators ΣW(1 − h), where h is a study's leverage."""
        c = self.sum_w - dot(self.w, self.w) / self.sum_w
        for moderator, slope_weights in self._moderators:
            c = c - dot(self.w * moderator, slope_weights)
        return self._c_without_cancellation() if (c < 1e-4 * self.sum_w).any() else c

    def _c_without_cancellation(self) -> Array:
        # A study with nearly all the weight has h near 1, and 1 − h loses its digits. But its
        # W(1 − h) is also the Q of effects that are 1 in that study and 0 in the others.
        leverage = self.w / self.sum_w[..., None] + sum(u * wu for u, wu in self._moderators)
        terms = self.w * (1 - leverage)
        heaviest_first = np.argsort(-self.w)
        for rank in range(1 + len(self._moderators)):
            study = np.arange(self.w.shape[-1]) == heaviest_first[..., rank, None]
            residual = self._unexplained(study.astype(float))
            terms = np.where(study, dot(self.w, residual**2)[..., None], terms)
        return total(terms)

    @property
    def log_information(self) -> Array:
        """ln ΣW. With moderators ln det(X'WX)."""
        return np.log(self.sum_w) + sum(np.log(dot(self.w, u**2)) for u, _ in self._moderators)


def q_statistic(y: Array, w: Array, design: Array | None = None) -> Array:
    """Q, measured from the first study so that identical effects give exactly zero."""
    if residual_df(y, design) == 0:
        return np.zeros(y.shape[:-1])
    return Scatter(y - y[..., :1], w, design).q


def residual_df(y: Array, design: Array | None) -> int:
    """k − p, where p is 1 without moderators."""
    return int(y.shape[-1] - (1 if design is None else design.shape[1]))
