"""The negative binomial likelihood with its dispersion, alpha, estimated."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .base import Scores, Terms, out_of_range
from .counts import CountFamily, information_in_alpha, row_sum
from .distributions import Distribution, negative_binomial
from .special import digamma_difference, log_rising
from .support import Support
from .variances import NegativeBinomialVariance, Variance


class NegativeBinomialFamily(CountFamily):
    """The variance is mean + alpha mean^power (Greene 2008, Economics Letters 99, 585-590).

    ``whole`` says whether the responses are all whole numbers, which allows a look-up table.
    """

    name = "NegativeBinomial"
    n_extra = 1
    estimates_dispersion = True
    extra_floor = 1e-8

    def __init__(self, *, power: float, whole: bool) -> None:
        self.power, self.whole = power, whole

    def _size(self, mean: Array, extra: Array) -> Array:
        """The distribution's size parameter, scipy's ``n``."""
        alpha = extra * self.unit
        return 1 / alpha if self.power == 2 else mean ** (2 - self.power) / alpha

    def _by_count(self, function: Callable[[Array, Array], Array], y: Array, size: Array) -> Array:
        """``function(y, size)``, looked up by count when all rows of a fit share their size."""
        largest = y.max()
        if not (self.power == 2 and self.whole and largest < y.shape[-1] / 4):
            return function(y, size)
        table = function(np.arange(int(largest) + 1.0), size.astype(float)).astype(size.dtype)
        return table.take(y.astype(np.intp) + np.arange(len(table))[:, None] * table.shape[1])

    def _scores(self, y: Array, mean: Array, alpha: Array) -> tuple[Array, Array]:
        """The scores of the log mean and alpha, from those of the log mean and the log size."""
        size = self._size(mean, alpha)
        ratio = mean / size
        size_score = self._by_count(digamma_difference, y, size) - np.log1p(ratio)
        size_score *= size
        ratio += 1
        score = (y - mean) / ratio
        size_score -= score
        if self.power != 2:
            score += (2 - self.power) * size_score
        return score, np.divide(size_score, -alpha, out=size_score)

    def log_zero(self, eta: Array, extra: Array) -> Array:
        mean = np.exp(eta[0])
        size = self._size(mean, extra.astype(mean.dtype))
        return -size * np.log1p(mean / size)

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        mean = np.exp(eta[0])
        score, alpha_score = self._scores(y, mean, extra)
        # Second derivatives in alpha are forward differences of the scores.
        step = 1e-5 * (extra + 1e-2)
        moved, alpha_moved = self._scores(y, mean, extra + step)
        alpha_curvature, cross = (alpha_score - alpha_moved) / step, (score - moved) / step
        size = self._size(mean, extra)
        ratio = 1 + mean / size
        curvature = mean * (1 + y / size) / ratio**2
        if self.power != 2:
            # The log mean also moves the log size, as -(2 - power) times the log of alpha does.
            q, mixed = 2 - self.power, (mean - y) * (ratio - 1) / ratio**2
            curvature = curvature + q * (mixed - extra * cross)
        loss = (y + size) * np.log1p(mean / size) - y * eta[0] - self._by_count(log_rising, y, size)
        return Terms(
            loss,
            score[None],
            curvature[None, None],
            alpha_score[None],
            cross[None, None],
            row_sum(alpha_curvature, weights)[:, None],
        )

    def scores(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Scores:
        alpha = np.where(extra > 0, extra, np.nan).astype(eta.dtype)
        score, alpha_score = self._scores(y, np.exp(eta, out=eta)[0], alpha)
        return score[None], row_sum(alpha_score, weights)

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        return np.stack(self._scores(y, np.exp(eta[0]), extra))

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        mean = np.exp(eta[0])
        return mean, mean + extra * self.unit * mean**self.power

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        mean, variance = self.moments(eta, extra)
        return (mean * mean / variance)[None, None]

    def row_information(self, y: Array, eta: Array, extra: Array) -> Array:
        # The information about b = 1 / size has no closed form; this expression is exact as b or
        # the mean goes to zero.
        mean = np.exp(eta[0])
        b = 1 / self._size(mean, extra)
        ratio = 1 + b * mean
        b_info = mean * mean / (2 * ratio * (ratio + b))
        return information_in_alpha(mean / ratio, b_info, b / extra, extra, self.power)

    def distribution(
        self, eta: Array, extra: Array, precision: Array, support: Support
    ) -> Distribution:
        assert support.steps is not None
        mean = np.maximum(np.exp(eta[0]), 1e-100)
        return negative_binomial(mean, self._size(mean, extra), support.steps)

    def variance_function(self, extra: Array) -> Variance | None:
        return NegativeBinomialVariance(float(extra[0] * self.unit)) if self.power == 2 else None

    def cautions(self, endog: Array, eta: Array, extra: Array) -> list[str]:
        messages = []
        if extra[0] <= self.extra_floor:
            messages.append(
                "alpha is estimated at its bound of zero, where its standard error means little: "
                "the counts show no overdispersion. Use the Poisson in place of the negative "
                "binomial."
            )
        return messages + out_of_range(self.name, endog)
