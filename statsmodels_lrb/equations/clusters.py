"""The leverage of clusters of rows, and their scores adjusted for it (Bell and McCaffrey, 2002).

In coordinates where the total information is the identity, cluster g has the design Z_g, the
information M_g = Z_g'Z_g and the score S_g. CR2 replaces S_g by (I - M_g)^(-1/2) S_g, and CR3 by
(I - M_g)^(-1) S_g. That is the usual power of I - H_gg applied to the cluster's residuals, but it
needs no matrix of rows by rows.

A direction in which M_g has the eigenvalue 1 is *absorbed*: only cluster g informs it, as with a
fixed effect, so that the fit leaves no residual there.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from statsmodels_lrb._utils.arrays import (
    Array,
    indicators,
    inverse,
    matrix_power,
    spans,
    stable_order,
)

from .base import BLOCK, RowScores
from .leverage import EXACT, inflation

#: The eigenvalues of M_g lie between 0 and 1, and one below this is rounding error.
NEGLIGIBLE = 1e-13


class Spectra(NamedTuple):
    """The eigenvalues of all the M_g that are not zero, (E,), and the cluster that owns each.

    ``factors``, (E, k), are the eigenvectors times the roots of their values, so that a cluster's
    rows F of it have F'F = M_g.
    """

    owner: Array
    values: Array
    factors: Array


@dataclass(frozen=True)
class ClusterLeverage:
    """The ``rows`` of a fit, by clusters. ``codes``, (n,), number the clusters from 0."""

    rows: RowScores
    codes: Array

    @cached_property
    def root(self) -> Array:
        """The symmetric inverse root of the total information, (k, k)."""
        information = self.rows.design.gram(self.rows.row_information)
        return matrix_power(information + self.rows.penalty, -0.5)

    @cached_property
    def sizes(self) -> Array:
        """The number of rows in each cluster, (G,)."""
        return np.bincount(self.codes)

    def totals(self, scores: Array) -> Array:
        """Each cluster's score in theta, (G, k), from its rows' ``scores``, (C, n)."""
        return self.rows.totals(scores, self.codes)

    def batches(self, width: int) -> Iterator[Array]:
        """The rows, (B, m), of B clusters of m rows each, for work on ``width`` numbers a row."""
        order, starts = stable_order(self.codes), np.cumsum(self.sizes) - self.sizes
        for size in np.flatnonzero(np.bincount(self.sizes)).tolist():
            same_size = starts[self.sizes == size]
            for batch in spans(len(same_size), size * width, BLOCK):
                yield order[same_size[batch, None] + np.arange(size)]

    def designs(self) -> Iterator[tuple[Array, Array]]:
        """The `batches` of rows, each with its clusters' Z_g, (B, m C, k)."""
        for rows in self.batches(len(self.rows.row_information) * self.rows.k):
            design = self.rows.design.changes(self.root, rows.ravel()).transpose(2, 0, 1)
            information = self.rows.row_information[..., rows.ravel()].transpose(2, 0, 1)
            diagonal = np.einsum("iaa->ia", information)[..., None]
            if np.count_nonzero(information) == np.count_nonzero(diagonal):
                z = np.sqrt(np.maximum(diagonal, 0)) * design
            else:
                z = _factors(information) @ design
            yield rows, z.reshape(len(rows), -1, self.rows.k)

    @cached_property
    def spectra(self) -> Spectra:
        parts = []
        for rows, z in self.designs():
            if z.shape[1] >= z.shape[2]:
                z = _factors(z.swapaxes(1, 2) @ z)
            elif z.shape[1] > 1:
                # With few rows, Z'Z has the eigenvalues of the smaller ZZ'.
                z = np.linalg.eigh(z @ z.swapaxes(1, 2))[1].swapaxes(1, 2) @ z
            owner, flat = np.repeat(self.codes[rows[:, 0]], z.shape[1]), z.reshape(-1, z.shape[2])
            values = np.einsum("ek,ek->e", flat, flat)
            nonzero = slice(None) if values.min() > NEGLIGIBLE else values > NEGLIGIBLE
            parts.append((owner[nonzero], values[nonzero], flat[nonzero]))
        return Spectra(*map(np.concatenate, zip(*parts, strict=True)))

    def working_design(self) -> tuple[Array, Array | None]:
        """The eigenvectors' rows of the design, (E, r), and any leverage that those lack, (E,).

        That leverage is the part in fixed effects, as far as it has no columns.
        """
        return self.without_absorbed(self.spectra.factors), None

    def effects_moments(self, weights: Array) -> tuple[Array, Array]:
        """What fixed effects add, in r further coordinates whose information is the identity.

        The first array, (G, r), is the score that a shock to each cluster gives them. The second,
        (J, r, k), continues the sums of the M_g with each row of the ``weights``, (J, G).
        """
        return np.zeros((len(self.sizes), 0)), np.zeros((len(weights), 0, len(self.root)))

    @cached_property
    def is_absorbed(self) -> Array:
        """A mask of the eigenvalues in `spectra` that are 1."""
        return self.spectra.values > 1 - EXACT

    @cached_property
    def absorbed(self) -> Array:
        """The absorbed directions, (d, k)."""
        return self.spectra.factors[self.is_absorbed]

    @property
    def owners(self) -> Array:
        """The cluster that absorbs each of those directions, (d,)."""
        return self.spectra.owner[self.is_absorbed]

    @cached_property
    def absorbed_counts(self) -> Array:
        """How many absorbed directions each cluster has, (G,)."""
        return np.bincount(self.owners, minlength=len(self.sizes))

    def without_absorbed(self, design: Array) -> Array:
        """Rows ``design``, (E, k), in a basis of the directions that are not absorbed."""
        return design @ null_space(self.absorbed) if len(self.absorbed) else design

    def inflation(self, powers: Array | float) -> Array:
        """(1 - λ)^-power for each eigenvalue λ in `spectra`; 1 along an absorbed direction."""
        return inflation(self.spectra.values, powers)

    def adjustment(self, powers: Array | float) -> Array:
        """What to add to the rows' scores, (C, n), to multiply each S_g by (I - M_g)^-power.

        ``powers`` are 1/2 for CR2 and 1 for CR3, or one for each eigenvalue. The addition is
        H_i J_i d_g, where the change of the parameters is d_g = M_g^-1 ((I - M_g)^-power - I) S_g.
        """
        design, (owner, values, factors) = self.rows.design, self.spectra
        totals = self.totals(self.rows.scores) @ self.root
        lengths = np.einsum("ek,ek->e", factors, totals[owner])
        lengths *= (self.inflation(powers) - 1) / values**2
        shifts = indicators(owner, len(totals), lengths) @ factors @ self.root
        changes = np.zeros(self.rows.scores.shape)
        for rows in spans(len(self.codes), self.rows.k, BLOCK):
            own, x = shifts[self.codes[rows]], design.design[rows]
            along = [np.einsum("ij,ij->i", x[:, at], own[:, at]) for at in design.columns]
            along += list(own[:, design.rank :].T)
            changes[: len(along), rows] = along
        return np.einsum("abi,bi->ai", self.rows.row_information, changes)

    def adjusted_totals(self, powers: Array | float) -> Array:
        """The clusters' scores (I - M_g)^-power S_g in theta, (G, k)."""
        return self.totals(self.rows.scores + self.adjustment(powers))

    def projection(self, richer: ClusterLeverage) -> Array:
        """The derivative, (k, K), of the best-fitting parameters in those of a ``richer`` fit."""
        # Each of its predictors starts with this model's columns, and the extras come last.
        pairs = zip(self.rows.design.columns, richer.rows.design.columns, strict=True)
        own = [wide.start + np.arange(narrow.stop - narrow.start) for narrow, wide in pairs]
        shared = np.concatenate([*own, np.arange(richer.rows.design.rank, richer.rows.k)])
        information = richer.rows.design.gram(richer.rows.row_information)[shared]
        return inverse(information[:, shared]) @ information

    def pseudo_scores(self) -> Array:
        """Scores, (d, k), that give each absorbed direction the variance of independent rows.

        No sum within clusters can see that variance, and leaving it out would report zero.
        """
        if not len(self.absorbed):
            return self.absorbed
        dispersion = self.rows.dispersion * self.rows.n / self.rows.df_resid
        if not self.rows.dispersed:
            dispersion = max(dispersion, 1.0)
        return np.sqrt(dispersion) * np.linalg.solve(self.root, self.absorbed.T).T


def _factors(matrices: Array) -> Array:
    """For each symmetric M of ``matrices``, (B, k, k), an F with orthogonal rows and F'F = M."""
    values, vectors = np.linalg.eigh(matrices)
    return np.sqrt(np.maximum(values, 0))[..., None] * vectors.swapaxes(1, 2)
