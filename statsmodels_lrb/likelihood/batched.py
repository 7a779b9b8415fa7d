"""The fast solver: many refits that share one Hessian, computed in cache-sized blocks of rows."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import DTypeLike

from statsmodels_lrb._utils.arrays import Array, inverse, matrix_power, spans, tile_for

from .objective import Objective, Replicates

#: Iteration stops when the estimated numerical error of every contrast is below this many of its
#: standard errors.
TOLERANCE = 3e-4
_MAX_PASSES = 30
#: A refit is handed to Newton's method if its step at pass j is longer than `_GRACE` * `_SLOW`^j
#: times its first step.
_SLOW, _GRACE = 0.7, 3.0
#: A refit may be separated, and is also handed to Newton's method, if the rows whose linear
#: predictor moves by more than `_FAR` have a total leverage of `_LOST_LEVERAGE` or more. The rows
#: that identify a coefficient have a total leverage of at least 1.
_FAR, _LOST_LEVERAGE = 3.0, 0.25
#: If the linear predictor of some factor level has a larger standard error than this, its
#: information varies too much between replicates for a shared Hessian to save time.
_NOISY_LEVEL = 0.4


class SharedHessian:
    """Refit replicates whose estimates lie around ``centre``, by steps ``bread @ score``.

    Each iteration, or pass over the rows, costs two matrix products and the family's score. Passes
    run in single precision if a trial on the response ``probe`` shows that to be accurate. `Solver`
    describes the arguments.
    """

    def __init__(
        self,
        objective: Objective,
        centre: Array,
        information: Array,
        covariance: Array,
        probe: Array,
    ) -> None:
        self.objective, self.centre, self.bread = objective, centre, inverse(information)
        self.row_norms = np.sqrt(np.einsum("ij,ij->i", objective.design, objective.design))
        #: Scales a change of the parameters to units of standard errors. It is None if only the
        #: first step is taken with the shared Hessian.
        self.metric: Array | None = None
        family, factor = objective.family, objective.factor
        if factor is not None:
            variances = factor.values**2 * np.diag(covariance)[factor.codes]
            if family.linear or (family.unitless and variances.max() > _NOISY_LEVEL**2):
                self._use_precision(np.float64)
                return

        root = matrix_power(information, 0.5)
        self.probe, self.bread_root = probe, self.bread @ root
        self.metric = root @ matrix_power(root @ covariance @ root, -0.5, floor=1e-5)
        self._use_precision(np.float64)
        if family.linear:
            return
        shift = np.outer([-0.2, 0.2], np.sqrt(np.abs(np.diag(covariance))))
        y = np.tile(probe, (2, 1))
        double = self._step(shift, Replicates(y.astype(np.float64)))
        self._use_precision(np.float32)
        errors = (self._step(shift, Replicates(y.astype(np.float32))) - double) @ self.metric
        if not np.linalg.norm(errors, axis=1).max() < TOLERANCE / 3:
            self._use_precision(np.float64)

    def _use_precision(self, dtype: DTypeLike) -> None:
        """Store each predictor's dense columns as the two matrices that a pass multiplies by."""
        objective, self.dtype = self.objective, dtype
        self.blocks = []
        eta = objective.predictor(self.centre)[0][:, 0]
        for (at, dense), centre in zip(objective.parts()[1], eta, strict=True):
            # The centre's linear predictor is a last column, so that one product gives eta.
            forward = np.empty((dense.shape[1] + 1, len(dense)), dtype=dtype)
            forward[:-1], forward[-1] = dense.T, centre
            backward = np.empty(dense.shape, dtype=dtype)
            np.multiply(dense, objective.weights[:, None], out=backward)
            self.blocks.append((at, forward, backward))

    def _step(self, shift: Array, data: Replicates) -> Array:
        """The steps, (B, k), from ``centre + shift``. ``shift`` is (B, k), or (1, k) for all."""
        count, n = data.endog.shape
        tiles = ((rows, data.endog[:, rows]) for rows in spans(n, count, tile_for(n)))
        return self.step_from_tiles(shift, tiles, count, data.multipliers, data.offsets)

    def step_from_tiles(
        self,
        shift: Array,
        tiles: Iterable[tuple[slice, Array]],
        count: int,
        multipliers: Array | None = None,
        offsets: Array | None = None,
    ) -> Array:
        """Like `_step`, from ``tiles``: pairs of rows and their responses, (count, rows)."""
        objective, r, n_levels = self.objective, self.objective.rank, self.objective.n_levels
        ones = np.ones((len(shift), 1))
        coefficients = [np.hstack([shift[:, at], ones], dtype=self.dtype) for at, *_ in self.blocks]
        level_shifts = shift[:, :n_levels].astype(self.dtype)
        extra = self.centre[r:] + shift[:, r:]
        score = np.zeros((count, len(self.centre)))
        for rows, y in tiles:
            factor = None if objective.factor is None else objective.factor.take(rows)
            weights = None if multipliers is None else multipliers[:, rows]
            eta = np.empty((len(self.blocks), len(shift), rows.stop - rows.start), self.dtype)
            for a, (_, forward, _) in enumerate(self.blocks):
                np.matmul(coefficients[a], forward[:, rows], out=eta[a])
            if factor is not None:
                eta[0] += factor.expand(level_shifts)
            if offsets is not None:
                eta = np.repeat(eta, count // len(shift), axis=1)
                eta[0] += offsets[:, rows]
            scores, extra_total = objective.family.scores(y, eta, extra, weights)
            if weights is not None:
                scores = scores * weights
            for a, (at, _, backward) in enumerate(self.blocks):
                score[:, at] += scores[a] @ backward[rows]
            if factor is not None:
                score[:, :n_levels] += factor.totals(scores[0] * objective.weights[rows])
            if extra_total is not None:
                score[:, r:] += extra_total
        if objective.ridge is not None:
            at = slice(r - len(objective.ridge), r)
            score[:, at] -= (self.centre + shift)[:, at] @ objective.ridge
        return score @ self.bread

    def attempt(self, data: Replicates) -> tuple[Array, Array, Array]:
        """The estimates, (B, k), the first steps, (B, k), and a mask of converged refits, (B,).

        The estimates of the unconverged refits are starting values for Newton's method.
        """
        y, multipliers, _ = data
        first = self._step(np.zeros((1, len(self.centre))), data)
        if self.objective.family.linear and multipliers is None:
            return self.centre + first, first, np.ones(len(y), dtype=bool)
        shift, converged = first.copy(), np.zeros(len(y), dtype=bool)
        # Resampling rows can drop all those that identify a coefficient, which the shared Hessian
        # would not detect.
        high_leverage = self.row_norms.max(initial=0) ** 2 > y.shape[1] / 25
        may_lose_rank = high_leverage and multipliers is not None and not np.all(multipliers)
        if self.metric is not None and not may_lose_rank:
            converged = self._broyden(shift, self.metric, data)
        shift[~converged] = 0
        if self.objective.family.unitless and converged.any():
            converged &= ~self._may_be_separated(shift)
        return self.centre + shift, first, converged

    def _broyden(self, shift: Array, metric: Array, data: Replicates) -> Array:
        """Improve ``shift``, (B, k), in place, and return a mask of the refits that converged.

        This is Broyden's method, in the product form of Kelley (1995, Iterative Methods for Linear
        and Nonlinear Equations, section 7.3). It learns the few directions, such as those of a rare
        level or a high-leverage row, in which a replicate's own Hessian differs from the shared
        one.
        """
        count, k = shift.shape
        active, converged = np.arange(count), np.zeros(count, dtype=bool)
        # A step is stored as [step, step @ metric]. Products and sizes use the second half.
        steps = [np.hstack([shift, shift @ metric])]
        sizes = [np.linalg.norm(steps[0][:, k:], axis=1)]

        def dot(a: Array, b: Array) -> Array:
            return np.einsum("ij,ij->i", a[:, k:], b[:, k:])

        for number in range(_MAX_PASSES):
            step = self._step(shift[active], data)
            step = np.hstack([step, step @ metric])
            score_size = np.sqrt(dot(step, step))
            for j in range(number):
                step += (dot(steps[j], step) / (sizes[j] ** 2 + 1e-300))[:, None] * steps[j + 1]
            along_last = dot(steps[-1], step) / (sizes[-1] ** 2 + 1e-300)
            step /= 1 - along_last[:, None]
            size = np.sqrt(dot(step, step))

            # The rate of convergence is taken to be the slower of the last two, since a single step
            # may be short by luck.
            rate = np.maximum(size / sizes[-1], sizes[-1] / sizes[-2] if number else 0.5)
            rate = np.fmin(np.maximum(rate, 0.05), 0.9)
            # A bad secant can shorten a step, so the score itself must be small too. And where the
            # loss is not convex along the secant, the method might end at a saddle.
            error = np.maximum(size, score_size)
            shrinking = (error < _GRACE * _SLOW**number * sizes[0]) & (along_last < 1)
            accepted = shrinking | (error < TOLERANCE / 10)
            shift[active[accepted]] += step[accepted, :k]
            done = accepted & (error * rate < TOLERANCE * (1 - rate))
            converged[active[done]] = True

            unfinished = accepted & ~done
            if not unfinished.any():
                break
            data, active = data.take(unfinished), active[unfinished]
            steps = [each[unfinished] for each in (*steps, step)]
            sizes = [each[unfinished] for each in (*sizes, size)]
        return converged

    def _may_be_separated(self, shift: Array) -> Array:
        """A mask, (B,), of the refits whose score may be near zero because of separation."""
        objective, moves = self.objective, np.nan_to_num(shift)
        # By the Cauchy-Schwarz inequality, no other row's predictor can have moved far.
        longest = np.linalg.norm(moves[:, : objective.rank], axis=1).max()
        candidates = np.flatnonzero(self.row_norms * longest > _FAR)
        lost_leverage = np.zeros(len(shift))
        for part in spans(len(candidates), max(shift.shape)):
            changes = objective.changes(moves, candidates[part])[: len(self.blocks)]
            far = np.abs(changes) > _FAR
            ever_far = far.any(axis=(0, 1))
            if ever_far.any():
                leverage = self._leverage(candidates[part][ever_far])
                lost_leverage += np.einsum("abi,ai->b", far[..., ever_far], leverage)
        return ~(lost_leverage < _LOST_LEVERAGE)

    def _leverage(self, rows: Array) -> Array:
        """The leverage of ``rows`` in each linear predictor, (L, rows), at the centre."""
        objective, count = self.objective, len(self.blocks)
        information = objective.row_information(self.centre, self.probe[:, rows], rows)
        variances = np.sum(objective.changes(self.bread_root.T, rows)[:count] ** 2, axis=1)
        return objective.weights[rows] * np.einsum("aai->ai", information)[:count] * variances
