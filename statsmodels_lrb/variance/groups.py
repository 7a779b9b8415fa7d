"""Sums of scores within groups, corrected for the groups' leverage (Bell and McCaffrey, 2002).

In coordinates where the total information is the identity, group g has the design Z_g, the
information M_g = Z_g'Z_g and the score S_g. CR2 replaces S_g by (I - M_g)^(-1/2) S_g, and CR3 by
(I - M_g)^(-1) S_g. That is the usual power of I - H_gg applied to the group's residuals, but needs
no matrix of rows by rows.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, indicators, spans
from ..refit.objective import Objective
from .sandwich import EXACT, row_information

#: Rows are taken in pieces of about this many numbers.
_PIECE = 1 << 18
#: The eigenvalues of M_g lie between 0 and 1, and one below this is rounding error.
NIL = 1e-13


class Spectra(NamedTuple):
    """The eigenvalues of all the M_g that are not zero, (E,), and the group that owns each.

    ``factors``, (E, k), are the eigenvectors times the roots of their values, so that a group's
    rows F of it have F'F = M_g.
    """

    owner: Array
    values: Array
    factors: Array


def group_totals(objective: Objective, scores: Array, groups: Array) -> Array:
    """Each group's sum of J_i' s_i, (G, k), for ``scores``, (C, n), and codes ``groups``, (n,)."""
    k = objective.rank + objective.family.n_extra
    totals = np.zeros((groups.max() + 1, k))
    for rows in spans(len(groups), k, _PIECE):
        present, codes = np.unique(groups[rows], return_inverse=True)
        totals[present] += indicators(codes) @ objective.contributions(scores[:, rows], rows)
    return totals


@dataclass(frozen=True)
class GroupLeverage:
    """How much of each group's score the fit at ``theta`` absorbs. ``groups`` are codes from 0."""

    objective: Objective
    theta: Array
    endog: Array
    groups: Array

    @cached_property
    def _information(self) -> tuple[Array, Array]:
        return row_information(self.objective, self.theta, self.endog)

    @property
    def information(self) -> Array:
        """Each row's weighted information, (C, C, n)."""
        return self._information[0]

    @property
    def root(self) -> Array:
        """The inverse root of the total information, (k, k)."""
        return self._information[1]

    @cached_property
    def sizes(self) -> Array:
        """The number of rows in each group."""
        return np.bincount(self.groups)

    @cached_property
    def scores(self) -> Array:
        """The fit's own weighted scores, (C, n)."""
        return self.objective.row_scores(self.theta, self.endog)[:, 0] * self.objective.weights

    def designs(self) -> Iterator[tuple[Array, Array]]:
        """Batches of B groups of m rows each: their rows, (B, m), and their Z_g, (B, m C, k)."""
        order, starts = np.argsort(self.groups, kind="stable"), np.cumsum(self.sizes) - self.sizes
        components, k = len(self.information), len(self.root)
        for size in np.unique(self.sizes):
            alike = starts[self.sizes == size]
            for batch in spans(len(alike), size * components * k, _PIECE):
                rows = order[alike[batch, None] + np.arange(size)]
                moves = self.objective.changes(self.root, rows.ravel()).transpose(2, 0, 1)
                information = self.information[..., rows.ravel()].transpose(2, 0, 1)
                if components == 1:
                    z = np.sqrt(information) * moves
                else:
                    values, vectors = np.linalg.eigh(information)
                    z = np.sqrt(np.maximum(values, 0))[..., None] * (_transposed(vectors) @ moves)
                yield rows, z.reshape(len(rows), -1, k)

    @cached_property
    def spectra(self) -> Spectra:
        owners, factors = [], []
        for rows, z in self.designs():
            if z.shape[1] >= z.shape[2]:
                values, vectors = np.linalg.eigh(_transposed(z) @ z)
                z = np.sqrt(np.maximum(values, 0))[..., None] * _transposed(vectors)
            elif z.shape[1] > 1:
                # With few rows, Z'Z has the eigenvalues of the smaller ZZ'.
                z = _transposed(np.linalg.eigh(z @ _transposed(z))[1]) @ z
            owners.append(np.repeat(self.groups[rows[:, 0]], z.shape[1]))
            flat = z.reshape(-1, z.shape[2])
            real = np.einsum("ek,ek->e", flat, flat) > NIL
            owners[-1] = owners[-1][real]
            factors.append(flat[real])
        stacked = np.vstack(factors)
        return Spectra(np.concatenate(owners), np.einsum("ek,ek->e", stacked, stacked), stacked)

    @cached_property
    def absorbed(self) -> Array:
        """The directions, (d, k), that one group alone informs, as its fixed effect's does."""
        return self.spectra.factors[self.spectra.values > 1 - EXACT]

    @cached_property
    def absorbed_counts(self) -> Array:
        """How many of those directions each group has, (G,)."""
        owner, values, _ = self.spectra
        return np.bincount(owner[values > 1 - EXACT], minlength=len(self.sizes))

    def inflation(self, powers: Array | float) -> Array:
        """(1 - λ)^-power for each eigenvalue λ in `spectra`.

        Along an absorbed direction the group's score is zero, and stays so.
        """
        values = self.spectra.values
        return np.where(values > 1 - EXACT, 1.0, 1 - values) ** -powers

    def restored(self, powers: Array | float) -> Array:
        """What to add to the rows' scores, (C, n), to multiply S_g by (I - M_g)^-power.

        ``powers`` are 1/2 for CR2 and 1 for CR3, or one for each eigenvalue. The addition is
        H_i J_i d_g, where the change of the parameters is d_g = M_g^-1 ((I - M_g)^-power - I) S_g.
        """
        objective, (owner, values, factors) = self.objective, self.spectra
        totals = group_totals(objective, self.scores, self.groups) @ self.root
        lengths = np.einsum("ek,ek->e", factors, totals[owner])
        lengths *= (self.inflation(powers) - 1) / values**2
        shifts = indicators(owner, len(totals), lengths) @ factors @ self.root
        changes = np.empty(self.scores.shape)
        for rows in spans(len(self.groups), len(self.root), _PIECE):
            own, design = shifts[self.groups[rows]], objective.design[rows]
            along = [np.einsum("ij,ij->i", design[:, at], own[:, at]) for at in objective.columns]
            changes[:, rows] = [*along, *own[:, objective.rank :].T]
        return np.einsum("abi,bi->ai", self.information, changes)

    @cached_property
    def unseen(self) -> Array:
        """Scores, (d, k), that give each absorbed direction the variance of independent rows.

        No sum within groups can see that variance, and leaving it out would report zero.
        """
        n, k = len(self.endog), len(self.theta)
        if not len(self.absorbed):
            return self.absorbed
        dispersion = np.sum(self.scores[0] ** 2) / self.information[0, 0].sum() * n / (n - k)
        if not self.objective.family.dispersed:
            dispersion = max(dispersion, 1.0)
        return np.sqrt(dispersion) * np.linalg.solve(self.root, self.absorbed.T).T


def _transposed(matrices: Array) -> Array:
    return matrices.transpose(0, 2, 1)
