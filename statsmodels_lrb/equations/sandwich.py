"""The sandwich covariance, and its estimators HC0 to HC3 for every family."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.objective import Objective

from .leverage import EXACT, score_leverage

#: The power of 1 - h by which each estimator divides a row's score, where h is its leverage.
HC_POWERS = {"HC0": 0.0, "HC1": 0.0, "HC2": 0.5, "HC3": 1.0}


@dataclass(frozen=True)
class Sandwich:
    """The ``covariance`` of estimates of theta, with their mean and the information there."""

    centre: Array
    information: Array
    covariance: Array

    @classmethod
    def at(cls, fit: Estimate, meat: Array) -> Sandwich:
        """The sandwich at the estimate. The ``meat``, (k, k), is the variance of the score."""
        return cls(fit.theta, fit.information, fit.bread @ meat @ fit.bread)


def scores_and_information(objective: Objective, theta: Array, endog: Array) -> tuple[Array, Array]:
    """Each row's weighted score, (C, n), and weighted information, (C, C, n)."""
    scores = objective.weighted_scores(theta, endog)
    return scores, objective.row_information(theta, endog) * objective.weights


def adjusted_scores(fit: Estimate, kind: str, borrow: bool = False) -> Array:
    """The rows' scores, (C, n), divided by the power of 1 - h that the estimator ``kind`` takes.

    A row that is fitted exactly has no residual. With ``borrow`` it gets the others' dispersion.
    """
    objective = fit.objective
    scores = objective.weighted_scores(fit.theta, fit.problem.endog)
    if HC_POWERS[kind] > 0:
        information = objective.row_information(fit.theta, fit.problem.endog) * objective.weights
        kept = 1 - score_leverage(objective, information, scores)
        exact = kept <= EXACT
        scores /= np.where(exact, 1.0, kept) ** HC_POWERS[kind]
        if borrow and exact.any():
            dispersion = np.sum(scores[0] ** 2 * kept) / information[0, 0, ~exact].sum()
            scores[0, exact] = np.sqrt(dispersion * information[0, 0, exact])
    return scores


def sandwich(fit: Estimate, kind: str = "HC0", borrow: bool = False) -> Sandwich:
    """The covariance of MacKinnon and White (1985), with the observed information in its bread."""
    objective, n, k = fit.objective, fit.problem.n, len(fit.theta)
    scores = adjusted_scores(fit, kind, borrow)
    meat = np.zeros((k, k))
    for rows in spans(n, 8 * len(scores)):
        meat += objective.gram(scores[:, None, rows] * scores[:, rows], rows)
    if kind == "HC1":
        meat *= n / (n - k)
    return Sandwich.at(fit, meat)
