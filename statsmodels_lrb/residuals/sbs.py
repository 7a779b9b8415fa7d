"""Sign-based residuals (Li and Shepherd, 2012): P(Y < y) - P(Y > y)."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .base import ClassAdapter, Fitted, own_interval
from .surrogate import Surrogate

#: Every class keeps an interval this wide, however unlikely it is.
_GAP = 1e-13


class SignBased(ClassAdapter):
    def edges(self, fitted: Fitted) -> Array:
        """Twice the cumulative probabilities less one; a residual is the midpoint of two."""
        error = fitted.family.error
        if error is None:
            cumulative = 1 - fitted.mean[None]
        else:
            cumulative = np.exp(error.log_tails(Surrogate().cuts(fitted))[0])
        m = len(cumulative)
        return 2 * (cumulative * (1 - (m + 1) * _GAP) + _GAP * np.arange(1, m + 1)[:, None]) - 1

    def cuts(self, fitted: Fitted) -> Array:
        # A binary residual is y - mean, whose sign alone tells the class.
        return np.zeros((1, len(fitted.mean))) if fitted.family.quantitative else self.edges(fitted)

    def residuals(self, endog: Array, fitted: Fitted, rng: np.random.Generator) -> Array:
        low, high = own_interval(self.edges(fitted), endog, 1.0)
        return (low + high) / 2
