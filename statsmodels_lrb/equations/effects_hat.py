"""The hat matrix of fixed effects, within clusters and along a few vectors of each.

The largest factor's part has a closed form. The other factors' part is summed over an orthonormal
basis of their dummies, a few columns at a time. If that would take too long, it is estimated from
the fits to random signs, as Kline, Saggio and Sølvsten (2020, Econometrica 88, 1859-1898) do. The
shares that rows have of their levels would not serve: a row that links two otherwise separate sets
of levels, as a worker who changes firms does, has a leverage far above its shares.

Shapes: n rows, G clusters, and r vectors in each cluster, for rows of unit variance.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from statsmodels_lrb._utils.arrays import Array, indicators, spans

from .fixed_effects import FixedEffects

#: The sum is exact if the rows times the vectors times the other factors' levels are at most this.
_MOST_WORK = 1e8
#: The estimate takes this many columns of signs, and that many more for each vector.
_PROBES, _PROBES_PER_VECTOR = 48, 8
#: It stops after the first few columns if they show no leverage above `SLIGHT`.
_FIRST_PROBES, SLIGHT = 4, 0.02
#: Columns are taken in blocks of about this many numbers.
_BLOCK = 1 << 22


class Cells:
    """The rows that share a cluster, ``codes``, and a level of one ``factor``."""

    def __init__(self, factor: Array, codes: Array, weights: Array) -> None:
        n_levels = factor.max() + 1
        clusters = np.empty(n_levels, dtype=codes.dtype)
        clusters[factor] = codes
        #: Whether each level lies within one cluster.
        self.nested = np.array_equal(clusters[factor], codes)
        if self.nested:
            of_rows, levels, self.clusters = factor, np.arange(n_levels), clusters
        else:
            of_rows, pairs = pd.factorize(codes * n_levels + factor)
            self.clusters, levels = np.divmod(pairs, n_levels)
        totals = np.maximum(np.bincount(factor, weights), 1e-300)
        #: Each cell's share of its level's weight.
        self.shares = np.bincount(of_rows, weights) / totals[levels]
        #: The levels' dummies at unit length, cut into their cells, (cells, n).
        self.dummies = indicators(of_rows, None, np.sqrt(weights / totals[factor]))

    def fitted(self, columns: Array) -> Array:
        """The factor's own hat matrix times ``columns``, (n, q), within each cluster."""
        return self.dummies.T @ (self.dummies @ columns)

    def grams(self, vectors: Array) -> Array:
        """V'HV, (G, r, r), for that matrix H and each cluster's rows V of ``vectors``, (n, r)."""
        sums, summing = self.dummies @ vectors, indicators(self.clusters)
        return np.stack([summing @ (sums * column[:, None]) for column in sums.T], axis=1)


def by_cluster(vectors: Array, codes: Array) -> sparse.csc_matrix:
    """The clusters' ``vectors``, (n, r), each as a row that is zero elsewhere: (G r, n)."""
    n, r = vectors.shape
    parts = vectors.ravel(), (codes[:, None] * r + np.arange(r)).ravel(), np.arange(n + 1) * r
    return sparse.csc_matrix(parts, ((codes.max() + 1) * r, n))


def row_leverage(effects: FixedEffects) -> Array:
    """The diagonal of the effects' hat matrix, (n,)."""
    n = len(effects.weights)
    return hat_blocks(effects, np.ones((n, 1)), np.arange(n))[:, 0, 0]


def hat_blocks(effects: FixedEffects, vectors: Array, codes: Array) -> Array:
    """V'HV, (G, r, r), for each cluster's rows V of ``vectors``, which are orthonormal or zero."""
    blocks = Cells(effects.factors[0], codes, effects.weights).grams(vectors)
    if len(effects.factors) == 1:
        return blocks
    (n, r), rows = vectors.shape, by_cluster(vectors, codes)
    count = _PROBES + _PROBES_PER_VECTOR * r

    def grams(columns: Array) -> Array:
        along = (rows @ columns).reshape(len(blocks), r, -1)
        return np.einsum("grq,gsq->grs", along, along) if r < 4 else along @ along.swapaxes(1, 2)

    if effects.is_factored and effects.n_others <= max(_MOST_WORK / (n * r), count):
        parts = spans(effects.n_others, n, _BLOCK)
        return blocks + sum(grams(effects.basis_of_others(part)) for part in parts)

    rng, fitted, left = np.random.default_rng(0), 0 * blocks, 0 * blocks
    sizes = [_FIRST_PROBES, *(part.stop - part.start for part in spans(count, n, _BLOCK))]
    for number, size in enumerate(sizes):
        fits, residuals = effects.split(2.0 * rng.integers(2, size=(n, size), dtype=np.int8) - 1)
        fitted += grams(fits)
        if number == 0 and fitted.max() < SLIGHT * size:
            return blocks + fitted / size
        left += grams(residuals)
    # What the largest factor leaves is known, so only the residuals' share of it is estimated. In
    # this order of the products, a direction that has no residuals keeps a leverage of exactly 1.
    axes = _power(left, 0.5) @ _power(fitted + left, -0.5)
    return np.eye(r) - axes @ (np.eye(r) - blocks) @ axes.swapaxes(1, 2)


def _power(matrices: Array, power: float) -> Array:
    """A power of each symmetric matrix, (G, r, r), along the directions in which it is not zero."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.where(values > 1e-10, np.maximum(values, 1e-10) ** power, 0.0)
    return (vectors * values[:, None]) @ vectors.swapaxes(1, 2)
