"""Degrees of freedom of a covariance that sums the squared scores of clusters, or of single rows.

One contrast gets Satterthwaite's (Bell and McCaffrey, 2002), and several get those of the
approximate Hotelling test, HTZ (Pustejovsky and Tipton, 2018, JBES 36, 672-683). Both match the
variance that the estimated covariance would have under a working model: that the fitted model is
right, except that each cluster's scores may have a scale of their own.

For q contrasts, let U_g be the weights that cluster g's residuals have in its adjusted score, and
Z_g its design, as in `clusters`. The adjusted scores of clusters g and h then have the covariance

    P_gh = D_g [g = h] - T_g'T_h,        D_g = U_g'U_g,        T_g = Z_g'U_g.

With contrasts for which the P_gg sum to the identity, the degrees of freedom are q (q + 1) over the
sum of tr(P_gh^2) + tr(P_gh)^2. That sum is at most 2 sum tr(P_gg) tr(D_g), which serves where
the pairs of clusters are too many. So a shortcut can only widen an interval. Fixed effects
add to T_g'T_h, and any part of them that has no columns in the design is taken at its bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from statsmodels_lrb._utils.arrays import Array, indicators, row_products, spans, whitening_matrix

from .base import Equations
from .clusters import ClusterLeverage
from .freedom import DegreesOfFreedom
from .leverage import EXACT, score_leverage

#: The pairs of clusters are summed if that takes at most this many multiplications, on a matrix of
#: at most this many rows.
_MOST_WORK, _MOST_ROWS = 1e10, 4000
#: They are not summed if the bound is known to be this close, or among `_MANY` clusters, this near.
_CLOSE, _NEAR, _MANY = 1e-4, 0.02, 10_000
#: `Satterthwaite.compacted` leaves arrays of up to this many numbers alone. From larger ones it
#: drops the clusters that have less than this share of every variance.
_SMALL, _NEGLIGIBLE_SHARE = 1_000_000, 1e-3


@dataclass(frozen=True)
class Satterthwaite(DegreesOfFreedom):
    """The clusters' Z_g and U_g, compressed to E rows, each with a cluster as its ``owner``.

    A cluster's rows of ``design``, (E, r), are orthogonal. ``weights``, (E, p), have a column for
    each of statsmodels' parameters. The fields are saved with a result, under these names.
    """

    n_groups: int
    owner: Array
    design: Array
    weights: Array
    #: The root, (d, p), of the part of the covariance that is taken from all the clusters alike.
    pooled: Array
    #: The sum of P_gg, (p, p), over the clusters that `compacted` has dropped.
    dropped_clusters_cov: Array | None = None
    #: A cap on the degrees of freedom, besides the number of clusters less one.
    max_df: float = np.inf
    #: The share of the degrees of freedom that centring the clusters within strata leaves.
    share: float = 1.0
    #: Each row's leverage in fixed effects, (E,), besides that in the design.
    effects: Array | None = None

    @classmethod
    def of(
        cls,
        clusters: ClusterLeverage,
        to_params: Array,
        powers: Array | float = 0.5,
        sd: Array | None = None,
    ) -> Satterthwaite:
        """For the scores ``clusters.adjusted_totals(powers)``.

        ``to_params``, (p, k), is the derivative of statsmodels' parameters. ``sd``, (G,), is
        each cluster's standard deviation, relative to the model's.
        """
        owner, _, factors = clusters.spectra
        to_params, scales = clusters.root @ to_params.T, clusters.inflation(powers)
        design, effects = clusters.working_design()
        if sd is not None:
            scales = scales * sd[owner]
        if clusters.is_absorbed.any():
            rest = ~clusters.is_absorbed
            owner, factors, scales = owner[rest], factors[rest], scales[rest]
            design, effects = design[rest], None if effects is None else effects[rest]
        weights = factors @ to_params
        weights *= scales[:, None]
        pooled = clusters.absorbed @ to_params
        return cls(len(clusters.sizes), owner, design, weights, pooled, effects=effects)

    @property
    def max_rank(self) -> int:
        return self.n_groups - 1

    def per_contrast(self, contrasts: Array | None = None) -> Array:
        if contrasts is None:
            contrasts = np.eye(self.weights.shape[1])
        # The choice of the sum or its bound must not depend on how many are asked for at once.
        exact, kept = self._affordable(self.weights.shape[1], 1), self._kept
        summing = indicators(self.owner, self.n_groups).tocsr()
        width = max(len(self.owner), self.n_groups * self.design.shape[1] * exact)
        blocks = spans(contrasts.shape[1], width, 1 << 18)
        parts = [self._each(contrasts[:, block], summing, kept, exact) for block in blocks]
        return np.concatenate([np.zeros(0), *parts])

    def _each(self, contrasts: Array, summing: sparse.spmatrix, kept: Array, exact: bool) -> Array:
        """`_wishart` for each of the ``contrasts``, (p, q), on its own."""
        weights, pooled = self.weights @ contrasts, np.sum((self.pooled @ contrasts) ** 2, axis=0)
        dropped = np.zeros(len(pooled))
        if self.dropped_clusters_cov is not None:
            dropped = np.sum(contrasts * (self.dropped_clusters_cov @ contrasts), axis=0)
        total = kept @ weights**2 + pooled + dropped
        scales = np.where(total > 0, total, np.inf) ** -0.5
        weights *= scales
        squares = weights**2
        own, whole = summing @ (kept[:, None] * squares), summing @ squares
        variance, least = (2 * np.einsum("gq,gq->q", own, each) for each in (whole, own))
        if exact and (loose := least < (1 - self._slack) * variance).any():
            weights, count = weights[:, loose], int(loose.sum())
            # Row g of block c sums cluster g's rows with the weights of contrast c.
            places = (self.owner[:, None] + self.n_groups * np.arange(count)).ravel()
            parts = weights.ravel(), places, np.arange(len(weights) + 1) * count
            blocks = sparse.csc_matrix(parts, (count * self.n_groups, len(weights)))
            projections = (blocks @ self.design).reshape(count, self.n_groups, -1)
            diagonal = np.einsum("cgr,cgr->cg", projections, projections)
            if self.design.shape[1] <= self.n_groups:
                projections = projections.swapaxes(1, 2)
            pairs = np.sum((projections @ projections.swapaxes(1, 2)) ** 2, axis=(1, 2))
            summed = least[loose] + 2 * (pairs - np.sum(diagonal**2, axis=1))
            if self.effects is not None:
                of_effects = summing @ (np.maximum(self.effects, 0)[:, None] * weights**2)
                summed += 2 * np.sum(own[:, loose] * of_effects, axis=0)
            variance[loose] = np.minimum(summed, variance[loose])
        variance += 2 * (pooled * scales**2) ** 2 / self.n_groups
        variance += 2 * _NEGLIGIBLE_SHARE * dropped * scales**2
        most = min(self.n_groups - 1, self.max_df)
        return np.clip(2 * self.share / np.maximum(variance, 1e-300), 1, most)

    @property
    def _slack(self) -> float:
        return _NEAR if self.n_groups > _MANY else _CLOSE

    def for_joint_test(self, contrasts: Array) -> float:
        p, q = contrasts.shape
        exact = self._affordable(p if q == 1 else 1, q)
        return self._wishart(self.weights @ contrasts, contrasts, self._kept, exact)

    def largest_shares(self) -> Array:
        """The largest share of each parameter's variance, (p,), expected from one cluster."""
        parts = indicators(self.owner, self.n_groups, self._kept) @ self.weights**2
        return parts.max(axis=0) / (parts.sum(axis=0) + np.sum(self.pooled**2, axis=0) + 1e-300)

    def compacted(self) -> Satterthwaite:
        """The same without arrays of the data's length, at the price of a bound near 1,000."""
        if self.weights.size <= _SMALL or self.dropped_clusters_cov is not None:
            return self
        kept = self._kept
        axes = whitening_matrix(
            (self.weights.T * kept) @ self.weights + self.pooled.T @ self.pooled
        )
        shares = np.bincount(self.owner, np.sum((self.weights @ axes) ** 2, axis=1))
        light = shares[self.owner] < _NEGLIGIBLE_SHARE
        dropped = (self.weights[light].T * kept[light]) @ self.weights[light]
        arrays = {name: getattr(self, name) for name in ("owner", "design", "weights", "effects")}
        rows = {name: values[~light] for name, values in arrays.items() if values is not None}
        return replace(self, dropped_clusters_cov=dropped, **rows)

    @property
    def _kept(self) -> Array:
        """The share of each row's variance that the fit leaves in the residuals."""
        kept = 1 - np.einsum("er,er->e", self.design, self.design)
        return kept if self.effects is None else kept - self.effects

    def _affordable(self, count: int, q: int) -> bool:
        """Whether the pairs of clusters can be summed for ``count`` tests of ``q`` contrasts."""
        smaller, larger = sorted((self.n_groups, self.design.shape[1]))
        work = count * larger * (smaller * q) ** 2
        return (
            self.dropped_clusters_cov is None and work <= _MOST_WORK and smaller * q <= _MOST_ROWS
        )

    def _wishart(self, weights: Array, contrasts: Array, kept: Array, exact: bool) -> float:
        """The degrees of freedom of ``contrasts``, (p, q), which have the ``weights``, (E, q)."""
        pooled = self.pooled @ contrasts
        pooled = pooled.T @ pooled
        dropped = (
            0 * pooled
            if self.dropped_clusters_cov is None
            else contrasts.T @ self.dropped_clusters_cov @ contrasts
        )
        axes = whitening_matrix((weights.T * kept) @ weights + pooled + dropped)
        q, weights, pooled = axes.shape[1], weights @ axes, axes.T @ pooled @ axes
        squares = np.einsum("eq,eq->e", weights, weights)
        own, whole = np.bincount(self.owner, kept * squares), np.bincount(self.owner, squares)
        variance = 2 * float(own @ whole)
        of_rank_one = q == 1 or len(self.owner) <= self.n_groups
        if exact and not (of_rank_one and 2 * own @ own >= (1 - self._slack) * variance):
            of_effects = 0.0
            if self.effects is not None:
                of_effects = 2 * float(
                    own @ np.bincount(self.owner, np.maximum(self.effects, 0) * squares)
                )
            variance = min(self._summed(weights, kept) + of_effects, variance)
        variance += (np.sum(pooled**2) + np.trace(pooled) ** 2) / self.n_groups
        variance += 2 * q * _NEGLIGIBLE_SHARE * np.trace(axes.T @ dropped @ axes)
        most = min(self.n_groups - 1, self.max_df)
        df = self.share * q * (q + 1) / variance if variance > 0 else most
        return float(np.clip(df, 1, most))

    def _summed(self, weights: Array, kept: Array) -> float:
        """The sum over pairs of clusters of tr(P_gh^2) + tr(P_gh)^2."""
        (size, q), r = (self.n_groups, weights.shape[1]), self.design.shape[1]
        if not q:
            return 0.0
        sums = [indicators(self.owner, size, column) for column in weights.T]
        projections = np.stack([summing @ self.design for summing in sums], axis=2)
        # The sum for -T_g'T_h alone, over the clusters or over the design's columns.
        flat = (
            projections.reshape(size, -1)
            if r <= size
            else projections.transpose(1, 0, 2).reshape(r, -1)
        )
        pairs = (flat.T @ flat).reshape(min(size, r), q, min(size, r), q)
        traces = np.sum(pairs**2) if r <= size else np.sum(np.einsum("gshs->gh", pairs) ** 2)
        total = np.einsum("gsht,gths->", pairs, pairs) + traces
        # Then the terms with g = h are put right.
        own = np.stack([summing @ (weights * kept[:, None]) for summing in sums], axis=1)
        for sign, blocks in ((1, own), (-1, np.einsum("grs,grt->gst", projections, projections))):
            total += sign * (np.sum(blocks**2) + np.sum(np.einsum("gss->g", blocks) ** 2))
        return float(total)


def bound_for_rows(equations: Equations, sd: Array | None) -> tuple[Array, Array]:
    """A lower bound on the degrees of freedom of HC2, which needs little memory.

    With d_i a row's part of a parameter's model-based variance and h_i its leverage, the bound is
    (sum d)^2 / sum(d^2 / (1 - h)). The same pass also gives the largest share that one row has of
    each parameter's HC0 variance. Both are (p,).
    """
    design, n, directions = equations.design, equations.n, equations.to_influence.T
    scores, information = equations.scores, equations.row_information
    kept = 1 - score_leverage(equations)
    # A row that is fitted exactly takes its variance from the others.
    inflation = np.where(kept > EXACT, 1 / np.maximum(kept, EXACT), 0.0)
    if sd is not None:
        information = information * sd**2
    largest, total, first, second = np.zeros((4, len(directions)))
    for rows in spans(n, len(directions) * len(scores), 1 << 17):
        changes = design.changes(directions, rows)
        squares = np.einsum("aki,ai->ki", changes, scores[:, rows]) ** 2
        largest, total = np.maximum(largest, squares.max(axis=1)), total + squares.sum(axis=1)
        weighted = row_products(information[..., rows], changes)
        parts = np.einsum("aki,aki->ki", changes, weighted)
        first, second = first + parts.sum(axis=1), second + parts**2 @ inflation[rows]
    return np.clip(first**2 / second, 1, equations.df_resid), largest / total
