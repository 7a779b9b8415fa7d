"""Inverse link functions and their first two derivatives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array

from .latent import Latent


class Link(ABC):
    """The mean as a function of the linear predictor; NaN outside its domain."""

    #: The linear predictor has no units.
    unitless = False
    #: The means that an infinite linear predictor gives.
    extremes: tuple[float, ...] = ()

    def predictor_at(self, mean: Array) -> Array | None:
        """The link function itself, or None if this link does not provide it."""
        return None

    @abstractmethod
    def mean_slope(self, eta: Array) -> tuple[Array, Array]:
        """The mean and its derivative."""

    @abstractmethod
    def inverse_deriv2(self, eta: Array, mean: Array, slope: Array) -> Array:
        """The mean's second derivative."""


class CDFLink(Link):
    """A link whose inverse is a distribution function."""

    unitless = True
    extremes = (0.0, 1.0)

    def __init__(self, latent: Latent) -> None:
        self.latent = latent

    def predictor_at(self, mean: Array) -> Array:
        return self.latent.lower_quantile(np.log(mean))

    def mean_slope(self, eta: Array) -> tuple[Array, Array]:
        return self.latent.cdf_pdf(eta)

    def inverse_deriv2(self, eta: Array, mean: Array, slope: Array) -> Array:
        return slope * self.latent.logpdf_deriv(eta)


class Log(Link):
    unitless = True
    extremes = (0.0,)

    def predictor_at(self, mean: Array) -> Array:
        return np.log(mean)

    def mean_slope(self, eta: Array) -> tuple[Array, Array]:
        mean = np.exp(eta)
        return mean, mean

    def inverse_deriv2(self, eta: Array, mean: Array, slope: Array) -> Array:
        return mean


class LogComplement(Link):
    """eta = log(1 - mean)."""

    unitless = True

    def mean_slope(self, eta: Array) -> tuple[Array, Array]:
        return -np.expm1(eta), -np.exp(eta)

    def inverse_deriv2(self, eta: Array, mean: Array, slope: Array) -> Array:
        return slope


@dataclass(frozen=True)
class Power(Link):
    """eta = mean ** power."""

    power: float

    def mean_slope(self, eta: Array) -> tuple[Array, Array]:
        if self.power == 1:
            return eta, np.ones_like(eta)
        if self.power == -1:
            mean = 1 / eta
            return mean, -mean * mean
        mean = np.exp(np.log(eta) / self.power)
        return mean, mean / (self.power * eta)

    def inverse_deriv2(self, eta: Array, mean: Array, slope: Array) -> Array:
        if self.power == 1:
            return np.zeros_like(eta)
        return slope * (1 / self.power - 1) / eta


@dataclass(frozen=True)
class NegativeBinomialLink(Link):
    """eta = log(mean / (mean + 1 / alpha))."""

    alpha: float
    unitless = True

    def mean_slope(self, eta: Array) -> tuple[Array, Array]:
        mean = 1 / (self.alpha * np.expm1(-eta))
        return mean, mean * (1 + self.alpha * mean)

    def inverse_deriv2(self, eta: Array, mean: Array, slope: Array) -> Array:
        return slope * (1 + 2 * self.alpha * mean)
