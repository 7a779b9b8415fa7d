"""An estimator's bias and skewness from its empirical influence function, with no refit.

Shapes: n rows, r whitened parameters theta, k reported parameters and q statistics, each given by
its ``gradients``, (k, q), in the reported parameters. A *unit* is a row, or a cluster of rows.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from statsmodels_lrb._utils.arrays import Array, matrix_power, spans
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.objective import Objective, Replicates

#: The step of numerical derivatives, in standard errors.
_STEP = 0.01
#: The number of influence values held in memory at once.
_BLOCK = 1 << 22
#: When the replicates' variances are averaged, each is capped at this many times their median,
#: since a nearly separated replicate has a huge one.
_MAX_VARIANCE_RATIO = 10.0


def _scores(objective: Objective, theta: Array, y: Array) -> Array:
    """Each row's weighted score, (n, r)."""
    return objective.contributions(objective.weighted_scores(theta, y))


def acceleration(units: Array, directions: Array) -> Array:
    """Efron's a = sum(U^3) / (6 sum(U^2)^1.5), (q,), for the influences U = units @ directions."""
    squares, cubes = np.zeros((2, directions.shape[1]))
    for part in spans(len(units), directions.shape[1], _BLOCK):
        values = units[part] @ directions
        squares += np.sum(values * values, axis=0)
        cubes += np.sum(values * values * values, axis=0)
    return cubes / (6 * np.where(squares > 0, squares, np.inf) ** 1.5)


@dataclass(frozen=True)
class Influence:
    """The infinitesimal jackknife of a fit: U_i = H^-1 s_i, for information H and scores s_i."""

    fit: Estimate

    @cached_property
    def rows(self) -> Array:
        """Each row's influence on theta, (n, r)."""
        fit = self.fit
        scores = _scores(fit.objective, fit.theta, fit.problem.endog)
        return scores @ fit.bread

    @cached_property
    def _units(self) -> Array:
        """Each unit's influence on theta."""
        return self.fit.problem.dependence.pieces(self.rows)

    def theta_gradients(self, gradients: Array) -> Array:
        """The statistics' gradients in theta, (r, q)."""
        return self.fit.jacobian(self.fit.theta).T @ gradients

    def acceleration(self, gradients: Array) -> Array:
        """Each statistic's `acceleration`, (q,)."""
        return acceleration(self._units, self.theta_gradients(gradients))

    def bias(self, gradients: Array) -> Array:
        """The bias of order 1/n that the parameters' own bias gives each statistic, (q,)."""
        return self._bias @ self.theta_gradients(gradients)

    @cached_property
    def _bias(self) -> Array:
        """H^-1 (sum_i s_i' U_i + S'' : V / 2), with S the total score and V = U'U.

        This is the second-order bias of an M-estimator (Rilstone, Srivastava and Ullah 1996). The
        derivatives are taken along the principal axes of V.
        """
        objective, theta, y = self.fit.objective, self.fit.theta, self.fit.problem.endog
        variances, axes = np.linalg.eigh(self._units.T @ self._units)
        at_fit, total = _scores(objective, theta, y).sum(axis=0), np.zeros(len(theta))
        for variance, axis in zip(variances, axes.T, strict=True):
            if variance <= 1e-12 * variances[-1]:  # Rounding error.
                continue
            step = _STEP * np.sqrt(variance)
            up = _scores(objective, theta + step * axis, y)
            down = _scores(objective, theta - step * axis, y)
            term = (self._units @ axis) @ self.fit.problem.dependence.pieces(up - down) / (2 * step)
            term += ((up + down).sum(axis=0) - 2 * at_fit) / (2 * _STEP**2)
            # A step from an estimate on its bound leaves the domain, where the expansion fails.
            if np.isfinite(term).all():
                total += term
        return self.fit.bread @ total

    def relative_errors(
        self, gradients: Array, params: Array, data: Iterable[Replicates], repeats: bool
    ) -> Array:
        """Each replicate's sandwich standard errors, (B, q), divided by their root mean square.

        ``params``, (B, k), are the replicates' estimates, and ``data`` their data. If ``repeats``,
        a row's multiplier counts its copies; otherwise it is a factor of the row's weight.
        """
        fit, p = self.fit, len(self.fit.basis)
        coefficients = (params[:, :p] - fit.problem.params[:p]) @ np.linalg.pinv(fit.basis, 0).T
        coefficients += fit.theta[: fit.objective.rank]
        variances = np.empty((len(params), gradients.shape[1]))
        for b, (y, multipliers, shifts) in enumerate(data):
            theta = np.append(coefficients[b], fit.problem.family.from_reported(params[b, p:]))
            counts = np.ones(len(y)) if multipliers is None else multipliers
            offset = fit.objective.offset + (0 if shifts is None else shifts)
            objective = replace(fit.objective, offset=offset)
            information = objective.derivatives(theta[None], y[None], counts[None]).information()[0]
            scores = _scores(objective, theta, y)
            meat = (scores.T * (counts if repeats else counts**2)) @ scores
            directions = matrix_power(information, -1) @ (fit.jacobian(theta).T @ gradients)
            variances[b] = np.sum(directions * (meat @ directions), axis=0)
        # A replicate that diverged has no standard error of its own, and gets the median.
        usable = np.isfinite(variances) & (variances > 0)
        variances[~usable] = 0
        median = np.median(variances, axis=0)
        variances = np.where(usable & (median > 0), variances / median, 1.0)
        return np.sqrt(variances / np.minimum(variances, _MAX_VARIANCE_RATIO).mean(axis=0))
