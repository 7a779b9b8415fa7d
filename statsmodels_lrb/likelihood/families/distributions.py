"""Each row's fitted distribution: its CDF, its quantiles and draws from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

from statsmodels_lrb._utils.arrays import Array

#: Quantiles up to about this count are found faster by summing probabilities than by bisection.
_MAX_SUMMED = 300


class Distribution(ABC):
    """A distribution for each of n rows. The last axis of every argument runs over the rows."""

    @abstractmethod
    def cdf_interval(self, endog: Array) -> tuple[Array, Array]:
        """P(Y < y) and P(Y <= y)."""

    @abstractmethod
    def quantile(self, levels: Array) -> Array:
        """The smallest responses whose CDF reaches the probabilities ``levels``."""

    def sample(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        """Random responses, (count, n)."""
        return self.quantile(rng.random(size))


@dataclass(frozen=True)
class Continuous(Distribution):
    """A continuous scipy distribution, whose ``args`` have a value for each row."""

    dist: stats.rv_continuous
    args: tuple[Array, ...]

    def cdf_interval(self, endog: Array) -> tuple[Array, Array]:
        cdf = self.dist.cdf(endog, *self.args)
        return cdf, cdf

    def quantile(self, levels: Array) -> Array:
        return self.dist.ppf(levels, *self.args)

    def sample(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        return self.dist.rvs(*self.args, size=size, random_state=rng)


class InverseGaussian(Continuous):
    """``stats.invgauss`` with quantiles by bisection, since its ``ppf`` fails at extreme shapes."""

    def quantile(self, levels: Array) -> Array:
        shape, _, scale = self.args
        # Bisect the logarithm of the quantile's ratio to the mean.
        ratio = np.ones(levels.shape)
        for step in 32 * 0.5 ** np.arange(54):
            root = (shape * ratio) ** -0.5
            a, b = root * (ratio - 1), root * (ratio + 1)
            cdf = special.ndtr(a) + np.exp(-a * a / 2) * special.erfcx(b / np.sqrt(2)) / 2
            ratio *= np.where(cdf < levels, np.exp(step), np.exp(-step))
        return ratio * shape * scale


@dataclass(frozen=True)
class KatzCounts(Distribution):
    """Poisson, binomial or negative binomial counts: P(k + 1) = P(k) (a + b k) / (k + 1).

    The count is the response times ``steps``, and follows scipy's ``dist`` with ``args``.
    """

    dist: stats.rv_discrete
    args: tuple[Array, ...]
    steps: Array
    a: Array
    b: Array

    def cdf_interval(self, endog: Array) -> tuple[Array, Array]:
        counts = np.rint(endog * self.steps)
        cdf = self.dist.cdf(counts, *self.args)
        return np.maximum(cdf - self.dist.pmf(counts, *self.args), 0), cdf

    def sample(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        return self.dist.rvs(*self.args, size=size, random_state=rng) / self.steps

    def quantile(self, levels: Array) -> Array:
        """Sum the probabilities upward from zero, which is many times faster than scipy's ppf."""
        pmf = self.dist.pmf(0, *self.args)
        # Rows whose P(0) nearly underflows are left to bisection.
        pmf = np.where(pmf > 1e-100, pmf, 0.0)
        n_unsummable = levels.size * np.mean(pmf == 0)

        # Advance all entries together, while many are still above the CDF.
        k, cdf, counts = 0, pmf.copy(), np.zeros(levels.shape, dtype=np.int16)
        above = levels > cdf
        while k < _MAX_SUMMED and np.count_nonzero(above) - n_unsummable > levels.size / 16:
            counts += above
            pmf = pmf * (self.a + self.b * k) / (k + 1)
            cdf += pmf
            k += 1
            above = levels > cdf

        # Then advance only the entries that are still above the CDF.
        result = counts.astype(float).ravel()
        todo = np.flatnonzero(above)
        row = todo % levels.shape[-1]
        level, pmf, cdf = levels.ravel()[todo], pmf[row], cdf[row]
        while k < _MAX_SUMMED and pmf.any():
            pmf = pmf * (self.a[row] + self.b[row] * k) / (k + 1)
            cdf += pmf
            k += 1
            result[todo] = k
            above = level > cdf
            todo, row, level, pmf, cdf = (v[above] for v in (todo, row, level, pmf, cdf))
        if len(todo):
            result[todo] = self._bisect(level, row)
        return result.reshape(levels.shape) / self.steps

    def _bisect(self, levels: Array, rows: Array) -> Array:
        """Quantiles by bisection, since scipy's ppf can hang for hours at extreme shapes."""
        args = [arg[rows] for arg in self.args]
        # Cantelli's inequality gives the bracket. Past 2^52, doubles cannot tell counts apart.
        mean, variance = self.dist.stats(*args)
        odds = np.clip(levels / (1 - levels), 1e-17, 1e17)
        high = np.fmin(np.ceil(mean + np.sqrt(variance * odds)), 2.0**52)
        low = np.clip(np.nan_to_num(np.floor(mean - np.sqrt(variance / odds))) - 1, -1, high - 1)
        while len(todo := np.flatnonzero(high - low > 1)):
            middle = np.floor((low[todo] + high[todo]) / 2)
            reached = self.dist.cdf(middle, *(arg[todo] for arg in args)) >= levels[todo]
            high[todo[reached]] = middle[reached]
            low[todo[~reached]] = middle[~reached]
        return high


def negative_binomial(mean: Array, size: Array, steps: Array) -> KatzCounts:
    """Counts with this ``mean`` and the variance mean + mean**2 / size."""
    size = np.broadcast_to(size, mean.shape)
    success, failure = size / (size + mean), mean / (size + mean)
    return KatzCounts(stats.nbinom, (size, success), steps, a=size * failure, b=failure)


@dataclass(frozen=True)
class ZeroInflated(Distribution):
    """A draw from ``counts`` with the probability ``p_count``, (n,), and otherwise zero."""

    counts: Distribution
    p_count: Array

    def cdf_interval(self, endog: Array) -> tuple[Array, Array]:
        low, high = (1 - self.p_count * (1 - cdf) for cdf in self.counts.cdf_interval(endog))
        return np.where(endog > 0, low, 0.0), high

    def quantile(self, levels: Array) -> Array:
        inner = 1 - (1 - levels) / np.maximum(self.p_count, 1e-300)
        return np.where(inner > 0, self.counts.quantile(np.maximum(inner, 1e-300)), 0.0)


@dataclass(frozen=True)
class Truncated(Distribution):
    """The ``counts`` of n rows, given that they exceed ``truncation``."""

    counts: Distribution
    n: int
    truncation: int = 0

    @cached_property
    def _p_unseen(self) -> Array:
        return np.minimum(
            self.counts.cdf_interval(np.full(self.n, 1.0 * self.truncation))[1], 1 - 1e-12
        )

    def cdf_interval(self, endog: Array) -> tuple[Array, Array]:
        limits = np.array(self.counts.cdf_interval(endog))
        low, high = np.clip((limits - self._p_unseen) / (1 - self._p_unseen), 0, 1)
        return low, high

    def quantile(self, levels: Array) -> Array:
        levels = np.minimum(self._p_unseen + levels * (1 - self._p_unseen), 1 - 1e-12)
        return np.maximum(self.counts.quantile(levels), self.truncation + 1)
