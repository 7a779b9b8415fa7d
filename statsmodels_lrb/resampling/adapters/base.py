"""The adapter protocol, and the fitted values that adapters work from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Protocol, runtime_checkable

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.likelihood.families.base import Family
from statsmodels_lrb.likelihood.families.distributions import Distribution
from statsmodels_lrb.likelihood.families.support import Support
from statsmodels_lrb.likelihood.problem import Problem


@dataclass(frozen=True)
class Fitted:
    """The fit that responses are regenerated around: the pilot's, if there is one.

    An `Adapter` receives one, for all the rows or for some of them in any order. Members that are
    not listed here are internal.

    Attributes
    ----------
    mean : ndarray, shape (n,)
        The fitted mean: a proportion for binomial data, and a class number for ordinal and
        multinomial data.
    sd : ndarray, shape (n,)
        The square root of the variance function over the weight, without the dispersion.
    linear_predictor : ndarray, shape (n,)
        The first of `predictors`, with the offset and log exposure.
    predictors : ndarray, shape (n_predictors, n)
        All the linear predictors. Multinomial, zero-inflated and beta models have several.
    weights : ndarray, shape (n,)
        Variance weights times binomial trials.
    dispersion : float
        The Pearson estimate, or 1 for a family that has none.
    """

    mean: Array
    sd: Array
    predictors: Array
    weights: Array
    dispersion: float
    family: Family = field(repr=False)
    extra: Array = field(repr=False)
    support: Support = field(repr=False)
    #: The smallest response that each row may be given.
    floor: Array = field(repr=False)

    @property
    def linear_predictor(self) -> Array:
        """The first of `predictors`."""
        return self.predictors[0]

    @property
    def distribution(self) -> Distribution:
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
            dispersion = max(
                np.sum(((y - mean) / sd) ** 2) / max(len(y) - problem.n_effects - n_params, 1),
                1e-300,
            )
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
        """The fit after each row takes its donor's weight and offset, in B replicates.

        ``shifts``, (B, n), is the donor's offset less the row's. ``donors`` and the result have a
        row for each element of ``shifts``.
        """
        eta = np.tile(self.predictors, len(shifts))
        eta[0] += shifts.ravel()
        mean, variance = (v[0] for v in self.family.moments(eta[:, None], self.extra[None]))
        floor = np.minimum(donors.floor, mean / 100) if self.support.open_low else donors.floor
        sd = np.sqrt(variance / donors.weights)
        return replace(donors, mean=mean, sd=sd, predictors=eta, floor=floor)

    def to_support(self, values: Array) -> Array:
        """The nearest possible responses.

        Parameters
        ----------
        values : ndarray, shape (..., n)
            Candidate responses. The last axis runs over the rows.

        Returns
        -------
        ndarray, shape (..., n)
            The values, rounded if the response is discrete, and clipped to its bounds. A strictly
            positive response is kept at or above the lesser of the row's observed response and a
            hundredth of its mean.
        """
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
    """Turns responses into residuals and back.

    Pass any object with these two methods as the option ``residual``. A row's own residual must
    give its own response, and every response must be a possible one. Both are checked before
    resampling.

    Examples
    --------
    Resample ratios to the mean:

    >>> import statsmodels.api as sm
    >>> import statsmodels_lrb as lrb
    >>> class Ratio:
    ...     def residuals(self, endog, fitted, rng):
    ...         return endog / fitted.mean
    ...
    ...     def responses(self, residuals, fitted):
    ...         return fitted.to_support(residuals * fitted.mean)
    >>> data = sm.datasets.engel.load_pandas().data
    >>> gamma = sm.families.Gamma(sm.families.links.Log())
    >>> fit = sm.GLM.from_formula("foodexp ~ income", data, family=gamma).fit()
    >>> lrb.bootstrap(fit, residual=Ratio(), rng=0).lrb.residual
    'Ratio'
    """

    def residuals(self, endog: Array, fitted: Fitted, rng: np.random.Generator) -> Array:
        """Compute the residuals.

        Parameters
        ----------
        endog : ndarray, shape (n,)
            The observed responses.
        fitted : Fitted
            The fit at the same rows.
        rng : numpy.random.Generator
            The only source of randomness that may be used.

        Returns
        -------
        ndarray, shape (n,)
            One finite residual for each row.
        """

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        """Turn resampled residuals into responses.

        Parameters
        ----------
        residuals : ndarray, shape (..., n)
            The last axis runs over the rows of `fitted`.
        fitted : Fitted
            The fit at the rows that receive the residuals. These may be only some of the data, in
            any order, so take everything that varies by row from here.

        Returns
        -------
        ndarray, shape (..., n)
            The response that each residual gives its row.
        """


class Randomised(ABC):
    """An adapter whose residual is a draw from a distribution, given the response."""

    @abstractmethod
    def from_uniforms(self, endog: Array, fitted: Fitted, uniforms: Array) -> Array:
        """Each row's residual by inverting its CDF at ``uniforms``, (..., n)."""

    def residuals(self, endog: Array, fitted: Fitted, rng: np.random.Generator) -> Array:
        return self.from_uniforms(endog, fitted, rng.random(len(endog)))


class Coupled(ABC):
    """An adapter that needs the donor's response and fit, and not only its residual."""

    @abstractmethod
    def coupled(
        self, residuals: Array, uniforms: Array, endog: Array, donors: Fitted, fitted: Fitted
    ) -> Array:
        """The responses of the rows of ``fitted``, which the last axis of the arrays runs over.

        ``residuals`` and ``endog`` are the donors', and ``donors`` has a row for each element.
        ``uniforms``, on (0, 1), supply the randomness.
        """


class ClassAdapter(ABC):
    """An adapter for classes: a row's class is the number of its cutpoints below the residual."""

    @abstractmethod
    def cuts(self, fitted: Fitted) -> Array:
        """Each row's cutpoints on the scale of the residual, in rising order, (classes - 1, n)."""

    def responses(self, residuals: Array, fitted: Fitted) -> Array:
        return np.sum([residuals > cut for cut in self.cuts(fitted)], axis=0, dtype=float)


def class_interval(cuts: Array, endog: Array, outer: float) -> tuple[Array, Array]:
    """The cutpoints below and above each row's observed class; ``outer`` stands for infinity."""
    ends = np.full((1, len(endog)), outer)
    edges = np.concatenate([-ends, cuts, ends])
    classes, rows = endog.astype(np.intp), np.arange(len(endog))
    return edges[classes, rows], edges[classes + 1, rows]
