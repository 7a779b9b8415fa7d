"""Translate statsmodels' links and families, and scipy's distributions, into the package's own.

A user-defined link or family has no counterpart, so it is wrapped and its own methods are called.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.genmod import families as sm_families
from statsmodels.genmod.generalized_linear_model import GLM

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import UnsupportedModelError, suppressed_warnings
from statsmodels_lrb.likelihood.families import latent, links
from statsmodels_lrb.likelihood.families.links import CDFLink, Link
from statsmodels_lrb.likelihood.families.support import inside_unit
from statsmodels_lrb.likelihood.families.variances import Variance


def read_latent(distribution: Any) -> latent.Latent:
    """The latent-variable distribution that matches a ``scipy.stats`` distribution."""
    known = (
        (stats.norm, latent.Normal()),
        (stats.logistic, latent.Logistic()),
        (stats.cauchy, latent.Cauchy()),
        (stats.gumbel_l, latent.GumbelMin()),
        (stats.gumbel_r, latent.GumbelMin().mirrored()),
    )
    for theirs, ours in known:
        if type(distribution) is type(theirs):
            return ours
    if not hasattr(distribution, "logsf"):
        raise UnsupportedModelError.of(
            f"the distribution {type(distribution).__name__}", "Use one from scipy.stats."
        )
    return latent.ScipyLatent(distribution)


def read_link(link: sm_families.links.Link) -> links.Link | None:
    """The package's version of a statsmodels link; None for a user-defined link.

    Most of statsmodels' links subclass Logit, so Logit is tried last.
    """
    sm_links = sm_families.links
    if type(link).__module__ != sm_links.__name__:
        return None
    if isinstance(link, sm_links.CDFLink):
        return CDFLink(read_latent(link.dbn))
    if isinstance(link, sm_links.Power):
        return links.Power(float(link.power))
    if isinstance(link, sm_links.NegativeBinomial):
        return links.NegativeBinomialLink(float(link.alpha))
    simple = (
        (sm_links.Log, links.Log()),
        (sm_links.LogC, links.LogComplement()),
        (sm_links.CLogLog, CDFLink(latent.GumbelMin())),
        (sm_links.LogLog, CDFLink(latent.GumbelMin().mirrored())),
        (sm_links.Logit, CDFLink(latent.Logistic())),
    )
    return next((ours for theirs, ours in simple if isinstance(link, theirs)), None)


def _apply_flattened(function: Callable[..., Array], *values: Array) -> Array:
    """Apply an elementwise function that may accept only 1-d arrays, and restore the shape."""
    arrays = np.broadcast_arrays(*values)
    result = function(*(array.ravel() for array in arrays))
    # The sum broadcasts a constant, such as the derivative of an identity link.
    return (result + np.zeros(arrays[0].size)).reshape(arrays[0].shape)


def _central_difference(function: Callable[[Array], Array], at: Array, step: Array) -> Array:
    return (_apply_flattened(function, at + step) - _apply_flattened(function, at - step)) / (
        2 * step
    )


@dataclass
class ExternalLink(Link):
    """A user-defined link. ``unitless`` is True if the mean is a probability."""

    link: sm_families.links.Link
    unitless: bool = False

    def mean_slope(self, eta: Array) -> tuple[Array, Array]:
        mean = _apply_flattened(self.link.inverse, eta)
        if self.unitless:
            # Far in a tail a probability rounds to its bound, where it would have no variance.
            mean = np.where((mean == 0) | (mean == 1), inside_unit(mean), mean)
        return mean, _apply_flattened(self.link.inverse_deriv, eta)

    def inverse_deriv2(self, eta: Array, mean: Array, slope: Array) -> Array:
        # Each refit gets its own step size, so that a diverging one does not affect the others.
        sizes = np.abs(eta)
        step = 1e-5 * (sizes + 1e-2 * sizes.mean(axis=-1, keepdims=True)) + 1e-300
        return _central_difference(self.link.inverse_deriv, eta, step)


@dataclass
class ExternalVariance(Variance):
    """The variance function of a user-defined family."""

    family: sm_families.Family

    def value(self, mean: Array) -> Array:
        return _apply_flattened(self.family.variance, mean)

    def slope(self, mean: Array) -> Array:
        return _central_difference(self.family.variance, mean, 1e-6 * np.abs(mean) + 1e-300)

    def loss(self, y: Array, mean: Array) -> Array:
        # A custom deviance need not match the variance function, so it cannot guide a line search.
        # A zero loss accepts every full Newton step, and is NaN where the variance is not finite.
        return 0 * y * self.value(mean)

    def deviance(self, y: Array, mean: Array) -> Array:
        return _apply_flattened(self.family.resid_dev, y, mean) ** 2


@dataclass(frozen=True)
class StatsmodelsRefit:
    """Fit a GLM to plain arrays with statsmodels. The parameters are NaN if the fit fails."""

    family: sm_families.Family

    def __call__(
        self, endog: Array, exog: Array, offset: Array, weights: Array, start: Array
    ) -> Array:
        # A Binomial family remembers the data it was last used with.
        family = copy.deepcopy(self.family)
        with suppressed_warnings():
            try:
                model = GLM(endog, exog, family, offset=offset, var_weights=weights)
                return np.asarray(model.fit(start_params=start, tol=1e-6).params)
            except (ValueError, np.linalg.LinAlgError):
                return np.full(len(start), np.nan)
