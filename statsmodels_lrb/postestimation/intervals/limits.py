"""Confidence limits and p-values from draws, as functions of plain arrays.

Shapes: B draws of q estimates. ``draws`` is (B, q), limits are (q, 2), and the rest are (q,).
``df`` are degrees of freedom, which are infinite for the normal distribution.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.choices import Alternative
from statsmodels_lrb.exceptions import OptionError, ResamplingWarning, warn

#: BCa's levels have a pole where the acceleration times the normal quantile is 1. A product
#: beyond this comes from one dominant row, where the expansion behind BCa means nothing.
_MAX_ACCELERATION = 0.5
#: Added to a rank before it is rounded down, so that 0.025 * 1000 cannot become 24.
RANK_SLACK = 1e-9


def t_quantile(level: Array | float, df: Array) -> Array:
    """The quantile of Student's t, or of the normal distribution where ``df`` is infinite."""
    finite = ~np.isinf(df)
    if not finite.any():
        return ndtri(level) + np.zeros(df.shape)
    return np.where(finite, stdtrit(np.where(finite, df, 1.0), level), ndtri(level))


def t_cdf(ratio: Array, df: Array) -> Array:
    """Student's distribution function, the inverse of `t_quantile`."""
    finite = ~np.isinf(df)
    return np.where(finite, stdtr(np.where(finite, df, 1.0), ratio), ndtr(ratio))


def t_widening(level: Array | float, df: Array) -> Array:
    """The ratio of the t quantile to the normal one, at ``level``."""
    # The ratio is smooth at the median, where both quantiles vanish.
    tail = np.minimum(np.minimum(level, 1 - level), 0.499)
    return t_quantile(tail, df) / ndtri(tail)


def tail_rank(count: int, alpha: float) -> int:
    """The rank, floor(alpha / 2 * (B + 1)), of a percentile limit among B = ``count`` draws.

    If there are too few draws, warn and return 0.
    """
    rank = int(alpha / 2 * (count + 1) + RANK_SLACK)
    if rank == 0:
        warn(
            f"{count} replicates cannot bound an interval at alpha={alpha:g}. Use n_boot of "
            f"at least {np.ceil(2 / alpha) - 1:.0f}, or method='normal'.",
            ResamplingWarning,
        )
    return rank


def percentile_limits(draws: Array, rank: int) -> Array:
    """The ``rank``-th smallest and largest draws. The p-values reject what lies outside."""
    return np.sort(draws, axis=0)[[rank - 1, -rank]].T


def bca_limits(
    draws: Array, estimate: Array, bias: Array, acceleration: Array, level: float
) -> Array:
    """Efron's (1987) bias-corrected and accelerated limits, for tails of ``level`` each.

    They are the draws' quantiles at Phi(z0 + w / (1 - a w)), with w = z0 + z(level) and Phi(z0)
    the share of draws below the estimate. ``bias`` is the bias that recentring removed.
    """
    count = len(draws)
    centre = estimate - bias
    below = np.sum(draws < centre, axis=0) + np.sum(draws == centre, axis=0) / 2
    z0 = ndtri((below + 0.5) / (count + 1))[:, None]
    w = z0 + ndtri(level) * np.array([1, -1])
    z = z0 + w / (1 - np.minimum(acceleration[:, None] * w, _MAX_ACCELERATION))
    ranks = np.clip(np.rint(ndtr(z) * (count + 1)), 1, count).astype(np.intp)
    ordered = np.sort(draws, axis=0)
    limits = np.take_along_axis(ordered.T, ranks - 1, axis=1)
    # A level beyond the last draw continues along a normal tail.
    z_max = ndtri(count / (count + 1))
    beyond = z - np.clip(z, -z_max, z_max)
    return limits + beyond * draws.std(axis=0)[:, None] + bias[:, None]


def percentile_pvalues(draws: Array, null: Array, alternative: Alternative) -> Array:
    """Percentile p-values (m + 1) / (B + 1), where m draws are at or beyond the ``null`` value.

    A two-sided p-value is twice the smaller of the one-sided ones, and at most 1.
    """
    larger = (np.sum(draws <= null, axis=0) + 1) / (len(draws) + 1)
    smaller = (np.sum(draws >= null, axis=0) + 1) / (len(draws) + 1)
    if alternative == "two-sided":
        return np.minimum(1.0, 2 * np.minimum(larger, smaller))
    return larger if alternative == "larger" else smaller


def wald_pvalues(ratio: Array, df: Array) -> Array:
    """Two-sided p-values of the t statistics ``ratio``."""
    return 2 * t_cdf(-np.abs(ratio), df)


def normal_scores(draws: Array) -> Array:
    """The normal quantile of each draw's rank in its column."""
    ranks = np.argsort(np.argsort(draws, axis=0, kind="stable"), axis=0)
    return ndtri((ranks + 1) / (len(draws) + 1))


def pointwise_alpha(max_z: Array, alpha: float) -> float:
    """The pointwise level at which all the intervals cover jointly with probability 1 - ``alpha``.

    ``max_z``, (B,), is each draw's largest absolute z-score. Its upper quantile is the critical
    value of the sup-t band. The estimates must first be put on the normal scale, so that those with
    few degrees of freedom and those with many share one critical value.
    """
    rank = int(alpha * (len(max_z) + 1) + RANK_SLACK)
    if rank == 0:
        raise OptionError(
            f"{len(max_z)} replicates cannot give simultaneous intervals at alpha={alpha:g}. Use "
            f"n_boot of at least {np.ceil(1 / alpha) - 1:.0f}."
        )
    return min(alpha, float(2 * ndtr(-np.sort(max_z)[-rank])))


def step_down(observed: Array, null: Array, unadjusted: Array) -> Array:
    """Westfall and Young's step-down max-t p-values, (q,).

    ``observed``, (q,), are test statistics whose large values reject, and ``null``, (B, q), are
    their draws under the null hypothesis. Each statistic is compared with the maximum of the draws
    of itself and of all smaller statistics. No adjusted p-value is below its ``unadjusted``
    p-value, or below the adjusted p-value of a larger statistic.
    """
    order = np.argsort(observed, kind="stable")
    max_z = np.maximum.accumulate(null[:, order], axis=1)
    pvalues = (np.sum(max_z >= observed[order], axis=0) + 1) / (len(null) + 1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.maximum(pvalues, unadjusted[order])[::-1])[::-1]
    return adjusted
