"""Each row's fitted distribution: its CDF, its quantiles and draws from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from ..arrays import Array

#: Counts up to about here are found faster by adding probabilities than by scipy.
_WALK = 300
#: Above this, doubles cannot tell one count from the next.
_LARGEST_COUNT = 2.0**52


class Law(ABC):
    """A distribution for each of n rows. The last axis of every argument runs over the rows."""

    @abstractmethod
    def bounds(self, endog: Array) -> tuple[Array, Array]:
        """P(Y < y) and P(Y <= y)."""

    @abstractmethod
    def quantile(self, levels: Array) -> Array:
        """The least responses whose CDF reaches ``levels``."""

    def sample(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        """Random responses, (count, n)."""
        return self.quantile(rng.random(size))


@dataclass(frozen=True)
class ScipyLaw(Law):
    """A scipy distribution with a set of shapes for each row, of the response times ``steps``.

    Counts also carry ``(a, b)``, where P(k + 1) = P(k) (a + b k) / (k + 1).
    """

    distribution: Any
    shapes: tuple[Array, ...]
    steps: Array | None = None
    recurrence: tuple[Array, Array] | None = None

    def sample(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        values = self.distribution.rvs(*self.shapes, size=size, random_state=rng)
        return values if self.steps is None else values / self.steps

    def bounds(self, endog: Array) -> tuple[Array, Array]:
        if self.steps is None:
            cdf = self.distribution.cdf(endog, *self.shapes)
            return cdf, cdf
        counts = np.rint(endog * self.steps)
        cdf = self.distribution.cdf(counts, *self.shapes)
        return np.maximum(cdf - self.distribution.pmf(counts, *self.shapes), 0), cdf

    def quantile(self, levels: Array) -> Array:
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
            shapes = [shape[row] for shape in self.shapes]
            result[at] = _count_quantile(self.distribution, level, shapes)
        return result.reshape(levels.shape) / self.steps


def _count_quantile(distribution: Any, levels: Array, shapes: list[Array]) -> Array:
    """By bisection: at extreme shapes scipy's own search can run for hours, and not be stopped.

    Cantelli's inequality brackets the quantile from the mean and the variance.
    """
    mean, variance = distribution.stats(*shapes)
    odds = np.clip(levels / (1 - levels), 1e-17, 1e17)
    high = np.fmin(np.ceil(mean + np.sqrt(variance * odds)), _LARGEST_COUNT)
    low = np.clip(np.nan_to_num(np.floor(mean - np.sqrt(variance / odds))) - 1, -1, high - 1)
    while len(at := np.flatnonzero(high - low > 1)):
        middle = np.floor((low[at] + high[at]) / 2)
        reached = distribution.cdf(middle, *(shape[at] for shape in shapes)) >= levels[at]
        high[at[reached]], low[at[~reached]] = middle[reached], middle[~reached]
    return high


def _inverse_gaussian_quantile(levels: Array, shape: Array, scale: Array) -> Array:
    """By bisection of the logarithm: scipy's own solver gives up at extreme shapes."""
    ratio = np.ones(levels.shape)
    for step in 32 * 0.5 ** np.arange(54):
        root = (shape * ratio) ** -0.5
        near, far = root * (ratio - 1), root * (ratio + 1)
        cdf = special.ndtr(near) + np.exp(-near * near / 2) * special.erfcx(far / np.sqrt(2)) / 2
        ratio *= np.where(cdf < levels, np.exp(step), np.exp(-step))
    return ratio * shape * scale


def negative_binomial(mean: Array, size: Array, steps: Array | None) -> Law:
    """Counts with this ``mean`` and the variance mean + mean**2 / size."""
    miss = mean / (size + mean)
    return ScipyLaw(stats.nbinom, (size, size / (size + mean)), steps, (size * miss, miss))
