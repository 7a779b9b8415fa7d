"""Beta regression, with predictors for the mean and the precision.

The shapes are a = mean precision and b = (1 - mean) precision. The derivatives follow Ferrari and
Cribari-Neto (2004), Journal of Applied Statistics 31, 799-815.
"""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from statsmodels_lrb._utils.arrays import Array

from .base import Family, Scores, Terms
from .distributions import Continuous, Distribution
from .links import CDFLink, Link, Log
from .special import digamma, trigamma
from .support import Support, inside_unit


class BetaFamily(Family):
    name = scale = "beta"
    n_predictors = 2
    needs_quantile_residuals = True
    requires_float64 = proportion = True

    def __init__(self, link: Link, precision_link: Link) -> None:
        self.links = link, precision_link
        self.unitless = link.unitless and precision_link.unitless
        self.bounded = not (isinstance(link, CDFLink) and isinstance(precision_link, Log))

    def _parameters(self, eta: Array) -> tuple[Array, Array, Array, Array]:
        """The mean and the precision, NaN if they are impossible, and the slope of each."""
        mean, slope = self.links[0].mean_slope(eta[0])
        precision, precision_slope = self.links[1].mean_slope(eta[1])
        if self.bounded:
            precision = np.where((mean > 0) & (mean < 1) & (precision > 0), precision, np.nan)
        return mean, precision, slope, precision_slope

    def _scores(self, y: Array, mean: Array, precision: Array) -> tuple[Array, Array]:
        """The residual logit(y) - E logit(y), and the score of the precision.

        The score of the mean is that residual times the precision.
        """
        a = mean * precision
        residual = np.log(y.astype(a.dtype, copy=False)) - digamma(a)
        score = np.log((1 - y).astype(a.dtype, copy=False)) - digamma(precision - a)
        residual -= score
        score += digamma(precision) + mean * residual
        return residual, score

    def _information(self, mean: Array, precision: Array, slopes: Array) -> Array:
        """The expected information about the predictors, (2, 2, B, n)."""
        psi_a, psi_b = trigamma(mean * precision), trigamma((1 - mean) * precision)
        of_mean = precision**2 * (psi_a + psi_b)
        mixed = precision * (mean * psi_a - (1 - mean) * psi_b)
        of_precision = mean * mean * psi_a + (1 - mean) ** 2 * psi_b - trigamma(precision)
        return np.array([[of_mean, mixed], [mixed, of_precision]]) * slopes * slopes[:, None]

    def terms(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Terms:
        mean, precision, *slopes = self._parameters(eta)
        residual, of_precision = self._scores(y, mean, precision)
        score = np.stack([precision * residual, of_precision])
        curvature = np.empty((2, *score.shape))
        curvature[:] = self._information(mean, precision, np.stack(slopes))
        for j, value in enumerate((mean, precision)):
            curvature[j, j] -= score[j] * self.links[j].inverse_deriv2(eta[j], value, slopes[j])
            curvature[j, 1 - j] -= residual * slopes[0] * slopes[1]
        a, b = mean * precision, (1 - mean) * precision
        normaliser = special.gammaln(a) + special.gammaln(b) - special.gammaln(precision)
        loss = normaliser - (a - 1) * np.log(y) - (b - 1) * np.log1p(-y)
        return Terms(loss, score * np.stack(slopes), curvature)

    def scores(self, y: Array, eta: Array, extra: Array, weights: Array | None = None) -> Scores:
        mean, precision, slope, precision_slope = self._parameters(eta)
        residual, of_precision = self._scores(y, mean, precision)
        return np.stack([residual * (precision * slope), of_precision * precision_slope]), None

    def row_scores(self, y: Array, eta: Array, extra: Array) -> Array:
        return self.scores(y, eta, extra)[0]

    def information(self, y: Array, eta: Array, extra: Array) -> Array:
        mean, precision, *slopes = self._parameters(eta)
        return self._information(mean, precision, np.stack(slopes))

    def moments(self, eta: Array, extra: Array) -> tuple[Array, Array]:
        mean, precision = self._parameters(eta)[:2]
        return mean, mean * (1 - mean) / (1 + precision)

    def support(self, endog: Array, trials: Array, weights: Array) -> Support:
        return Support(0, 1, open_low=True, inner=(endog.min() / 2, (1 + endog.max()) / 2))

    def has_distribution(self, support: Support) -> bool:
        return True

    def distribution(
        self, eta: Array, extra: Array, precision: Array, support: Support
    ) -> Distribution:
        mean, precision = self._parameters(eta)[:2]
        return _Beta(stats.beta, (mean * precision, (1 - mean) * precision))


class _Beta(Continuous):
    """With a small shape, a quantile can round to 0 or 1, where the likelihood is not finite."""

    def sample(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        return inside_unit(super().sample(rng, size))

    def quantile(self, levels: Array) -> Array:
        return inside_unit(special.betaincinv(*self.args, levels))
