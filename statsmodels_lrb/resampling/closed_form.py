"""The variance of the local residual bootstrap, in the limit as ``n_boot`` goes to infinity.

Drawing from a few residuals, the row's own among them, loses the share sum(w^2) of the variance,
where w are the draw probabilities. Fitting loses the leverage h, as in HC2. The correction restores
both.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils import seeds
from statsmodels_lrb._utils.arrays import Array, inverse, spans
from statsmodels_lrb.dependence.variance import LocalVariance, Noise
from statsmodels_lrb.equations.base import RowScores
from statsmodels_lrb.equations.effects_hat import row_leverage
from statsmodels_lrb.equations.sandwich import Sandwich
from statsmodels_lrb.likelihood.estimate import Estimate, information_at_optimum
from statsmodels_lrb.likelihood.losses.base import Loss
from statsmodels_lrb.likelihood.newton import newton

from .adapters.numerical import Pearson
from .donors import Donors
from .neighbors.neighborhoods import Neighborhoods
from .pilot.pilot import Pilot
from .pilot.spread import with_variance_model


@dataclass(frozen=True)
class PilotNoise(Noise):
    """The noise of a ``fit`` about its pilot, ``found``, for `Dependence.variance`."""

    fit: Estimate
    found: Pilot
    donors: Donors | None
    correction: bool
    seed: int

    @cached_property
    def scores(self) -> Array:
        return noise_scores(self.fit, self.found)

    @cached_property
    def pilot(self) -> RowScores | None:
        richer = self.found.fit
        if richer is None or self.found.n_params == len(self.fit.theta):
            return None
        return richer.objective.scores_at(richer.theta, richer.endog)

    @property
    def terms(self) -> str:
        return self.found.formula or "found by search"

    @cached_property
    def row_sd(self) -> Array | None:
        fit, problem = self.fit, self.fit.problem
        if not self.found.searched or problem.family.bounded_score:
            return None
        information = (
            fit.objective.row_information(fit.theta, problem.endog)[0, 0] * problem.weights
        )
        squares = self.scores[0] ** 2 / np.maximum(information, 1e-300)
        return with_variance_model(self.found, problem, squares).spread

    def local_variance(self) -> LocalVariance | None:
        if self.donors is None:
            return None
        if self.correction:
            form = corrected_sandwich(self.fit, self.donors)
        else:
            form = uncorrected_sandwich(self.fit, self.donors, self.seed)
        sd = None if self.fit.problem.family.bounded_score else self.donors.residuals.pilot.spread
        return LocalVariance(form, self.donors.local, sd)


def corrected_sandwich(fit: Estimate, donors: Donors) -> Sandwich:
    """The sandwich at the estimate whose meat is the sum of the rows' variances V_i.

    V_i is the variance of row i's score over its donors, divided by (1 - sum w^2)(1 - h). Pearson
    residuals from a pilot use `_local_variances` instead. If the weights are part of the outcome,
    `_whole_score_meat` is used.
    """
    objective, theta, family = fit.objective, fit.theta, fit.problem.family
    residuals, neighborhoods = donors.residuals, donors.neighborhoods
    pilot, fitted, leverage = residuals.pilot, residuals.fitted, residuals.pilot.leverage
    if not pilot.fixed_weights:
        return Sandwich.at(fit, _whole_score_meat(fit, donors, leverage))
    pearson = isinstance(residuals.adapter, Pearson) and family.linear_score
    if pearson and pilot.searched:
        root = np.sqrt(fitted.weights)
        deviations, unit = root * (fit.problem.endog - fitted.mean), root * residuals.unit
        variances = _local_variances(deviations, unit**2, leverage, neighborhoods) / fitted.weights
        return Sandwich.at(fit, objective.score_variance(theta, variances))

    if residuals.name is None:
        # Responses are resampled as they are, and no fit has shrunk them.
        leverage = np.zeros(len(leverage))
    elif not family.categorical:
        # The donors' residuals set a row's variance, unless its own class probabilities do.
        leverage = neighborhoods.mean(leverage[:, None])[:, 0]
    factors = 1 / (
        (1 - neighborhoods.sum_squared_probabilities())
        * (1 - np.minimum(leverage, tuning.MAX_LEVERAGE))
    )
    if not pearson:
        return Sandwich.at(fit, donors.sampler.meat(objective, theta, factors, corrected=True))
    # The responses' rounding and clipping are no part of the noise, so the residuals are used.
    first, second = neighborhoods.mean(np.column_stack([residuals.values, residuals.values**2])).T
    variances = factors * residuals.unit**2 * np.maximum(second - first**2, 0)
    return Sandwich.at(fit, objective.score_variance(theta, variances))


def uncorrected_sandwich(fit: Estimate, donors: Donors, seed: int) -> Sandwich:
    """The sandwich of the uncorrected replicates, at the point where their mean score is zero."""
    objective, sampler, n = fit.objective, donors.sampler, fit.problem.n
    if not donors.residuals.pilot.fixed_weights:
        return Sandwich.at(fit, _whole_score_meat(fit, donors, leverage=np.zeros(n)))

    if isinstance(objective.family, Loss):
        return Sandwich.at(fit, sampler.meat(objective, fit.theta, np.ones(n)))
    if objective.family.linear_score:
        stacked, endog = objective, sampler.moments[0]
    else:
        # The score is not linear in the response, so all the outcomes are fitted as more rows:
        # every class with its probability if that is small enough, and otherwise 16,000 drawn
        # responses.
        if sampler.lists_classes and objective.design.size * sampler.width < 2_000_000:
            values, probabilities = sampler.listing(slice(0, n))
        else:
            rng = seeds.stream(seed, seeds.PROBE, 1)
            values = sampler.batch(rng, ceil(16_000 / n)).endog
            probabilities = np.full(values.shape, 1 / len(values))
        copies, rows = np.nonzero(probabilities)
        weights = objective.weights[rows] * probabilities[copies, rows]
        stacked, endog = replace(objective.take(rows), weights=weights), values[copies, rows]
    # A rough centre will do: it only starts the refits, and the covariance changes slowly with it.
    optima, converged = newton(stacked, fit.theta, endog[None], tolerance=1e-2)
    centre, information = fit.theta, fit.information
    if converged[0]:
        centre, information = optima[0], information_at_optimum(stacked, optima[0], endog)
    bread, meat = inverse(information), sampler.meat(objective, centre, np.ones(n))
    return Sandwich(centre, information, bread @ meat @ bread)


def _local_variances(
    deviations: Array, shape: Array, leverage: Array, neighborhoods: Neighborhoods
) -> Array:
    """Each row's noise variance, (n,), from ``deviations`` whose variance is about ``shape``.

    With E the mean over a row's donors, S = (E e^2 - (E e)^2) / (1 - sum w^2) is the noise variance
    in its neighbourhood. The row's variance relative to S is estimated twice, from the variance
    function and from its own residual, and the two estimates are averaged:

        S (shape_i / E[shape (1 - h)] + e_i^2 / (1 - h_i) / E[e^2]) / 2.

    These are ratios of means. The mean of the ratios e^2 / shape would be dominated by the donors
    whose variance the fit underestimates.
    """
    kept = 1 - np.minimum(leverage, tuning.MAX_LEVERAGE)
    first, second, expected = neighborhoods.mean(
        np.column_stack([deviations, deviations**2, shape * kept])
    ).T
    share = _noise_share(first, second, neighborhoods)
    # A row that is fitted exactly has a residual of zero, so its donors' variance is used instead.
    own = tuning.OWN_WEIGHT * np.minimum(1, (1 - leverage) / kept)
    return share * (
        (1 - own) * second * shape / expected + tuning.OWN_WEIGHT * deviations**2 / kept
    )


def _noise_share(first: Array, second: Array, neighborhoods: Neighborhoods) -> Array:
    """The donors' unbiased variance over their mean square, ``second``; ``first`` is their mean."""
    about_mean = np.maximum(1 - first**2 / np.maximum(second, 1e-300), 0)
    return about_mean / (1 - neighborhoods.sum_squared_probabilities())


def _whole_score_meat(fit: Estimate, donors: Donors, leverage: Array) -> Array:
    """The variance of the score, (k, k), when weights and offsets are part of the outcome.

    It is the sandwich of each row's whole contribution, weight times residual, less its mean:
    the sum of u_i u_i' (S_i / E e^2) / (1 - h_i), where u are the `noise_scores`, and S and E are
    as in `_local_variances`, with u for e.
    """
    neighborhoods = donors.neighborhoods
    noise = noise_scores(fit, donors.residuals.pilot, neighborhoods)
    first, second = neighborhoods.mean(np.column_stack([noise[0], noise[0] ** 2])).T
    kept, products = 1 - np.minimum(leverage, tuning.MAX_LEVERAGE), noise[:, None] * noise
    variances = products / kept
    # As a row's leverage goes from the cap to 1, its donors' mean square replaces its own.
    borrowed = np.maximum(0, 1 - (1 - leverage) / kept)
    if borrowed.any():
        means = neighborhoods.mean(np.vstack([products.reshape(-1, len(kept)), kept]).T).T
        variances += borrowed * (means[:-1] / means[-1]).reshape(products.shape)
    return fit.objective.gram(variances * _noise_share(first, second, neighborhoods))


def noise_scores(fit: Estimate, pilot: Pilot, neighborhoods: Neighborhoods | None = None) -> Array:
    """Each row's weighted score less its mean given what is held fixed, (C, n).

    That mean is the row's lack of fit. If weights and offset are part of the outcome, it is taken
    at the average weight and exposure: of the row's donors, or else of all the rows.
    """
    objective, problem = fit.objective, fit.problem
    scores = objective.weighted_scores(fit.theta, problem.endog)
    lack_of_fit = np.zeros_like(scores)
    if pilot.n_params > len(fit.theta):
        for rows in spans(problem.n, 8):
            lack_of_fit[:, rows] = _expected_scores(fit, pilot, rows) * problem.weights[rows]
    if isinstance(problem.family, Loss):
        lack_of_fit -= lack_of_fit.mean(axis=1, keepdims=True)
    if pilot.fixed_weights:
        return scores - lack_of_fit

    # A row's exposure is its information relative to what it would have at the mean offset.
    eta, extra = objective.predictor(fit.theta)
    at_mean_offset = eta.copy()
    at_mean_offset[0] += problem.offset.mean() - problem.offset
    own = problem.family.information(problem.endog[None], eta, extra)
    common = problem.family.information(problem.endog[None], at_mean_offset, extra)
    exposure = (own / common)[0, 0, 0]
    size = problem.weights * np.where(np.isfinite(exposure) & (exposure > 0), exposure, 1.0)
    average = size.mean() if neighborhoods is None else neighborhoods.mean(size[:, None])[:, 0]
    mean = lack_of_fit * average / size
    # A pilot that overshoots at high-leverage rows would add noise here. So the mean is shrunk by
    # the slope of a regression of the scores on it, weighted toward the influential rows.
    influence = np.einsum("ij,ij->i", objective.design, objective.design)
    if (effects := objective.effects) is not None:
        influence += row_leverage(effects) * effects.weights.sum() / effects.weights
    weighted = mean[0] * influence
    slope = weighted @ scores[0] / (weighted @ mean[0] or 1.0)
    return scores - mean * np.clip(slope, 0, 1)


def _expected_scores(fit: Estimate, pilot: Pilot, rows: slice) -> Array:
    """The mean of the model's scores, (C, rows), when the responses follow the pilot."""
    family, eta, extra = fit.problem.family, pilot.predictors[:, rows], pilot.extra
    values, probabilities = pilot.outcomes(fit.problem, rows)
    scores = fit.objective.row_scores(fit.theta, values, rows)
    if not isinstance(family, Loss):
        # The pilot's own score has mean zero. Subtracting it cancels the error of the quadrature.
        scores = scores - family.row_scores(values, eta[:, None], extra[None])
    return np.where(probabilities > 0, scores * probabilities, 0).sum(axis=1)
