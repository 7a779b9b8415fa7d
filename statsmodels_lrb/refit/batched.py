"""The fast path: refits that share one Hessian, a cache-sized tile at a time."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import Array, matrix_power, spans, tile_for
from .newton import subset
from .objective import Objective

#: Iteration stops when the estimated error of every contrast is below this many of its
#: standard errors.
TOLERANCE = 3e-4
_MAX_PASSES = 30
#: A refit goes to Newton's method if its steps shrink by less than this factor a pass, on average,
#: once they have been allowed to grow `_GRACE` times.
_SLOW, _GRACE = 0.7, 3.0
#: So does one in which rows with `_LOST_LEVERAGE` in all move this far, as under separation. A
#: coefficient rests on rows whose leverages sum to at least 1.
_FAR, _LOST_LEVERAGE = 3.0, 0.25
#: Finished refits are dropped from a batch, which copies it, once the others are below this share.
_SHRINK = 0.8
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
            self.probe, self.bread_root = probe, bread @ root
            self.metric = root @ matrix_power(root @ covariance @ root, -0.5, floor=1e-5)
        if self.metric is not None and not family.linear:
            exact = self._trial(np.float64, probe, covariance)
            errors = (self._trial(np.float32, probe, covariance) - exact) @ self.metric
            if np.linalg.norm(errors, axis=1).max() < TOLERANCE / 3:
                return
        self._lay_out(np.float64)

    def _lay_out(self, dtype: Any) -> None:
        """Each predictor's dense columns, as the two matrices that a pass multiplies by."""
        objective, self.dtype = self.objective, dtype
        self.layout = []
        eta = objective.predictor(self.centre)[0][:, 0]
        for (at, dense), centre in zip(objective.parts()[1], eta, strict=True):
            # The centre's linear predictor is a last column, so that one product gives eta.
            forward = np.empty((dense.shape[1] + 1, len(dense)), dtype=dtype)
            forward[:-1], forward[-1] = dense.T, centre
            backward = np.empty(dense.shape, dtype=dtype)
            np.multiply(dense, objective.weights[:, None], out=backward)
            self.layout.append((at, forward, backward))

    def _trial(self, dtype: Any, probe: Array, covariance: Array) -> Array:
        self._lay_out(dtype)
        shift = np.outer([-0.2, 0.2], np.sqrt(np.abs(np.diag(covariance))))
        return self._step(shift, np.tile(probe.astype(dtype), (2, 1)), None, None)

    def _step(
        self, shift: Array, y: Array, multipliers: Array | None, offsets: Array | None
    ) -> Array:
        """The shared-Hessian step from ``centre + shift``; one ``shift`` may serve all."""
        tiles = ((rows, y[:, rows]) for rows in spans(y.shape[1], len(y), tile_for(y.shape[1])))
        return self._score(shift, tiles, multipliers, offsets) @ self.bread

    def first_steps(self, tiles: Iterable[tuple[slice, Array]]) -> Array:
        """The steps from ``centre``, (B, k), for responses that come some rows at a time."""
        return self._score(np.zeros((1, len(self.centre))), tiles, None, None) @ self.bread

    def _score(
        self,
        shift: Array,
        tiles: Iterable[tuple[slice, Array]],
        multipliers: Array | None,
        offsets: Array | None,
    ) -> Array:
        """The score, (B, k), summed over ``tiles``: some rows, and their responses."""
        objective, r = self.objective, self.objective.rank
        size, ones = self.layout[0][0].start, np.ones((len(shift), 1))
        coefficients = [np.hstack([shift[:, at], ones], dtype=self.dtype) for at, *_ in self.layout]
        of_levels = shift[:, :size].astype(self.dtype)
        extra = self.centre[r:] + shift[:, r:]
        score = np.zeros(0)
        for rows, y in tiles:
            if not score.size:
                score = np.zeros((len(y), shift.shape[1]))
            factor = None if objective.factor is None else objective.factor.take(rows)
            weights = None if multipliers is None else multipliers[:, rows]
            eta = np.empty((len(self.layout), len(shift), rows.stop - rows.start), self.dtype)
            for a, (_, forward, _) in enumerate(self.layout):
                np.matmul(coefficients[a], forward[:, rows], out=eta[a])
            if factor is not None:
                eta[0] += factor.expand(of_levels)
            if offsets is not None:
                eta = np.repeat(eta, len(y) // len(shift), axis=1)
                eta[0] += offsets[:, rows]
            scores, extra_total = objective.family.scores(y, eta, extra, weights)
            if weights is not None:
                scores = scores * weights
            for a, (at, _, backward) in enumerate(self.layout):
                score[:, at] += scores[a] @ backward[rows]
            if factor is not None:
                score[:, :size] += factor.totals(scores[0] * objective.weights[rows])
            if extra_total is not None:
                score[:, r:] += extra_total
        return score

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
            settled &= ~self._far(shift * settled[:, None])
        return self.centre + np.where(settled[:, None], shift, 0.0), first, settled

    def _iterate(
        self,
        shift: Array,
        metric: Array,
        y: Array,
        multipliers: Array | None,
        offsets: Array | None,
    ) -> Array:
        """Improve ``shift`` in place, and say which rows converged.

        Broyden's method, in the product form of Kelley (1995, Iterative Methods for Linear and
        Nonlinear Equations, section 7.3). It learns the few directions, such as a rare level's or
        a far-out row's, in which a replicate's own Hessian differs from the shared one.
        """
        settled, live = np.zeros(len(y), dtype=bool), np.ones(len(y), dtype=bool)
        at, k = np.arange(len(y)), shift.shape[1]
        # Each step so far, followed by itself in standard errors; and its length in those.
        steps = [np.hstack([shift, shift @ metric])]
        sizes = [np.linalg.norm(steps[0][:, k:], axis=1)]
        for number in range(_MAX_PASSES):
            step = self._step(shift[at], y, multipliers, offsets)
            step = np.hstack([step, step @ metric])
            plain = np.sqrt(np.einsum("ij,ij->i", step[:, k:], step[:, k:]))
            for j, (old, size) in enumerate(zip(steps, sizes, strict=True)):
                along = np.einsum("ij,ij->i", old[:, k:], step[:, k:]) / (size * size + 1e-300)
                if j < number:
                    step += along[:, None] * steps[j + 1]
            step /= 1 - along[:, None]
            size = np.sqrt(np.einsum("ij,ij->i", step[:, k:], step[:, k:]))
            # One rate may be a lucky one, so the slower of the last two is assumed to go on.
            rate = np.maximum(size / sizes[-1], sizes[-1] / sizes[-2] if number else 0.5)
            rate = np.fmin(np.maximum(rate, 0.05), 0.9)
            # A bad secant can shorten a step, so the score itself must be small too. And where the
            # loss is not convex along the secant, the method might end at a saddle.
            error = np.maximum(size, plain)
            shrinking = (error < _GRACE * _SLOW**number * sizes[0]) & (along < 1)
            live &= shrinking | (error < TOLERANCE / 10)
            shift[at[live]] += step[live, :k]
            done = live & (error * rate < TOLERANCE * (1 - rate))
            settled[at[done]] = True
            live &= ~done
            if not live.any():
                break
            steps, sizes = [*steps, step], [*sizes, size]
            if live.mean() < _SHRINK:
                y, multipliers, offsets = subset(live, y, multipliers, offsets)
                steps, sizes = [step[live] for step in steps], [size[live] for size in sizes]
                at, live = at[live], live[live]
        return settled

    def _far(self, shift: Array) -> Array:
        """Refits whose score may vanish for want of information rather than at an optimum."""
        objective, lost = self.objective, np.zeros(len(shift))
        if objective.family.unitless:
            moves = np.nan_to_num(shift)
            longest = np.linalg.norm(moves[:, : objective.rank], axis=1).max()
            exposed = np.flatnonzero(self.reach * longest > _FAR)
            for part in spans(len(exposed), max(shift.shape)):
                changes = objective.changes(moves, exposed[part])[: len(self.layout)]
                far = np.abs(changes).max(axis=0) > _FAR
                if (ever := far.any(axis=0)).any():
                    lost += far[:, ever] @ self._leverage(exposed[part][ever])
        return ~(lost < _LOST_LEVERAGE)

    def _leverage(self, rows: Array) -> Array:
        """tr(H_i J_i bread J_i') for the given ``rows``, at the centre."""
        objective = self.objective
        information = objective.row_information(self.centre, self.probe[:, rows], rows)
        changes = objective.changes(self.bread_root.T, rows)
        return objective.weights[rows] * np.einsum("abi,aki,bki->i", information, changes, changes)
