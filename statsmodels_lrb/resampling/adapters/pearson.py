"""Pearson residuals, which for a linear model are the raw, weighted ones."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .base import Fitted


class Pearson:
    """Pearson residuals, which for a linear model are the raw, weighted ones."""

    def residuals(self, endog: Array, fitted: Fitted, rng: np.random.Generator) -> Array:
        return (endog - fitted.mean) / fitted.sd

    def unbounded(self, residuals: Array, fitted: Fitted) -> Array:
        """The responses before they are rounded and clipped."""
        values = residuals * fitted.sd
        values += fitted.mean
        return values

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        return fitted.to_support(self.unbounded(residuals, fitted))
