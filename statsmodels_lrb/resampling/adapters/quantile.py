"""Randomised quantile residuals (Dunn and Smyth, 1996), as normal scores."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from statsmodels_lrb._utils.arrays import Array, golden_ratio_sequence
from statsmodels_lrb.likelihood.families.distributions import Distribution, Truncated
from statsmodels_lrb.likelihood.families.support import inside_unit
from statsmodels_lrb.likelihood.families.truncated import HurdleFamily
from statsmodels_lrb.likelihood.families.zero_inflated import ZeroInflatedFamily

from .base import Coupled, Fitted, Randomised

#: Past this normal score a CDF has lost its precision, so residuals are extrapolated linearly.
_EDGE = 6.0
#: A zero borrows its residual from this many positive counts, those of the nearest fitted means.
_WINDOW = 16


class Quantile(Randomised):
    """The normal score of a uniform draw between P(Y < y) and P(Y <= y)."""

    def from_uniforms(self, endog: Array, fitted: Fitted, uniforms: Array) -> Array:
        low, high = self._distribution(fitted).cdf_interval(endog)
        levels = low + np.clip(uniforms, 1e-4, 1 - 1e-4) * (high - low)
        scores = np.clip(ndtri(np.minimum(levels, 1)), -_EDGE, _EDGE)
        clipped = np.nonzero(np.abs(scores) == _EDGE)
        rows = clipped[-1]
        if len(rows):
            part = fitted.take(rows)
            edge = self._distribution(part).quantile(ndtr(scores[clipped]))
            scores[clipped] += self._excess(endog[rows], edge, part)
        return scores

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        scores = np.clip(residuals, -_EDGE, _EDGE)
        quantiles = self._distribution(fitted).quantile(ndtr(scores))
        return self._extrapolate(quantiles, residuals - scores, fitted)

    def _distribution(self, fitted: Fitted) -> Distribution:
        return fitted.distribution

    def _slope(self, fitted: Fitted) -> Array:
        """The change in the response for each unit of residual beyond `_EDGE`."""
        sd = fitted.sd * np.sqrt(fitted.dispersion)
        steps = fitted.support.steps
        return sd if steps is None else np.maximum(sd, 1 / steps)

    def _excess(self, endog: Array, edge: Array, fitted: Fitted) -> Array:
        """How far ``endog`` lies beyond the quantile ``edge``, in units of the residual."""
        return (endog - edge) / self._slope(fitted)

    def _extrapolate(self, edge: Array, excess: Array, fitted: Fitted) -> Array:
        """The inverse of `_excess`."""
        return fitted.to_support(edge + excess * self._slope(fitted))


class FractionQuantile(Quantile):
    """Quantile residuals of responses strictly between 0 and 1, extrapolated in their logits."""

    def _slope(self, fitted: Fitted) -> Array:
        return fitted.sd / (fitted.mean * (1 - fitted.mean))

    def _excess(self, endog: Array, edge: Array, fitted: Fitted) -> Array:
        return (logit(endog) - logit(edge)) / self._slope(fitted)

    def _extrapolate(self, edge: Array, excess: Array, fitted: Fitted) -> Array:
        return inside_unit(expit(logit(edge) + excess * self._slope(fitted)))


class TwoPartQuantile(Quantile, Coupled):
    """Quantile residuals of zero-inflated or hurdle counts: zero or not, and then the count.

    Whether a row gets a zero is decided as for a binary response, by the surrogate residual.
    Otherwise the row gets the donor's quantile among the positive counts. A donor whose response is
    zero has no such quantile, and takes that of a positive count with about the same fitted mean.

    A single quantile of the mixture would squeeze all the low counts into a narrow interval just
    above the zeros. Standard errors for overdispersed counts would then be up to a fifth too small.
    """

    def __init__(self, family: ZeroInflatedFamily | HurdleFamily) -> None:
        self.family = family

    def from_uniforms(self, endog: Array, fitted: Fitted, uniforms: Array) -> Array:
        scores = super().from_uniforms(np.maximum(endog, 1), fitted, uniforms)
        # In order of fitted mean, each zero picks from a window of the positive counts around it.
        order = np.lexsort((golden_ratio_sequence(len(endog)), fitted.linear_predictor))
        positive = endog[order] > 0
        counts, zeros = order[positive], order[~positive]
        width = min(_WINDOW, len(counts))
        first = np.clip(np.cumsum(positive)[~positive] - width // 2, 0, len(counts) - width)
        nearby = counts[first + (uniforms[..., zeros] * width).astype(np.intp)]
        scores[..., zeros] = np.take_along_axis(scores, nearby, axis=-1)
        return scores

    def coupled(
        self, residuals: Array, uniforms: Array, endog: Array, donors: Fitted, fitted: Fitted
    ) -> Array:
        p_zero = self._zero_probability(donors).reshape(endog.shape)
        levels = np.where(endog > 0, p_zero + uniforms * (1 - p_zero), uniforms * p_zero)
        positive = levels > self._zero_probability(fitted)
        return np.where(positive, self.responses(residuals, fitted), 0.0)

    def _zero_probability(self, fitted: Fitted) -> Array:
        return np.exp(self.family.log_zero(fitted.predictors[:, None], fitted.extra[None])[0])

    def _distribution(self, fitted: Fitted) -> Distribution:
        arguments = fitted.predictors[:1], fitted.extra, fitted.weights, fitted.support
        return Truncated(self.family.counts.distribution(*arguments), len(fitted.mean))

    def _slope(self, fitted: Fitted) -> Array:
        variance = self.family.counts.moments(fitted.predictors[:1, None], fitted.extra[None])[1]
        return np.sqrt(np.maximum(variance[0], 1))

    def _extrapolate(self, edge: Array, excess: Array, fitted: Fitted) -> Array:
        return np.maximum(super()._extrapolate(edge, excess, fitted), 1)
