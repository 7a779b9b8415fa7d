"""Generalised linear models: families whose score is linear in the response."""

from __future__ import annotations

import numpy as np
from scipy import stats

from statsmodels_lrb._utils.arrays import Array, is_whole
from statsmodels_lrb.exceptions import FitError

from .base import Family, Scores, Terms, out_of_range
from .distributions import Continuous, Distribution, InverseGaussian, KatzCounts, negative_binomial
from .latent import Latent
from .links import CDFLink, Link, Log, Power
from .support import Support
from .variances import BinomialVariance, NegativeBinomialVariance, PowerVariance, Variance

_COUNTS = ("Poisson", "NegativeBinomial")
_POSITIVE = ("Gamma", "InverseGaussian")


class GLMFamily(Family):
    """A link and a variance function. A ``binary`` response is one trial in each row."""

    linear_score = True

    def __init__(self, name: str, link: Link, variance: Variance, binary: bool = False) -> None:
        self.name = self.scale = name
        self.link, self.variance, self.categorical = link, variance, binary
        if name == "Tweedie" and isinstance(variance, PowerVariance):
            self.scale = f"{name}(var_power={variance.power:g})"
        elif isinstance(variance, NegativeBinomialVariance):
            self.scale = f"{name}(alpha={variance.alpha:g})"
        self.linear = link == Power(1) and variance == PowerVariance(0)
        self.unitless = link.unitless
        always_valid = isinstance(link, CDFLink) or (isinstance(link, Log) and name != "Binomial")
        self.bounded = not (always_valid or self.linear)
        self.proportion = name == "Binomial"
        self.dispersed = name not in ("Binomial", *_COUNTS)
        # For a variance power of 2 (the Gamma) or more, the loss of a zero has no lower bound.
        if not (isinstance(variance, PowerVariance) and variance.power >= 2):
            self.extremes = link.extremes

    def predictor_at(self, mean: Array) -> Array | None:
        return self.link.predictor_at(mean)

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        if self.linear:
            residual = y - eta
            return Terms(residual[0] ** 2 / 2, residual, np.ones((1, *residual.shape)))
        # Under the log link the Poisson and Gamma terms avoid the variance, which could underflow.
        if isinstance(self.link, Log) and self.variance == PowerVariance(1):
            mean = np.exp(eta)
            score = y - mean
            return Terms((mean - y * eta)[0], score, np.broadcast_to(mean, score.shape)[None])
        if isinstance(self.link, Log) and self.variance == PowerVariance(2):
            ratio = y / np.exp(eta)
            return Terms((ratio + eta)[0], ratio - 1, ratio[None])
        mean, slope = self.link.mean_slope(eta)
        variance = self.variance.value(mean)
        # The score is the residual times this gain.
        gain = slope / variance
        gain_deriv = self.link.inverse_deriv2(eta, mean, slope) / variance
        gain_deriv = gain_deriv - gain * gain * self.variance.slope(mean)
        residual = y - mean
        curvature = slope * gain - residual * gain_deriv
        return Terms(self.variance.loss(y, mean[0]), residual * gain, curvature[None])

    def scores(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Scores:
        if self.linear:
            return y - eta, None
        if isinstance(self.link, Log) and isinstance(self.variance, PowerVariance):
            mean = np.exp(eta, out=eta)
            score = y - mean
            if self.variance.power == 2:
                score /= mean
            elif self.variance.power != 1:
                score *= mean ** (1 - self.variance.power)
            return score, None
        mean, slope = self.link.mean_slope(eta)
        score = y - mean
        score *= slope / self.variance.value(mean)
        return score, None

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        mean = self.link.mean_slope(eta[0])[0]
        return mean, self.variance.value(mean)

    def deviance(self, y: Array, eta: Array, extra: Array) -> Array:
        return self.variance.deviance(y, self.moments(eta, extra)[0])

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        return self.terms(self.moments(eta, extra)[0], eta, extra).curvature

    def support(self, endog: Array, trials: Array, weights: Array) -> Support:
        if self.variance == PowerVariance(0) or endog.min() < 0:
            return Support()
        if self.name in _COUNTS:
            return Support.of_counts(endog, weights)
        if self.name != "Binomial":
            return Support(0, open_low=bool(endog.min() > 0))
        if endog.max() > 1:
            raise FitError(
                "A binomial response must lie between 0 and 1. Give counts as two columns, "
                "successes and failures, or as proportions with var_weights."
            )
        n_classes = 2 if self.categorical else 0
        for steps in (trials, weights):
            if is_whole(steps) and is_whole(endog * steps):
                return Support(0, 1, steps=steps, n_classes=n_classes)
        return Support(0, 1, n_classes=n_classes)

    def has_distribution(self, support: Support) -> bool:
        if self.variance in (PowerVariance(2), PowerVariance(3)):
            return support.open_low
        return self.variance == PowerVariance(0) or support.steps is not None

    def distribution(
        self, eta: Array, extra: Array, precision: Array, support: Support
    ) -> Distribution:
        mean = self.moments(eta[:, None], extra[None])[0][0]
        zero, steps = np.zeros_like(mean), support.steps
        if self.variance == PowerVariance(0):
            return Continuous(stats.norm, (mean, precision**-0.5))
        if self.variance == PowerVariance(2):
            return Continuous(stats.gamma, (precision, zero, mean / precision))
        if self.variance == PowerVariance(3):
            return InverseGaussian(stats.invgauss, (mean / precision, zero, precision))
        assert steps is not None
        if isinstance(self.variance, BinomialVariance):
            mean = np.clip(mean, 1e-200, 1 - 1e-15)
            odds, trials = mean / (1 - mean), np.rint(steps).astype(np.int64)
            return KatzCounts(stats.binom, (trials, mean), steps, a=steps * odds, b=-odds)
        mean = np.maximum(mean, 1e-200) * steps
        if isinstance(self.variance, NegativeBinomialVariance):
            return negative_binomial(mean, steps / self.variance.alpha, steps)
        return KatzCounts(stats.poisson, (mean,), steps, a=mean, b=zero)

    def variance_function(self, extra: Array) -> Variance:
        return self.variance

    def cautions(self, endog: Array, eta: Array, extra: Array) -> list[str]:
        if self.name not in (*_COUNTS, *_POSITIVE):
            return []
        return out_of_range(self.name, endog, self.name in _POSITIVE)


def least_squares() -> GLMFamily:
    """The family of a linear model."""
    return GLMFamily("Gaussian", Power(1), PowerVariance(0))


class LatentBinomial(GLMFamily):
    """The binomial family with a CDF link, computed in log space so that no tail underflows."""

    def __init__(self, latent: Latent, binary: bool) -> None:
        super().__init__("Binomial", CDFLink(latent), BinomialVariance(), binary)
        self.latent = latent
        # The response is 1 when eta + error > 0, so the error mirrors the link's distribution.
        self.error = latent.mirrored()

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        loss, score, curvature = self.latent.binary_terms(y, eta[0])
        return Terms(loss, score[None], curvature[None, None])

    def scores(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Scores:
        return self.latent.binary_score(y, eta[0])[None], None

    def predictions(self, eta: Array, extra: Array) -> Array:
        return self.latent.cdf_pdf(eta)[0]

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        below, above = self.latent.log_tails(eta[0])
        return np.exp(below), np.exp(np.maximum(below + above, -600))

    def class_probabilities(self, eta: Array, extra: Array) -> Array:
        below, above = self.latent.log_tails(eta[0])
        return np.exp([above, below])

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        below, above = self.latent.log_tails(eta)
        return np.exp(2 * self.latent.logpdf(eta) - below - above)[None]
