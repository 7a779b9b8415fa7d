"""Units that are correlated with their neighbours, as periods and places are.

The meat is the sum of the squares of J pieces. It is too small if the noise reaches further than
the pieces allow for, or if the fit absorbs smooth noise, as a trend does. Under a working model of
the noise, both its expectation and the true variance are known, so the pieces are mapped from the
one to the other. The same model gives Satterthwaite's degrees of freedom.

Coordinates are those of `equations.clusters`: unit g has the information M_g, and the total is I.
Fixed effects continue the T_j and the a_g in further coordinates, which makes K in all.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import (
    Array,
    indicators,
    inverse,
    matrix_power,
    spans,
    stretch,
    whitening_matrix,
)
from statsmodels_lrb._utils.choices import Target
from statsmodels_lrb.equations.base import Equations, RowScores, Shocks
from statsmodels_lrb.equations.blocks import level_directions
from statsmodels_lrb.equations.clusters import ClusterLeverage
from statsmodels_lrb.equations.design import Design
from statsmodels_lrb.equations.effects_leverage import cluster_leverage
from statsmodels_lrb.equations.freedom import DegreesOfFreedom
from statsmodels_lrb.equations.leverage import EXACT

from .one_way import OneWay, less_lack_of_fit
from .variance import Averages, Estimator, Method, Noise, Way

#: An average's direct part is left uncorrected if it is below this share of the indirect variance.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, kw_only=True)
class NoiseModel(DegreesOfFreedom):
    """The covariances P_jl of the J pieces under a working model, in units of the dispersion.

    With w_jg the weight of unit g in piece j and T_j the sum of w_jg M_g, independent rows give

        P_jl = sum(w_jg w_lg M_g) - T_j T_l.

    Shocks to the units add the covariance of the sums of (w_jg I - T_j) a_g times the shocks. The
    fields are saved with a result, under these names.
    """

    #: The a_g: the score that a unit shock to each unit's L predictors gives, (G, L, K).
    loadings: Array
    #: The weights, (k, p), of the pieces in each of statsmodels' parameters.
    weights: Array
    #: The root, (d, p), of the part of the covariance that is taken from all the rows alike.
    pooled: Array

    @abstractmethod
    def covariances(self, weights: Array) -> Iterator[Array]:
        """The P_jl for pieces with the ``weights``, (k, q), some j at a time: (j, q, J, q)."""

    @abstractmethod
    def expected_meat(self, weights: Array) -> Array:
        """The sum of the P_jj, (q, q)."""

    @abstractmethod
    def true_meat(self, weights: Array) -> Array:
        """The variance, (q, q), of the total score with the ``weights``."""

    def per_contrast(self, contrasts: Array | None = None) -> Array:
        if contrasts is None:
            contrasts = np.eye(self.weights.shape[1])
        return np.array([self.for_joint_test(contrast[:, None]) for contrast in contrasts.T])

    def for_joint_test(self, contrasts: Array) -> float:
        weights, pooled = self.weights @ contrasts, self.pooled @ contrasts
        axes = whitening_matrix(self.expected_meat(weights) + pooled.T @ pooled)
        q, pooled = axes.shape[1], (pooled @ axes).T @ (pooled @ axes)
        if q == 0:  # A constraint has fixed the contrast.
            return float(self.max_rank)
        variance = (np.sum(pooled**2) + np.trace(pooled) ** 2) / len(self.loadings)
        for blocks in self.covariances(weights @ axes):
            variance += np.einsum("jslt,jtls->", blocks, blocks)
            variance += np.sum(np.einsum("jsls->jl", blocks) ** 2)
        most = self.max_rank
        return float(np.clip(q * (q + 1) / variance, 1, most)) if variance > 0 else float(most)


class Correlated(OneWay):
    """A kind of dependence whose correction and degrees of freedom come from a `NoiseModel`."""

    @abstractmethod
    def noise_model(self, fitted: ClusterLeverage) -> NoiseModel:
        """The working model of the residuals of ``fitted``. Its weights are set afterwards."""

    def corrected(
        self, equations: Equations, method: Method, noise: Noise | None
    ) -> dict[Target, Way]:
        model = cluster_leverage(equations, self.codes)
        absorbed, effects = model.pseudo_scores(), _dummies(equations, model)

        def way(fitted: ClusterLeverage, scores: Array, estimator: Estimator) -> Way:
            raw = model.totals(scores)
            correction, freedom = self._correction(
                model, fitted, equations.to_params, method, effects
            )
            units = raw @ correction
            return Way(
                units=units,
                raw=raw,
                absorbed=absorbed,
                owners=model.owners,
                pieces=np.vstack([self.mixing @ units, absorbed]),
                leverage=model,
                freedom=freedom,
                estimator=estimator,
            )

        conditional = population = way(model, equations.scores, self.estimator(equations, method))
        if noise is not None and noise.pilot is not None:
            richer = cluster_leverage(noise.pilot, self.codes)
            # A pilot with a term for single units has taken their shocks with the lack of fit.
            if len(richer.absorbed) <= len(model.absorbed):
                conditional = way(
                    richer, noise.scores, less_lack_of_fit(population.estimator, noise)
                )
        return {"conditional": conditional, "population": population}

    def direct_pieces(
        self, averages: Averages, equations: Equations, method: Method, indirect: Array
    ) -> tuple[Array, Array]:
        """The rows' values are correlated in their own way, so each average has a working model."""
        summing = indicators(self.codes[averages.rows], self.n_units, averages.weights)
        sums, weights = summing @ averages.deviations, summing @ np.ones(len(averages.rows))
        pieces, df = self.mixing @ sums, np.full(len(indirect), float(self.max_df))
        constant = Design(np.ones((self.n_units, 1)))
        for j in np.flatnonzero(np.sum(pieces**2, axis=0) > _NEGLIGIBLE * indirect):
            rows = RowScores(constant, sums[None, :, j], weights[None, None])
            mean = ClusterLeverage(rows, np.arange(self.n_units))
            correction, freedom = self._correction(mean, mean, np.eye(1), method, [])
            pieces[:, j], df[j] = pieces[:, j] * correction.item(), freedom.per_contrast()[0]
        return pieces, df

    def _correction(
        self,
        model: ClusterLeverage,
        fitted: ClusterLeverage,
        to_params: Array,
        method: Method,
        effects: list[Array],
    ) -> tuple[Array, NoiseModel]:
        """The matrix, (k, k), that corrects the ``model``'s scores, and its degrees of freedom.

        The residuals are those of ``fitted``, which is the model again or a pilot that contains it.
        ``to_params``, (p, k), is the derivative of statsmodels' parameters, and ``effects`` are the
        `_dummies`.
        """
        freedom = self.noise_model(fitted)
        # Absorbed directions have no score to correct, and get `ClusterLeverage.pseudo_scores`.
        free = model.without_absorbed(np.eye(len(model.root)))
        unwhiten, to_params = np.linalg.inv(model.root), model.root @ to_params.T
        within_fitted = fitted.root @ model.projection(fitted).T @ unwhiten
        mapping = free @ free.T
        if method.correction and free.size:
            weights = within_fitted @ free
            unseen = model.absorbed @ free
            wanted = freedom.true_meat(weights) - unseen.T @ unseen
            correction = _slopes_first(
                freedom.expected_meat(weights), wanted, [f @ free for f in effects]
            )
            mapping = free @ correction.T @ free.T
        weights, pooled = within_fitted @ mapping @ to_params, model.absorbed @ to_params
        return model.root @ mapping @ unwhiten, replace(freedom, weights=weights, pooled=pooled)


def _dummies(equations: Equations, model: ClusterLeverage) -> list[Array]:
    """The directions, (r, k), of each factor that counts as fixed effects, the largest last."""
    factors = []
    for codes in equations.factors:
        if codes.max() + 1 >= tuning.FEWEST_EFFECTS:
            directions = level_directions(equations, codes, np.bincount(codes) > 0)[0]
            directions = np.linalg.solve(model.root, directions.T).T
            if len(directions) >= tuning.FEWEST_EFFECTS:
                factors.append(whitening_matrix(directions @ directions.T).T @ directions)
    return sorted(factors, key=len)


def _slopes_first(actual: Array, wanted: Array, factors: list[Array]) -> Array:
    """A `stretch` that corrects the slopes without the scores along the ``factors``, each (r, k).

    So a slope has the same standard error whether the largest factors have dummies or are absorbed.
    A factor's scores are corrected given those of the slopes and of the smaller factors.
    """
    if not factors:
        return stretch(actual, wanted)
    *smaller, largest = factors
    values, axes = np.linalg.eigh(largest.T @ largest)
    count = int(np.sum(values < EXACT))
    if count in (0, len(axes)):
        return _slopes_first(actual, wanted, smaller)
    slopes, rest = slice(count), slice(count, None)
    blocks, regressions, remainders = [], [], []
    for matrix in (axes.T @ each @ axes for each in (actual, wanted)):
        blocks.append(matrix[slopes, slopes])
        regressions.append(matrix[rest, slopes] @ inverse(blocks[-1]))
        remainders.append(matrix[rest, rest] - regressions[-1] @ matrix[slopes, rest])
    own = _slopes_first(blocks[0], blocks[1], [each @ axes[:, slopes] for each in smaller])
    whole = block_diag(own, stretch(*remainders))
    whole[rest, slopes] = (
        regressions[1] @ whole[slopes, slopes] - whole[rest, rest] @ regressions[0]
    )
    return axes @ whole @ axes.T


def information_sums(fitted: ClusterLeverage, weights: Array) -> Array:
    """The sums of the M_g with each row of the ``weights``, (J, G): (J, k, k)."""
    (owner, _, factors), k = fitted.spectra, len(fitted.root)
    sums = np.zeros((len(weights), k * k))
    for units in spans(len(fitted.sizes), k * k, 1 << 22):
        own = (factors[owner == g] for g in range(units.start, units.stop))
        sums += weights[:, units] @ np.array([(f.T @ f).ravel() for f in own])
    return sums.reshape(-1, k, k)


def unit_shocks(fitted: ClusterLeverage, of_effects: Array) -> tuple[Shocks, Array]:
    """Shocks that move all the rows of a unit alike, and the matrix, (L, L), that scaled them.

    They are scaled so that the units' mean information is the identity. ``of_effects`` are the
    loadings from `ClusterLeverage.effects_moments`.
    """
    scores, sizes, loadings = fitted.rows.shocks(fitted.codes)
    unit = matrix_power(sizes.mean(axis=0), -0.5)
    further = np.broadcast_to(of_effects[:, None], (*scores.shape, of_effects.shape[1]))
    loadings = np.concatenate([loadings @ fitted.root, further], axis=2)
    return Shocks(scores @ unit, unit @ sizes @ unit, unit @ loadings), unit
