"""RLM's estimators of the scale, for many vectors of residuals at once, and their influence."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from statsmodels_lrb._utils.arrays import Array

#: From residuals, (B, n), to their scales, (B,).
Rule = Callable[[Array], Array]
#: The number of residuals at which a scale's influence is evaluated.
_NODES = 65


def median_absolute(residuals: Array) -> Array:
    """The median absolute residual, scaled to estimate a normal standard deviation."""
    n, ordered = residuals.shape[1], np.abs(residuals)
    ordered.partition(n // 2, axis=1)
    return (ordered[:, n // 2] + ordered[:, : (n + 1) // 2].max(axis=1)) / (2 * float(ndtri(0.75)))


@dataclass(frozen=True)
class Huber:
    """Huber's proposal 2: the s at which the mean of min(r / s, d)^2 is ``mean``."""

    d: float
    mean: float
    start: float

    @classmethod
    def like(cls, stock: Any, df_resid: float, residuals: Array) -> Huber:
        """The rule that agrees with statsmodels' ``HuberScale`` on these ``residuals``."""
        scale = float(stock(df_resid, len(residuals), residuals))
        return cls(stock.d, float(np.mean(np.minimum((residuals / scale) ** 2, stock.d**2))), scale)

    def __call__(self, residuals: Array) -> Array:
        squares, variance = residuals**2, np.full(len(residuals), self.start**2)
        for _ in range(50):
            # The equation is linear in the variance as long as the same rows are clipped.
            inside = squares < self.d**2 * variance[:, None]
            rest = self.mean - self.d**2 * (1 - inside.mean(axis=1))
            total = np.mean(squares * inside, axis=1)
            variance, last = (
                np.where(rest > 0, total / np.maximum(rest, 1e-9), 4 * variance),
                variance,
            )
            if np.array_equal(variance, last):
                break
        return np.sqrt(variance).astype(residuals.dtype)


@dataclass(frozen=True)
class Custom:
    """A user's function, which statsmodels calls with the ``model`` or without it."""

    function: Any
    model: Any

    def __call__(self, residuals: Array) -> Array:
        return np.array([self._one(row.astype(float)) for row in residuals], dtype=residuals.dtype)

    def _one(self, residuals: Array) -> float:
        try:
            return self.function(self.model, residuals)
        except TypeError:
            return self.function(residuals) * np.sqrt(self.model.nobs / self.model.df_resid)


@dataclass(frozen=True)
class Fixed:
    """A ``scale_est`` for statsmodels that always gives ``value``."""

    value: float

    def __call__(self, model: Any, residuals: Array) -> float:
        return self.value


def influence_curve(rule: Rule, residuals: Array) -> tuple[Array, Array]:
    """Values of a residual, and what one row with each adds to the scale, less the average.

    A median moves in steps, so many rows of evenly spaced rank are given the value at once.
    """
    n, ordered = len(residuals), np.sort(residuals)
    count, order = max(int(n ** (2 / 3) / 2), 1), np.argsort(np.abs(residuals), kind="stable")
    replaced = order[((np.arange(count) + 0.5) * n / count).astype(np.intp)]
    nodes = np.unique(ordered[np.linspace(0, n - 1, _NODES).astype(np.intp)])
    changed, values = residuals[None].copy(), np.empty(len(nodes))
    for j, node in enumerate(nodes):
        changed[0, replaced] = node
        values[j] = rule(changed)[0] / count
    return nodes, values - np.interp(residuals, nodes, values).mean()
