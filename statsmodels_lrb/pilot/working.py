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

from ..arrays import Array, indicators, matrix_power
from ..leverage import inverse_root
from .groups import group_p_value
from .growing import GrowingFit
from .terms import Bundle, Term

#: Among significant terms, each degree of freedom must earn this share of BIC's price.
_PRICE = 0.6
#: The shares of a term's level that go to its simplest version, and to each of the others.
_FIRST_SHARE, _LATER_SHARE = 0.5, 0.1
#: A column is live, and counts as a degree of freedom, if the fit leaves this share of it.
_LIVE = 1e-6
#: Far from the fit a score test overrates flexible terms, so a simpler version with this share of
#: the best gain goes first ("oblique wave"). The rest can follow if it is still wanted.
_SIMPLER = 0.5


class Version(NamedTuple):
    """The first ``stop`` working columns of a term, and the score test that they passed."""

    gain: float
    statistic: float
    stop: int
    df: int
    level: float


class Evidence(NamedTuple):
    """A term's significant ``versions`` in order of preference, and what admitting one needs.

    That is its q L working ``columns``, the Gram matrix of what the fit leaves of them, and a
    mask of the ``live`` ones.
    """

    versions: list[Version]
    columns: Array
    gram: Array
    live: Array


class _Reduced(NamedTuple):
    """The Gram matrix of what the first ``seen`` directions leave of some working columns.

    ``least`` is what each must keep to be live.
    """

    gram: Array
    least: Array
    seen: int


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
        self.fit, self.count, self.n = fit, len(fit.typical), len(fit.endog)
        self.root, self.residuals, scale = _whitened_rows(fit)
        #: The trace of each row's information, (n,).
        self.weights = np.einsum("abi,abi->i", self.root, self.root)
        self._total_weight = float(self.weights.sum())
        self._unweighted = self.count == 1 and bool(np.all(self.root == 1))
        self._levels = self._level_directions()
        design = np.vstack(
            [
                (x.T[:, None] * np.tensordot(scale[a], self.root, 1)).reshape(
                    x.shape[1], self.count * self.n
                )
                for a, x in enumerate(fit.blocks())
            ]
        )
        design = self._within_levels(design)
        self._store = inverse_root(design @ design.T + fit.ridge(len(design))) @ design
        #: What the fit can already do: orthonormal working columns, (k, L n).
        self.directions = self._store
        #: The fit of the working model: what its directions have taken from the residuals.
        self.change = np.zeros(len(self.residuals))
        self._scale = scale
        self._known: dict[Hashable, _Reduced] = {}
        self.residuals = self._within_levels(self.residuals[None])[0]
        self._project(self.directions)

    def _level_directions(self) -> sparse.csc_matrix | None:
        """The orthonormal working columns of the design's factor, (levels, n)."""
        factor = self.fit.objective.factor
        if factor is None:
            return None
        values = factor.values * self.root[0, 0]
        values /= np.sqrt(np.bincount(factor.codes, values**2) + 1e-300)[factor.codes]
        return sparse.csc_matrix((values, factor.codes, np.arange(self.n + 1)))

    def _within_levels(self, columns: Array) -> Array:
        if self._levels is None:
            return columns
        totals = (self._levels @ columns.T).T
        return columns - totals.take(self._levels.indices, axis=1) * self._levels.data

    def _project(self, directions: Array) -> None:
        change = (directions @ self.residuals) @ directions
        self.residuals, self.change = self.residuals - change, self.change + change
        #: The rows' scores, (L, n), and their variance relative to their information.
        self.scores = np.einsum("abi,bi->ai", self.root, self.residuals.reshape(self.count, -1))
        fitted = len(self.directions) + (0 if self._levels is None else self._levels.shape[0])
        spare = max(1 - fitted / len(change), 1 / self.n)
        self.dispersion = float(np.vdot(self.scores, self.scores)) / self._total_weight / spare

    def _working(self, columns: Array) -> Array:
        """The working columns, (q L, L n), of ``columns``, (q, n), which are overwritten."""
        if self._unweighted:
            return columns
        if self.count == 1:
            return np.multiply(columns, self.root[0], out=columns)
        return (columns[:, None, None] * self.root).reshape(len(columns) * self.count, -1)

    def _left(self, working: Array) -> Array:
        """What the fit leaves of some ``working`` columns."""
        return self._within_levels(working) - (working @ self.directions.T) @ self.directions

    def _reduced(self, working: Array, key: Hashable) -> _Reduced:
        """A term that was tested before is reduced only by the directions added since."""
        if key in self._known:
            gram, least, seen = self._known[key]
        else:
            gram, seen = working @ working.T, 0
            least = _LIVE * gram.diagonal() + 3 * self.fit.penalty
            gram.ravel()[:: len(gram) + 1] += least / 100 + (self.fit.penalty + 1e-300)
            if self._levels is not None:
                totals = self._levels @ working.T
                gram -= totals.T @ totals
        if seen < len(self.directions):
            cross = working @ self.directions[seen:].T
            gram = gram - cross @ cross.T
        self._known[key] = _Reduced(gram, least, len(self.directions))
        return self._known[key]

    def test(self, term: Term | Bundle, stops: tuple[int, ...], level: float) -> Evidence | None:
        """Rao's score tests of the first ``stops`` columns of ``term``, which share ``level``.

        One Cholesky factor makes the scores independent one after another, so that each test is a
        cumulative sum. A version's gain is its statistic less a price for its degrees of freedom.
        """
        working = self._working(term.columns())
        gram, least, _ = self._reduced(working, term.key)
        lower, failed = lapack.dpotrf(gram, lower=True, clean=False)
        if failed:
            return None
        live = lower.diagonal() ** 2 > least
        independent = blas.dtrsv(lower, working @ self.residuals, lower=True) * live
        squares, dfs = (independent * independent).cumsum().tolist(), live.cumsum().tolist()
        versions, seen, price = [], 0, _PRICE * log(self.n)
        for stop in stops:
            stop *= self.count
            statistic, df = squares[stop - 1] / self.dispersion, dfs[stop - 1]
            share = _LATER_SHARE if seen else _FIRST_SHARE if len(stops) > 1 else 1.0
            if df > seen and statistic > _critical(df, level * share):
                versions.append(Version(statistic - price * df, statistic, stop, df, level * share))
            seen = df
        if not versions:
            return None
        good = max(_SIMPLER * max(versions).gain, 0.0)
        versions.sort(key=lambda v: (0, v.stop) if v.gain > good else (1, -v.gain))
        return Evidence(versions, working, gram, live)

    def admit(self, evidence: Evidence, share: float) -> tuple[Version, Array] | None:
        """Add the first version that a sandwich test confirms, and say which columns it uses.

        With u_i a row's score along the version's one-step change, (sum u)^2 / sum u^2 must reach
        the ``share`` of the critical value. An outlier or a noisy corner passes the score test but
        not this one ("noisy outlying rows"). With groups, `group_p_value` must reach the level.
        """
        independent = self.fit.dependence.independent
        for version in evidence.versions:
            kept = np.flatnonzero(evidence.live[: version.stop])
            columns, root = evidence.columns[kept], inverse_root(evidence.gram[kept][:, kept])
            step = (root @ (columns @ self.residuals)) @ root
            change = self._left((step @ columns)[None])[0]
            pull = (change * self.residuals).reshape(self.count, -1).sum(axis=0)
            least = share * _critical(version.df, version.level)
            if independent and not pull.sum() ** 2 > least * (pull @ pull):
                continue
            new = root @ self._left(columns)
            if independent or self._group_p_value(change, new) < version.level:
                self._append(new)
                return version, kept if self.count == 1 else np.unique(kept // self.count)
        return None

    def sandwich_p_value(self, columns: Array) -> float:
        """The p-value of the sandwich score test of ``columns``, (q, n) and of about unit size."""
        working = self._left(self._working(columns.copy()))
        values, vectors = np.linalg.eigh(working @ working.T)
        live = values > _LIVE * self._total_weight
        if not live.any():
            return 1.0
        new = (vectors[:, live] / np.sqrt(values[live])).T @ working
        scores = new @ self.residuals
        if not self.fit.dependence.independent:
            return self._group_p_value(scores @ new, new)
        parts = (new * self.residuals).reshape(len(new), self.count, -1).sum(axis=1)
        return float(chdtrc(len(new), scores @ matrix_power(parts @ parts.T, -1) @ scores))

    def _append(self, new: Array) -> None:
        k, wider = len(self.directions), len(self.directions) + len(new)
        if wider > len(self._store):
            self._store = np.empty((2 * wider, new.shape[1]))
            self._store[:k] = self.directions
        self._store[k:wider] = new
        self.directions = self._store[:wider]
        self._project(new)

    def _group_p_value(self, change: Array, new: Array) -> float:
        dependence = self.fit.dependence
        weighted = indicators(np.tile(dependence.codes, self.count), weights=change).tocsr()
        fitted = np.square(np.hstack([weighted @ d.T for d in (self.directions, new)])).sum(axis=1)
        if self._levels is not None:
            fitted = fitted + np.asarray((weighted @ self._levels.T).power(2).sum(axis=1))[:, 0]
        scores, information = weighted @ self.residuals, weighted @ change
        return group_p_value(dependence, scores, information, fitted, len(new))

    def error(self) -> float:
        """About the largest score statistic that the neglected curvature of the link could give.

        A change d of the linear predictor leaves about d^2 / 2 in the working response, or
        d^2 / (2 eta) under a link with units, and never more than d.
        """
        family = self.fit.objective.family
        if family.linear:
            return 0.0
        squares = (self.change**2).reshape(self.count, -1).sum(axis=0)
        relative = squares / self.weights / self.fit.typical.diagonal().min()
        if not family.unitless:
            relative /= self.fit.predictor[0][0, 0] ** 2 + 1e-300
        return float(squares @ np.minimum(relative / 4, 1)) / self.dispersion

    def predictors(self) -> Array:
        """The recombined linear predictors, without the offset and with the terms admitted, (L, n).

        With several predictors the admitted terms are only roughly to scale.
        """
        eta = self.fit.predictor[0][:, 0].copy()
        eta[0] -= self.fit.objective.offset
        change = np.einsum("abi,bi->ai", self.root, self.change.reshape(self.count, -1))
        return self._scale @ eta + change * self.count / self.weights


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
