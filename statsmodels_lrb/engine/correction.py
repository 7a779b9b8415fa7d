"""What a finite neighbourhood takes from the variance, and how replicates get it back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, matrix_power
from ..neighbors.neighborhoods import Neighborhoods
from ..pilot.growing import GrowingFit
from ..refit.estimate import Estimate
from ..residuals.pearson import Pearson
from .closed_form import Spread, linear_meat, listed_meat
from .lending import Lending
from .outcomes import Outcomes

import os
LEV = float(os.environ.get("LEV", 1)); LEVC = float(os.environ.get("LEVC", 1)); IDEAL = int(os.environ.get("IDEAL", 1))


def row_factors(neighborhoods: Neighborhoods, pilot: GrowingFit | None) -> Array:
    """What each row's resampling variance must be multiplied by to be unbiased.

    Drawing from few values, one's own among them, loses the sum of the squared draw
    probabilities. Fitting loses the variance, within the neighbourhood, of the rows of the
    orthonormal design: the local form of HC2's leverage.
    """
    kept = 1 - neighborhoods.collision()
    if pilot is not None:
        orthonormal = pilot.directions * np.sqrt(pilot.weights)[:, None]
        means = neighborhoods.mean(orthonormal)
        lost = neighborhoods.mean(pilot.leverage[:, None])[:, 0] - np.einsum("ij,ij->i", means, means)
        kept = kept * np.clip(1 - lost / kept, 0.25, 1) ** (LEVC if pilot.objective.family.error else LEV)
    return 1 / np.maximum(kept, 1e-3)


def pearson_moments(lending: Lending, neighborhoods: Neighborhoods) -> tuple[Array, Array]:
    """Each row's mean and variance under Pearson residuals, before rounding and clipping."""
    residuals, fitted = lending.residuals, lending.fitted
    first, second = neighborhoods.mean(np.column_stack([residuals, residuals**2])).T
    unit = fitted.sd if lending.spread is None else fitted.sd * lending.spread
    return fitted.mean + unit * first, unit**2 * np.maximum(second - first**2, 0)


def corrected(
    estimate: Estimate,
    lending: Lending,
    neighborhoods: Neighborhoods,
    outcomes: Outcomes,
    factors: Array,
) -> Spread:
    """The closed form that the replicates should have: at the estimate, with the factors."""
    objective, theta = estimate.objective, estimate.theta
    if objective.family.n_extra:
        meat = listed_meat(objective, theta, outcomes, factors)
    elif isinstance(lending.adapter, Pearson) and IDEAL:
        meat = linear_meat(objective, theta, factors * pearson_moments(lending, neighborhoods)[1])
    else:
        meat = linear_meat(objective, theta, factors * outcomes.moments()[1])
    return Spread.of(theta, estimate.information, meat)


@dataclass(frozen=True)
class Coordinates:
    """Whitened coefficients followed by the extra parameters as statsmodels reports them."""

    estimate: Estimate

    def points(self, theta: Array) -> Array:
        r, family = self.estimate.objective.rank, self.estimate.problem.family
        return np.concatenate([theta[..., :r], family.to_reported(theta[..., r:])], axis=-1)

    def covariance(self, spread: Spread) -> Array:
        r, family = self.estimate.objective.rank, self.estimate.problem.family
        jacobian = np.eye(len(spread.centre))
        jacobian[r:, r:] = family.reported_jacobian(spread.centre[r:])
        return jacobian @ spread.covariance @ jacobian.T

    @property
    def to_params(self) -> Array:
        """The matrix that turns a change of these coordinates into a change of the parameters."""
        (p, r), m = self.estimate.basis.shape, self.estimate.problem.family.n_extra
        matrix = np.zeros((p + m, r + m))
        matrix[:p, :r], matrix[p:, r:] = self.estimate.basis, np.eye(m)
        return matrix


def stretch(actual: Array, target: Array) -> Array:
    """The matrix A with A actual A' = target that does not depend on the coordinates."""
    # Directions in which neither covariance has any spread are left alone.
    slack = 1e-10 * (np.trace(target) or 1.0) / len(target) * np.eye(len(target))
    root, inverse = matrix_power(actual + slack, 0.5), matrix_power(actual + slack, -0.5)
    return root @ matrix_power(inverse @ (target + slack) @ inverse, 0.5) @ inverse
