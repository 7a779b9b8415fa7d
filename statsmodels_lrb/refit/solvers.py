"""The one entry to refitting: `make_solver`, and what its solver returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from ..arrays import Array, inverse, spans
from .batched import SharedHessian
from .estimate import Estimate
from .fallback import StatsmodelsStart
from .newton import Minima, minimize, subset
from .objective import Objective


class Refits(NamedTuple):
    """B refits.

    Attributes
    ----------
    theta : ndarray, (B, k)
        The estimates; NaN if ``failed`` or ``lost``. Along a direction that diverges, or that
        has lost all its rows, an estimate is ``centre + first_steps``.
    first_steps : ndarray, (B, k)
        The linear approximation of ``theta - centre``; NaN only if ``lost``.
    diverged : ndarray of bool, (B, parameters)
        The parameters, as statsmodels has them, that have no finite limit.
    failed : ndarray of bool, (B,)
        No parameter has a limit, or no optimum was found. Never true of a replicate ``lost``.
    lost : ndarray of bool, (B,)
        A class of the response is missing, so nothing was fitted.
    """

    theta: Array
    first_steps: Array
    diverged: Array
    failed: Array
    lost: Array


@dataclass(frozen=True)
class Solver:
    """Refits replicates whose estimates lie around ``centre``.

    It holds plain arrays, and can be pickled.
    """

    estimate: Estimate
    centre: Array
    #: Tried first. What it leaves unsettled goes to Newton's method.
    quick: SharedHessian | StatsmodelsStart
    #: The derivative of statsmodels' parameters in ``theta``, (parameters, k).
    jacobian: Array
    #: Which parameters move with each level of the design's factor, (parameters, F).
    level_parameters: sparse.csr_matrix

    @property
    def objective(self) -> Objective:
        return self.estimate.objective

    @property
    def dtype(self) -> DTypeLike:
        """The precision in which responses are best given."""
        return np.float64 if self.objective.family.fine_response else self.quick.dtype

    @property
    def batched(self) -> bool:
        """Whether a refit's rounding depends on the others in its batch, and each costs little."""
        return self.quick.batched

    def refit_linear(self, tiles: Iterable[tuple[slice, Array]], count: int) -> Refits:
        """`refit` for a linear model's ``count`` responses, which come some rows at a time."""
        assert isinstance(self.quick, SharedHessian)
        first = self.quick.step_from_tiles(np.zeros((1, len(self.centre))), tiles, count)
        diverged = np.zeros((len(first), len(self.jacobian)), dtype=bool)
        failed = np.asarray(np.isnan(first).any(axis=1))
        return Refits(self.centre + first, first, diverged, failed, np.zeros_like(failed))

    def refit(
        self, y: Array, multipliers: Array | None = None, offsets: Array | None = None
    ) -> Refits:
        """Fit each row of ``y``, (B, n).

        ``multipliers`` multiply the rows' weights and ``offsets`` are added to their offsets;
        both are (B, n) if given.
        """
        lost = self.objective.family.lost(y, multipliers)
        theta, first = np.full((2, len(y), len(self.centre)), np.nan)
        diverged = np.zeros((len(y), len(self.jacobian)), dtype=bool)
        settled = lost.copy()
        if not lost.all():
            data = subset(~lost, y, multipliers, offsets)
            theta[~lost], first[~lost], settled[~lost] = self.quick.attempt(*data)

        # Newton's method takes the rest in groups of about a million numbers an array.
        unsettled, (n, k) = np.flatnonzero(~settled), (y.shape[1], theta.shape[1])
        for part in spans(len(unsettled), n + k * (k - self.objective.n_levels), 1 << 20):
            at = unsettled[part]
            data = subset(np.isin(np.arange(len(y)), at), y, multipliers, offsets)
            minima = self._minimize(theta[at], *data)
            # A response far in a tail can overflow the quick score, though not Newton's.
            moves = np.nan_to_num(minima.theta - self.centre)
            first[at] = np.where(np.isfinite(first[at]), first[at], moves)
            theta[at], diverged[at] = self._finite(minima, self.centre + first[at])
        failed = ~lost & np.isnan(theta).any(axis=1)
        return Refits(theta, first, diverged, failed, lost)

    def _minimize(
        self, start: Array, y: Array, multipliers: Array | None, offsets: Array | None
    ) -> Minima:
        """Newton's method, without the rows of levels that are separated."""
        objective, y = self.objective, y.astype(float, copy=False)
        separated = self.estimate.levels.separated(y, multipliers)
        if separated.any():
            multipliers = ~separated if multipliers is None else multipliers * ~separated
        if objective.factor is not None and self.batched and not objective.family.bounded:
            start[:, : objective.n_levels] += self._level_shifts(y, multipliers, offsets)
        # The last step squares the error, but one diverging row makes steps of only 1 / sqrt(n).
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

    def _finite(self, minima: Minima, linear: Array) -> tuple[Array, Array]:
        """Estimates that equal ``linear`` along flat directions, and the parameters those move."""
        theta, size = minima.theta, minima.empty.shape[1]
        theta[:, :size] = np.where(minima.empty, linear[:, :size], theta[:, :size])
        diverged = (self.level_parameters @ minima.empty.T.astype(float)).T > 0
        for b, flat in minima.flat.items():
            theta[b] += flat @ np.linalg.solve(flat.T @ flat, (linear[b] - theta[b]) @ flat)
            moved = self.jacobian @ self.objective.without_traces(flat)
            diverged[b] |= self.estimate.involved(moved).any(axis=1)
        no_limit = diverged.any(axis=1) & (diverged | self.estimate.unidentified).all(axis=1)
        extra = self.objective.family.to_reported(theta[:, self.objective.rank :])
        theta[no_limit | ~minima.converged | ~np.isfinite(extra).all(axis=1)] = np.nan
        return theta, diverged


def make_solver(
    estimate: Estimate, centre: Array, information: Array, covariance: Array, probe: Array
) -> Solver:
    """The solver for replicates of ``estimate``.

    Parameters
    ----------
    centre : ndarray, (k,)
        The mean of the refits, roughly.
    information, covariance : ndarray, (k, k)
        The mean observed information at ``centre``, and roughly the refits' covariance.
    probe : ndarray, (1, n)
        One response like those to come, on which single precision is tried.
    """
    objective, problem, bread = estimate.objective, estimate.problem, inverse(information)
    quick: SharedHessian | StatsmodelsStart
    if problem.fallback is None:
        quick = SharedHessian(objective, centre, information, bread, covariance, probe)
    else:
        quick = StatsmodelsStart(objective, centre, bread, problem.fallback)
    jacobian = estimate.jacobian(centre)
    moved = sparse.csr_matrix(estimate.involved(jacobian[:, : objective.n_levels]), dtype=float)
    return Solver(estimate, centre, quick, jacobian, moved)
