"""A family and a design: the loss, score and information of many fits at once.

See `equations.design` for the shapes and the notation.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import linalg

from statsmodels_lrb._utils.arrays import TILE, Array, spans
from statsmodels_lrb._utils.threads import checkpoint
from statsmodels_lrb.equations.base import RowScores
from statsmodels_lrb.equations.design import (
    ALL,
    SHARED_TILE,
    Design,
    Rows,
    shared_grams,
    weighted_grams,
)
from statsmodels_lrb.equations.fixed_effects import FixedEffects

from .families.base import Family


class Replicates(NamedTuple):
    """The data of B fits, each array (B, n): responses, and any changes to the rows.

    ``multipliers`` multiply the rows' weights, and ``offsets`` are added to their offsets.
    """

    endog: Array
    multipliers: Array | None = None
    offsets: Array | None = None

    def take(self, kept: Array | slice | int) -> Replicates:
        """The data of some of the fits. A mask that keeps them all makes no copy."""
        if isinstance(kept, np.ndarray) and kept.dtype == bool and kept.all():
            return self
        return Replicates(self.endog[kept], *(None if a is None else a[kept] for a in self[1:]))


class Derivatives(NamedTuple):
    """The loss (B,), its rounding error (B,), the score (B, k) and the observed information.

    The information is in blocks: ``diagonal`` (B, F) for the F levels of the design's factor,
    ``rest`` (B, k - F, k - F) for the other parameters, and ``cross`` (B, F, k - F).
    """

    loss: Array
    rounding: Array
    score: Array
    diagonal: Array
    cross: Array
    rest: Array

    def information(self) -> Array:
        """The blocks put together, (B, k, k)."""
        size = self.diagonal.shape[1]
        if not size:
            return self.rest
        whole = np.zeros(self.score.shape + self.score.shape[1:])
        whole[:, np.arange(size), np.arange(size)] = self.diagonal
        whole[:, :size, size:], whole[:, size:, :size] = self.cross, self.cross.transpose(0, 2, 1)
        whole[:, size:, size:] = self.rest
        return whole


@dataclass(frozen=True)
class Objective(Design):
    """Parameters ``theta`` are the design's coefficients, then the family's extras.

    ``design`` holds the columns of each linear predictor in turn. The offset belongs to the first.
    """

    family: Family
    design: Array
    offset: Array
    weights: Array
    #: The matrix, (q, q), of a quadratic penalty on the last q coefficients, none a factor's.
    ridge: Array | None = None
    #: The columns at which the second and later predictors begin.
    splits: tuple[int, ...] = ()
    #: What fixed effects, or the coefficients that `holding` has fixed, add to the predictors,
    #: (L, n). Only `profile` fits the effects again.
    held: Array | None = None
    effects: FixedEffects | None = None

    def take(self, rows: Rows) -> Objective:
        """The same model on some of the rows."""
        return replace(
            self,
            design=self.design[rows],
            offset=self.offset[rows],
            weights=self.weights[rows],
            held=None if self.held is None else self.held[:, rows],
            effects=None if self.effects is None else self.effects.take(rows),
        )

    def zero_negligible_blocks(self, flat: Array) -> Array:
        """Unit directions ``flat``, (k, d), with each predictor's part zeroed if it is under 1%.

        Parts so small come from the few rows that have not yet reached their limit.
        """
        flat = flat.copy()
        if self.splits:
            for at in (*self.columns, slice(self.rank, None)):
                if np.linalg.norm(flat[at]) <= 0.01:
                    flat[at] = 0
        return flat

    def holding(self, theta: Array, flat: Array) -> tuple[Objective, Array, Array]:
        """The model in which ``theta`` is fixed along ``flat``, (k, d), where the loss is flat.

        It drops d columns that those directions involve, since the others span all that the loss
        depends on. Also returns ``theta`` in that model, and a mask of the columns that it keeps.
        """
        dropped = linalg.qr(flat[: self.rank].T, mode="r", pivoting=True)[1][: flat.shape[1]]
        fixed = flat @ np.linalg.solve(flat[dropped], theta[dropped])
        kept = ~np.isin(np.arange(self.rank), dropped)
        splits = tuple(int(kept[:split].sum()) for split in self.splits)
        held = self.linear(fixed[None], ALL)[:, 0]
        smaller = replace(self, design=self.design[:, kept], splits=splits, held=held)
        return smaller, np.delete(theta - fixed, dropped), kept

    def predictor(self, theta: Array, rows: Rows = ALL) -> tuple[Array, Array]:
        """Linear predictors (L, B, n) and extra parameters (B, m) of one or many ``theta``."""
        theta = np.atleast_2d(theta)
        eta = self.linear(theta, rows)
        eta[0] += self.offset[rows]
        if self.held is not None:
            eta += self.held[:, None, rows]
        return eta, theta[:, self.rank :]

    def row_scores(self, theta: Array, y: Array, rows: Rows = ALL) -> Array:
        """The scores s_i at unit weight, (C, B, n), of the responses ``y`` of ``rows``, (B, n)."""
        return self.family.row_scores(np.atleast_2d(y), *self.predictor(theta, rows))

    def weighted_scores(self, theta: Array, y: Array) -> Array:
        """The scores s_i times the rows' weights, (C, n), of one response ``y``, (n,)."""
        return self.row_scores(theta, y)[:, 0] * self.weights

    def row_information(self, theta: Array, y: Array, rows: Rows = ALL) -> Array:
        """Positive semi-definite H_i at unit weight, (C, C, n), for one ``theta``."""
        return self.family.row_information(np.atleast_2d(y), *self.predictor(theta, rows))[:, :, 0]

    def scores_at(self, theta: Array, y: Array) -> RowScores:
        """The rows' weighted scores and information at ``theta``, for one response ``y``, (n,)."""
        information = self.row_information(theta, y) * self.weights
        scores = self.weighted_scores(theta, y)
        penalty: Array | float = 0.0
        if self.ridge is not None:
            penalty = np.pad(self.ridge, (self.rank - len(self.ridge), len(theta) - self.rank))
        return RowScores(self, scores, information, self.family.dispersed, penalty)

    def score_variance(self, theta: Array, variance: Array) -> Array:
        """The variance, (k, k), of a score that is linear in responses of ``variance``, (n,).

        It is the sum of (w g)^2 variance x x', where the gain g is the mean's slope over the
        variance function.
        """
        meat = np.zeros((self.rank, self.rank))
        for rows in spans(len(variance), 8):
            eta, extra = self.predictor(theta, rows)
            information = self.family.information(eta[0], eta, extra)[:, :, 0]
            gain_squared = information / self.family.moments(eta, extra)[1]
            meat += self.gram(gain_squared * self.weights[rows] ** 2 * variance[rows], rows)
        return meat

    def derivatives(
        self, theta: Array, y: Array, multipliers: Array | None = None, offsets: Array | None = None
    ) -> Derivatives:
        """The loss and its derivatives at ``theta``, (B, k), for responses ``y``, (B, n).

        ``multipliers`` of the weights and ``offsets`` to add, if given, are (B, n) too.
        """
        (count, k), n = theta.shape, len(self.design)
        size = self.n_levels
        shapes = (), (), (k,), (size,), (size, k - size), (k - size, k - size)
        total = Derivatives(*(np.zeros((count, *shape)) for shape in shapes))
        # The work goes in cache-sized tiles. A factor's sparse products need all the rows at once.
        if self.shares_design:
            # A row has L^2 curvatures, and each tile adds a whole Hessian to the total.
            square = self.family.n_predictors**2
            tiles = [
                (fits, rows)
                for fits in spans(count, n * square, SHARED_TILE)
                for rows in spans(n, square, SHARED_TILE)
            ]
        elif self.factor is None:
            width = max(count * (self.family.n_predictors + self.family.n_extra // 4), 4)
            tiles = [(ALL, rows) for rows in spans(n, width, TILE // 2)]
        else:
            tiles = [(fits, ALL) for fits in spans(count, n, TILE // 2)]
        for fits, rows in tiles:
            checkpoint()
            weights = self.weights[rows]
            if multipliers is not None:
                weights = weights * multipliers[fits, rows]
            eta, extra = self.predictor(theta[fits], rows)
            if offsets is not None:
                eta[0] += offsets[fits, rows]
            part = Derivatives(*(values[fits] for values in total))
            self._accumulate(part, y[fits, rows], eta, extra, weights, rows)
        if self.ridge is not None:
            at = slice(self.rank - len(self.ridge), self.rank)
            dense, gradient = slice(at.start - size, at.stop - size), theta[:, at] @ self.ridge
            total.loss[:] += (gradient * theta[:, at]).sum(axis=1) / 2
            total.score[:, at] -= gradient
            total.rest[:, dense, dense] += self.ridge
        return total

    def _accumulate(
        self, total: Derivatives, y: Array, eta: Array, extra: Array, weights: Array, rows: Rows
    ) -> None:
        """Add the terms of ``rows`` to ``total``."""
        (factor, blocks), size, r = self.parts(rows), self.n_levels, self.rank
        terms = self.family.terms(y, eta, extra, weights)
        losses, curvature = terms.loss * weights, terms.curvature * weights
        total.loss[:] += losses.sum(axis=1)
        total.rounding[:] += 1e-11 * np.abs(losses, out=losses).sum(axis=1)
        total.score[:, :r] += self.gradient(terms.score * weights, rows)

        in_rest = [slice(at.start - size, at.stop - size) for at, _ in blocks]
        if self.shares_design:
            total.rest[:, :r, :r] += shared_grams(curvature, blocks[0][1])
        else:
            for b, a in combinations_with_replacement(range(len(blocks)), 2):
                grams = weighted_grams(curvature[a, b], blocks[a][1], blocks[b][1])
                total.rest[:, in_rest[a], in_rest[b]] += grams
                if a != b:
                    total.rest[:, in_rest[b], in_rest[a]] += grams.transpose(0, 2, 1)
        q = r - size
        if factor is not None:
            diagonal, cross = factor.grams(curvature[0, 0])
            total.diagonal[:] += diagonal
            total.cross[..., :q] += cross

        if terms.extra_score is not None:
            total.score[:, r:] += (terms.extra_score * weights).sum(axis=2).T
            mixed = np.stack([self.gradient(each, rows) for each in terms.cross * weights], axis=2)
            total.cross[..., q:] += mixed[:, :size]
            total.rest[:, :q, q:] += mixed[:, size:]
            total.rest[:, q:, :q] += mixed[:, size:].transpose(0, 2, 1)
            total.rest[:, q:, q:] += np.asarray(terms.block)

    def information(self, theta: Array, y: Array) -> Array:
        """The observed information of one fit."""
        return self.derivatives(theta[None], y[None]).information()[0]

    def expected_information(self, theta: Array, y: Array) -> Array:
        """A positive semi-definite version of `information`, from `row_information`."""
        return self.gram(self.row_information(theta, y) * self.weights)
