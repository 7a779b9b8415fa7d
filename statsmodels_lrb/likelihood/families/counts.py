"""The base class and helpers of the count likelihoods, which all have a log link."""

from __future__ import annotations

import copy
from abc import abstractmethod

import numpy as np
from scipy import special

from statsmodels_lrb._utils.arrays import Array

from .base import Family
from .glm import GLMFamily
from .links import Log
from .support import Support
from .variances import PowerVariance


class CountFamily(Family):
    """A full likelihood of counts. Its loss is minus the log-probability, without log(y!)."""

    scale = "counts with a dispersion or inflation of their own"
    extremes = (0.0,)
    #: The power of the mean that alpha multiplies in the variance.
    power: float

    @abstractmethod
    def log_zero(self, eta: Array, extra: Array) -> Array:
        """The logarithm of the probability of a zero, (B, n), in the precision of ``eta``."""

    def deviance(self, y: Array, eta: Array, extra: Array) -> Array:
        # Measured from the saturated Poisson model, which does not move with the parameters.
        return 2 * (self.terms(y, eta, extra).loss - y + special.xlogy(y, y))

    def support(self, endog: Array, trials: Array, weights: Array) -> Support:
        return Support.of_counts(endog, weights)

    def has_distribution(self, support: Support) -> bool:
        return support.steps is not None

    def safe_start(self, endog: Array, offset: Array) -> tuple[Array, Array]:
        mean = max(endog.mean(), 1 / len(endog))
        eta = np.array([np.log(mean * len(endog)) - special.logsumexp(offset)])
        if not self.n_extra:
            return eta, np.zeros(0)
        # Start from the smallest alpha on a grid that accounts for the variance of the responses.
        alphas = np.geomspace(0.1, 1e9, 31)[:, None] * mean ** (1 - self.power) / self.unit
        variances = self.moments(np.full((1, 1, 1), np.log(mean)), alphas)[1][:, 0]
        return eta, alphas[np.argmax(variances >= endog.var())]

    def predictor_at(self, mean: Array) -> Array | None:
        return np.log(mean)

    def scaled_for(self, endog: Array, params: Array) -> CountFamily:
        """A copy whose ``unit`` is the power of 100 that scales alpha towards 1, but not past it.

        Alpha has the units of mean^(1 - power), so large counts can make it 1e6 or 1e-9. The
        information matrix would then be too badly scaled to invert.
        """
        if not self.n_extra:
            return self
        mean = max(endog.mean(), 1 / len(endog))
        # An unconverged fit can have any alpha, so it is bounded by the variance of the responses.
        size = min(abs(params[-1]), endog.var() / mean**self.power) + mean ** (1 - self.power)
        scaled = copy.copy(self)
        scaled.unit = 100.0 ** int(np.log10(size) / 2)
        return scaled


class PoissonCounts(GLMFamily, CountFamily):
    """The Poisson family as the count component of a zero-inflated model."""

    def __init__(self) -> None:
        super().__init__("Poisson", Log(), PowerVariance(1))

    def log_zero(self, eta: Array, extra: Array) -> Array:
        return -np.exp(eta[0])


def row_sum(values: Array, weights: Array | None) -> Array:
    """Weighted sums over the rows, (B, 1)."""
    return (values if weights is None else values * weights).sum(axis=1, keepdims=True)


def information_in_alpha(
    eta_info: Array, b_info: Array, db_dalpha: Array, alpha: Array, power: float
) -> Array:
    """The information about the log mean and alpha, (2, 2, B, n), by the chain rule.

    ``eta_info`` and ``b_info`` are about the log mean and the dispersion b = alpha mean^(p - 2),
    which are orthogonal.
    """
    db_deta = (power - 2) * alpha * db_dalpha
    mixed = db_deta * db_dalpha * b_info
    return np.array([[eta_info + db_deta**2 * b_info, mixed], [mixed, db_dalpha**2 * b_info]])
