"""A family and a design: the loss, score and information of many fits at once.

Shapes: B fits, n rows, k parameters and C components. The components are the linear predictor
and then the family's extra parameters: all that a row's likelihood depends on. With J_i the
(C, k) derivative of row i's components in the parameters, the score is the sum of J_i' s_i and
the information is the sum of J_i' H_i J_i.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import TILE, Array, spans
from ..families.base import Family
from .factor import Factor

Rows = Array | slice
ALL = slice(None)


class Derivatives(NamedTuple):
    """The loss (B,), its rounding error (B,), the score (B, k) and the observed information.

    The information is in blocks: ``diagonal`` (B, L) for the L levels of the design's factor,
    ``rest`` (B, k - L, k - L) for the other parameters, and ``cross`` (B, L, k - L).
    """

    loss: Array
    slack: Array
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
class Objective:
    """Parameters ``theta`` are the design's coefficients, then the family's extras."""

    family: Family
    design: Array
    offset: Array
    weights: Array
    #: A quadratic penalty on each parameter.
    ridge: Array | None = None

    @property
    def rank(self) -> int:
        return self.design.shape[1]

    @cached_property
    def factor(self) -> Factor | None:
        """The factor with many levels that the design begins with, if it does."""
        return Factor.leading(self.design)

    def _split(self, rows: Rows) -> tuple[Factor | None, Array]:
        """Some rows of the design, as its factor and its dense columns."""
        if self.factor is None:
            return None, self.design[rows]
        factor = self.factor.take(rows)
        return factor, factor.others

    def _linear(self, theta: Array, rows: Rows) -> Array:
        factor, x = self._split(rows)
        eta = theta[:, self.rank - x.shape[1] : self.rank] @ x.T
        if factor is not None:
            eta += factor.expand(theta[:, : factor.size])
        return eta

    def predictor(self, theta: Array, rows: Rows = ALL) -> tuple[Array, Array]:
        """Linear predictors (B, n) and extra parameters (B, m) of one or many ``theta``."""
        theta = np.atleast_2d(theta)
        eta = self._linear(theta, rows)
        eta += self.offset[rows]
        return eta, theta[:, self.rank :]

    def changes(self, dtheta: Array, rows: Rows = ALL) -> Array:
        """J_i dtheta: how each of ``dtheta``, (B, k), moves the rows' components, (C, B, n)."""
        eta = self._linear(dtheta, rows)
        extra = dtheta[:, self.rank :].T[:, :, None]
        return np.concatenate([eta[None], np.broadcast_to(extra, (len(extra), *eta.shape))])

    def row_scores(self, theta: Array, y: Array, rows: Rows = ALL) -> Array:
        """The scores s_i at unit weight, (C, B, n), of the responses ``y`` of ``rows``, (B, n)."""
        return self.family.row_scores(np.atleast_2d(y), *self.predictor(theta, rows))

    def row_information(self, theta: Array, y: Array, rows: Rows = ALL) -> Array:
        """Positive semi-definite H_i at unit weight, (C, C, n), for one ``theta``."""
        return self.family.row_information(np.atleast_2d(y), *self.predictor(theta, rows))[:, :, 0]

    def gradient(self, scores: Array, rows: Rows = ALL) -> Array:
        """The sum of J_i' s_i, (B, k), for ``scores`` (C, B, n). No weights are applied."""
        factor, x = self._split(rows)
        levels = [] if factor is None else [factor.totals(scores[0])]
        return np.hstack([*levels, scores[0] @ x, scores[1:].sum(axis=2).T])

    def contributions(self, scores: Array, rows: Rows = ALL) -> Array:
        """Each row's J_i' s_i, (n, k), for ``scores`` (C, n). No weights are applied."""
        return np.hstack([self.design[rows] * scores[0, :, None], scores[1:].T])

    def gram(self, blocks: Array, rows: Rows = ALL) -> Array:
        """The sum of J_i' H_i J_i, (k, k), for symmetric ``blocks`` H (C, C, n).

        It is a meat if they are variances of scores. No weights are applied.
        """
        factor, x = self._split(rows)
        r = self.rank
        size = r - x.shape[1]
        gram = np.zeros((r + len(blocks) - 1,) * 2)
        gram[size:r, size:r] = (x.T * blocks[0, 0]) @ x
        if factor is not None:
            diagonal, cross = factor.grams(blocks[0, :1])
            gram[np.arange(size), np.arange(size)] = diagonal[0]
            gram[:size, size:r], gram[size:r, :size] = cross[0], cross[0].T
        if len(blocks) > 1:
            gram[r:] = self.gradient(blocks[:, 1:], rows)
            gram[:r, r:] = gram[r:, :r].T
        return gram

    def derivatives(
        self, theta: Array, y: Array, multipliers: Array | None = None, offsets: Array | None = None
    ) -> Derivatives:
        """The loss and its derivatives at ``theta``, (B, k), for responses ``y``, (B, n).

        ``multipliers`` of the weights and ``offsets`` to add, if given, are (B, n) too.
        """
        (count, k), n = theta.shape, len(self.design)
        size = 0 if self.factor is None else self.factor.size
        shapes = (), (), (k,), (size,), (size, k - size), (k - size, k - size)
        total = Derivatives(*(np.zeros((count, *shape)) for shape in shapes))
        if self.factor is None:
            width = max(count * (1 + self.family.n_extra // 4), 4)
            tiles = [(ALL, rows) for rows in spans(n, width, TILE // 2)]
        else:
            tiles = [(fits, ALL) for fits in spans(count, n, TILE // 2)]
        for fits, rows in tiles:
            weights = self.weights[rows]
            if multipliers is not None:
                weights = weights * multipliers[fits, rows]
            eta, extra = self.predictor(theta[fits], rows)
            if offsets is not None:
                eta += offsets[fits, rows]
            part = Derivatives(*(values[fits] for values in total))
            self._accumulate(part, y[fits, rows], eta, extra, weights, rows)
        if self.ridge is not None:
            total.loss[:] += (self.ridge * theta**2).sum(axis=1) / 2
            total.score[:] -= self.ridge * theta
            total.diagonal[:] += self.ridge[:size]
            total.rest[:] += np.diag(self.ridge[size:])
        return total

    def _accumulate(
        self, total: Derivatives, y: Array, eta: Array, extra: Array, weights: Array, rows: Rows
    ) -> None:
        factor, x = self._split(rows)
        r, q = self.rank, x.shape[1]
        terms = self.family.terms(y, eta, extra, weights)
        losses, scores, curvature = (values * weights for values in terms[:3])
        total.loss[:] += losses.sum(axis=1)
        total.slack[:] += 1e-11 * np.abs(losses, out=losses).sum(axis=1)
        total.score[:, r - q : r] += scores @ x
        total.rest[:, :q, :q] += _grams(curvature, x)
        if factor is not None:
            total.score[:, : r - q] += factor.totals(scores)
            diagonal, cross = factor.grams(curvature)
            total.diagonal[:] += diagonal
            total.cross[..., :q] += cross
        if terms.extra_score is not None:
            total.score[:, r:] += (terms.extra_score * weights).sum(axis=2).T
            mixed = terms.cross * weights
            total.rest[:, q:, :q] += (mixed @ x).transpose(1, 0, 2)
            total.rest[:, :q, q:] = total.rest[:, q:, :q].transpose(0, 2, 1)
            total.rest[:, q:, q:] += np.asarray(terms.block)
            if factor is not None:
                total.cross[..., q:] += np.stack([factor.totals(part) for part in mixed], axis=2)

    def evaluate(
        self, theta: Array, y: Array, multipliers: Array | None = None
    ) -> tuple[Array, Array, Array, Array]:
        """Loss (B,), its rounding error (B,), score (B, k) and observed information (B, k, k)."""
        found = self.derivatives(theta, y, multipliers)
        return found.loss, found.slack, found.score, found.information()

    def information(self, theta: Array, y: Array) -> Array:
        """The observed information of one fit."""
        return self.evaluate(theta[None], y[None])[3][0]


def _grams(weights: Array, x: Array) -> Array:
    """``x.T @ diag(w) @ x`` for each row ``w`` of ``weights``."""
    n, r = x.shape
    if len(weights) > r:
        products = (x[:, :, None] * x[:, None, :]).reshape(n, r * r)
        return (weights @ products).reshape(len(weights), r, r)
    return np.stack([(x.T * w) @ x for w in weights])
