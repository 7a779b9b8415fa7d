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

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from statsmodels_lrb._utils.arrays import Array, gram_root, indicators

from .base import RowScores
from .clusters import NEGLIGIBLE, ClusterLeverage, Spectra
from .effects_hat import Cells, hat_blocks, hat_diagonal
from .fixed_effects import FixedEffects
from .leverage import EXACT, HIGH_LEVERAGE

#: A leverage in the effects below this hardly turns an eigenvector.
_SLIGHT = 0.02
#: A cluster that is left out keeps this share of its weight, which its own levels need.
_LEFT_OUT = 1e-9
#: A cluster of high leverage gets a complete basis if it has at most this many rows.
_COMPLETE = 200
#: A cluster's basis leaves out a direction with less than this share of the largest's square.
_SPANNED = 1e-10
#: The degrees of freedom are exact in the eigenvectors whose bound could move them by this share of
#: their leverage in the design, as far as those hold `_MOST_ELEMENTS` numbers.
_LOOSE_BOUND, _MOST_ELEMENTS = 1e-4, 2_000_000


def cluster_leverage(rows: RowScores, codes: Array) -> ClusterLeverage:
    """The leverage of the clusters ``codes``, with that of any fixed effects."""
    return (ClusterLeverage if rows.design.effects is None else AbsorbedLeverage)(rows, codes)


class _Batch(NamedTuple):
    """B clusters: their rows, (B, m), and r vectors on each, (B, r, m), for unit variances."""

    rows: Array
    vectors: Array

    def take(self, kept: Array) -> _Batch:
        return _Batch(self.rows[kept], self.vectors[kept])


def _stacked(batches: list[_Batch], n: int) -> sparse.csr_matrix:
    """All the vectors as rows that are zero outside their clusters, (E, n)."""
    values = np.concatenate([vectors.ravel() for _, vectors in batches])
    places = np.concatenate([rows.repeat(v.shape[1], axis=0).ravel() for rows, v in batches])
    lengths = np.concatenate([np.full(v.shape[0] * v.shape[1], v.shape[2]) for _, v in batches])
    return sparse.csr_matrix((values, places, np.append(0, lengths.cumsum())), (len(lengths), n))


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

    def _bases(self) -> Iterator[_Batch]:
        """The clusters' orthonormal bases, padded with zeros."""
        columns = self._z
        if crossed := [c for c in self._cells if not c.nested and c.shares.max() > _SLIGHT]:
            fits = np.sum([cells.fitted(self._z) for cells in crossed], axis=0)
            for cells in self._cells:
                if cells.nested:
                    fits -= cells.fitted(fits)
            columns = np.hstack([columns, fits])
        for rows in self.batches(columns.shape[1]):
            x = columns.take(rows, axis=0)
            is_wide, transposed = x.shape[1] <= x.shape[2], x.swapaxes(1, 2)
            squares, axes = np.linalg.eigh(x @ transposed if is_wide else transposed @ x)
            kept = squares > np.maximum(_SPANNED * squares[:, -1:], NEGLIGIBLE)
            scales = np.where(kept, 1 if is_wide else squares, np.inf) ** -0.5
            axes = axes.swapaxes(1, 2) * scales[..., None]
            yield _Batch(rows, axes if is_wide else axes @ transposed)

    def _solved(self) -> Iterator[tuple[_Batch, Array]]:
        """Batches of eigenvectors, each with its values, (B, r)."""
        bases = list(self._bases())
        shapes, stacked = [b.vectors.shape[:2] for b in bases], _stacked(bases, len(self.codes))
        blocks = hat_blocks(self._effects, stacked, self.codes, shapes)
        is_slight = max(each.max() for each in blocks) < _SLIGHT
        for (rows, vectors), of_effects in zip(bases, blocks, strict=True):
            factors = vectors @ self._z.take(rows, axis=0)
            if is_slight and vectors.shape[1] <= self.rows.k:
                # The basis is that of Z_g's own eigenvectors, which such leverage hardly turns.
                values = np.sum(factors**2, axis=2) + np.einsum("grr->gr", of_effects)
            else:
                values, axes = np.linalg.eigh(factors @ factors.swapaxes(1, 2) + of_effects)
                vectors, factors = axes.swapaxes(1, 2) @ vectors, axes.swapaxes(1, 2) @ factors
            own, batch = np.sum(factors**2, axis=2), _Batch(rows, vectors)
            high = np.any(own > HIGH_LEVERAGE * (1 + own - values) + EXACT, axis=1)
            yield (batch.take(~high), values[~high]) if high.any() else (batch, values)
            yield from map(self._exact, *batch.take(high))

    def _exact(self, rows: Array, vectors: Array) -> tuple[_Batch, Array]:
        """The same for one cluster of high leverage, from its ``rows`` and rough ``vectors``."""
        effects, weights = self._effects, self._effects.weights.copy()
        z, roots = self._z[rows], self._roots[rows]
        if len(rows) <= _COMPLETE:
            basis = np.eye(len(rows))
        else:
            weights[rows] *= _LEFT_OUT
            restored = effects.at(weights).residuals(self._z / self._roots)[rows] * roots
            basis = orth(np.hstack([z, restored, vectors.T]), np.sqrt(NEGLIGIBLE))
        of_effects = effects.gram(indicators(rows, len(weights)), sparse.csr_matrix(basis / roots))
        values, axes = np.linalg.eigh(basis.T @ z @ (z.T @ basis) + of_effects)
        return _Batch(rows[None], (basis @ axes).T[None]), values[None]

    @cached_property
    def _eigenvectors(self) -> tuple[sparse.csr_matrix, Spectra]:
        """Those that the design touches, (E, n), and their spectra."""
        batches, values = zip(*self._solved(), strict=True)
        vectors = _stacked(list(batches), len(self.codes))
        factors, flat = vectors @ self._z, np.concatenate([each.ravel() for each in values])
        owner = self.codes[vectors.indices[vectors.indptr[:-1]]]
        kept = np.flatnonzero(np.einsum("ek,ek->e", factors, factors) > NEGLIGIBLE)
        return vectors[kept], Spectra(owner[kept], np.minimum(flat[kept], 1), factors[kept])

    @property
    def _vectors(self) -> sparse.csr_matrix:
        return self._eigenvectors[0]

    @cached_property
    def spectra(self) -> Spectra:
        return self._eigenvectors[1]

    def due_to(self, effects: FixedEffects) -> Array:
        """The part of each eigenvalue, (E,), that is due to some of the ``effects``."""
        return hat_diagonal(effects, self._vectors, self.codes)

    @cached_property
    def absorbed_counts(self) -> Array:
        size = len(self.sizes)
        nested = [np.bincount(c.clusters, c.shares > 1 - EXACT, size) for c in self._cells]
        return np.bincount(self.owners, minlength=size) + np.max(nested, axis=0).astype(int)

    def without_absorbed(self, design: Array) -> Array:
        """An absorbed direction lies partly among the effects, and some of it may remain."""
        shares, axes = np.linalg.eigh(self.absorbed.T @ self.absorbed)
        return design @ axes[:, shares < 1 - EXACT]

    def adjustment(self, powers: Array | float) -> Array:
        along = self._vectors @ (self.rows.scores[0] / self._roots[:, 0])
        along *= self.inflation(powers) - 1
        return (self._vectors.T @ along * self._roots[:, 0])[None]

    def working_design(self) -> tuple[Array, Array]:
        _, values, factors = self.spectra
        own = np.einsum("ek,ek->e", factors, factors)
        looseness = own * (values - own) * self.inflation(1.0) * ~self.is_absorbed
        loose = np.flatnonzero(looseness > _LOOSE_BOUND)
        loose = loose[np.argsort(-looseness[loose])][: _MOST_ELEMENTS // len(self.codes)]
        if len(loose):
            columns = self._vectors[loose].T.toarray() / self._roots
            fits = (columns - self._effects.residuals(columns)) * self._roots
            squares, axes = np.linalg.eigh(fits.T @ fits)
            axes = axes[:, squares > EXACT] / np.sqrt(squares[squares > EXACT])
            factors = np.hstack([factors, self._vectors @ (fits @ axes)])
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
