"""Each row's score, split into noise and lack of fit."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, spans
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
