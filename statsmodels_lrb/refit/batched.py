"""The fast path: refits that share one Hessian, a cache-sized tile at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array, matrix_power, spans, tile_for
from .newton import subset
from .objective import Objective

#: Iteration stops when the estimated error of every contrast is below this many of its
#: standard errors.
TOLERANCE = 3e-4
_MAX_PASSES = 30
#: A pass that leaves more of the error than this hands the refit to Newton's method.
_SLOW = 0.7
#: So does a linear predictor that moves this far, as it does under separation.
_FAR = 3.0
#: If some level's linear predictor has a larger standard error than this, its information
#: changes too much between replicates for passes to pay.
_NOISY_LEVEL = 0.4


class SharedHessian:
    """Refit responses that scatter about ``centre`` by steps ``bread @ score``.

    Each pass costs two matrix products and the family's score. Passes run in single precision
    when a trial on the response ``probe`` shows that to be accurate.

    Parameters
    ----------
    information, bread, covariance : ndarray, (k, k)
        The mean observed information at ``centre``, its inverse, and roughly the refits'
        covariance.
    """

    def __init__(
        self,
        objective: Objective,
        centre: Array,
        information: Array,
        bread: Array,
        covariance: Array,
        probe: Array,
    ) -> None:
        self.objective, self.centre, self.bread = objective, centre, bread
        family, factor = objective.family, objective.factor
        self.reach = np.sqrt(np.einsum("ij,ij->i", objective.design, objective.design))
        #: Turns a change of the parameters into standard errors; None if no passes are made.
        self.metric: Array | None = None
        noisy = False
        if factor is not None:
            variances = factor.values**2 * np.diag(covariance)[factor.codes]
            noisy = family.linear or (family.unitless and variances.max() > _NOISY_LEVEL**2)
        if not noisy:
            root = matrix_power(information, 0.5)
            self.metric = root @ matrix_power(root @ covariance @ root, -0.5, floor=1e-5)
        if self.metric is not None and not family.linear:
            exact = self._trial(np.float64, probe, covariance)
            errors = (self._trial(np.float32, probe, covariance) - exact) @ self.metric
            if np.linalg.norm(errors, axis=1).max() < TOLERANCE / 3:
                return
        self._lay_out(np.float64)

    def _lay_out(self, dtype: Any) -> None:
        objective = self.objective
        dense = objective.design if objective.factor is None else objective.factor.others
        self.dtype = dtype
        # The centre's linear predictor is a last column, so that one product gives eta.
        self.forward = np.empty((dense.shape[1] + 1, len(dense)), dtype=dtype)
        self.forward[:-1] = dense.T
        self.forward[-1] = objective.predictor(self.centre)[0][0]
        self.backward = np.empty(dense.shape, dtype=dtype)
        np.multiply(dense, objective.weights[:, None], out=self.backward)

    def _trial(self, dtype: Any, probe: Array, covariance: Array) -> Array:
        self._lay_out(dtype)
        shift = np.outer([-0.2, 0.2], np.sqrt(np.abs(np.diag(covariance))))
        return self._step(shift, np.tile(probe.astype(dtype), (2, 1)), None, None)

    def _step(
        self, shift: Array, y: Array, multipliers: Array | None, offsets: Array | None
    ) -> Array:
        """The shared-Hessian step from ``centre + shift``; one ``shift`` may serve all."""
        objective, r = self.objective, self.objective.rank
        size = r - self.backward.shape[1]
        coefficients = np.ones((len(shift), r - size + 1), dtype=self.dtype)
        coefficients[:, :-1] = shift[:, size:r]
        of_levels = shift[:, :size].astype(self.dtype)
        extra = self.centre[r:] + shift[:, r:]
        score = np.zeros((len(y), shift.shape[1]))
        for rows in spans(y.shape[1], len(y), tile_for(y.shape[1])):
            factor = None if objective.factor is None else objective.factor.take(rows)
            weights = None if multipliers is None else multipliers[:, rows]
            eta = coefficients @ self.forward[:, rows]
            if factor is not None:
                eta += factor.expand(of_levels)
            if offsets is not None:
                eta = eta + offsets[:, rows].astype(self.dtype, copy=False)
            scores, extra_total = objective.family.scores(y[:, rows], eta, extra, weights)
            if weights is not None:
                scores = scores * weights
            score[:, size:r] += scores @ self.backward[rows]
            if factor is not None:
                score[:, :size] += factor.totals(scores * objective.weights[rows])
            if extra_total is not None:
                score[:, r:] += extra_total
        return score @ self.bread

    def attempt(
        self, y: Array, multipliers: Array | None, offsets: Array | None
    ) -> tuple[Array, Array, Array]:
        """Estimates (B, k), first steps (B, k), and which estimates are settled (B,).

        The others are starts for Newton's method.
        """
        first = self._step(np.zeros((1, len(self.centre))), y, multipliers, offsets)
        if self.objective.family.linear and multipliers is None:
            return self.centre + first, first, np.ones(len(y), dtype=bool)
        shift, settled = first.copy(), np.zeros(len(y), dtype=bool)
        # Resampling rows can drop the few on which a coefficient rests, which no pass would see.
        fragile = multipliers is not None and self.reach.max(initial=0) ** 2 > y.shape[1] / 25
        if self.metric is not None and not (fragile and not np.all(multipliers)):
            settled = self._iterate(shift, self.metric, y, multipliers, offsets)
            settled &= ~self._far(shift)
        return self.centre + np.where(settled[:, None], shift, 0.0), first, settled

    def _iterate(
        self,
        shift: Array,
        metric: Array,
        y: Array,
        multipliers: Array | None,
        offsets: Array | None,
    ) -> Array:
        """Improve ``shift`` in place, and say which rows converged."""
        settled = np.zeros(len(y), dtype=bool)
        at = np.arange(len(y))
        live = np.ones(len(y), dtype=bool)
        previous = np.linalg.norm(shift @ metric, axis=1)
        for number in range(_MAX_PASSES):
            step = self._step(shift[at], y, multipliers, offsets)
            size = np.linalg.norm(step @ metric, axis=1)
            rate, previous = size / previous, size
            # The first rate understates the later ones, so it is never trusted to stop on.
            assumed = 0.5 if number == 0 else np.clip(1.5 * rate, 0.05, 0.9)
            live &= (rate < _SLOW) | (size < TOLERANCE / 10)
            shift[at[live]] += step[live]
            done = live & (size * assumed < TOLERANCE * (1 - assumed))
            settled[at[done]] = True
            live &= ~done
            if not live.any():
                break
            if live.mean() < 0.8:
                y, multipliers, offsets = subset(live, y, multipliers, offsets)
                at, previous, live = at[live], previous[live], live[live]
        return settled

    def _far(self, shift: Array) -> Array:
        """Refits whose score may vanish for want of information rather than at an optimum."""
        far = np.zeros(len(shift), dtype=bool)
        if self.objective.family.unitless:
            moves = np.nan_to_num(shift)
            longest = np.linalg.norm(moves[:, : self.objective.rank], axis=1).max()
            exposed = np.flatnonzero(self.reach * longest > _FAR)
            for part in spans(len(exposed), len(shift)):
                far |= np.abs(self.objective.changes(moves, exposed[part])[0]).max(axis=1) > _FAR
        return far
