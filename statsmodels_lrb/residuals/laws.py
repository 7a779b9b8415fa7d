"""Each row's fitted distribution: its CDF and its quantiles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from ..arrays import Array
from ..families.glm import GLMFamily
from ..families.negbin import NegativeBinomialFamily
from ..families.variances import NegativeBinomialVariance, PowerVariance
from ..problem import Problem
from .base import Fitted

#: Counts up to about here are found faster by adding probabilities than by scipy.
_WALK = 300


@dataclass(frozen=True)
class Law:
    """A scipy distribution with a set of shapes for each row, of the response times ``steps``.

    Counts also carry ``(a, b)``, where P(k + 1) = P(k) (a + b k) / (k + 1).
    """

    distribution: Any
    shapes: tuple[Array, ...]
    steps: Array | None = None
    recurrence: tuple[Array, Array] | None = None

    def bounds(self, endog: Array) -> tuple[Array, Array]:
        """P(Y < y) and P(Y <= y)."""
        if self.steps is None:
            cdf = self.distribution.cdf(endog, *self.shapes)
            return cdf, cdf
        counts = np.rint(endog * self.steps)
        cdf = self.distribution.cdf(counts, *self.shapes)
        return np.maximum(cdf - self.distribution.pmf(counts, *self.shapes), 0), cdf

    def quantile(self, levels: Array) -> Array:
        """The responses at ``levels``, whose last axis runs over the rows."""
        if self.distribution.name == "invgauss":
            return _inverse_gaussian_quantile(levels, self.shapes[0], self.shapes[2])
        if self.recurrence is None:
            return self.distribution.ppf(levels, *self.shapes)
        a, b = np.broadcast_arrays(*self.recurrence)
        mass = self.distribution.pmf(0, *self.shapes)
        mass = np.where(mass > 1e-100, mass, 0.0)
        total, counts = mass.copy(), np.zeros(levels.shape, dtype=np.int16)
        # Step all entries while many are still climbing, then only those that are.
        k, above = 0, levels > total
        walkable = above.size * np.mean(mass > 0)
        while k < _WALK and np.count_nonzero(above) - (above.size - walkable) > above.size / 16:
            counts += above
            mass = mass * (a + b * k) / (k + 1)
            total += mass
            k, above = k + 1, levels > total
        result = counts.astype(float).ravel()
        at = np.flatnonzero(above)
        row = at % levels.shape[-1]
        level, mass, total = levels.ravel()[at], mass[row], total[row]
        while k < _WALK and mass.any():
            mass = mass * (a[row] + b[row] * k) / (k + 1)
            total += mass
            k += 1
            result[at] = k
            above = level > total
            at, row, level, mass, total = (v[above] for v in (at, row, level, mass, total))
        if len(at):
            result[at] = self.distribution.ppf(level, *(shape[row] for shape in self.shapes))
        return result.reshape(levels.shape) / self.steps


def _inverse_gaussian_quantile(levels: Array, shape: Array, scale: Array) -> Array:
    """By bisection of the logarithm: scipy's own solver gives up at extreme shapes."""
    ratio = np.ones(levels.shape)
    for step in 32 * 0.5 ** np.arange(54):
        root = (shape * ratio) ** -0.5
        near, far = root * (ratio - 1), root * (ratio + 1)
        cdf = special.ndtr(near) + np.exp(-near * near / 2) * special.erfcx(far / np.sqrt(2)) / 2
        ratio *= np.where(cdf < levels, np.exp(step), np.exp(-step))
    return ratio * shape * scale


def _kind(family: Any) -> str:
    if family.name == "Tweedie" and isinstance(family.variance, PowerVariance):
        named = {0.0: "Gaussian", 2.0: "Gamma", 3.0: "InverseGaussian"}
        return named.get(family.variance.power, "Tweedie")
    return family.name


def has_law(problem: Problem) -> bool:
    """Whether the responses have a distribution that `fitted_law` knows."""
    kind, support = _kind(problem.family), problem.support
    if kind in ("Binomial", "Poisson", "NegativeBinomial"):
        return support.steps is not None and support.low == 0
    return kind == "Gaussian" or (kind in ("Gamma", "InverseGaussian") and support.open_low)


def fitted_law(fitted: Fitted) -> Law:
    family, mean, steps = fitted.family, fitted.mean, fitted.support.steps
    kind, zero = _kind(family), np.zeros_like(fitted.mean)
    precision = fitted.weights / fitted.dispersion
    if kind == "Gaussian":
        return Law(stats.norm, (mean, precision**-0.5))
    if kind == "Gamma":
        return Law(stats.gamma, (precision, zero, mean / precision))
    if kind == "InverseGaussian":
        return Law(stats.invgauss, (mean / precision, zero, precision))
    assert steps is not None
    if kind == "Binomial":
        mean = np.clip(mean, 1e-200, 1 - 1e-15)
        odds = mean / (1 - mean)
        return Law(
            stats.binom, (np.rint(steps).astype(np.int64), mean), steps, (steps * odds, -odds)
        )
    mean = np.maximum(mean, 1e-200) * steps
    if kind == "Poisson":
        return Law(stats.poisson, (mean,), steps, (mean, zero))
    if isinstance(family, NegativeBinomialFamily):
        size = family.size(mean, fitted.extra) + zero
    else:
        assert isinstance(family, GLMFamily)
        assert isinstance(family.variance, NegativeBinomialVariance)
        size = steps / family.variance.alpha
    miss = mean / (size + mean)
    return Law(stats.nbinom, (size, size / (size + mean)), steps, (size * miss, miss))
