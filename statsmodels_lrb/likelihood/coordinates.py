"""The coordinates in which refits are corrected: nearly whitened, and linear in the parameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.sandwich import Sandwich

from .estimate import Estimate


@dataclass(frozen=True)
class Coordinates:
    """Whitened coefficients, then the reported extra parameters divided by `Family.unit`.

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

    def covariance(self, form: Sandwich) -> Array:
        """A covariance of ``theta`` in these coordinates, by the delta method."""
        jacobian = self.jacobian(form.centre)
        return jacobian @ form.covariance @ jacobian.T

    @property
    def to_params(self) -> Array:
        """The matrix that turns a change of these coordinates into a change of the parameters."""
        (p, r), family = self.estimate.basis.shape, self.estimate.problem.family
        m = family.n_extra
        matrix = np.zeros((p + m, r + m))
        matrix[:p, :r], matrix[p:, r:] = self.estimate.basis, family.unit * np.eye(m)
        return matrix
