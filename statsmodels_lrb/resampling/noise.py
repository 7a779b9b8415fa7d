"""Each row's score, less its lack of fit."""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb.likelihood.estimate import Estimate

from .neighbors.neighborhoods import Neighborhoods
from .pilot.pilot import Pilot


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
    weighted = mean[0] * np.einsum("ij,ij->i", objective.design, objective.design)
    slope = weighted @ scores[0] / (weighted @ mean[0] or 1.0)
    return scores - mean * np.clip(slope, 0, 1)


def _expected_scores(fit: Estimate, pilot: Pilot, rows: slice) -> Array:
    """The mean of the model's scores, (C, rows), when the responses follow the pilot."""
    family, eta, extra = fit.problem.family, pilot.predictors[:, rows], pilot.extra
    values, probabilities = family.quadrature(eta, extra, fit.problem.support.take(rows))
    # The pilot's own score has mean zero. Subtracting it cancels the error of the quadrature.
    scores = fit.objective.row_scores(fit.theta, values, rows)
    scores = scores - family.row_scores(values, eta[:, None], extra[None])
    return np.where(probabilities > 0, scores * probabilities, 0).sum(axis=1)
