"""The equal-weighted cosine estimator for dependent periods, corrected under a working model.

The meat is the sum of the squares of J pieces, each a sum of the periods' scores along one cosine.
It is too small if the noise is persistent or the fit absorbs slow noise, as a trend does. Under the
working model of `spectrum`, both its expectation and the true variance are known, so the pieces are
mapped from the one to the other. The same model gives Satterthwaite's degrees of freedom.

Coordinates are those of `clusters`: period t has the information M_t, and the total is I.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import (
    Array,
    indicators,
    matrix_power,
    spans,
    standardising,
    stretch,
)
from statsmodels_lrb.equations.clusters import Clusters

from .spectrum import noise_spectrum
from .time import Periods, cosine_weights, cosines


@dataclass(frozen=True)
class CosineFreedom:
    """The covariances P_jl of the J pieces under the working model, in units of the dispersion.

    With w_jt the weight of period t in piece j and T_j the sum of w_jt M_t, independent rows give

        P_jl = sum(w_jt w_lt M_t) - T_j T_l.

    Shocks to the periods add X_j' diag(excess) X_l, where X_j holds the cosine coefficients of the
    series (w_jt I - T_j) a_t. The fields are saved with a result, under these names.
    """

    #: The sums of M_t along the cosines 0 to 2 J, (2 J + 1, k, k), which give the first term.
    moments: Array
    #: The a_t: the score that a unit shock to each period's L predictors gives, (T, L, k).
    loadings: Array
    #: The spectrum of the periods' noise over the dispersion, less 1, (T,).
    excess: Array
    #: The weights, (k, p), of the pieces in each of statsmodels' parameters.
    weights: Array
    #: The root, (d, p), of the part of the covariance that is taken from all the rows alike.
    pooled: Array

    @property
    def n_cosines(self) -> int:
        return len(self.moments) // 2

    @property
    def n_groups(self) -> int:
        """The number of groups that would give a covariance of the same rank."""
        return self.n_cosines + 1

    def each(self, contrasts: Array | None = None) -> Array:
        """The degrees of freedom of each column of ``contrasts``, (p, q), or of each parameter."""
        if contrasts is None:
            contrasts = np.eye(self.weights.shape[1])
        return np.array([self.jointly(contrast[:, None]) for contrast in contrasts.T])

    def jointly(self, contrasts: Array) -> float:
        """The eta of the approximate Hotelling test. See `Satterthwaite`."""
        weights, pooled = self.weights @ contrasts, self.pooled @ contrasts
        axes = standardising(self.expected_meat(weights) + pooled.T @ pooled)
        q, pooled = axes.shape[1], (pooled @ axes).T @ (pooled @ axes)
        own, pulls, shocks = self._parts(weights @ axes)
        variance = (np.sum(pooled**2) + np.trace(pooled) ** 2) / len(self.excess)
        every = np.arange(1, self.n_cosines + 1)
        for rows in spans(len(every), len(every) * q * q, 1 << 22):
            j = every[rows, None]
            blocks = (own[j + every] + own[abs(j - every)]).transpose(0, 2, 1, 3)
            blocks -= np.tensordot(pulls[rows], pulls, (1, 1))
            blocks += np.tensordot(shocks[rows] * self._excess, shocks, (1, 1))
            variance += np.einsum("jslt,jtls->", blocks, blocks)
            variance += np.sum(np.einsum("jsls->jl", blocks) ** 2)
        most = self.n_cosines
        return float(np.clip(q * (q + 1) / variance, 1, most)) if variance > 0 else float(most)

    def compacted(self) -> CosineFreedom:
        """The same, since it holds no array of the data's length."""
        return self

    def expected_meat(self, weights: Array) -> Array:
        """The sum of the P_jj, (q, q), for pieces with the ``weights``, (k, q)."""
        own, pulls, shocks = self._parts(weights)
        meat = np.sum(own[2::2] + own[0], axis=0) - np.tensordot(pulls, pulls, ((0, 1), (0, 1)))
        return meat + np.tensordot(shocks * self._excess, shocks, ((0, 1), (0, 1)))

    def true_meat(self, weights: Array) -> Array:
        """The variance, (q, q), of the total score with the ``weights``, (k, q)."""
        shocks = dct(self.loadings @ weights, axis=0, norm="ortho").reshape(len(self._excess), -1)
        return weights.T @ weights + (shocks * self._excess).T @ shocks

    @cached_property
    def _excess(self) -> Array:
        return np.repeat(self.excess, self.loadings.shape[1])[:, None]

    @cached_property
    def _mixing(self) -> Array:
        return cosine_weights(self.n_cosines, len(self.excess))

    def _parts(self, weights: Array) -> tuple[Array, Array, Array]:
        """For ``weights`` U, (k, q): U' moments U / J; the T_j U, (J, k, q); X_j U, (J, T L, q)."""
        count, moments = self.n_cosines, self.moments @ weights
        pulls = np.sqrt(2 / count) * moments[1 : count + 1]
        loadings = self.loadings.reshape(-1, len(weights))
        shocks = np.repeat(self._mixing, self.loadings.shape[1], axis=1)[..., None]
        shocks = shocks * (loadings @ weights) - loadings @ pulls
        by_cosine = dct(shocks.reshape(count, len(self.excess), -1), axis=1, norm="ortho")
        return weights.T @ moments / count, pulls, by_cosine.reshape(shocks.shape)


class CosineScores(NamedTuple):
    """The periods' scores in theta, (T, k), as they are and corrected; and the pieces, (J, k)."""

    totals: Array
    corrected: Array
    pieces: Array
    freedom: CosineFreedom


def cosine_scores(
    periods: Periods,
    model: Clusters,
    fitted: Clusters,
    scores: Array,
    jacobian: Array,
    corrected: bool,
) -> CosineScores:
    """The pieces of the ``model``'s ``scores``, (C, n), whose residuals are those of ``fitted``.

    ``fitted`` is the model again, or a pilot that contains it. ``jacobian``, (p, k), is the
    derivative of statsmodels' parameters.
    """
    freedom = _working_model(periods, fitted)
    # Absorbed directions have no score to correct, and get `Clusters.pseudo_scores`.
    free = model.without_absorbed(np.eye(len(model.root)))
    unwhiten, to_params = np.linalg.inv(model.root), model.root @ jacobian.T
    within_fitted = fitted.root @ model.projection(fitted).T @ unwhiten
    mapping = free @ free.T
    if corrected and free.size:
        weights = within_fitted @ free
        correction = stretch(freedom.expected_meat(weights), freedom.true_meat(weights))
        mapping = free @ correction.T @ free.T
    totals = model.totals(scores)
    adjusted = totals @ model.root @ mapping @ unwhiten
    weights, pooled = within_fitted @ mapping @ to_params, model.absorbed @ to_params
    freedom = replace(freedom, weights=weights, pooled=pooled)
    return CosineScores(totals, adjusted, periods.mixing @ adjusted, freedom)


def _working_model(periods: Periods, fitted: Clusters) -> CosineFreedom:
    """The working model of the residuals of ``fitted``, as yet with no weights."""
    length, k = periods.n_units, len(fitted.root)
    owner, _, factors = fitted.spectra
    waves = cosines(2 * periods.n_pieces, length)
    moments = np.zeros((len(waves), k * k))
    for units in spans(length, k * k, 1 << 22):
        own = (factors[owner == t] for t in range(units.start, units.stop))
        moments += waves[:, units] @ np.array([(f.T @ f).ravel() for f in own])

    # A shock moves all the rows of a period alike. Its unit is set by a period's mean information.
    count, summing = len(fitted.objective.columns), indicators(fitted.codes)
    scores, information = fitted.scores[:count], fitted.information[:count, :count]
    sizes = (summing @ information.reshape(count**2, -1).T).reshape(length, count, count)
    unit = matrix_power(sizes.mean(axis=0), -0.5)
    loadings = np.stack([fitted.totals(row) for row in fitted.information[:count]], axis=1)
    loadings, scores = unit @ loadings @ fitted.root, unit @ scores

    slowest = tuning.SPECTRUM_SPAN * periods.n_pieces + 1
    spectrum = noise_spectrum(summing @ scores.T, unit @ sizes @ unit, loadings, slowest)
    excess = np.zeros(length)
    if spectrum is not None:
        # What the rows' own dispersion cannot explain, even at the fastest cosine, is a shock.
        excess = spectrum / min(np.sum(scores**2) / (length * count), spectrum.min()) - 1
    return CosineFreedom(moments.reshape(-1, k, k), loadings, excess, np.eye(k), np.zeros((0, k)))
