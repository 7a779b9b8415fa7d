"""Sign-based residuals (Li and Shepherd, 2012): P(Y < y) - P(Y > y)."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .base import ClassAdapter, Fitted, class_interval
from .surrogate import Surrogate

#: Every class keeps an interval this wide, however unlikely it is.
_GAP = 1e-13


def signed_cdf(fitted: Fitted) -> Array:
    """2 P(Y <= k) - 1 for each class k but the last, (classes - 1, n)."""
    error = fitted.family.error
    if error is None:
        cdf = 1 - fitted.mean[None]
    else:
        cdf = np.exp(error.log_tails(Surrogate().cuts(fitted))[0])
    m = len(cdf)
    return 2 * (cdf * (1 - (m + 1) * _GAP) + _GAP * np.arange(1, m + 1)[:, None]) - 1


class SignBased(ClassAdapter):
    """Sign-based residuals (Li and Shepherd, 2012): P(Y < y) - P(Y > y)."""

    def cuts(self, fitted: Fitted) -> Array:
        if fitted.family.quantitative:
            # A binary residual is y - mean, whose sign alone tells the class.
            return np.zeros((1, len(fitted.mean)))
        return signed_cdf(fitted)

    def residuals(self, endog: Array, fitted: Fitted, rng: np.random.Generator) -> Array:
        low, high = class_interval(signed_cdf(fitted), endog, 1.0)
        return (low + high) / 2
