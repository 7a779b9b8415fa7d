"""Stacked estimating equations: those of several models, and of averages over their rows.

Several models are stacked on the union of their rows, and a unit that a model lacks has no
influence on it. Each model brings the corrected scores of its own variance, so an estimate has the
same standard error in a stack as it has alone.

An average m of the rows' values m_i(θ) appends the equation Σ w_i (m_i(θ) - m) = 0. A unit's
influence on m has an *indirect* part, through θ, and a *direct* part, Σ w_i (m_i - m) over its own
rows. A direction that one unit absorbs, such as its fixed effect, has no score, and the model takes
its variance from independent rows. As far as that direction moves only the unit's own m_i, its
shock is in the direct part already, and is not counted again.

Shapes: n rows, k parameters theta, q estimates, and J pieces whose squares sum to a variance.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import block_diag

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, combine_codes, gram_root, indicators
from statsmodels_lrb.equations.base import Equations
from statsmodels_lrb.equations.leverage import inflation

from .base import Dependence
from .variance import Averages, CorrectedScores, Method, UnitScores

#: Pieces that would hold more numbers than this are compressed.
_MOST_PIECES = 500_000


class Member(NamedTuple):
    """One model in a stack, and the q estimates that are wanted of it."""

    equations: Equations
    #: The dependence among its own rows, and the places of those rows among the stack's.
    dependence: Dependence
    rows: Array
    scores: CorrectedScores
    #: The estimates' gradients in theta, (k, q).
    gradients: Array
    #: Those of the estimates that are averages over the stack's rows.
    averages: Sequence[Averages] = ()


class Influences(NamedTuple):
    """Pieces, (J, q), of the ``indirect`` influences and of the ``total`` ones."""

    indirect: Array
    total: Array


class StackedWay(NamedTuple):
    """The pieces that the units of one way show, and those of the directions that they absorb."""

    shown: Influences
    absorbed: Influences
    #: The variance of each estimate's direct part, and its degrees of freedom, each (q,).
    direct: Array
    direct_df: Array

    @property
    def pieces(self) -> Influences:
        if not len(self.absorbed.total):
            return self.shown
        return Influences(*map(np.vstack, zip(self.shown, self.absorbed, strict=True)))


class ContrastVariance(NamedTuple):
    """For Q linear functions of the estimates, each (Q,) unless it says otherwise."""

    #: The variance, and what it would be with the rows' values held fixed.
    total: Array
    indirect: Array
    #: The share of the variance that is direct, and the degrees of freedom of that part.
    direct_share: Array
    direct_df: Array
    #: A mask of those that owe much of their variance to shocks that no unit shows.
    unseen: Array
    #: The pieces of all the ways, (J, Q), which show how the functions are correlated.
    pieces: Influences


@dataclass(frozen=True)
class Stack:
    """The equations of the ``members``, on rows that have this ``dependence``."""

    dependence: Dependence
    members: Sequence[Member]
    method: Method
    #: Whether to stack the units' `UnitScores.raw` scores.
    raw: bool = False

    @cached_property
    def ways(self) -> list[StackedWay]:
        stacked = []
        for w, way in enumerate(self.dependence.ways):
            parts = [self._in_way(member, w, way) for member in self.members]
            stacked.append(parts[0] if len(parts) == 1 else _side_by_side(parts))
        return stacked

    def overlaps(self) -> Iterator[Influences]:
        """The pieces, some at a time, of the pairs of rows that two ways both count."""
        if any(member.scores.overlap is None for member in self.members):
            return iter(())
        if not any(member.averages for member in self.members):
            rows = [
                self._overlap_scores(m) @ (m.equations.bread @ m.gradients) for m in self.members
            ]
            return (Influences(p, p) for p in self.dependence.overlap_pieces(np.hstack(rows)))
        by_member = zip(*map(self._overlap_with_averages, self.members), strict=True)
        return (Influences(*map(np.hstack, zip(*each, strict=True))) for each in by_member)

    def _overlap_scores(self, member: Member) -> Array:
        """The member's scores in the overlap, on all the rows, (n, k)."""
        overlap = member.scores.overlap
        assert overlap is not None
        rows = np.zeros((len(self.dependence.labels), overlap.k))
        rows[member.rows] = overlap.design.contributions(overlap.scores)
        return rows

    def _overlap_with_averages(self, member: Member) -> Iterator[Influences]:
        scores, gradients = self._overlap_scores(member), member.equations.bread @ member.gradients
        direct = sparse.csr_matrix((len(scores), gradients.shape[1]))
        for averages in member.averages:
            terms = averages.weights[:, None] * averages.deviations
            at = np.repeat(averages.rows, terms.shape[1]), averages.columns.ravel()
            direct += sparse.csr_matrix((terms.ravel(), at), direct.shape)
        both = zip(*map(self.dependence.overlap_pieces, (scores, direct)), strict=True)
        return (self._added(pieces, gradients, of_rows) for pieces, of_rows in both)

    def variance(self, contrasts: sparse.spmatrix) -> ContrastVariance:
        """The variance of the estimates times ``contrasts``, (q, Q), one function at a time."""
        pieces = [_contrasted(way.pieces, contrasts) for way in self.ways]
        one_way = np.array([_squares(each) for each in pieces])
        # As in `two_way`, but with a positive part for each function. One way has no overlap.
        shared = sum(_squares(_contrasted(each, contrasts)) for each in self.overlaps())
        indirect, total = shared + np.maximum(one_way - shared, 0).sum(axis=0)

        unseen = sum(np.sum((way.absorbed.total @ contrasts) ** 2, axis=0) for way in self.ways)
        direct = sum(way.direct @ contrasts.power(2) for way in self.ways)
        per_df = sum(way.direct / way.direct_df @ contrasts.power(2) for way in self.ways)
        changed = sum(np.sum((each.total - each.indirect) ** 2, axis=0) for each in pieces)
        ways_indirect, ways_total = one_way.sum(axis=0)
        return ContrastVariance(
            total=total,
            indirect=indirect,
            direct_share=changed / np.maximum(changed + ways_indirect, 1e-300),
            direct_df=np.where(per_df > 0, direct / np.maximum(per_df, 1e-300), np.inf),
            unseen=unseen > tuning.EXACT_FIT_SHARE * ways_total,
            pieces=Influences(*map(np.vstack, zip(*pieces, strict=True))),
        )

    def _in_way(self, member: Member, w: int, way: Dependence) -> StackedWay:
        """One member's influences on the pieces of the stack's ``way``, which is number ``w``."""
        scores, own = member.scores.ways[w], member.dependence.ways[w]
        to_influence = member.equations.bread @ member.gradients
        units = scores.raw if self.raw else scores.units
        absorbed = scores.absorbed @ to_influence
        direct, df = np.zeros(absorbed.shape[1]), np.full(absorbed.shape[1], np.inf)
        if not member.averages:
            indirect = way.pieces_of(own, member.rows, units @ to_influence)
            shown, unseen = Influences(indirect, indirect), absorbed
        else:
            pieces = way.pieces_of(own, member.rows, units)
            variances = np.sum(to_influence * (pieces.T @ pieces @ to_influence), axis=0)
            of_rows, df = self._direct(member, way, variances + _squares([absorbed])[0])
            shown = self._added(pieces, to_influence, of_rows)
            direct = np.ravel(of_rows.power(2).sum(axis=0))
            unseen = absorbed - _seen(member, scores, own, way, absorbed)
        return StackedWay(shown, Influences(absorbed, unseen), direct, df)

    def _direct(
        self, member: Member, way: Dependence, indirect: Array
    ) -> tuple[sparse.spmatrix, Array]:
        """The averages' direct pieces, (J, q), and their degrees of freedom, (q,)."""
        parts, places, given = [], [], (member.equations, self.method)
        for averages in member.averages:
            if way.has_sparse_pieces:
                parts.append(way.pieces_by_subgroup(averages, *given))
            else:
                parts += [
                    way.direct_pieces(a, *given, indirect[a.places]) for a in averages.split()
                ]
            places.append(averages.places.ravel())
        placing = indicators(np.concatenate(places), len(indirect))
        df = np.full(len(indirect), np.inf)
        df[np.concatenate(places)] = np.concatenate([own for _, own in parts])
        return sparse.hstack([sparse.csc_matrix(own) for own, _ in parts]) @ placing.T, df

    def _added(self, pieces: Array, gradients: Array, direct: sparse.spmatrix) -> Influences:
        """``pieces``, (J, k), times ``gradients``, without and with the ``direct`` ones, (J, q).

        Large ones are replaced by k + q pieces that have the same sums of products, unless they
        must stay in line with those of other members.
        """
        (count, q), k = direct.shape, len(gradients)
        if len(self.members) == 1 and count * q > _MOST_PIECES and count > k + q:
            cross = direct.T @ pieces
            gram = np.block([[pieces.T @ pieces, cross.T], [cross, (direct.T @ direct).toarray()]])
            pieces, dense = np.hsplit(gram_root(gram, np.sqrt(np.diag(gram))), [k])
        else:
            dense = direct.toarray()
        indirect = pieces @ gradients
        return Influences(indirect, indirect + dense)


def _seen(
    member: Member, scores: UnitScores, own: Dependence, way: Dependence, absorbed: Array
) -> Array:
    """The part of the ``absorbed`` directions' influences, (d, q), that the direct part holds.

    Let a direction move the whole average by g, of which g_c comes from the rows of the unit that
    absorbs it, whose weight is w_c. The direct part then holds (g_c - w_c g) / (1 - w_c). That is
    all of g if no other row moves, and 0 if all the rows move alike.
    """
    if not len(absorbed):
        return absorbed
    units = np.empty(own.n_units, dtype=np.intp)
    units[own.codes] = way.codes[member.rows]
    owner, directions = units[scores.owners], scores.absorbed @ member.equations.to_influence
    # The rows' values are differentiated along one direction of every unit at once. So there are
    # as many turns as any unit has directions: one for fixed effects, two with units' own slopes.
    turns = pd.Series(owner).groupby(owner).cumcount().to_numpy()
    seen = np.zeros(absorbed.shape)
    for turn, block in product(range(turns.max() + 1), member.averages):
        if block.changes is None:
            continue
        taken, codes = np.flatnonzero(turns == turn), way.codes[block.rows]
        # The number among the directions of each row's own, if its unit has one in this turn.
        numbers = np.full(way.n_units, -1)
        numbers[owner[taken]] = taken
        numbers, moved = numbers[codes], numbers[codes] >= 0
        changes = block.changes(directions[numbers] * moved[:, None])
        at = numbers[moved, None], block.columns[moved]
        cells = combine_codes([codes, block.columns[:, 0]], len(codes))
        weights = block.weights * inflation(np.bincount(cells, block.weights), 1.0)[cells]
        np.add.at(seen, at, weights[moved, None] * (changes[moved] - absorbed[at]))
    return seen


def _side_by_side(parts: list[StackedWay]) -> StackedWay:
    """The members' pieces together. The directions that one absorbs are its own."""
    shown, absorbed, direct, df = zip(*parts, strict=True)
    return StackedWay(
        Influences(*map(np.hstack, zip(*shown, strict=True))),
        Influences(*(block_diag(*each) for each in zip(*absorbed, strict=True))),
        np.concatenate(direct),
        np.concatenate(df),
    )


def _contrasted(pieces: Influences, contrasts: sparse.spmatrix) -> Influences:
    """``pieces`` times ``contrasts``, or fewer pieces that have the same sums of products."""
    if contrasts.shape[1] > 2 * contrasts.shape[0]:
        pieces = Influences(*np.hsplit(np.asarray(np.linalg.qr(np.hstack(pieces), mode="r")), 2))
    return Influences(pieces.indirect @ contrasts, pieces.total @ contrasts)


def _squares(pieces: Sequence[Array]) -> Array:
    """The sums of squares, (m, q), of the columns of m arrays."""
    return np.array([np.einsum("jq,jq->q", each, each) for each in pieces])
