"""Randomised quantile residuals (Dunn and Smyth, 1996), as normal scores."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array
from .base import ClassAdapter, Fitted, Randomised, own_interval
from .functional import OrderedClasses
from .sbs import SignBased

#: Past this normal score a CDF has lost its precision, and residuals go on linearly instead.
_EDGE = 6.0


def _unit(fitted: Fitted) -> Array:
    """The change of response for each unit of residual past the edge."""
    unit = fitted.sd * np.sqrt(fitted.dispersion)
    steps = fitted.support.steps
    return unit if steps is None else np.maximum(unit, 1 / steps)


class Quantile(Randomised):
    def at_shares(self, endog: Array, fitted: Fitted, shares: Array) -> Array:
        low, high = fitted.law.bounds(endog)
        share = np.clip(shares, 1e-4, 1 - 1e-4)
        scores = np.clip(ndtri(np.minimum(low + share * (high - low), 1)), -_EDGE, _EDGE)
        far = np.nonzero(np.abs(scores) == _EDGE)
        if len(rows := far[-1]):
            part = fitted.take(rows)
            scores[far] += (endog[rows] - part.law.quantile(ndtr(scores[far]))) / _unit(part)
        return scores

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        inner = np.clip(residuals, -_EDGE, _EDGE)
        values = fitted.law.quantile(ndtr(inner))
        return fitted.to_support(values + (residuals - inner) * _unit(fitted))


class ClassQuantile(OrderedClasses, ClassAdapter):
    """The same for binary and ordinal responses."""

    def cuts(self, fitted: Fitted) -> Array:
        return ndtri((SignBased().edges(fitted) + 1) / 2)

    def at_shares(self, endog: Array, fitted: Fitted, shares: Array) -> Array:
        cuts = self.cuts(fitted)
        low, high = own_interval(cuts, endog, 8.0)
        scores = ndtri(ndtr(low) + shares * (ndtr(high) - ndtr(low)))
        return np.clip(scores, np.nextafter(low, np.inf), high)
