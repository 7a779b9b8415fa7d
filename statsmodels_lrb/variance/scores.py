"""Each row's score, split into noise and lack of fit."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, spans
from ..neighbors.neighborhoods import Neighborhoods
from ..pilot.pilot import Pilot
from ..refit.estimate import Estimate


def split_scores(estimate: Estimate, pilot: Pilot) -> tuple[Array, Array]:
    """The weighted scores of the components as noise and lack of fit, each (C, n).

    The lack of fit is the mean of the model's score when the response follows the pilot. For a GLM
    it is the gain times the pilot's mean less the model's.
    """
    problem, objective, theta = estimate.problem, estimate.objective, estimate.theta
    scores = objective.row_scores(theta, problem.endog)[:, 0] * problem.weights
    lack_of_fit = np.zeros_like(scores)
    for rows in spans(problem.n, 8) if pilot.n_params > len(theta) else ():
        eta, extra = pilot.predictors[:, rows], pilot.extra
        values, chances = problem.family.quadrature(eta, extra, problem.support.take(rows))
        # The pilot's own score has mean zero. Taking it off cancels the error of the quadrature.
        gaps = objective.row_scores(theta, values, rows)
        gaps = gaps - problem.family.row_scores(values, eta[:, None], extra[None])
        lack_of_fit[:, rows] = np.where(chances > 0, gaps * chances, 0).sum(axis=1)
    lack_of_fit *= problem.weights
    return scores - lack_of_fit, lack_of_fit


def noise_scores(
    estimate: Estimate, pilot: Pilot, neighborhoods: Neighborhoods | None = None
) -> Array:
    """Each row's weighted score less its mean given what is held fixed, (C, n).

    If weights and offset are part of the outcome, that mean is the lack of fit at the average
    weight and exposure: of the row's donors, or without ``neighborhoods`` of all the rows.
    """
    objective, problem = estimate.objective, estimate.problem
    noise, lack_of_fit = split_scores(estimate, pilot)
    if pilot.fixed_weights:
        return noise
    eta, extra = objective.predictor(estimate.theta)
    level = eta.copy()
    level[0] += problem.offset.mean() - problem.offset
    own, common = (problem.family.information(problem.endog[None], e, extra) for e in (eta, level))
    exposure = (own / common)[0, 0, 0]
    size = problem.weights * np.where(np.isfinite(exposure) & (exposure > 0), exposure, 1.0)
    average = size.mean() if neighborhoods is None else neighborhoods.mean(size[:, None])[:, 0]
    whole, mean = noise + lack_of_fit, lack_of_fit * average / size
    # A pilot that overshoots at far-out rows would add noise here ("Person-time Poisson, wrong
    # mean"). So the mean is taken off only as far as it predicts the influential rows.
    pull = mean[0] * np.einsum("ij,ij->i", objective.design, objective.design)
    return whole - mean * np.clip(pull @ whole[0] / (pull @ mean[0] or 1.0), 0, 1)
