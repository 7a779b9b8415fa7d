"""From refits to a covariance that hardly depends on the seed.

Each refit is its first Newton step, which is linear in the scores, plus a departure due to the
curvature of the likelihood. The covariance of the first steps is known in closed form, so they
serve as a control variate: simulation supplies only the curvature.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, stretch
from statsmodels_lrb.equations.sandwich import Sandwich
from statsmodels_lrb.likelihood.estimate import Estimate

#: With fewer replicates than this per parameter, their sample covariance is too noisy to be
#: rescaled to the closed form, which is then used alone.
REPLICATES_PER_PARAMETER = 2


class Controlled(NamedTuple):
    """Deviations from the estimate, (B, p), their covariance, and the Monte Carlo error of bse."""

    deviations: Array
    covariance: Array
    simulation_error: Array


def controlled(
    refits: Array, first_steps: Array, wanted: Array, to_params: Array, curvature: bool = True
) -> Controlled:
    """Rescale the refits to the covariance ``wanted``.

    With d the centred first steps and q the part kept of the departures, the deviations are
    T (d + q). T is the `stretch` from cov(d) + cov(q) to wanted + cov(q) tr(wanted) / tr(cov(d)),
    or without ``curvature`` from cov(d + q) to wanted.

    Parameters
    ----------
    refits, first_steps : ndarray, (B, k)
        Each replicate's estimate and its linear approximation, in whitened coordinates.
    wanted : ndarray, (k, k)
        The covariance that the first steps should have.
    to_params : ndarray, (p, k)
        The linear map from the whitened coordinates to the parameters.
    curvature : bool
        Whether the curvature may add to ``wanted``, or only shapes the deviations.
    """
    count, k = refits.shape
    linear = first_steps - first_steps.mean(axis=0)
    departure = refits - refits.mean(axis=0) - linear
    reach = tuning.MAX_DEPARTURE * np.sqrt(np.sum(linear**2) / count) or 1.0
    departure /= np.maximum(1, np.linalg.norm(departure, axis=1, keepdims=True) / reach)
    departure = tuning.CURVATURE_KEPT * (departure - departure.mean(axis=0))
    deviations = linear + departure
    if count <= REPLICATES_PER_PARAMETER * k:
        covariance = to_params @ wanted @ to_params.T
        return _exact(deviations @ to_params.T, covariance)
    if curvature:
        # In directions where the first steps do not vary, only the departures do. They are then
        # scaled by the average factor, which keeps the scaling bounded.
        steps, curved = _covariance(linear), _covariance(departure)
        average = np.trace(wanted) / (np.trace(steps) or 1.0)
        mapping = (to_params @ stretch(steps + curved, wanted + average * curved)).T
        deviations = deviations @ mapping
        error = simulation_error(deviations, linear @ mapping)
        return Controlled(deviations, _covariance(deviations), error)
    deviations = deviations @ (to_params @ stretch(_covariance(deviations), wanted)).T
    return _exact(deviations, to_params @ wanted @ to_params.T)


def simulation_error(deviations: Array, control: Array | float = 0.0) -> Array:
    """The relative Monte Carlo error, (p,), of the SDs of ``deviations``, (B, p).

    The part ``control`` has a known variance, and so adds no Monte Carlo error. By the delta method
    the result is sd(deviations^2 - control^2) / (2 sqrt(B) mean(deviations^2)).
    """
    squares = deviations**2
    scatter = np.std(squares - control**2, axis=0) / np.maximum(squares.mean(axis=0), 1e-300)
    return np.round(scatter / (2 * np.sqrt(len(squares))), 12)


def _covariance(centred: Array) -> Array:
    return centred.T @ centred / (len(centred) - 1)


def _exact(deviations: Array, covariance: Array) -> Controlled:
    """The closed form ``covariance`` itself, with each column of ``deviations`` scaled to it."""
    sd, bse = deviations.std(axis=0, ddof=1), np.sqrt(np.maximum(np.diag(covariance), 0))
    return Controlled(deviations * bse / np.where(sd > 0, sd, 1.0), covariance, 0 * sd)


@dataclass(frozen=True)
class Coordinates:
    """The coordinates in which refits are rescaled: nearly whitened, and linear in the parameters.

    They are the whitened coefficients, then the reported extra parameters divided by `Family.unit`.
    Without that unit, an alpha in the millions would swamp the coefficients' variances.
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
