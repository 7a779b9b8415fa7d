"""A family and a design: the loss, score and information of many fits at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import TILE, Array, spans
from ..families.base import Family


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

    def predictor(self, theta: Array, rows: slice = slice(None)) -> tuple[Array, Array]:
        """Linear predictors (B, n) and extra parameters (B, m) of one or many ``theta``."""
        theta = np.atleast_2d(theta)
        eta = theta[:, : self.rank] @ self.design[rows].T + self.offset[rows]
        return eta, theta[:, self.rank :]

    def evaluate(
        self, theta: Array, y: Array, multipliers: Array | None = None
    ) -> tuple[Array, Array, Array, Array]:
        """Loss (B,), its rounding error (B,), score (B, k) and observed information (B, k, k)."""
        count, k = theta.shape
        r = self.rank
        loss, size = np.zeros((2, count))
        score, information = np.zeros((count, k)), np.zeros((count, k, k))
        width = max(count * (1 + self.family.n_extra // 4), 4)
        for rows in spans(len(self.design), width, TILE // 2):
            x, weights = self.design[rows], self.weights[rows]
            if multipliers is not None:
                weights = weights * multipliers[:, rows]
            terms = self.family.terms(y[:, rows], *self.predictor(theta, rows), weights)
            losses = terms.loss * weights
            loss += losses.sum(axis=1)
            size += np.abs(losses).sum(axis=1)
            score[:, :r] += (terms.score * weights) @ x
            information[:, :r, :r] += _grams(terms.curvature * weights, x)
            if terms.extra_score is not None:
                score[:, r:] += (terms.extra_score * weights).sum(axis=2).T
                information[:, r:, :r] += ((terms.cross * weights) @ x).transpose(1, 0, 2)
                information[:, r:, r:] += np.asarray(terms.block)
        information[:, :r, r:] = information[:, r:, :r].transpose(0, 2, 1)
        if self.ridge is not None:
            loss += (self.ridge * theta**2).sum(axis=1) / 2
            score -= self.ridge * theta
            information += np.diag(self.ridge)
        return loss, 1e-11 * size, score, information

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
