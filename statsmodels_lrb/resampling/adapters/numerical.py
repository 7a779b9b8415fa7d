"""Residuals that need no fitted distribution: Pearson, deviance, and the response itself."""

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


class Deviance:
    """Deviance residuals, which are inverted by bisection for any family's unit deviance."""

    def _signed_root(self, values: Array, fitted: Fitted) -> Array:
        variance = fitted.family.variance_function(fitted.extra)
        assert variance is not None
        deviance = np.maximum(variance.deviance(values, fitted.mean), 0)
        return np.sign(values - fitted.mean) * np.sqrt(fitted.weights * deviance)

    def residuals(self, endog: Array, fitted: Fitted, rng: np.random.Generator) -> Array:
        return self._signed_root(endog, fitted)

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        # Widen a bracket from the mean until it holds the response, and then bisect it.
        near = np.broadcast_to(fitted.mean, residuals.shape)
        width = 2 * residuals * fitted.sd
        for _ in range(200):
            far = np.clip(near + width, fitted.floor, fitted.support.high)
            inside = np.where(residuals < 0, far > fitted.floor, far < fitted.support.high)
            short = inside & (np.abs(self._signed_root(far, fitted)) < np.abs(residuals))
            if not short.any():
                break
            longer = np.maximum(16 * np.abs(width), 1e-12 * np.abs(near))
            width = np.where(short, np.copysign(longer, residuals), width)
        for _ in range(48):
            middle = (near + far) / 2
            short = np.abs(self._signed_root(middle, fitted)) < np.abs(residuals)
            near, far = np.where(short, middle, near), np.where(short, far, middle)
        return fitted.to_support((near + far) / 2)


class Response:
    """The response as its own residual, for the local response bootstrap."""

    def residuals(self, endog: Array, fitted: Fitted, rng: np.random.Generator) -> Array:
        return endog

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        return fitted.to_support(residuals)
