"""The fast path: refits that share one Hessian, a cache-sized tile at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array, matrix_power, spans, tile_for
from .newton import newton
from .objective import Objective

#: Iteration stops when the estimated error of every contrast is below this many of its
#: standard errors.
TOLERANCE = 3e-4
_MAX_PASSES = 30
#: A pass that leaves more of the error than this hands the refit to Newton's method.
_SLOW = 0.7
#: So does a linear predictor that moves this far, as it does under separation.
_FAR = 3.0


class BatchedSolver:
    """Refit responses that scatter about the fit ``centre``.

    Each pass costs two matrix products and the family's score. Passes run in single precision
    when a trial on the response ``probe`` shows that to be accurate. A refit that does not
    contract quickly goes to `newton`, in double precision.

    Parameters
    ----------
    information, covariance : ndarray
        The mean observed information at ``centre``, and roughly the refits' covariance.
    """

    def __init__(
        self,
        objective: Objective,
        centre: Array,
        information: Array,
        covariance: Array,
        probe: Array,
    ) -> None:
        self.objective, self.centre = objective, centre
        self.inverse = matrix_power(information, -1)
        root = matrix_power(information, 0.5)
        self.metric = root @ matrix_power(root @ covariance @ root, -0.5, floor=1e-5)
        self.reach = np.sqrt(np.einsum("ij,ij->i", objective.design, objective.design))
        exact = None if objective.family.linear else self._trial(np.float64, probe, covariance)
        if exact is not None:
            errors = (self._trial(np.float32, probe, covariance) - exact) @ self.metric
            if np.linalg.norm(errors, axis=1).max() < TOLERANCE / 3:
                return
        self._lay_out(np.float64)

    def _lay_out(self, dtype: Any) -> None:
        objective = self.objective
        self.dtype = dtype
        # The centre's linear predictor is a last column, so that one product gives eta.
        self.forward = np.empty((objective.rank + 1, len(objective.design)), dtype=dtype)
        self.forward[:-1] = objective.design.T
        self.forward[-1] = objective.predictor(self.centre)[0][0]
        self.backward = np.empty(objective.design.shape, dtype=dtype)
        np.multiply(objective.design, objective.weights[:, None], out=self.backward)

    def _trial(self, dtype: Any, probe: Array, covariance: Array) -> Array:
        self._lay_out(dtype)
        shift = np.outer([-0.2, 0.2], np.sqrt(np.abs(np.diag(covariance))))
        return self._step(shift, np.tile(probe.astype(dtype), (2, 1)), None)

    def _step(self, shift: Array, y: Array, multipliers: Array | None) -> Array:
        """The shared-Hessian step from ``centre + shift``; one ``shift`` may serve all."""
        r, family = self.objective.rank, self.objective.family
        coefficients = np.ones((len(shift), r + 1), dtype=self.dtype)
        coefficients[:, :r] = shift[:, :r]
        extra = self.centre[r:] + shift[:, r:]
        score = np.zeros((len(y), shift.shape[1]))
        for rows in spans(y.shape[1], len(y), tile_for(y.shape[1])):
            weights = None if multipliers is None else multipliers[:, rows]
            eta = coefficients @ self.forward[:, rows]
            scores, extra_total = family.scores(y[:, rows], eta, extra, weights)
            if weights is not None:
                scores = scores * weights
            score[:, :r] += scores @ self.backward[rows]
            if extra_total is not None:
                score[:, r:] += extra_total
        return score @ self.inverse

    def solve(self, y: Array, multipliers: Array | None = None) -> tuple[Array, Array]:
        """The estimates for each row of ``y``, NaN if there is no optimum, and the first steps."""
        first = self._step(np.zeros((1, len(self.centre))), y, multipliers)
        if self.objective.family.linear and multipliers is None:
            return self.centre + first, first
        shift = first.copy()
        settled = self._iterate(shift, y, multipliers) & ~self._suspect(shift, multipliers)
        theta = self.centre + shift
        rest = np.flatnonzero(~settled)
        for part in spans(len(rest), y.shape[1] + len(self.centre) ** 2, 1 << 21):
            at = rest[part]
            weights = None if multipliers is None else multipliers[at].astype(float)
            found, converged = newton(self.objective, self.centre, y[at].astype(float), weights)
            theta[at] = np.where(converged[:, None], found, np.nan)
        # A response far in a tail can be beyond the quick score, though not beyond Newton's.
        return theta, np.where(np.isfinite(first), first, np.nan_to_num(theta - self.centre))

    def _iterate(self, shift: Array, y: Array, multipliers: Array | None) -> Array:
        """Improve ``shift`` in place, and say which rows converged."""
        settled = np.zeros(len(y), dtype=bool)
        at = np.arange(len(y))
        live = np.ones(len(y), dtype=bool)
        previous = np.linalg.norm(shift @ self.metric, axis=1)
        for number in range(_MAX_PASSES):
            step = self._step(shift[at], y, multipliers)
            size = np.linalg.norm(step @ self.metric, axis=1)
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
                at, y, previous = at[live], y[live], previous[live]
                multipliers = None if multipliers is None else multipliers[live]
                live = live[live]
        return settled

    def _suspect(self, shift: Array, multipliers: Array | None) -> Array:
        """Refits whose score may vanish for want of information rather than at an optimum."""
        design = self.objective.design
        suspect = np.zeros(len(shift), dtype=bool)
        if multipliers is not None and self.reach.max(initial=0) ** 2 > len(design) / 25:
            # Resampling rows can drop the few on which a coefficient rests.
            return ~suspect
        if self.objective.family.unitless:
            moves = np.nan_to_num(shift[:, : design.shape[1]])
            exposed = np.flatnonzero(self.reach * np.linalg.norm(moves, axis=1).max() > _FAR)
            for part in spans(len(exposed), len(shift)):
                suspect |= np.abs(moves @ design[exposed[part]].T).max(axis=1) > _FAR
        return suspect
