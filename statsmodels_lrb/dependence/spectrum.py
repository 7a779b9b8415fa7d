"""The working model of noise in time: an autoregression plus white noise, known by its spectrum.

The noise is taken to have independent coefficients on the T cosines of the periods, with the
variances f_j = σ² (1 - s + s h_j). Here s is the autoregression's share of the variance, and its
spectrum h_j is proportional to 1 / (κ² + 4 sin²(π j / 2T)). For an autocorrelation ρ, κ is
(1 - ρ) / √ρ, so 1 / κ is about the number of periods for which a shock lasts.
"""

from __future__ import annotations

import numpy as np
from scipy.fft import dct

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.equations.leverage import EXACT

#: The values of s, and the number of values of κ, over which the spectrum is averaged.
_SHARES, _N_RATES = (1.0, 0.6, 0.3, 0.0), 16
#: κ runs from this over T, where noise is all but a random walk, to this, where ρ is 0.17.
_RATE_BOUND = 2.0


def noise_spectrum(scores: Array, sizes: Array, design: Array, count: int) -> Array | None:
    """The variances f, (T,), as the ``count`` slowest cosines of the ``scores`` show them.

    ``scores``, (T, L), are the periods' in each linear predictor, and ``sizes``, (T, L, L), their
    information, whose mean is the identity. ``design``, (T, L, k), is their information across the
    whitened parameters. The result is None if the fit leaves nothing of these cosines, as with a
    dummy for each period.

    A fit absorbs much of the slowest noise, so each squared coefficient is compared with what the
    fit would leave of it. That is Whittle's likelihood, restricted as in REML. f is the geometric
    mean under that likelihood, which unlike its maximum is smooth in the data.
    """
    length = len(scores)
    waves = dct(np.eye(length), axis=0, norm="ortho")[:count]
    squares, design = np.sum((waves @ scores) ** 2, axis=1), dct(design, axis=0, norm="ortho")
    # What each square gets from the shocks along each cosine, and from the rows' own white noise.
    leakage, kept = np.empty(waves.shape), np.empty(len(waves))
    for j, wave in enumerate(waves):
        left = dct(sizes * wave[:, None, None], axis=0, norm="ortho") - design @ design[j].T
        leakage[j], kept[j] = np.sum(left**2, axis=(1, 2)), np.trace(left[j])
    seen = kept > EXACT
    if not squares[seen].any():
        return None
    squares, leakage, kept = squares[seen], leakage[seen], kept[seen]

    shares, shocks, log_prior = _grid(length)
    expected = (1 - shares) * kept + shares * shocks @ leakage.T
    scales = (squares / expected) @ kept / kept.sum()
    log_posterior = log_prior - np.log(expected * scales[:, None]) @ kept / 2
    posterior = np.exp(log_posterior - log_posterior.max())
    spectra = scales[:, None] * (1 - shares + shares * shocks)
    return np.exp(posterior @ np.log(spectra) / posterior.sum())


def _grid(length: int) -> tuple[Array, Array, Array]:
    """At each point of a grid: s, (points, 1), the spectrum h, (points, T), and the log prior."""
    rates = np.tile(np.geomspace(_RATE_BOUND / length, _RATE_BOUND, _N_RATES), len(_SHARES))
    frequencies = 2 * np.sin(np.pi * np.arange(length) / (2 * length))
    shocks = 1 / (rates[:, None] ** 2 + frequencies**2)
    shocks /= shocks.mean(axis=1, keepdims=True)
    return np.repeat(_SHARES, _N_RATES)[:, None], shocks, tuning.BRIEF_SHOCK_POWER * np.log(rates)
