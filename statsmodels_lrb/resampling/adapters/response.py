"""The response as its own residual, for the local response bootstrap."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .base import ClassAdapter, Fitted


class Response:
    """The response as its own residual, for the local response bootstrap."""

    def residuals(self, endog: Array, fitted: Fitted, rng: np.random.Generator) -> Array:
        return endog

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        return fitted.to_support(residuals)


class ClassResponse(ClassAdapter, Response):
    """The class number as its own residual, for the local response bootstrap."""

    def cuts(self, fitted: Fitted) -> Array:
        halves = np.arange(fitted.support.n_classes - 1) + 0.5
        return np.broadcast_to(halves[:, None], (len(halves), len(fitted.mean)))
