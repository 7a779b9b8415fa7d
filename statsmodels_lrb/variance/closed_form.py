"""The bootstrap covariance without replicates: a sandwich of each row's score variance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, inverse
from ..refit.estimate import Estimate


@dataclass(frozen=True)
class ClosedForm:
    """Where refits gather, the mean observed information there, and their covariance."""

    centre: Array
    information: Array
    covariance: Array

    @classmethod
    def of(cls, centre: Array, information: Array, meat: Array) -> ClosedForm:
        """The sandwich I^-1 M I^-1 of the ``information`` I and the ``meat`` M, each (k, k)."""
        bread = inverse(information)
        return cls(centre, information, bread @ meat @ bread)

    @classmethod
    def at(cls, estimate: Estimate, meat: Array) -> ClosedForm:
        """The sandwich at the estimate."""
        return cls(estimate.theta, estimate.information, estimate.bread @ meat @ estimate.bread)


@dataclass(frozen=True)
class Coordinates:
    """Whitened coefficients, then the extra parameters as statsmodels reports them, in their unit.

    Without the family's unit, an alpha in the millions would swamp the coefficients' variances.
    """

    estimate: Estimate

    def points(self, theta: Array) -> Array:
        """Rows of ``theta``, (..., k), in these coordinates."""
        r, family = self.estimate.objective.rank, self.estimate.problem.family
        extra = family.to_reported(theta[..., r:]) / family.unit
        return np.concatenate([theta[..., :r], extra], axis=-1)

    def jacobian(self, theta: Array) -> Array:
        """The derivative of `points`, (k, k)."""
        r, family = self.estimate.objective.rank, self.estimate.problem.family
        jacobian = np.eye(len(theta))
        jacobian[r:, r:] = family.reported_jacobian(theta[r:]) / family.unit
        return jacobian

    def covariance(self, form: ClosedForm) -> Array:
        """A covariance of ``theta`` in these coordinates, by the delta method."""
        jacobian = self.jacobian(form.centre)
        return jacobian @ form.covariance @ jacobian.T

    def of_params(self, form: ClosedForm) -> Array:
        """The covariance of statsmodels' parameters, (p, p)."""
        return self.to_params @ self.covariance(form) @ self.to_params.T

    @property
    def to_params(self) -> Array:
        """The matrix that turns a change of these coordinates into a change of the parameters."""
        (p, r), family = self.estimate.basis.shape, self.estimate.problem.family
        m = family.n_extra
        matrix = np.zeros((p + m, r + m))
        matrix[:p, :r], matrix[p:, r:] = self.estimate.basis, family.unit * np.eye(m)
        return matrix
