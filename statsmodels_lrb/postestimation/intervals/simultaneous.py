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


def pointwise_alpha(largest: Array, alpha: float) -> float:
    """The level at which single intervals all hold together with probability 1 - ``alpha``.

    ``largest``, (B,), is each draw's largest absolute standardised deviation. Its upper
    quantile is the critical value of the sup-t band.
    """
    rank = int(alpha * (len(largest) + 1) + RANK_SLACK)
    if rank == 0:
        raise OptionError(
            f"{len(largest)} replicates cannot give simultaneous intervals at alpha={alpha:g}. Use "
            f"n_boot of at least {np.ceil(1 / alpha) - 1:.0f}."
        )
    return min(alpha, float(2 * ndtr(-np.sort(largest)[-rank])))


def step_down(observed: Array, null: Array, single: Array) -> Array:
    """Westfall and Young's step-down max-t p-values, (q,).

    ``observed``, (q,), are test statistics that are large against the null, and ``null``,
    (B, q), their draws under it. Each is compared with the largest draw among itself and the
    weaker ones. No p-value falls below its ``single`` one, or below a stronger test's.
    """
    order = np.argsort(observed, kind="stable")
    largest = np.maximum.accumulate(null[:, order], axis=1)
    pvalues = (np.sum(largest >= observed[order], axis=0) + 1) / (len(null) + 1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.maximum(pvalues, single[order])[::-1])[::-1]
    return adjusted
