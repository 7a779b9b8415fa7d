"""The equal-weighted cosine estimator for dependent periods, corrected under a working model.

The meat is the sum of the squares of J pieces, each a sum of the periods' scores along one cosine.
It is too small if the noise is persistent or the fit absorbs slow noise, as a trend does. Under the
working model of `spectrum`, both its expectation and the true variance are known, so the pieces are
mapped from the one to the other. The same model gives Satterthwaite's degrees of freedom.

Coordinates are those of `equations.clusters`: period t has the information M_t, and the total is I.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, matrix_power, spans, stretch, whitening_matrix
from statsmodels_lrb.equations.clusters import ClusterLeverage
from statsmodels_lrb.equations.freedom import DegreesOfFreedom

from .spectrum import noise_spectrum


def cosine_weights(count: int, length: int) -> Array:
    """The weight of each of T periods in each of J pieces, (J, T)."""
    return np.sqrt(2 / count) * cosines(count, length)[1:]


def cosines(last: int, length: int) -> Array:
    """cos(π j (t + 1/2) / T) for j from 0 to ``last`` and the T times t: (last + 1, T)."""
    return np.cos(np.pi * np.outer(np.arange(last + 1), (np.arange(length) + 0.5) / length))


@dataclass(frozen=True)
class CosineFreedom(DegreesOfFreedom):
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
    def max_rank(self) -> int:
        return self.n_cosines

    def per_contrast(self, contrasts: Array | None = None) -> Array:
        if contrasts is None:
            contrasts = np.eye(self.weights.shape[1])
        return np.array([self.for_joint_test(contrast[:, None]) for contrast in contrasts.T])

    def for_joint_test(self, contrasts: Array) -> float:
        weights, pooled = self.weights @ contrasts, self.pooled @ contrasts
        axes = whitening_matrix(self.expected_meat(weights) + pooled.T @ pooled)
        q, pooled = axes.shape[1], (pooled @ axes).T @ (pooled @ axes)
        own, projections, shocks = self._parts(weights @ axes)
        variance = (np.sum(pooled**2) + np.trace(pooled) ** 2) / len(self.excess)
        every = np.arange(1, self.n_cosines + 1)
        for rows in spans(len(every), len(every) * q * q, 1 << 22):
            j = every[rows, None]
            blocks = (own[j + every] + own[abs(j - every)]).transpose(0, 2, 1, 3)
            blocks -= np.tensordot(projections[rows], projections, (1, 1))
            blocks += np.tensordot(shocks[rows] * self._excess, shocks, (1, 1))
            variance += np.einsum("jslt,jtls->", blocks, blocks)
            variance += np.sum(np.einsum("jsls->jl", blocks) ** 2)
        most = self.n_cosines
        return float(np.clip(q * (q + 1) / variance, 1, most)) if variance > 0 else float(most)

    def expected_meat(self, weights: Array) -> Array:
        """The sum of the P_jj, (q, q), for pieces with the ``weights``, (k, q)."""
        own, projections, shocks = self._parts(weights)
        meat = np.sum(own[2::2] + own[0], axis=0) - np.tensordot(
            projections, projections, ((0, 1), (0, 1))
        )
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
        projections = np.sqrt(2 / count) * moments[1 : count + 1]
        loadings = self.loadings.reshape(-1, len(weights))
        shocks = np.repeat(self._mixing, self.loadings.shape[1], axis=1)[..., None]
        shocks = shocks * (loadings @ weights) - loadings @ projections
        by_cosine = dct(shocks.reshape(count, len(self.excess), -1), axis=1, norm="ortho")
        return weights.T @ moments / count, projections, by_cosine.reshape(shocks.shape)


class CosineScores(NamedTuple):
    """The periods' scores in theta, (T, k), as they are and corrected."""

    raw: Array
    corrected: Array
    freedom: CosineFreedom


def cosine_scores(
    n_cosines: int,
    model: ClusterLeverage,
    fitted: ClusterLeverage,
    scores: Array,
    to_params: Array,
    corrected: bool,
) -> CosineScores:
    """The ``model``'s ``scores``, (C, n), by period. Their residuals are those of ``fitted``.

    ``fitted`` is the model again, or a pilot that contains it. ``to_params``, (p, k), is the
    derivative of statsmodels' parameters.
    """
    freedom = _working_model(n_cosines, fitted)
    # Absorbed directions have no score to correct, and get `ClusterLeverage.pseudo_scores`.
    free = model.without_absorbed(np.eye(len(model.root)))
    unwhiten, to_params = np.linalg.inv(model.root), model.root @ to_params.T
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
    return CosineScores(totals, adjusted, freedom)


def _working_model(n_cosines: int, fitted: ClusterLeverage) -> CosineFreedom:
    """The working model of the residuals of ``fitted``, as yet with no weights."""
    length, k = len(fitted.sizes), len(fitted.root)
    owner, _, factors = fitted.spectra
    waves = cosines(2 * n_cosines, length)
    moments = np.zeros((len(waves), k * k))
    for units in spans(length, k * k, 1 << 22):
        own = (factors[owner == t] for t in range(units.start, units.stop))
        moments += waves[:, units] @ np.array([(f.T @ f).ravel() for f in own])

    # A shock moves all the rows of a period alike. Its unit is set by a period's mean information.
    scores, sizes, loadings = fitted.rows.shocks(fitted.codes)
    unit = matrix_power(sizes.mean(axis=0), -0.5)
    loadings = unit @ loadings @ fitted.root

    slowest = tuning.SPECTRUM_SPAN * n_cosines + 1
    spectrum = noise_spectrum(scores @ unit, unit @ sizes @ unit, loadings, slowest)
    excess = np.zeros(length)
    if spectrum is not None:
        # What the rows' own dispersion cannot explain, even at the fastest cosine, is a shock.
        dispersion = np.sum((unit @ fitted.rows.residuals) ** 2) / (length * len(unit))
        excess = spectrum / min(dispersion, spectrum.min()) - 1
    return CosineFreedom(moments.reshape(-1, k, k), loadings, excess, np.eye(k), np.zeros((0, k)))
