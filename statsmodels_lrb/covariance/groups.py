"""Sums of scores within groups, corrected for the groups' leverage (Bell and McCaffrey, 2002).

In coordinates where the total information is the identity, group g has the information M_g and the
score S_g. CR2 replaces S_g by (I - M_g)^(-1/2) S_g. That is the usual (I - H_gg)^(-1/2) applied to
the group's residuals, but needs no matrix of rows by rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, indicators, spans
from ..refit.objective import Objective
from .sandwich import EXACT, row_information

#: A group with less total leverage than this is corrected to first order, which is right to 1e-4.
#: So at most 100 groups for each parameter need a decomposition.
_SLIGHT = 0.01
#: Rows are taken in pieces of about this many numbers.
_PIECE = 1 << 18
#: The eigenvalues of M_g lie between 0 and 1, and one below this is rounding error.
_NIL = 1e-12


class Spectrum(NamedTuple):
    """The eigenvalues, (d,), and eigenvectors, (d, k), of one group's M_g that are not zero."""

    group: Any
    values: Array
    vectors: Array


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
    def root(self) -> Array:
        """The inverse root of the total information, (k, k)."""
        return self._information[1]

    @cached_property
    def scores(self) -> Array:
        """The fit's own weighted scores, (C, n)."""
        return self.objective.row_scores(self.theta, self.endog)[:, 0] * self.objective.weights

    @cached_property
    def spectra(self) -> list[Spectrum]:
        """The decompositions of the groups whose leverage is more than slight."""
        (information, root), groups = self._information, self.groups
        leverage = np.empty(len(groups))
        for rows in spans(len(groups), len(root) * len(information), _PIECE):
            moves = self.objective.changes(root, rows)
            leverage[rows] = np.einsum("aki,bki,abi->i", moves, moves, information[..., rows])
        order, ends = np.argsort(groups, kind="stable"), np.cumsum([0, *np.bincount(groups)])
        heavy = np.flatnonzero(np.bincount(groups, leverage) > _SLIGHT)
        if len(information) == 1 and len(ends) > len(groups):
            # A single row with one component has one direction, whose eigenvalue is its leverage.
            axes = self.objective.changes(root, order[heavy])[0].T
            axes = (axes / np.linalg.norm(axes, axis=1, keepdims=True))[:, None]
            return list(map(Spectrum, heavy, leverage[order[heavy], None], axes))
        return [Spectrum(g, *self._decomposed(order[ends[g] : ends[g + 1]])) for g in heavy]

    def _decomposed(self, rows: Array) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of the M_g of ``rows``, as in `Spectrum`."""
        information, root = self._information[0][..., rows], self.root
        if len(rows) * len(information) >= len(root):
            values, vectors = np.linalg.eigh(root @ self.objective.gram(information, rows) @ root)
            return values[values > _NIL], vectors.T[values > _NIL]
        # With few rows, M = Z'Z has the eigenvalues of the smaller ZZ'.
        sizes, axes = np.linalg.eigh(information.transpose(2, 0, 1))
        halves = axes * np.sqrt(np.maximum(sizes, 0))[:, None]
        z = np.einsum("iab,aki->ibk", halves, self.objective.changes(root, rows))
        z = z.reshape(-1, len(root))
        values, vectors = np.linalg.eigh(z @ z.T)
        values, vectors = values[values > _NIL], vectors.T[values > _NIL]
        return values, vectors @ z / np.sqrt(values)[:, None]

    @cached_property
    def absorbed(self) -> Array:
        """The directions, (d, k), that one group alone informs, as its fixed effect's does."""
        found = [spectrum.vectors[spectrum.values > 1 - EXACT] for spectrum in self.spectra]
        return np.vstack([np.zeros((0, len(self.theta))), *found])

    def restored(self, powers: Array) -> Array:
        """What to add to the rows' scores, (C, n), to multiply S_g by (I - M_g)^-power.

        ``powers``, (G,), are 1/2 for CR2 and 1 for CR3. The addition is H_i J_i d_g, where the
        change of the parameters is d_g = M_g^-1 ((I - M_g)^-power - I) S_g.
        """
        objective, (information, root) = self.objective, self._information
        totals = group_totals(objective, self.scores, self.groups) @ root
        shifts = powers[:, None] * totals
        for g, values, vectors in self.spectra:
            # Along an absorbed direction the group's score is zero, and stays so.
            kept = np.where(values > 1 - EXACT, 1.0, 1 - values)
            shifts[g] = ((kept ** -powers[g] - 1) / values * (vectors @ totals[g])) @ vectors
        shifts = shifts @ root
        changes = np.empty(self.scores.shape)
        for rows in spans(len(self.groups), len(root), _PIECE):
            own, design = shifts[self.groups[rows]], objective.design[rows]
            along = [np.einsum("ij,ij->i", design[:, at], own[:, at]) for at in objective.columns]
            changes[:, rows] = [*along, *own[:, objective.rank :].T]
        return np.einsum("abi,bi->ai", information, changes)

    @cached_property
    def unseen(self) -> Array:
        """Scores, (d, k), that give each absorbed direction the variance of independent rows.

        No sum within groups can see that variance, and leaving it out would report zero.
        """
        n, k = len(self.endog), len(self.theta)
        if not len(self.absorbed):
            return self.absorbed
        dispersion = np.sum(self.scores[0] ** 2) / self._information[0][0, 0].sum() * n / (n - k)
        if not self.objective.family.dispersed:
            dispersion = max(dispersion, 1.0)
        return np.sqrt(dispersion) * np.linalg.solve(self.root, self.absorbed.T).T
