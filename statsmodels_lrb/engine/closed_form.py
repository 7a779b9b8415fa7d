"""The bootstrap covariance without replicates: a sandwich of each row's score variance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, inverse, spans
from ..refit.estimate import Estimate
from ..refit.objective import Objective


@dataclass(frozen=True)
class Spread:
    """Where refits gather, the mean observed information there, and their covariance."""

    centre: Array
    information: Array
    covariance: Array

    @classmethod
    def of(cls, centre: Array, information: Array, meat: Array) -> Spread:
        bread = inverse(information)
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


@dataclass(frozen=True)
class Coordinates:
    """Whitened coefficients followed by the extra parameters as statsmodels reports them."""

    estimate: Estimate

    def points(self, theta: Array) -> Array:
        r, family = self.estimate.objective.rank, self.estimate.problem.family
        return np.concatenate([theta[..., :r], family.to_reported(theta[..., r:])], axis=-1)

    def jacobian(self, theta: Array) -> Array:
        r, family = self.estimate.objective.rank, self.estimate.problem.family
        jacobian = np.eye(len(theta))
        jacobian[r:, r:] = family.reported_jacobian(theta[r:])
        return jacobian

    def covariance(self, spread: Spread) -> Array:
        jacobian = self.jacobian(spread.centre)
        return jacobian @ spread.covariance @ jacobian.T

    @property
    def to_params(self) -> Array:
        """The matrix that turns a change of these coordinates into a change of the parameters."""
        (p, r), m = self.estimate.basis.shape, self.estimate.problem.family.n_extra
        matrix = np.zeros((p + m, r + m))
        matrix[:p, :r], matrix[p:, r:] = self.estimate.basis, np.eye(m)
        return matrix
