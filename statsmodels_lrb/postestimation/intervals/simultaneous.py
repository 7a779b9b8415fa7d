"""Inference on a family of estimates, from the largest of their standardised draws.

Each estimate is first put on the normal scale, so that those with few degrees of freedom and
those with many share one critical value.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.exceptions import OptionError

from .limits import RANK_SLACK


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
