"""The leverage of clusters in a fit that has absorbed fixed effects.

The hat matrix is that of the effects plus that of the design, from which they were taken out. In
the notation of `clusters`, cluster g's block of it is E_g + Z_g Z_g'. That block has a row and a
column for each of the cluster's rows, and is never formed. Only its eigenvectors that Z_g touches
matter to the slopes, and those are found within a small basis, by the Rayleigh-Ritz method.

The basis spans Z_g, and each factor's own fit to Z_g. CR2 is unbiased in any basis that spans Z_g,
and the fits bring it close to the dummies'. That is not close enough where the leverage nears 1.
So the few clusters of high leverage get a complete basis if they are small. Otherwise the effects
are fitted again without the cluster, which gives (I - E_g)^-1 Z_g for the basis.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from statsmodels_lrb._utils.arrays import Array, gram_root, indicators, spans

from .base import BLOCK, RowScores
from .clusters import NEGLIGIBLE, ClusterLeverage, Spectra
from .effects_hat import SLIGHT, Cells, by_cluster, hat_blocks
from .fixed_effects import FixedEffects
from .leverage import EXACT, HIGH_LEVERAGE

#: A cluster that is left out keeps this share of its weight, which its own levels need.
_LEFT_OUT = 1e-9
#: A cluster's basis leaves out a direction with less than this share of the largest's square.
_SPANNED = 1e-10
#: The degrees of freedom are exact in the eigenvectors whose bound could move them by this share of
#: their leverage in the design, as far as those hold `_MOST_ELEMENTS` numbers. A complete basis
#: has the same limit.
_LOOSE_BOUND, _MOST_ELEMENTS = 1e-4, 2_000_000


def cluster_leverage(rows: RowScores, codes: Array) -> ClusterLeverage:
    """The leverage of the clusters ``codes``, with that of any fixed effects."""
    return (ClusterLeverage if rows.design.effects is None else AbsorbedLeverage)(rows, codes)


class _Eigenvectors(NamedTuple):
    """Each cluster's r eigenvectors on its own rows, (n, r), for rows of unit variance."""

    vectors: Array
    #: Their values, (G, r), and their products with the design, (G, r, k).
    values: Array
    factors: Array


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

    def _basis(self) -> Array:
        """Each cluster's orthonormal basis, (n, r), padded with zeros."""
        columns = self._z
        if crossed := [c for c in self._cells if not c.nested and c.shares.max() > SLIGHT]:
            fits = np.sum([cells.fitted(self._z) for cells in crossed], axis=0)
            for cells in self._cells:
                if cells.nested:
                    fits -= cells.fitted(fits)
            columns = np.hstack([columns, fits])
        basis = np.zeros((len(columns), min(columns.shape[1], self.sizes.max())))
        for rows in self.batches(columns.shape[1]):
            x = columns.take(rows, axis=0)
            is_wide = x.shape[1] <= x.shape[2]
            squares, axes = np.linalg.eigh(
                x @ x.swapaxes(1, 2) if is_wide else x.swapaxes(1, 2) @ x
            )
            kept = squares > np.maximum(_SPANNED * squares[:, -1:], NEGLIGIBLE)
            if not is_wide:
                axes = x @ (axes / np.sqrt(np.where(kept, squares, 1))[:, None])
            basis[rows, : axes.shape[2]] = axes * kept[:, None]
        return basis

    @cached_property
    def _eigenvectors(self) -> _Eigenvectors:
        vectors, codes = self._basis(), self.codes
        factors = (by_cluster(vectors, codes) @ self._z).reshape(len(self.sizes), -1, self.rows.k)
        of_effects = hat_blocks(self._effects, vectors, codes)
        if vectors.shape[1] <= self.rows.k and of_effects.max() < SLIGHT:
            # The basis is that of Z_g's own eigenvectors, which so little leverage hardly turns.
            values = np.einsum("grk,grk->gr", factors, factors) + np.einsum("grr->gr", of_effects)
        else:
            values, axes = np.linalg.eigh(factors @ factors.swapaxes(1, 2) + of_effects)
            factors = axes.swapaxes(1, 2) @ factors
            for rows in spans(len(codes), axes[0].size, BLOCK):
                vectors[rows] = np.einsum("ir,irs->is", vectors[rows], axes[codes[rows]])

        own = np.einsum("grk,grk->gr", factors, factors)
        is_high = own > np.maximum(HIGH_LEVERAGE * (1 + own - values), EXACT)
        if len(high := np.flatnonzero(is_high.any(axis=1))):
            sizes = self.sizes[high]
            whole = sizes[sizes * len(codes) <= _MOST_ELEMENTS].max(initial=0)
            more = max(min(2 * self.rows.k, self.sizes.max()), whole) - vectors.shape[1]
            vectors, values = (np.pad(each, ((0, 0), (0, more))) for each in (vectors, values))
            factors = np.pad(factors, ((0, 0), (0, more), (0, 0)))
        for cluster in high:
            inside = np.flatnonzero(codes == cluster)
            vectors[inside], values[cluster] = self._exact(inside, vectors.shape[1])
            factors[cluster] = vectors[inside].T @ self._z[inside]
        return _Eigenvectors(vectors, np.minimum(values, 1), factors)

    def _exact(self, rows: Array, width: int) -> tuple[Array, Array]:
        """The eigenvectors and values of the cluster of these ``rows``, padded to ``width``."""
        effects, weights = self._effects, self._effects.weights.copy()
        z, roots = self._z[rows], self._roots[rows]
        if len(rows) <= width:
            basis = np.eye(len(rows))
        else:
            weights[rows] *= _LEFT_OUT
            restored = effects.at(weights).residuals(self._z / self._roots)[rows] * roots
            basis = orth(np.hstack([z, restored]), np.sqrt(NEGLIGIBLE))
        own, spare = basis.T @ z, width - basis.shape[1]
        of_effects = effects.gram(indicators(rows, len(weights)), sparse.csr_matrix(basis / roots))
        values, axes = np.linalg.eigh(own @ own.T + of_effects)
        return np.pad(basis @ axes, ((0, 0), (0, spare))), np.pad(values, (0, spare))

    @cached_property
    def _informative(self) -> Array:
        """A mask, (G, r), of the eigenvectors that the design touches."""
        factors = self._eigenvectors.factors
        return np.einsum("grk,grk->gr", factors, factors) > NEGLIGIBLE

    @cached_property
    def _vectors(self) -> sparse.csc_matrix:
        """All the eigenvectors as rows, (G r, n)."""
        return by_cluster(self._eigenvectors.vectors, self.codes)

    @cached_property
    def spectra(self) -> Spectra:
        found, kept = self._eigenvectors, self._informative
        return Spectra(np.nonzero(kept)[0], found.values[kept], found.factors[kept])

    def due_to(self, effects: FixedEffects) -> Array:
        """The part of each eigenvalue, (E,), that is due to some of the ``effects``."""
        blocks = hat_blocks(effects, self._eigenvectors.vectors, self.codes)
        return np.einsum("grr->gr", blocks)[self._informative]

    @cached_property
    def absorbed_counts(self) -> Array:
        size = len(self.sizes)
        nested = [np.bincount(c.clusters, c.shares > 1 - EXACT, size) for c in self._cells]
        return np.bincount(self.owners, minlength=size) + np.max(nested, axis=0).astype(int)

    def without_absorbed(self, design: Array) -> Array:
        """An absorbed direction lies partly among the effects. Other clusters inform the rest."""
        return design

    def adjustment(self, powers: Array | float) -> Array:
        gains = np.zeros(self._informative.size)
        gains[self._informative.ravel()] = self.inflation(powers) - 1
        along = gains * (self._vectors @ (self.rows.scores[0] / self._roots[:, 0]))
        return (self._vectors.T @ along * self._roots[:, 0])[None]

    def working_design(self) -> tuple[Array, Array]:
        _, values, factors = self.spectra
        own, places = np.einsum("ek,ek->e", factors, factors), np.flatnonzero(self._informative)
        looseness = own * (values - own) * self.inflation(1.0) * ~self.is_absorbed
        loose = np.flatnonzero(looseness > _LOOSE_BOUND)
        loose = loose[np.argsort(-looseness[loose])][: _MOST_ELEMENTS // len(self.codes)]
        if len(loose):
            columns = self._vectors[places[loose]].T.toarray() / self._roots
            fits = (columns - self._effects.residuals(columns)) * self._roots
            squares, axes = np.linalg.eigh(fits.T @ fits)
            axes = axes[:, squares > EXACT] / np.sqrt(squares[squares > EXACT])
            factors = np.hstack([factors, (self._vectors @ (fits @ axes))[places]])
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
