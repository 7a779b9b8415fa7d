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
        eta, extra = objective.predictor(theta, rows)
        family = objective.family
        gain_squared = family.information(eta, eta, extra)[0] / family.moments(eta, extra)[1][0]
        x = objective.design[rows]
        meat += (x.T * (gain_squared * objective.weights[rows] ** 2 * variance[rows])) @ x
    return meat


def _accumulate(meat: Array, x: Array, scores: Array, weights: Array) -> None:
    """Add the weighted outer products of ``scores``, (1 + m, outcomes, rows), to ``meat``."""
    r = x.shape[1]
    weighted = scores * weights
    with_first = np.einsum("cij,ij->cj", weighted, scores[0])
    meat[:r, :r] += (x.T * with_first[0]) @ x
    meat[r:, :r] += with_first[1:] @ x
    meat[:r, r:] = meat[r:, :r].T
    meat[r:, r:] += np.tensordot(weighted[1:], scores[1:], axes=((1, 2), (1, 2)))


def listed_meat(objective: Objective, theta: Array, outcomes: Outcomes, factors: Array) -> Array:
    """The variance of any family's score, each row's part multiplied by its factor."""
    meat = np.zeros((len(theta), len(theta)))
    for rows, values, chances in outcomes.listings(1 + objective.family.n_extra):
        scores = objective.family.row_scores(values, *objective.predictor(theta, rows))
        scores = np.where(chances > 0, scores, 0.0)
        scores -= (scores * chances).sum(axis=1, keepdims=True)
        weights = chances * factors[rows] * objective.weights[rows] ** 2
        _accumulate(meat, objective.design[rows], scores, weights)
    return meat


def sandwich(estimate: Estimate) -> Spread:
    """The HC0 covariance."""
    objective, theta = estimate.objective, estimate.theta
    meat = np.zeros((len(theta), len(theta)))
    for rows in spans(estimate.problem.n, 8 + objective.family.n_extra):
        y = estimate.problem.endog[None, rows]
        scores = objective.family.row_scores(y, *objective.predictor(theta, rows))
        _accumulate(meat, objective.design[rows], scores, objective.weights[rows] ** 2)
    return Spread.of(theta, estimate.information, meat)


def as_drawn(estimate: Estimate, outcomes: Outcomes, rng: np.random.Generator) -> Spread:
    """The closed form of the replicates as they come, off-centre and uncorrected."""
    objective, n = estimate.objective, estimate.problem.n
    if not objective.family.n_extra:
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
