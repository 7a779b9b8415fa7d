"""The multinomial logit. Predictor k is the log odds of class k + 1 against class 0."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .base import MIN_VARIANCE, Family, Scores, Terms
from .support import Support


class MultinomialFamily(Family):
    name = scale = "multinomial"
    categorical = True
    quantitative = ordered = False
    divergence_cause = (
        "A class is rare or absent in some level or range of a covariate. Merge it with "
        "another class, or merge the levels concerned."
    )

    def __init__(self, n_classes: int) -> None:
        self.n_classes, self.n_predictors = n_classes, n_classes - 1
        self.extremes = tuple(map(float, range(n_classes)))

    def _indicators(self, y: Array) -> Array:
        """Whether ``y`` is each class, (classes, B, n)."""
        return y == np.arange(self.n_classes, dtype=y.dtype)[:, None, None]

    def _softmax(self, eta: Array) -> tuple[Array, Array]:
        """Each class's probability, and the logarithm of the sum of the odds."""
        top = eta.max(axis=0, initial=0.0)
        probs = np.exp(np.concatenate([-top[None], eta - top]))
        total = probs.sum(axis=0)
        probs /= total
        return probs, top + np.log(total)

    def _covariance(self, probs: Array) -> Array:
        """The covariance of the indicators of the classes after the first, (L, L, B, n)."""
        covariance = -probs[1:, None] * probs[1:]
        covariance[np.diag_indices(self.n_predictors)] += probs[1:]
        return covariance

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        probs, log_total = self._softmax(eta)
        chosen = self._indicators(y)[1:]
        score, curvature = chosen - probs[1:], self._covariance(probs)
        curvature = np.broadcast_to(curvature, (len(score), *score.shape))
        return Terms(log_total - (chosen * eta).sum(axis=0), score, curvature)

    def scores(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Scores:
        probs = np.exp(eta, out=eta)
        total = probs.sum(axis=0)
        total += 1
        probs /= total
        out = probs if probs.shape[1:] == y.shape else None
        return np.subtract(self._indicators(y)[1:], probs, out=out), None

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        return self._covariance(self._softmax(eta)[0])

    def class_probabilities(self, eta: Array, extra: Array) -> Array:
        return self._softmax(eta)[0]

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        """The mean and variance of the class number.

        The number is only a label, so nothing that is reported may depend on them.
        """
        probs, number = self._softmax(eta)[0], np.arange(self.n_classes)
        mean, square = np.tensordot([number, number**2], probs, 1)
        return mean, np.maximum(square - mean * mean, 1e-14)

    def pearson(self, y: Array, at: tuple[Array, Array], scaled_at: tuple[Array, Array]) -> Array:
        residuals = self._indicators(y) - self.class_probabilities(*at)
        variances = np.maximum(self.class_probabilities(*scaled_at), MIN_VARIANCE)
        return np.sum(residuals**2 / variances, axis=0)

    def indices(self, eta: Array) -> Array:
        """Each class's log odds against the average class."""
        log_odds = np.concatenate([np.zeros_like(eta[:1]), eta])
        return log_odds - log_odds.mean(axis=0)

    def support(self, endog: Array, trials: Array, weights: Array) -> Support:
        return Support(0, self.n_classes - 1, steps=np.ones(len(endog)), n_classes=self.n_classes)
