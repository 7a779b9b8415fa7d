"""The leverage of clusters in a fit that has absorbed fixed effects.

The hat matrix is that of the effects plus that of the design, from which they were taken out. In
the notation of `clusters`, cluster g's block of I - H is N_g - Z_g Z_g', where N_g is what the
effects alone leave. It has a row and a column for each of the cluster's rows, and is never formed.

One factor's N_g shrinks the mean of the cluster's rows in each level, by the share that they have
of the level's weight. Several factors take the product of those, which is exact in a balanced
panel. A cluster's residuals are multiplied by N_g^(-1/2). Then along each eigenvector v of
Z_g Z_g', the correction is brought to that of the total leverage, to which the effects add
f = 1 - 1 / v'N_g^-1 v.

That is too rough where the total nears 1. So for the few clusters of high leverage, the effects are
fitted again without the cluster, which gives N_g^-1 Z_g exactly. The eigenvectors of H_gg are then
found in the span of that and Z_g, by the Rayleigh-Ritz method.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import orth

from statsmodels_lrb._utils.arrays import Array, gram_root, indicators

from .base import RowScores
from .clusters import NEGLIGIBLE, ClusterLeverage, Spectra
from .fixed_effects import FixedEffects
from .leverage import EXACT, HIGH_LEVERAGE, inflation

#: A cluster that is left out keeps this share of its weight, which its own levels need.
_LEFT_OUT = 1e-9
#: The degrees of freedom are exact in the eigenvectors whose bound could move them by this share of
#: their leverage in the design, as far as those hold `_MOST_ELEMENTS` numbers.
_LOOSE_BOUND, _MOST_ELEMENTS = 1e-4, 2_000_000


def cluster_leverage(rows: RowScores, codes: Array) -> ClusterLeverage:
    """The leverage of the clusters ``codes``, with that of any fixed effects."""
    return (ClusterLeverage if rows.design.effects is None else AbsorbedLeverage)(rows, codes)


class Cells:
    """The rows that share a cluster, ``codes``, and a level of one ``factor``."""

    def __init__(self, factor: Array, codes: Array, weights: Array) -> None:
        self.weights, n_levels = weights, factor.max() + 1
        clusters = np.empty(n_levels, dtype=codes.dtype)
        clusters[factor] = codes
        #: Whether each level lies within one cluster.
        self.nested = np.array_equal(clusters[factor], codes)
        if self.nested:
            self.of_rows, self.levels, self.clusters = factor, np.arange(n_levels), clusters
        else:
            self.of_rows, pairs = pd.factorize(codes * n_levels + factor)
            self.clusters, self.levels = np.divmod(pairs, n_levels)
        self.totals = np.maximum(np.bincount(self.of_rows, weights), 1e-300)
        #: Each cell's share of its level's weight.
        self.shares = self.totals / np.bincount(self.levels, self.totals)[self.levels]

    def along(self, vectors: sparse.spmatrix, factors: Array) -> Array:
        """v'Av for each of ``vectors``, (n, E), where A gives cell means times ``factors``."""
        if len(self.totals) == len(self.of_rows):
            return factors[self.of_rows] @ vectors.power(2)
        sums = indicators(self.of_rows, None, np.sqrt(self.weights)).tocsr() @ vectors
        return (factors / self.totals) @ sums.power(2)

    def fitted(self, values: Array) -> Array:
        """u_g' H_gg u_g for each cluster, (G,), where u are ``values`` of unit variance, (n,)."""
        sums = np.bincount(self.of_rows, values * np.sqrt(self.weights))
        return np.bincount(self.clusters, sums**2 * self.shares / self.totals)

    def restored(self, columns: Array) -> Array:
        """N^(-1/2) times ``columns``, (n, q), which are in the response's units."""
        if self.nested:
            return columns
        gains = (inflation(self.shares, 0.5) - 1) / self.totals
        sums = indicators(self.of_rows, None, self.weights * gains[self.of_rows]) @ columns
        return columns + sums.take(self.of_rows, axis=0)


class _Eigenvectors(NamedTuple):
    """The clusters' eigenvectors, as columns (n, E) for rows of unit variance, and their values."""

    owner: Array
    values: Array
    vectors: sparse.spmatrix
    #: The factor by which N_g^(-1/2) has stretched each, (E,), and the rows it applies to, (n,).
    stretched: Array
    approximate: Array


@dataclass(frozen=True)
class AbsorbedLeverage(ClusterLeverage):
    """The `spectra` have the total leverage as their values, and the design's own as factors."""

    @property
    def _effects(self) -> FixedEffects:
        assert self.rows.design.effects is not None
        return self.rows.design.effects

    @cached_property
    def _roots(self) -> Array:
        """The roots of the rows' information, (n, 1)."""
        return np.sqrt(self._effects.weights)[:, None]

    @cached_property
    def _z(self) -> Array:
        """All the Z_g, (n, k)."""
        return self.rows.design.design @ self.root * self._roots

    @cached_property
    def _cells(self) -> list[Cells]:
        return [Cells(f, self.codes, self._effects.weights) for f in self._effects.factors]

    @cached_property
    def _eigenvectors(self) -> _Eigenvectors:
        owner, own, factors = ClusterLeverage(self.rows, self.codes).spectra
        vectors = _within_clusters(self._z, factors / own[:, None], owner, self.codes)
        kept = np.ones(len(own))
        for cells in self._cells:
            if not cells.nested:
                kept /= 1 + cells.along(vectors, inflation(cells.shares, 1.0) - 1)
        high = np.unique(owner[own > HIGH_LEVERAGE * kept])
        parts = [(owner, own + 1 - kept, vectors, kept**-0.5)]
        if len(high):
            low = ~np.isin(owner, high)
            rough = owner[low], parts[0][1][low], vectors[:, low], parts[0][3][low]
            parts = [rough, *map(self._exact, high)]
        owners, values, blocks, stretched = zip(*parts, strict=True)
        return _Eigenvectors(
            np.concatenate(owners),
            np.minimum(np.concatenate(values), 1),
            sparse.hstack(blocks, "csc") if len(high) else vectors,
            np.concatenate(stretched),
            ~np.isin(self.codes, high),
        )

    def _exact(self, cluster: int) -> tuple[Array, Array, sparse.csc_matrix, Array]:
        """The first four fields of one cluster's `_Eigenvectors`."""
        effects, rows = self._effects, np.flatnonzero(self.codes == cluster)
        weights = effects.weights.copy()
        weights[rows] *= _LEFT_OUT
        z, roots = self._z[rows], self._roots[rows]
        restored = effects.at(weights).residuals(self._z / self._roots)[rows] * roots
        basis = orth(np.hstack([z, restored]), np.sqrt(NEGLIGIBLE))
        own, placed = basis.T @ z, indicators(rows, len(weights))
        of_effects = effects.gram(placed, sparse.csr_matrix(basis / roots))
        values, axes = np.linalg.eigh(own @ own.T + of_effects)
        informative = np.sum((axes.T @ own) ** 2, axis=1) > NEGLIGIBLE
        vectors, count = sparse.csc_matrix(basis @ axes[:, informative]), informative.sum()
        return np.full(count, cluster), values[informative], placed @ vectors, np.ones(count)

    @cached_property
    def spectra(self) -> Spectra:
        found = self._eigenvectors
        return Spectra(found.owner, found.values, found.vectors.T @ self._z)

    def due_to(self, factors: Sequence[tuple[Array, Array]]) -> Array:
        """The part of each eigenvalue, (E,), that is due to some factors' masks of levels."""
        found = self._eigenvectors
        kept = np.ones(len(found.values))
        for codes, chosen in factors:
            cells = Cells(codes, self.codes, self._effects.weights)
            shares = cells.shares * chosen[cells.levels]
            # The part is measured as the whole is.
            exact = 1 - cells.along(found.vectors, shares)
            rough = 1 / (1 + cells.along(found.vectors, inflation(shares, 1.0) - 1))
            kept *= np.where(found.stretched == 1, exact, rough)
        return 1 - kept

    @cached_property
    def absorbed_counts(self) -> Array:
        size = len(self.sizes)
        nested = [np.bincount(c.clusters, c.shares > 1 - EXACT, size) for c in self._cells]
        return np.bincount(self.owners, minlength=size) + np.max(nested, axis=0).astype(int)

    def without_absorbed(self, design: Array) -> Array:
        """An absorbed direction lies partly among the effects. Other clusters inform the rest."""
        return design

    def adjustment(self, powers: Array | float) -> Array:
        if not np.any(powers):
            return np.zeros(self.rows.scores.shape)
        found, residuals = self._eigenvectors, self.rows.scores.T / self._roots
        restored = residuals / self._roots
        for cells in self._cells:
            restored = cells.restored(restored)
        changes = (restored * self._roots - residuals) * found.approximate[:, None]
        further = (self.inflation(powers) - found.stretched)[:, None]
        changes += found.vectors @ (further * (found.vectors.T @ residuals))
        return (changes * self._roots).T

    def working_design(self) -> tuple[Array, Array]:
        _, values, factors = self.spectra
        own, vectors = np.einsum("ek,ek->e", factors, factors), self._eigenvectors.vectors
        looseness = own * (values - own) * self.inflation(1.0) * ~self.is_absorbed
        loose = np.flatnonzero(looseness > _LOOSE_BOUND)
        loose = loose[np.argsort(-looseness[loose])][: _MOST_ELEMENTS // len(self.codes)]
        if len(loose):
            columns = vectors[:, loose].toarray() / self._roots
            fits = (columns - self._effects.residuals(columns)) * self._roots
            squares, axes = np.linalg.eigh(fits.T @ fits)
            axes = axes[:, squares > EXACT] / np.sqrt(squares[squares > EXACT])
            factors = np.hstack([factors, vectors.T @ fits @ axes])
        return factors, values - np.einsum("er,er->e", factors, factors)

    def effects_moments(self, weights: Array) -> tuple[Array, Array]:
        (count, size), k = weights.shape, len(self.root)
        design = self._z / self._roots
        columns = [indicators(self.codes, size, each).T for each in (None, *design.T)]
        combinations = sparse.block_diag([sparse.identity(size), *[weights.T] * k], "csr")
        gram = self._effects.gram(sparse.hstack(columns, "csr"), combinations)
        # Any coordinates will do in which these fits have their products.
        root = gram_root(gram, np.sqrt(np.append(np.diag(gram)[:size], np.ones(count * k)))).T
        return root[:size], root[size:].reshape(k, count, root.shape[1]).transpose(1, 2, 0)


def _within_clusters(z: Array, directions: Array, owner: Array, codes: Array) -> sparse.csr_matrix:
    """``z`` times each of the ``directions``, (E, k), on its ``owner``'s rows alone: (n, E)."""
    # Each cluster's directions are put side by side, and the places that stay empty hold zeros.
    turns = pd.Series(owner).groupby(owner).cumcount().to_numpy()
    numbers = np.zeros((turns.max() + 1, codes.max() + 1), dtype=np.intp)
    padded = np.zeros((*numbers.shape, z.shape[1]))
    numbers[turns, owner], padded[turns, owner] = np.arange(len(owner)), directions
    values = np.column_stack([np.einsum("ij,ij->i", z, each.take(codes, 0)) for each in padded])
    starts = np.arange(len(codes) + 1) * len(numbers)
    parts = values.ravel(), numbers.T.take(codes, 0).ravel(), starts
    return sparse.csr_matrix(parts, (len(codes), len(owner)))
