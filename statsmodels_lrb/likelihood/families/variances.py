"""Variance functions, each with the quasi-likelihood it implies."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from statsmodels_lrb._utils.arrays import Array

from .support import nan_unless_positive


class Variance(ABC):
    """A variance function; NaN where the mean is impossible."""

    @abstractmethod
    def value(self, mean: Array) -> Array:
        """The variance at unit dispersion."""

    @abstractmethod
    def slope(self, mean: Array) -> Array:
        """The derivative of the variance in the mean."""

    @abstractmethod
    def loss(self, y: Array, mean: Array) -> Array:
        """Half the deviance, less terms in ``y`` alone, so defined for any real ``y``."""

    @abstractmethod
    def deviance(self, y: Array, mean: Array) -> Array:
        """The unit deviance."""


@dataclass(frozen=True)
class PowerVariance(Variance):
    """mean ** power: Gaussian 0, Poisson 1, Gamma 2, inverse Gaussian 3, Tweedie any."""

    power: float

    def value(self, mean: Array) -> Array:
        return np.ones_like(mean) if self.power == 0 else nan_unless_positive(mean) ** self.power

    def slope(self, mean: Array) -> Array:
        return np.zeros_like(mean) if self.power == 0 else self.power * mean ** (self.power - 1)

    def loss(self, y: Array, mean: Array) -> Array:
        p = self.power
        if p == 0:
            return (y - mean) ** 2 / 2
        mean = nan_unless_positive(mean)
        if p == 1:
            return mean - y * np.log(mean)
        if p == 2:
            return y / mean + np.log(mean)
        return mean ** (1 - p) * (mean / (2 - p) - y / (1 - p))

    def deviance(self, y: Array, mean: Array) -> Array:
        p = self.power
        if p == 0:
            return (y - mean) ** 2
        if p == 1:
            return 2 * (xlogy(y, y / mean) - y + mean)
        if p == 2:
            return 2 * (y / mean - 1 - np.log(y / mean))
        return 2 * (self.loss(y, mean) + y ** (2 - p) / ((1 - p) * (2 - p)))


class BinomialVariance(Variance):
    def value(self, mean: Array) -> Array:
        return nan_unless_positive(mean * (1 - mean))

    def slope(self, mean: Array) -> Array:
        return 1 - 2 * mean

    def loss(self, y: Array, mean: Array) -> Array:
        return -y * np.log(mean) - (1 - y) * np.log1p(-mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        mean = np.clip(mean, 1e-300, 1 - 1e-16)
        return 2 * (xlogy(y, y / mean) + xlogy(1 - y, (1 - y) / (1 - mean)))


@dataclass(frozen=True)
class NegativeBinomialVariance(Variance):
    alpha: float

    def value(self, mean: Array) -> Array:
        return nan_unless_positive(mean) * (1 + self.alpha * mean)

    def slope(self, mean: Array) -> Array:
        return 1 + 2 * self.alpha * mean

    def loss(self, y: Array, mean: Array) -> Array:
        return (y + 1 / self.alpha) * np.log1p(self.alpha * mean) - y * np.log(mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        size = 1 / self.alpha
        return 2 * (xlogy(y, y / mean) - (y + size) * np.log1p((y - mean) / (mean + size)))
