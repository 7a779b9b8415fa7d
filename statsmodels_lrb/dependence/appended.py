"""Averages over the rows, as estimating equations that are appended to the model's.

An average m of the rows' values m_i(θ) solves Σ w_i (m_i(θ) - m) = 0. A unit's influence on it has
an *indirect* part, through θ, and a *direct* part, Σ w_i (m_i - m) over its own rows. The indirect
part is the model's own, so an average that is a coefficient gets that coefficient's standard error.

A unit's leverage on the new equation is its share of the weights, so its direct part is corrected
as its score for a plain mean would be. A direction that one unit absorbs, such as its fixed effect,
has no score, and the model takes its variance from independent rows. As far as that direction moves
only the unit's own m_i, its shock is in the direct part already, and is not counted again.

Shapes: n rows, p parameters, q averages, and J pieces whose squares sum to a variance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, indicators
from statsmodels_lrb.equations.clusters import Clusters
from statsmodels_lrb.equations.leverage import EXACT
from statsmodels_lrb.equations.sandwich import HC_POWERS, adjusted_scores
from statsmodels_lrb.likelihood.estimate import Estimate
from statsmodels_lrb.likelihood.families.glm import GLMFamily
from statsmodels_lrb.likelihood.families.links import Power
from statsmodels_lrb.likelihood.families.variances import PowerVariance
from statsmodels_lrb.likelihood.objective import Objective

from .base import Dependence
from .clusters import leverage_powers
from .cosines import cosine_scores
from .estimator import Variance, estimate_variance, sandwich_kind
from .time import Periods
from .two_way import overlap_pieces, overlap_scores
from .ways import Method, Way

#: A direct part with less than this share of the indirect part's variance is left uncorrected.
_NEGLIGIBLE = 1e-8


class Averages(NamedTuple):
    """q averages over the same m of the rows."""

    #: Their places among all the averages, and their rows' among all the rows.
    places: Array
    rows: Array
    #: The rows' weights, (m,), which add up to 1, and their values less the averages, (m, q).
    weights: Array
    deviations: Array
    #: How the rows' values change, (m, q), if each row's coefficients take its own step, (m, p).
    changes: Callable[[Array], Array]


class Pieces(NamedTuple):
    """The ``indirect`` influences and the ``total`` ones, each (J, q)."""

    indirect: Array
    total: Array


class WayPieces(NamedTuple):
    """The pieces of one way, of which the last few are those of absorbed directions."""

    pieces: Pieces
    n_absorbed: int
    #: The variance of each average's direct part, and its degrees of freedom, each (q,).
    direct: Array
    df: Array


class AppendedVariance(NamedTuple):
    """For Q linear functions of the averages, each (Q,) unless it says otherwise."""

    #: The variance, and what it would be with the rows' values held fixed.
    total: Array
    indirect: Array
    #: The share of the variance that is direct, and the degrees of freedom of that part.
    direct_share: Array
    direct_df: Array
    #: A mask of those that owe much of their variance to shocks that no unit shows.
    unseen: Array
    #: The pieces of all the ways, (J, Q), which show how the functions are correlated.
    pieces: Pieces


@dataclass(frozen=True)
class Stack:
    """A ``fit`` and averages over all the rows of its ``dependence``, which it may not all use."""

    fit: Estimate
    dependence: Dependence
    #: Where the rows of the fit are among those.
    fitted: Array
    averages: list[Averages]
    #: The gradients of all q averages in statsmodels' parameters, (p, q).
    gradients: Array
    method: Method

    def variance(self, contrasts: sparse.spmatrix) -> AppendedVariance:
        """The variance of the averages times ``contrasts``, (q, Q), when the rows are a sample."""
        overlaps: Iterator[Pieces] | None = None
        if self.fit.problem.dependence.independent:
            ways = [self._of_rows()]
        else:
            model = estimate_variance(self.fit, None, None, self.method, 0)
            ways = list(map(self._of_way, model.ways, self.dependence.ways))
            overlaps = self._overlaps(model) if len(ways) == 2 else None
        pieces = [_contrasted(way.pieces, contrasts) for way in ways]
        indirect, total = one_way = np.array([_squares(each) for each in pieces]).swapaxes(0, 1)
        both = one_way.sum(axis=1)
        if overlaps is not None:
            # As in `two_way`, for one function at a time.
            shared = sum(_squares(_contrasted(each, contrasts)) for each in overlaps)
            both = shared + np.maximum(one_way - np.expand_dims(shared, 1), 0).sum(axis=1)

        absorbed = (way.pieces.total[len(way.pieces.total) - way.n_absorbed :] for way in ways)
        unseen = sum(np.sum((each @ contrasts) ** 2, axis=0) for each in absorbed)
        direct = sum(way.direct @ contrasts.power(2) for way in ways)
        per_df = sum(way.direct / way.df @ contrasts.power(2) for way in ways)
        changed = sum(np.sum((each.total - each.indirect) ** 2, axis=0) for each in pieces)
        return AppendedVariance(
            total=both[1],
            indirect=both[0],
            direct_share=changed / np.maximum(changed + indirect.sum(axis=0), 1e-300),
            direct_df=np.where(per_df > 0, direct / np.maximum(per_df, 1e-300), np.inf),
            unseen=unseen > tuning.RESTING * total.sum(axis=0),
            pieces=Pieces(*map(np.vstack, zip(*pieces, strict=True))),
        )

    @property
    def _directions(self) -> Array:
        """What turns scores in theta into indirect influences, (k, q)."""
        return self.fit.bread @ self.fit.jacobian(self.fit.theta).T @ self.gradients

    def _row_influences(self, scores: Array, power: float) -> Pieces:
        """Each row's influences, from the ``scores``, (C, n), and a ``power`` of its own weight."""
        indirect = np.zeros((len(self.dependence.labels), self.gradients.shape[1]))
        indirect[self.fitted] = self.fit.objective.contributions(scores) @ self._directions
        total = indirect.copy()
        for block in self.averages:
            weights = block.weights * _inflation(block.weights, power)
            total[np.ix_(block.rows, block.places)] += weights[:, None] * block.deviations
        return Pieces(indirect, total)

    def _of_rows(self) -> WayPieces:
        """Independent rows are clusters of one, with the powers of HC0 to HC3."""
        kind = sandwich_kind(self.fit, self.method)
        pieces = self._row_influences(adjusted_scores(self.fit, kind, True), HC_POWERS[kind])
        df = np.empty(self.gradients.shape[1])
        for block in self.averages:
            df[block.places] = _freedom_of_a_mean(block.weights)
        return WayPieces(pieces, 0, np.sum((pieces.total - pieces.indirect) ** 2, axis=0), df)

    def _of_way(self, way: Way, whole: Dependence) -> WayPieces:
        """The model's pieces in one ``way``, with the direct part of the rows of the ``whole``."""
        pieces, count = way.pieces["population"] @ self._directions, way.dependence.n_pieces
        indirect, absorbed = pieces[:count], pieces[count:]
        if isinstance(whole, Periods):
            direct, df = self._direct_in_time(way, whole, np.sum(pieces**2, axis=0))
        else:
            direct, df = self._direct_in_clusters(whole)
            indirect = indicators(self._units(way, whole), whole.n_units) @ indirect
        unseen = absorbed - self._seen(way, whole) if len(absorbed) else absorbed
        both = Pieces(np.vstack([indirect, absorbed]), np.vstack([indirect + direct, unseen]))
        return WayPieces(both, len(absorbed), np.sum(direct**2, axis=0), df)

    def _units(self, way: Way, whole: Dependence) -> Array:
        """Where each of the fit's units is among those of the ``whole``."""
        units = np.empty(way.dependence.n_units, dtype=np.intp)
        units[way.dependence.codes] = whole.codes[self.fitted]
        return units

    def _direct_in_clusters(self, whole: Dependence) -> tuple[Array, Array]:
        """Each cluster's direct influence, (G, q), and their degrees of freedom."""
        size, q = whole.n_units, self.gradients.shape[1]
        direct, df, sizes = np.zeros((size, q)), np.empty(q), np.bincount(whole.codes)
        for block in self.averages:
            codes = whole.codes[block.rows]
            shares = np.bincount(codes, block.weights, size)
            powers = leverage_powers(shares, sizes, self.method.adjustment) * self.method.correction
            sums = indicators(codes, size, block.weights) @ block.deviations
            direct[:, block.places] = _inflation(shares, powers)[:, None] * sums
            df[block.places] = _freedom_of_a_mean(shares)
        return direct, df

    def _direct_in_time(self, way: Way, whole: Periods, indirect: Array) -> tuple[Array, Array]:
        """The direct pieces, (J, q), and their degrees of freedom.

        The rows' values have a persistence of their own, so each average is corrected as the mean
        of a series is. A period that the fit has set aside joins the next one.
        """
        times = np.unique(way.dependence.labels)
        nearest = np.minimum(np.searchsorted(times, whole.labels), len(times) - 1)
        periods = Periods(nearest, way.dependence.n_pieces)
        direct = np.zeros((periods.n_pieces, self.gradients.shape[1]))
        df = np.full(self.gradients.shape[1], float(periods.n_pieces))
        for block in self.averages:
            summing = indicators(periods.codes[block.rows], periods.n_units, block.weights)
            direct[:, block.places] = periods.mixing @ (summing @ block.deviations)
            for j, values in zip(block.places, block.deviations.T, strict=True):
                if direct[:, j] @ direct[:, j] > _NEGLIGIBLE * indirect[j]:
                    mean = _as_a_mean(block, values, periods)
                    scores = cosine_scores(
                        periods, mean, mean, mean.scores, np.eye(1), self.method.correction
                    )
                    direct[:, j], df[j] = scores.pieces[:, 0], scores.freedom.each()[0]
        return direct, df

    def _seen(self, way: Way, whole: Dependence) -> Array:
        """The part of each absorbed direction's influence, (d, q), that the direct part holds.

        With g_c the gradient of its owner's rows and w_c their weight, that part is
        (g_c - w_c g) / (1 - w_c). It is all of g if no other row moves, and 0 if all move alike.
        """
        fit, clusters, size = self.fit, way.clusters, whole.n_units
        owner = self._units(way, whole)[clusters.spectra.owner[clusters.is_absorbed]]
        # No unit absorbs a family's extra parameters, such as cutpoints, which all rows share.
        directions = (clusters.pseudo_scores() @ fit.bread)[:, : fit.objective.rank] @ fit.basis.T
        directions = np.pad(directions, ((0, 0), (0, fit.problem.family.n_extra)))
        # One pass over the rows takes one direction from each unit.
        turns = pd.Series(owner).groupby(owner).cumcount().to_numpy()
        seen = np.zeros((len(owner), self.gradients.shape[1]))
        for turn, block in product(range(turns.max() + 1), self.averages):
            taken, codes = np.flatnonzero(turns == turn), whole.codes[block.rows]
            steps = (indicators(owner[taken], size) @ directions[taken])[codes]
            gaps = block.changes(steps) - steps @ self.gradients[:, block.places]
            weights = block.weights * _inflation(np.bincount(codes, block.weights), 1.0)[codes]
            seen[np.ix_(taken, block.places)] = (indicators(codes, size, weights) @ gaps)[
                owner[taken]
            ]
        return seen

    def _overlaps(self, model: Variance) -> Iterator[Pieces]:
        """The pieces, some at a time, of the pairs of rows that both ways count."""
        cells = replace(model.ways[0].clusters, codes=self.fit.problem.dependence.codes)
        rows = self._row_influences(overlap_scores(model.ways, cells, self.method), 0.0)
        return map(Pieces, *(overlap_pieces(self.dependence, each) for each in rows))


def _inflation(leverage: Array, powers: Array | float) -> Array:
    """(1 - leverage)^-power. A unit that holds all of an average has nothing to inflate."""
    return np.where(leverage > 1 - EXACT, 1.0, 1 - leverage) ** -powers


def _freedom_of_a_mean(shares: Array) -> float:
    """Satterthwaite's degrees of freedom of CR2, for a mean of units that have these ``shares``."""
    inflated = shares**2 * _inflation(shares, 1.0)
    return max(1 / (shares @ shares + inflated.sum() ** 2 - inflated @ inflated), 1.0)


def _as_a_mean(block: Averages, values: Array, periods: Periods) -> Clusters:
    """The least-squares fit of a constant to the rows' ``values``, which is zero."""
    n = len(periods.labels)
    endog, weights = np.zeros((2, n))
    endog[block.rows], weights[block.rows] = values, block.weights
    family = GLMFamily("Gaussian", Power(1), PowerVariance(0))
    objective = Objective(family, np.ones((n, 1)), np.zeros(n), weights)
    return Clusters.of(objective, np.zeros(1), endog, periods.codes)


def _contrasted(pieces: Pieces, contrasts: sparse.spmatrix) -> Pieces:
    """``pieces`` times ``contrasts``, or fewer pieces that have the same sums of products."""
    if contrasts.shape[1] > 2 * contrasts.shape[0]:
        pieces = Pieces(*np.hsplit(np.asarray(np.linalg.qr(np.hstack(pieces), mode="r")), 2))
    return Pieces(pieces.indirect @ contrasts, pieces.total @ contrasts)


def _squares(pieces: Pieces) -> Array:
    return np.array([np.einsum("jq,jq->q", each, each) for each in pieces])
