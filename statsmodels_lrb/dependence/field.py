"""The working model of noise in space: a random field plus white noise.

The field has the correlation exp(-d / r) at the distance d. Its range r and its share of the noise
are averaged over a grid, by the restricted likelihood of the residuals' smooth part. The notation
is that of `correlated`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, indicators, spans
from statsmodels_lrb.equations.clusters import ClusterLeverage
from statsmodels_lrb.equations.leverage import EXACT

from .correlated import NoiseModel, information_sums, unit_shocks


@dataclass(frozen=True, kw_only=True)
class FieldFreedom(NoiseModel):
    """Shocks to the G cells have the covariance ``field``, (G, G), in each linear predictor."""

    field: Array
    #: The w_jg, (J, G), and the T_j, (J, K, k).
    mixing: Array
    moments: Array
    #: The M_g, as in `Spectra`.
    owner: Array
    factors: Array

    @property
    def max_rank(self) -> int:
        return min(len(self.mixing), len(self.field) - 1)

    def covariances(self, weights: Array) -> Iterator[Array]:
        count, q = len(self.mixing), weights.shape[1]
        own, summing = self.factors @ weights, indicators(self.owner, len(self.field))
        by_cell = np.stack([summing @ (own * column[:, None]) for column in own.T], axis=1)
        projections, shocks = self._parts(weights, slice(None))
        for rows in spans(count, len(self.field) * q * q, 1 << 22):
            blocks = self.mixing @ (self.mixing[rows, :, None] * by_cell.reshape(-1, q * q))
            blocks = blocks.reshape(-1, count, q, q).transpose(0, 2, 1, 3)
            blocks -= np.tensordot(projections[rows], projections, (1, 1))
            spread = np.tensordot(self.field, shocks[:, :, rows], 1)
            yield blocks + np.tensordot(spread, shocks, ((0, 1), (0, 1)))

    def expected_meat(self, weights: Array) -> Array:
        own = self.factors @ weights
        meat = (own.T * np.sum(self.mixing**2, axis=0)[self.owner]) @ own
        for rows in spans(len(self.mixing), self.loadings.size, 1 << 22):
            projections, shocks = self._parts(weights, rows)
            meat -= np.tensordot(projections, projections, ((0, 1), (0, 1)))
            meat += np.tensordot(np.tensordot(self.field, shocks, 1), shocks, ((0, 1, 2),) * 2)
        return meat

    def true_meat(self, weights: Array) -> Array:
        shocks = self.loadings[..., : len(weights)] @ weights
        spread = np.tensordot(self.field, shocks, 1)
        return weights.T @ weights + np.tensordot(spread, shocks, ((0, 1), (0, 1)))

    def _parts(self, weights: Array, rows: slice) -> tuple[Array, Array]:
        """For the ``weights`` U: T_j U, (J, K, q), and a_g'(w_jg I - T_j) U, (G, L, J, q)."""
        projections = self.moments[rows] @ weights
        own = self.loadings[..., : len(weights)] @ weights
        shocks = self.mixing[rows].T[:, None, :, None] * own[:, :, None]
        return projections, shocks - np.tensordot(self.loadings, projections, (2, 1))


def spatial_noise(fitted: ClusterLeverage, mixing: Array, correlations: Array) -> FieldFreedom:
    """The working model for ``fitted``, from the ``correlations`` of R fields, (R, G, G)."""
    of_effects, further = fitted.effects_moments(mixing)
    (scores, sizes, loadings), k = unit_shocks(fitted, of_effects)[0], len(fitted.root)
    waves = mixing / np.linalg.norm(mixing, axis=1, keepdims=True)
    # Each predictor's residuals are turned into uncorrelated squares, under each field in turn.
    spectra, squares = [], []
    for a in range(scores.shape[1]):
        left = waves * sizes[:, a, a] - waves @ loadings[:, a] @ loadings[:, a].T
        values, vectors = np.linalg.eigh(left @ waves.T)
        whitening = (vectors[:, values > EXACT] / np.sqrt(values[values > EXACT])).T
        left, contrasts = whitening @ left, whitening @ waves @ scores[:, a]
        values, vectors = np.linalg.eigh(left @ correlations @ left.T)
        spectra.append(np.maximum(values, 0))
        squares.append((contrasts @ vectors) ** 2)
    variances = _field_variances(np.hstack(spectra), np.hstack(squares))
    return FieldFreedom(
        field=np.tensordot(variances, correlations, 1),
        mixing=mixing,
        moments=np.hstack([information_sums(fitted, mixing), further]),
        owner=fitted.spectra.owner,
        factors=fitted.spectra.factors,
        loadings=loadings,
        weights=np.eye(k),
        pooled=np.zeros((0, k)),
    )


def _field_variances(spectra: Array, squares: Array) -> Array:
    """Each field's posterior mean variance over that of the white noise, (R,).

    The ``squares``, (R, m), have the mean 1 under white noise, and ``spectra`` under a field.
    """
    if not squares.any():
        return np.zeros(len(spectra))
    shares, means = np.array(tuning.FIELD_SHARES)[:, None], spectra.mean(axis=1)
    expected = 1 - shares[..., None] + shares[..., None] * spectra / means[:, None]
    scales = np.mean(squares / expected, axis=2)
    log_posterior = -np.sum(np.log(expected * scales[..., None]), axis=2) / 2
    weights = np.exp(log_posterior - log_posterior.max()) * scales
    return np.sum(weights * shares, axis=0) / means / np.sum(weights * (1 - shares))
