"""Each row's variance as the replicates should have it.

Drawing from a few residuals, one's own among them, loses the share sum(w^2) of the variance, where
w are the draw probabilities. Fitting loses the leverage h, as in HC2. Both are restored here.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..neighbors.neighborhoods import Neighborhoods
from ..pilot.pilot import Pilot
from ..refit.estimate import Estimate
from ..resampling.residuals import Residuals
from ..resampling.sampler import ListedSampler
from ..residuals.pearson import Pearson
from .scores import noise_scores

#: A leverage counts for at most this much, or a level of one row would divide by zero.
MOST_LEVERAGE = 0.75
#: The weight of a row's own squared residual beside its donors'. Without it the joint test of "150
#: dummies" rejects more often; with it alone "noisy outlying rows" are too narrow and less steady.
_OWN_WEIGHT = 0.5


def corrected_meat(
    estimate: Estimate, residuals: Residuals, neighborhoods: Neighborhoods, sampler: ListedSampler
) -> Array:
    """The variance of the score, (k, k), at the estimate: the sum of the rows' V_i.

    V_i is the variance of row i's score over its donors, divided by (1 - sum w^2)(1 - h).
    Pearson residuals from a pilot use `local_variances` instead, and weights that are part of
    the outcome `whole_score_meat`.
    """
    objective, theta, family = estimate.objective, estimate.theta, estimate.problem.family
    pilot, fitted, leverage = residuals.pilot, residuals.fitted, residuals.pilot.leverage
    if not pilot.fixed_weights:
        return whole_score_meat(estimate, pilot, neighborhoods, leverage)
    pearson = isinstance(residuals.adapter, Pearson) and family.linear_score
    if pearson and pilot.searched:
        root = np.sqrt(fitted.weights)
        errors, unit = root * (estimate.problem.endog - fitted.mean), root * residuals.unit
        variance = local_variances(errors, unit**2, leverage, neighborhoods) / fitted.weights
        return objective.score_variance(theta, variance)
    # The donors' residuals set a row's variance, unless its own class probabilities do.
    if residuals.name is None:
        leverage = np.zeros(len(leverage))
    elif not family.categorical:
        leverage = neighborhoods.mean(leverage[:, None])[:, 0]
    factors = 1 / ((1 - neighborhoods.collision()) * (1 - np.minimum(leverage, MOST_LEVERAGE)))
    if not pearson:
        return sampler.meat(objective, theta, factors, corrected=True)
    # Rounding and clipping are no part of the noise.
    first, second = neighborhoods.mean(np.column_stack([residuals.values, residuals.values**2])).T
    return objective.score_variance(
        theta, factors * residuals.unit**2 * np.maximum(second - first**2, 0)
    )


def local_variances(
    errors: Array, shape: Array, leverage: Array, neighborhoods: Neighborhoods
) -> Array:
    """Each row's noise variance, (n,), from ``errors`` whose variance is about ``shape``.

    With E the mean over a row's donors, S = (E e^2 - (E e)^2) / (1 - sum w^2) is the noise in its
    neighbourhood. The row's part of that is judged twice, by the variance function and by its own
    residual, and the two are averaged:

        S (shape_i / E[shape (1 - h)] + e_i^2 / (1 - h_i) / E[e^2]) / 2.

    These are ratios of means. The mean of the ratios e^2 / shape would be ruled by the donors
    whose variance the fit has put too low.
    """
    kept = 1 - np.minimum(leverage, MOST_LEVERAGE)
    first, second, expected = neighborhoods.mean(
        np.column_stack([errors, errors**2, shape * kept])
    ).T
    share = _noise_share(first, second, neighborhoods)
    # The residual of a row that is fitted exactly is empty, and its donors must speak for it.
    own = _OWN_WEIGHT * np.minimum(1, (1 - leverage) / kept)
    return share * ((1 - own) * second * shape / expected + _OWN_WEIGHT * errors**2 / kept)


def _noise_share(first: Array, second: Array, neighborhoods: Neighborhoods) -> Array:
    """The share of the donors' mean square, ``second``, that their mean, ``first``, leaves."""
    about_mean = np.maximum(1 - first**2 / np.maximum(second, 1e-300), 0)
    return about_mean / (1 - neighborhoods.collision())


def whole_score_meat(
    estimate: Estimate, pilot: Pilot, neighborhoods: Neighborhoods, leverage: Array
) -> Array:
    """The variance of the score, (k, k), when weights and offsets are part of the outcome.

    It is the sandwich of each row's whole contribution, weight times residual, less its mean:
    the sum of u_i u_i' (S_i / E e^2) / (1 - h_i), where u are the `noise_scores`, and S and E are
    as in `local_variances`, with u for e. As there, donors speak for a row that is fitted exactly.
    """
    noise = noise_scores(estimate, pilot, neighborhoods)
    first, second = neighborhoods.mean(np.column_stack([noise[0], noise[0] ** 2])).T
    kept, products = 1 - np.minimum(leverage, MOST_LEVERAGE), noise[:, None] * noise
    variances, emptied = products / kept, np.maximum(0, 1 - (1 - leverage) / kept)
    if emptied.any():
        lent = neighborhoods.mean(np.vstack([products.reshape(-1, len(kept)), kept]).T).T
        variances += emptied * (lent[:-1] / lent[-1]).reshape(products.shape)
    return estimate.objective.gram(variances * _noise_share(first, second, neighborhoods))
