"""The working model of noise in time: an autoregression plus white noise, known by its spectrum.

The noise is taken to have independent coefficients on the T cosines of the periods, with the
variances f_j = σ² (1 - s + s h_j). Here s is the autoregression's share of the variance, and its
spectrum h_j is proportional to 1 / (κ² + 4 sin²(π j / 2T)). For an autocorrelation ρ, κ is
(1 - ρ) / √ρ, so 1 / κ is about the number of periods for which a shock lasts.
"""

from __future__ import annotations

import numpy as np
from scipy.fft import dct

from .. import tuning
from ..arrays import Array
from ..leverage import EXACT

#: The values of s, and the number of values of κ, over which the spectrum is averaged.
_SHARES, _N_RATES = (1.0, 0.6, 0.3, 0.0), 16
#: κ runs from this over T, where noise is all but a random walk, to this, where ρ is 0.17.
_RATE_BOUND = 2.0


def noise_spectrum(residuals: Array, design: Array, count: int) -> Array | None:
    """The variances f, (T,), as the ``count`` slowest cosines of the ``residuals`` show them.

    ``residuals``, (T, L), are the periods' standardised residuals in each linear predictor, and
    ``design``, (T, L, k), is the whitened design that was fitted to them. It is None if that fit
    leaves nothing of these cosines, as with a dummy for each period.

    A fit absorbs much of the slowest noise, so each squared coefficient is compared with what the
    fit would leave of it. That is Whittle's likelihood, restricted as in REML. The result is the
    geometric mean of f under that likelihood, which unlike its maximum is smooth in the data.
    """
    length, n_predictors = residuals.shape
    squares = np.sum(dct(residuals, axis=0, norm="ortho")[:count] ** 2, axis=1)
    design = dct(design, axis=0, norm="ortho")
    # What each cosine of the noise adds to each square, and how much of itself each one keeps.
    leakage, kept = np.empty((len(squares), length)), np.empty(len(squares))
    for j in range(len(squares)):
        residual_maker = -design @ design[j].T
        residual_maker[j] += np.eye(n_predictors)
        leakage[j], kept[j] = np.sum(residual_maker**2, axis=(1, 2)), np.trace(residual_maker[j])
    seen = kept > EXACT
    if not squares[seen].any():
        return None
    squares, leakage, kept = squares[seen], leakage[seen], kept[seen]

    shapes, log_prior = _grid(length)
    expected = shapes @ leakage.T
    scales = (squares / expected) @ kept / kept.sum()
    log_posterior = log_prior - np.log(expected * scales[:, None]) @ kept / 2
    posterior = np.exp(log_posterior - log_posterior.max())
    return np.exp(posterior @ np.log(shapes * scales[:, None]) / posterior.sum())


def _grid(length: int) -> tuple[Array, Array]:
    """The spectra f / σ², (points, T), on a grid of s and κ, and the log of each one's prior."""
    rates = np.geomspace(_RATE_BOUND / length, _RATE_BOUND, _N_RATES)
    frequencies = 2 * np.sin(np.pi * np.arange(length) / (2 * length))
    autoregressive = 1 / (rates[:, None] ** 2 + frequencies**2)
    autoregressive /= autoregressive.mean(axis=1, keepdims=True)
    shapes = np.vstack([1 - share + share * autoregressive for share in _SHARES])
    return shapes, np.tile(tuning.BRIEF_SHOCK_POWER * np.log(rates), len(_SHARES))
