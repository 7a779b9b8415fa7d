"""Surrogate residuals (Liu and Zhang, 2018): the latent error, drawn given the observed class."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .base import ClassAdapter, Fitted, class_interval
from .functional import OrderedClasses


class Surrogate(OrderedClasses, ClassAdapter):
    """Surrogate residuals (Liu and Zhang, 2018): the latent error, drawn given the class."""

    def cuts(self, fitted: Fitted) -> Array:
        # An ordinal model's extra parameters are its cutpoints. A binary model has one, at zero.
        cutpoints = fitted.extra if fitted.family.n_extra else np.zeros(1)
        return cutpoints[:, None] - fitted.linear_predictor

    def from_uniforms(self, endog: Array, fitted: Fitted, uniforms: Array) -> Array:
        error = fitted.family.error
        assert error is not None
        low, high = class_interval(self.cuts(fitted), endog, np.inf)
        low_below, low_above = error.log_tails(low)
        high_below, high_above = error.log_tails(high)
        level = np.maximum(uniforms, 1e-17)
        # The draw's two log tails, by interpolation between those of the interval's ends.
        log_level, log_rest = np.log(level), np.log1p(-level)
        below = np.logaddexp(log_rest + low_below, log_level + high_below)
        above = np.logaddexp(log_rest + low_above, log_level + high_above)
        # Invert whichever tail is the smaller: the other has rounded to one.
        lower = below < above
        draws = np.empty(level.shape)
        draws[lower] = error.lower_quantile(below[lower])
        draws[~lower] = error.upper_quantile(above[~lower])
        draws = np.where(np.isfinite(draws), draws, 0.0)
        return np.clip(draws, np.nextafter(low, np.inf), high)
