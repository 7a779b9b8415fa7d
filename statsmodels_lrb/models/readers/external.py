"""A user's own link or family, seen through statsmodels' interface to it."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from statsmodels.genmod import families as sm_families
from statsmodels.genmod.generalized_linear_model import GLM

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import silenced
from statsmodels_lrb.likelihood.families.links import Link
from statsmodels_lrb.likelihood.families.support import inside_unit
from statsmodels_lrb.likelihood.families.variances import Variance


def _flat(function: Callable[..., Array], *values: Array) -> Array:
    """Apply a function that may expect one-dimensional arrays."""
    arrays = np.broadcast_arrays(*values)
    result = function(*(array.ravel() for array in arrays))
    # The sum broadcasts a constant, such as the derivative of an identity link.
    return (result + np.zeros(arrays[0].size)).reshape(arrays[0].shape)


def _derivative(function: Callable[[Array], Array], at: Array, step: Array) -> Array:
    return (_flat(function, at + step) - _flat(function, at - step)) / (2 * step)


@dataclass
class ExternalLink(Link):
    link: sm_families.links.Link
    unitless: bool = False

    def mean_slope(self, eta: Array) -> tuple[Array, Array]:
        mean = _flat(self.link.inverse, eta)
        if self.unitless:
            # Far in a tail a probability rounds to its bound, where it would have no variance.
            mean = np.where((mean == 0) | (mean == 1), inside_unit(mean), mean)
        return mean, _flat(self.link.inverse_deriv, eta)

    def inverse_deriv2(self, eta: Array, mean: Array, slope: Array) -> Array:
        # Each fit has its own scale: one that diverges must not set the steps of the others.
        sizes = np.abs(eta)
        step = 1e-5 * (sizes + 1e-2 * sizes.mean(axis=-1, keepdims=True)) + 1e-300
        return _derivative(self.link.inverse_deriv, eta, step)


@dataclass
class ExternalVariance(Variance):
    family: sm_families.Family

    def value(self, mean: Array) -> Array:
        return _flat(self.family.variance, mean)

    def slope(self, mean: Array) -> Array:
        return _derivative(self.family.variance, mean, 1e-6 * np.abs(mean) + 1e-300)

    def loss(self, y: Array, mean: Array) -> Array:
        # The family's deviance need not belong to its variance, so Newton's steps go undamped.
        # The product has the right shape, and is NaN where the variance is not finite.
        return 0 * y * self.value(mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        return _flat(self.family.resid_dev, y, mean) ** 2


@dataclass(frozen=True)
class StatsmodelsRefit:
    """A GLM fit by statsmodels on plain arrays; NaN if it fails."""

    family: sm_families.Family

    def __call__(
        self, endog: Array, exog: Array, offset: Array, weights: Array, start: Array
    ) -> Array:
        # A Binomial family remembers the data it was last used with.
        family = copy.deepcopy(self.family)
        with silenced():
            try:
                model = GLM(endog, exog, family, offset=offset, var_weights=weights)
                return np.asarray(model.fit(start_params=start, tol=1e-6).params)
            except (ValueError, np.linalg.LinAlgError):
                return np.full(len(start), np.nan)
