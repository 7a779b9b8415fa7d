"""The negative binomial likelihood with its dispersion, alpha, estimated."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Array
from .base import Family, Terms, out_of_range
from .laws import Law, negative_binomial
from .support import Support
from .variances import NegativeBinomialVariance, Variance

#: Above this size, differences of log-gamma functions cancel and series take over.
_LARGE = 1e3


def _log_rising(y: Array, size: Array) -> Array:
    """log(gamma(y + size) / gamma(size) / size**y)."""
    exact = special.gammaln(y + size) - special.gammaln(size) - y * np.log(size)
    if np.all(size < _LARGE):
        return exact
    series = (y + size - 0.5) * np.log1p(y / size) - y - y / (12 * size * (y + size))
    return np.where(size < _LARGE, exact, series)


def _digamma_gap(y: Array, size: Array) -> Array:
    """digamma(y + size) - digamma(size)."""
    exact = special.digamma(y + size) - special.digamma(size)
    if np.all(size < _LARGE):
        return exact
    ratio = y / (size * (y + size))
    series = np.log1p(y / size) + ratio / 2 + ratio * (1 / size + 1 / (y + size)) / 12
    return np.where(size < _LARGE, exact, series)


class NegativeBinomialFamily(Family):
    """NB2 (variance mean + alpha mean**2) or NB1 (variance mean + alpha mean), log link."""

    name = "NegativeBinomial"
    scale = "NegativeBinomial(alpha estimated)"
    n_extra = 1
    extra_floor = 1e-8
    extremes = (0.0,)

    def __init__(self, quadratic: bool, whole: bool) -> None:
        self.quadratic, self.whole = quadratic, whole

    def size(self, mean: Array, alpha: Array) -> Array:
        """The number of successes that the distribution waits for."""
        return 1 / alpha if self.quadratic else mean / alpha

    def _gap(self, y: Array, size: Array) -> Array:
        """`_digamma_gap`, looked up by count when all rows of a fit share their size."""
        top = y.max()
        if not (self.quadratic and self.whole and top < y.shape[-1] / 4):
            return _digamma_gap(y, size)
        table = _digamma_gap(np.arange(int(top) + 1.0), size)
        return table.take(y.astype(np.intp) + np.arange(len(table))[:, None] * table.shape[1])

    def _pair(self, y: Array, mean: Array, alpha: Array) -> tuple[Array, Array]:
        size = self.size(mean, alpha)
        if self.quadratic:
            score = (y - mean) / (1 + alpha * mean)
            return score, size * (score + size * (np.log1p(alpha * mean) - self._gap(y, size)))
        score = size * (self._gap(y, size) - np.log1p(alpha))
        return score, ((y - mean) / (1 + alpha) - score) / alpha

    def _loss(self, y: Array, eta: Array, alpha: Array) -> Array:
        mean = np.exp(eta)
        size = self.size(mean, alpha)
        return (y + size) * np.log1p(mean / size) - y * eta - _log_rising(y, size)

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        mean = np.exp(eta[0])
        score, alpha_score = self._pair(y, mean, extra)
        step = 1e-5 * (extra + 1e-2)
        moved, alpha_moved = self._pair(y, mean, extra + step)
        if self.quadratic:
            curvature = mean * (1 + extra * y) / (1 + extra * mean) ** 2
        else:
            curvature = (score - self._pair(y, mean * np.exp(1e-6), extra)[0]) / 1e-6
        second = (alpha_score - alpha_moved) / step
        block = (second if weights is None else second * weights).sum(axis=1)[:, None, None]
        cross = (score - moved) / step
        loss, curvature = self._loss(y, eta[0], extra), curvature[None, None]
        return Terms(loss, score[None], curvature, alpha_score[None], cross[None, None], block)

    def scores(
        self, y: Array, eta: Array, extra: Array, weights: Array | None = None
    ) -> tuple[Array, Array]:
        extra = np.where(extra > 0, extra, np.nan)
        mean = np.exp(eta, out=eta)[0]
        if not self.quadratic or weights is not None:
            score, alpha_score = self._pair(y, mean, extra)
            alpha_score = alpha_score if weights is None else alpha_score * weights
            return score[None], alpha_score.sum(axis=1, keepdims=True)
        score = y - mean
        mean *= extra.astype(mean.dtype)
        logs = np.log1p(mean).sum(axis=1, keepdims=True)
        mean += 1
        score /= mean
        gaps = self._gap(y, 1 / extra).sum(axis=1, keepdims=True)
        return score[None], (score.sum(axis=1, keepdims=True) + (logs - gaps) / extra) / extra

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        return np.stack(self._pair(y, np.exp(eta[0]), extra))

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        mean = np.exp(eta[0])
        return mean, mean + mean * mean / self.size(mean, extra)

    def deviance(self, y: Array, eta: Array, extra: Array) -> Array:
        # Measured from the saturated Poisson model, which does not move with alpha.
        return 2 * (self._loss(y, eta[0], extra) - y + special.xlogy(y, y))

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        mean, variance = self.moments(eta, extra)
        return (mean * mean / variance)[None, None]

    def row_information(self, y: Array, eta: Array, extra: Array) -> Array:
        # The mean is orthogonal to a = 1 / size. The information about a has no closed form;
        # this expression is exact as a or the mean goes to zero.
        mean = np.exp(eta[0])
        a = 1 / self.size(mean, extra)
        ratio = 1 + a * mean
        about_a = mean * mean / (2 * ratio * (ratio + a))
        slopes = np.stack(np.broadcast_arrays(0.0 if self.quadratic else -a, a / extra, mean)[:2])
        information = slopes[:, None] * slopes * about_a
        information[0, 0] += mean / ratio
        return information

    def support(self, endog: Array, trials: Array, weights: Array) -> Support:
        return Support.of_counts(endog, weights)

    def has_law(self, support: Support) -> bool:
        return support.steps is not None

    def law(self, eta: Array, extra: Array, precision: Array, support: Support) -> Law:
        mean = np.maximum(np.exp(eta[0]), 1e-200)
        return negative_binomial(mean, self.size(mean, extra) + 0 * mean, support.steps)

    def variance_function(self, extra: Array) -> Variance | None:
        return NegativeBinomialVariance(float(extra[0])) if self.quadratic else None

    def cautions(self, endog: Array, eta: Array, extra: Array) -> list[str]:
        at_bound = (
            "alpha is estimated at its bound of zero, where its standard error means little: the "
            "counts show no overdispersion. Fit a Poisson model."
        )
        return [at_bound] * bool(extra[0] <= self.extra_floor) + out_of_range(self.name, endog)

    def predictor_at(self, mean: Array) -> Array:
        return np.log(mean)

    def from_reported(self, reported: Array) -> Array:
        return np.maximum(reported, self.extra_floor)
