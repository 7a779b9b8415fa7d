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

#: Binary and ordinal estimates are inflated in small samples. Refits around them count that a
#: second time, and so keep only this share of their departure from the linear approximation.
_CURVATURE_KEPT = 0.25
#: The least leverage of an outlying row, and the upper 1% point of its squared residual.
_OUTLYING = 0.05
_TOO_LARGE = 6.63


def row_factors(neighborhoods: Neighborhoods, pilot: GrowingFit | None) -> Array:
    """What each row's resampling variance is multiplied by.

    Drawing from few values, one's own among them, loses the sum of the squared draw
    probabilities. Fitting loses the leverage, as in HC2: the lenders' on average, since their
    residuals set the spread, but a row's own where its fitted class probabilities do.
    """
    kept = 1 - neighborhoods.collision()
    if pilot is None:
        return 1 / kept
    leverage = pilot.leverage
    if pilot.objective.family.error is None:
        leverage = neighborhoods.mean(leverage[:, None])[:, 0]
    return 1 / (kept * np.clip(1 - leverage, 0.25, 1))


def dominant_rows(lending: Lending, pilot: GrowingFit) -> Array:
    """Where the variance is known to vary, the rows too far out for it to be estimated."""
    if lending.spread is None:
        return np.zeros(len(lending.residuals), dtype=bool)
    leverage = pilot.leverage
    return (leverage > max(1 / 3, 4 * leverage.mean())) & (leverage < 1 - 1e-6)


def with_own_variances(
    factors: Array, endog: Array, lending: Lending, outcomes: Outcomes, pilot: GrowingFit
) -> Array:
    """Raise the factors of the few rows whose neighbours cannot speak for them.

    A row of high leverage, or of a rare level, is unlike its lenders and can carry most of a
    coefficient's variance. If its residual is too large to be one of theirs, it keeps its own
    variance, as in HC3.
    """
    leverage, fitted = np.minimum(pilot.leverage, 0.9), lending.fitted
    outlying = leverage > max(_OUTLYING, 4 * leverage.mean())
    if not outlying.any():
        return factors
    squares = (endog - fitted.mean) ** 2 / (1 - leverage)
    relative = squares / lending.unit**2
    apart = outlying & (relative > _TOO_LARGE * relative[~outlying].mean())
    factors = factors.copy()
    for row in np.flatnonzero(apart | dominant_rows(lending, pilot)):
        values, chances = outcomes.listing(slice(row, row + 1))
        lent = np.average((values - np.average(values, weights=chances)) ** 2, weights=chances)
        if lent > 1e-6 * squares[row]:
            factors[row] = max(factors[row], squares[row] / (1 - leverage[row]) / lent)
    return factors


def pearson_moments(lending: Lending, neighborhoods: Neighborhoods) -> tuple[Array, Array]:
    """Each row's mean and variance under Pearson residuals, before rounding and clipping."""
    residuals, fitted = lending.residuals, lending.fitted
    first, second = neighborhoods.mean(np.column_stack([residuals, residuals**2])).T
    unit = lending.unit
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
    if not objective.family.linear_score:
        meat = listed_meat(objective, theta, outcomes, factors)
    elif isinstance(lending.adapter, Pearson):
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


def _relative(actual: Array, target: Array) -> tuple[Array, Array, Array]:
    """The roots of ``actual`` and of its inverse, and ``target`` in the units of ``actual``."""
    # Directions in which neither covariance has any spread are left alone.
    slack = 1e-10 * (np.trace(target) or 1.0) / len(target) * np.eye(len(target))
    root, inverse = matrix_power(actual + slack, 0.5), matrix_power(actual + slack, -0.5)
    return root, inverse, inverse @ (target + slack) @ inverse


def stretch(actual: Array, target: Array) -> Array:
    """The matrix A with A actual A' = target that does not depend on the coordinates."""
    root, inverse, ratio = _relative(actual, target)
    return root @ matrix_power(ratio, 0.5) @ inverse


def widen(refits: Array, first_steps: Array) -> Array:
    """The matrix that restores the spread lost with the refits that failed, which are the widest.

    It brings the covariance ``refits`` up to that of every replicate's first step, in the
    directions where it falls short.
    """
    root, inverse, ratio = _relative(first_steps, refits)
    values, vectors = np.linalg.eigh(ratio)
    return root @ (vectors / np.sqrt(np.clip(values, 1e-10, 1))) @ vectors.T @ inverse


def corrected_deviations(
    deviations: Array,
    first_steps: Array,
    succeeded: Array,
    coordinates: Coordinates,
    drawn: Spread,
    target: Spread,
) -> Array:
    """Centred refits, stretched from the closed form ``drawn`` to the closed form ``target``.

    ``first_steps`` are the linear approximations of all replicates, of which the refits are
    those that ``succeeded``.
    """
    steps = first_steps @ coordinates.jacobian(drawn.centre).T
    linear = steps[succeeded] - steps[succeeded].mean(axis=0)
    if coordinates.estimate.problem.family.categorical:
        departure = deviations - linear
        # A nearly separated refit may depart no further than a long linear step reaches.
        reach = 2 * np.sqrt(np.sum(linear**2) / len(linear)) or 1.0
        departure /= np.maximum(1, np.linalg.norm(departure, axis=1, keepdims=True) / reach)
        deviations = linear + _CURVATURE_KEPT * (departure - departure.mean(axis=0))
    # The closed forms know nothing of curvature. Where they have no spread it is all there is,
    # and must not be stretched without bound.
    curved = _covariance(deviations - linear)
    actual, wanted = coordinates.covariance(drawn), coordinates.covariance(target)
    average = np.trace(wanted) / (np.trace(actual) or 1.0)
    if not succeeded.all() and len(linear) > 2 * linear.shape[1]:
        deviations = deviations @ widen(_covariance(deviations), _covariance(steps)).T
    return deviations @ stretch(actual + curved, wanted + average * curved).T


def _covariance(points: Array) -> Array:
    return np.atleast_2d(np.cov(points, rowvar=False))
