"""The variance of the scores of high-leverage rows, averaged over their donors' random residuals.

`Neighborhoods.listing` gives each donor once, with one of the `Residuals.versions` of its
randomised residual. That simulation noise cancels over many rows, but not for a coefficient that a
few rows determine.
"""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array, rounded, spans
from statsmodels_lrb.likelihood.objective import Objective

from .neighbors.neighborhoods import LISTED, Neighborhoods
from .residuals import VERSIONS, Residuals

#: The simulation noise of all rows with less leverage than this moves a standard error by about 1%.
_LEAST_LEVERAGE = 2.0**-8
#: The threshold on the leverage rises if the rows above it could need more responses than this.
_MAX_RESPONSES = 1_000_000


def influential_rows(leverage: Array, neighborhoods: Neighborhoods) -> Array:
    """The rows of high ``leverage``, (n,), with at most `LISTED` effective donors, 1 / sum(w^2)."""
    responses = VERSIONS * min(neighborhoods.width, LISTED)
    threshold = max(_LEAST_LEVERAGE, leverage.sum() * responses / _MAX_RESPONSES)
    few_donors = neighborhoods.sum_squared_probabilities() > 1 / (LISTED + 0.5)
    return np.flatnonzero((rounded(leverage, 2.0**8) > threshold) & few_donors)


def integrated_meat(
    residuals: Residuals,
    neighborhoods: Neighborhoods,
    objective: Objective,
    theta: Array,
    factors: Array,
    rows: Array,
) -> Array:
    """The sum over ``rows`` of ``factors``, (n,), times the variance of the score, (k, k).

    Donor j has the draw probability w_j, and over its versions gives a score of mean m_j and
    variance V_j. The variance among the donors, with one version each, then has the expectation

        sum w_j (m_j - m)(m_j - m)' + sum w_j (1 - w_j) V_j,        m = sum w_j m_j.
    """
    n_versions = 1 if residuals.versions is None else len(residuals.versions)
    members = neighborhoods.sorted_by(residuals.values)
    meat = np.zeros((len(theta), len(theta)))
    for part in spans(len(rows), n_versions * neighborhoods.width):
        at = rows[part]
        donors, weights, draw_probs = neighborhoods.weighted_listing(at, members)
        version = np.repeat(np.arange(n_versions), donors.size).reshape(-1, len(at))
        values = residuals.responses(np.tile(donors, (n_versions, 1)), at, version)
        scores = objective.row_scores(theta, values, at).reshape(-1, n_versions, *donors.shape)
        scores = np.where(weights > 0, scores, 0.0)
        means = scores.mean(axis=1)
        between = means - np.sum(means * weights, axis=1, keepdims=True)
        variance = np.einsum("aji,bji->abi", between * weights, between)
        within, within_weights = scores - means[:, None], weights * (1 - draw_probs) / n_versions
        variance += np.einsum("avji,bvji->abi", within * within_weights, within)
        meat += objective.gram(variance * factors[at] * objective.weights[at] ** 2, at)
    return meat
