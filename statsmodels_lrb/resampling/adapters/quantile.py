"""Randomised quantile residuals (Dunn and Smyth, 1996), as normal scores."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.likelihood.families.distributions import Distribution
from statsmodels_lrb.likelihood.families.support import inside_unit

from .base import ClassAdapter, Fitted, Randomised, class_interval
from .functional import OrderedClasses
from .sbs import signed_cdf

#: Past this normal score a CDF has lost its precision, so residuals are extrapolated linearly.
_EDGE = 6.0


class Quantile(Randomised):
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


class ClassQuantile(OrderedClasses, ClassAdapter):
    """Quantile residuals of binary and ordinal responses."""

    def cuts(self, fitted: Fitted) -> Array:
        return ndtri((signed_cdf(fitted) + 1) / 2)

    def from_uniforms(self, endog: Array, fitted: Fitted, uniforms: Array) -> Array:
        low, high = class_interval(self.cuts(fitted), endog, 8.0)
        scores = ndtri(ndtr(low) + uniforms * (ndtr(high) - ndtr(low)))
        return np.clip(scores, np.nextafter(low, np.inf), high)
