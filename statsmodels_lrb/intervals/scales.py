"""The scales on which a bounded statistic is nearly linear in the parameters."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit

from ..arrays import Array

IDENTITY, LOG, LOGIT = range(3)
#: The numbers nearest to 0 and 1 that the scales take, for probabilities that rounded to them.
_INSIDE = np.finfo(float).tiny, 1 - np.finfo(float).epsneg
#: A scale that leaves less than this share of the variance unexplained is linear up to rounding.
_STRAIGHT = 1e-10


def to_scale(values: Array, scales: Array | int) -> Array:
    """``values``, (..., q), with each column on its own one of ``scales``, (q,)."""
    values, scales = np.array(values, dtype=float), np.broadcast_to(scales, values.shape[-1])
    values[..., scales == LOG] = np.log(np.maximum(values[..., scales == LOG], _INSIDE[0]))
    values[..., scales == LOGIT] = logit(np.clip(values[..., scales == LOGIT], *_INSIDE))
    return values


def from_scale(values: Array, scales: Array | int) -> Array:
    """The inverse of `to_scale`."""
    values, scales = np.array(values, dtype=float), np.broadcast_to(scales, values.shape[-1])
    values[..., scales == LOG] = np.exp(values[..., scales == LOG])
    values[..., scales == LOGIT] = expit(values[..., scales == LOGIT])
    return values


def on_scale(values: Array, scales: Array) -> Array:
    """A mask of the ``values``, (q,), that lie within the range of their ``scales``."""
    return ((scales == IDENTITY) | (values > 0)) & ((scales != LOGIT) | (values < 1))


def scale_slope(values: Array, scales: Array | int) -> Array:
    """The derivative of `to_scale` at ``values``, (q,)."""
    return 1 / np.select([scales == LOG, scales == LOGIT], [values, values * (1 - values)], 1.0)


def straightest(values: Array, estimate: Array, basis: Array) -> Array:
    """For each column of ``values``, (B, q), the scale on which it is most nearly linear.

    ``basis``, (B, r), is orthonormal and spans the centred parameters of the same draws. An odds
    ratio gets the logarithm, and so its interval is the exponential of its coefficient's.
    """
    scales, best = np.full(len(estimate), IDENTITY), _misfit(values, basis)
    positive = np.minimum(values.min(axis=0), estimate) > 0
    below_one = np.maximum(values.max(axis=0), estimate) < 1
    for scale, allowed in ((LOG, positive), (LOGIT, positive & below_one)):
        at = np.flatnonzero(allowed & (best > _STRAIGHT))
        found = _misfit(to_scale(values[:, at], scale), basis)
        better = found < best[at]
        scales[at[better]], best[at[better]] = scale, found[better]
    return scales


def is_straight(values: Array, basis: Array) -> Array:
    """A mask of the columns of ``values`` that are linear in the parameters, up to rounding."""
    return _misfit(values, basis) <= _STRAIGHT


def _misfit(values: Array, basis: Array) -> Array:
    """The share of each column's variance that lies outside the span of ``basis``."""
    centred = values - values.mean(axis=0)
    total = np.sum(centred**2, axis=0)
    return 1 - np.sum((basis.T @ centred) ** 2, axis=0) / np.where(total > 0, total, np.inf)
