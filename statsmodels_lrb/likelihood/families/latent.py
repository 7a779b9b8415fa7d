"""The distributions behind CDF links, accurate far into both tails."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from scipy import special, stats

from statsmodels_lrb._utils.arrays import Array

from .special import power_series

_LOG_ROOT_2PI = 0.9189385332046727


class Latent(ABC):
    """A continuous distribution on the real line."""

    #: Whether the distribution is symmetric about zero. If so, `cdf_pdf` must keep single
    #: precision.
    symmetric = False

    @abstractmethod
    def log_tails(self, t: Array) -> tuple[Array, Array]:
        """Logarithms of the probabilities below and above ``t``."""

    @abstractmethod
    def logpdf(self, t: Array) -> Array:
        """Logarithm of the density."""

    @abstractmethod
    def logpdf_deriv(self, t: Array) -> Array:
        """Derivative of `logpdf`."""

    @abstractmethod
    def lower_quantile(self, logp: Array) -> Array:
        """The point with this log probability below it."""

    def upper_quantile(self, logp: Array) -> Array:
        """The point with this log probability above it. Override it unless `symmetric`."""
        return -self.lower_quantile(logp)

    def mirrored(self) -> Latent:
        """The distribution of minus the variable."""
        return self if self.symmetric else Mirrored(self)

    def log_odds(self, t: Array) -> Array:
        """Logarithm of the probability below ``t`` over that above."""
        below, above = self.log_tails(t)
        return below - above

    def cdf_pdf(self, t: Array) -> tuple[Array, Array]:
        """The distribution function and the density."""
        return np.exp(self.log_tails(t)[0]), np.exp(self.logpdf(t))

    def binary_terms(self, y: Array, eta: Array) -> tuple[Array, Array, Array]:
        """Loss, score and curvature of a proportion whose mean is the distribution function."""
        below, above = self.log_tails(eta)
        logpdf, deriv = self.logpdf(eta), self.logpdf_deriv(eta)
        reverse_hazard, hazard = np.exp(logpdf - below), np.exp(logpdf - above)
        failures = 1 - y
        up, down = y * reverse_hazard, failures * hazard
        curvature = up * (reverse_hazard - deriv) + down * (hazard + deriv)
        return -y * below - failures * above, up - down, curvature

    def binary_score(self, y: Array, eta: Array) -> Array:
        """The score of `binary_terms` alone. It may overwrite ``eta``."""
        below, above = self.log_tails(eta)
        logpdf = self.logpdf(eta)
        return y * np.exp(logpdf - below) - (1 - y) * np.exp(logpdf - above)


def _both_tails(t: Array, small: Array) -> tuple[Array, Array]:
    """`log_tails` of a symmetric distribution, from the logarithm of the smaller tail."""
    large, negative = np.log1p(-np.exp(small)), t < 0
    return np.where(negative, small, large), np.where(negative, large, small)


@cache
def _mills_coefficients() -> list[float]:
    """A power series for the normal's Mills ratio at x, in u = 4 / (x + 4)."""

    def ratio_over_u(u: Array) -> Array:
        return np.sqrt(np.pi / 2) * special.erfcx(4 * (1 / u - 1) / np.sqrt(2)) / u

    fit = np.polynomial.Chebyshev.interpolate(ratio_over_u, 8, domain=[0.15, 1.0])
    return [float(c) for c in fit.convert(kind=np.polynomial.Polynomial).coef]


def _mills_ratio_and_pdf(t: Array) -> tuple[Array, Array]:
    """The normal's smaller tail over its density, and the density."""
    x = np.abs(t)
    if x.dtype == np.float32:
        # The series is 8 times as fast as scipy.
        u = x + 4
        ratio, floor = power_series(np.divide(4, u, out=u), _mills_coefficients()), -70.0
    else:
        ratio, floor = np.sqrt(np.pi / 2) * special.erfcx(x / np.sqrt(2)), -700.0
    # The log density, in place. The floor avoids subnormal numbers, which are slow.
    x *= x
    x *= -0.5
    x -= _LOG_ROOT_2PI
    np.maximum(x, floor, out=x)
    return ratio, np.exp(x, out=x)


def _cdf_from_tail(tail: Array, t: Array) -> Array:
    """``np.where(t > 0, 1 - tail, tail)``, in place and without branching."""
    tail -= t > 0
    return np.abs(tail, out=tail)


class Normal(Latent):
    symmetric = True

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        return _both_tails(t, special.log_ndtr(-np.abs(t)))

    def logpdf(self, t: Array) -> Array:
        return -0.5 * t * t - _LOG_ROOT_2PI

    def logpdf_deriv(self, t: Array) -> Array:
        return -t

    def lower_quantile(self, logp: Array) -> Array:
        return special.ndtri_exp(logp)

    def cdf_pdf(self, t: Array) -> tuple[Array, Array]:
        tail, pdf = _mills_ratio_and_pdf(t)
        tail *= pdf
        return _cdf_from_tail(tail, t), pdf

    def binary_score(self, y: Array, eta: Array) -> Array:
        # (y - F) f / (F (1 - F)), where F (1 - F) / f is the Mills ratio times the larger tail.
        ratio, tail = _mills_ratio_and_pdf(eta)
        tail *= ratio
        ratio *= 1 - tail
        score = y - _cdf_from_tail(tail, eta)
        score /= ratio
        return score


class Logistic(Latent):
    """The logistic distribution. scipy's ``expit`` and ``log_expit`` are 2 to 3 times as slow."""

    symmetric = True

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        shared = np.log1p(np.exp(-np.abs(t)))
        return np.minimum(t, 0) - shared, np.minimum(-t, 0) - shared

    def log_odds(self, t: Array) -> Array:
        return t

    def logpdf(self, t: Array) -> Array:
        size = np.abs(t)
        return -size - 2 * np.log1p(np.exp(-size))

    def logpdf_deriv(self, t: Array) -> Array:
        return -np.tanh(t / 2)

    def lower_quantile(self, logp: Array) -> Array:
        return logp - np.log(-np.expm1(logp))

    def cdf_pdf(self, t: Array) -> tuple[Array, Array]:
        odds = np.exp(np.clip(t, -70, 70))
        above = 1 / (1 + odds)
        odds *= above
        return odds, odds * above

    def binary_terms(self, y: Array, eta: Array) -> tuple[Array, Array, Array]:
        # All in terms of the less likely class, whose probability keeps its precision.
        odds = np.exp(np.copysign(eta, -1.0))
        small, likelier_class = odds / (1 + odds), ~np.signbit(eta)
        miss = y - likelier_class
        loss, score = np.log1p(odds) - miss * eta, miss + np.copysign(small, eta)
        return loss, score, np.broadcast_to(small * (1 - small), score.shape)

    def binary_score(self, y: Array, eta: Array) -> Array:
        # y - 1 + 1 / (1 + exp(eta)), which saves negating eta.
        odds = np.exp(eta, out=eta)
        odds += 1
        score = y - 1
        score += np.divide(1, odds, out=odds)
        return score


class Cauchy(Latent):
    symmetric = True

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        return _both_tails(t, np.log(np.arctan2(1, np.abs(t)) / np.pi))

    def logpdf(self, t: Array) -> Array:
        return -np.log(np.pi * (1 + t * t))

    def logpdf_deriv(self, t: Array) -> Array:
        return -2 * t / (1 + t * t)

    def lower_quantile(self, logp: Array) -> Array:
        return -1 / np.tan(np.pi * np.exp(logp))


class GumbelMin(Latent):
    """The Gumbel distribution of the cloglog link, whose upper tail is exp(-exp(t))."""

    @staticmethod
    def _hazard(t: Array) -> Array:
        return np.exp(np.minimum(t, 30))

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        hazard = self._hazard(t)
        return np.where(t < -35, t, np.log(-np.expm1(-hazard))), -hazard

    def logpdf(self, t: Array) -> Array:
        return np.minimum(t, 30) - self._hazard(t)

    def logpdf_deriv(self, t: Array) -> Array:
        return 1 - self._hazard(t)

    def lower_quantile(self, logp: Array) -> Array:
        return np.where(logp < -35, logp, np.log(-np.log1p(-np.exp(logp))))

    def upper_quantile(self, logp: Array) -> Array:
        return np.log(-logp)


class Mirrored(Latent):
    """The distribution of minus a variable that follows ``other``."""

    def __init__(self, other: Latent) -> None:
        self.other = other

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        below, above = self.other.log_tails(-t)
        return above, below

    def logpdf(self, t: Array) -> Array:
        return self.other.logpdf(-t)

    def logpdf_deriv(self, t: Array) -> Array:
        return -self.other.logpdf_deriv(-t)

    def lower_quantile(self, logp: Array) -> Array:
        return -self.other.upper_quantile(logp)

    def upper_quantile(self, logp: Array) -> Array:
        return -self.other.lower_quantile(logp)

    def mirrored(self) -> Latent:
        return self.other


class ScipyLatent(Latent):
    """Any continuous scipy distribution."""

    def __init__(self, distribution: stats.rv_continuous) -> None:
        self.distribution = distribution

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        return self.distribution.logcdf(t), self.distribution.logsf(t)

    def logpdf(self, t: Array) -> Array:
        return self.distribution.logpdf(t)

    def logpdf_deriv(self, t: Array) -> Array:
        return (self.logpdf(t + 1e-5) - self.logpdf(t - 1e-5)) / 2e-5

    def lower_quantile(self, logp: Array) -> Array:
        return self.distribution.ppf(np.exp(logp))

    def upper_quantile(self, logp: Array) -> Array:
        return self.distribution.isf(np.exp(logp))
