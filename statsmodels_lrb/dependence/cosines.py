"""The equal-weighted cosine estimator for dependent periods, under the working model of `spectrum`.

Each piece is a sum of the periods' scores along one cosine. The notation is that of `correlated`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import dct

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array, spans
from statsmodels_lrb.equations.clusters import ClusterLeverage

from .correlated import NoiseModel, information_sums, unit_shocks
from .spectrum import noise_spectrum


def cosine_weights(count: int, length: int) -> Array:
    """The weight of each of T periods in each of J pieces, (J, T)."""
    return np.sqrt(2 / count) * cosines(count, length)[1:]


def cosines(last: int, length: int) -> Array:
    """cos(π j (t + 1/2) / T) for j from 0 to ``last`` and the T times t: (last + 1, T)."""
    return np.cos(np.pi * np.outer(np.arange(last + 1), (np.arange(length) + 0.5) / length))


@dataclass(frozen=True, kw_only=True)
class CosineFreedom(NoiseModel):
    """Shocks add X_j' diag(excess) X_l, where X_j are the cosine coefficients of their loadings."""

    #: The sums of M_t along the cosines 0 to 2 J, (2 J + 1, K, k), which give the P_jl of rows.
    moments: Array
    #: The spectrum of the periods' noise over the dispersion, less 1, (T,).
    excess: Array

    @property
    def n_cosines(self) -> int:
        return len(self.moments) // 2

    @property
    def max_rank(self) -> int:
        return self.n_cosines

    def covariances(self, weights: Array) -> Iterator[Array]:
        own, projections, shocks = self._parts(weights)
        every = np.arange(1, self.n_cosines + 1)
        for rows in spans(len(every), len(every) * weights.shape[1] ** 2, 1 << 22):
            j = every[rows, None]
            blocks = (own[j + every] + own[abs(j - every)]).transpose(0, 2, 1, 3)
            blocks -= np.tensordot(projections[rows], projections, (1, 1))
            yield blocks + np.tensordot(shocks[rows] * self._excess, shocks, (1, 1))

    def expected_meat(self, weights: Array) -> Array:
        own, projections, shocks = self._parts(weights)
        meat = np.sum(own[2::2] + own[0], axis=0) - np.tensordot(
            projections, projections, ((0, 1), (0, 1))
        )
        return meat + np.tensordot(shocks * self._excess, shocks, ((0, 1), (0, 1)))

    def true_meat(self, weights: Array) -> Array:
        own = self.loadings[..., : len(weights)] @ weights
        shocks = dct(own, axis=0, norm="ortho").reshape(len(self._excess), -1)
        return weights.T @ weights + (shocks * self._excess).T @ shocks

    @cached_property
    def _excess(self) -> Array:
        return np.repeat(self.excess, self.loadings.shape[1])[:, None]

    @cached_property
    def _mixing(self) -> Array:
        return cosine_weights(self.n_cosines, len(self.excess))

    def _parts(self, weights: Array) -> tuple[Array, Array, Array]:
        """For ``weights`` U, (k, q): U' moments U / J; the T_j U, (J, K, q); X_j U, (J, T L, q)."""
        count, moments, k = self.n_cosines, self.moments @ weights, len(weights)
        projections = np.sqrt(2 / count) * moments[1 : count + 1]
        loadings = self.loadings.reshape(len(self._excess), -1)
        shocks = np.repeat(self._mixing, self.loadings.shape[1], axis=1)[..., None]
        shocks = shocks * (loadings[:, :k] @ weights) - loadings @ projections
        by_cosine = dct(shocks.reshape(count, len(self.excess), -1), axis=1, norm="ortho")
        return weights.T @ moments[:, :k] / count, projections, by_cosine.reshape(shocks.shape)


def serial_noise(n_cosines: int, fitted: ClusterLeverage) -> CosineFreedom:
    """The working model of the residuals of ``fitted``, by periods."""
    length, k = len(fitted.sizes), len(fitted.root)
    waves = cosines(2 * n_cosines, length)
    of_effects, further = fitted.effects_moments(waves[1 : n_cosines + 1])
    further = np.pad(further, ((1, n_cosines), (0, 0), (0, 0)))
    shocks, unit = unit_shocks(fitted, of_effects)
    spectrum = noise_spectrum(*shocks, tuning.SPECTRUM_SPAN * n_cosines + 1)
    excess = np.zeros(length)
    if spectrum is not None:
        # What the rows' own dispersion cannot explain, even at the fastest cosine, is a shock.
        dispersion = np.sum((unit @ fitted.rows.residuals) ** 2) / (length * len(unit))
        excess = spectrum / min(dispersion, spectrum.min()) - 1
    return CosineFreedom(
        moments=np.hstack([information_sums(fitted, waves), further]),
        excess=excess,
        loadings=shocks.loadings,
        weights=np.eye(k),
        pooled=np.zeros((0, k)),
    )
