"""The distributions behind CDF links, accurate far into both tails."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from ..arrays import Array

_LOG_ROOT_2PI = 0.9189385332046727
_MILLS_RATE = 0.25


class Latent(ABC):
    """A continuous distribution on the real line."""

    #: Symmetric about zero, with a `cdf_pdf` that keeps single precision.
    quick = False

    @abstractmethod
    def log_tails(self, t: Array) -> tuple[Array, Array]:
        """Logarithms of the probabilities below and above ``t``."""

    @abstractmethod
    def logpdf(self, t: Array) -> Array:
        """Logarithm of the density."""

    @abstractmethod
    def slope(self, t: Array) -> Array:
        """Derivative of `logpdf`."""

    @abstractmethod
    def lower_quantile(self, logp: Array) -> Array:
        """The point with this log probability below it."""

    def upper_quantile(self, logp: Array) -> Array:
        """The point with this log probability above it; as given, for a symmetric law."""
        return -self.lower_quantile(logp)

    def mirrored(self) -> Latent:
        """The distribution of minus the variable."""
        return self if self.quick else Mirrored(self)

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
        density, slope = self.logpdf(eta), self.slope(eta)
        up, down = np.exp(density - below), np.exp(density - above)
        rest = 1 - y
        success, failure = y * up, rest * down
        curvature = success * (up - slope) + failure * (down + slope)
        return -y * below - rest * above, success - failure, curvature

    def binary_score(self, y: Array, eta: Array) -> Array:
        """Score of a binomial proportion whose mean is the distribution function at ``eta``."""
        below, above = self.log_tails(eta)
        density = self.logpdf(eta)
        return y * np.exp(density - below) - (1 - y) * np.exp(density - above)


def _both_tails(t: Array, small: Array) -> tuple[Array, Array]:
    large = np.log1p(-np.exp(small))
    negative = t < 0
    return np.where(negative, small, large), np.where(negative, large, small)


@cache
def _mills_coefficients() -> list[float]:
    def ratio(t: Array) -> Array:
        return np.sqrt(np.pi / 2) * special.erfcx((1 / t - 1) / _MILLS_RATE / np.sqrt(2)) / t

    fit = np.polynomial.Chebyshev.interpolate(ratio, 8, domain=[0.15, 1.0])
    return [float(c) for c in fit.convert(kind=np.polynomial.Polynomial).coef[::-1]]


def _mills_ratio(size: Array) -> Array:
    """Normal tail over density. In single precision a polynomial is 8 times as fast as scipy."""
    if size.dtype != np.float32:
        return np.sqrt(np.pi / 2) * special.erfcx(size / np.sqrt(2))
    t = size + 1 / _MILLS_RATE
    np.divide(1 / _MILLS_RATE, t, out=t)
    first, *rest = _mills_coefficients()
    ratio = t * first
    for coefficient in rest:
        ratio += coefficient
        ratio *= t
    return ratio


def _normal_density(size: Array) -> Array:
    """The density, written over ``size``; floored, since subnormal numbers are slow."""
    size *= size
    size *= -0.5
    size -= _LOG_ROOT_2PI
    np.maximum(size, -70.0 if size.dtype == np.float32 else -700.0, out=size)
    return np.exp(size, out=size)


class Normal(Latent):
    quick = True

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        return _both_tails(t, special.log_ndtr(-np.abs(t)))

    def logpdf(self, t: Array) -> Array:
        return -0.5 * t * t - _LOG_ROOT_2PI

    def slope(self, t: Array) -> Array:
        return -t

    def lower_quantile(self, logp: Array) -> Array:
        return special.ndtri_exp(logp)

    def cdf_pdf(self, t: Array) -> tuple[Array, Array]:
        size = np.abs(t)
        tail = _mills_ratio(size)
        density = _normal_density(size)
        tail *= density
        tail -= t > 0
        return np.abs(tail, out=tail), density

    def binary_score(self, y: Array, eta: Array) -> Array:
        size = np.abs(eta)
        ratio = _mills_ratio(size)
        tail = _normal_density(size)
        tail *= ratio
        ratio *= 1 - tail
        tail -= eta > 0
        score = y - np.abs(tail, out=tail)
        score /= ratio
        return score


class Logistic(Latent):
    quick = True

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        shared = np.log1p(np.exp(-np.abs(t)))
        return np.minimum(t, 0) - shared, np.minimum(-t, 0) - shared

    def log_odds(self, t: Array) -> Array:
        return t

    def logpdf(self, t: Array) -> Array:
        size = np.abs(t)
        return -size - 2 * np.log1p(np.exp(-size))

    def slope(self, t: Array) -> Array:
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
        gap = y - ~np.signbit(eta)
        loss = np.log1p(odds) - gap * eta
        likely = 1 / (odds + 1)
        odds *= likely
        likely *= odds
        gap += np.copysign(odds, eta, out=odds)
        return loss, gap, np.broadcast_to(likely, gap.shape)

    def binary_score(self, y: Array, eta: Array) -> Array:
        # Through the complement of the mean, which needs no negation of eta.
        odds = np.exp(eta, out=eta)
        odds += 1
        score = y - 1
        score += np.divide(1, odds, out=odds)
        return score


class Cauchy(Latent):
    quick = True

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        return _both_tails(t, np.log(np.arctan2(1, np.abs(t)) / np.pi))

    def logpdf(self, t: Array) -> Array:
        return -np.log(np.pi * (1 + t * t))

    def slope(self, t: Array) -> Array:
        return -2 * t / (1 + t * t)

    def lower_quantile(self, logp: Array) -> Array:
        return -1 / np.tan(np.pi * np.exp(logp))


class GumbelMin(Latent):
    """The law of the complementary log-log link: its upper tail is exp(-exp(t))."""

    @staticmethod
    def _hazard(t: Array) -> Array:
        return np.exp(np.minimum(t, 30))

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        hazard = self._hazard(t)
        return np.where(t < -35, t, np.log(-np.expm1(-hazard))), -hazard

    def logpdf(self, t: Array) -> Array:
        return np.minimum(t, 30) - self._hazard(t)

    def slope(self, t: Array) -> Array:
        return 1 - self._hazard(t)

    def lower_quantile(self, logp: Array) -> Array:
        return np.where(logp < -35, logp, np.log(-np.log1p(-np.exp(logp))))

    def upper_quantile(self, logp: Array) -> Array:
        return np.log(-logp)


class Mirrored(Latent):
    """Minus another variable."""

    def __init__(self, other: Latent) -> None:
        self.other = other

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        below, above = self.other.log_tails(-t)
        return above, below

    def logpdf(self, t: Array) -> Array:
        return self.other.logpdf(-t)

    def slope(self, t: Array) -> Array:
        return -self.other.slope(-t)

    def lower_quantile(self, logp: Array) -> Array:
        return -self.other.upper_quantile(logp)

    def upper_quantile(self, logp: Array) -> Array:
        return -self.other.lower_quantile(logp)

    def mirrored(self) -> Latent:
        return self.other


class ScipyLatent(Latent):
    """Any continuous scipy distribution."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    def log_tails(self, t: Array) -> tuple[Array, Array]:
        return self.distribution.logcdf(t), self.distribution.logsf(t)

    def logpdf(self, t: Array) -> Array:
        return self.distribution.logpdf(t)

    def slope(self, t: Array) -> Array:
        return (self.logpdf(t + 1e-5) - self.logpdf(t - 1e-5)) / 2e-5

    def lower_quantile(self, logp: Array) -> Array:
        return self.distribution.ppf(np.exp(logp))

    def upper_quantile(self, logp: Array) -> Array:
        return self.distribution.isf(np.exp(logp))
