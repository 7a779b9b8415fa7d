"""The adapter protocol, and the fitted values that adapters work from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Protocol, runtime_checkable

import numpy as np

from ..arrays import Array
from ..families.base import Family
from ..families.distributions import Distribution
from ..families.support import Support
from ..problem import Problem


@dataclass(frozen=True)
class Fitted:
    """The fit that responses are regenerated around: the pilot's, if there is one.

    Attributes
    ----------
    mean : ndarray
        Each row's fitted mean; a proportion for binomial data, a class number for classes.
    sd : ndarray
        The root of the variance function over the weight, without the dispersion.
    predictors : ndarray, (L, n)
        The linear predictors. `linear_predictor` is the first, with the offset and log exposure.
    weights : ndarray
        Variance weights times binomial trials.
    dispersion : float
        The Pearson estimate; 1 for families that have none.
    """

    mean: Array
    sd: Array
    predictors: Array
    weights: Array
    dispersion: float
    family: Family = field(repr=False)
    extra: Array = field(repr=False)
    support: Support = field(repr=False)
    floor: Array = field(repr=False)

    @property
    def linear_predictor(self) -> Array:
        return self.predictors[0]

    @property
    def law(self) -> Distribution:
        """Each row's fitted distribution."""
        precision = self.weights / self.dispersion
        return self.family.distribution(self.predictors, self.extra, precision, self.support)

    @classmethod
    def at(cls, problem: Problem, eta: Array, extra: Array, n_params: int) -> Fitted:
        """The fit with the predictors ``eta``, (L, n), and ``n_params`` parameters in all."""
        family, support, y = problem.family, problem.support, problem.endog
        mean, variance = (values[0] for values in family.moments(eta[:, None], extra[None]))
        sd = np.sqrt(variance / problem.weights)
        dispersion = 1.0
        if family.dispersed:
            dispersion = max(np.sum(((y - mean) / sd) ** 2) / max(len(y) - n_params, 1), 1e-300)
        # A floor relative to the row's own values does not depend on the response's units.
        floor = np.minimum(y, mean / 100) if support.open_low else np.full(len(y), support.low)
        return cls(mean, sd, eta, problem.weights, dispersion, family, extra, support, floor)

    def take(self, rows: Array | slice) -> Fitted:
        return replace(
            self,
            mean=self.mean[rows],
            sd=self.sd[rows],
            predictors=self.predictors[:, rows],
            weights=self.weights[rows],
            support=self.support.take(rows),
            floor=self.floor[rows],
        )

    def shifted(self, shifts: Array, donors: Fitted) -> Fitted:
        """The rows with the weights of ``donors`` and their offsets moved by ``shifts``, (B, n).

        ``donors`` and the result have a row for each element of ``shifts``.
        """
        eta = np.tile(self.predictors, len(shifts))
        eta[0] += shifts.ravel()
        mean, variance = (v[0] for v in self.family.moments(eta[:, None], self.extra[None]))
        floor = np.minimum(donors.floor, mean / 100) if self.support.open_low else donors.floor
        sd = np.sqrt(variance / donors.weights)
        return replace(donors, mean=mean, sd=sd, predictors=eta, floor=floor)

    def to_support(self, values: Array) -> Array:
        """The nearest possible responses: rounded if discrete, and within bounds."""
        support = self.support
        if support.inner is not None:
            return np.clip(values, *support.inner)
        if support.steps is not None:
            values = np.rint(values * support.steps) / support.steps
        if support.low > -np.inf:
            values = np.maximum(values, self.floor)
        return values if support.high == np.inf else np.minimum(values, support.high)


@runtime_checkable
class Adapter(Protocol):
    """Turns responses into residuals and back. Pass an instance as ``residual``."""

    def residuals(self, endog: Array, fitted: Fitted, rng: np.random.Generator) -> Array:
        """One residual for each row. Any randomness must come from ``rng``."""

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        """The response that each residual gives; the last axis runs over the rows of ``fitted``.

        A row's own residual must give its own response.
        """


class Randomised(ABC):
    """An adapter whose residual is a draw from a distribution, given the response."""

    @abstractmethod
    def at_shares(self, endog: Array, fitted: Fitted, shares: Array) -> Array:
        """The quantiles ``shares``, (..., n), of each row's residual."""

    def residuals(self, endog: Array, fitted: Fitted, rng: np.random.Generator) -> Array:
        return self.at_shares(endog, fitted, rng.random(len(endog)))


class Coupled(ABC):
    """An adapter that needs the donor's response and fit, since one number cannot hold them."""

    @abstractmethod
    def coupled(
        self, residuals: Array, shares: Array, endog: Array, donors: Fitted, fitted: Fitted
    ) -> Array:
        """The responses of the rows of ``fitted``, which the last axis of the arrays runs over.

        ``residuals`` and ``endog`` are the donors', and ``donors`` has a row for each element.
        ``shares`` are uniform on (0, 1).
        """


class ClassAdapter(ABC):
    """An adapter for classes: the response is the number of the row's cuts below the residual."""

    @abstractmethod
    def cuts(self, fitted: Fitted) -> Array:
        """Increasing cuts for each row, (classes - 1, n)."""

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        classes = np.zeros(np.broadcast_shapes(residuals.shape, fitted.mean.shape))
        for cut in self.cuts(fitted):
            classes += residuals > cut
        return classes


def own_interval(cuts: Array, endog: Array, far: float) -> tuple[Array, Array]:
    """The cuts below and above each row's own class."""
    ends = np.full((1, len(endog)), far)
    edges = np.concatenate([-ends, cuts, ends])
    classes, rows = endog.astype(np.intp), np.arange(len(endog))
    return edges[classes, rows], edges[classes + 1, rows]
