"""A cluster-robust score test, which takes each cluster as one observation."""

from __future__ import annotations

import numpy as np
from scipy.special import fdtrc

from statsmodels_lrb import tuning
from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb.dependence.base import Dependence


def cluster_p_value(
    dependence: Dependence, scores: Array, information: Array, fitted: Array, df: int
) -> float:
    """The p-value of a change of the fit that was chosen as the best among ``df`` directions.

    Each cluster has a score U and an information I along the change. F is the part of I that the
    fit's parameters, old and new, absorb. These are ``scores``, ``information`` and ``fitted``,
    each (clusters,). With weights w that cap each cluster's share of I, b = w I / sum(w I) and T =
    sum(w U), the variance of T is estimated by

        sum (w U - b T)^2 / k,    k = (1 - b) (1 - F / I) / (1 - I / sum I),

    as in CR2 (Bell and McCaffrey 2002, Survey Methodology 28, 169-181). T^2 over that variance,
    divided by ``df``, is referred to the F distribution on ``df`` and sum(b k) / sum(b^2) degrees
    of df_denom. The latter is the effective number of clusters less the number of cluster-level
    columns.
    """
    informed = information > 1e-12 * information.sum()
    if np.count_nonzero(informed) < 3:
        return 1.0
    scores, information, fitted = scores[informed], information[informed], fitted[informed]
    shares = information / information.sum()
    weights = np.minimum(1, max(1 / len(shares), tuning.MAX_GROUP_SHARE) / shares)
    capped, total = weights * shares / (weights @ shares), weights @ scores
    kept = (1 - capped) * np.clip((1 - fitted / information) / (1 - shares + 1e-12), 1e-3, 1)
    df_denom = min(capped @ kept / (capped @ capped), dependence.n_pieces)
    if df_denom < 1 or total <= 0:
        return 1.0
    residuals = np.zeros(len(informed))
    residuals[informed] = (weights * scores - capped * total) / np.sqrt(kept)
    variance = np.sum((dependence.mixing @ residuals) ** 2)
    return float(fdtrc(df, df_denom, total**2 / (variance + 1e-300) / df))
