"""The design of a regression, and the sums over its rows that give scores and information.

Shapes: B fits, n rows, k parameters and C components. The components are the L linear predictors,
followed by any parameters that all rows share, such as cutpoints. With J_i the (C, k) derivative of
row i's components in the parameters, the score is the sum of J_i' s_i and the information is the
sum of J_i' H_i J_i.
"""

from __future__ import annotations

from functools import cached_property
from itertools import combinations_with_replacement, pairwise

import numpy as np

from statsmodels_lrb._utils.arrays import Array, spans

from .factor import Factor
from .fixed_effects import FixedEffects

Rows = Array | slice
ALL = slice(None)
#: The number of array elements in one block of work on many linear predictors.
SHARED_TILE = 1 << 20


class Design:
    """The matrix ``design`` holds the columns of each linear predictor in turn.

    ``splits`` are the columns at which the second and later predictors begin. A model of one
    predictor may also have fixed ``effects``, which have no columns and no parameters. They are
    weighted by the rows' information, and have been taken out of the design.
    """

    def __init__(
        self, design: Array, splits: tuple[int, ...] = (), effects: FixedEffects | None = None
    ) -> None:
        self.design, self.splits, self.effects = design, splits, effects

    @property
    def n_effects(self) -> int:
        """The degrees of freedom that the fixed effects take."""
        return 0 if self.effects is None else self.effects.rank

    @property
    def rank(self) -> int:
        return self.design.shape[1]

    def n_parameters(self, n_components: int) -> int:
        return self.rank + n_components - len(self.columns)

    @cached_property
    def columns(self) -> list[slice]:
        """Each linear predictor's columns of the design."""
        return [slice(*ends) for ends in pairwise((0, *self.splits, self.rank))]

    @cached_property
    def factor(self) -> Factor | None:
        """The factor with many levels that the design of a single predictor begins with."""
        return None if self.splits else Factor.leading(self.design)

    @cached_property
    def shares_design(self) -> bool:
        """Whether there are more than two linear predictors, all with the same columns."""
        first, *others = (self.design[:, at] for at in self.columns)
        return len(others) > 1 and all(np.array_equal(first, other) for other in others)

    @property
    def n_levels(self) -> int:
        """The number of columns that `factor` holds."""
        return 0 if self.factor is None else self.factor.size

    def parts(self, rows: Rows = ALL) -> tuple[Factor | None, list[tuple[slice, Array]]]:
        """Some rows of the design: its factor, and each predictor's place and dense columns."""
        if self.factor is None:
            if isinstance(rows, slice) or rows.dtype == bool:
                design = self.design[rows]
            else:
                # For an array of positions, take is several times as quick as indexing.
                design = self.design.take(rows, axis=0)
            return None, [(at, design[:, at]) for at in self.columns]
        factor = self.factor.take(rows)
        return factor, [(slice(factor.size, self.rank), factor.others)]

    def linear(self, theta: Array, rows: Rows) -> Array:
        """The design times ``theta``, (B, k), for each linear predictor: (L, B, n)."""
        factor, blocks = self.parts(rows)
        eta = np.empty((len(blocks), len(theta), len(blocks[0][1])))
        for out, (at, x) in zip(eta, blocks, strict=True):
            np.matmul(theta[:, at], x.T, out=out)
        if factor is not None:
            eta[0] += factor.expand(theta[:, : factor.size])
        return eta

    def changes(self, dtheta: Array, rows: Rows = ALL) -> Array:
        """J_i dtheta: how each of ``dtheta``, (B, k), moves the rows' components, (C, B, n)."""
        eta = self.linear(dtheta, rows)
        extra = dtheta[:, self.rank :].T[:, :, None]
        return np.concatenate([eta, np.broadcast_to(extra, (len(extra), *eta.shape[1:]))])

    def gradient(self, scores: Array, rows: Rows = ALL) -> Array:
        """The sum of J_i' s_i, (B, k), for ``scores`` (C, B, n). No weights are applied."""
        factor, blocks = self.parts(rows)
        levels = [] if factor is None else [factor.totals(scores[0])]
        dense = [score @ x for score, (_, x) in zip(scores, blocks, strict=False)]
        return np.hstack([*levels, *dense, scores[len(blocks) :].sum(axis=2).T])

    def contributions(self, scores: Array, rows: Rows = ALL) -> Array:
        """Each row's J_i' s_i, (n, k), for ``scores`` (C, n). No weights are applied."""
        design = self.design[rows]
        dense = [design[:, at] * scores[a, :, None] for a, at in enumerate(self.columns)]
        return np.hstack([*dense, scores[len(dense) :].T])

    def gram(self, matrices: Array, rows: Rows = ALL) -> Array:
        """The sum of J_i' H_i J_i, (k, k), for symmetric ``matrices`` H, (C, C, n).

        It is a meat if they are variances of scores. No weights are applied.
        """
        factor, blocks = self.parts(rows)
        r, count = self.rank, len(blocks)
        gram = np.zeros((r + len(matrices) - count,) * 2)
        if self.shares_design:
            gram[:r, :r] = shared_grams(matrices[:count, :count, None], blocks[0][1])[0]
        else:
            for (a, (at, x)), (b, (to, z)) in combinations_with_replacement(enumerate(blocks), 2):
                gram[at, to] = weighted_gram(matrices[a, b], x, z)
                gram[to, at] = gram[at, to].T
        if factor is not None:
            size, (diagonal, cross) = factor.size, factor.grams(matrices[0, :1])
            gram[np.arange(size), np.arange(size)] = diagonal[0]
            gram[:size, size:r], gram[size:r, :size] = cross[0], cross[0].T
        if len(matrices) > count:
            gram[r:] = self.gradient(matrices[:, count:], rows)
            gram[:r, r:] = gram[r:, :r].T
        return gram


def shared_grams(weights: Array, x: Array) -> Array:
    """The information, (B, L p, L p), of L predictors in ``x``, for ``weights``, (L, L, B, n)."""
    (n, p), (count, _, fits, _) = x.shape, weights.shape
    grams = np.zeros((count, count, fits, p, p))
    for rows in spans(n, p * p, SHARED_TILE):
        by_pair = weights[..., rows].reshape(-1, rows.stop - rows.start)
        grams += weighted_grams(by_pair, x[rows], x[rows]).reshape(grams.shape)
    return grams.transpose(2, 0, 3, 1, 4).reshape(fits, count * p, count * p)


def weighted_grams(weights: Array, x: Array, z: Array) -> Array:
    """``x.T @ diag(w) @ z`` for each row ``w`` of ``weights``."""
    (n, p), q = x.shape, z.shape[1]
    if len(weights) > max(p, q):
        products = (x[:, :, None] * z[:, None, :]).reshape(n, p * q)
        return (weights @ products).reshape(len(weights), p, q)
    return np.stack([weighted_gram(w, x, z) for w in weights])


def weighted_gram(weights: Array, x: Array, z: Array) -> Array:
    """``x.T @ diag(weights) @ z``, in blocks of rows that fit the cache."""
    # A matrix times its own transpose takes BLAS half the work.
    symmetric = x is z and x.shape[1] > 8 and weights.min(initial=0) >= 0
    gram = np.zeros((x.shape[1], z.shape[1]))
    for rows in spans(len(x), x.shape[1], 1 << 17):
        left = x[rows].T * (np.sqrt(weights[rows]) if symmetric else weights[rows])
        gram += left @ (left.T if symmetric else z[rows])
    return gram
