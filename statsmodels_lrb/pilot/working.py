"""A fit as weighted least squares: score tests of the columns that it lacks, and their entry."""

from __future__ import annotations

from collections.abc import Hashable
from functools import lru_cache
from math import log
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.special import chdtrc, chdtri

from .. import tuning
from ..arrays import Array, indicators, matrix_power
from ..leverage import inverse_root
from .groups import group_p_value
from .growing import GrowingFit
from .terms import Term

#: A column counts as a degree of freedom if residualising it leaves this share of its square.
_ESTIMABLE = 1e-6


class Version(NamedTuple):
    """The first ``stop`` working columns of a term, and the score test that they passed."""

    #: The statistic less a price for its degrees of freedom.
    gain: float
    statistic: float
    stop: int
    df: int
    level: float


class Evidence(NamedTuple):
    """A term's significant versions in order of preference, and what admitting one needs."""

    versions: list[Version]
    #: Its q L working columns, their Gram matrix once residualised, and a mask of those that the
    #: design and the earlier ones do not span.
    columns: Array
    gram: Array
    estimable: Array


class _Gram(NamedTuple):
    """The Gram matrix of working columns, residualised on the first ``n_directions``."""

    matrix: Array
    #: The square that each column must keep to be estimable.
    least: Array
    n_directions: int


@lru_cache(maxsize=4096)
def _critical(df: int, level: float) -> float:
    return float(chdtri(df, level))


class WorkingModel:
    """The least-squares problem of one step of iteratively reweighted least squares.

    With each row's information W_i = R_i R_i' and score s_i, the working residuals are
    R_i^-1 s_i, and a column c added to predictor a becomes c_i R_i[a]. Both have L n entries.
    The predictors are first recombined so that a typical row's information is the identity, which
    makes all that follows invariant to how the family writes them.

    Admitting a term projects it out of the residuals. That is exact for a linear model, and
    otherwise holds until `error` grows.
    """

    def __init__(self, fit: GrowingFit) -> None:
        self.fit, self.n_predictors, self.n = fit, len(fit.typical), len(fit.endog)
        self.root, residuals, scales = _whitened_rows(fit)
        #: The trace of each row's information, (n,).
        self.weights = np.einsum("abi,abi->i", self.root, self.root)
        self._levels = self._level_directions()
        self._grams: dict[Hashable, _Gram] = {}

        blocks = []
        for scale, x in zip(scales, fit.blocks(), strict=True):
            working = x.T[:, None] * np.tensordot(scale, self.root, 1)
            blocks.append(working.reshape(x.shape[1], len(residuals)))
        design = self._within_levels(np.vstack(blocks))
        #: The design as orthonormal working columns, (k, L n), apart from a factor's levels.
        self.directions = inverse_root(design @ design.T + fit.ridge(len(design))) @ design
        #: The working residuals, (L n,), and what the directions have taken from them.
        self.residuals = self._within_levels(residuals[None])[0]
        self.change = np.zeros(len(residuals))
        self._project_out(self.directions)

    def _level_directions(self) -> sparse.csc_matrix | None:
        """The orthonormal working columns of the design's factor, (levels, n)."""
        factor = self.fit.objective.factor
        if factor is None:
            return None
        values = factor.values * self.root[0, 0]
        values /= np.sqrt(np.bincount(factor.codes, values**2) + 1e-300)[factor.codes]
        return indicators(factor.codes, weights=values)

    def _within_levels(self, working: Array) -> Array:
        if self._levels is None:
            return working
        totals = (self._levels @ working.T).T
        return working - totals.take(self._levels.indices, axis=1) * self._levels.data

    def _residualised(self, working: Array) -> Array:
        """Some ``working`` columns less their projection on the design."""
        return self._within_levels(working) - (working @ self.directions.T) @ self.directions

    def _project_out(self, directions: Array) -> None:
        change = (directions @ self.residuals) @ directions
        self.residuals, self.change = self.residuals - change, self.change + change
        #: The rows' scores, (L, n), and their variance relative to their information.
        self.scores = np.einsum("abi,bi->ai", self.root, self.residuals.reshape(-1, self.n))
        rank = len(self.directions) + (0 if self._levels is None else self._levels.shape[0])
        spare = max(1 - rank / len(change), 1 / self.n)
        self.dispersion = float(np.vdot(self.scores, self.scores) / self.weights.sum()) / spare

    def _working(self, columns: Array) -> Array:
        """The working columns, (q L, L n), of ``columns``, (q, n)."""
        return (columns[:, None, None] * self.root).reshape(-1, len(self.residuals))

    def _gram(self, working: Array, key: Hashable) -> _Gram:
        """A term that was tested before is residualised only on the directions added since."""
        if key in self._grams:
            matrix, least, done = self._grams[key]
        else:
            matrix, done = working @ working.T, 0
            least = _ESTIMABLE * matrix.diagonal() + 3 * self.fit.penalty
            # A ridge well below `least` lets Cholesky's method pass over the spanned columns.
            matrix += np.diag(least / 100 + self.fit.penalty + 1e-300)
            if self._levels is not None:
                totals = self._levels @ working.T
                matrix -= totals.T @ totals
        cross = working @ self.directions[done:].T
        self._grams[key] = _Gram(matrix - cross @ cross.T, least, len(self.directions))
        return self._grams[key]

    def test(self, term: Term, stops: tuple[int, ...], level: float) -> Evidence | None:
        """Rao's score tests of the first ``stops`` columns of ``term``, which share ``level``.

        One Cholesky factor makes the scores independent one after another, so that each test is a
        cumulative sum.
        """
        working = self._working(term.columns())
        gram, least, _ = self._gram(working, term.key)
        lower, failed = lapack.dpotrf(gram, lower=True, clean=False)
        if failed:
            return None
        estimable = lower.diagonal() ** 2 > least
        scores = blas.dtrsv(lower, working @ self.residuals, lower=True) * estimable
        statistics = (np.cumsum(scores**2) / self.dispersion).tolist()
        dfs = np.cumsum(estimable).tolist()

        versions, last_df = [], 0
        share = tuning.FIRST_VERSION_SHARE if len(stops) > 1 else 1.0
        for stop in stops:
            stop *= self.n_predictors
            statistic, df = statistics[stop - 1], dfs[stop - 1]
            if df == last_df:
                continue
            if statistic > _critical(df, level * share):
                gain = statistic - tuning.PENALTY_SHARE * log(self.n) * df
                versions.append(Version(gain, statistic, stop, df, level * share))
            last_df, share = df, tuning.LATER_VERSION_SHARE
        if not versions:
            return None
        # The versions with a good gain come simplest first, and the others follow by their gain.
        good = max(tuning.SIMPLER_SHARE * max(versions).gain, 0.0)
        versions.sort(key=lambda v: (0, v.stop) if v.gain > good else (1, -v.gain))
        return Evidence(versions, working, gram, estimable)

    def admit(self, evidence: Evidence, share: float) -> tuple[Version, Array] | None:
        """Add the first version that a sandwich test confirms, and say which columns it uses.

        With u_i a row's score along the version's one-step change, (sum u)^2 / sum u^2 must reach
        the ``share`` of the critical value. An outlier or a noisy corner passes the score test but
        not this one. With dependent rows, `group_p_value` must reach the level instead.
        """
        independent = self.fit.dependence.independent
        for version in evidence.versions:
            kept = np.flatnonzero(evidence.estimable[: version.stop])
            columns, root = evidence.columns[kept], inverse_root(evidence.gram[kept][:, kept])
            step = (root @ (columns @ self.residuals)) @ root
            change = self._residualised((step @ columns)[None])[0]
            u = (change * self.residuals).reshape(-1, self.n).sum(axis=0)
            least = share * _critical(version.df, version.level)
            if independent and not u.sum() ** 2 > least * (u @ u):
                continue
            new = root @ self._residualised(columns)
            if independent or self._group_p_value(change, new) < version.level:
                self.directions = np.vstack([self.directions, new])
                self._project_out(new)
                return version, np.unique(kept // self.n_predictors)
        return None

    def sandwich_p_value(self, columns: Array) -> float:
        """The p-value of the sandwich score test of ``columns``, (q, n) and of about unit size."""
        working = self._residualised(self._working(columns))
        values, vectors = np.linalg.eigh(working @ working.T)
        estimable = values > _ESTIMABLE * self.weights.sum()
        if not estimable.any():
            return 1.0
        new = (vectors[:, estimable] / np.sqrt(values[estimable])).T @ working
        scores = new @ self.residuals
        if not self.fit.dependence.independent:
            return self._group_p_value(scores @ new, new)
        by_row = (new * self.residuals).reshape(len(new), -1, self.n).sum(axis=1)
        return float(chdtrc(len(new), scores @ matrix_power(by_row @ by_row.T, -1) @ scores))

    def _group_p_value(self, change: Array, new: Array) -> float:
        """The test of a ``change`` of the fit, (L n,), along the ``new`` directions.

        The change must be significant in every way in which the rows are dependent. One that
        varies slowly in time cannot be told from slow noise, and gets the p-value 1.
        """
        by_row = np.einsum("abi,bi->ia", self.root, change.reshape(-1, self.n))
        sizes, pvalues = self.weights / self.n_predictors, []
        for way in self.fit.dependence.ways:
            if way.slow_share(by_row, sizes, change @ change + 1e-300) > tuning.MAX_SLOW_SHARE:
                return 1.0
            by_unit = indicators(np.tile(way.codes, self.n_predictors), weights=change).tocsr()
            fitted = np.sum(np.hstack([by_unit @ self.directions.T, by_unit @ new.T]) ** 2, axis=1)
            if self._levels is not None:
                fitted += np.asarray((by_unit @ self._levels.T).power(2).sum(axis=1))[:, 0]
            scores, information = by_unit @ self.residuals, by_unit @ change
            pvalues.append(group_p_value(way, scores, information, fitted, len(new)))
        return max(pvalues)

    def error(self) -> float:
        """About the largest score statistic that the neglected curvature of the link could give.

        A change d of the linear predictor leaves about d^2 / 2 in the working response, or
        d^2 / (2 eta) under a link with units, and never more than d.
        """
        family = self.fit.objective.family
        if family.linear:
            return 0.0
        squares = (self.change**2).reshape(-1, self.n).sum(axis=0)
        relative = squares / self.weights / self.fit.typical.diagonal().min()
        if not family.unitless:
            relative /= self.fit.predictor[0][0, 0] ** 2 + 1e-300
        return float(squares @ np.minimum(relative / 4, 1)) / self.dispersion


def _whitened_rows(fit: GrowingFit) -> tuple[Array, Array, Array]:
    """R, (L, L, n), the working residuals, (L n,), and the root of the typical information."""
    if len(fit.typical) == 1:
        scale = np.sqrt(fit.typical)
        root = np.sqrt(fit.information / fit.typical + 1e-30)
        return root, fit.scores[0] / scale[0] / root[0, 0], scale
    unit = matrix_power(fit.typical, -0.5)
    weights = unit @ fit.information.transpose(2, 0, 1) @ unit
    floor = 1e-12 * (1 + np.trace(weights, axis1=1, axis2=2))
    root = np.linalg.cholesky(np.nan_to_num(weights + floor[:, None, None] * np.eye(len(unit))))
    residuals = np.linalg.solve(root, (unit @ fit.scores).T[:, :, None])[:, :, 0]
    return np.ascontiguousarray(root.transpose(1, 2, 0)), residuals.T.ravel(), np.linalg.inv(unit)
