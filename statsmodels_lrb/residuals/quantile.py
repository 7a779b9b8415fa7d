"""Randomised quantile residuals (Dunn and Smyth, 1996), as normal scores."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ..arrays import Array
from ..families.distributions import Distribution
from ..families.support import inside_unit
from .base import ClassAdapter, Fitted, Randomised, own_interval
from .functional import OrderedClasses
from .sbs import SignBased

#: Past this normal score a CDF has lost its precision, and residuals go on linearly instead.
_EDGE = 6.0


class Quantile(Randomised):
    def at_shares(self, endog: Array, fitted: Fitted, shares: Array) -> Array:
        low, high = self._distribution(fitted).cdf_interval(endog)
        share = np.clip(shares, 1e-4, 1 - 1e-4)
        scores = np.clip(ndtri(np.minimum(low + share * (high - low), 1)), -_EDGE, _EDGE)
        far = np.nonzero(np.abs(scores) == _EDGE)
        if len(rows := far[-1]):
            part = fitted.take(rows)
            scores[far] += self._excess(
                endog[rows], self._distribution(part).quantile(ndtr(scores[far])), part
            )
        return scores

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        inner = np.clip(residuals, -_EDGE, _EDGE)
        return self._beyond(
            self._distribution(fitted).quantile(ndtr(inner)), residuals - inner, fitted
        )

    def _distribution(self, fitted: Fitted) -> Distribution:
        return fitted.law

    def _unit(self, fitted: Fitted) -> Array:
        """The change of response for each unit of residual past the edge."""
        unit = fitted.sd * np.sqrt(fitted.dispersion)
        steps = fitted.support.steps
        return unit if steps is None else np.maximum(unit, 1 / steps)

    def _excess(self, endog: Array, edge: Array, fitted: Fitted) -> Array:
        """How far past the ``edge`` responses are, in units of the residual."""
        return (endog - edge) / self._unit(fitted)

    def _beyond(self, edge: Array, excess: Array, fitted: Fitted) -> Array:
        """The inverse of `_excess`."""
        return fitted.to_support(edge + excess * self._unit(fitted))


class FractionQuantile(Quantile):
    """The same for responses strictly between 0 and 1, which go on in their logits."""

    def _unit(self, fitted: Fitted) -> Array:
        return fitted.sd / (fitted.mean * (1 - fitted.mean))

    def _excess(self, endog: Array, edge: Array, fitted: Fitted) -> Array:
        return (logit(endog) - logit(edge)) / self._unit(fitted)

    def _beyond(self, edge: Array, excess: Array, fitted: Fitted) -> Array:
        return inside_unit(expit(logit(edge) + excess * self._unit(fitted)))


class ClassQuantile(OrderedClasses, ClassAdapter):
    """The same for binary and ordinal responses."""

    def cuts(self, fitted: Fitted) -> Array:
        return ndtri((SignBased().edges(fitted) + 1) / 2)

    def at_shares(self, endog: Array, fitted: Fitted, shares: Array) -> Array:
        cuts = self.cuts(fitted)
        low, high = own_interval(cuts, endog, 8.0)
        scores = ndtri(ndtr(low) + shares * (ndtr(high) - ndtr(low)))
        return np.clip(scores, np.nextafter(low, np.inf), high)
