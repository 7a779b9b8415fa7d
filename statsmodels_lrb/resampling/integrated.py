"""The variance of influential rows' scores, with the draw in their donors' residuals averaged out.

A listing holds one version of each donor's residual. Over many rows that noise cancels, but not for
a coefficient that rests on a few.
"""

from __future__ import annotations

import numpy as np

from statsmodels_lrb._utils.arrays import Array, rounded, spans
from statsmodels_lrb.likelihood.objective import Objective

from .neighbors.neighborhoods import LISTED, Neighborhoods
from .residuals import VERSIONS, Residuals

#: The noise of rows with less leverage moves a standard error by about 1%, all together.
_LEAST_LEVERAGE = 2.0**-8
#: That limit rises if the rows above it could need more responses than this.
_MOST_RESPONSES = 1_000_000


def influential_rows(leverage: Array, neighborhoods: Neighborhoods) -> Array:
    """The rows of large ``leverage``, (n,), that have in effect no more than `LISTED` donors."""
    responses = VERSIONS * min(neighborhoods.width, LISTED)
    least = max(_LEAST_LEVERAGE, leverage.sum() * responses / _MOST_RESPONSES)
    few_donors = neighborhoods.collision() > 1 / (LISTED + 0.5)
    return np.flatnonzero((rounded(leverage, 2.0**8) > least) & few_donors)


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
        donors, chances, own_chances = neighborhoods.weighted_listing(at, members)
        version = np.repeat(np.arange(n_versions), donors.size).reshape(-1, len(at))
        values = residuals.responses(np.tile(donors, (n_versions, 1)), at, version)
        scores = objective.row_scores(theta, values, at).reshape(-1, n_versions, *donors.shape)
        scores = np.where(chances > 0, scores, 0.0)
        means = scores.mean(axis=1)
        between = means - np.sum(means * chances, axis=1, keepdims=True)
        variance = np.einsum("aji,bji->abi", between * chances, between)
        within, within_weights = scores - means[:, None], chances * (1 - own_chances) / n_versions
        variance += np.einsum("avji,bvji->abi", within * within_weights, within)
        meat += objective.gram(variance * factors[at] * objective.weights[at] ** 2, at)
    return meat
