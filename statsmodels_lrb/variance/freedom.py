"""Degrees of freedom of a covariance that sums the squared scores of groups, or of single rows.

One contrast gets Satterthwaite's (Bell and McCaffrey, 2002), and several get those of the
approximate Hotelling test, HTZ (Pustejovsky and Tipton, 2018, JBES 36, 672-683). Both match the
variance that the estimated covariance would have if the model were right and the rows independent.

For q contrasts, let U_g be the weights that group g's residuals have in its adjusted score, and
Z_g its design, as in `groups`. The adjusted scores of groups g and h then have the covariance

    P_gh = D_g [g = h] - T_g'T_h,        D_g = U_g'U_g,        T_g = Z_g'U_g.

With contrasts for which the P_gg sum to the identity, the degrees of freedom are q (q + 1) over the
sum of tr(P_gh^2) + tr(P_gh)^2. That sum is at most 2 sum tr(P_gg) tr(D_g), which serves where
the pairs of groups are too many. So a shortcut can only widen an interval.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from ..arrays import Array, indicators
from ..refit.estimate import Estimate
from .groups import GroupLeverage
from .sandwich import EXACT

#: The pairs of groups are summed if that takes at most this many multiplications, on a matrix of at
#: most this many rows; but not if the bound is known to be this close.
_MOST_WORK, _MOST_ROWS, _CLOSE = 1e10, 4000, 1e-4
#: Contrasts are one constraint if their correlation matrix has an eigenvalue below this.
_REDUNDANT = 1e-12
#: `Freedom.compacted` leaves arrays of up to this many numbers alone. From larger ones it drops the
#: groups that have less than this share of every variance.
_SMALL, _SLIGHT = 1_000_000, 1e-3


@dataclass(frozen=True)
class Freedom:
    """E rows, each with a group as its ``owner``, that stand for the groups' Z_g and U_g.

    A group's rows of ``design``, (E, r), are orthogonal. ``weights``, (E, p), are those in each
    of statsmodels' parameters.
    """

    n_groups: int
    owner: Array
    design: Array
    weights: Array
    #: The root, (d, p), of the part of the covariance that is taken from all the groups alike.
    pooled: Array
    #: The sum of P_gg, (p, p), over the groups that `compacted` has dropped.
    slight: Array | None = None

    @classmethod
    def of(
        cls,
        leverage: GroupLeverage,
        jacobian: Array,
        powers: Array | float = 0.5,
        spread: Array | None = None,
    ) -> Freedom:
        """For scores that are `GroupLeverage.restored` with ``powers``.

        ``jacobian``, (p, k), is the derivative of statsmodels' parameters. ``spread`` is each
        group's standard deviation, relative to the model's.
        """
        owner, values, factors = leverage.spectra
        to_params, seen = leverage.root @ jacobian.T, values <= 1 - EXACT
        scales = leverage.inflation(powers) * (1.0 if spread is None else spread[owner])
        if not seen.all():
            owner, factors, scales = owner[seen], factors[seen], scales[seen]
        weights = factors @ to_params
        weights *= scales[:, None]
        design, pooled = unabsorbed(factors, leverage), leverage.absorbed @ to_params
        return cls(len(leverage.sizes), owner, design, weights, pooled)

    @classmethod
    def of_rows(cls, fit: Estimate, power: float = 0.5, spread: Array | None = None) -> Freedom:
        """For independent rows, each of which is a group."""
        rows = np.arange(fit.problem.n)
        leverage = GroupLeverage(fit.objective, fit.theta, fit.problem.endog, rows)
        return cls.of(leverage, fit.jacobian(fit.theta), power, spread)

    def each(self, contrasts: Array | None = None) -> Array:
        """The degrees of freedom of each column of ``contrasts``, (p, q), or of each parameter."""
        if contrasts is None:
            columns, contrasts = self.weights.T, np.eye(self.weights.shape[1])
        else:
            columns = contrasts.T @ self.weights.T
        # The choice of the sum or its bound must not depend on how many are asked for at once.
        exact, kept = self._affordable(self.weights.shape[1], 1), self._kept
        pairs = zip(columns, contrasts.T, strict=True)
        return np.array([self._wishart(u[:, None], c[:, None], kept, exact) for u, c in pairs])

    def jointly(self, contrasts: Array) -> float:
        """The eta for which (eta - q + 1) / eta times Wald's F is about F(q, eta - q + 1)."""
        p, q = contrasts.shape
        exact = self._affordable(p if q == 1 else 1, q)
        return self._wishart(self.weights @ contrasts, contrasts, self._kept, exact)

    def largest_shares(self) -> Array:
        """The largest share of each parameter's variance, (p,), expected from one group."""
        parts = indicators(self.owner, self.n_groups, self._kept) @ self.weights**2
        return parts.max(axis=0) / (parts.sum(axis=0) + np.sum(self.pooled**2, axis=0) + 1e-300)

    def compacted(self) -> Freedom:
        """The same without arrays of the data's length, at the price of a bound near 1,000."""
        if self.weights.size <= _SMALL or self.slight is not None:
            return self
        kept = self._kept
        axes = _standardising((self.weights.T * kept) @ self.weights + self.pooled.T @ self.pooled)
        shares = np.bincount(self.owner, np.sum((self.weights @ axes) ** 2, axis=1))
        light = shares[self.owner] < _SLIGHT
        slight = (self.weights[light].T * kept[light]) @ self.weights[light]
        rows = {name: getattr(self, name)[~light] for name in ("owner", "design", "weights")}
        return replace(self, slight=slight, **rows)

    @property
    def _kept(self) -> Array:
        """The share of each row's variance that the fit leaves in the residuals."""
        return 1 - np.einsum("er,er->e", self.design, self.design)

    def _affordable(self, count: int, q: int) -> bool:
        """Whether the pairs of groups can be summed for ``count`` tests of ``q`` contrasts."""
        smaller, larger = sorted((self.n_groups, self.design.shape[1]))
        work = count * larger * (smaller * q) ** 2
        return self.slight is None and work <= _MOST_WORK and smaller * q <= _MOST_ROWS

    def _wishart(self, weights: Array, contrasts: Array, kept: Array, exact: bool) -> float:
        """The degrees of freedom of ``contrasts``, (p, q), which have the ``weights``, (E, q)."""
        pooled = self.pooled @ contrasts
        pooled = pooled.T @ pooled
        slight = 0 * pooled if self.slight is None else contrasts.T @ self.slight @ contrasts
        axes = _standardising((weights.T * kept) @ weights + pooled + slight)
        q, weights, pooled = axes.shape[1], weights @ axes, axes.T @ pooled @ axes
        squares = np.einsum("eq,eq->e", weights, weights)
        own, whole = np.bincount(self.owner, kept * squares), np.bincount(self.owner, squares)
        variance = 2 * float(own @ whole)
        of_rank_one = q == 1 or len(self.owner) <= self.n_groups
        if exact and not (of_rank_one and 2 * own @ own >= (1 - _CLOSE) * variance):
            variance = self._summed(weights, kept)
        variance += (np.sum(pooled**2) + np.trace(pooled) ** 2) / self.n_groups
        variance += 2 * q * _SLIGHT * np.trace(axes.T @ slight @ axes)
        most = self.n_groups - 1
        return float(np.clip(q * (q + 1) / variance, 1, most)) if variance > 0 else float(most)

    def _summed(self, weights: Array, kept: Array) -> float:
        """The sum over pairs of groups of tr(P_gh^2) + tr(P_gh)^2."""
        (size, q), r = (self.n_groups, weights.shape[1]), self.design.shape[1]
        if not q:
            return 0.0
        sums = [indicators(self.owner, size, column) for column in weights.T]
        pulls = np.stack([summing @ self.design for summing in sums], axis=2)
        # The sum for -T_g'T_h alone, over the groups or over the design's columns.
        flat = pulls.reshape(size, -1) if r <= size else pulls.transpose(1, 0, 2).reshape(r, -1)
        pairs = (flat.T @ flat).reshape(min(size, r), q, min(size, r), q)
        traces = np.sum(pairs**2) if r <= size else np.sum(np.einsum("gshs->gh", pairs) ** 2)
        total = np.einsum("gsht,gths->", pairs, pairs) + traces
        # Then the terms with g = h are put right.
        for sign, shares in ((1, kept), (-1, 1 - kept)):
            blocks = np.stack([summing @ (weights * shares[:, None]) for summing in sums])
            total += sign * (np.sum(blocks**2) + np.sum(np.einsum("sgs->g", blocks) ** 2))
        return float(total)


def unabsorbed(design: Array, leverage: GroupLeverage) -> Array:
    """Rows ``design``, (E, k), without the absorbed directions, to which they are orthogonal."""
    return design @ null_space(leverage.absorbed) if len(leverage.absorbed) else design


def _standardising(covariance: Array) -> Array:
    """A matrix A with A' ``covariance`` A the identity, and as many columns as its rank."""
    units = np.sqrt(np.diag(covariance))
    units = np.where(units > 0, units, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    real = values > _REDUNDANT
    return vectors[:, real] / np.sqrt(values[real]) / units[:, None]
