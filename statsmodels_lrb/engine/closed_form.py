"""The bootstrap covariance without replicates: a sandwich of each row's score variance."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, matrix_power, spans
from ..refit.estimate import Estimate
from ..refit.newton import newton
from ..refit.objective import Objective
from .outcomes import ClassOutcomes, Outcomes


@dataclass(frozen=True)
class Spread:
    """Where refits gather, the mean observed information there, and their covariance."""

    centre: Array
    information: Array
    covariance: Array

    @classmethod
    def of(cls, centre: Array, information: Array, meat: Array) -> Spread:
        bread = matrix_power(information, -1)
        return cls(centre, information, bread @ meat @ bread)


def linear_meat(objective: Objective, theta: Array, variance: Array) -> Array:
    """The variance of a GLM's score, which is linear in responses of the given ``variance``."""
    meat = np.zeros((objective.rank, objective.rank))
    for rows in spans(len(variance), 8):
        family, (eta, extra) = objective.family, objective.predictor(theta, rows)
        information = family.information(eta[0], eta, extra)[:, :, 0]
        gain_squared = information / family.moments(eta, extra)[1]
        meat += objective.gram(gain_squared * objective.weights[rows] ** 2 * variance[rows], rows)
    return meat


def listed_meat(objective: Objective, theta: Array, outcomes: Outcomes, factors: Array) -> Array:
    """The variance of any family's score, each row's part multiplied by its factor."""
    meat = np.zeros((len(theta), len(theta)))
    for rows, values, chances in outcomes.listings(1 + objective.family.n_extra):
        scores = np.where(chances > 0, objective.row_scores(theta, values, rows), 0.0)
        scores -= (scores * chances).sum(axis=1, keepdims=True)
        weights = chances * factors[rows] * objective.weights[rows] ** 2
        meat += objective.gram(np.einsum("aij,bij->abj", scores * weights, scores), rows)
    return meat


def sandwich(estimate: Estimate) -> Spread:
    """The HC0 covariance."""
    objective, theta = estimate.objective, estimate.theta
    meat = np.zeros((len(theta), len(theta)))
    for rows in spans(estimate.problem.n, 8 + objective.family.n_extra):
        y = estimate.problem.endog[rows]
        scores = objective.row_scores(theta, y, rows)[:, 0] * objective.weights[rows]
        meat += objective.gram(scores[:, None] * scores, rows)
    return Spread.of(theta, estimate.information, meat)


def as_drawn(estimate: Estimate, outcomes: Outcomes, rng: np.random.Generator) -> Spread:
    """The closed form of the replicates as they come, off-centre and uncorrected."""
    objective, n = estimate.objective, estimate.problem.n
    if objective.family.linear_score:
        mean, variance = outcomes.moments()
        centre, information = _centre(estimate, objective, mean)
        return Spread.of(centre, information, linear_meat(objective, centre, variance))
    # The score is not linear in the response, so fit all the outcomes at once, as more rows.
    if isinstance(outcomes, ClassOutcomes) and n * outcomes.width * objective.rank < 2e6:
        values, chances = outcomes.listing(slice(0, n))
    else:
        values = outcomes.batch(rng, -(-16_000 // n))[0]
        chances = np.full(values.shape, 1 / len(values))
    copies, rows = np.nonzero(chances)
    stacked = replace(
        objective,
        design=objective.design[rows],
        offset=objective.offset[rows],
        weights=objective.weights[rows] * chances[copies, rows],
    )
    centre, information = _centre(estimate, stacked, values[copies, rows])
    return Spread.of(centre, information, listed_meat(objective, centre, outcomes, np.ones(n)))


def _centre(estimate: Estimate, objective: Objective, endog: Array) -> tuple[Array, Array]:
    found, converged = newton(objective, estimate.theta, endog[None], tolerance=1e-2)
    if not converged[0]:
        return estimate.theta, estimate.information
    return found[0], objective.information(found[0], endog)
