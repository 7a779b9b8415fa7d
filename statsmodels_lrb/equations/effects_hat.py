"""The hat matrix of fixed effects, within clusters and along a few vectors of each.

The largest factor's part has a closed form. The other factors' part is summed over an orthonormal
basis of their dummies, a few columns at a time. If that would take too long, it is estimated from
the fits to random signs, as Kline, Saggio and Sølvsten (2020, Econometrica 88, 1859-1898) do. The
shares that rows have of their levels would not serve: a row that links two otherwise separate sets
of levels, as a worker who changes firms does, has a leverage far above its shares.

Shapes: n rows, G clusters and E vectors, each within one cluster and for rows of unit variance. The
vectors come in batches of B clusters that have r each.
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
_PROBES, _PROBES_PER_VECTOR = 36, 8
#: It first takes a few columns at a time, and stops if no leverage exceeds `_PER_PROBE` times their
#: number so far. The more columns, the less likely a high leverage is to pass for such a low one.
_FIRST_PROBES, _PER_PROBE = (4, 4, 8), 0.01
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

    def along(self, values: Array) -> Array:
        """u'Hu, (G,), for that matrix H and each cluster's part u of ``values``, (n,)."""
        return np.bincount(self.clusters, (self.dummies @ values) ** 2)


def row_leverage(effects: FixedEffects) -> Array:
    """The diagonal of the effects' hat matrix, (n,)."""
    n = len(effects.weights)
    return hat_diagonal(effects, sparse.identity(n, format="csr"), np.arange(n))


def hat_diagonal(effects: FixedEffects, vectors: sparse.csr_matrix, codes: Array) -> Array:
    """v'Hv, (E,), for each of the unit ``vectors``, (E, n), within the clusters ``codes``."""
    return hat_blocks(effects, vectors, codes, [(vectors.shape[0], 1)])[0].ravel()


def hat_blocks(
    effects: FixedEffects, vectors: sparse.csr_matrix, codes: Array, shapes: list[tuple[int, int]]
) -> list[Array]:
    """V'HV, (B, r, r), for batches of orthonormal ``vectors``, (E, n), of ``shapes`` (B, r)."""
    blocks = _of_largest(effects, vectors, codes, shapes)
    if len(effects.factors) == 1:
        return blocks
    n, ends = len(codes), np.cumsum([count * r for count, r in shapes])
    n_probes = _PROBES + _PROBES_PER_VECTOR * max(r for _, r in shapes)

    def add(totals: list[Array], columns: Array) -> None:
        for total, along in zip(totals, np.split(vectors @ columns, ends[:-1]), strict=True):
            along = along.reshape(*total.shape[:2], -1)
            few = total.shape[1] < 4  # Such small products are not worth a call to BLAS each.
            total += (
                np.einsum("grq,gsq->grs", along, along) if few else along @ along.swapaxes(1, 2)
            )

    if effects.is_factored and effects.n_others <= max(_MOST_WORK / vectors.nnz, n_probes):
        for part in spans(effects.n_others, n, _BLOCK):
            add(blocks, effects.basis_of_others(part))
        return blocks

    rng, fitted, left = np.random.default_rng(0), [0 * b for b in blocks], [0 * b for b in blocks]
    sizes = [*_FIRST_PROBES, *(part.stop - part.start for part in spans(n_probes, n, _BLOCK))]
    for number, size in enumerate(sizes):
        fits, residuals = effects.split(2.0 * rng.integers(2, size=(n, size), dtype=np.int8) - 1)
        add(fitted, fits)
        count = sum(sizes[: number + 1])
        if number < len(_FIRST_PROBES) and max(map(np.max, fitted)) / count < _PER_PROBE * count:
            return [known + each / count for known, each in zip(blocks, fitted, strict=True)]
        add(left, residuals)
    return list(map(_estimated, blocks, fitted, left))


def _of_largest(
    effects: FixedEffects, vectors: sparse.csr_matrix, codes: Array, shapes: list[tuple[int, int]]
) -> list[Array]:
    """`hat_blocks` for the largest factor alone."""
    sums = vectors @ Cells(effects.factors[0], codes, effects.weights).dummies.T
    blocks, start = [], 0
    for count, r in shapes:
        own, block = sums[start : (start := start + count * r)], np.zeros((count * r, r))
        if r == 1:
            block[:] = own.power(2).sum(axis=1)
        else:
            # No two clusters share a cell, so these products lie within the blocks.
            products = (own @ own.T).tocoo()
            block[products.row, products.col % r] = products.data
        blocks.append(block.reshape(count, r, r))
    return blocks


def _estimated(known: Array, fitted: Array, left: Array) -> Array:
    """The largest factor's ``known`` part, with the others' from the signs' fits and residuals.

    Only the residuals' share of the rest is estimated. In this order of the products, a direction
    that has no residuals keeps a leverage of exactly 1.
    """
    axes, identity = _power(left, 0.5) @ _power(fitted + left, -0.5), np.eye(known.shape[1])
    return identity - axes @ (identity - known) @ axes.swapaxes(1, 2)


def _power(matrices: Array, power: float) -> Array:
    """A power of each symmetric matrix, (B, r, r), along the directions in which it is not zero."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.where(values > 1e-10, np.maximum(values, 1e-10) ** power, 0.0)
    return (vectors * values[:, None]) @ vectors.swapaxes(1, 2)
