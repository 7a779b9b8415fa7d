"""A fit as weighted least squares, for score tests and prior variances of candidate terms."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.special import chdtrc, chdtri, fdtrc

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, indicators, matrix_power
from statsmodels_lrb.dependence.base import Dependence
from statsmodels_lrb.equations.effects_hat import Cells
from statsmodels_lrb.equations.leverage import inverse_root

from .growing import GrowingFit
from .terms import Term

#: A column counts as a degree of freedom if residualising it leaves this share of its sum of
#: squares.
_ESTIMABLE = 1e-6


class Version(NamedTuple):
    """The first ``stop`` working columns of a term, and their score test."""

    stop: int
    df: int
    statistic: float
    critical: float


class Evidence(NamedTuple):
    """The score tests of a term's versions, simplest first, on its q L working columns."""

    term: Term
    versions: list[Version]
    #: The Cholesky factor of the columns' residualised Gram matrix.
    lower: Array
    #: The columns' scores, decorrelated by that factor.
    scores: Array
    #: A mask of the columns that the design and the earlier columns do not span.
    estimable: Array

    @property
    def ratio(self) -> float:
        """The largest ratio of a statistic to its critical value."""
        return max((v.statistic / v.critical for v in self.versions), default=0.0)


class _Products(NamedTuple):
    """The inner products of a term's working columns: with each other, and with the design's."""

    gram: Array
    cross: Array
    #: The residual sum of squares that each column must exceed to be estimable.
    least: Array


@lru_cache(maxsize=4096)
def _critical(df: int, level: float) -> float:
    return float(chdtri(df, level))


class WorkingModel:
    """The penalised least-squares problem of one step of iteratively reweighted least squares.

    With each row's information W_i = R_i R_i' and score s_i, the working residuals are
    R_i^-1 s_i, and a column c added to predictor a becomes c_i R_i[a]. Both have L n entries.
    The predictors are first recombined so that a typical row's information is the identity, which
    makes all that follows invariant to how the family writes them.

    A linear model's weights never change, so it keeps the products of an ``earlier`` working model,
    whose design was its first columns.
    """

    def __init__(self, fit: GrowingFit, earlier: WorkingModel | None = None) -> None:
        self.fit, self.n_predictors, self.n = fit, len(fit.typical), len(fit.endog)
        self.root, residuals, scales = _whitened_rows(fit)
        #: The trace of each row's information, (n,).
        self.weights = np.einsum("abi,abi->i", self.root, self.root)
        self._levels, self._effects = self._level_directions(), fit.objective.effects
        earlier = earlier if fit.objective.family.linear else None
        self._known: dict[Hashable, _Products] = {} if earlier is None else earlier._known
        self._is_unweighted = self.n_predictors == 1 and bool(np.all(self.root == 1))

        #: The design as working columns, (k, L n), apart from a factor's levels.
        self.design, self._gram = self._working_design(scales, earlier)
        ridge = fit.ridge(len(self.design))
        self._inverse_root = inverse_root(self._gram + ridge)
        self._bread = self._inverse_root.T @ self._inverse_root

        residuals, coefficients = self._within_levels(residuals[None])[0], fit.coefficients()
        step = self._bread @ (self.design @ residuals - ridge @ coefficients)
        #: The design's coefficients, (k,), and the working residuals, (L n,), after the step.
        self.coefficients, self.residuals = coefficients + step, residuals - step @ self.design
        #: The rows' scores, (L, n), and their variance relative to their information.
        self.scores = np.einsum("abi,bi->ai", self.root, self.residuals.reshape(-1, self.n))
        rank = fit.objective.n_levels + fit.objective.n_effects
        rank += len(ridge) - np.vdot(self._bread, ridge)
        spare = max(1 - rank / len(residuals), 1 / self.n)
        self.dispersion = float(np.vdot(self.scores, self.scores) / self.weights.sum() / spare)

    def _working_design(self, scales: Array, earlier: WorkingModel | None) -> tuple[Array, Array]:
        """The design's working columns and their products, some of which ``earlier`` may have."""
        known, blocks = 0 if earlier is None else len(earlier.design), []
        for scale, x in zip(scales, self.fit.blocks(), strict=True):
            root = (scale @ self.root.reshape(len(scale), -1)).reshape(-1, self.n)
            blocks.append((x.T[known:, None] * root).reshape(-1, root.size))
        new = self._within_levels(blocks[0] if len(blocks) == 1 else np.vstack(blocks))
        if earlier is None:
            return new, new @ new.T
        cross = new @ earlier.design.T
        gram = np.block([[earlier._gram, cross.T], [cross, new @ new.T]])
        return np.vstack([earlier.design, new]), gram

    def _level_directions(self) -> sparse.csc_matrix | None:
        """The orthonormal working columns of the design's factor, (levels, n)."""
        factor = self.fit.objective.factor
        if factor is None:
            return None
        values = factor.values * self.root[0, 0]
        values /= np.sqrt(np.bincount(factor.codes, values**2) + 1e-300)[factor.codes]
        return indicators(factor.codes, weights=values)

    def _within_levels(self, working: Array) -> Array:
        if self._effects is not None:
            root = self.root[0, 0]
            return self._effects.residuals((working / root).T).T * root
        if self._levels is None:
            return working
        totals = (self._levels @ working.T).T
        return working - totals.take(self._levels.indices, axis=1) * self._levels.data

    def _residualised(self, working: Array, cross: Array) -> Array:
        """The ``working`` columns less their fit by the design; ``cross`` is working @ design.T."""
        return self._within_levels(working) - cross @ self._bread @ self.design

    def _working(self, columns: Array) -> Array:
        """The working columns, (q L, L n), of ``columns``, (q, n)."""
        if self._is_unweighted:
            return columns
        return (columns[:, None, None] * self.root).reshape(-1, len(self.residuals))

    def _products(self, working: Array, key: Hashable) -> _Products:
        """The inner products of a term's ``working`` columns, cached under ``key``.

        A term that was tested before needs only its products with the columns added since.
        """
        if key in self._known:
            gram, cross, least = self._known[key]
        else:
            gram, cross = working @ working.T, np.zeros((len(working), 0))
            least = _ESTIMABLE * gram.diagonal() + 3 * self.fit.penalty
            if self._effects is not None:
                gram -= self._effects.dense_gram((working / self.root[0, 0]).T) / self.fit.typical
            # A ridge well below `least` lets Cholesky's method pass over the spanned columns.
            gram.ravel()[:: len(gram) + 1] += least / 100 + self.fit.penalty + 1e-300
            if self._levels is not None:
                totals = self._levels @ working.T
                gram -= totals.T @ totals
        cross = np.concatenate([cross, working @ self.design[cross.shape[1] :].T], axis=1)
        self._known[key] = _Products(gram, cross, least)
        return self._known[key]

    def test(self, term: Term, level: float) -> Evidence | None:
        """Rao's score tests of the versions of ``term``, which share the significance ``level``.

        One Cholesky factor decorrelates the scores in order, so that each statistic is a cumulative
        sum. A column that has already entered is tested for a larger prior variance. Returns None
        if the factorisation fails.
        """
        working = self._working(term.columns())
        gram, cross, least = self._products(working, term.key)
        fitted = cross @ self._inverse_root.T
        lower, failed = lapack.dpotrf(gram - fitted @ fitted.T, lower=True)
        if failed:
            return None
        estimable = lower.diagonal() ** 2 > least
        scores = blas.dtrsv(lower, working @ self.residuals, lower=True) * estimable
        statistics = ((scores**2).cumsum() / self.dispersion).tolist()
        dfs = estimable.cumsum().tolist()

        versions: list[Version] = []
        share = tuning.FIRST_VERSION_SHARE if len(term.stops) > 1 else 1.0
        for stop in term.stops:
            stop *= self.n_predictors
            df = dfs[stop - 1]
            if df > (versions[-1].df if versions else 0):
                versions.append(
                    Version(stop, df, statistics[stop - 1], _critical(df, level * share))
                )
                share = tuning.LATER_VERSION_SHARE
        return Evidence(term, versions, lower, scores, estimable)

    def variance_increments(
        self, evidence: Evidence, threshold: float, confirmation: float
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the columns of each version that enters, and the rise in their prior variances.

        A single column with the statistic S and the residual sum of squares G gains the variance w
        / (1 - w) / G. It then keeps the share w of its estimate, and S falls to (1 - w) S. The
        weight w brings S down to ``threshold`` times the critical value, and is reduced if the
        robust score test does not confirm the version. Each version is tested on what remains of
        the scores after the simpler ones.
        """
        if evidence.ratio <= threshold:
            return
        working, scores = self._working(evidence.term.columns()), evidence.scores.copy()
        cross = self._known[evidence.term.key].cross
        squares = np.sum(evidence.lower**2, axis=1).reshape(-1, self.n_predictors).mean(axis=1)
        for version in evidence.versions:
            kept = np.flatnonzero(evidence.estimable[: version.stop])
            gain = scores[kept] @ scores[kept]
            least = threshold * version.critical * self.dispersion
            if gain <= least:
                continue
            root = np.zeros((len(kept), len(working)))
            root[:, kept] = lapack.dtrtri(evidence.lower[kept][:, kept], lower=True)[0]
            step = scores[kept] @ root
            change = self._residualised((step @ working)[None], (step @ cross)[None])[0]
            # Add back the part of these columns that has already entered, so that the score test
            # and the robust test see the same effect.
            size = change @ change
            signal = np.sqrt(gain / size) - change @ self.residuals / size
            residuals = self.residuals + signal * change
            if self.fit.dependence.independent:
                # The robust score test, which an outlier or a few noisy rows do not pass.
                u = (change * residuals).reshape(-1, self.n).sum(axis=0)
                sandwich = u.sum() ** 2 / (u @ u) / confirmation
            else:
                new = self._residualised(root @ working, root @ cross)
                sandwich = chdtri(version.df, self._cluster_p_value(change, residuals, new))
            confirmed = min((sandwich / version.critical - 1) / tuning.CONFIRMATION_RAMP, 1)
            if confirmed > 0:
                weight = confirmed * (1 - least / gain)
                scores[kept] *= np.sqrt(1 - weight)
                # This factor is 1 for orthogonal columns, and allows for their correlation.
                factor = step**2 @ np.repeat(squares, self.n_predictors) / gain
                columns = np.unique(kept // self.n_predictors)
                yield columns, weight / (1 - weight) * factor / squares[columns]

    def forward_selection(self, blocks: list[Array], preferences: list[float]) -> list[int]:
        """The numbers of the ``blocks`` of added columns that enter an unpenalised fit, in order.

        The strongest block always enters, and each next one enters if it is significant given those
        before it. A smaller block nested in the chosen one enters first if it gives most of the
        gain; see `tuning.SIMPLER_SHARE`.
        """
        scores = self.design @ self.residuals + self._gram @ self.coefficients
        gram = self._gram + np.diag(_ESTIMABLE / 100 * self._gram.diagonal())
        left = np.zeros(len(gram), dtype=bool)
        left[self.fit.added] = True
        block, chosen = np.flatnonzero(~left), list[int]()
        sets = [set(each.tolist()) for each in blocks]
        while True:
            root = inverse_root(gram[block][:, block])
            loadings = root @ gram[block]
            scores, gram = scores - root @ scores[block] @ loadings, gram - loadings.T @ loadings
            left[block] = False
            rests, gains = [block[left[block]] for block in blocks], np.full(len(blocks), -np.inf)
            for number, rest in enumerate(rests):
                if len(rest):
                    whitened = inverse_root(gram[rest[:, None], rest]) @ scores[rest]
                    critical = _critical(len(rest), tuning.NAMING_LEVEL)
                    gains[number] = whitened @ whitened - critical * self.dispersion
            best = int(np.argmax(gains * np.where(gains > 0, preferences, 1)))
            if chosen and not gains[best] > 0:
                return chosen
            near = np.flatnonzero(gains > tuning.SIMPLER_SHARE * abs(gains[best])).tolist()
            nested = [number for number in near if sets[number] <= sets[best]]
            best = min(nested, key=lambda number: len(rests[number]), default=best)
            chosen.append(best)
            block = rests[best]

    def sandwich_p_value(self, columns: Array) -> float:
        """The p-value of the sandwich score test of ``columns``, (q, n) and of about unit size."""
        working = self._working(columns)
        working = self._residualised(working, working @ self.design.T)
        values, vectors = np.linalg.eigh(working @ working.T)
        estimable = values > _ESTIMABLE * self.weights.sum()
        if not estimable.any():
            return 1.0
        new = (vectors[:, estimable] / np.sqrt(values[estimable])).T @ working
        scores = new @ self.residuals
        if not self.fit.dependence.independent:
            return self._cluster_p_value(scores @ new, self.residuals, new)
        by_row = (new * self.residuals).reshape(len(new), -1, self.n).sum(axis=1)
        return float(chdtrc(len(new), scores @ matrix_power(by_row @ by_row.T, -1) @ scores))

    def _cluster_p_value(self, change: Array, residuals: Array, new: Array) -> float:
        """The cluster-robust p-value of a ``change`` of the fit, (L n,), in the ``new`` directions.

        With two-way dependence it is the larger of the two p-values. A change that varies slowly in
        time cannot be told from low-frequency noise, and gets the p-value 1.
        """
        by_row = np.einsum("abi,bi->ia", self.root, change.reshape(-1, self.n))
        sizes, pvalues = self.weights / self.n_predictors, []
        for way, cells in zip(self.fit.dependence.ways, self._cells, strict=True):
            if way.slow_share(by_row, sizes, change @ change + 1e-300) > tuning.MAX_SLOW_SHARE:
                return 1.0
            by_unit = indicators(np.tile(way.codes, self.n_predictors), weights=change).tocsr()
            fitted = np.sum(np.hstack([by_unit @ self._directions, by_unit @ new.T]) ** 2, axis=1)
            if self._levels is not None:
                fitted += np.asarray((by_unit @ self._levels.T).power(2).sum(axis=1))[:, 0]
            # The factors' own parts stand for theirs together, which is near enough for a search.
            fitted += sum(each.along(change) for each in cells)
            scores, information = by_unit @ residuals, by_unit @ change
            pvalues.append(_cluster_score_test(way, scores, information, fitted, len(new)))
        return max(pvalues)

    @cached_property
    def _cells(self) -> list[list[Cells]]:
        """For each way, how its units cross the levels of any fixed effects."""
        factors = () if self._effects is None else self._effects.factors
        ways = self.fit.dependence.ways
        return [[Cells(f, way.codes, self.weights) for f in factors] for way in ways]

    @cached_property
    def _directions(self) -> Array:
        """The D, (L n, k), for which the design's hat matrix is D D'."""
        return self.design.T @ self._inverse_root.T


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


def _cluster_score_test(
    dependence: Dependence, scores: Array, information: Array, fitted: Array, df: int
) -> float:
    """The p-value of a change of the fit that is the best among ``df`` directions, with clusters.

    Each cluster has a score U and an information I along the change. F is the part of I that the
    fit's parameters, old and new, absorb. These are ``scores``, ``information`` and ``fitted``,
    each (clusters,). With weights w that cap each cluster's share of I, b = w I / sum(w I) and T =
    sum(w U), the variance of T is estimated by

        sum (w U - b T)^2 / k,    k = (1 - b) (1 - F / I) / (1 - I / sum I),

    as in CR2 (Bell and McCaffrey 2002, Survey Methodology 28, 169-181). T^2 over that variance,
    divided by ``df``, is referred to the F distribution on ``df`` and sum(b k) / sum(b^2) degrees
    of df_denom. The latter is the effective number of clusters less the number of cluster-level
    columns.
    """
    informed = information > 1e-12 * information.sum()
    if np.count_nonzero(informed) < 3:
        return 1.0
    scores, information, fitted = scores[informed], information[informed], fitted[informed]
    shares = information / information.sum()
    weights = np.minimum(1, max(1 / len(shares), tuning.MAX_CLUSTER_SHARE) / shares)
    capped, total = weights * shares / (weights @ shares), weights @ scores
    kept = (1 - capped) * np.clip((1 - fitted / information) / (1 - shares + 1e-12), 1e-3, 1)
    df_denom = min(capped @ kept / (capped @ capped), dependence.max_df)
    if df_denom < 1 or total <= 0:
        return 1.0
    residuals = np.zeros(len(informed))
    residuals[informed] = (weights * scores - capped * total) / np.sqrt(kept)
    variance = np.sum((dependence.mixing @ residuals) ** 2)
    return float(fdtrc(df, df_denom, total**2 / (variance + 1e-300) / df))
