"""Linear approximations of statistics in the parameters, from their draws.

`Regression` regresses the statistics' draws on the parameters' draws. `most_linear_scale` uses it
to choose the identity, log or logit scale for each statistic.

Shapes: B draws, k parameters of rank r, and q statistics, which have ``values``, (B, q).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from statsmodels_lrb._utils.arrays import Array

IDENTITY, LOG, LOGIT = range(3)
#: A probability that was rounded to 0 or 1 is moved to the nearest number inside.
_ABOVE_ZERO, _BELOW_ONE = np.finfo(float).tiny, 1 - np.finfo(float).epsneg
#: A statistic with less than this share of its variance unexplained is linear up to rounding.
LINEAR = 1e-10


@dataclass(frozen=True)
class Regression:
    """The SVD of the parameters' draws. The slopes replace gradients that are not known."""

    #: An orthonormal basis, (B, r), of the centred draws of the parameters.
    basis: Array
    #: Turns coefficients on that basis into slopes on the parameters, (k, r).
    to_params: Array

    @classmethod
    def on(cls, draws: Array, tolerance: float = 1e-7) -> Regression:
        """Factor the parameters' ``draws``, (B, k).

        Singular values below ``tolerance`` times the largest are treated as zero. The default is
        large because normal draws come from a square root of the covariance, and so their rounding
        error is the square root of the covariance's.
        """
        centred = draws - draws.mean(axis=0)
        sd = np.where(np.ptp(draws, axis=0) > 0, centred.std(axis=0), np.inf)
        left, singular, right = np.linalg.svd(centred / sd, full_matrices=False)
        kept = singular > tolerance * singular[0]
        return cls(left[:, kept], right[kept].T / singular[kept] / sd[:, None])

    @property
    def full_rank(self) -> bool:
        return self.basis.shape[1] == len(self.to_params)

    def slopes(self, values: Array) -> Array:
        """Each statistic's slopes on the parameters, (k, q)."""
        return self.to_params @ (self.basis.T @ (values - values.mean(axis=0)))

    def unexplained(self, values: Array) -> Array:
        """One minus R-squared for each statistic, (q,); 1 for a constant."""
        centred = values - values.mean(axis=0)
        total = np.sum(centred**2, axis=0)
        explained = np.sum((self.basis.T @ centred) ** 2, axis=0)
        return 1 - explained / np.where(total > 0, total, np.inf)


def to_scale(values: Array, scales: Array | int) -> Array:
    """Transform each column of ``values``, (..., q), by its entry of ``scales``, (q,)."""
    values, scales = np.array(values, dtype=float), np.broadcast_to(scales, values.shape[-1])
    logs, logits = scales == LOG, scales == LOGIT
    values[..., logs] = np.log(np.maximum(values[..., logs], _ABOVE_ZERO))
    values[..., logits] = logit(np.clip(values[..., logits], _ABOVE_ZERO, _BELOW_ONE))
    return values


def from_scale(values: Array, scales: Array | int) -> Array:
    """The inverse of `to_scale`."""
    values, scales = np.array(values, dtype=float), np.broadcast_to(scales, values.shape[-1])
    values[..., scales == LOG] = np.exp(values[..., scales == LOG])
    values[..., scales == LOGIT] = expit(values[..., scales == LOGIT])
    return values


def in_domain(values: Array, scales: Array) -> Array:
    """A mask of the ``values``, (q,), that lie in the domain of their ``scales``."""
    return ((scales == IDENTITY) | (values > 0)) & ((scales != LOGIT) | (values < 1))


def scale_derivative(values: Array, scales: Array | int) -> Array:
    """The derivative of `to_scale` at ``values``, (q,)."""
    return 1 / np.select([scales == LOG, scales == LOGIT], [values, values * (1 - values)], 1.0)


def most_linear_scale(
    values: Array, estimate: Array, regression: Regression, try_logit: bool = True
) -> Array:
    """For each column of ``values``, (B, q), the scale on which ``regression`` has the highest R².

    An odds ratio gets the log scale, so its interval is the exponential of the coefficient's
    interval.
    """
    scales, best = np.full(len(estimate), IDENTITY), regression.unexplained(values)
    positive = np.minimum(values.min(axis=0), estimate) > 0
    below_one = np.maximum(values.max(axis=0), estimate) < 1
    for scale, allowed in ((LOG, positive), (LOGIT, positive & below_one & try_logit)):
        columns = np.flatnonzero(allowed & (best > LINEAR))
        unexplained = regression.unexplained(to_scale(values[:, columns], scale))
        better = unexplained < best[columns]
        scales[columns[better]] = scale
        best[columns[better]] = unexplained[better]
    return scales
