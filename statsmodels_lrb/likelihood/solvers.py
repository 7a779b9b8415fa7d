"""Refits of a model to many replicates: a quick attempt, then Newton's method for the rest."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from statsmodels_lrb._utils.arrays import TILE, Array, inverse, spans

from .batched import SharedHessian
from .estimate import Estimate
from .losses.base import Loss
from .newton import Minima, minimize
from .objective import Replicates


class Refits(NamedTuple):
    """The outcome of B refits.

    Attributes
    ----------
    theta : ndarray, (B, k)
        The estimates; NaN if ``failed`` or ``lost``. Along a direction that diverges, or that
        has lost all its rows, an estimate is ``centre + first_steps``.
    first_steps : ndarray, (B, k)
        The linear approximation of ``theta - centre``; NaN only if ``lost``.
    diverged : ndarray of bool, (B, parameters)
        Which of statsmodels' parameters have no finite estimate.
    failed : ndarray of bool, (B,)
        No parameter has a finite estimate, or no optimum was found. It is False if ``lost``.
    lost : ndarray of bool, (B,)
        A class of the response is missing from the replicate, so nothing was fitted.
    """

    theta: Array
    first_steps: Array
    diverged: Array
    failed: Array
    lost: Array


class Solver:
    """Refits replicates of ``estimate``. It holds plain arrays, and can be pickled.

    Parameters
    ----------
    centre : ndarray, (k,)
        The approximate mean of the refits.
    information, covariance : ndarray, (k, k)
        The mean observed information at ``centre``, and the approximate covariance of the refits.
    probe : ndarray, (1, n)
        A typical replicate's response, on which the accuracy of single precision is checked.
    """

    def __init__(
        self, estimate: Estimate, centre: Array, information: Array, covariance: Array, probe: Array
    ) -> None:
        self.estimate, self.centre, self.information = estimate, centre, information
        self.objective = objective = estimate.objective
        #: None for a `Loss`, and for a user's own link or family, which statsmodels refits.
        self.batched: SharedHessian | None = None
        #: The dtype in which the sampler should supply the responses.
        self.dtype: DTypeLike = np.float64
        if estimate.problem.fallback is None and not isinstance(objective.family, Loss):
            self.batched = SharedHessian(objective, centre, information, covariance, probe)
            if not objective.family.requires_float64:
                self.dtype = self.batched.dtype
        self.jacobian = estimate.jacobian(centre)
        #: Which parameters move with each level of the design's factor, (parameters, F).
        self.level_parameters = sparse.csr_matrix(
            estimate.involved(self.jacobian[:, : objective.n_levels]), dtype=float
        )

    def refit_linear(self, tiles: Iterable[tuple[slice, Array]], count: int) -> Refits:
        """Like `refit`, for a linear model whose ``count`` responses come in blocks of rows."""
        assert self.batched is not None
        first = self.batched.step_from_tiles(np.zeros((1, len(self.centre))), tiles, count)
        diverged = np.zeros((len(first), len(self.jacobian)), dtype=bool)
        failed = np.asarray(np.isnan(first).any(axis=1))
        return Refits(self.centre + first, first, diverged, failed, np.zeros_like(failed))

    def refit(
        self, y: Array, multipliers: Array | None = None, offsets: Array | None = None
    ) -> Refits:
        """Fit each row of ``y``, (B, n). The arguments are the fields of `Replicates`."""
        if isinstance(self.objective.family, Loss):
            return self._refit_loss(self.objective.family, y, multipliers)
        data, lost = Replicates(y, multipliers, offsets), self.objective.family.lost(y, multipliers)
        theta, first = np.full((2, len(y), len(self.centre)), np.nan)
        diverged = np.zeros((len(y), len(self.jacobian)), dtype=bool)
        finished = lost.copy()
        if not lost.all():
            attempt = self.batched.attempt if self.batched else self._attempt_by_statsmodels
            theta[~lost], first[~lost], finished[~lost] = attempt(data.take(~lost))

        # Newton's method takes the other refits, in blocks of about a million numbers an array.
        unfinished, (n, k) = np.flatnonzero(~finished), (y.shape[1], theta.shape[1])
        for part in spans(len(unfinished), n + k * (k - self.objective.n_levels), 1 << 20):
            at = unfinished[part]
            minima = self._minimize(theta[at], data.take(at))
            # A response far in a tail can overflow `Family.scores`, though not `Family.terms`.
            moves = np.nan_to_num(minima.theta - self.centre)
            first[at] = np.where(np.isfinite(first[at]), first[at], moves)
            theta[at], diverged[at] = self._finite_estimates(minima, self.centre + first[at])
        failed = ~lost & np.isnan(theta).any(axis=1)
        return Refits(theta, first, diverged, failed, lost)

    def _refit_loss(self, loss: Loss, y: Array, multipliers: Array | None) -> Refits:
        """Refits by the loss's own solver, in blocks that fit the cache."""
        theta, data = np.empty((len(y), len(self.centre))), Replicates(y, multipliers)
        for part in spans(len(y), min(y.shape[1], TILE // 8), TILE // 2):
            own = data.take(part)
            theta[part] = loss.minimize(
                self.objective.design, *own[:2], self.centre, loss.tolerance
            )
        failed, diverged = np.isnan(theta[:, 0]), np.zeros((len(y), len(self.jacobian)), bool)
        return Refits(theta, theta - self.centre, diverged, failed, np.zeros_like(failed))

    def _attempt_by_statsmodels(self, data: Replicates) -> tuple[Array, Array, Array]:
        """Like `SharedHessian.attempt`, by statsmodels' ``fit``. No refit is marked converged.

        statsmodels reports a separated fit as converged, and only further Newton steps expose it.
        """
        objective, fit, count = self.objective, self.estimate.problem.fallback, len(data.endog)
        assert fit is not None
        theta = np.tile(self.centre, (count, 1))
        before = objective.derivatives(theta, *data)
        for b in range(count):
            y, multipliers, offsets = data.take(b)
            weights = objective.weights * (1.0 if multipliers is None else multipliers)
            offset = objective.offset + (0.0 if offsets is None else offsets)
            theta[b] = fit(y, objective.design, offset, weights, self.centre)
        # statsmodels' steps are undamped, and can overshoot to where the derivatives vanish.
        improved = objective.derivatives(theta, *data).loss <= before.loss + before.rounding
        theta[~improved] = self.centre
        return theta, before.score @ inverse(self.information), np.zeros(count, dtype=bool)

    def _minimize(self, start: Array, data: Replicates) -> Minima:
        """Newton's method, without the rows of levels that are separated."""
        objective, (y, multipliers, offsets) = self.objective, data
        y = y.astype(float, copy=False)
        separated = self.estimate.levels.separated(y, multipliers)
        if separated.any():
            multipliers = ~separated if multipliers is None else multipliers * ~separated
        if objective.factor is not None and self.batched and not objective.family.bounded:
            start[:, : objective.n_levels] += self._level_shifts(y, multipliers, offsets)
        # The last step squares the numerical error, so the tolerance can be loose. It must stay
        # below 1 / sqrt(n), the length of the steps when a single row diverges.
        tolerance = min(1e-4, 0.02 / np.sqrt(y.shape[1])) if objective.family.unitless else 1e-6
        return minimize(objective, start, y, multipliers, offsets, tolerance)

    def _level_shifts(self, y: Array, multipliers: Array | None, offsets: Array | None) -> Array:
        """Changes of the levels' coefficients, (B, F), that about match each level's mean.

        For a level of few rows this is a far better start than Newton's first step.
        """
        objective, family, factor = self.objective, self.objective.family, self.objective.factor
        assert factor is not None
        eta, extra = objective.predictor(self.centre)
        mean = family.moments(eta if offsets is None else eta + offsets, extra)[0]
        weights = objective.weights[None] * (1.0 if multipliers is None else multipliers)
        totals = factor.totals(weights)
        observed = family.predictor_at(factor.totals(weights * y) / totals)
        expected = family.predictor_at(factor.totals(weights * mean) / totals)
        if observed is None or expected is None:
            return np.zeros((len(y), factor.size))
        shifts = (observed - expected) * totals / factor.totals(weights * factor.values)
        return np.where(np.isfinite(shifts), shifts, 0.0)

    def _finite_estimates(self, minima: Minima, linear: Array) -> tuple[Array, Array]:
        """Finite estimates, (B, k), and a mask of the parameters that diverge, (B, parameters).

        Along its flat directions an estimate is replaced by the linear approximation ``linear``.
        The estimates of a failed fit are NaN.
        """
        theta, size = minima.theta, minima.empty.shape[1]
        theta[:, :size] = np.where(minima.empty, linear[:, :size], theta[:, :size])
        diverged = (self.level_parameters @ minima.empty.T.astype(float)).T > 0
        for b, flat in minima.flat.items():
            theta[b] += flat @ np.linalg.solve(flat.T @ flat, (linear[b] - theta[b]) @ flat)
            moved = self.jacobian @ self.objective.zero_negligible_blocks(flat)
            diverged[b] |= self.estimate.involved(moved).any(axis=1)
        no_limit = diverged.any(axis=1) & (diverged | self.estimate.unidentified).all(axis=1)
        extra = self.objective.family.to_reported(theta[:, self.objective.rank :])
        theta[no_limit | ~minima.converged | ~np.isfinite(extra).all(axis=1)] = np.nan
        return theta, diverged
